"""Finds the board's frames in a stream of bytes. Noise costs only the frames that it hits."""

import struct
from typing import NamedTuple

from framesaw.shared.frames import MESSAGE_HEADER, MESSAGE_HEADER_BYTES, MESSAGE_PAYLOAD_MAX, SYNC, unsealed


class Frame(NamedTuple):
    version: int
    kind: int
    sequence: int
    board_ms: int
    payload: bytes


class FrameParser:
    def __init__(self) -> None:
        self._buffer = bytearray()
        self.wanted = MESSAGE_HEADER_BYTES  # bytes that could complete the next header or frame
        self.noise = b""  # the last bytes that were no frame: a traceback, perhaps

    @property
    def within_frame(self) -> bool:
        """Whether a frame has begun, and its end has not come yet."""
        return bool(self._buffer)

    def _skip(self, count: int) -> None:
        if count:
            self.noise = (self.noise + self._buffer[:count])[-500:]
            del self._buffer[:count]

    def abandon(self) -> list[Frame]:
        """Give up the frame under way, which was torn. Return the whole frames that were taken for its payload."""
        frames = []
        while self._buffer:
            self._skip(1)
            frames += self.feed(b"")
        return frames

    def feed(self, data: bytes) -> list[Frame]:
        frames: list[Frame] = []
        buffer = self._buffer
        buffer += data
        while True:
            start = buffer.find(SYNC)
            self._skip(start if start >= 0 else len(buffer) - buffer.endswith(SYNC[:1]))
            if len(buffer) < MESSAGE_HEADER_BYTES:
                self.wanted = MESSAGE_HEADER_BYTES - len(buffer)
                return frames
            header = unsealed(bytes(buffer[:MESSAGE_HEADER_BYTES]))
            if header is not None:
                _, version, kind, sequence, length, board_ms = struct.unpack(MESSAGE_HEADER, header)
                end = MESSAGE_HEADER_BYTES + length + 4
                if length <= MESSAGE_PAYLOAD_MAX:
                    if len(buffer) < end:
                        self.wanted = end - len(buffer)
                        return frames
                    if (payload := unsealed(bytes(buffer[MESSAGE_HEADER_BYTES:end]))) is not None:
                        frames.append(Frame(version, kind, sequence, board_ms, payload))
                        del buffer[:end]
                        continue
            self._skip(1)
