"""The jam trip. The flywheel hides a jam from the coupling, but the slowing of the crank shows it.

The load on the crank is the torque plus what the flywheel gives up. What the last turns had at the same angle is taken
from it, and the rest is the surprise. Its excess over an allowance is summed: that is the momentum lost to a jam.
"""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.jam_sectors import enter_sector, feel_wood, force_has_leapt
from framesaw.shared.layout.codes import Fault, Home, Output
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.jam import ARMED_TURNS, JOLT_MAX, SECTORS, SUM_MAX, Jam

_HALF_SECTOR = 1 << 18  # so that no sector begins in the long ticks at the dead centres
_LATE_RATIO = 8
_GREAT_EXCESS = 768  # three quarters of the full scale


def watch_for_jam(m: Memory) -> None:
    jam, speed = m.jam, m.crank.speed
    slowing = jam.last_speed - speed
    jam.last_speed = speed
    if speed < jam.least_speed or m.crank.home != Home.FOUND or not m.guard.outputs & Output.PERMIT:
        jam.turns = 0
        return
    sector = ((m.crank.angle + _HALF_SECTOR) >> 19) & (SECTORS - 1)
    if m.jam_sectors.unfelt_sector >= 0:
        feel_wood(m)
    if sector != jam.sector:
        enter_sector(m, sector)
    load = ((slowing * jam.inertia_gain) >> jam.inertia_shift) + ((m.coupling.torque_load * jam.reads_torque) >> 4)
    surprise = _smooth(jam, load - jam.expected_load)
    _measure_noise(m, surprise)
    lost = jam.lost_sum + surprise - jam.allowance
    if lost > 0:
        _judge(m, lost, surprise)
    else:
        jam.lost_sum = jam.losing_ticks = jam.peak_excess = 0


def _smooth(jam: Jam, jolt: int) -> int:
    if jolt > jam.most_jolt or -jolt > jam.most_jolt:
        jolt = max(-JOLT_MAX, min(jolt, JOLT_MAX))
        jam.most_jolt = abs(jolt)
    jam.unlearned_sum += jolt
    once = jam.smoothed_q11
    once += (jolt - (once >> 11)) * jam.smoothing_q11
    jam.smoothed_q11 = once
    twice = jam.surprise_q11
    twice += ((once >> 11) - (twice >> 11)) * jam.smoothing_q11
    jam.surprise_q11 = twice
    return twice >> 11


def _measure_noise(m: Memory, surprise: int) -> None:
    """A jam never speeds the crank up. What seems to is noise, and so is the load that a late tick has missed."""
    jam = m.jam
    gained = jam.gained_sum - surprise - jam.gain_allowance
    if gained > 0:
        jam.gained_sum = gained = min(gained, SUM_MAX)
        jam.most_gained_sum = max(jam.most_gained_sum, gained)
    else:
        jam.gained_sum = 0
    if m.clock.dt_us > m.clock.late_us:
        missed = m.clock.dt_us * m.jam_sectors.return_allowance // m.clock.period_us * _LATE_RATIO
        jam.most_gained_sum = max(jam.most_gained_sum, min(missed, SUM_MAX))


def _judge(m: Memory, lost: int, surprise: int) -> None:
    jam, excess = m.jam, surprise - m.jam.allowance
    jam.lost_sum = lost
    if jam.losing_ticks < jam.least_ticks << 1:
        jam.losing_ticks += 1
    jam.peak_excess = max(jam.peak_excess - ((jam.peak_excess * jam.smoothing_q11 + 8192) >> 14), excess)
    if lost > jam.least_sum and jam.losing_ticks > jam.least_ticks and excess > 0:
        jolt_sum = ((jam.most_jolt - jam.rounding_jolt) * jam.jolt_ticks_q8) >> 8
        limit = jam.least_sum + max((jam.most_gained_sum * 5) >> 1, jolt_sum)
        if lost > limit:
            jam.lost_sum = limit
            if _goes_on(jam, excess):
                _trip(m, surprise)


def _goes_on(jam: Jam, excess: int) -> bool:
    """A great jam slows the crank more and more. An encoder that begins to slip seems to slow it only once."""
    if jam.peak_excess <= _GREAT_EXCESS:
        return True
    return excess == jam.peak_excess and jam.losing_ticks > (jam.least_ticks * 3) >> 1


def _trip(m: Memory, surprise: int) -> None:
    jam = m.jam
    if force_has_leapt(m):
        jam.lost_sum = jam.losing_ticks = jam.peak_excess = 0
    elif jam.turns == ARMED_TURNS:
        raise_alarm(m.alarm, Fault.JAM, surprise << 4, jam.allowance << 4)
