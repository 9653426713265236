"""The governor, adaptive feed and the measuring wheel."""

from framesaw.host.machine.scales import Scales
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.settings.units import rate_of, sign_of
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import LOAD_MAX, ONE

RECOVERY_PER_S = 0.25  # of full feed, once a limit lets go


def set_rate(m: Memory, machine: Machine, scales: Scales) -> None:
    feed, adaptive, nm = machine.feed, machine.adaptive, scales.load_units[Channel.TORQUE]
    m.governor.slowest_rate = rate_of(feed.slowest_percent)
    m.governor.recovery_rate = max(1, round(ONE * RECOVERY_PER_S * 4 * m.clock.period_us / 1e6))
    m.adaptive.enabled = adaptive.enabled
    m.adaptive.set_load = min(LOAD_MAX, max(1, round((adaptive.load_nm - adaptive.idle_nm) / nm)))
    m.adaptive.floor_rate = rate_of(adaptive.floor_percent)
    m.adaptive.entry_rate = rate_of(adaptive.entry_percent)
    m.wheel.counts_per_turn = 1
    if wheel := machine.encoders.log:
        m.wheel.sign = sign_of(wheel.reverse)
        m.wheel.counts_per_turn = round(wheel.counts_per_mm * feed.per_rev_mm)
        m.wheel.least_grip_q14 = rate_of(100 - wheel.max_slip_percent)
        m.wheel.distance_feeds_q14 = round(ONE * abs(wheel.distance_mm) / feed.per_rev_mm)
