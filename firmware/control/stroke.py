"""Stroke: closes the sums at the dead centres."""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_CELL_WORDS = const(10)
_COUNTER_MASK = const(1073741823)
_C_HIGHEST = const(8)
_C_LOWEST = const(9)
_C_SAMPLES = const(7)
_C_SUM = const(6)
_C_VALUE = const(4)
_IN_OTHERS = const(2)
_IN_TIME_US = const(0)
_P_LOG_SIGN = const(220)
_S_BOTTOM_LOG_COUNT = const(93)
_S_BOTTOM_POSITION = const(92)
_S_CELLS = const(122)
_S_FED_STEPS = const(94)
_S_HALF = const(81)
_S_MOVED_COUNTS = const(95)
_S_POSITION = const(25)
_S_REVOLUTIONS = const(38)
_S_SPEED_CHANGE = const(91)
_S_SPEED_SAMPLES = const(90)
_S_SPEED_SUM = const(89)
_S_STROKE_HIGHEST = const(61)
_S_STROKE_LOWEST = const(65)
_S_STROKE_MEAN = const(57)
_S_STROKE_PERIOD_US = const(47)
_S_STROKE_SPEED = const(53)
_S_STROKE_TIME_US = const(46)
# End of the layout.


@micropython.viper
def stroke(m: ptr32) -> object:
    cell = _S_CELLS  # here, since viper keeps only its first two names in registers
    if m[_S_HALF]:
        # A down stroke cuts what was fed between two bottom dead centres.
        log_count = m[_IN_OTHERS] >> 16
        m[_S_FED_STEPS] = (m[_S_POSITION] - m[_S_BOTTOM_POSITION]) & _COUNTER_MASK
        m[_S_MOVED_COUNTS] = (((log_count - m[_S_BOTTOM_LOG_COUNT] + 0x8000) & 0xFFFF) - 0x8000) * m[_P_LOG_SIGN]
        m[_S_BOTTOM_POSITION] = m[_S_POSITION]
        m[_S_BOTTOM_LOG_COUNT] = log_count
        m[_S_SPEED_SUM] = 0
        m[_S_SPEED_SAMPLES] = 0
        return None

    channel = 0
    while channel < 4:
        samples = m[cell + _C_SAMPLES]
        if samples:
            m[_S_STROKE_MEAN + channel] = m[cell + _C_SUM] // samples
            m[_S_STROKE_HIGHEST + channel] = m[cell + _C_HIGHEST]
            m[_S_STROKE_LOWEST + channel] = m[cell + _C_LOWEST]
            m[cell + _C_SUM] = 0
            m[cell + _C_SAMPLES] = 0
            load = m[cell + _C_VALUE]
            m[cell + _C_HIGHEST] = load
            m[cell + _C_LOWEST] = load
        cell += _CELL_WORDS
        channel += 1

    if m[_S_SPEED_SAMPLES]:
        speed = m[_S_SPEED_SUM] // m[_S_SPEED_SAMPLES]
        m[_S_SPEED_CHANGE] = speed - m[_S_STROKE_SPEED]
        m[_S_STROKE_SPEED] = speed
    m[_S_STROKE_PERIOD_US] = (m[_IN_TIME_US] - m[_S_STROKE_TIME_US]) & _COUNTER_MASK
    m[_S_STROKE_TIME_US] = m[_IN_TIME_US]
    m[_S_REVOLUTIONS] = (m[_S_REVOLUTIONS] + 1) & _COUNTER_MASK
    return None
