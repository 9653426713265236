"""Thickness of the spacer between two saws, after Kovzun."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.quantities import Checked, quantity, require

MAX_PATTERN_BOARDS = 100


@dataclass(frozen=True)
class Sawing(Checked):
    """A board's dry size and tolerances, and every source of error between the spacer and it.

    `shrinkage_percent`, of the nominal thickness, takes the place of `shrinkage_mm` if it is given.
    """

    nominal_mm: float = quantity(50.0, 1e-3, 1e5, usual=(8, 400))
    lower_tolerance_mm: float = quantity(-2.0, -1e4, 1e4, usual=(-6, 6))
    upper_tolerance_mm: float = quantity(2.0, -1e4, 1e4, usual=(-6, 10))
    shrinkage_mm: float = quantity(1.8, 0, 1e4, usual=(0, 20))
    shrinkage_percent: float | None = quantity(None, 0, 50, usual=(0.5, 15))
    tooth_set_mm: float = quantity(0.7, 0, 1e4, usual=(0.1, 2))
    setting_error_mm: float = quantity(-0.1, -1e4, 1e4, usual=(-3, 3))
    within_sd_mm: float = quantity(0.35, 0, 1e4, usual=(0.03, 3))
    within_sd_spread_mm: float = quantity(0.1, 0, 1e4, usual=(0, 2))
    spacer_sd_mm: float = quantity(0.05, 0, 1e4, usual=(0, 1))
    tooth_set_sd_mm: float = quantity(0.05, 0, 1e4, usual=(0, 1))
    shrinkage_sd_mm: float = quantity(0.3, 0, 1e4, usual=(0, 3))
    setting_sd_mm: float = quantity(0.2, 0, 1e4, usual=(0, 3))
    quantile: float = quantity(1.645, 0, 6)

    def __post_init__(self) -> None:
        super().__post_init__()
        lower = f"lower_tolerance_mm is {self.lower_tolerance_mm:g}"
        if self.lower_tolerance_mm > self.upper_tolerance_mm:
            raise MethodError(f"{lower}; it must be at most upper_tolerance_mm, {self.upper_tolerance_mm:g}.")
        if self.least_mm <= 0:
            raise MethodError(f"{lower}; it must be above minus nominal_mm, {-self.nominal_mm:g}.")

    def unit_warnings(self) -> list[str]:
        """Warnings about likely wrong units, and about a lower tolerance that has lost its minus sign."""
        warnings = super().unit_warnings()
        if self.lower_tolerance_mm > 0:
            warnings.append(f"lower_tolerance_mm is +{self.lower_tolerance_mm:g}. It is signed: is a minus missing?")
        return warnings

    @property
    def least_mm(self) -> float:
        """The least thickness allowed at any section of a dry board."""
        return self.nominal_mm + self.lower_tolerance_mm

    @property
    def drying_mm(self) -> float:
        """How much thinner a board gets as it dries."""
        return self.shrinkage_mm if self.shrinkage_percent is None else self.nominal_mm * self.shrinkage_percent / 100

    @property
    def section_sd_mm(self) -> float:
        """σₓ: the standard deviation of the thickness at a section taken anywhere in the batch."""
        return math.hypot(self._board_mean_sd_mm, self.within_sd_mm)

    @property
    def thinnest_sd_mm(self) -> float:
        """σ_min: the standard deviation of the thickness at each board's thinnest section."""
        return math.hypot(self._board_mean_sd_mm, self.quantile * self.within_sd_spread_mm)

    @property
    def _board_mean_sd_mm(self) -> float:
        two_saws = math.sqrt(2) * self.tooth_set_sd_mm
        return math.hypot(self.spacer_sd_mm, self.shrinkage_sd_mm, two_saws, self.setting_sd_mm)

    def spacer_mm(self, method: int = 3) -> float:
        """The spacer's thickness. Method 3 goes by the thinnest section, as grading does; 1 and 2 are to compare."""
        allowances = {
            1: (self.upper_tolerance_mm - self.lower_tolerance_mm) / 2,
            2: self.quantile * self.section_sd_mm,
            3: self.quantile * (self.thinnest_sd_mm + self.within_sd_mm) - self.setting_error_mm,
        }
        if method not in allowances:
            raise MethodError(f"method is {method}; it must be 1, 2 or 3.")
        spacer = self.least_mm + allowances[method] + self.drying_mm + 2 * self.tooth_set_mm
        if spacer <= 0:
            raise MethodError(
                f"setting_error_mm is {self.setting_error_mm:g}; it must be under "
                f"{spacer + self.setting_error_mm:g}, or no spacer is left."
            )
        return spacer

    def green_mm(self, spacer_mm: float) -> float:
        """The mean thickness of the boards as they leave the saw, with this spacer."""
        require("spacer_mm", spacer_mm, 0, 1e6)
        return spacer_mm - 2 * self.tooth_set_mm + self.setting_error_mm

    def mean_thinnest_mm(self, spacer_mm: float) -> float:
        """The mean thickness of the dry boards at their thinnest sections, with this spacer."""
        return self.green_mm(spacer_mm) - self.drying_mm - self.quantile * self.within_sd_mm

    def too_thin_share(self, spacer_mm: float) -> float:
        """The share of dry boards, from 0 to 1, that have a section under the lower tolerance with this spacer."""
        return share_below(self.least_mm, self.mean_thinnest_mm(spacer_mm), self.thinnest_sd_mm)

    def too_thick_share(self, spacer_mm: float) -> float:
        """The share of dry boards, from 0 to 1, that have a section over the upper tolerance with this spacer."""
        mean_thickest = self.mean_thinnest_mm(spacer_mm) + 2 * self.quantile * self.within_sd_mm
        return share_below(-(self.nominal_mm + self.upper_tolerance_mm), -mean_thickest, self.thinnest_sd_mm)


