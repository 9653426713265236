"""Walks an MCAP file front to back. The mcap package's readers give up at damage; this one skips what is damaged."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import lz4.frame
import zstandard

from framesaw.host.errors import UserError
from framesaw.host.files.output import EXPORT_MARK, HELD_ADVICE, when_free

MAGIC = b"\x89MCAP0\r\n"
CHANNEL, MESSAGE, CHUNK, METADATA, DATA_END = 0x04, 0x05, 0x06, 0x0C, 0x0F
RECORD_BYTES_MAX = 64_000_000
_CHUNK_MARK, _CHUNK_MARK_AT = b"\x04\0\0\0zstd", 37  # the name of the compression, and its place in a chunk record
_SEARCH_BYTES = 1 << 20
_PACKED_STARTS = (b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!")


def text_at(data: bytes, at: int) -> tuple[str, int]:
    """An MCAP string, and where it ends."""
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    if end > len(data):
        raise ValueError("a text runs past its record")
    return data[at + 4 : end].decode(), end


def _chunk_records(chunk: bytes, zstd: zstandard.ZstdDecompressor) -> list[tuple[int, bytes]]:
    size, crc = struct.unpack_from("<QI", chunk, 16)
    compression, at = text_at(chunk, 28)
    data = chunk[at + 8 :]
    if size > RECORD_BYTES_MAX:
        raise ValueError("it claims to be too large")
    if compression == "zstd":
        data = zstd.stream_reader(data).read(size)
    elif compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, size)
    if len(data) != size or (crc and zlib.crc32(data) != crc):
        raise ValueError("its checksum is wrong")
    records, at = [], 0
    while at < size:
        opcode, length = struct.unpack_from("<BQ", data, at)
        records.append((opcode, data[at + 9 : at + 9 + length]))
        at += 9 + length
    return records


def _next_chunk(file: IO[bytes], after: int) -> int | None:
    """Where the first chunk after this byte begins. It is found by its look, as the records' lengths are in doubt."""
    at = after + 1
    while True:
        file.seek(at + _CHUNK_MARK_AT)
        data = file.read(_SEARCH_BYTES + len(_CHUNK_MARK))
        if (found := data.find(_CHUNK_MARK)) < 0:
            if len(data) <= len(_CHUNK_MARK):
                return None
            at += _SEARCH_BYTES
        else:
            file.seek(at + found)
            if file.read(1)[0] == CHUNK:
                return at + found
            at += found + 1


class Container:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: list[str] = []
        self.read_bytes = 0
        if path.is_dir():
            raise UserError(f"{path} is a folder, not a log.")
        try:
            with when_free(lambda: path.open("rb")) as file:
                start = file.read(64)
                self.size_bytes = file.seek(0, 2)
                file.seek(max(0, self.size_bytes - len(MAGIC)))
                self.complete = self.size_bytes > len(MAGIC) and file.read() == MAGIC  # False: it was cut off
        except OSError as error:
            advice = f" {HELD_ADVICE}" if isinstance(error, PermissionError) else ""
            raise UserError(f"Cannot read {path}: {error.strerror}.{advice}") from None
        self.is_export = EXPORT_MARK.encode() in start
        if start.startswith(_PACKED_STARTS):
            raise UserError(f"{path} is a packed file, not a log. If there is a log inside it, unpack it first.")
        if not start.startswith(MAGIC):
            raise UserError(f"{path} is {'not an MCAP file' if start else 'empty'}, so it is not a framesaw log.")

    def records(self) -> Iterator[tuple[int, bytes]]:
        """(opcode, content), with chunks opened."""
        self.damage, zstd = [], zstandard.ZstdDecompressor()
        with when_free(lambda: self.path.open("rb")) as file:
            at, last_chunk_at = len(MAGIC), 0
            while True:
                self.read_bytes = file.seek(at)
                opcode, length = struct.unpack("<BQ", file.read(9).ljust(9, b"\xff"))
                if opcode == DATA_END and length == 4:
                    self.read_bytes = self.size_bytes
                    return
                last_chunk_at = at if opcode == CHUNK else last_chunk_at
                try:
                    if not opcode or length > RECORD_BYTES_MAX or len(content := file.read(length)) < length:
                        raise EOFError("its length is wrong")
                    records = _chunk_records(content, zstd) if opcode == CHUNK else [(opcode, content)]
                except (EOFError, ValueError, RuntimeError, struct.error, zstandard.ZstdError) as error:
                    following = _next_chunk(file, last_chunk_at)
                    if following or self.complete or not isinstance(error, EOFError):  # else it is only cut off
                        self.damage.append(f"the block at byte {at} is damaged: {error}")
                    if not following:
                        return
                    at = following
                else:
                    yield from records
                    at += 9 + length
