"""What the board sends unasked: status, stroke summaries, and ticks with a snapshot of the state now and then."""

import struct

from framesaw.firmware.compat import TYPE_CHECKING, Buffer, const

if TYPE_CHECKING:
    from framesaw.firmware.controller import Controller
    from framesaw.firmware.link import Link

# From shared/layout, by `make layout`.
_COUNTER_MASK = const(1073741823)
_EXTRA_BAD_REQUESTS = const(5)
_EXTRA_STREAM_BREAKS = const(6)
_MESSAGE_SNAPSHOT = const(4)
_MESSAGE_STATUS = const(2)
_MESSAGE_STROKE = const(3)
_MESSAGE_TICKS = const(5)
_RECORD_WORDS = const(16)
_RING_TICKS = const(256)
_R_TICK = const(8)
_STATE_END = const(162)
_STATUS_END = const(45)
_STREAM_OFF = const(0)
_STREAM_TICKS = const(2)
_STROKE_END = const(69)
_S_FAULT = const(10)
_S_LIMIT = const(16)
_S_OUTPUTS = const(19)
_S_REVOLUTIONS = const(38)
_S_STATE = const(9)
_S_STROKE_NUMBER = const(45)
_S_TICK = const(8)
_TAPE_RING = const(9)
_T_HEAD = const(1)
_T_STREAMING = const(0)
_T_TAIL = const(2)
# End of the layout.

_SNAPSHOT_EVERY_TICKS = const(1024)
_CATCH_UP_MS = const(20)


class Telemetry:
    def __init__(self, controller: "Controller", link: "Link") -> None:
        self._controller = controller
        self._link = link
        self._level = _STREAM_OFF
        self._status_ms = self._news = self._stroke = self._since_snapshot = self._run = 0
        self._in_burst = False
        self._breaks = 0

    def subscribe(self, level: int) -> None:
        self._level = level
        self._news = -1
        self._stroke = self._controller.memory[_S_STROKE_NUMBER]
        self._end_burst()

    def _end_burst(self) -> None:
        tape = self._controller.tape
        tape[_T_STREAMING] = 0
        tape[_T_TAIL] = tape[_T_HEAD]
        self._in_burst = False

    def status(self) -> bytes:
        controller = self._controller
        extra = controller.extra_words()
        extra[_EXTRA_BAD_REQUESTS] = self._link.bad_requests
        extra[_EXTRA_STREAM_BREAKS] = self._breaks
        return controller.copy_words(0, _STATUS_END) + bytes(extra)

    def poll(self) -> None:
        if self._level == _STREAM_OFF:
            return
        controller, link = self._controller, self._link
        if not link.host_present():
            self.subscribe(_STREAM_OFF)
            return
        m = controller.memory
        if controller.run != self._run:
            self._run = controller.run
            self.subscribe(self._level)

        now_ms = controller.board.now_ms()
        news = m[_S_FAULT] << 9 | m[_S_LIMIT] << 6 | m[_S_STATE] << 3 | m[_S_OUTPUTS]
        if news != self._news or (
            link.idle() and (now_ms - self._status_ms) & _COUNTER_MASK >= controller.board.status_ms
        ):
            self._news, self._status_ms = news, now_ms
            link.post(_MESSAGE_STATUS, self.status())
        # Between the two ticks that close a stroke, its words are half new.
        if m[_S_STROKE_NUMBER] != self._stroke and m[_S_STROKE_NUMBER] == m[_S_REVOLUTIONS]:
            self._stroke = m[_S_STROKE_NUMBER]
            link.post(_MESSAGE_STROKE, controller.copy_words(_S_STROKE_NUMBER, _STROKE_END))
        if self._level == _STREAM_TICKS and controller.blob:
            if link.idle():
                self._send_ticks(controller.tape)
            self._catch_up(controller.tape, now_ms)

    def _catch_up(self, tape: Buffer, began_ms: int) -> None:
        """A garbage collection fills half the ring. For a moment the ticks then go before all other work."""
        board, link = self._controller.board, self._link
        while (
            tape[_T_STREAMING]
            and (tape[_T_HEAD] - tape[_T_TAIL]) & _COUNTER_MASK >= board.ticks_per_message
            and (board.now_ms() - began_ms) & _COUNTER_MASK < _CATCH_UP_MS
            and link.flush()
        ):
            if link.idle():
                self._send_ticks(tape)

    def _send_ticks(self, tape: Buffer) -> None:
        controller = self._controller
        if not self._in_burst:
            self._end_burst()
            tape[_T_STREAMING] = 1
            snapshot = controller.copy_words(0, _STATE_END)
            tail = tape[_T_TAIL]
            if tape[_T_HEAD] != tail:  # a burst begins with the tick after its snapshot
                first = tape[_TAPE_RING + tail % _RING_TICKS * _RECORD_WORDS + _R_TICK]
                tape[_T_TAIL] = (tail + struct.unpack_from("<i", snapshot, 4 * _S_TICK)[0] + 1 - first) & _COUNTER_MASK
            self._link.post(_MESSAGE_SNAPSHOT, snapshot)
            self._in_burst = True
            self._since_snapshot = 0
            return

        stopped = not tape[_T_STREAMING]
        tail = tape[_T_TAIL]
        waiting = (tape[_T_HEAD] - tail) & _COUNTER_MASK
        if stopped and not waiting:
            self._in_burst = False
            self._breaks = (self._breaks + 1) & _COUNTER_MASK
        elif stopped or waiting >= controller.board.ticks_per_message:
            first = tail % _RING_TICKS
            count = min(waiting, controller.board.ticks_per_message, _RING_TICKS - first)
            start = _TAPE_RING + first * _RECORD_WORDS
            self._link.post(_MESSAGE_TICKS, memoryview(tape)[start : start + count * _RECORD_WORDS])
            tape[_T_TAIL] = (tail + count) & _COUNTER_MASK
            self._since_snapshot += count
            if self._since_snapshot >= _SNAPSHOT_EVERY_TICKS and not stopped:
                self._since_snapshot = 0
                self._link.post(_MESSAGE_SNAPSHOT, controller.copy_words(0, _STATE_END))
