"""How the log follows the steps: a plain lag, or a second-order position loop, each behind a delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import bilinear, lfilter

from framesaw.host.commission.signals import RawTicks
from framesaw.host.link import LinkError
from framesaw.shared.methods.drive import PositionLoop
from framesaw.shared.methods.feed import Floats

_LONGEST_DELAY_S = 0.025
_LEAST_TICKS = 100
_LOOP_HZ, _DAMPING = (3.0, 500.0), (0.2, 3.0)  # as the machine file allows


@dataclass(frozen=True)
class Response:
    """A model that was fitted to the measuring wheel. `loop` is None for a plain lag."""

    lag_s: float  # how long the wheel follows behind the step count at a steady speed
    counts_per_step: float
    left_counts: float  # rms of what the model does not explain
    loop: PositionLoop | None = None


class _Fit:
    def __init__(self, ticks: RawTicks) -> None:
        time_s, steps, wheel = ticks.time_s, ticks.steps, ticks.wheel
        self._tick_s = float(np.median(np.diff(time_s)))
        self._bursts = []
        for rows in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(ticks.burst)) + 1):
            usable = rows[time_s[rows] - time_s[rows[0]] >= _LONGEST_DELAY_S]  # the earlier steps must be known
            if len(usable) > 20:
                self._bursts.append((time_s[rows], steps[rows], time_s[usable], wheel[usable]))
        if sum(len(burst[3]) for burst in self._bursts) < _LEAST_TICKS:
            raise LinkError("Too few readings came from the board while the log moved. Check its cable.")

    def left(self, delay_s: float, denominator: Sequence[float]) -> tuple[float, Floats]:
        """The wheel's counts for each step, and the counts left over, for the response 1 / denominator(s)."""
        above, below = bilinear([1.0], denominator, 1 / self._tick_s)
        parts = []
        for sent_s, steps, time_s, wheel in self._bursts:
            arriving = np.interp(time_s - delay_s, sent_s, steps - steps[0])
            # The drive was already moving when the burst began, so its own motion from then is fitted too.
            free = [lfilter(above, below, 0 * time_s, zi=state)[0] for state in np.eye(len(below) - 1)]
            basis = np.column_stack([np.ones_like(time_s), *free])
            both = np.column_stack([lfilter(above, below, arriving), wheel - wheel[0]])
            parts.append(both - basis @ np.linalg.lstsq(basis, both, rcond=1e-9)[0])
        followed, seen = np.vstack(parts).T
        scale = float(followed @ seen / max(followed @ followed, 1e-9))
        return scale, seen - scale * followed


def fit_lag(ticks: RawTicks) -> Response:
    """The delay and first-order lag that fit best. A delay alone would come out short, by the law's harmonics."""
    fit = _Fit(ticks)

    def left(ms: Floats) -> tuple[float, Floats]:
        return fit.left(ms[0] / 1000, [ms[1] / 1000, 1])

    best = least_squares(lambda ms: left(ms)[1], (2.3, 2.0), bounds=((0, 0.01), (1000 * _LONGEST_DELAY_S, 200))).x
    scale, counts = left(best)
    return Response(float(best.sum()) / 1000, scale, float(counts.std()))


def fit_loop(ticks: RawTicks, least_delay_s: float) -> Response:
    """The position loop that fits best. `least_delay_s` is the controller's own, which is not counted to the loop."""
    fit = _Fit(ticks)

    def left(values: Floats) -> tuple[float, Floats]:
        natural = math.tau * values[0]
        return fit.left(least_delay_s + values[2] / 1000, [natural**-2, 2 * values[1] / natural, 1])

    bounds = tuple(zip(_LOOP_HZ, _DAMPING, (0, min(20, 1000 * (_LONGEST_DELAY_S - least_delay_s))), strict=True))
    tries = (least_squares(lambda x: left(x)[1], (hz, 0.8, 2), bounds=bounds, x_scale=(hz, 1, 3)) for hz in (10, 40))
    best = min(tries, key=lambda result: float(result.cost)).x
    loop, (scale, counts) = PositionLoop(float(best[0]), float(best[1]), float(best[2]) / 1000), left(best)
    return Response(loop.lag_s + least_delay_s, scale, float(counts.std()), loop)
