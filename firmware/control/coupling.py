"""Overload coupling: what the torque does to the leaves, the trip, and the twist between the two encoders."""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.inputs import counts_between, drive_count
from framesaw.firmware.control.motor_load import watch_motor_load
from framesaw.shared.layout.codes import Channel, Fault, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK, ONE

_WARNING_US = 500_000  # longer than a stroke, so the lamp does not flicker
_US_PER_COUNT = 4000  # a twist that keeps growing is given the time to show itself as a ratchet
_BACKWARDS_SPEED = 150  # half an rpm
_FOLLOW_TICKS_MASK = 511
_SURE_TICKS = 4  # outlast a wild reading, and let a broken crank encoder be named first


def watch_coupling(m: Memory) -> None:
    coupling = m.coupling
    torque = coupling.torque_load
    coupling.pack_force = (torque * coupling.pack_force_gain_q14) >> 14
    coupling.deflection = (torque * coupling.deflection_gain_q14) >> 14
    coupling.stress = (torque * coupling.stress_gain_q14) >> 14
    size = abs(torque)
    coupling.margin_load = ONE - size
    if m.cells[Channel.TORQUE].source >= Source.LOOP:
        watch_motor_load(m, m.cells[Channel.TORQUE])
    elif size > coupling.warn_load:
        coupling.warning_left_us = _WARNING_US
        if size > coupling.trip_load:
            raise_alarm(m.alarm, Fault.OVERLOAD, torque, coupling.trip_load)
    elif coupling.warning_left_us > 0:
        coupling.warning_left_us -= m.clock.dt_us
    if m.twist.drive_sign:
        _measure_twist(m, (torque * m.twist.at_release_counts_q4) >> 18)


def _measure_twist(m: Memory, expected: int) -> None:
    """The drive encoder has no index, so the twist is zeroed against the torque: at start, and after a slip."""
    twist = m.twist
    apart = drive_count(m.inputs) * twist.drive_sign - m.crank.raw_count * m.crank.sign
    if not twist.zero_known:
        twist.zero_known = 1
        twist.zero_counts = apart - expected
    counts = counts_between(twist.zero_counts, apart)
    slack = (m.crank.counts_per_turn * twist.slack_q16) >> 16
    if abs(counts - expected) <= twist.tolerance_counts + slack:
        twist.mismatch_us = twist.beyond_ticks = 0
        if not m.clock.tick & _FOLLOW_TICKS_MASK:  # counts that either encoder loses must not add up
            twist.zero_counts = (twist.zero_counts + (counts > expected) - (counts < expected)) & 0xFFFF
    else:
        grown = counts - twist.counts
        twist.mismatch_us += m.clock.dt_us
        if counts > expected and -8 < grown < 8:
            twist.mismatch_us = max(0, twist.mismatch_us - grown * _US_PER_COUNT)
        twist.beyond_ticks += 1
        _name_mismatch(m, counts, expected, slack)
    twist.counts = counts


def _name_mismatch(m: Memory, counts: int, expected: int, slack: int) -> None:
    twist = m.twist
    over_cams = ((twist.at_release_counts_q4 * 3) >> 5) + slack  # half as much again as at release
    is_sure = twist.beyond_ticks >= _SURE_TICKS and not m.crank.wild_readings
    if Fault.ENCODER_JUMP <= m.fault.code <= Fault.INDEX_COUNT:
        raise_alarm(m.alarm, Fault.ENCODER_JUMP, 0, 0)  # it is still the crank's encoder that does not count
    elif is_sure and counts > 0 and m.crank.speed < -_BACKWARDS_SPEED and m.crank.locked_us:
        # It only seems to twist: the two encoders count opposite ways.
        raise_alarm(m.alarm, Fault.CRANK_REVERSE, m.crank.speed, -_BACKWARDS_SPEED)
    elif is_sure and counts > over_cams:
        raise_alarm(m.alarm, Fault.RATCHET, counts, over_cams)
        if not twist.ratcheting and m.crank.locked_us:
            twist.ratchets = (twist.ratchets + 1) & COUNTER_MASK
        twist.ratcheting = 1
    elif twist.mismatch_us > twist.mismatch_max_us or twist.beyond_ticks > 20_000:
        if m.crank_index.proven:  # else the number of lines may be wrong, which the index will name
            raise_alarm(m.alarm, Fault.TWIST_MISMATCH, counts, expected)
    else:
        return
    twist.zero_known = 0
