"""Crank: the clock, then counts and index to angle and speed. It also picks the slow job for this tick.

An alpha-beta observer (400 rad/s, damping 0.7) smooths the counts. The index only homes it and checks the count.
"""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_COUNTER_MASK = const(1073741823)
_DT_MAX_US = const(32767)
_FAULT_CRANK_REVERSE = const(33)
_FAULT_ENCODER_JUMP = const(30)
_FAULT_INDEX_COUNT = const(31)
_FAULT_INDEX_MISSING = const(32)
_FAULT_OVERSPEED = const(34)
_FAULT_TICK_LATE = const(5)
_HALF_TURN = const(8388608)
_HOME_FOUND = const(2)
_HOME_LOST = const(0)
_HOME_ONE_INDEX = const(1)
_IN_CRANK = const(1)
_IN_FEED_FORCE = const(4)
_IN_TIME_US = const(0)
_JOB_ADAPTIVE = const(5)
_JOB_STROKE = const(4)
_NO_ALARM = const(127)
_P_COUNTS = const(199)
_P_COUNT_ANGLE = const(200)
_P_CRANK_SIGN = const(201)
_P_INDEX_ANGLE = const(202)
_P_INDEX_POLLED = const(204)
_P_INDEX_TOLERANCE = const(203)
_P_JUMP_ANGLE = const(205)
_P_LATE_US = const(194)
_P_MAX_GAP_US = const(195)
_P_MAX_SPEED = const(209)
_P_TURNING_SPEED = const(206)
_SENSE_INDEX = const(64)
_SPEED_MAX = const(200000)
_S_ALARM = const(15)
_S_ALARM_LIMIT = const(74)
_S_ALARM_VALUE = const(73)
_S_ANGLE = const(23)
_S_COUNT = const(77)
_S_DT_US = const(70)
_S_HALF = const(81)
_S_HOME = const(22)
_S_JOB = const(71)
_S_LAST_TIME_US = const(69)
_S_LOCK_US = const(79)
_S_MOTION = const(114)
_S_RAW_COUNT = const(76)
_S_ROTA = const(72)
_S_SINCE_INDEX = const(78)
_S_SPEED = const(24)
_S_WILD_READINGS = const(80)
_TURN_MASK = const(16777215)
# End of the layout.

_LOCKED_US = const(50_000)
_ERROR_MAX = const(524_287)  # 11°


