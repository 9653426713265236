"""Governor: the feed rate that the loads allow. It falls at once and comes back slowly, so it cannot hunt."""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_CELL_PARAMS = const(272)
_CELL_PARAM_WORDS = const(16)
_CHANNEL_TENSION = const(3)
_FAULT_FEED_FORCE = const(43)
_FAULT_SAW_SLACK = const(65)
_K_FAULT_AT = const(10)
_K_SIGN = const(7)
_K_SLOW_AT = const(8)
_K_SLOW_GAIN = const(9)
_LIMIT_ADAPTIVE = const(6)
_LIMIT_NONE = const(0)
_MOTION_CAM = const(1)
_MOTION_JOG_FORWARD = const(2)
_NO_ALARM = const(127)
_ONE = const(16384)
_P_RECOVERY = const(230)
_P_SLOWEST = const(229)
_STATE_FEEDING = const(4)
_S_ALARM = const(15)
_S_ALARM_CHANNEL = const(75)
_S_ALARM_LIMIT = const(74)
_S_ALARM_VALUE = const(73)
_S_CAP = const(99)
_S_CAP_LIMIT = const(100)
_S_FILTERED = const(34)
_S_LIMIT = const(16)
_S_MOTION = const(114)
_S_RATE = const(26)
_S_STATE = const(9)
_S_STROKE_ADAPTIVE = const(55)
_S_TARGET = const(101)
# End of the layout.


@micropython.viper
def governor(m: ptr32) -> object:
    cap = m[_S_CAP] + m[_P_RECOVERY]
    if cap > _ONE:
        cap = _ONE
    params = _CELL_PARAMS
    channel = 0
    while channel < 4:
        level = m[_S_FILTERED + channel] * m[params + _K_SIGN]
        excess = level - m[params + _K_SLOW_AT]
        if excess > 0:
            allowed = _ONE - ((excess * m[params + _K_SLOW_GAIN]) >> 8)
            if allowed < m[_P_SLOWEST]:
                allowed = m[_P_SLOWEST]
            if allowed < cap:
                cap = allowed
                m[_S_CAP_LIMIT] = channel + 1
            if level > m[params + _K_FAULT_AT]:
                alarm = _NO_ALARM
                if channel == _CHANNEL_TENSION:
                    alarm = _FAULT_SAW_SLACK
                elif m[_S_MOTION] == _MOTION_CAM or m[_S_MOTION] == _MOTION_JOG_FORWARD:
                    alarm = _FAULT_FEED_FORCE  # only while pushing: a wedged log must be free to jog back
                if alarm < m[_S_ALARM]:
                    m[_S_ALARM] = alarm
                    m[_S_ALARM_VALUE] = m[_S_FILTERED + channel]
                    m[_S_ALARM_LIMIT] = m[params + _K_FAULT_AT] * m[params + _K_SIGN]
                    m[_S_ALARM_CHANNEL] = channel
        params += _CELL_PARAM_WORDS
        channel += 1
    m[_S_CAP] = cap

    target = m[_S_RATE]
    limit = _LIMIT_NONE
    if m[_S_STROKE_ADAPTIVE] < target:
        target = m[_S_STROKE_ADAPTIVE]
        limit = _LIMIT_ADAPTIVE
    if cap < target:
        target = cap
        limit = m[_S_CAP_LIMIT]
    m[_S_TARGET] = target
    m[_S_LIMIT] = limit if m[_S_STATE] == _STATE_FEEDING else _LIMIT_NONE
    return None
