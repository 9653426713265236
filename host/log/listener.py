"""Follows a live board and turns its frames into log entries. It finds the board again after any break."""

import numpy as np

from framesaw.host.faults import LIMIT_ADVICE
from framesaw.host.link.controller import Controller
from framesaw.host.link.parser import Frame
from framesaw.host.link.ports import LinkError
from framesaw.host.link.status import Status, decode_stroke, signed_counter
from framesaw.host.log.entries import Configured, Entry, Reading, Snapshot, Stroke, Ticks, event
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.memory import COUNTER_MASK, In, S
from framesaw.shared.layout.wire import RECORD_WORDS, Extra, Flag, Message, Stream

_RECONNECT_S = 0.3
_CLOCK_TRUSTED_S = 300.0  # the board's 30-bit clock tells a difference only up to 537 s


class Listener:
    """Time follows the board's clock, and is set from this computer's only when the board's is lost."""

    def __init__(
        self, controller: Controller, ticks: bool = True, start_s: float = 0.0, board_zero_s: float | None = None
    ) -> None:
        """Time begins at `start_s`, unless `board_zero_s` gives the exact time at which the board's clock read 0."""
        self._board_zero_s = board_zero_s
        self.controller = controller
        self.status: Status | None = None
        self.connected = True
        self.time_s = start_s  # of the last status
        self._host_origin_s = controller.clock() - start_s
        self._heard_s = controller.clock()
        self._board_us = 0
        self._ticks_end_s = start_s
        self._run: tuple[int, int, int] | None = None
        self._stroke_number: int | None = None
        self._next_tick: int | None = None
        self._snapshots: list[Snapshot] = []
        self._entries: list[Entry] = []
        self._greetings = controller.session.greetings
        controller.subscribe(Stream.TICKS if ticks else Stream.STROKES)

    def now_s(self) -> float:
        return self.time_s + self.controller.clock() - self._heard_s

    def poll(self, seconds: float = 0.05) -> list[Entry]:
        """What came in this time."""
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
                self.connected = False
                self._entries.append(event(self.now_s(), "link", str(error), up=False))
        entries, self._entries = self._entries, []
        return entries

    def _time_of(self, board_us: int) -> float:
        return round(self.time_s + signed_counter(board_us - self._board_us) / 1e6, 6)

    def _take(self, frame: Frame) -> None:
        if frame.kind == Message.STATUS:
            self._take_status(self.controller.decode_status(frame.payload))
        configuration = self.status.configuration if self.status else None
        if configuration is None or self._greetings != self.controller.session.greetings:
            return
        if frame.kind == Message.STROKE:
            board_us, stroke = decode_stroke(frame.payload, configuration)
            time_s = self._time_of(board_us)
            if self._stroke_number is not None and (
                lost := (stroke["number"] - self._stroke_number - 1) & COUNTER_MASK
            ):
                self._entries.append(event(time_s, "gap", f"{lost} stroke summaries are missing.", strokes=lost))
            self._stroke_number = stroke["number"]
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
        self._ticks_end_s = self._time_of(int(ticks.words[-1, In.TIME_US]))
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

    def _take_status(self, status: Status) -> None:
        session, clock_s = self.controller.session, self.controller.clock()
        run = session.greetings, status.extra(Extra.RUN), status.extra(Extra.CONFIG_CRC)
        restarted = run != self._run
        if self.status is None and self._board_zero_s is not None:
            self.time_s = self._board_zero_s + status.words[In.TIME_US] / 1e6
        elif self.status is None:
            self.time_s = clock_s - self._host_origin_s
        elif restarted or status.configuration is None or clock_s - self._heard_s > _CLOCK_TRUSTED_S:
            self.time_s = max(self.now_s(), self._ticks_end_s + 0.001)  # frames that were read late make now_s slow
        else:
            self.time_s = self._time_of(status.words[In.TIME_US])
        self._board_us, self._heard_s = status.words[In.TIME_US], clock_s
        if restarted:
            self._run, self._greetings = run, session.greetings
            self._stroke_number = self._next_tick = None
            self._snapshots.clear()
            if status.configuration:
                board = session.info | {"hil_mode": Flag.HIL_MODE in status.flags}
                self._entries.append(Configured(self.time_s, status.configuration, board))
        if not status.homed:  # the first strokes after homing have no summary
            self._stroke_number = None
        self._note_changes(status, None if restarted else self.status)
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
