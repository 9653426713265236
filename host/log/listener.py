"""Follows a live board and turns its frames into log entries. It finds the board again after any break."""

import contextlib

import numpy as np

from framesaw.host.faults import LIMIT_ADVICE
from framesaw.host.link.controller import Controller
from framesaw.host.link.parser import Frame
from framesaw.host.link.ports import LinkError
from framesaw.host.link.status import Status, decode_stroke, signed_counter
from framesaw.host.log.entries import Configured, Entry, Reading, Snapshot, Stroke, Ticks, event
from framesaw.shared.layout.codes import Command, State
from framesaw.shared.layout.memory import COUNTER_MASK, In, S
from framesaw.shared.layout.wire import HOST_SILENCE_MS, RECORD_WORDS, Extra, Flag, Message, Stream

_RECONNECT_S = 0.3
_CLOCK_WRAP_S = (COUNTER_MASK + 1) / 1e6  # of the board's count of microseconds
_BREAK_S = 2.0  # statuses come five times a second or more
_LATE_S = 1.5
_BACKLOG_S = HOST_SILENCE_MS / 1000 + 1.0  # the most that a board sends to a computer that has gone to sleep


class Listener:
    """Turns what a live board sends into log entries. After any break it finds the same board again.

    With `ticks` false, the board sends only strokes and status. The entries' times follow the board's clock, and begin
    at `start_s`. If `board_zero_s` is given, it is instead the time at which the board's clock read 0. Across a break
    or a reboot, time follows this computer's clock.
    """

    def __init__(
        self, controller: Controller, ticks: bool = True, start_s: float = 0.0, board_zero_s: float | None = None
    ) -> None:
        self._board_zero_s = board_zero_s
        self.controller = controller
        self.status: Status | None = None
        self.connected = True
        self.time_s = start_s  # of the last status
        self._in_step = start_s, controller.clock()  # one moment, in the entries' time and by this computer's clock
        self._board_us = self._board_ms = 0
        self._last_heard_s = start_s  # of the latest status, stroke or tick
        self._break_told = False
        self._run: tuple[int, int, int] | None = None
        self._stroke_number: int | None = None
        self._next_tick: int | None = None
        self._snapshots: list[Snapshot] = []
        self._entries: list[Entry] = []
        self._greetings = controller.session.greetings
        controller.subscribe(Stream.TICKS if ticks else Stream.STROKES)

    def now_s(self) -> float:
        """Return the present moment, in the time of the entries."""
        time_s, clock_s = self._in_step
        return time_s + self.controller.clock() - clock_s

    def poll(self, seconds: float = 0.05) -> list[Entry]:
        """Listen for this many seconds, and return the entries that came. A lost link is an event, not an error."""
        session = self.controller.session
        try:
            if not self.connected:
                session.sleep(_RECONNECT_S)
                session.reconnect()
                self.connected = True
                self._entries.append(event(self.now_s(), "link", "The link is back.", up=True))
            for frame in self.controller.frames(seconds):
                self._take(frame)
        except LinkError as error:
            if self.connected:
                with contextlib.suppress(LinkError):
                    for frame in self.controller.frames(0):  # what came before the break
                        self._take(frame)
                self.connected, self._break_told = False, True
                self._entries.append(event(self._last_heard_s, "link", str(error), up=False))
        while session.guest_commands:
            command, argument = session.guest_commands.popleft()[:2]
            what = "stopped the feed" if command == Command.STOP else f"set the rate to {argument / 2:g} %"
            self._entries.append(event(self.now_s(), "note", f"Another framesaw command {what}."))
        entries, self._entries = self._entries, []
        return entries

    def _time_of(self, board_us: int) -> float:
        return round(self.time_s + signed_counter(board_us - self._board_us) / 1e6, 6)

    def _take(self, frame: Frame) -> None:
        greeting = self.controller.session.greeting_of_last_frame
        if frame.kind == Message.STATUS:
            self._take_status(self.controller.decode_status(frame.payload), frame.board_ms, greeting)
        configuration = self.status.configuration if self.status else None
        if configuration is None or self._greetings != greeting:
            return
        if frame.kind == Message.STROKE:
            board_us, stroke = decode_stroke(frame.payload, configuration)
            time_s = self._time_of(board_us)
            if self._stroke_number is not None and (
                lost := (stroke["number"] - self._stroke_number - 1) & COUNTER_MASK
            ):
                self._entries.append(event(time_s, "gap", f"{lost} stroke summaries are missing.", strokes=lost))
            self._stroke_number, self._last_heard_s = stroke["number"], max(self._last_heard_s, time_s)
            self._entries.append(Stroke(time_s, stroke))
        elif frame.kind == Message.SNAPSHOT and len(frame.payload) >= 4 * (S.TICK + 1):
            words = np.frombuffer(frame.payload, "<i4", len(frame.payload) // 4)
            self._snapshots = [*self._snapshots[-3:], Snapshot(self._time_of(int(words[In.TIME_US])), words)]
        elif frame.kind == Message.TICKS and frame.payload and len(frame.payload) % (4 * RECORD_WORDS) == 0:
            words = np.frombuffer(frame.payload, "<i4").reshape(-1, RECORD_WORDS)
            self._take_ticks(Ticks(self._time_of(int(words[0, In.TIME_US])), words))

    def _take_ticks(self, ticks: Ticks) -> None:
        if self._next_tick is not None and ticks.first_tick != self._next_tick:
            lost = (ticks.first_tick - self._next_tick) & COUNTER_MASK
            self._entries.append(event(ticks.time_s, "gap", f"{lost} ticks are missing.", ticks=lost))
        self._next_tick = ticks.next_tick
        self._last_heard_s = max(self._last_heard_s, self._time_of(int(ticks.words[-1, In.TIME_US])))
        # A snapshot arrives ahead of the ticks that were still in the ring: put it in its place among them.
        while self._snapshots:
            at = signed_counter(self._snapshots[0].tick + 1 - ticks.first_tick)
            if at >= len(ticks.words):
                break
            snapshot = self._snapshots.pop(0)
            if at > 0:
                self._entries.append(ticks.part(0, at))
                ticks = ticks.part(at)
            if at >= 0:
                self._entries.append(snapshot)
        self._entries.append(ticks)

    def _advance_time(self, board_us: int, board_ms: int, restarted: bool) -> None:
        if self.status is None:
            self.time_s = self.now_s() if self._board_zero_s is None else self._board_zero_s + board_us / 1e6
        elif restarted:
            self.time_s = max(self.now_s(), self._last_heard_s + 0.001)
        else:  # the frame's milliseconds, which last for days, tell how often the microseconds have wrapped
            time_s, passed_s = self._time_of(board_us), signed_counter(board_ms - self._board_ms) / 1000
            self.time_s = time_s + _CLOCK_WRAP_S * max(0, round((self.time_s + passed_s - time_s) / _CLOCK_WRAP_S))
        self._board_us, self._board_ms = board_us, board_ms
        # Frames that lay in a buffer while this computer slept tell nothing about the present.
        late = self.status and self.now_s() - self.time_s > _LATE_S and self.time_s - self._in_step[0] < _BACKLOG_S
        if not late:
            self._in_step = self.time_s, self.controller.clock()

    def _note_break(self) -> None:
        seconds = self.time_s - self._last_heard_s
        if not self._break_told:
            why = "This computer slept, or was too busy to listen to the board."
            self._entries.append(event(self._last_heard_s, "link", why, up=False))
            self._entries.append(event(self.time_s, "link", "The link is back.", up=True))
        text = f"Nothing was recorded for {seconds:.0f} s."
        self._entries.append(event(self.time_s, "gap", text, seconds=round(seconds, 3)))

    def _take_status(self, status: Status, board_ms: int, greeting: int) -> None:
        session = self.controller.session
        run = greeting, status.extra(Extra.RUN), status.extra(Extra.CONFIG_CRC)
        restarted = run != self._run
        self._advance_time(status.words[In.TIME_US], board_ms, restarted or status.configuration is None)
        broken = self.status is not None and self.time_s - self._last_heard_s > _BREAK_S
        if broken:
            self._note_break()
        self._last_heard_s, self._break_told = max(self._last_heard_s, self.time_s), False
        if restarted:
            self._run, self._greetings = run, greeting
            self._stroke_number = self._next_tick = None
            self._snapshots.clear()
            if status.configuration:
                board = session.info | {"hil_mode": Flag.HIL_MODE in status.flags}
                self._entries.append(Configured(self.time_s, status.configuration, board))
        if not status.homed:  # the first strokes after homing have no summary
            self._stroke_number = None
        self._note_changes(status, None if restarted or broken else self.status)
        self._entries.append(Reading(self.time_s, status.as_dict()))
        self.status = status

    def _note_changes(self, status: Status, before: Status | None) -> None:
        state = status.state.name.lower()
        if before is None or status.state != before.state:
            reason = status.stop_reason.name.lower() if status.state == State.STOPPING and status.stop_reason else None
            text = state.capitalize() + (f" ({reason.replace('_', ' ')})." if reason else ".")
            self._entries.append(event(self.time_s, "state", text, state=state, reason=reason))
        latch = slice(S.FAULT, S.FAULT_TIME_US + 1)
        if (diagnosis := status.diagnosis) and (self.status is None or status.words[latch] != self.status.words[latch]):
            # A fault found latched on arrival is marked, so that it is not counted a second time.
            time_s = self._time_of(status.words[S.FAULT_TIME_US]) if before else self.time_s
            self._entries.append(event(time_s, "fault", diagnosis.what, **diagnosis.as_dict(), earlier=not self.status))
        if status.limit != (before.limit if before else 0):
            limit = status.limit.name.lower() if status.limit else None
            ended = "Nothing limits the feed." if status.state == State.FEEDING else "The limit ends with the feed."
            self._entries.append(event(self.time_s, "limit", LIMIT_ADVICE.get(status.limit, ended), limit=limit))
