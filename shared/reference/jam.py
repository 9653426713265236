"""The jam trip, in floats. shared/methods/jam.py explains it."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framesaw.shared.methods import jam as method
from framesaw.shared.methods.feed import Floats
from framesaw.shared.methods.jam import SECTORS, JamLevels, cut_shape
from framesaw.shared.reference.loads import low_pass

_DOUBT = 0.5  # the board reads the feed force at moments of its own, so this near to a level it may differ
_SHAPES = cut_shape(np.arange(SECTORS, dtype=float)).tolist()


class JamInputs(NamedTuple):
    """Unbroken ticks in which the trip is at work."""

    angle_deg: Floats
    rad_s: Floats
    torque_nm: Floats
    force_n: Floats
    fed: NDArray[np.bool_]
    late_s: Floats  # the length of a late tick; else 0


class JamVerdict(NamedTuple):
    """For each tick. Between `must_trip` and `may_trip`, rounding decides."""

    surprise_nm: Floats
    must_trip: NDArray[np.bool_]
    may_trip: NDArray[np.bool_]


def _running_sum(steps: Floats, start: float) -> Floats:
    """A sum that never falls below nothing."""
    sums = start + np.cumsum(steps)
    return np.asarray(sums - np.minimum(np.minimum.accumulate(sums), 0), dtype=np.float64)


def _held(values: Floats, start: float, kept: Floats) -> Floats:
    """The highest so far, of which the share `kept` is left by each tick."""
    return np.asarray(np.maximum(np.maximum.accumulate(values / kept), start) * kept, dtype=np.float64)


@dataclass
class JamWatch:
    """The state is in public fields, so that it can be taken up in the middle of a run."""

    levels: JamLevels
    rad_s: float = 0.0
    turns: int = 0
    sector: int = 0
    usual_nm: list[float] = field(default_factory=lambda: [0.0] * SECTORS)  # at running speed
    usual_force_n: list[float] = field(default_factory=lambda: [0.0] * SECTORS)
    expected_nm: float = 0.0  # in this sector
    unlearned_nms: float = 0.0  # this sector's surprise so far
    allowances_nm: tuple[float, float, float] = (0.0, 0.0, 0.0)  # as `_allowances_nm` gives them
    fed_sectors: int = 0
    speed_sums_rad_s: tuple[float, float] = (0.0, 0.0)  # of the sectors of the last turn, and of this one
    slowing_turns: int = 0
    force_rise_n: float = 0.0
    wood_n: float = 0.0  # the last cut's feed force
    wood_sum_n: float = 0.0
    changed: tuple[bool, bool] = (True, True)  # the wood is not as it was: perhaps, and surely
    smoothed_nm: tuple[float, float] = (0.0, 0.0)
    lost_nms: tuple[float, float] = (0.0, 0.0)  # at least, and at most
    losing_ticks: tuple[int, int] = (0, 0)  # for which each of those has been above nothing
    gained_nms: float = 0.0
    most_gained_nms: float = 0.0
    most_jolt_nm: float = 0.0
    peak_excess_nm: float = 0.0  # it fades more slowly than the board's, so it is never less

    def follow(self, inputs: JamInputs) -> JamVerdict:
        """While it is still learning, give it no more than the rest of one turn at a time: see `pieces`."""
        levels, tick_s = self.levels, self.levels.tick_s
        slowing = -np.diff(inputs.rad_s, prepend=self.rad_s) / tick_s
        load_nm = inputs.torque_nm * levels.reads_torque + levels.inertia_kg_m2 * slowing
        self.rad_s = float(inputs.rad_s[-1])
        sectors = sector_of(inputs.angle_deg)
        entered = np.diff(sectors, prepend=self.sector) != 0
        edges = np.flatnonzero(entered).tolist()
        counts = np.diff([0, *edges, len(sectors)])
        totals_nm = np.diff(np.concatenate(([0.0], np.cumsum(load_nm)))[[0, *edges, len(sectors)]])
        rows, allowances = [], [self.allowances_nm]
        for at, count, total_nm in zip([None, *edges], counts.tolist(), totals_nm.tolist(), strict=True):
            if at is not None:
                self._enter(int(sectors[at]), float(inputs.rad_s[at]), float(inputs.force_n[at]), bool(inputs.fed[at]))
            self.unlearned_nms += (total_nm - count * self.expected_nm) * tick_s
            rows.append((self.expected_nm, self._force_limit_n()))
            allowances.append(self._allowances_nm())
        expected_nm, force_limit_n = np.repeat(rows, counts, axis=0).T
        # A sector's allowances hold from its second tick.
        most_nm, least_nm, floor_nm = np.repeat(allowances, [1, *counts], axis=0)[:-1].T
        self.allowances_nm = allowances[-1]

        raw_nm = load_nm - expected_nm
        time_constant_s = -tick_s / math.log(1 - tick_s / levels.smoothing_s)
        once_nm = low_pass(raw_nm, self.smoothed_nm[0], tick_s, time_constant_s)
        surprise_nm = low_pass(once_nm, self.smoothed_nm[1], tick_s, time_constant_s)
        self.smoothed_nm = float(once_nm[-1]), float(surprise_nm[-1])

        # A force that leaps within a sector is looked at only on the brink of a trip, and then holds for that turn.
        turn = np.cumsum(entered & (sectors == 0))
        leapt = np.maximum.accumulate(np.where(inputs.force_n > force_limit_n, turn, -1)) == turn
        if leapt[-1]:
            self.changed = True, self.changed[1]
        doubt_nm = 0.03 * levels.return_nm
        kept = (1 - 1 / method.NOISE_SECTORS) ** np.cumsum(entered)
        limit_nms = self._limit_nms(raw_nm, -surprise_nm - floor_nm, inputs.late_s, kept)
        most_nm = np.where(leapt, np.maximum(most_nm, levels.any_cut_nm), most_nm)
        low_nm, high_nm = surprise_nm - most_nm - doubt_nm, surprise_nm - least_nm + doubt_nm
        great_nm, peak_nm = method.GREAT_EXCESS * levels.full_scale_nm, _held(high_nm, self.peak_excess_nm, kept)
        self.peak_excess_nm = float(peak_nm[-1])
        low, must = self._lose(0, low_nm, 1.1 * limit_nms, np.where(peak_nm > great_nm, 1.0, 0.0))
        high, may = self._lose(1, high_nm, 0.9 * limit_nms, np.where(low_nm > great_nm, 0.5, 0.0))
        must &= (peak_nm <= great_nm) | (low_nm + 3 * doubt_nm >= peak_nm)
        self.lost_nms, self.losing_ticks = (low[0], high[0]), (low[1], high[1])
        armed = self.turns > method.LEARNING_TURNS
        return JamVerdict(surprise_nm, armed & must & ~leapt, armed & may)

    def _lose(
        self, case: int, excess_nm: Floats, limit_nms: Floats, waits: Floats
    ) -> tuple[tuple[float, int], NDArray[np.bool_]]:
        """The sum and its age at the end, and the ticks at which it trips. `waits` adds a share of the least age."""
        lost_nms, ticks = _running_sum(excess_nm * self.levels.tick_s, self.lost_nms[case]), np.arange(len(excess_nm))
        ages = ticks - np.maximum.accumulate(np.where(lost_nms > 0, -1 - self.losing_ticks[case], ticks))
        trips = (lost_nms > limit_nms) & (ages > self.levels.least_ticks * (1 + waits) - 2 * case) & (excess_nm > 0)
        return (float(lost_nms[-1]), int(ages[-1])), trips

    def pieces(self, angle_deg: Floats) -> list[slice]:
        """Cut where a turn of the learning ends."""
        sectors = sector_of(angle_deg)
        tops = np.flatnonzero((sectors == 0) & (np.diff(sectors, prepend=self.sector) != 0)).tolist()
        ends = [0, *tops[: max(0, method.LEARNING_TURNS + 1 - self.turns)], len(sectors)]
        return [slice(start, end) for start, end in pairwise(ends) if end > start]

    def _limit_nms(self, raw_nm: Floats, gain_nm: Floats, late_s: Floats, kept: Floats) -> Floats:
        """A jam never speeds the crank up, nor jolts the count. What does so is noise, and raises the limit."""
        levels = self.levels
        gained_nms = _running_sum(gain_nm * levels.tick_s, self.gained_nms)
        missed_nms = late_s * method.LATE_RATIO * levels.return_nm
        most_gained_nms = _held(np.maximum(gained_nms, missed_nms), self.most_gained_nms, kept)
        jolts_nm = _held(np.abs(raw_nm), self.most_jolt_nm, kept)
        self.gained_nms, self.most_gained_nms = float(gained_nms[-1]), float(most_gained_nms[-1])
        self.most_jolt_nm = float(jolts_nm[-1])
        jolt_nms = (jolts_nm - levels.rounding_jolt_nm) * levels.jolt_s
        return np.asarray(
            levels.least_sum_nms + np.maximum(method.NOISE_MARGIN * most_gained_nms, jolt_nms), dtype=np.float64
        )

    def _enter(self, sector: int, rad_s: float, force_n: float, fed: bool) -> None:
        levels, left = self.levels, self.sector
        most_nms = method.MOST_LEARNED_TICKS * levels.tick_s * levels.full_scale_nm
        learned_nms = method.LEARNING * max(-most_nms, min(self.unlearned_nms, most_nms))
        self.usual_nm[left] += learned_nms * SECTORS * levels.rad_s / math.tau
        self.sector, self.unlearned_nms = sector, 0.0
        self.expected_nm = self.usual_nm[sector] * (rad_s / levels.rad_s) ** 2
        self.speed_sums_rad_s = self.speed_sums_rad_s[0], self.speed_sums_rad_s[1] + rad_s
        self.fed_sectors = 2 * SECTORS if fed or levels.always_fed else max(0, self.fed_sectors - 1)
        if sector == 0:
            self._begin_turn()
        elif levels.wood_force_n:
            self._feel_wood(left, force_n)

    def _begin_turn(self) -> None:
        if self.turns <= method.LEARNING_TURNS:
            self.turns += 1
            self.lost_nms = 0.0, 0.0
            if self.turns <= method.LEARNING_TURNS:
                self.gained_nms = self.most_gained_nms = self.most_jolt_nm = 0.0
        last, now = self.speed_sums_rad_s
        slowing_turns = self.slowing_turns + (last - now > method.COASTING_SHARE * now)
        self.speed_sums_rad_s, self.slowing_turns = (now, 0.0), 0 if self.fed_sectors or now > last else slowing_turns
        least_n = self.levels.wood_force_n or math.inf
        self.wood_n, self.wood_sum_n, self.force_rise_n = self.wood_sum_n / 8, 0.0, 0.0
        self.changed = self.wood_n < least_n * (1 + _DOUBT), self.wood_n < least_n * (1 - _DOUBT)

    def _feel_wood(self, left: int, force_n: float) -> None:
        if left in method.FORCE_SECTORS:
            rise_n = force_n - self.usual_force_n[left]
            self.usual_force_n[left] += method.LEARNING * rise_n
            self.force_rise_n += (rise_n - self.force_rise_n) / 2
            share = self.force_rise_n / (method.FORCE_RISE * max(self.wood_n, 1e-9))
            self.changed = self.changed[0] or share > 1 - _DOUBT, self.changed[1] or share > 1 + _DOUBT
        if 4 <= left % 16 < 12:  # the middle of the cut, less that of the return
            self.wood_sum_n += force_n if left < 16 else -force_n

    def _allowances_nm(self) -> tuple[float, float, float]:
        """The most and the least that it can be, and the one for gains in speed."""
        levels, shape = self.levels, _SHAPES[self.sector]
        gain_nm = method.GAIN_RATIO * levels.return_nm
        if not self.fed_sectors:
            idle_nm = levels.idle_nm * (1e3 if self.slowing_turns >= method.COASTING_TURNS else 1)
            return idle_nm, idle_nm, gain_nm
        steady_nm, any_nm = (max(levels.return_nm, shape * nm) for nm in (levels.steady_cut_nm, levels.any_cut_nm))
        most_nm, least_nm = (any_nm if changed else steady_nm for changed in self.changed)
        return most_nm, least_nm, gain_nm if self.sector > method.LAST_CUT_SECTOR else 1e3 * gain_nm

    def _force_limit_n(self) -> float:
        if not (self.levels.wood_force_n and self.sector in method.FORCE_SECTORS and self.fed_sectors):
            return math.inf
        return self.usual_force_n[self.sector] + 2 * method.FORCE_RISE * self.wood_n * (1 - _DOUBT)


def sector_of(angle_deg: Floats) -> NDArray[np.int_]:
    return np.asarray(np.floor(angle_deg * (SECTORS / 360) + 0.5).astype(int) % SECTORS, dtype=np.int_)
