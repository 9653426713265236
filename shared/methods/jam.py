"""The levels of the jam trip, and how long it takes with them.

The load on the crank is the driving torque less inertia × acceleration. The trip takes from it what the last turns had
at the same angle, which removes the sash, the encoder's run-out and a steady cut. What is left is smoothed, and its
excess over an allowance is summed over time. That sum is the momentum that the flywheel has lost to a jam.
"""

import math
from dataclasses import dataclass

import numpy as np

from framesaw.shared.methods.feed import Floats

SECTORS = 32  # of a turn, each with its own usual load. Sector n has its middle at n/32 of a turn.
LEARNING = 0.75  # share of a sector's surprise that goes into its usual load
MOST_LEARNED_TICKS = 512  # a sector learns no more than the full scale for this long: more is a jump of the encoder
LEARNING_TURNS = 5
COASTING_TURNS = 2  # with no feed and no gain of speed, each slower than the last by this share:
COASTING_SHARE = 1 / 2048
SMOOTHING_RAD = math.radians(25)  # of each of two low-pass filters, at running speed
LAST_CUT_SECTOR = 22
FORCE_SECTORS = range(2, 14)  # where the feed force is compared with its usual value
FORCE_RISE = 1 / 8  # of the last cut's feed force: with more, the wood has changed
GAIN_RATIO = 0.75  # of the return stroke's allowance: a surprise as far the other way is a measure of the noise
LATE_RATIO = 8  # times that allowance, for the length of a late tick, is taken as noise too
GREAT_EXCESS = 3 / 4  # of the full scale. It must last half as long again, and still grow: a step in the speed fades
NOISE_MARGIN = 2.5
NOISE_SECTORS = 128  # in which a measure of noise fades by two thirds
OBSERVER_RAD_S = 400.0
OBSERVER_LAG_S = 0.0035


@dataclass(frozen=True)
class JamLevels:
    """One machine's figures for the jam trip.

    Each allowance is how far the load may be above its usual value without counting as a jam. The two for the cut hold
    at the middle of the cut, and fall towards its ends.
    """

    rad_s: float  # running speed
    inertia_kg_m2: float
    count_rad: float
    tick_s: float
    reads_torque: bool
    idle_nm: float  # while nothing is fed
    return_nm: float  # on the return stroke
    steady_cut_nm: float  # while the feed force shows that the wood has not changed
    any_cut_nm: float  # otherwise: at a log's entry, in a knot, or with no feed-force cell
    wood_force_n: float | None  # a smaller feed force is no wood. None: there is no cell quick enough to tell
    full_scale_nm: float
    always_fed: bool  # the mill feeds by itself

    @property
    def smoothing_s(self) -> float:
        """The time constant of each of the two low-pass filters, rounded so that their gain is a multiple of 1/2048."""
        return 2048 * self.tick_s / round(2048 * self.tick_s * self.rad_s / SMOOTHING_RAD)

    @property
    def least_ticks(self) -> int:
        """How many ticks an excess must last to trip. Shaking at over 35 Hz, or a step in the count, ends sooner."""
        return max(1, round(1.1 * self.smoothing_s / self.tick_s))

    @property
    def count_jolt_nm(self) -> float:
        """The false load that an error of one encoder count causes, in the tick in which it comes."""
        return self.inertia_kg_m2 * self.count_rad * (OBSERVER_RAD_S * min(1.0, 1.024e-3 / self.tick_s)) ** 2

    @property
    def rounding_jolt_nm(self) -> float:
        """The greatest jolt that rounding to whole counts can cause, with a tenth to spare."""
        return 1.1 * self.count_jolt_nm

    @property
    def jolt_s(self) -> float:
        """Multiply a jolt by this time to get a bound on what that step in the count adds to the summed excess."""
        return 0.7 * self.inertia_kg_m2 * self.count_rad / self.smoothing_s / self.count_jolt_nm

    @property
    def least_sum_nms(self) -> float:
        """The summed excess that trips. It is half as much again as rounding reached in the simulator's knotty logs."""
        slow_tick = (self.tick_s / 250e-6) ** 0.15
        rounding_nms = 0.8 * slow_tick * self.inertia_kg_m2 * self.count_rad / self.smoothing_s
        return max(rounding_nms - 1.4 * self.smoothing_s * self.return_nm, 0.4 * self.smoothing_s * self.return_nm)


def cut_shape(sector: Floats) -> Floats:
    """The share of its peak that a cut may have in this sector. Smoothing delays the cut by four, and widens it."""
    return np.maximum(0.0, (sector - 2) * (22 - sector) / 100)


def reaction_s(levels: JamLevels, jam_nm: float, steady: bool, motor_nm_s: float = 0.0) -> float:
    """The time from the onset of a jam of `jam_nm` to the trip, at the worst crank angle.

    It is infinite if a whole turn passes first, because the jam is then learned as the usual load.
    `steady` says that the wood has not changed.
    `motor_nm_s` is the torque that the motor adds for each rad/s lost. With no torque signal, it hides the jam.
    """
    steps = 6 * SECTORS
    step_s = math.tau / levels.rad_s / steps
    times_s = np.arange(1, steps + 1) * step_s
    age = np.maximum(times_s - OBSERVER_LAG_S, 0) / levels.smoothing_s
    seen_nm = jam_nm * (1 - (1 + age) * np.exp(-age))
    if not levels.reads_torque:
        seen_nm *= np.exp(-np.maximum(age - 2, 0) * levels.smoothing_s * motor_nm_s / levels.inertia_kg_m2)
    sectors = (np.arange(0, steps, 3)[:, None] + np.arange(steps) + 3) // 6 % SECTORS
    peak_nm = levels.steady_cut_nm if steady and levels.wood_force_n else levels.any_cut_nm
    sums = np.cumsum((seen_nm - np.maximum(levels.return_nm, peak_nm * cut_shape(sectors))) * step_s, axis=1)
    sums -= np.minimum(np.minimum.accumulate(sums, axis=1), 0)
    ages_s = times_s - np.maximum.accumulate(np.where(sums > 0, 0, times_s), axis=1)
    # Noise can hold the sum back by half as much as its limit.
    tripped = (sums > 1.5 * levels.least_sum_nms) & (ages_s >= levels.least_ticks * levels.tick_s)
    return float(times_s[tripped.argmax(axis=1)].max()) if tripped.any(axis=1).all() else math.inf
