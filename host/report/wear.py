"""The trend of cutting work for each metre. Saws dull as they cut, so it is fitted against the metres sawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from framesaw.host.report.wood import Stretch
from framesaw.shared.methods.feed import Floats

LEAST_STRETCHES = 6
_NEAR = 40  # stretches on each side of a pause that are compared
_LEAST_CHANGE = 0.03


@dataclass(frozen=True)
class Trend:
    """A straight line through the stretches that one set of saws cut."""

    from_s: float
    from_m: float
    to_m: float
    stretches: int
    start_kj_m: float
    end_kj_m: float
    rise_percent: float
    doubt_percent: float  # half the width of the 99 % confidence interval
    feed_force_rise_percent: float | None

    @property
    def verdict(self) -> str:
        if abs(self.rise_percent) <= max(self.doubt_percent, 100 * _LEAST_CHANGE):
            return "steady"
        return "rising" if self.rise_percent > 0 else "falling"


def _fit(x: Floats, y: Floats, weights: Floats) -> tuple[float, float, float]:
    """The line's value at the first and the last x, and the standard error of their difference."""
    (slope, level), covariance = np.polyfit(x - x[0], y, 1, w=np.sqrt(weights), cov=True)
    span = float(x[-1] - x[0])
    return float(level), float(level + slope * span), math.sqrt(max(0.0, covariance[0, 0])) * span


def _trend(run: Sequence[Stretch]) -> Trend:
    at_m, weights, work, force = np.array([(s.middle_m, s.length_mm, s.work_kj_m, s.feed_force_n) for s in run]).T
    start, end, error = _fit(at_m, work, weights)
    force_start, force_end, _ = _fit(at_m, force, weights)
    base = max(start, float(work.min()))
    return Trend(
        run[0].time_s,
        float(at_m[0]),
        float(at_m[-1]),
        len(run),
        start,
        end,
        100 * (end - start) / base,
        100 * float(stdtrit(len(run) - 2, 0.995)) * error / base,
        100 * (force_end / force_start - 1) if force.min() > 0 and force_start > 0 else None,
    )


def _work_fell(before: Sequence[Stretch], after: Sequence[Stretch]) -> bool:
    if min(len(before), len(after)) < LEAST_STRETCHES:
        return False
    old, new = (np.array([stretch.work_kj_m for stretch in side]) for side in (before, after))
    error = math.sqrt(old.var(ddof=1) / len(old) + new.var(ddof=1) / len(new))
    return bool(old.mean() - new.mean() > max(3 * error, _LEAST_CHANGE * old.mean()))


def trends(stretches: Sequence[Stretch]) -> list[Trend]:
    """A new line begins with a new set-up, and after a pause that the work fell across: the saws were changed."""
    breaks = [at for at, stretch in enumerate(stretches) if at and (stretch.after_pause or stretch.new_setup)]
    starts = [0]
    for at, following in pairwise([*breaks, len(stretches)]):
        before, after = stretches[max(starts[-1], at - _NEAR) : at], stretches[at : min(following, at + _NEAR)]
        if stretches[at].new_setup or _work_fell(before, after):
            starts.append(at)
    runs = [stretches[start:end] for start, end in pairwise([*starts, len(stretches)])]
    return [_trend(run) for run in runs if len(run) >= LEAST_STRETCHES]
