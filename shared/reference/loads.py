"""A load cell's readings to a load."""

import math

import numpy as np

from framesaw.shared.methods.feed import Floats


def despiked(readings: Floats) -> Floats:
    """The median of each three readings in a row."""
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(readings, 3), axis=1), dtype=np.float64)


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
