"""Once a stroke: its load, the next rate of adaptive feed, and the checks that need a whole stroke."""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_CELL_PARAMS = const(272)
_CELL_PARAM_WORDS = const(16)
_CHANNEL_FEED_FORCE = const(1)
_CHANNEL_TORQUE = const(0)
_FAULT_CELL_FLAT = const(25)
_FAULT_LOG_SLIP = const(66)
_HALF_TURN = const(8388608)
_K_SOURCE = const(0)
_LIMIT_SLIP = const(5)
_NO_ALARM = const(127)
_ONE = const(16384)
_P_ADAPTIVE = const(231)
_P_ENTRY_RATE = const(237)
_P_FLOOR_RATE = const(236)
_P_FLYWHEEL_GAIN = const(235)
_P_IDLE_LOAD = const(233)
_P_LEAST_GRIP = const(222)
_P_LEAST_SWING = const(212)
_P_LOG_COUNTS_PER_REV = const(221)
_P_LOG_SIGN = const(220)
_P_MIN_SPEED = const(207)
_P_SET_LOAD = const(232)
_P_SLOWEST = const(229)
_P_STEPS_PER_REV = const(223)
_P_WHEEL_DISTANCE = const(242)
_P_WOOD_LOAD = const(234)
_STATE_FEEDING = const(4)
_S_ALARM = const(15)
_S_ALARM_CHANNEL = const(75)
_S_ALARM_LIMIT = const(74)
_S_ALARM_VALUE = const(73)
_S_CAP = const(99)
_S_CAP_LIMIT = const(100)
_S_FED_STEPS = const(94)
_S_FLAT_STROKES = const(98)
_S_LIMIT = const(16)
_S_MOVED_COUNTS = const(95)
_S_POSITION = const(25)
_S_REVOLUTIONS = const(38)
_S_SLIP_STROKES = const(97)
_S_SPEED = const(24)
_S_SPEED_CHANGE = const(91)
_S_STATE = const(9)
_S_STROKE_ADAPTIVE = const(55)
_S_STROKE_FED = const(51)
_S_STROKE_HIGHEST = const(61)
_S_STROKE_IN_WOOD = const(56)
_S_STROKE_LIMIT = const(49)
_S_STROKE_LOAD = const(54)
_S_STROKE_LOWEST = const(65)
_S_STROKE_MEAN = const(57)
_S_STROKE_MOVED = const(52)
_S_STROKE_NUMBER = const(45)
_S_STROKE_POSITION = const(50)
_S_STROKE_STATE = const(48)
_S_WHEEL_OFF = const(41)
_S_WHOLE_STROKES = const(96)
# End of the layout.

_RISE_MAX = const(1638)  # a tenth of full feed in a stroke
_SPEED_CHANGE_MAX = const(8191)
_STROKES_TO_FAULT = const(3)
_LEAST_FED = const(819)  # 5 %: under this a stroke says nothing of the wood
_LEAST_FEED_FORCE = const(164)  # 1 % of its limit


