"""What the board sends unasked: status, stroke summaries, and ticks with a snapshot of the state now and then."""

import struct

from framesaw.firmware.compat import TYPE_CHECKING, Buffer
from framesaw.shared.layout.grades import FIRST_FAULT_NUMBERS
from framesaw.shared.layout.groups import STATE_END
from framesaw.shared.layout.memory import ADDED_STATUS, ADDED_STATUS_END, COUNTER_MASK, STATUS_END, S
from framesaw.shared.layout.wire import RECORD_WORDS, RING_TICKS, TAPE_RING, Extra, Message, Record, Stream, Tape

if TYPE_CHECKING:
    from framesaw.firmware.controller import BoardController
    from framesaw.firmware.link import Link


_SNAPSHOT_EVERY_TICKS = 1024
_CATCH_UP_MS = 20


def first_number(fault: int) -> int:
    """The nearest fault that the first release's host knows."""
    return FIRST_FAULT_NUMBERS[fault]


class Telemetry:
    def __init__(self, controller: "BoardController", link: "Link") -> None:
        self._controller = controller
        self._link = link
        self._tape_view = memoryview(controller.tape)
        self._level: int = Stream.OFF
        self._status_ms = self._news = self._stroke = self._since_snapshot = self._run = 0
        self._in_burst = False
        self._breaks = 0
        self.host_knows_later_faults = False

    def subscribe(self, level: int) -> None:
        self._level = level
        self._news = -1
        self._stroke = self._controller.memory[S.STROKE_NUMBER]
        self._end_burst()

    def _end_burst(self) -> None:
        tape = self._controller.tape
        tape[Tape.STREAMING] = 0
        tape[Tape.TAIL] = tape[Tape.HEAD]
        self._in_burst = False

    def status(self) -> bytearray:
        controller = self._controller
        extra = controller.extra_words()
        extra[Extra.BAD_REQUESTS] = self._link.bad_requests
        extra[Extra.STREAM_BREAKS] = self._breaks
        status = controller.copy_words(0, ADDED_STATUS_END)
        status[4 * STATUS_END : 4 * ADDED_STATUS] = bytes(extra)  # in place of the stroke's words
        if not self.host_knows_later_faults:
            status[4 * S.FAULT] = first_number(status[4 * S.FAULT])
            status[4 * S.ALARM] = first_number(status[4 * S.ALARM])
        return status

    def poll(self) -> None:
        if self._level == Stream.OFF:
            return
        controller, link = self._controller, self._link
        if not link.host_present():
            self.subscribe(Stream.OFF)
            return
        m = controller.memory
        if controller.run != self._run:
            self._run = controller.run
            self.subscribe(self._level)

        now_ms = controller.board.now_ms()
        news = m[S.FAULT] << 9 | m[S.LIMIT] << 6 | m[S.STATE] << 3 | m[S.OUTPUTS]
        if news != self._news or (
            link.idle() and (now_ms - self._status_ms) & COUNTER_MASK >= controller.board.status_ms
        ):
            self._news, self._status_ms = news, now_ms
            link.post(Message.STATUS, self.status())
        # Between the two ticks that close a stroke, its words are half new.
        if m[S.STROKE_NUMBER] != self._stroke and m[S.STROKE_NUMBER] == m[S.REVOLUTIONS]:
            self._stroke = m[S.STROKE_NUMBER]
            link.post(Message.STROKE, controller.copy_words(S.STROKE_NUMBER, ADDED_STATUS))
        if self._level == Stream.TICKS and controller.blob:
            if link.idle():
                self._send_ticks(controller.tape)
            self._catch_up(controller.tape, now_ms)

    def _catch_up(self, tape: Buffer, began_ms: int) -> None:
        """A garbage collection fills half the ring. For a moment the ticks then go before all other work."""
        board, link = self._controller.board, self._link
        while (
            tape[Tape.STREAMING]
            and (tape[Tape.HEAD] - tape[Tape.TAIL]) & COUNTER_MASK >= board.ticks_per_message
            and (board.now_ms() - began_ms) & COUNTER_MASK < _CATCH_UP_MS
            and link.flush()
        ):
            if link.idle():
                self._send_ticks(tape)

    def _send_ticks(self, tape: Buffer) -> None:
        controller = self._controller
        if not self._in_burst:
            self._end_burst()
            tape[Tape.STREAMING] = 1
            snapshot = controller.copy_words(0, STATE_END)
            tail = tape[Tape.TAIL]
            if tape[Tape.HEAD] != tail:  # a burst begins with the tick after its snapshot
                first = tape[TAPE_RING + tail % RING_TICKS * RECORD_WORDS + Record.TICK]
                tape[Tape.TAIL] = (tail + struct.unpack_from("<i", snapshot, 4 * S.TICK)[0] + 1 - first) & COUNTER_MASK
            self._link.post(Message.SNAPSHOT, snapshot)
            self._in_burst = True
            self._since_snapshot = 0
            return

        stopped, board = not tape[Tape.STREAMING], controller.board
        tail = tape[Tape.TAIL]
        waiting = (tape[Tape.HEAD] - tail) & COUNTER_MASK
        if stopped and not waiting:
            self._in_burst = False
            self._breaks = (self._breaks + 1) & COUNTER_MASK
        elif stopped or waiting >= board.ticks_per_message:
            first = tail % RING_TICKS
            count = min(waiting, board.messages_joined * board.ticks_per_message, RING_TICKS - first)
            start = TAPE_RING + first * RECORD_WORDS
            self._link.post(Message.TICKS, self._tape_view[start : start + count * RECORD_WORDS])
            tape[Tape.TAIL] = (tail + count) & COUNTER_MASK
            self._since_snapshot += count
            if self._since_snapshot >= _SNAPSHOT_EVERY_TICKS and not stopped:
                self._since_snapshot = 0
                self._link.post(Message.SNAPSHOT, controller.copy_words(0, STATE_END))
