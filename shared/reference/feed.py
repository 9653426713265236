"""The feed that a law asks for, tick by tick."""

import math
from collections.abc import Sequence

import numpy as np

from framesaw.shared.methods.feed import FeedLaw, Floats

LATE_TICKS = 1.5


def _tabled_mm(table_mm: Floats, angle_rad: Floats) -> Floats:
    turns, within = np.divmod(angle_rad / math.tau, 1.0)
    return np.asarray(turns * table_mm[-1] + np.interp(within, np.linspace(0, 1, len(table_mm)), table_mm))


def feed_increments_mm(
    law: FeedLaw,
    angle_deg: Floats,
    speed_deg_s: Floats,
    rate: Floats,
    dt_s: Floats,
    tick_s: float,
    lead_s: float,
    slower_mm: Sequence[Floats] = (),
) -> Floats:
    """For every tick but the first, which gives the starting point. The angle is unwrapped.

    `slower_mm` are the laws for evenly falling rates, each as its positions at even steps round one turn.
    """
    aim_rad = np.radians(angle_deg + speed_deg_s * lead_s)
    count = len(slower_mm) + 1
    rise_mm = np.zeros(len(aim_rad) - 1)
    for number in range(count):
        share = np.maximum(1 - np.abs(count * (1 - rate[1:]) - number), 0)
        if share.any():
            position_mm = _tabled_mm(slower_mm[number - 1], aim_rad) if number else law.position_mm(aim_rad)
            rise_mm += share * np.maximum(np.diff(position_mm), 0)
    # A late tick feeds for one period, and drops the rest.
    on_time = np.where(dt_s[1:] > LATE_TICKS * tick_s + 1e-9, tick_s / np.maximum(dt_s[1:], tick_s), 1.0)
    return np.asarray(rise_mm * on_time, dtype=np.float64)


def speed_output_volts(speed_mm_s: float, full_speed_mm_s: float, trim: float) -> float:
    """What asks a speed-controlled drive for this speed."""
    return min(10.0, 10 * abs(speed_mm_s) / full_speed_mm_s * (1 + trim))


def next_trim(trim: float, fed: float, followed: float, moved: float, gain: float, most: float) -> float | None:
    """None unless the feed is clearly steady and the wheel clearly on the log. The feeds are shares of full feed."""
    if fed < 0.06 or abs(fed - followed) > 0.06 * followed or abs(followed - moved) > 0.48 * followed:
        return None
    return float(np.clip(trim + gain * np.clip(1 - moved / followed, -most, most), -most, most))
