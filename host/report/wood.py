"""Logs and metres sawn, and the work that they took, from the stroke summaries."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Any, NamedTuple

from framesaw.host.machine.schema import Machine

GAP_MM = 40.0  # this much feed through air ends a log
SHORTEST_LOG_MM = 300.0
STRETCH_MM = 8000.0  # logs that follow butt to butt are cut into stretches for the trend
_STRETCHES_MAX = 4000
_LEAST_FED = 0.05  # of full feed; under this a stroke says nothing of the wood
_WOOD_SHARE = 0.1  # of the work that the machine file expects
_RUNNING = 0.8  # of the usual speed; a watched saw that is slower is starting or coasting
_RECOVERY_STROKES = 3  # after a log the crank speeds up again, and the load reads low
_JOG_MAX_MM = 20_000.0  # a greater fall in the position is its counter wrapping
_SAW_CHANGE_S = 180.0  # a shorter pause is too short for one


def watched_from_rpm(machine: Machine) -> float | None:
    """The speed from which a watched saw counts as running. None if the controller drives the feed."""
    return _RUNNING * machine.frame.rpm if machine.feed.drive == "none" else None


@dataclass
class Stretch:
    """A log, or a part of a long one."""

    time_s: float
    from_m: float  # sawn before it
    after_pause: bool
    new_setup: bool
    length_mm: float = 0.0
    work_j: float = 0.0
    force_n_mm: float = 0.0

    @property
    def middle_m(self) -> float:
        return self.from_m + self.length_mm / 2000

    @property
    def work_kj_m(self) -> float:
        return self.work_j / self.length_mm

    @property
    def feed_force_n(self) -> float:
        return self.force_n_mm / self.length_mm


class _Cut(NamedTuple):
    moved_mm: float
    work_j: float
    force_n: float
    stretch: Stretch | None  # that it was added to


class WoodCounter:
    def __init__(self) -> None:
        self.logs = 0
        self.sawn_mm = self.fed_mm = self.longest_mm = 0.0
        self.log_mm = 0.0  # of the log now in the saws
        self.stretches: list[Stretch] = []
        self.idle_measured = False
        self.watching = False  # the controller does not drive the feed
        self.metres_assumed = False  # some were counted at the machine file's feed, which nothing measured
        self._running_rpm = 0.0
        self._air_strokes = _RECOVERY_STROKES
        self._open: Stretch | None = None
        self._least_stretch_mm = SHORTEST_LOG_MM
        self._air_mm = self._kerf_mm = 0.0
        self._position_mm: float | None = None
        self._wood_s = -math.inf
        self._rpm = 0.0
        self._last_cuts: deque[_Cut] = deque(maxlen=2)  # of this log
        self._idle_loads: deque[float] = deque(maxlen=15)
        self._idle_nm = 0.0
        self._full_mm = self._wood_nm = 0.0
        self._on_log_share = 0.0  # of the feed: a wheel that saw less was off the log
        self._setup: object = None
        self._new_setup = False

    def configure(self, machine: Machine) -> None:
        frame, self._full_mm = machine.frame, machine.feed.per_rev_mm
        work_j = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * self._full_mm / 1000
        self._wood_nm = _WOOD_SHARE * work_j / math.tau
        self.watching, self._running_rpm = machine.feed.drive == "none", watched_from_rpm(machine) or 0.0
        wheel = machine.encoders.log
        self._on_log_share = 1 - wheel.max_slip_percent / 100 if wheel and wheel.distance_mm else 0.0
        self._position_mm = None
        if (setup := (frame.saws, frame.kerf_mm, machine.loads.torque)) != self._setup:
            self._close_stretch()
            self._setup, self._new_setup = setup, self._setup is not None
            self._idle_loads.clear()
        if not self._idle_loads:
            self._idle_nm = machine.adaptive.idle_nm

    def note_position(self, position_mm: float) -> None:
        """A log that was jogged back runs up its own kerf again, which must not pass for the gap behind it."""
        if self._position_mm is not None and self.log_mm and 0 < self._position_mm - position_mm < _JOG_MAX_MM:
            self._kerf_mm += self._position_mm - position_mm
        self._position_mm = position_mm

    def add(self, time_s: float, stroke: dict[str, Any]) -> bool | None:
        """Whether the stroke cut wood; None if it fed too little to tell."""
        if self.watching:
            stroke = self._as_fed(stroke)
        fed_mm, load_nm, rpm = stroke["fed_mm"], stroke["load_nm"], stroke["rpm"]
        steady, self._rpm = abs(rpm - self._rpm) < 0.003 * rpm, rpm
        self.fed_mm += fed_mm
        if fed_mm <= _LEAST_FED * self._full_mm or not self._full_mm:
            if steady and not fed_mm and stroke["state"] == "ready":
                self._note_idle(load_nm)
            return bool(stroke["in_wood"]) if fed_mm and not self._full_mm else None
        # The controller's own test, but from the idle torque as measured, and allowing for a slow feed.
        cutting_nm = load_nm - self._idle_nm
        if cutting_nm <= self._wood_nm * max(0.3, fed_mm / self._full_mm):
            if stroke["state"] == "fault":  # with the drive cut off, the torque says little
                return None
            self._air_strokes += 1
            if steady and stroke["state"] == "feeding" and self._air_strokes > _RECOVERY_STROKES:
                self._note_idle(load_nm)
            self._air_mm += fed_mm
            if self.log_mm and self._air_mm >= GAP_MM + self._kerf_mm * 1.1:
                self._end_log()
            return False

        moved_mm = min(max(stroke.get("moved_mm", fed_mm), 0.0), 1.2 * fed_mm)
        if moved_mm < self._on_log_share * fed_mm:
            moved_mm = fed_mm
        paused, self._wood_s = time_s - self._wood_s > _SAW_CHANGE_S, time_s
        if self._open and (paused or self._open.length_mm >= max(STRETCH_MM, self._least_stretch_mm)):
            self._close_stretch()
        work_j, force_n = cutting_nm * math.tau, stroke.get("peak_feed_force_n", 0.0)
        plain = stroke["state"] == "feeding"  # the load of a stroke that tripped is the jam's, not the wood's
        if plain:
            if self._open is None:
                self._open = Stretch(time_s, self.sawn_mm / 1000, paused, self._new_setup)
                self._new_setup = False
            self._open.length_mm += moved_mm
            self._open.work_j += work_j
            self._open.force_n_mm += force_n * moved_mm
        is_second = len(self._last_cuts) == 1
        self._air_mm = self._kerf_mm = 0.0
        self._air_strokes = 0
        self.log_mm += moved_mm
        self.sawn_mm += moved_mm
        self.metres_assumed |= self.watching and "moved_mm" not in stroke
        self._last_cuts.append(_Cut(moved_mm, work_j, force_n, self._open if plain else None))
        if is_second:
            self._trim(*self._last_cuts)
        return True

    def _as_fed(self, stroke: dict[str, Any]) -> dict[str, Any]:
        """A watched saw feeds what its measuring wheel sees, or else what its machine file says."""
        if stroke["state"] == "fault" or stroke["rpm"] < self._running_rpm:
            return stroke | {"fed_mm": 0.0}
        on_log = stroke.get("moved_mm", 0.0) > _LEAST_FED * self._full_mm
        fed = stroke | {"state": "feeding", "fed_mm": stroke["moved_mm"] if on_log else self._full_mm}
        return {key: value for key, value in fed.items() if on_log or key != "moved_mm"}

    def _trim(self, end: _Cut, neighbour: _Cut) -> None:
        """The stroke at each end of a log was partly air. Its work, against its neighbour's, tells how much."""
        air_mm = end.moved_mm - neighbour.moved_mm * end.work_j / neighbour.work_j
        if air_mm > 0 and end.stretch and neighbour.stretch:
            self.log_mm -= air_mm
            self.sawn_mm -= air_mm
            end.stretch.length_mm -= air_mm
            end.stretch.force_n_mm -= air_mm * end.force_n

    def _note_idle(self, load_nm: float) -> None:
        self._idle_loads.append(load_nm)
        if len(self._idle_loads) >= 3:
            self._idle_nm, self.idle_measured = median(self._idle_loads), True

    def _end_log(self) -> None:
        if len(self._last_cuts) == 2:
            self._trim(*reversed(self._last_cuts))
        self._last_cuts.clear()
        self.logs += self.log_mm >= SHORTEST_LOG_MM
        self.longest_mm = max(self.longest_mm, self.log_mm)
        self.log_mm = self._kerf_mm = 0.0
        if self._open and self._open.length_mm >= self._least_stretch_mm:
            self._close_stretch()

    def _close_stretch(self) -> None:
        stretch, self._open = self._open, None
        if stretch is None or stretch.length_mm < SHORTEST_LOG_MM:
            self._new_setup |= bool(stretch and stretch.new_setup)
            return
        self.stretches.append(stretch)
        if len(self.stretches) > _STRETCHES_MAX:
            self._merge_stretches()

    def _merge_stretches(self) -> None:
        self._least_stretch_mm = 2 * median(stretch.length_mm for stretch in self.stretches)
        merged: list[Stretch] = []
        for first, second in zip(self.stretches[::2], self.stretches[1::2], strict=False):
            first.length_mm += second.length_mm
            first.work_j += second.work_j
            first.force_n_mm += second.force_n_mm
            first.after_pause |= second.after_pause
            first.new_setup |= second.new_setup
            merged.append(first)
        self.stretches = merged + self.stretches[2 * len(merged) :]

    def finish(self) -> None:
        self._close_stretch()
        self.longest_mm = max(self.longest_mm, self.log_mm)

    @property
    def work_kj_m(self) -> float | None:
        length_mm = sum(stretch.length_mm for stretch in self.stretches)
        return sum(stretch.work_j for stretch in self.stretches) / length_mm if length_mm else None
