"""The stored configuration, and the checks that the board makes of it whatever the host has checked.

It is "FSAW", the oldest version that can read it and a word count (16 bits each), the words of version 1, and the
machine file as the host packed it. Version 2 goes on with the words that were added since, and ends them with their
count, its version and "FSAX". Last comes a CRC-32. A reader of version 1 takes no notice of what follows the file.
"""

import struct
from array import array
from binascii import crc32

from framesaw.firmware.compat import Buffer
from framesaw.firmware.pieces import cut, size
from framesaw.shared.layout.codes import Channel, Source
from framesaw.shared.layout.groups import SETTING_ROW, SETTING_ROWS, Memory
from framesaw.shared.layout.groups.board import Clock
from framesaw.shared.layout.groups.coupling import Coupling
from framesaw.shared.layout.groups.crank import Crank
from framesaw.shared.layout.groups.feed import SLOW_LAW_RISE_MAX, SLOW_LAW_WORDS, SLOW_LAWS, Cam
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.memory import (
    ADDED_WORDS_START,
    CAM_RISE_MAX,
    CAM_SEGMENTS,
    CAM_TABLE,
    CONFIG_START,
    COUNTER_MASK,
    LOAD_MAX,
    PINS,
    Pin,
)

FILE = "framesaw.cfg"
MAGIC = b"FSAW"
HEADER_BYTES = 8
FIRST_VERSION = 1
FIRST_VERSION_WORDS = 689
FIRST_VERSION_CAM_TABLE = FIRST_VERSION_WORDS - CAM_SEGMENTS - 1  # among those words
ADDED_MAGIC = b"FSAX"
ADDED_FOOTER = "<HH4s"
_FOOTER_BYTES = 8
_CRC_OF_SEALED = 0x2144DF1C  # of any data followed by its own CRC-32
_WORDS_AT_ONCE = 64
_FIRST_WIRE_NUMBER = 192


def checksum(blob: "list[bytes]") -> int:
    """Names a configuration. 30 bits, to fit a status word."""
    return int(struct.unpack("<I", cut(blob, size(blob) - 4, 4))[0] & COUNTER_MASK)


def added_words(blob: "list[bytes]") -> int:
    """How many it holds beyond those of version 1."""
    count, _, magic = struct.unpack(ADDED_FOOTER, cut(blob, size(blob) - 4 - _FOOTER_BYTES, _FOOTER_BYTES))
    return count if magic == ADDED_MAGIC else 0