@micropython.viper
def adaptive(m: ptr32) -> object:
    if m[_S_WHOLE_STROKES] < 2:  # the first sums after homing cover part of a stroke
        m[_S_WHOLE_STROKES] += 1
        return None
    alarm = _NO_ALARM
    value = 0
    limit = 0

    # The coupling feels a change of load a few strokes late, because the flywheel pays first.
    change = m[_S_SPEED_CHANGE]
    if change > _SPEED_CHANGE_MAX:
        change = _SPEED_CHANGE_MAX
    elif change + _SPEED_CHANGE_MAX < 0:
        change = 0 - _SPEED_CHANGE_MAX
    load = m[_S_STROKE_MEAN] - ((change * m[_P_FLYWHEEL_GAIN]) >> 10)
    cutting = load - m[_P_IDLE_LOAD]

    steps = m[_S_FED_STEPS]
    if steps > m[_P_STEPS_PER_REV]:
        steps = m[_P_STEPS_PER_REV] if steps < _HALF_TURN else 0  # a jog backwards wraps to a huge count
    fed = (steps << 14) // m[_P_STEPS_PER_REV]
    moved = (m[_S_MOVED_COUNTS] << 14) // m[_P_LOG_COUNTS_PER_REV]
    in_wood = 1 if fed > _LEAST_FED and cutting > m[_P_WOOD_LOAD] else 0
    feeding = 1 if m[_S_STATE] == _STATE_FEEDING else 0

    rate = _ONE
    if m[_P_ADAPTIVE]:
        rate = m[_P_ENTRY_RATE]
        if in_wood and feeding:
            # Load is in proportion to the feed that was cut, so one stroke tells which rate gives the set-point.
            wanted = m[_P_SET_LOAD] * fed // cutting
            rate = m[_S_STROKE_ADAPTIVE]
            rise = (wanted - rate) >> 1
            if rise < 0:
                rate = wanted
            else:
                rate += rise if rise < _RISE_MAX else _RISE_MAX
            if rate > _ONE:
                rate = _ONE
            elif rate < m[_P_FLOOR_RATE]:
                rate = m[_P_FLOOR_RATE]

    # The last term allows for the lag of the servo during a ramp.
    least_moved = ((fed * m[_P_LEAST_GRIP]) >> 14) - (_ONE >> 7)
    # A log that has stopped dead is no longer being cut, but is still in the saws.
    log_there = in_wood | m[_S_STROKE_IN_WOOD] | m[_S_SLIP_STROKES]
    counted = feeding if fed > _LEAST_FED else 0
    slipping = 1 if m[_P_LOG_SIGN] and log_there and counted and moved < least_moved else 0
    distance = m[_P_WHEEL_DISTANCE]
    if distance and counted:
        # A wheel away from the saws stands still at one end of each log. While the saws cut, the log must be moving.
        off = m[_S_WHEEL_OFF]
        if moved >= least_moved:
            off = 0
        elif in_wood:
            if moved < fed >> 3 and off <= distance + (distance >> 2) + _ONE:
                slipping = 0
                off += fed
        elif slipping == 0 or off > _ONE:  # between logs; one that sticks loses its load as the wheel stops
            slipping = 0
            off = _ONE + 1
        m[_S_WHEEL_OFF] = off
    if slipping:
        slower = fed - (fed >> 2)
        # One short stroke may be such a wheel leaving the log, or meeting it.
        if slower < m[_S_CAP] and (distance == 0 or m[_S_SLIP_STROKES]):
            m[_S_CAP] = slower if slower > m[_P_SLOWEST] else m[_P_SLOWEST]
            m[_S_CAP_LIMIT] = _LIMIT_SLIP
        m[_S_SLIP_STROKES] += 1
        if m[_S_SLIP_STROKES] >= _STROKES_TO_FAULT:
            alarm = _FAULT_LOG_SLIP
            value = _ONE - (moved << 14) // fed if moved > 0 else _ONE
            limit = _ONE - m[_P_LEAST_GRIP]
    else:
        m[_S_SLIP_STROKES] = 0

    # A bridge that has lost its supply reads a quiet zero, which must not pass for no load.
    force = m[_S_STROKE_HIGHEST + _CHANNEL_FEED_FORCE] - m[_S_STROKE_LOWEST + _CHANNEL_FEED_FORCE]
    if m[_CELL_PARAMS + _CELL_PARAM_WORDS + _K_SOURCE] and in_wood and feeding and force < _LEAST_FEED_FORCE:
        m[_S_FLAT_STROKES] += 1
        if m[_S_FLAT_STROKES] >= _STROKES_TO_FAULT:
            alarm = _FAULT_CELL_FLAT
            value = force
            limit = _LEAST_FEED_FORCE
    else:
        m[_S_FLAT_STROKES] = 0
    channel = _CHANNEL_FEED_FORCE
    swing = m[_S_STROKE_HIGHEST] - m[_S_STROKE_LOWEST]
    if swing < m[_P_LEAST_SWING] and m[_S_SPEED] > m[_P_MIN_SPEED]:
        alarm = _FAULT_CELL_FLAT
        value = swing
        limit = m[_P_LEAST_SWING]
        channel = _CHANNEL_TORQUE

    if alarm < m[_S_ALARM]:
        m[_S_ALARM] = alarm
        m[_S_ALARM_VALUE] = value
        m[_S_ALARM_LIMIT] = limit
        m[_S_ALARM_CHANNEL] = channel
    m[_S_STROKE_STATE] = m[_S_STATE]
    m[_S_STROKE_LIMIT] = m[_S_LIMIT]
    m[_S_STROKE_POSITION] = m[_S_POSITION]
    m[_S_STROKE_FED] = fed
    m[_S_STROKE_MOVED] = moved
    m[_S_STROKE_LOAD] = load
    m[_S_STROKE_ADAPTIVE] = rate
    m[_S_STROKE_IN_WOOD] = in_wood
    m[_S_STROKE_NUMBER] = m[_S_REVOLUTIONS]
    return None
