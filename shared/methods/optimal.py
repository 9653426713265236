"""The feed law with the smallest peak chip, as a linear programme.

The unknowns are the law's harmonics and four bounds on it: chip, scrape, curvature and slope. Each is imposed on a
grid, less the most that a sum of so few harmonics can rise between two grid points (Bernstein's inequality). So the
limits hold at every angle. Lengths inside the programme are in units of the feed for each revolution.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.feed import (
    FeedLaw,
    Floats,
    SawGeometry,
    constant_law,
    harmonic_law,
    rad_per_s,
    require_positive,
    scrape_curve,
)

Limit = Literal["acceleration", "speed", "ramp", "scrape", "harmonics", "overhang"]
Goal = Literal["chip", "scrape", "overhang"]

MAX_HARMONICS = 12
DEFAULT_SCRAPE_SHARE = 0.25
_CHIP, _SCRAPE, _CURVATURE, _SLOPE = range(-4, 0)  # the last columns, after the harmonics
_SOLVER_SLACK = 1e-6  # ten times HiGHS's feasibility tolerance
_MEAN_SLOPE = 1 / math.tau


@dataclass(frozen=True)
class LawLimits:
    """What the law must keep to at running speed."""

    max_accel_m_s2: float
    harmonics: int = 4
    max_scrape_mm: float | None = None  # None: a quarter of constant feed's, or as near to that as is sensible
    max_speed_mm_s: float = math.inf
    overhang_mm: float | None = None  # None: free
    # While the feed ramps in, the drive sees peak acceleration + peak speed / ramp_s.
    ramp_s: float = math.inf
    max_ramp_accel_m_s2: float = math.inf

    def __post_init__(self) -> None:
        require_positive(max_accel_m_s2=self.max_accel_m_s2)
        if not 1 <= self.harmonics <= MAX_HARMONICS:
            raise MethodError(f"harmonics is {self.harmonics}; it must be from 1 to {MAX_HARMONICS}")
        for name in ("max_scrape_mm", "overhang_mm"):
            value = getattr(self, name)
            if value is not None and not 0 <= value <= 1e9:
                raise MethodError(f"{name} is {value:g}; it must be from 0 to 1e9")
        for name in ("max_speed_mm_s", "ramp_s"):
            if not getattr(self, name) > 0:
                raise MethodError(f"{name} is {getattr(self, name):g}; it must be above 0")


@dataclass(frozen=True)
class OptimalLaw:
    law: FeedLaw
    max_scrape_mm: float
    binding: tuple[Limit, ...]  # the limits that a smaller chip would break, the costliest first
    scrape_eased_by: Limit | None = None  # the limit that put the default scrape out of reach


class NoLawError(MethodError):
    """No law keeps to all the limits. `limit` is the one that binds."""

    def __init__(self, limit: Limit, message: str) -> None:
        super().__init__(f"no feed law fits: {message}")
        self.limit = limit


class _Programme:
    def __init__(self, geometry: SawGeometry, per_rev_mm: float, rpm: float, limits: LawLimits) -> None:
        self.geometry, self.per_rev_mm, self.limits = geometry, per_rev_mm, limits
        self.orders = np.arange(1, limits.harmonics + 1)
        self.mm_s_per_slope = per_rev_mm * rad_per_s(rpm)
        self.m_s2_per_curvature = per_rev_mm * rad_per_s(rpm) ** 2 / 1000
        half_turn_steps = max(180, 30 * limits.harmonics)
        self.angle = np.linspace(0, math.tau, 2 * half_turn_steps + 1)
        self.sag = (math.pi / half_turn_steps) ** 2 / 8  # a curve leaves its chord by at most this × its curvature
        self.return_feed = np.diff(self._law(np.array([math.pi, math.tau])), axis=0)[0]
        # Each row is [constant, harmonics…, four bounds], and must come to 0 or less.
        self.rows = np.vstack([self._chip_rows(), self._scrape_rows(), self._motion_rows()])

    def _law(self, angle: Floats, derivative: int = 0) -> Floats:
        phase = np.outer(angle, self.orders) + derivative * math.pi / 2
        gain = self.orders**derivative
        steady = (angle, np.ones_like(angle), np.zeros_like(angle))[derivative] * _MEAN_SLOPE
        return np.column_stack([steady, gain * np.cos(phase), gain * np.sin(phase), np.zeros((len(angle), 4))])

    def _path(self, angle: Floats) -> Floats:
        overhang = self.return_feed.copy()
        if self.limits.overhang_mm is not None:
            overhang[:] = 0
            overhang[0] = self.limits.overhang_mm / self.per_rev_mm
        lean: Floats = np.outer(self.geometry.travel_mm(angle) / self.geometry.stroke_mm, overhang)
        return self._law(angle) + lean

    def _chip_rows(self) -> Floats:
        saw = self.geometry
        even = saw.travel_mm(self.angle[self.angle <= math.pi][::2])
        travel = np.unique(np.clip(np.append(even, even + saw.pitch_mm), saw.pitch_mm, saw.stroke_mm))
        rows = self._path(saw.angle_rad(travel)) - self._path(saw.angle_rad(travel - saw.pitch_mm))
        rows[:, _CHIP] = -1
        return rows

    def _scrape_rows(self) -> Floats:
        angle = self.angle[len(self.angle) // 2 :]
        path = self._path(angle)
        rows: Floats = path - path[0]
        bend = np.abs(np.diff(self.geometry.travel_mm(angle), 2)).max() / self.geometry.stroke_mm
        rows[:, 0] += bend / 8 * max(1.0, (self.limits.overhang_mm or 0) / self.per_rev_mm) + _SOLVER_SLACK
        rows[:, _CURVATURE] = self.sag
        rows[:, _SCRAPE] = -1
        return rows

    def _motion_rows(self) -> Floats:
        slope, curvature = self._law(self.angle[:-1], 1), self._law(self.angle[:-1], 2)
        forwards, speed, accel = -slope, slope, np.vstack([curvature, -curvature])
        forwards[:, 0] += _SOLVER_SLACK
        forwards[:, _CURVATURE] = speed[:, _CURVATURE] = self.sag * self.limits.harmonics
        speed[:, _SLOPE] = -1
        accel[:, _CURVATURE] = self.sag * self.limits.harmonics**2 - 1
        return np.vstack([forwards, speed, accel])

    def minimise(self, goal: Goal, max_scrape_mm: float = math.inf) -> tuple[Floats, tuple[Limit, ...]] | None:
        """The unknowns, and the limits that bind; None if nothing fits."""
        from scipy.optimize import linprog  # half a second, which the other laws need not pay

        limits = self.limits
        ramp = {_CURVATURE: self.m_s2_per_curvature, _SLOPE: self.mm_s_per_slope / 1000 / limits.ramp_s}
        given: dict[Limit, tuple[dict[int, float], float]] = {
            "acceleration": ({_CURVATURE: self.m_s2_per_curvature}, limits.max_accel_m_s2),
            "speed": ({_SLOPE: self.mm_s_per_slope}, limits.max_speed_mm_s),
            "ramp": (ramp, limits.max_ramp_accel_m_s2),
            "scrape": ({_SCRAPE: self.per_rev_mm}, max_scrape_mm),
        }
        if limits.overhang_mm is not None and goal != "overhang":
            # Or the law would thin its chip by ending the return stroke with the teeth pressed into the wood.
            harmonics_mm = dict(enumerate(self.return_feed[1:] * self.per_rev_mm, 1))
            given["overhang"] = (harmonics_mm, limits.overhang_mm - self.per_rev_mm / 2)
        given = {name: cap for name, cap in given.items() if math.isfinite(cap[1])}
        caps = np.zeros((len(given), self.rows.shape[1]))
        for row, (weights, bound) in zip(caps, given.values(), strict=True):
            row[list(weights)] = list(weights.values())
            row[0] = -bound * (1 - _SOLVER_SLACK)
        rows = np.vstack([caps, self.rows])
        bounds = np.eye(rows.shape[1] - 1)
        cost = {"chip": bounds[_CHIP], "scrape": bounds[_SCRAPE], "overhang": self.return_feed[1:]}[goal]
        result: Any = linprog(cost, rows[:, 1:], -rows[:, 0], bounds=(None, None), options={"presolve": False})
        if not result.success:
            return None
        # What the objective would gain from easing each limit by the same share of itself.
        sizes = [limits.overhang_mm if name == "overhang" else bound for name, (_, bound) in given.items()]
        prices = dict(zip(given, -result.ineqlin.marginals[: len(given)] * sizes, strict=True))
        return result.x, tuple(name for name in sorted(prices, key=lambda n: -prices[n]) if prices[name] > 1e-9)

    def least_scrape(self) -> tuple[float, Limit]:
        """The least scrape in mm that the other limits allow, and the one that keeps it from being less."""
        if solved := self.minimise("scrape"):
            return float(solved[0][_SCRAPE]) * self.per_rev_mm, solved[1][0] if solved[1] else "harmonics"
        if solved := self.minimise("overhang"):
            least_mm = math.ceil(self.law(solved[0]).overhang_mm * 10) / 10
            raise NoLawError(
                "overhang",
                f"{name_limit('overhang', self.limits)} is too little for {self.per_rev_mm:g} mm a revolution; "
                f"within the other limits it must be at least {least_mm:g} mm",
            )
        raise NoLawError("speed", "the limits on speed and acceleration leave no room even for constant feed")

    def law(self, unknowns: Floats) -> FeedLaw:
        cos_mm, sin_mm = np.split(unknowns[:_CHIP] * self.per_rev_mm, 2)
        return harmonic_law(self.per_rev_mm, cos_mm, sin_mm)


def _require_room_for_constant_feed(mean_mm_s: float, limits: LawLimits) -> None:
    if mean_mm_s >= limits.max_speed_mm_s:
        raise NoLawError(
            "speed", f"the mean speed is {mean_mm_s:.0f} mm/s, and the speed limit is {limits.max_speed_mm_s:.0f} mm/s"
        )
    ramp_m_s2 = mean_mm_s / 1000 / limits.ramp_s
    if ramp_m_s2 >= limits.max_ramp_accel_m_s2:
        raise NoLawError(
            "ramp",
            f"ramping in takes {ramp_m_s2:.3g} m/s² even at constant feed, "
            f"and the acceleration limit leaves {max(limits.max_ramp_accel_m_s2, 0):.3g} m/s²",
        )


def name_limit(limit: Limit, limits: LawLimits) -> str:
    """A limit in words, with its value."""
    return {
        "acceleration": f"the acceleration limit of {limits.max_accel_m_s2:.4g} m/s²",
        "speed": f"the speed limit of {limits.max_speed_mm_s:.0f} mm/s",
        "ramp": f"the acceleration limit of {limits.max_ramp_accel_m_s2:.3g} m/s² with the ramp",
        "scrape": "the scrape limit",
        "harmonics": f"the limit of {limits.harmonics} harmonic{'s' * (limits.harmonics > 1)}",
        "overhang": f"the overhang of {limits.overhang_mm or 0:g} mm",
    }[limit]


def optimal_law(geometry: SawGeometry, per_rev_mm: float, rpm: float, limits: LawLimits) -> OptimalLaw:
    """The law with the smallest peak chip that never moves the log backwards. Raises NoLawError if none fits."""
    require_positive(per_rev_mm=per_rev_mm, rpm=rpm)
    _require_room_for_constant_feed(per_rev_mm * rpm / 60, limits)
    programme = _Programme(geometry, per_rev_mm, rpm, limits)
    constant_mm = float(scrape_curve(constant_law(per_rev_mm), geometry)[1].max())
    scrape_mm = DEFAULT_SCRAPE_SHARE * constant_mm if limits.max_scrape_mm is None else limits.max_scrape_mm
    eased_by = None
    solved = programme.minimise("chip", scrape_mm)
    if solved is None:
        least_mm, eased_by = programme.least_scrape()
        # Nobody asked for the default, so it gives way, as long as the law still beats constant feed.
        if limits.max_scrape_mm is None and least_mm < constant_mm:
            scrape_mm = least_mm + DEFAULT_SCRAPE_SHARE * (constant_mm - least_mm)
            solved = programme.minimise("chip", scrape_mm)
        if solved is None:
            raise NoLawError(
                eased_by,
                f"the scrape limit is {scrape_mm:.3g} mm, but {name_limit(eased_by, limits)} "
                f"allows no scrape under {math.ceil(least_mm * 1000) / 1000:g} mm",
            )
    return OptimalLaw(programme.law(solved[0]), scrape_mm, solved[1], eased_by)
