"""Disc springs and the drive of pressed rolls, after Bargashevich and others, and the grip that they give a log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.quantities import Checked, quantity, require

MARGIN = 1.3  # the paper's reserve, on force and on traction
MAX_PRELOAD_SHARE = 0.8  # of a disc's full travel
MAX_PARALLEL = 4  # friction between nested discs grows with their number
MAX_SERIES = 30
_TABLE_STEP = 0.2  # spring tables list the force at fifths of the full travel


class NoStackError(MethodError):
    """The input is possible, but no spring in the catalogue will do."""


@dataclass(frozen=True)
class Rolls(Checked):
    """Pressed rolls. `contact_mm` is measured along the feed. The defaults are the paper's narrow rolls, on oak."""

    width_mm: float = quantity(150.0, 1e-3, 1e6, usual=(20, 2000))
    strength_mpa: float = quantity(9.0, 1e-6, 1e9, usual=(1, 40))
    contact_mm: float = quantity(7.0, 1e-4, 1e5, usual=(1, 60))
    friction: float = quantity(0.34, 1e-3, 3)
    speed_m_min: float = quantity(10.0, 0, 1e6, usual=(1, 150))
    pairs: int = quantity(2, 1, 100)

    @property
    def roll_force_n(self) -> float:
        """The force that presses a roll on the wood, with the paper's reserve."""
        return self.width_mm * self.contact_mm * self.strength_mpa * MARGIN

    @property
    def spring_force_n(self) -> float:
        """The force on the stack of springs at each of a roll's two bearings."""
        return self.roll_force_n / 2

    @property
    def traction_n(self) -> float:
        """The pull that the drive of one pair of rolls must give, with the paper's reserve."""
        return MARGIN * self.roll_force_n * self.friction

    @property
    def power_kw(self) -> float:
        """The power that drives all the pairs of rolls."""
        return self.traction_n * self.speed_m_min / 60 * self.pairs / 1000


@dataclass(frozen=True)
class Spring(Checked):
    """One disc, which gives `force_n` at its full `travel_mm`."""

    name: str = "111"
    outer_mm: float = quantity(50.0, 1e-3, 1e5, usual=(6, 600))
    inner_mm: float = quantity(25.0, 1e-3, 1e5, usual=(3, 400))
    force_n: float = quantity(10_000.0, 1e-3, 1e9, usual=(100, 2e6))
    travel_mm: float = quantity(1.2, 1e-5, 1e4, usual=(0.1, 20))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inner_mm >= self.outer_mm:
            raise MethodError(f"inner_mm is {self.inner_mm:g}; it must be under outer_mm, {self.outer_mm:g}.")


# The two that the paper takes from GOST 3057-90.
PAPER_SPRINGS = (Spring("111", 50, 25, 10_000, 1.2), Spring("165", 90, 50, 35_500, 2.2))


@dataclass(frozen=True)
class Stack:
    """`series` groups of `parallel` nested discs, pressed to `force_n`. Force is taken as linear in travel."""

    spring: Spring
    parallel: int
    series: int
    force_n: float

    def __post_init__(self) -> None:
        require("parallel", self.parallel, 1, 1000)
        require("series", self.series, 1, 1000)
        require("the force on the stack in N", self.force_n, 0, self.parallel * self.spring.force_n)

    @property
    def discs(self) -> int:
        """The number of discs in the stack."""
        return self.parallel * self.series

    @property
    def preload_share(self) -> float:
        """The share of its full travel, from 0 to 1, by which the stack is pressed together."""
        return self.force_n / (self.parallel * self.spring.force_n)

    @property
    def full_travel_mm(self) -> float:
        """How far the stack gives from no load until its discs are flat."""
        return self.series * self.spring.travel_mm

    @property
    def preload_mm(self) -> float:
        """How far the stack must be pressed together to give its force."""
        return self.preload_share * self.full_travel_mm

    @property
    def table_preload_mm(self) -> float:
        """The preload, rounded to the nearest step of a spring table, which is how the paper states it."""
        return max(1, round(self.preload_share / _TABLE_STEP)) * _TABLE_STEP * self.full_travel_mm

    @property
    def spare_travel_mm(self) -> float:
        """How much further the preloaded stack can give."""
        return self.full_travel_mm - self.preload_mm

    @property
    def rate_n_per_mm(self) -> float:
        """How much the force grows for each millimetre of travel."""
        return self.parallel * self.spring.force_n / self.full_travel_mm


