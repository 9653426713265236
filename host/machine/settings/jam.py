"""The jam trip."""

import math

from framesaw.host.machine.limits import Design
from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT, Scales
from framesaw.host.machine.settings.units import speed_of
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.jam import JOLT_MAX, SECTORS, SUM_MAX, USUAL_MAX, Jam, JamSectors
from framesaw.shared.layout.memory import LOAD_MAX
from framesaw.shared.methods.jam import LEARNING

_WORKS_FROM = 0.92  # of the least speed for feeding, so that the swing of speed in a stroke does not switch it off


def jam_unit_nm(scales: Scales) -> float:
    """What one unit of the jam trip's loads stands for."""
    return 16 * scales.load_units[Channel.TORQUE]


def set_jam(m: Memory, design: Design, scales: Scales) -> None:
    jam, sectors, levels = m.jam, m.jam_sectors, design.jam
    if levels is None:
        jam.least_speed = Jam.least_speed.default
        return
    nm, tick_s = jam_unit_nm(scales), levels.tick_s
    gain = levels.inertia_kg_m2 * RPM_PER_SPEED_UNIT * math.pi / 30 / tick_s / nm
    jam.least_speed = speed_of(_WORKS_FROM * design.min_rpm)
    jam.inertia_shift = max(0, min(Jam.inertia_shift.high, math.floor(math.log2(Jam.inertia_gain.high / gain))))
    jam.inertia_gain = min(Jam.inertia_gain.high, round(gain * 2**jam.inertia_shift))
    jam.reads_torque = levels.reads_torque
    jam.smoothing_q11 = round(2048 * tick_s / levels.smoothing_s)
    jam.least_sum = min(SUM_MAX, round(levels.least_sum_nms / nm / tick_s))
    jam.least_ticks = levels.least_ticks
    jam.rounding_jolt = min(JOLT_MAX, round(levels.rounding_jolt_nm / nm))
    jam.jolt_ticks_q8 = min(Jam.jolt_ticks_q8.high, round(256 * levels.jolt_s / tick_s))

    def allowance(level_nm: float) -> int:
        return max(1, min(USUAL_MAX, round(level_nm / nm)))

    sectors.inverse_speed_q26 = round(2**26 / speed_of(levels.rad_s * 30 / math.pi))
    sector_ticks = math.tau / SECTORS / levels.rad_s / tick_s
    sectors.learning_q12 = min(JamSectors.learning_q12.high, round(4096 * LEARNING / sector_ticks))
    sectors.idle_allowance = 0 if levels.always_fed else allowance(levels.idle_nm)
    sectors.return_allowance = allowance(levels.return_nm)
    sectors.steady_cut_allowance = allowance(levels.steady_cut_nm)
    sectors.any_cut_allowance = allowance(levels.any_cut_nm)
    if levels.wood_force_n and (newtons := scales.load_units[Channel.FEED_FORCE]):
        sectors.wood_force = max(1, min(LOAD_MAX, round(levels.wood_force_n / newtons)))