@micropython.viper
def crank(m: ptr32) -> object:
    now = m[_IN_TIME_US]
    dt = (now - m[_S_LAST_TIME_US]) & _COUNTER_MASK
    m[_S_LAST_TIME_US] = now
    alarm = _NO_ALARM
    value = 0
    limit = 0
    lock_us = m[_S_LOCK_US]
    jump = m[_P_JUMP_ANGLE]
    if dt > m[_P_LATE_US]:
        jump <<= 2
        if dt > m[_P_MAX_GAP_US]:
            lock_us = 0  # the count may have wrapped unseen
            if m[_S_MOTION]:
                alarm = _FAULT_TICK_LATE
                value = dt
                limit = m[_P_MAX_GAP_US]
            if dt > _DT_MAX_US:
                dt = _DT_MAX_US
    m[_S_DT_US] = dt

    counts = m[_P_COUNTS]
    raw = m[_IN_CRANK] & 0xFFFF
    last_raw = m[_S_RAW_COUNT]
    moved = (((raw - last_raw + 0x8000) & 0xFFFF) - 0x8000) * m[_P_CRANK_SIGN]
    count = m[_S_COUNT] + moved
    if count >= counts or count < 0:
        count %= counts
    speed = m[_S_SPEED]
    angle = m[_S_ANGLE] + (((speed >> 2) * dt) >> 8)
    measured = ((count * m[_P_COUNT_ANGLE]) >> 6) + m[_P_INDEX_ANGLE]
    error = ((measured - angle + _HALF_TURN) & _TURN_MASK) - _HALF_TURN

    if error > jump or error + jump < 0:
        if lock_us >= _LOCKED_US and m[_S_WILD_READINGS] == 0:
            # Coast over one wild reading. A flywheel cannot jump, so a second one is a broken encoder.
            m[_S_WILD_READINGS] = 1
            raw = last_raw
            count = m[_S_COUNT]
            moved = 0
            error = 0
        else:
            if lock_us >= _LOCKED_US and speed > m[_P_TURNING_SPEED]:
                alarm = _FAULT_ENCODER_JUMP
                value = error
                limit = jump
            lock_us = 0
            if error > _ERROR_MAX or error + _ERROR_MAX < 0:
                angle = measured
                error = _ERROR_MAX if error > 0 else 0 - _ERROR_MAX
    else:
        m[_S_WILD_READINGS] = 0
        if lock_us < _LOCKED_US:
            lock_us += dt
    m[_S_LOCK_US] = lock_us

    if dt > 1024:  # the gains stop growing with dt here, which keeps a slow or late tick stable
        speed += error * 172 // dt
    else:
        error = (error * dt) >> 10
        speed += (error * 43 + 128) >> 8
    angle += (error * 147) >> 8
    if speed > _SPEED_MAX:
        speed = _SPEED_MAX
    elif speed + _SPEED_MAX < 0:
        speed = 0 - _SPEED_MAX

    # The index counts only at speed, so rocking and chatter at a standstill cannot home the crank.
    home = m[_S_HOME]
    since = m[_S_SINCE_INDEX]
    if lock_us < _LOCKED_US or speed < m[_P_TURNING_SPEED]:
        home = _HOME_LOST
        since = 0
        if lock_us >= _LOCKED_US and speed + m[_P_TURNING_SPEED] < 0:
            alarm = _FAULT_CRANK_REVERSE
            value = speed
            limit = 0 - m[_P_TURNING_SPEED]
    else:
        if m[_IN_FEED_FORCE] & _SENSE_INDEX:
            at = ((((m[_IN_CRANK] >> 16) - last_raw + 0x8000) & 0xFFFF) - 0x8000) * m[_P_CRANK_SIGN]
            tolerance = m[_P_INDEX_TOLERANCE] + moved * m[_P_INDEX_POLLED]
            if home != _HOME_LOST:
                since -= counts
                home = _HOME_FOUND
                if since + at > tolerance or since + at + tolerance < 0:
                    alarm = _FAULT_INDEX_COUNT
                    value = since + at + counts
                    limit = counts
                    home = _HOME_LOST
            if home == _HOME_LOST and dt <= m[_P_LATE_US]:
                home = _HOME_ONE_INDEX
                since = 0 - at
                angle -= (count * m[_P_COUNT_ANGLE]) >> 6
                count = (moved - at) % counts
                angle += (count * m[_P_COUNT_ANGLE]) >> 6
        since += moved
        if since > counts:
            # Until it is homed, wait long enough to measure an encoder with many more lines than configured.
            overdue = counts + (counts >> 4) + moved if home == _HOME_FOUND else counts * 6
            if since > overdue:
                alarm = _FAULT_INDEX_MISSING
                value = since
                limit = counts
                home = _HOME_LOST
                since = 0
        if speed > m[_P_MAX_SPEED] and alarm == _NO_ALARM:
            alarm = _FAULT_OVERSPEED
            value = speed
            limit = m[_P_MAX_SPEED]

    angle &= _TURN_MASK
    m[_S_ANGLE] = angle
    m[_S_SPEED] = speed
    m[_S_RAW_COUNT] = raw
    m[_S_COUNT] = count
    m[_S_SINCE_INDEX] = since
    m[_S_ALARM] = alarm
    m[_S_ALARM_VALUE] = value
    m[_S_ALARM_LIMIT] = limit

    half = angle >> 23
    if half != m[_S_HALF] and home == _HOME_FOUND:
        m[_S_JOB] = _JOB_STROKE
    elif m[_S_JOB] == _JOB_STROKE and half == 0 and home == _HOME_FOUND:
        m[_S_JOB] = _JOB_ADAPTIVE
    else:
        job = (m[_S_ROTA] + 1) & 3
        m[_S_ROTA] = job
        m[_S_JOB] = job
    m[_S_HALF] = half
    m[_S_HOME] = home
    return None