@dataclass(frozen=True)
class Gap:
    """One board of a cutting pattern. `fitted_mm` is `spacer_mm` rounded up to a size that is made."""

    nominal_mm: float
    spacer_mm: float
    fitted_mm: float
    green_mm: float
    too_thin_share: float


@dataclass(frozen=True)
class Pattern:
    """The boards across a sash, and the number of saws. `width_mm` is measured over the outer blades."""

    gaps: tuple[Gap, ...]
    saws: int
    width_mm: float


def cutting_pattern(sawing: Sawing, boards_mm: Sequence[float], blade_mm: float = 2.5, step_mm: float = 0.1) -> Pattern:
    """The spacers, by method 3, for boards of these dry thicknesses, rounded up to a multiple of `step_mm`."""
    require("the number of boards in the pattern", len(boards_mm), 1, MAX_PATTERN_BOARDS)
    require("blade_mm", blade_mm, 1e-3, 100)
    gaps = []
    for nominal_mm in boards_mm:
        board = replace(sawing, nominal_mm=nominal_mm)
        fitted = round_up(board.spacer_mm(), step_mm)
        gaps.append(Gap(nominal_mm, board.spacer_mm(), fitted, board.green_mm(fitted), board.too_thin_share(fitted)))
    saws = len(gaps) + 1
    return Pattern(tuple(gaps), saws, sum(gap.fitted_mm for gap in gaps) + saws * blade_mm)


def round_up(size_mm: float, step_mm: float) -> float:
    """The least multiple of `step_mm` that is at least `size_mm`."""
    require("step_mm", step_mm, 1e-3, 100)
    return round(math.ceil(size_mm / step_mm - 1e-9) * step_mm, 9)


def quantile_for(too_thin_percent: float) -> float:
    """The normal quantile t that leaves this percentage of boards too thin."""
    require("too_thin_percent", too_thin_percent, 1e-4, 50)
    return abs(NormalDist().inv_cdf(too_thin_percent / 100))


def share_below(limit: float, mean: float, sd: float) -> float:
    """The share of a normal distribution that lies below `limit`. `sd` may be 0; a value on the limit is not below."""
    return NormalDist(mean, sd).cdf(limit) if sd > 1e-9 else float(mean < limit - 1e-9)
