"""The crank's angle and speed, from its encoder.

An alpha-beta observer (400 rad/s, damping 0.7) smooths the counts. The index only homes it and checks the count.
"""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.inputs import count_at_index, counts_between, crank_count, sense_bits
from framesaw.shared.layout.codes import Fault, Home, Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.crank import Crank
from framesaw.shared.layout.memory import HALF_TURN, SPEED_MAX, TURN_MASK

_LOCKED_US = 50_000
_ERROR_MAX = 524_287  # 11°


def follow_crank(m: Memory) -> None:
    crank = m.crank
    last_raw_count = crank.raw_count
    _correct(crank, _measure_error(m), m.clock.dt_us)
    if crank.locked_us >= _LOCKED_US and crank.speed >= crank.turning_speed:
        _follow_index(m, last_raw_count)
        if crank.speed > crank.overspeed:
            raise_alarm(m.alarm, Fault.OVERSPEED, crank.speed, crank.overspeed)
    else:  # the index counts only at speed, so rocking and chatter at a standstill cannot home the crank
        crank.home = Home.LOST
        m.crank_index.since_counts = 0
        if crank.locked_us >= _LOCKED_US and crank.speed < -crank.turning_speed:
            raise_alarm(m.alarm, Fault.CRANK_REVERSE, crank.speed, -crank.turning_speed)
    crank.angle &= TURN_MASK


def angle_turned(speed: int, time_us: int) -> int:
    return ((speed >> 2) * time_us) >> 8


def _angle_of(crank: Crank, counts: int) -> int:
    return (counts * crank.angle_per_count_q6) >> 6


def _measure_error(m: Memory) -> int:
    """Moves the angle on at the last speed, and returns how far the encoder is ahead of it."""
    crank, dt_us = m.crank, m.clock.dt_us
    raw_count = crank_count(m.inputs)
    moved = counts_between(crank.raw_count, raw_count) * crank.sign
    count = crank.count + moved
    if count >= crank.counts_per_turn or count < 0:
        count %= crank.counts_per_turn
    crank.angle += angle_turned(crank.speed, dt_us)
    measured = _angle_of(crank, count) + m.crank_index.angle
    error = ((measured - crank.angle + HALF_TURN) & TURN_MASK) - HALF_TURN

    jump = crank.jump_angle << 2 if dt_us > m.clock.late_us else crank.jump_angle
    if -jump <= error <= jump:
        crank.wild_readings = 0
        if crank.locked_us < _LOCKED_US:
            crank.locked_us += dt_us
    elif crank.locked_us >= _LOCKED_US and not crank.wild_readings:
        # Coast over one wild reading. A flywheel cannot jump, so a second one is a broken encoder.
        crank.wild_readings = 1
        crank.moved_counts = 0
        return 0
    else:
        if crank.locked_us >= _LOCKED_US and crank.speed > crank.turning_speed:
            raise_alarm(m.alarm, Fault.ENCODER_JUMP, error, jump)
        crank.locked_us = 0
        if abs(error) > _ERROR_MAX:
            crank.angle = measured
            error = _ERROR_MAX if error > 0 else -_ERROR_MAX
    crank.raw_count, crank.count, crank.moved_counts = raw_count, count, moved
    return error


def _correct(crank: Crank, error: int, dt_us: int) -> None:
    if dt_us > 1024:  # the gains stop growing with dt here, which keeps a slow or late tick stable
        speed = crank.speed + error * 172 // dt_us
    else:
        error = (error * dt_us) >> 10
        speed = crank.speed + ((error * 43 + 128) >> 8)
    crank.angle += (error * 147) >> 8
    crank.speed = max(-SPEED_MAX, min(speed, SPEED_MAX))


def _follow_index(m: Memory, last_raw_count: int) -> None:
    crank, index = m.crank, m.crank_index
    if sense_bits(m.inputs) & Sense.INDEX:
        _take_index(m, counts_between(last_raw_count, count_at_index(m.inputs)) * crank.sign)
    index.since_counts += crank.moved_counts
    counts = crank.counts_per_turn
    if index.since_counts > counts:
        # Until it is homed, wait long enough to measure an encoder with many more lines than configured.
        overdue = counts + (counts >> 4) + crank.moved_counts if crank.home == Home.FOUND else counts * 6
        if index.since_counts > overdue:
            raise_alarm(m.alarm, Fault.INDEX_MISSING, index.since_counts, counts)
            crank.home = Home.LOST
            index.since_counts = 0


def _take_index(m: Memory, at_counts: int) -> None:
    """The index came `at_counts` after the last tick."""
    crank, index = m.crank, m.crank_index
    if crank.home != Home.LOST:
        index.since_counts -= crank.counts_per_turn
        crank.home = Home.FOUND
        extra = index.since_counts + at_counts
        if abs(extra) > index.tolerance_counts + crank.moved_counts * index.polled:
            raise_alarm(m.alarm, Fault.INDEX_COUNT, extra + crank.counts_per_turn, crank.counts_per_turn)
            crank.home = Home.LOST
    if crank.home == Home.LOST and m.clock.dt_us <= m.clock.late_us:
        crank.home = Home.ONE_INDEX
        index.since_counts = -at_counts
        crank.angle -= _angle_of(crank, crank.count)
        crank.count = (crank.moved_counts - at_counts) % crank.counts_per_turn
        crank.angle += _angle_of(crank, crank.count)
