"""The linear programme behind the optimal feed law. `optimal.py` is the module to call.

The unknowns are the law's harmonics, the overhang, and bounds on the law: chip, scrape, curvature and slope. Each limit
is imposed on a grid, less the most that a sum of so few harmonics can rise between two grid points (Bernstein's
inequality). So the limits hold at every angle. Lengths in the programme are in units of the feed for each revolution.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from framesaw.shared.methods.drive import PositionLoop
from framesaw.shared.methods.feed import FeedLaw, Floats, SawGeometry, harmonic_law
from framesaw.shared.methods.kerf import last_pass_mm, telling_travels_mm

Limit = Literal["acceleration", "speed", "ramp", "scrape", "harmonics", "overhang"]

# The last columns, after the harmonics. EXCESS is scrape beyond the wanted.
OVERHANG, CHIP, SCRAPE, EXCESS, CURVATURE, SLOPE = range(-6, 0)
_BOUNDS = 6
# Of many laws with the same chip the gentlest is taken, so that the answer does not depend on the solver's path.
_TIE_BREAKS = {CURVATURE: 1e-4, SLOPE: 3.7e-5, SCRAPE: 2.3e-5, OVERHANG: 0.7e-5}
_QUANTUM = 2.0**-24  # harmonics are rounded to this, which removes the last digits in which systems differ
_SLACK = 2e-6  # covers that rounding
# At HiGHS's usual tolerances, two of its methods may stop at neighbouring corners.
_SOLVER_OPTIONS = {"presolve": False, "primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_LEAST_PRICE = 1e-9


@dataclass(frozen=True)
class Cap:
    """A limit in the user's units: the sum of the named columns, each times its weight, is at most `most`."""

    limit: Limit
    weights: Mapping[int, float]
    most: float


@dataclass(frozen=True)
class Solution:
    """The programme's unknowns, and the limits that hold the goal back, the costliest first."""

    unknowns: Floats
    binding: tuple[Limit, ...]

    def total(self, weights: Mapping[int, float]) -> float:
        """The sum of the named columns, each times its weight."""
        return float(sum(self.unknowns[column] * weight for column, weight in weights.items()))


