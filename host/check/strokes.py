"""Compares the stroke summaries with the float reference: each stroke's load, and the rate of adaptive feed."""

import math
from collections import deque

import numpy as np

from framesaw.host.check.findings import Findings
from framesaw.host.log.entries import Stroke
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.memory import ONE, Param
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.adaptive import AdaptiveFeed, stroke_load_nm

LOAD_TOLERANCE = 0.002  # of the release torque
RATE_TOLERANCE_PERCENT = 0.3
_SPEED_GAIN_MAX_RAD_S = 2.9  # the firmware stops counting the flywheel a little above this
_CLIPPED = (
    "coupling.crank_inertia_kg_m2 is more than the controller can count with this coupling, so the strokes' load_nm "
    "leaves out part of the flywheel, and is not compared. Is the inertia right?"
)


class StrokeCheck:
    def __init__(self, configuration: Configuration, findings: Findings) -> None:
        self._findings = findings
        self._machine = machine = configuration.machine
        self._release_nm = configuration.scales.load_units[Channel.TORQUE] * ONE
        # The firmware drops the two lowest bits of the speed, which a heavy flywheel turns into much torque.
        unit_rad_s, period_s = RPM_PER_SPEED_UNIT * math.pi / 30, 60 / machine.frame.rpm
        rounding_nm = 4 * unit_rad_s * machine.coupling.crank_inertia_kg_m2 / period_s
        tolerance_nm = LOAD_TOLERANCE * self._release_nm
        self._load_tolerance_nm = max(tolerance_nm, tolerance_nm / 4 + rounding_nm)
        self._flywheel_clipped = configuration.param(Param.FLYWHEEL_GAIN) == Param.FLYWHEEL_GAIN.high
        if self._flywheel_clipped and _CLIPPED not in findings.notes:
            findings.notes.append(_CLIPPED)
        settings = machine.adaptive
        self._adaptive = AdaptiveFeed(
            settings.load_nm, settings.idle_nm, settings.floor_percent / 100, settings.entry_percent / 100
        )
        self._before: Stroke | None = None
        self._logged: deque[Stroke] = deque(maxlen=200)
        self._loads: deque[tuple[float, float]] = deque(maxlen=200)  # time, N·m
        self.begin_run()

    def begin_run(self) -> None:
        self._sums = np.full(4, np.nan)  # torque and its ticks, return-stroke speed and its ticks
        self._return_rad_s = math.nan

    def _compare(self, name: str, time_s: float, logged: float, expected: float, tolerance: float) -> None:
        self._findings.compare(name, np.array([time_s]), None, np.array([logged]), np.array([expected]), tolerance)

    def add_stroke(self, stroke: Stroke) -> None:
        data, before, self._before = stroke.data, self._before, stroke
        self._logged.append(stroke)
        self._findings.strokes += 1
        if self._machine.adaptive.enabled and before and before.data["number"] + 1 == data["number"]:
            rate = self._adaptive.next_rate(
                before.data["adaptive_percent"] / 100,
                data["load_nm"],
                data["fed_mm"] / self._machine.feed.per_rev_mm,
                data["in_wood"] and data["state"] == "feeding",
            )
            self._compare(
                "adaptive_percent", stroke.time_s, data["adaptive_percent"], 100 * rate, RATE_TOLERANCE_PERCENT
            )
        self._match()

    def add_ticks(self, times_s: Floats, crank_deg: Floats, speed_deg_s: Floats, torque_nm: Floats) -> None:
        """The first tick was given last time. The log's own angle says where strokes end, since a tick there counts."""
        returning = crank_deg % 360 >= 180
        returning &= np.roll(returning, 1)  # the speed's sum begins after the tick that passes bottom dead centre
        rows = np.stack((torque_nm, np.ones(len(times_s)), np.radians(speed_deg_s) * returning, returning), axis=1)
        start = 1
        for end in (np.flatnonzero(np.diff(crank_deg // 360) > 0) + 2).tolist():
            torque_sum, ticks, speed_sum, return_ticks = self._sums + rows[start:end].sum(axis=0)
            self._sums, start = np.zeros(4), end
            return_rad_s = speed_sum / return_ticks if return_ticks else math.nan
            gain_rad_s, self._return_rad_s = return_rad_s - self._return_rad_s, return_rad_s
            if abs(gain_rad_s) < _SPEED_GAIN_MAX_RAD_S and not self._flywheel_clipped:
                inertia, period_s = self._machine.coupling.crank_inertia_kg_m2, 60 / self._machine.frame.rpm
                self._loads.append(
                    (times_s[end - 1], stroke_load_nm(torque_sum / ticks, gain_rad_s, inertia, period_s))
                )
        self._sums += rows[start:].sum(axis=0)
        self._match()

    def _match(self) -> None:
        """Summaries and ticks reach the log apart."""
        while self._logged and self._loads:
            apart_s = self._logged[0].time_s - self._loads[0][0]
            if abs(apart_s) < 1e-5:
                stroke, (_, load_nm) = self._logged.popleft(), self._loads.popleft()
                self._compare("load_nm", stroke.time_s, stroke.data["load_nm"], load_nm, self._load_tolerance_nm)
            elif apart_s < 0:
                self._logged.popleft()
            else:
                self._loads.popleft()
