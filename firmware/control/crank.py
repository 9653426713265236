"""The crank's angle and speed, from its encoder. An alpha-beta observer (400 rad/s, damping 0.7) smooths the counts."""

from framesaw.firmware.control.alarms import count_disturbance, raise_alarm
from framesaw.firmware.control.index import angle_of, follow_index
from framesaw.firmware.control.inputs import counts_between, crank_count
from framesaw.shared.layout.codes import Disturbance, Fault, Home
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.crank import Crank
from framesaw.shared.layout.memory import HALF_TURN, SPEED_MAX, TURN, TURN_MASK

_LOCKED_US = 50_000
_ERROR_MAX = 524_287  # 11°
_SLIP_MAX = TURN >> 7  # 2.8°: what a break of 1 ms in the signals can lose
_WILD_READINGS_MAX = 12


def follow_crank(m: Memory) -> None:
    crank = m.crank
    last_raw_count = crank.raw_count
    _correct(crank, _measure_error(m), m.clock.dt_us)
    follow_index(m, last_raw_count)
    if crank.locked_us < _LOCKED_US:
        crank.home = Home.LOST
    elif crank.speed < crank.turning_speed:  # so rocking and chatter at a standstill cannot home the crank
        crank.home = Home.LOST
        if crank.speed < -crank.turning_speed:
            raise_alarm(m.alarm, Fault.CRANK_REVERSE, crank.speed, -crank.turning_speed)
    elif crank.speed > crank.overspeed and (m.crank_index.proven or m.fault.code):
        # With too many lines the speed only seems high. The index names that, or its own absence, within a few turns.
        raise_alarm(m.alarm, Fault.OVERSPEED, crank.speed, crank.overspeed)
    crank.angle &= TURN_MASK


def angle_turned(speed: int, time_us: int) -> int:
    return ((speed >> 2) * time_us) >> 8


def _measure_error(m: Memory) -> int:
    """Moves the angle on at the last speed, and returns how far the encoder is ahead of it."""
    crank, dt_us = m.crank, m.clock.dt_us
    raw_count = crank_count(m.inputs)
    moved = counts_between(crank.raw_count, raw_count) * crank.sign
    count = crank.count + moved
    if count >= crank.counts_per_turn or count < 0:
        count %= crank.counts_per_turn
    crank.angle += angle_turned(crank.speed, dt_us)
    error = ((angle_of(crank, count) + m.crank_index.angle - crank.angle + HALF_TURN) & TURN_MASK) - HALF_TURN

    jump = crank.jump_angle
    if dt_us > m.clock.late_us:
        jump <<= 2
    if -jump <= error <= jump:
        if crank.wild_readings:
            crank.wild_readings = 0
            count_disturbance(m, Disturbance.WILD_COUNT)
        if crank.locked_us < _LOCKED_US:
            crank.locked_us += dt_us
    elif crank.locked_us >= _LOCKED_US and _has_slipped(m, error):
        count = (count - (error << 6) // crank.angle_per_count_q6) % crank.counts_per_turn
        error = 0
    elif crank.locked_us >= _LOCKED_US and _may_coast(crank, error):
        crank.moved_counts = 0
        return 0
    else:
        error = _lose_lock(m, error, jump)
    crank.raw_count, crank.count, crank.moved_counts = raw_count, count, moved
    return error


def _has_slipped(m: Memory, error: int) -> bool:
    """Some counts were lost or gained, and it counts at the right pace again. Once in a turn that is made good."""
    crank = m.crank
    pace = angle_turned(crank.speed, m.clock.dt_us) >> 1
    is_steady = crank.wild_readings and -pace < error - crank.wild_error < pace
    if not is_steady or crank.slipped or not -_SLIP_MAX <= error <= _SLIP_MAX:
        return False
    crank.wild_readings = m.twist.zero_known = 0
    crank.slipped = 1
    count_disturbance(m, Disturbance.LOST_COUNTS)
    return True


def _may_coast(crank: Crank, error: int) -> bool:
    """A flywheel cannot jump. So any one reading may be passed over, and a few more while they stay near."""
    crank.wild_readings += 1
    crank.wild_error = error
    return crank.wild_readings == 1 or (crank.wild_readings < _WILD_READINGS_MAX and -_SLIP_MAX <= error <= _SLIP_MAX)


def _lose_lock(m: Memory, error: int, jump: int) -> int:
    """Returns the part of the error that the observer can take."""
    crank = m.crank
    if crank.home == Home.FOUND:
        raise_alarm(m.alarm, Fault.ENCODER_JUMP, error, jump)
    crank.locked_us = crank.wild_readings = 0
    if -_ERROR_MAX <= error <= _ERROR_MAX:
        return error
    crank.angle += error
    return _ERROR_MAX if error > 0 else -_ERROR_MAX


def _correct(crank: Crank, error: int, dt_us: int) -> None:
    if dt_us > 1024:  # the gains stop growing with dt here, which keeps a slow or late tick stable
        speed = crank.speed + error * 172 // dt_us
    else:
        error = (error * dt_us) >> 10
        speed = crank.speed + ((error * 43 + 128) >> 8)
    crank.angle += (error * 147) >> 8
    crank.speed = max(-SPEED_MAX, min(speed, SPEED_MAX))