class Programme:
    """The rows that every law of this feed must keep. Each is [constant, harmonics…, bounds], and comes to 0 or less.

    With a `loop`, the command that gives the law must also never go backwards, and SLOPE bounds it too.
    """

    def __init__(
        self, geometry: SawGeometry, per_rev_mm: float, rpm: float, harmonics: int, loop: PositionLoop | None
    ) -> None:
        self._geometry, self._per_rev_mm = geometry, per_rev_mm
        self._orders = np.arange(1, harmonics + 1)
        self._half_turn_steps = max(180, 30 * harmonics)
        self._angle = np.linspace(0, math.tau, 2 * self._half_turn_steps + 1)
        # A curve leaves its chord by at most `_sag` × its curvature, and a ripple by `_ripple_sag` × its own peak.
        self._sag = (math.pi / self._half_turn_steps) ** 2 / 8
        self._ripple_sag = self._sag * harmonics**2
        slope = self._law(self._angle[:-1], 1)
        rows = [self._chip_rows(), self._scrape_rows(), self._curvature_rows(), self._slope_rows(slope)]
        if loop:
            response = loop.response(self._orders * rpm / 60, loop.lead_s)
            rows.append(self._slope_rows(self._law(self._angle[:-1], 1, 1 / response)))
        self._rows = np.vstack(rows)

    def _law(self, angle: Floats, derivative: int = 0, gain: Any = 1.0) -> Floats:
        waves = gain * (1j * self._orders) ** derivative * np.exp(1j * np.outer(angle, self._orders))
        steady = (angle, np.ones_like(angle), np.zeros_like(angle))[derivative] / math.tau
        return np.column_stack([steady, waves.real, waves.imag, np.zeros((len(angle), _BOUNDS))])

    def _path(self, angle: Floats) -> Floats:
        rows = self._law(angle)
        rows[:, OVERHANG] = self._geometry.travel_mm(angle) / self._geometry.stroke_mm
        return rows

    def _chip_rows(self) -> Floats:
        """A tooth cuts from the path of the one before it. In the first pitch, that one passed a stroke earlier."""
        saw = self._geometry
        travel = telling_travels_mm(saw, self._half_turn_steps // 2 + 1, 1)
        first = travel < saw.pitch_mm
        before = np.where(first, last_pass_mm(saw, travel), travel - saw.pitch_mm)
        rows: Floats = self._path(saw.angle_rad(travel)) - self._path(saw.angle_rad(before))
        rows[first, 0] += 1
        rows[:, CHIP] = -1
        return rows

    def _scrape_rows(self) -> Floats:
        path = self._path(self._angle[self._half_turn_steps :])
        rows: Floats = path - path[0]
        rows[:, OVERHANG] += np.abs(np.diff(path[:, OVERHANG], 2)).max() / 8
        rows[:, 0] += _SLACK
        rows[:, CURVATURE], rows[:, SCRAPE] = self._sag, -1
        return rows

    def _curvature_rows(self) -> Floats:
        curvature = self._law(self._angle[:-1], 2)
        rows = np.vstack([curvature, -curvature])
        rows[:, 0] += _SLACK
        rows[:, CURVATURE] = self._ripple_sag - 1
        return rows

    def _slope_rows(self, slope: Floats) -> Floats:
        forwards, speed = -slope, slope.copy()
        forwards[:, SLOPE], speed[:, SLOPE] = self._ripple_sag, self._ripple_sag - 1
        rows = np.vstack([forwards, speed])
        rows[:, 0] += _SLACK
        return rows

    def minimise(self, goal: Mapping[int, float], caps: list[Cap], overhang_mm: float | None) -> Solution | None:
        """Make the weighted sum `goal` least within the caps; None if nothing fits. An overhang of None is free."""
        from scipy.optimize import linprog  # noqa: PLC0415 (half a second, which the other laws need not pay)

        caps = [cap for cap in caps if math.isfinite(cap.most)]
        cap_rows, cost = np.zeros((len(caps), self._rows.shape[1])), np.zeros(self._rows.shape[1] - 1)
        for row, cap in zip(cap_rows, caps, strict=True):
            row[list(cap.weights)] = list(cap.weights.values())
            row[0] = -cap.most * (1 - _SLACK)
        for weights in (_TIE_BREAKS, goal):
            cost[list(weights)] += list(weights.values())
        rows = np.vstack([cap_rows, self._rows])
        bounds: list[tuple[float | None, float | None]] = [(None, None)] * (len(cost) - _BOUNDS) + [(0, None)] * _BOUNDS
        # With more overhang than feed, the first teeth of each stroke would cut air.
        bounds[OVERHANG] = (0, 1) if overhang_mm is None else (overhang_mm / self._per_rev_mm,) * 2
        result: Any = linprog(cost, rows[:, 1:], -rows[:, 0], bounds=bounds, options=_SOLVER_OPTIONS)
        if not result.success:
            return None
        # What the goal would gain from easing each limit by the same share of itself.
        prices: dict[Limit, float] = {}
        for cap, marginal in zip(caps, result.ineqlin.marginals, strict=False):
            prices[cap.limit] = prices.get(cap.limit, 0.0) - marginal * cap.most
        if overhang_mm is not None:
            marginal = result.lower.marginals[OVERHANG] + result.upper.marginals[OVERHANG]
            prices["overhang"] = abs(marginal) * max(result.x[OVERHANG], 0.1)
        binding = sorted((limit for limit in prices if prices[limit] > _LEAST_PRICE), key=lambda limit: -prices[limit])
        return Solution(result.x, tuple(binding))

    def law(self, solution: Solution, overhang_mm: float) -> FeedLaw:
        """The solution as a law, for saws hung with this overhang."""
        quantum = _QUANTUM / self._orders**2
        cos_mm, sin_mm = np.rint(solution.unknowns[:-_BOUNDS].reshape(2, -1) / quantum) * quantum * self._per_rev_mm
        return harmonic_law(self._per_rev_mm, cos_mm + 0.0, sin_mm + 0.0, overhang_mm)  # adding 0 turns −0 into 0
