"""The feed that a law asks for, tick by tick."""

import numpy as np

from framesaw.shared.methods.feed import FeedLaw, Floats

LATE_TICKS = 1.5


def feed_increments_mm(
    law: FeedLaw, angle_deg: Floats, speed_deg_s: Floats, rate: Floats, dt_s: Floats, tick_s: float, lead_s: float
) -> Floats:
    """For every tick but the first, which gives the starting point. The angle is unwrapped."""
    aim_rad = np.radians(angle_deg + speed_deg_s * lead_s)
    rise_mm = np.maximum(np.diff(law.position_mm(aim_rad)), 0)
    # A late tick feeds for one period, and drops the rest.
    on_time = np.where(dt_s[1:] > LATE_TICKS * tick_s + 1e-9, tick_s / np.maximum(dt_s[1:], tick_s), 1.0)
    return np.asarray(rise_mm * rate[1:] * on_time, dtype=np.float64)
