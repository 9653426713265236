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
    keep, held, result = math.exp(-tick_s / time_constant_s), start, []
    for value in values.tolist():
        held = value + keep * (held - value)
        result.append(held)
    return np.array(result)