def intact(blob: "list[bytes]") -> bool:
    """False if it is damaged, or needs newer firmware."""
    crc = 0
    for piece in blob:
        crc = crc32(piece, crc)
    spare_bytes = size(blob) - HEADER_BYTES - 4 * FIRST_VERSION_WORDS - 4
    if (
        crc != _CRC_OF_SEALED
        or spare_bytes < 0
        or added_words(blob) > min(spare_bytes // 4, CAM_TABLE - ADDED_WORDS_START)
    ):
        return False
    return struct.unpack("<4sHH", cut(blob, 0, HEADER_BYTES)) == (MAGIC, FIRST_VERSION, FIRST_VERSION_WORDS)


def _rows() -> Buffer:
    """For each setting: its places, its bounds and its default."""
    rows, form = SETTING_ROWS, SETTING_ROW
    for at in range(0, len(rows), struct.calcsize(form)):
        first, count, step, low, high, default = struct.unpack_from(form, rows, at)
        yield range(first, first + count * step, step), low, high, default


def set_defaults(words: Buffer) -> None:
    for places, _, _, default in _rows():
        for word in places:
            words[word] = default


def _copy(blob: "list[bytes]", from_byte: int, words: Buffer, to_word: int, count: int) -> None:
    for done in range(0, count, _WORDS_AT_ONCE):
        now = min(_WORDS_AT_ONCE, count - done)
        piece: Buffer = bytearray(cut(blob, from_byte + 4 * done, 4 * now))
        memoryview(words)[to_word + done : to_word + done + now] = array("i", piece)


def unpack(blob: "list[bytes]", words: Buffer) -> None:
    """Put an intact blob's settings into a memory array. Those that it lacks get their defaults."""
    set_defaults(words)
    _copy(blob, HEADER_BYTES, words, CONFIG_START, ADDED_WORDS_START - CONFIG_START)
    _copy(blob, HEADER_BYTES + 4 * FIRST_VERSION_CAM_TABLE, words, CAM_TABLE, CAM_SEGMENTS + 1)
    count = added_words(blob)
    _copy(blob, size(blob) - 4 - _FOOTER_BYTES - 4 * count, words, ADDED_WORDS_START, count)


def _first_bad_slow_law_word(m: Memory) -> int:
    """Each table must run from nothing to the same feed as the cam's, or a blend would drift."""
    cam = m.cam
    if 0 < cam.slow_laws < SLOW_LAWS:
        return Cam.slow_laws.word
    for entry in range(cam.slow_laws * SLOW_LAW_WORDS):
        steps_q8, place = cam.slow_tables_q8[entry], entry % SLOW_LAW_WORDS
        good = 0 <= steps_q8 - cam.slow_tables_q8[entry - 1] <= SLOW_LAW_RISE_MAX if place else steps_q8 == 0
        if not good or (place == SLOW_LAW_WORDS - 1 and steps_q8 != cam.table_q8[CAM_SEGMENTS]):
            return Cam.slow_tables_q8.word + entry
    return 0


def _first_broken_rule(m: Memory) -> int:
    crank, clock = m.crank, m.clock
    for channel in range(len(Channel)):
        if abs(m.cells[channel].gain_q14) * m.cells[channel].span_counts > LOAD_MAX << 14:
            return Cell.gain_q14.word + channel * Cell.gain_q14.stride
    for word, holds in (
        (Cell.source.word, m.cells[Channel.TORQUE].source != Source.NONE),
        (Cell.gain_q14.word, m.cells[Channel.TORQUE].gain_q14 != 0),
        (Crank.sign.word, crank.sign != 0),
        (
            Crank.angle_per_count_q6.word,
            abs(crank.angle_per_count_q6 * crank.counts_per_turn - COUNTER_MASK) <= crank.counts_per_turn,
        ),
        (Clock.late_us.word, clock.period_us <= clock.late_us <= clock.gap_max_us),
        (Crank.least_speed.word, crank.turning_speed < crank.least_speed <= crank.start_speed < crank.overspeed),
        (Coupling.warn_load.word, m.coupling.warn_load <= m.coupling.trip_load),
        (CAM_TABLE, m.cam.table_q8[0] == 0),
    ):
        if not holds:
            return word
    for segment in range(CAM_SEGMENTS):
        if not 0 <= m.cam.table_q8[segment + 1] - m.cam.table_q8[segment] <= CAM_RISE_MAX:
            return CAM_TABLE + segment + 1
    if word := _first_bad_slow_law_word(m):
        return word
    gpios = [m.hardware.gpio[signal] for signal in range(len(Pin))]
    for signal, gpio in enumerate(gpios):
        if gpio >= 0 and gpios.index(gpio) < signal:
            return PINS + signal
    return 0


def wire_number(word: int) -> int:
    """How a refusal names a word. Those of version 1 keep the numbers that its host knows."""
    if word < CONFIG_START:
        return word
    if word < ADDED_WORDS_START:
        return _FIRST_WIRE_NUMBER + word - CONFIG_START
    if word >= CAM_TABLE:
        return _FIRST_WIRE_NUMBER + FIRST_VERSION_CAM_TABLE + word - CAM_TABLE
    return _FIRST_WIRE_NUMBER + FIRST_VERSION_WORDS + word - ADDED_WORDS_START


def first_bad_word(words: Buffer) -> int:
    """Where the settings first break a rule that the stages rely on; 0 if they break none."""
    for places, low, high, _ in _rows():
        for word in places:
            if not low <= words[word] <= high:
                return int(word)
    return _first_broken_rule(Memory(words))
