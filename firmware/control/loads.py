"""Load cells: tare, calibration, spike rejection, filtering and the checks that a reading is alive.

Torque is read in every tick; the other three channels take turns.
"""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_CELL_PARAMS = const(272)
_CELL_PARAM_WORDS = const(16)
_CELL_WORDS = const(10)
_CHANNEL_TORQUE = const(0)
_C_AGE = const(3)
_C_BEFORE_LAST = const(1)
_C_FILTER = const(5)
_C_HIGHEST = const(8)
_C_LAST = const(0)
_C_LOWEST = const(9)
_C_REPEATS = const(2)
_C_SAMPLES = const(7)
_C_SUM = const(6)
_C_VALUE = const(4)
_FAULT_ADC_CRC = const(21)
_FAULT_ADC_RESET = const(20)
_FAULT_CELL_FROZEN = const(24)
_FAULT_CELL_SATURATED = const(23)
_FAULT_CELL_STALE = const(22)
_IN_FEED_FORCE = const(4)
_IN_TORQUE = const(3)
_JOB_GOVERNOR = const(0)
_JOB_STROKE = const(4)
_K_FILTER_GAIN = const(5)
_K_GAIN = const(3)
_K_SHIFT = const(2)
_K_SOURCE = const(0)
_K_SPAN = const(4)
_K_STALE_VISITS = const(6)
_K_TARE = const(1)
_NO_ALARM = const(127)
_P_TICK_US = const(193)
_SENSE_ADC_RESET = const(32)
_SENSE_BAD_CRC = const(16)
_SENSE_FRESH_ALL = const(15)
_SOURCE_NONE = const(0)
_S_ALARM = const(15)
_S_ALARM_CHANNEL = const(75)
_S_ALARM_LIMIT = const(74)
_S_ALARM_VALUE = const(73)
_S_BAD_FRAMES = const(83)
_S_CELLS = const(122)
_S_FILTERED = const(34)
_S_FRESH = const(82)
_S_HALF = const(81)
_S_JOB = const(71)
_S_SPEED = const(24)
_S_SPEED_SAMPLES = const(90)
_S_SPEED_SUM = const(89)
_S_TORQUE = const(28)
# End of the layout.

_SATURATED = const(8_380_000)
_FROZEN_REPEATS = const(64)  # a live bridge is never this quiet
_BAD_FRAME_WEIGHT = const(4)  # against 1 for a good frame
_BAD_FRAMES_MAX = const(12)
_STROKE_SAMPLES_MAX = const(30_000)


@micropython.viper
def loads(m: ptr32) -> object:
    cell = _S_CELLS
    params = _CELL_PARAMS
    channel = _CHANNEL_TORQUE
    alarm = _NO_ALARM
    value = 0
    limit = 0
    sense = m[_IN_FEED_FORCE]
    fresh = m[_S_FRESH] | (sense & _SENSE_FRESH_ALL)

    if sense & (_SENSE_BAD_CRC | _SENSE_ADC_RESET):
        if sense & _SENSE_ADC_RESET:
            alarm = _FAULT_ADC_RESET
        elif m[_S_BAD_FRAMES] + _BAD_FRAME_WEIGHT >= _BAD_FRAMES_MAX:
            alarm = _FAULT_ADC_CRC
            value = _BAD_FRAMES_MAX // _BAD_FRAME_WEIGHT
            limit = value
        else:
            m[_S_BAD_FRAMES] += _BAD_FRAME_WEIGHT
    elif m[_S_BAD_FRAMES] and sense & _SENSE_FRESH_ALL:
        m[_S_BAD_FRAMES] -= 1

    while True:
        if fresh & (1 << channel):
            fresh ^= 1 << channel
            m[cell + _C_AGE] = 0
            reading = m[_IN_TORQUE + channel] >> 8
            high = m[cell + _C_LAST]
            low = m[cell + _C_BEFORE_LAST]
            m[cell + _C_LAST] = reading
            m[cell + _C_BEFORE_LAST] = high
            if reading != high:
                m[cell + _C_REPEATS] = 0
            elif m[cell + _C_REPEATS] < _FROZEN_REPEATS:
                m[cell + _C_REPEATS] += 1
            elif alarm > _FAULT_CELL_FROZEN:
                alarm = _FAULT_CELL_FROZEN
                value = reading
                limit = _FROZEN_REPEATS
                m[_S_ALARM_CHANNEL] = channel

            # The median of three drops a single spike, for one sample's delay.
            if low > high:
                high = low
                low = m[cell + _C_BEFORE_LAST]
            if reading > high:
                reading = high
            elif reading < low:
                reading = low
            if (reading > _SATURATED or reading + _SATURATED < 0) and alarm > _FAULT_CELL_SATURATED:
                alarm = _FAULT_CELL_SATURATED
                value = reading
                limit = _SATURATED
                m[_S_ALARM_CHANNEL] = channel

            load = (reading - m[params + _K_TARE]) >> m[params + _K_SHIFT]
            span = m[params + _K_SPAN]
            if load > span:
                load = span
            elif load + span < 0:
                load = 0 - span
            load = (load * m[params + _K_GAIN]) >> 14
            m[cell + _C_VALUE] = load
        else:
            load = m[cell + _C_VALUE]
            if m[cell + _C_AGE] < m[params + _K_STALE_VISITS]:
                m[cell + _C_AGE] += 1
            elif alarm > _FAULT_CELL_STALE:
                alarm = _FAULT_CELL_STALE
                limit = m[cell + _C_AGE] * m[_P_TICK_US] if m[cell + _C_AGE] < 20_000 else 0
                if channel:
                    limit <<= 2
                value = limit
                m[_S_ALARM_CHANNEL] = channel

        held = m[cell + _C_FILTER]
        held += (load - (held >> 14)) * m[params + _K_FILTER_GAIN]
        m[cell + _C_FILTER] = held
        m[_S_FILTERED + channel] = held >> 14
        if m[cell + _C_SAMPLES] < _STROKE_SAMPLES_MAX:
            m[cell + _C_SAMPLES] += 1
            m[cell + _C_SUM] += load
        if load > m[cell + _C_HIGHEST]:
            m[cell + _C_HIGHEST] = load
        elif load < m[cell + _C_LOWEST]:
            m[cell + _C_LOWEST] = load

        if channel:
            break
        m[_S_TORQUE] = load
        channel = m[_S_JOB]
        if channel == _JOB_GOVERNOR or channel >= _JOB_STROKE:
            break
        cell += channel * _CELL_WORDS
        params += channel * _CELL_PARAM_WORDS
        if m[params + _K_SOURCE] == _SOURCE_NONE:
            break

    m[_S_FRESH] = fresh
    if m[_S_HALF] and m[_S_SPEED_SAMPLES] < 10_000:
        m[_S_SPEED_SAMPLES] += 1
        m[_S_SPEED_SUM] += m[_S_SPEED]
    if alarm < m[_S_ALARM]:
        m[_S_ALARM] = alarm
        m[_S_ALARM_VALUE] = value
        m[_S_ALARM_LIMIT] = limit
    return None
