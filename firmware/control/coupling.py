"""Overload coupling: what the torque does to the leaves, the trip, and the twist between the two encoders."""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_COUNTER_MASK = const(1073741823)
_FAULT_CRANK_REVERSE = const(33)
_FAULT_ENCODER_JUMP = const(30)
_FAULT_OVERLOAD = const(40)
_FAULT_RATCHET = const(41)
_FAULT_TWIST_MISMATCH = const(42)
_IN_OTHERS = const(2)
_NO_ALARM = const(127)
_ONE = const(16384)
_P_CRANK_SIGN = const(201)
_P_DEFLECTION_GAIN = const(214)
_P_DRIVE_SIGN = const(216)
_P_MISMATCH_US = const(219)
_P_PACK_FORCE_GAIN = const(213)
_P_RELEASE_TWIST = const(217)
_P_STRESS_GAIN = const(215)
_P_TRIP_TORQUE = const(211)
_P_TWIST_TOLERANCE = const(218)
_P_WARN_TORQUE = const(210)
_S_ALARM = const(15)
_S_ALARM_LIMIT = const(74)
_S_ALARM_VALUE = const(73)
_S_DEFLECTION = const(30)
_S_DT_US = const(70)
_S_FAULT = const(10)
_S_LOCK_US = const(79)
_S_MARGIN = const(32)
_S_MISMATCH_US = const(87)
_S_PACK_FORCE = const(29)
_S_RATCHETING = const(88)
_S_RATCHETS = const(39)
_S_RAW_COUNT = const(76)
_S_SPEED = const(24)
_S_STRESS = const(31)
_S_TORQUE = const(28)
_S_TWIST = const(33)
_S_TWIST_BEYOND = const(86)
_S_TWIST_KNOWN = const(85)
_S_TWIST_ZERO = const(84)
_S_WARN_US = const(102)
# End of the layout.

_WARNING_US = const(500_000)  # longer than a stroke, so the lamp does not flicker
_US_PER_COUNT = const(4000)  # a twist that keeps growing is given the time to show itself as a ratchet
_BACKWARDS_SPEED = const(150)  # half an rpm


@micropython.viper
def coupling(m: ptr32) -> object:
    torque = m[_S_TORQUE]
    alarm = _NO_ALARM
    value = 0
    limit = 0
    m[_S_PACK_FORCE] = (torque * m[_P_PACK_FORCE_GAIN]) >> 14
    m[_S_DEFLECTION] = (torque * m[_P_DEFLECTION_GAIN]) >> 14
    m[_S_STRESS] = (torque * m[_P_STRESS_GAIN]) >> 14

    if m[_P_DRIVE_SIGN]:
        # The drive encoder has no index, so the twist is zeroed against the torque: at start, and after a slip.
        expected = (torque * m[_P_RELEASE_TWIST]) >> 18
        apart = (m[_IN_OTHERS] & 0xFFFF) * m[_P_DRIVE_SIGN] - m[_S_RAW_COUNT] * m[_P_CRANK_SIGN]
        if m[_S_TWIST_KNOWN] == 0:
            m[_S_TWIST_KNOWN] = 1
            m[_S_TWIST_ZERO] = apart - expected
        twist = ((apart - m[_S_TWIST_ZERO] + 0x8000) & 0xFFFF) - 0x8000
        grown = twist - m[_S_TWIST]
        m[_S_TWIST] = twist
        tolerance = m[_P_TWIST_TOLERANCE]
        if twist > expected + tolerance or twist + tolerance < expected:
            m[_S_MISMATCH_US] += m[_S_DT_US]
            if twist > expected and grown < 8 and grown + 8 > 0:
                waited_us = m[_S_MISMATCH_US] - grown * _US_PER_COUNT
                m[_S_MISMATCH_US] = waited_us if waited_us > 0 else 0
            m[_S_TWIST_BEYOND] += 1
            over_cams = (m[_P_RELEASE_TWIST] * 3) >> 5  # half as much again as at release
            # Four ticks outlast a wild reading, and let a broken crank encoder be named first.
            if twist > tolerance and m[_S_SPEED] + _BACKWARDS_SPEED < 0 and m[_S_TWIST_BEYOND] >= 4:
                alarm = _FAULT_CRANK_REVERSE  # it only seems to twist: the two encoders count opposite ways
                twist = m[_S_SPEED]
                limit = 0 - _BACKWARDS_SPEED
            elif twist > over_cams and m[_S_TWIST_BEYOND] >= 4:
                alarm = _FAULT_RATCHET
                limit = over_cams
                if m[_S_RATCHETING] == 0 and m[_S_LOCK_US] and m[_S_FAULT] != _FAULT_ENCODER_JUMP:
                    m[_S_RATCHETS] = (m[_S_RATCHETS] + 1) & _COUNTER_MASK
                m[_S_RATCHETING] = 1
            elif m[_S_MISMATCH_US] > m[_P_MISMATCH_US] or m[_S_TWIST_BEYOND] > 20_000:
                alarm = _FAULT_TWIST_MISMATCH
                limit = expected
            if alarm != _NO_ALARM:
                value = twist
                m[_S_TWIST_KNOWN] = 0
        else:
            m[_S_MISMATCH_US] = 0
            m[_S_TWIST_BEYOND] = 0

    size = torque if torque > 0 else 0 - torque
    m[_S_MARGIN] = _ONE - size
    if size > m[_P_WARN_TORQUE]:
        m[_S_WARN_US] = _WARNING_US
        if size > m[_P_TRIP_TORQUE]:
            alarm = _FAULT_OVERLOAD
            value = torque
            limit = m[_P_TRIP_TORQUE]
    elif m[_S_WARN_US] > 0:
        m[_S_WARN_US] -= m[_S_DT_US]

    if alarm < m[_S_ALARM]:
        m[_S_ALARM] = alarm
        m[_S_ALARM_VALUE] = value
        m[_S_ALARM_LIMIT] = limit
    return None
