"""The serial link of the board: whole lines in, queued frames out. It never waits for the host."""

import struct
from binascii import crc32

from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer
from framesaw.shared.frames import LINE_BYTES_MAX, MESSAGE_HEADER_BYTES, decode_request, message_header
from framesaw.shared.layout.memory import COUNTER_MASK
from framesaw.shared.layout.wire import HOST_SILENCE_MS

_QUEUED_MAX = 12
_BLANK_HEADER = bytes(MESSAGE_HEADER_BYTES)


class Link:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._line = memoryview(bytearray(2 * LINE_BYTES_MAX))
        self._filled = 0
        self._queue: list[Buffer] = []
        self._frame = bytearray()  # MicroPython keeps its room when it shrinks
        self._sequence = 0
        self._heard_ms = -1
        self.bad_requests = 0

    def receive(self) -> "tuple[int, int, int, int, int, bytes] | None":
        line = self._line
        count = self._board.receive(line[self._filled :])
        if not count:
            return None
        self._filled += count
        if line[self._filled - 1] != 10:
            if self._filled == len(line):  # noise; a request may have begun in its second half
                line[:LINE_BYTES_MAX] = line[LINE_BYTES_MAX:]
                self._filled = LINE_BYTES_MAX
            return None
        request = decode_request(bytes(line[: self._filled]))
        if request:
            self._heard_ms = self._board.now_ms()
        elif self._filled > 2:
            self.bad_requests = (self.bad_requests + 1) & COUNTER_MASK
        self._filled = 0
        return request

    def host_present(self) -> bool:
        if self._heard_ms >= 0 and (self._board.now_ms() - self._heard_ms) & COUNTER_MASK > HOST_SILENCE_MS:
            self._heard_ms = -1
            self._queue.clear()
        return self._heard_ms >= 0

    def idle(self) -> bool:
        return not self._queue

    def post(self, kind: int, payload: Buffer) -> None:
        """A frame that finds the queue full is lost; its sequence number shows the gap."""
        self._sequence = (self._sequence + 1) & 0xFFFF
        if len(self._queue) < _QUEUED_MAX:
            # The usual frame reuses one buffer: finding room for each and collecting it cannot keep up with the ticks.
            frame = bytearray() if self._queue else self._frame
            frame[:] = _BLANK_HEADER
            frame += payload
            length = len(frame) - MESSAGE_HEADER_BYTES
            frame[:MESSAGE_HEADER_BYTES] = message_header(kind, self._sequence, length, self._board.now_ms())
            frame += struct.pack("<I", crc32(payload))
            self._queue.append(memoryview(frame))

    def flush(self) -> bool:
        """One write at most, since a host that stops reading can hold each for a second. True if it took any."""
        if not self._queue:
            return False
        sent = self._board.send(self._queue[0])
        if sent < len(self._queue[0]):
            self._queue[0] = self._queue[0][sent:]
        else:
            self._queue.pop(0)
        return sent > 0