def choose_stacks(
    force_n: float,
    catalogue: Sequence[Spring] = PAPER_SPRINGS,
    working_travel_mm: float = 0.24,
    max_outer_mm: float | None = None,
) -> list[Stack]:
    """Each spring's smallest stack that holds `force_n` and can still give by `working_travel_mm`.

    The best is first: fewest discs, then the smallest diameter. Raises NoStackError if no spring will do.
    """
    require("the force on the stack in N", force_n, 1e-15, 1e21)
    require("working_travel_mm", working_travel_mm, 0, 1e4)
    if not catalogue:
        raise MethodError("The catalogue has no springs; it needs at least one.")
    if max_outer_mm is not None:
        require("max_outer_mm", max_outer_mm, min(spring.outer_mm for spring in catalogue), math.inf)
        catalogue = [spring for spring in catalogue if spring.outer_mm <= max_outer_mm]
    strongest_n = MAX_PARALLEL * MAX_PRELOAD_SHARE * max(spring.force_n for spring in catalogue)
    if force_n > strongest_n:
        raise NoStackError(
            f"The force on each stack is {force_n:.0f} N; it must be at most {strongest_n:.0f} N, which "
            f"{MAX_PARALLEL} of the strongest spring give in parallel. Use a catalogue with stronger springs."
        )
    stacks = [stack for spring in catalogue if (stack := _smallest_stack(spring, force_n, working_travel_mm))]
    if not stacks:
        longest_mm = MAX_SERIES * max(_spare_mm(spring, MAX_PARALLEL, force_n) for spring in catalogue)
        raise NoStackError(
            f"working_travel_mm is {working_travel_mm:g}; it must be at most {longest_mm:.3g}, "
            f"which {MAX_SERIES} groups in series give at this force."
        )
    return sorted(stacks, key=lambda stack: (stack.discs, stack.spring.outer_mm, stack.spring.force_n))


def _spare_mm(spring: Spring, parallel: int, force_n: float) -> float:
    """Travel left in one group; 0 if the preload is too much for it."""
    if force_n > parallel * MAX_PRELOAD_SHARE * spring.force_n:
        return 0.0
    return (1 - force_n / (parallel * spring.force_n)) * spring.travel_mm


def _smallest_stack(spring: Spring, force_n: float, working_travel_mm: float) -> Stack | None:
    stacks = []
    for parallel in range(1, MAX_PARALLEL + 1):
        if spare_mm := _spare_mm(spring, parallel, force_n):
            series = max(1, math.ceil(working_travel_mm / spare_mm - 1e-9))
            if series <= MAX_SERIES:
                stacks.append(Stack(spring, parallel, series, force_n))
    return min(stacks, key=lambda stack: stack.discs, default=None)


@dataclass(frozen=True)
class Grip(Checked):
    """The rollers' grip. A log does not slip while m·|a| + feed force ≤ μ · clamp force · driven rollers / MARGIN."""

    log_kg: float = quantity(300.0, 1e-3, 1e7, usual=(10, 5000))
    feed_force_n: float = quantity(4000.0, 0, 1e9, usual=(100, 50_000))
    driven_rollers: int = quantity(4, 1, 200)
    friction: float = quantity(0.34, 1e-3, 3)

    def force_n(self, clamp_n: float) -> float:
        """The greatest force with which the rollers can push the log, when each is clamped with `clamp_n`."""
        require("the clamp force in N", clamp_n, 0, 1e21)
        return self.friction * clamp_n * self.driven_rollers / MARGIN

    def max_accel_m_s2(self, clamp_n: float) -> float:
        """The greatest acceleration of the log at this clamp force; 0 if the feed force alone makes it slip."""
        return max(0.0, (self.force_n(clamp_n) - self.feed_force_n) / self.log_kg)

    def clamp_for_n(self, accel_m_s2: float) -> float:
        """The clamp force on each roller that this acceleration of the log needs."""
        require("the acceleration in m/s²", abs(accel_m_s2), 0, 1e6)
        return (self.log_kg * abs(accel_m_s2) + self.feed_force_n) / self.force_n(1)
