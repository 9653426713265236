"""Adaptive feed: a stroke's load, and the rate for the next. Rates are shares of full feed."""

from dataclasses import dataclass

import numpy as np

RISE_MAX = 0.1  # in one stroke
HUM_MAX, HUM_RISE_MAX = 0.25, 0.01  # of the feed force's limit; in one stroke


def stroke_load_nm(mean_torque_nm: float, speed_gain_rad_s: float, crank_kg_m2: float, period_s: float) -> float:
    """What the crank had to give: the coupling's torque, less what went into the flywheel."""
    return mean_torque_nm - crank_kg_m2 * speed_gain_rad_s / period_s


def next_hum(hum: float, swing_in_air: float) -> float:
    """How much of the feed force's swing is not force. Both are shares of its limit."""
    return min(swing_in_air, HUM_MAX, hum + HUM_RISE_MAX)


@dataclass(frozen=True)
class AdaptiveFeed:
    set_point_nm: float
    idle_nm: float
    floor: float
    entry: float
    lightest_nm: float = 0.0  # the cutting load at full feed to which `allowed` reaches
    allowed: tuple[float, ...] = ()  # the greatest rate, at even steps of lightest_nm / that load from 0 to 1
    taper: float = 0.0  # the most that clear wood's lightness falls in a stroke; 0 for no such limit

    def lightness(self, load_nm: float, fed: float, before: float | None = None) -> float:
        """`lightest_nm` over the cutting load at full feed. Given the last stroke's, a knot is left out of it."""
        shown = min(1.0, self.lightest_nm * fed / max(load_nm - self.idle_nm, 1e-9))
        if before is None or not self.taper:
            return shown
        return float(np.clip(shown, before - self.taper, before + max(self.taper, (shown - before) / 8)))

    def next_rate(
        self,
        rate: float,
        load_nm: float,
        fed: float,
        cutting: bool,
        entering: bool = False,
        spare_force: float | None = None,
        lightness: float | None = None,
    ) -> float:
        """It falls at once to the rate that keeps the set-point and the limits, and rises half of the way.

        `spare_force` is the share of the feed force's limit that the stroke left unused, where that is measured.
        `lightness` is the clear wood's, if it is not what this stroke shows.
        """
        if not cutting:
            return self.entry
        rate_per_nm = fed / max(load_nm - self.idle_nm, 1e-9)
        wanted = rate_per_nm * (self.set_point_nm - self.idle_nm)
        if self.allowed:
            steps = np.linspace(0, 1, len(self.allowed))
            lightness = self.lightness(load_nm, fed) if lightness is None else lightness
            if (most := float(np.interp(lightness, steps, self.allowed))) < 1:
                wanted = min(wanted, most)
        if spare_force is not None:
            wanted = min(wanted, fed * (1 + 2 * spare_force))
        chosen = wanted if wanted < rate else rate if entering else rate + min((wanted - rate) / 2, RISE_MAX)
        return min(1.0, max(self.floor, chosen))
