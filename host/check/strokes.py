"""Compares the stroke summaries with the float reference: each one's load, peak and feed, and the adaptive rate."""

import math
from collections import deque

import numpy as np

from framesaw.host.check.adaptive import AdaptiveCheck
from framesaw.host.check.findings import Disagreement, Findings
from framesaw.host.log.columns import Columns
from framesaw.host.log.entries import Stroke
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT
from framesaw.host.machine.topics.load import flywheel_kg_m2
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.memory import ONE, Param
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.adaptive import stroke_load_nm

LOAD_TOLERANCE = 0.002  # of the release torque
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
        rounding_nm = 4 * unit_rad_s * flywheel_kg_m2(machine) / period_s
        tolerance_nm = LOAD_TOLERANCE * self._release_nm
        self._tolerances = {
            "load_nm": max(tolerance_nm, tolerance_nm / 4 + rounding_nm),
            "peak_torque_nm": tolerance_nm,
            "fed_mm": 1 / machine.servo.steps_per_mm + machine.feed.per_rev_mm / ONE + 0.0005,  # logged to 1 µm
        }
        self._flywheel_clipped = configuration.param(Param.FLYWHEEL_GAIN) == Param.FLYWHEEL_GAIN.high
        if self._flywheel_clipped and _CLIPPED not in findings.notes:
            findings.notes.append(_CLIPPED)
        self._adaptive = AdaptiveCheck(configuration)
        self._logged: deque[Stroke] = deque(maxlen=200)
        self._expected: deque[tuple[float, dict[str, float]]] = deque(maxlen=200)  # by time
        self.begin_run()

    def begin_run(self) -> None:
        self._sums = np.full(4, np.nan)  # torque and its ticks, return-stroke speed and its ticks
        self._return_rad_s = self._peak_nm = math.nan
        self._steps = 0
        self._bottom_steps = deque([0, 0], maxlen=2)  # sent before each of the last two bottom dead centres

    def _compare(self, name: str, time_s: float, logged: float, expected: float, tolerance: float) -> None:
        self._findings.compare(name, np.array([time_s]), None, np.array([logged]), np.array([expected]), tolerance)

    def add_stroke(self, stroke: Stroke) -> None:
        self._logged.append(stroke)
        self._findings.strokes += 1
        for name, logged, expected, tolerance in self._adaptive.comparisons(stroke.data):
            self._compare(name, stroke.time_s, logged, expected, tolerance)
        self._match()

    def add_ticks(self, log: Columns, speed_deg_s: Floats, torque_nm: Floats) -> None:
        """The first tick was given last time. The log's own angle says where strokes end, since a tick there counts."""
        times_s, crank_deg = log["time_s"], log["crank_deg"]
        past_bottom = crank_deg % 360 >= 180
        returning = past_bottom & np.roll(past_bottom, 1)  # the speed's sum begins after the tick that passes it
        rows = np.stack((torque_nm, np.ones(len(times_s)), np.radians(speed_deg_s) * returning, returning), axis=1)
        at_bottom = past_bottom & ~returning

        def take(start: int, end: int) -> None:
            self._sums += rows[start:end].sum(axis=0)
            self._peak_nm = float(np.max(torque_nm[start:end], initial=self._peak_nm))
            for at in (start + np.flatnonzero(at_bottom[start:end])).tolist():
                self._bottom_steps.append(self._steps + int(log["steps"][1:at].sum()))

        start = 1
        for end in (np.flatnonzero(np.diff(crank_deg // 360) > 0) + 2).tolist():
            take(start, end)
            if self._machine.loads.torque.source == "none":  # the crank shows a stroke's load only at its end
                self._sums[:2] = torque_nm[end - 1], 1
            self._end_stroke(times_s[end - 1])
            self._sums, self._peak_nm, start = np.zeros(4), torque_nm[end - 1], end
        take(start, len(times_s))
        self._steps += int(log["steps"][1:].sum())
        self._match()

    def _end_stroke(self, time_s: float) -> None:
        machine, (torque_sum, ticks, speed_sum, return_ticks) = self._machine, self._sums
        return_rad_s = speed_sum / return_ticks if return_ticks else math.nan
        gain_rad_s, self._return_rad_s = return_rad_s - self._return_rad_s, return_rad_s
        if math.isnan(gain_rad_s):  # else the crank was homed at the last two bottom dead centres
            return
        fed_mm = (self._bottom_steps[1] - self._bottom_steps[0]) / machine.servo.steps_per_mm
        expected = {"peak_torque_nm": self._peak_nm, "fed_mm": min(max(fed_mm, 0.0), machine.feed.per_rev_mm)}
        if abs(gain_rad_s) < _SPEED_GAIN_MAX_RAD_S and not self._flywheel_clipped:
            inertia, period_s = flywheel_kg_m2(machine), 60 / machine.frame.rpm
            expected["load_nm"] = stroke_load_nm(torque_sum / ticks, gain_rad_s, inertia, period_s)
        self._expected.append((time_s, expected))

    def _match(self) -> None:
        """Summaries and ticks reach the log apart."""
        while self._logged and self._expected:
            apart_s = self._logged[0].time_s - self._expected[0][0]
            if abs(apart_s) < 1e-5:
                stroke, (_, expected) = self._logged.popleft(), self._expected.popleft()
                for name, value in expected.items():
                    if isinstance(logged := stroke.data.get(name), int | float):
                        self._compare(name, stroke.time_s, logged, value, self._tolerances[name])
                    else:
                        damaged = f"a stroke is damaged: it has no {name}"
                        self._findings.disagree(Disagreement("checksum", stroke.time_s, None, damaged))
            elif apart_s < 0:
                self._logged.popleft()
            else:
                self._expected.popleft()
