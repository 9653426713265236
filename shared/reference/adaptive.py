"""Adaptive feed: a stroke's load, and the rate for the next. Rates are shares of full feed."""

from dataclasses import dataclass

RISE_MAX = 0.1  # in one stroke


def stroke_load_nm(mean_torque_nm: float, speed_gain_rad_s: float, crank_kg_m2: float, period_s: float) -> float:
    """What the crank had to give: the coupling's torque, less what went into the flywheel."""
    return mean_torque_nm - crank_kg_m2 * speed_gain_rad_s / period_s


@dataclass(frozen=True)
class AdaptiveFeed:
    set_point_nm: float
    idle_nm: float
    floor: float
    entry: float

    def next_rate(self, rate: float, load_nm: float, fed: float, cutting: bool) -> float:
        """It falls at once to the rate that gives the set-point, and rises half of the way."""
        if not cutting:
            return self.entry
        wanted = fed * (self.set_point_nm - self.idle_nm) / max(load_nm - self.idle_nm, 1e-9)
        chosen = wanted if wanted < rate else rate + min((wanted - rate) / 2, RISE_MAX)
        return min(1.0, max(self.floor, chosen))
