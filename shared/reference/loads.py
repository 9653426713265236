"""A load cell's readings to a load."""

import math

import numpy as np
from numpy.typing import NDArray

from framesaw.shared.methods.feed import Floats


def despiked(readings: Floats, fresh: NDArray[np.bool_]) -> Floats:
    """The median of the last three new readings, at each tick. NaN until there have been three."""
    samples = np.concatenate(([np.nan] * 3, readings[fresh]))
    medians = np.median(np.lib.stride_tricks.sliding_window_view(samples, 3), axis=1)
    return np.asarray(medians[np.cumsum(fresh)], dtype=np.float64)


def low_pass(values: Floats, start: float, tick_s: float, time_constant_s: float) -> Floats:
    """A first-order filter, worked in closed form over stretches short enough for the weights to stay exact."""
    keep = math.exp(-tick_s / time_constant_s)
    stretch, result = max(1, min(len(values), int(200 * time_constant_s / tick_s))), np.empty(len(values))
    kept = keep ** np.arange(1, stretch + 1)
    for at in range(0, len(values), stretch):
        part = values[at : at + stretch]
        weights = kept[: len(part)]
        result[at : at + stretch] = weights * (start + (1 - keep) * np.cumsum(part / weights))
        start = result[at + len(part) - 1]
    return result
