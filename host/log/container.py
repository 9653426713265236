"""Walks an MCAP file front to back. The mcap package's readers give up at damage; this one skips what is damaged."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import lz4.frame
import zstandard

from framesaw.host.errors import UserError

MAGIC = b"\x89MCAP0\r\n"
CHANNEL, MESSAGE, CHUNK, METADATA, DATA_END = 0x04, 0x05, 0x06, 0x0C, 0x0F
RECORD_BYTES_MAX = 64_000_000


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


class Container:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: list[str] = []
        self.read_bytes = 0
        if path.is_dir():
            raise UserError(f"{path} is a folder, not a log.")
        try:
            with path.open("rb") as file:
                start = file.read(len(MAGIC))
                self.size_bytes = file.seek(0, 2)
                file.seek(max(0, self.size_bytes - len(MAGIC)))
                self.complete = self.size_bytes > len(MAGIC) and file.read() == MAGIC  # False: it was cut off
        except OSError as error:
            raise UserError(f"Cannot read {path}: {error.strerror}.") from None
        if start != MAGIC:
            raise UserError(f"{path} is {'not an MCAP file' if start else 'empty'}, so it is not a framesaw log.")

    def records(self) -> Iterator[tuple[int, bytes]]:
        """(opcode, content), with chunks opened."""
        self.damage, zstd = [], zstandard.ZstdDecompressor()
        with self.path.open("rb") as file:
            self.read_bytes = at = file.seek(len(MAGIC))
            while len(header := file.read(9)) == 9:
                opcode, length = struct.unpack("<BQ", header)
                if opcode == DATA_END and length == 4:
                    self.read_bytes = self.size_bytes
                    return
                if length > RECORD_BYTES_MAX or len(content := file.read(length)) < length:
                    break
                if opcode != CHUNK:
                    yield opcode, content
                else:
                    try:
                        yield from _chunk_records(content, zstd)
                    except (ValueError, RuntimeError, struct.error, zstandard.ZstdError) as error:
                        self.damage.append(f"the block at byte {at} is damaged: {error}")
                self.read_bytes = at = at + 9 + length
        if self.complete:
            self.damage.append(f"nothing can be read from byte {at} on")
