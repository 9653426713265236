"""The stored configuration, and the checks that the board makes of it whatever the host has checked.

It is "FSAW", a 16-bit version and word count, the words, the machine file packed by the host, and a CRC-32.
"""

import struct
from array import array
from binascii import crc32

from framesaw.firmware.compat import Buffer, const
from framesaw.firmware.pieces import cut, size

# From shared/layout, by `make layout`.
_CAM_RISE_MAX = const(65535)
_CAM_TABLE = const(368)
_CELL_PARAMS = const(272)
_CELL_PARAM_BOUNDS = (
    0, 2, -8388608, 8388608, 0, 10, -1048576, 1048576, 1, 65536, 1, 16384, 1, 100000, -1, 1, -40000, 40000, 0,
    16384, -40000, 40000,
)  # fmt: skip
_CELL_PARAM_WORDS = const(16)
_CONFIG_START = const(192)
_CONFIG_VERSION = const(1)
_CONFIG_WORDS = const(689)
_COUNTER_MASK = const(1073741823)
_K_GAIN = const(3)
_K_SOURCE = const(0)
_K_SPAN = const(4)
_LOAD_MAX = const(32767)
_MEMORY_WORDS = const(881)
_PARAMS = const(192)
_PARAM_BOUNDS = (
    0, 2, 125, 20000, 125, 30000, 250, 32000, 50000, 2000000, 100000, 10000000, 0, 127, 1024, 20000, 53687, 1048576,
    -1, 1, 0, 16777215, 1, 2000, 0, 1, 1000, 131072, 1000, 200000, 1000, 200000, 1000, 200000, 1000, 199999, 0,
    16384, 1, 16384, 0, 32767, 0, 16384, 0, 16384, 0, 16384, -1, 1, 0, 65535, 0, 8000, 1000, 2000000, -1, 1, 1,
    30000, 0, 16384, 1, 131071, 0, 1048575, 0, 32767, 1, 8192, 1, 30000, 1, 1048576, 1, 16384, 1, 16384, 0, 1, 1,
    32767, 0, 32767, 1, 32767, 0, 131072, 1, 16384, 1, 16384, 0, 1, 1000, 20000, 1000, 50000, 1000, 50000, 0,
    67108864,
)  # fmt: skip
_PINS = const(336)
_PIN_COUNT = const(27)
_P_COUNTS = const(199)
_P_COUNT_ANGLE = const(200)
_P_CRANK_SIGN = const(201)
_P_LATE_US = const(194)
_P_MAX_GAP_US = const(195)
_P_MAX_SPEED = const(209)
_P_MIN_SPEED = const(207)
_P_START_SPEED = const(208)
_P_TICK_US = const(193)
_P_TRIP_TORQUE = const(211)
_P_TURNING_SPEED = const(206)
_P_WARN_TORQUE = const(210)
_SOURCE_NONE = const(0)
# End of the layout.

FILE = "framesaw.cfg"
MAGIC = b"FSAW"
HEADER_BYTES = const(8)
_CRC_OF_SEALED = const(0x2144DF1C)  # of any data followed by its own CRC-32
_WORDS_AT_ONCE = const(64)


def checksum(blob: "list[bytes]") -> int:
    """Names a configuration. 30 bits, to fit a status word."""
    return int(struct.unpack("<I", cut(blob, size(blob) - 4, 4))[0] & _COUNTER_MASK)


def intact(blob: "list[bytes]") -> bool:
    """False if it is damaged or of another version."""
    crc = 0
    for piece in blob:
        crc = crc32(piece, crc)
    if crc != _CRC_OF_SEALED or size(blob) < HEADER_BYTES + 4 * _CONFIG_WORDS + 4:
        return False
    return struct.unpack("<4sHH", cut(blob, 0, HEADER_BYTES)) == (MAGIC, _CONFIG_VERSION, _CONFIG_WORDS)


def unpack(blob: "list[bytes]", m: Buffer) -> None:
    """Put an intact blob's parameters into a memory array."""
    for start in range(_CONFIG_START, _MEMORY_WORDS, _WORDS_AT_ONCE):
        count = min(_WORDS_AT_ONCE, _MEMORY_WORDS - start)
        words: Buffer = bytearray(cut(blob, HEADER_BYTES + 4 * (start - _CONFIG_START), 4 * count))
        memoryview(m)[start : start + count] = array("i", words)


def _out_of_bounds(m: Buffer, start: int, bounds: "tuple[int, ...]") -> int:
    for index in range(len(bounds) // 2):
        if not bounds[2 * index] <= m[start + index] <= bounds[2 * index + 1]:
            return start + index
    return 0


def first_bad_word(m: Buffer) -> int:
    """Where the parameters first break a rule that the stages rely on; 0 if they break none."""
    word = _out_of_bounds(m, _PARAMS, _PARAM_BOUNDS)
    if word:
        return word
    for cell in range(_CELL_PARAMS, _CELL_PARAMS + 4 * _CELL_PARAM_WORDS, _CELL_PARAM_WORDS):
        word = _out_of_bounds(m, cell, _CELL_PARAM_BOUNDS)
        if word:
            return word
        if abs(m[cell + _K_GAIN]) * m[cell + _K_SPAN] > _LOAD_MAX << 14:
            return cell + _K_GAIN
    for word, holds in (
        (_CELL_PARAMS + _K_SOURCE, m[_CELL_PARAMS + _K_SOURCE] != _SOURCE_NONE),
        (_CELL_PARAMS + _K_GAIN, m[_CELL_PARAMS + _K_GAIN] != 0),
        (_P_CRANK_SIGN, m[_P_CRANK_SIGN] != 0),
        (_P_COUNT_ANGLE, abs(m[_P_COUNT_ANGLE] * m[_P_COUNTS] - _COUNTER_MASK) <= m[_P_COUNTS]),
        (_P_LATE_US, m[_P_TICK_US] <= m[_P_LATE_US] <= m[_P_MAX_GAP_US]),
        (_P_MIN_SPEED, m[_P_TURNING_SPEED] < m[_P_MIN_SPEED] <= m[_P_START_SPEED] < m[_P_MAX_SPEED]),
        (_P_WARN_TORQUE, m[_P_WARN_TORQUE] <= m[_P_TRIP_TORQUE]),
        (_CAM_TABLE, m[_CAM_TABLE] == 0),
    ):
        if not holds:
            return word
    for word in range(_CAM_TABLE + 1, _MEMORY_WORDS):
        if not 0 <= m[word] - m[word - 1] <= _CAM_RISE_MAX:
            return word
    used = set()
    for word in range(_PINS, _PINS + _PIN_COUNT):
        if not -1 <= m[word] <= 48 or m[word] in used:
            return word
        if m[word] >= 0:
            used.add(m[word])
    return 0
