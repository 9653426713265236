"""The limits' choice of rate. Rates are shares of full feed, and samples are evenly spaced."""

from dataclasses import dataclass

import numpy as np

from framesaw.shared.methods.feed import Floats


@dataclass(frozen=True)
class Slowing:
    """The rate falls in a straight line, from full at a load of `full_at` to nothing at `none_at`."""

    full_at: float
    none_at: float

    def rate(self, loads: Floats) -> Floats:
        """It is not cut off at 0 or 1."""
        return (self.none_at - loads) / (self.none_at - self.full_at)


def allowed_rate(wanted: Floats, before: float, slowest: float, regained: float) -> Floats:
    """It falls at once to what is wanted, and comes back by `regained` in each sample."""
    climb = regained * np.arange(1, len(wanted) + 1)
    lowest = np.minimum.accumulate(np.minimum(np.clip(wanted, slowest, 1) - climb, before))
    return np.asarray(np.minimum(lowest + climb, 1.0), dtype=np.float64)
