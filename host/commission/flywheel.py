"""Inertia, friction and the encoder's run-out, from how the crank runs up, idles and coasts.

The encoder's angle swings within each turn, from the sash's inertia and from run-out. Every fit here takes that swing
out, so the readings need not be evenly spaced.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.optimize import least_squares

from framesaw.host.machine.schema import Frame
from framesaw.shared.methods.feed import Floats

_ORDERS = np.arange(1, 4)
_IDLE_TURNS = 5
_LEAST_READINGS = 16  # for a fit of nine unknowns
_FROM_SHARE = 0.45  # of the idle speed; below it, a run-up passes the resonance of the coupling or the belt
_COAST_SHARES = (0.99, 0.9)
_COAST_S = 2.5


@dataclass(frozen=True)
class CrankMotion:
    """Readings of the crank over time. The angle is from top dead centre, and does not wrap."""

    time_s: Floats
    angle_rad: Floats
    rad_s: Floats  # as the controller sees it, with the swing
    torque_nm: Floats  # NaN: there is no load signal

    def between(self, start_s: float, end_s: float) -> "CrankMotion":
        part = slice(*np.searchsorted(self.time_s, (start_s, end_s)))
        return CrankMotion(self.time_s[part], self.angle_rad[part], self.rad_s[part], self.torque_nm[part])

    @property
    def waves(self) -> Floats:
        """A column for the sine of each multiple of the angle, then one for each cosine."""
        multiples = np.outer(self.angle_rad, _ORDERS)
        return np.hstack([np.sin(multiples), np.cos(multiples)])

    def fit(self, trend: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The weights of the columns of `trend` and then of `waves` that give `values`, and what is left over."""
        columns = np.hstack([trend, self.waves])
        weights = np.asarray(np.linalg.lstsq(columns, values, rcond=1e-8)[0], np.float64)
        return weights, values - columns @ weights

    def mean_angle(self, at_s: float) -> tuple[Polynomial, Floats]:
        """The angle without its swing, as a parabola in the time since `at_s`; and the weights of `waves`."""
        weights, _ = self.fit(np.vander(self.time_s - at_s, 3, increasing=True), self.angle_rad)
        return Polynomial(weights[:3]), weights[3:]

    def turn_speeds_rad_s(self) -> Floats:
        """At each reading, the mean speed over the turn before it."""
        angle = np.maximum.accumulate(self.angle_rad)
        taken_s = self.time_s - np.interp(angle - math.tau, angle, self.time_s)
        return np.where(angle - angle[0] > math.tau, math.tau / np.maximum(taken_s, 1e-9), self.rad_s)


@dataclass(frozen=True)
class Idling:
    """The saw at its steady speed in air."""

    end_s: float
    rad_s: float
    torque_nm: float  # NaN: there is no load signal
    runout_deg: float  # either way


def idling(motion: CrankMotion, frame: Frame) -> Idling | None:
    """From the last few turns. None if there are too few readings."""
    end_s = float(motion.time_s[-1])
    last = motion.between(end_s - max(1.0, _IDLE_TURNS * 60 / frame.rpm), math.inf)
    if len(last.time_s) < _LEAST_READINGS:
        return None
    angle, (once_sine, twice_sine, _, once_cosine, _, _) = last.mean_angle(float(last.time_s.mean()))
    # The sash swings the crank twice in a turn, and through the rod's tilt also once. That part is not run-out.
    once_sine += twice_sine * frame.stroke_mm / frame.rod_mm
    torque_nm = math.nan
    if np.isfinite(last.torque_nm).all():
        torque_nm = float(last.fit(np.ones((len(last.time_s), 1)), last.torque_nm)[0][0])
    return Idling(end_s, float(angle.coef[1]), torque_nm, math.degrees(math.hypot(once_sine, once_cosine)))


def _last_time_below(motion: CrankMotion, rad_s: float) -> float | None:
    slower = np.flatnonzero(motion.turn_speeds_rad_s() < rad_s)
    return float(motion.time_s[slower[-1]]) if len(slower) else None


