"""The serial link of the board: whole lines in, queued frames out. It never waits for the host.

It reuses its buffers, because finding room for each frame and collecting it cannot keep up with the ticks.
"""

import struct
from binascii import crc32

from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer
from framesaw.shared.frames import (
    LINE_BYTES_MAX,
    MESSAGE_HEADER,
    MESSAGE_HEADER_BYTES,
    PROTOCOL_VERSION,
    SYNC,
    decode_request,
)
from framesaw.shared.layout.memory import COUNTER_MASK
from framesaw.shared.layout.wire import HOST_SILENCE_MS, RECORD_WORDS

_QUEUED_MAX = 12
_CRC_BYTES = 4
_SPARE_FRAMES = 2
_SPARE_FRAME_BYTES = 256  # enough for a reply or a stroke


class Link:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._line = memoryview(bytearray(2 * LINE_BYTES_MAX))
        self._filled = 0
        self._unfilled = self._line
        self._queue: list[bytearray] = []
        self._sent_bytes = 0  # of the queue's first frame
        self._header = bytearray(MESSAGE_HEADER_BYTES - _CRC_BYTES)
        self._crc = bytearray(_CRC_BYTES)
        # MicroPython keeps its room when it shrinks. Later the heap may have no gap for the longest message of ticks.
        ticks_bytes = 4 * RECORD_WORDS * board.ticks_per_message * board.messages_joined
        self._frame = bytearray(MESSAGE_HEADER_BYTES + ticks_bytes + _CRC_BYTES)
        self._spare_frames: list[bytearray] = []  # for short ones that must wait behind it
        self._sequence = 0
        self._heard_ms = -1
        self.bad_requests = 0

    def receive(self) -> "tuple[int, int, int, int, int, bytes] | None":
        count = self._board.receive(self._unfilled)
        if not count:
            return None
        line, filled, request = self._line, self._filled + count, None
        if line[filled - 1] == 10:
            request = decode_request(bytes(line[:filled]))
            if request:
                self._heard_ms = self._board.now_ms()
            elif filled > 2:
                self.bad_requests = (self.bad_requests + 1) & COUNTER_MASK
            filled = 0
        elif filled == len(line):  # noise; a request may have begun in its second half
            line[:LINE_BYTES_MAX] = line[LINE_BYTES_MAX:]
            filled = LINE_BYTES_MAX
        self._filled, self._unfilled = filled, line[filled:] if filled else line
        return request

    def host_present(self) -> bool:
        if self._heard_ms >= 0 and (self._board.now_ms() - self._heard_ms) & COUNTER_MASK > HOST_SILENCE_MS:
            self._heard_ms = -1
            self._queue.clear()
            self._sent_bytes = 0
        return self._heard_ms >= 0

    def idle(self) -> bool:
        return not self._queue

    def post(self, kind: int, payload: Buffer) -> None:
        """A frame that finds the queue full is lost; its sequence number shows the gap."""
        self._sequence = (self._sequence + 1) & 0xFFFF
        if len(self._queue) >= _QUEUED_MAX:
            return
        frame, header = self._frame, self._header
        if self._queue:
            frame = self._spare_frames.pop() if self._spare_frames else bytearray()
        frame[:] = header
        frame += self._crc
        frame += payload
        length, now_ms = len(frame) - MESSAGE_HEADER_BYTES, self._board.now_ms()
        struct.pack_into(MESSAGE_HEADER, header, 0, SYNC, PROTOCOL_VERSION, kind, self._sequence, length, now_ms)
        frame[: len(header)] = header
        struct.pack_into("<I", frame, len(header), crc32(header))
        struct.pack_into("<I", self._crc, 0, crc32(payload))
        frame += self._crc
        self._queue.append(frame)

    def flush(self) -> bool:
        """One write at most, since a host that stops reading can hold each for a second. True if it took any."""
        if not self._queue:
            return False
        left = len(self._queue[0]) - self._sent_bytes
        sent = self._board.send(self._queue[0], self._sent_bytes, left)
        self._sent_bytes += sent
        if sent == left:
            frame = self._queue.pop(0)
            if (
                frame is not self._frame
                and len(frame) <= _SPARE_FRAME_BYTES
                and len(self._spare_frames) < _SPARE_FRAMES
            ):
                self._spare_frames.append(frame)
            self._sent_bytes = 0
        return sent > 0
