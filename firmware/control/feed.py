"""Feed: an electronic cam. Each tick sends the rise of the table since the last one, times the rate in force.

Every rounding keeps its remainder, so no error builds up. Feed that could not be sent in time is dropped.
"""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_CAM_SEGMENTS = const(512)
_CAM_TABLE = const(368)
_COUNTER_MASK = const(1073741823)
_HALF_TURN = const(8388608)
_MOTION_CAM = const(1)
_MOTION_JOG_BACK = const(3)
_MOTION_NONE = const(0)
_ONE = const(16384)
_P_CAM_FRACTION = const(224)
_P_JOG_PER_TICK = const(228)
_P_LATE_US = const(194)
_P_LEAD_US = const(225)
_P_MAX_STEPS = const(227)
_P_RAMP_PER_US = const(226)
_P_TICK_US = const(193)
_S_ANGLE = const(23)
_S_CAM = const(118)
_S_CAM_CARRY = const(119)
_S_DRIVEN = const(115)
_S_DT_US = const(70)
_S_MOTION = const(114)
_S_PHASE = const(117)
_S_POSITION = const(25)
_S_RAMP = const(116)
_S_SCALE = const(27)
_S_SCALE_CARRY = const(120)
_S_SPEED = const(24)
_S_STEPS = const(20)
_S_STEP_CARRY = const(121)
_S_TARGET = const(101)
_TURN_MASK = const(16777215)
# End of the layout.


@micropython.viper
def feed(m: ptr32) -> object:
    # Aim at where the crank will be once these steps are out and the servo has followed them.
    phase = (m[_S_ANGLE] + (((m[_S_SPEED] >> 2) * m[_P_LEAD_US]) >> 8)) & _TURN_MASK
    entry = _CAM_TABLE + (phase >> 15)
    cam = m[entry]
    cam += ((m[entry + 1] - cam) * (phase & 0x7FFF)) >> 15
    motion = m[_S_MOTION]
    rise = 0
    if motion != _MOTION_CAM:
        m[_S_PHASE] = phase
        m[_S_CAM] = cam
        if motion == _MOTION_NONE:
            m[_S_RAMP] = 0
            m[_S_SCALE] = 0
            m[_S_STEPS] = 0
            return None
        rise = m[_P_JOG_PER_TICK]
    elif ((phase - m[_S_PHASE]) & _TURN_MASK) < _HALF_TURN:  # never backwards
        rise = cam - m[_S_CAM]
        if phase < m[_S_PHASE]:
            carry = m[_S_CAM_CARRY] + m[_P_CAM_FRACTION]
            rise += m[_CAM_TABLE + _CAM_SEGMENTS] + (carry >> 20)
            m[_S_CAM_CARRY] = carry & 0xFFFFF
        m[_S_PHASE] = phase
        m[_S_CAM] = cam

    dt = m[_S_DT_US]
    late = 1 if dt > m[_P_LATE_US] else 0
    reach = m[_P_RAMP_PER_US] * (m[_P_TICK_US] if late else dt)
    target = 0
    if m[_S_DRIVEN]:
        target = (m[_S_TARGET] if motion == _MOTION_CAM else _ONE) << 14
    ramp = m[_S_RAMP]
    if ramp + reach < target:
        ramp += reach
    elif ramp - reach > target:
        ramp -= reach
    else:
        ramp = target
    m[_S_RAMP] = ramp
    scale = ramp >> 14
    m[_S_SCALE] = scale
    if late and motion == _MOTION_CAM:
        scale = scale * m[_P_TICK_US] // dt

    # rise × scale in two halves, since the whole product can pass 32 bits.
    carry = (rise & 0x3FFF) * scale + m[_S_SCALE_CARRY]
    m[_S_SCALE_CARRY] = carry & 0x3FFF
    carry = (rise >> 14) * scale + (carry >> 14)
    if motion == _MOTION_JOG_BACK:
        carry = 0 - carry
    carry += m[_S_STEP_CARRY]
    m[_S_STEP_CARRY] = carry & 0xFF
    steps = carry >> 8
    if steps > m[_P_MAX_STEPS]:
        steps = m[_P_MAX_STEPS]
    elif steps + m[_P_MAX_STEPS] < 0:
        steps = 0 - m[_P_MAX_STEPS]
    m[_S_STEPS] = steps
    m[_S_POSITION] = (m[_S_POSITION] + steps) & _COUNTER_MASK
    return None