def inertia_by_torque(motion: CrankMotion, idle: Idling, response_s: float = 0.0) -> float | None:
    """The inertia in kg·m² of what turns behind the load signal. None if the run-up was not seen.

    It is the torque beyond friction, summed over the run-up, divided by the gain in speed. The signal comes
    `response_s` late.
    """
    motion = motion.between(-math.inf, idle.end_s)
    start_s = _last_time_below(motion, _FROM_SHARE * idle.rad_s)
    if start_s is None:
        return None
    turn_s = math.tau / (_FROM_SHARE * idle.rad_s)
    around, rest = motion.between(start_s - turn_s, start_s + turn_s), motion.between(start_s + response_s, math.inf)
    if len(around.time_s) < _LEAST_READINGS or np.diff(rest.time_s).max() > turn_s:
        return None
    extra_nm = rest.torque_nm - idle.torque_nm
    impulse_nm_s = float(np.sum(np.diff(rest.time_s) * (extra_nm[1:] + extra_nm[:-1]) / 2))
    gained_rad_s = idle.rad_s - float(around.mean_angle(start_s)[0].coef[1])
    return impulse_nm_s / gained_rad_s if impulse_nm_s > 0 and gained_rad_s > 0 else None


def settling_time_s(motion: CrankMotion, idle: Idling, slip_share: float) -> float | None:
    """The time constant with which the run-up nears the idle speed. None if it was not seen to do so.

    Near that speed an induction motor's torque is in proportion to its slip, whatever started it. So this time,
    multiplied by the motor's torque for each rad/s of slip, is the inertia of all that turns.
    """
    motion = motion.between(-math.inf, idle.end_s)
    start_s = _last_time_below(motion, (1 - 0.6 * slip_share) * idle.rad_s)
    if start_s is None:
        return None
    tail = motion.between(start_s - math.pi / idle.rad_s, start_s + 3)  # a turn's mean speed is half a turn late
    before = motion.between(start_s - 4 * math.tau / idle.rad_s, start_s - math.pi / idle.rad_s)
    if min(len(tail.time_s), len(before.time_s)) < _LEAST_READINGS:
        return None
    since_s = tail.time_s - tail.time_s[0]

    def fit(time_constant_s: float) -> tuple[Floats, Floats]:
        trend = np.column_stack([np.exp(-since_s / time_constant_s), np.ones_like(since_s), since_s])
        return tail.fit(trend, tail.angle_rad)

    best_s = float(least_squares(lambda s: fit(s[0])[1], [0.3], bounds=(0.02, 3), loss="soft_l1", f_scale=0.003).x[0])
    weights, left_rad = fit(best_s)
    # A converter's ramp may end sharply. A curve fitted to that would start more steeply than the ramp itself.
    is_gentle = weights[0] / best_s**2 < 1.7 * 2 * before.mean_angle(start_s)[0].coef[2]
    return best_s if is_gentle and 0.03 < best_s < 2.5 and np.median(np.abs(left_rad)) < 0.05 * weights[0] else None


def slowing_rad_s2(motion: CrankMotion, idle_rad_s: float) -> float | None:
    """How quickly the saw slows just after its motor is switched off. None until enough of the coast has been seen."""
    speeds = motion.turn_speeds_rad_s()
    faster = np.flatnonzero(speeds > _COAST_SHARES[0] * idle_rad_s)
    if not len(faster):
        return None
    start_s = float(motion.time_s[faster[-1]])
    slower = motion.time_s[(motion.time_s > start_s) & (speeds < _COAST_SHARES[1] * idle_rad_s)]
    end_s = min(start_s + _COAST_S, max(float(slower[0]), start_s + 1) if len(slower) else math.inf)
    coast = motion.between(start_s, end_s)
    if motion.time_s[-1] < end_s or len(coast.time_s) < _LEAST_READINGS:
        return None
    return -2 * float(coast.mean_angle(start_s)[0].coef[2])


def sash_inertia_kg_m2(frame: Frame) -> float:
    """What the sash adds to the crank's inertia, averaged over a turn."""
    return frame.sash_kg * (frame.stroke_mm / 2000) ** 2 / 2 * (1 + (frame.stroke_mm / 4 / frame.rod_mm) ** 2)
