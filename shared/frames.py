"""The serial frames. This file runs on both sides, so it keeps to what MicroPython has.

To the board go lines of base64, which hold no Ctrl-C and which a bare REPL takes for comments. From it come binary
frames. Both envelopes stay the same in every protocol version, so a mismatch can always be reported.
"""

import struct
from binascii import a2b_base64, b2a_base64, crc32

PROTOCOL_VERSION = 1
SYNC = b"\xa5\x5a"
REQUEST_HEADER = "<BBHHI"  # version, kind, sequence, session, the last board time that the host saw in ms
REQUEST_HEADER_BYTES = 10
LINE_BYTES_MAX = 256
MESSAGE_HEADER = "<2sBBHHI"  # sync, version, kind, sequence, payload length, board time in ms
MESSAGE_HEADER_BYTES = 16  # with a CRC of its own, so that a damaged length costs no later frame
MESSAGE_PAYLOAD_MAX = 4096
REPLY_HEADER = "<HH"  # the request's sequence, result
_CRC_OF_SEALED = 0x2144DF1C  # of any data with its own CRC after it


def sealed(data: bytes) -> bytes:
    return data + struct.pack("<I", crc32(data))


def unsealed(data: bytes) -> "bytes | None":
    """The data without its CRC, or None if the CRC is wrong."""
    if len(data) < 4 or crc32(data) != _CRC_OF_SEALED:
        return None
    return data[:-4]


def armour(data: bytes) -> bytes:
    """Sealed, in base64, with a newline."""
    return b2a_base64(sealed(data))


def unarmour(text: bytes) -> "bytes | None":
    try:
        return unsealed(a2b_base64(text))
    except ValueError:
        return None


def encode_request(
    kind: int, sequence: int, session: int, seen_ms: int, payload: bytes = b"", version: int = PROTOCOL_VERSION
) -> bytes:
    return b"#" + armour(struct.pack(REQUEST_HEADER, version, kind, sequence, session, seen_ms) + payload)


def decode_request(line: bytes) -> "tuple[int, int, int, int, int, bytes] | None":
    """(version, kind, sequence, session, seen_ms, payload) from what follows the last # of a line."""
    start = line.rfind(b"#")
    data = unarmour(line[start:] if start else line) if start >= 0 else None  # base64 skips the #; a slice is garbage
    if data is None or len(data) < REQUEST_HEADER_BYTES:
        return None
    version, kind, sequence, session, seen_ms = struct.unpack_from(REQUEST_HEADER, data)
    return version, kind, sequence, session, seen_ms, data[REQUEST_HEADER_BYTES:]


def message_header(kind: int, sequence: int, length: int, now_ms: int, version: int = PROTOCOL_VERSION) -> bytes:
    """The payload and its own CRC follow."""
    return sealed(struct.pack(MESSAGE_HEADER, SYNC, version, kind, sequence, length, now_ms))
