"""Statistics of measured boards, and the spacer that they call for. Every step is linear in the number of boards."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.quantities import require
from framesaw.shared.methods.spacer import Sawing, share_below

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

MAX_THICKNESS_MM = 1e5
_RANGE_OF_TWO = 2 / math.sqrt(math.pi)  # d₂: mean gap between two normal values, in deviations
_FAR_OUT = 3.0  # Tukey's outer fence, in interquartile ranges
_NORMAL_IQR = 1.349
_ROUNDING_MM = 1e-9
_BLOCK = 10_000


@dataclass(frozen=True)
class ControlChart:
    """One value for each board, with Shewhart's limits at three deviations. NaN: the board has no value."""

    values: Floats
    centre: Floats
    low: Floats
    high: Floats

    @property
    def outside(self) -> Flags:
        """For each board, whether its value lies outside the limits."""
        return (self.values < self.low - _ROUNDING_MM) | (self.values > self.high + _ROUNDING_MM)


class Batch:
    """Boards in the order sawn: a row for each, a column for each point, and NaN where a point was not measured."""

    def __init__(self, thickness_mm: ArrayLike) -> None:
        self.readings_mm = readings = np.asarray(thickness_mm, dtype=np.float64)
        if readings.ndim != 2:
            raise MethodError("thickness_mm must have a row for each board and a column for each point.")
        self.counts = np.count_nonzero(~np.isnan(readings), axis=1).astype(np.int32)
        require("the number of boards", len(readings), 2, math.inf)
        require("the number of readings on a board", self.counts.min(), 1, math.inf)
        require("the most readings on any one board", self.counts.max(), 2, math.inf)
        self.thinnest_mm: Floats = np.fmin.reduce(readings, axis=1)
        self.min_mm, self.max_mm = float(self.thinnest_mm.min()), float(np.nanmax(readings))
        for extreme in (self.min_mm, self.max_mm):
            require("a thickness in mm", extreme, 1e-6, MAX_THICKNESS_MM)
        self.means_mm: Floats = np.empty(len(readings))
        squares = np.empty(len(readings))
        for first in range(0, len(readings), _BLOCK):  # NumPy's NaN functions copy all that they are given
            boards = slice(first, first + _BLOCK)
            self.means_mm[boards] = np.nanmean(readings[boards], axis=1)
            squares[boards] = np.nansum((readings[boards] - self.means_mm[boards, None]) ** 2, axis=1)
        self.mean_mm = float(np.average(self.means_mm, weights=self.counts))
        self.sds_mm: Floats = np.sqrt(squares / np.where(self.counts > 1, self.counts - 1, np.nan))
        self.within_sd_mm = math.sqrt(squares.sum() / (self.counts - 1).sum())

    def __len__(self) -> int:
        return len(self.readings_mm)

    @property
    def board_mean_sd_mm(self) -> float:
        """The standard deviation of the boards' mean thicknesses."""
        return float(self.means_mm.std(ddof=1))

    @property
    def between_sd_mm(self) -> float:
        """The standard deviation from board to board, without the part that comes from unevenness within boards."""
        total, freedom = self.counts.sum(), len(self) - 1
        mean_square = (self.counts * (self.means_mm - self.mean_mm) ** 2).sum() / freedom
        points = (total - (self.counts.astype(np.int64) ** 2).sum() / total) / freedom
        return math.sqrt(max(mean_square - self.within_sd_mm**2, 0) / points)

    @property
    def total_sd_mm(self) -> float:
        """The standard deviation of a reading taken anywhere: within and between boards together."""
        return math.hypot(self.within_sd_mm, self.between_sd_mm)

    @property
    def thinnest_sd_mm(self) -> float:
        """The standard deviation of the boards' thinnest readings."""
        return float(self.thinnest_mm.std(ddof=1))

    def observed_share_below(self, limit_mm: float) -> float:
        """The share of these boards, from 0 to 1, that have a reading below the limit."""
        return float(np.mean(self.thinnest_mm < limit_mm - _ROUNDING_MM))

    def normal_share_below(self, limit_mm: float) -> float:
        """The share of boards that would have a reading below the limit, if the thinnest followed a normal curve."""
        return share_below(limit_mm, float(self.thinnest_mm.mean()), self.thinnest_sd_mm)

    def outlier_fences_mm(self) -> tuple[float, float]:
        """The least and the greatest thickness that is not an outlier. They come from the quartiles."""
        return self._fences_mm

    @cached_property
    def _fences_mm(self) -> tuple[float, float]:
        first, third = quantiles(self.readings_mm, [0.25, 0.75])
        spread = (third - first) or _NORMAL_IQR * self.total_sd_mm  # a coarse gauge reads most boards alike
        return float(first - _FAR_OUT * spread - _ROUNDING_MM), float(third + _FAR_OUT * spread + _ROUNDING_MM)

    def outliers(self) -> Flags:
        """For each reading, whether it lies outside `outlier_fences_mm`."""
        low, high = self.outlier_fences_mm()
        return (self.readings_mm < low) | (self.readings_mm > high)

    def mean_chart(self) -> ControlChart:
        """The control chart of the boards' means.

        Its limits come from the steps between neighbours, since scatter within boards would flag ordinary ones.
        """
        sd = float(np.abs(np.diff(self.means_mm)).mean()) / _RANGE_OF_TWO
        levels = (np.broadcast_to(self.means_mm.mean() + side * 3 * sd, len(self)) for side in (0, -1, 1))
        return ControlChart(self.means_mm, *levels)

    def sd_chart(self) -> ControlChart:
        """The control chart of the deviation within each board. A board with fewer readings has wider limits."""
        bias = np.array([_c4(count) for count in range(self.counts.max() + 1)])
        sd = float(np.nanmean(self.sds_mm / bias[self.counts]))
        reach = 3 * sd * np.sqrt(1 - bias**2)
        levels = (bias * sd, np.maximum(bias * sd - reach, 0), bias * sd + reach)
        return ControlChart(self.sds_mm, *(level[self.counts] for level in levels))

    def sawing(self, wanted: Sawing, spacer_mm: float | None = None) -> Sawing:
        """`wanted`, with the scatter that these green boards show, and the setting error if their spacer is known."""
        sds = self.sds_mm[self.counts > 1]
        measured = replace(
            wanted,
            within_sd_mm=float(sds.mean()),
            within_sd_spread_mm=float(sds.std(ddof=1)) if len(sds) > 1 else 0.0,
            setting_sd_mm=self.board_mean_sd_mm,  # holds the scatter of the spacers and of the tooth set too
            spacer_sd_mm=0.0,
            tooth_set_sd_mm=0.0,
        )
        if spacer_mm is None:
            return measured
        require("spacer_mm", spacer_mm, 1e-3, MAX_THICKNESS_MM)
        return replace(measured, setting_error_mm=self.mean_mm - spacer_mm + 2 * wanted.tooth_set_mm)

    def shift_needed_mm(self, sawing: Sawing) -> float:
        """How much thicker these very boards had to be to dry with only the allowed share too thin.

        Only the shrinkage is taken as normal.
        """
        allowed = NormalDist().cdf(-sawing.quantile)
        thinnest_mm, boards = np.unique(self.thinnest_mm, return_counts=True)
        short_mm = sawing.least_mm + sawing.drying_mm - thinnest_mm
        sd = max(sawing.shrinkage_sd_mm, _ROUNDING_MM)
        low, high = float(short_mm.min()) - 7 * sd, float(short_mm.max()) + 7 * sd
        while high - low > 1e-6:
            middle = (low + high) / 2
            share = np.average(ndtr((short_mm - middle) / sd), weights=boards)
            low, high = (middle, high) if share > allowed else (low, middle)
        return high


def quantiles(readings: Floats, shares: list[float]) -> Floats:
    """The quantiles of all the readings that are not NaN. It makes one copy of them, where NumPy's makes three."""
    return np.asarray(np.quantile(readings[~np.isnan(readings)], shares, overwrite_input=True))


def _c4(count: int) -> float:
    """The mean deviation of `count` normal readings, as a share of the true one."""
    if count < 2:
        return math.nan
    return math.sqrt(2 / (count - 1)) * math.exp(math.lgamma(count / 2) - math.lgamma((count - 1) / 2))
