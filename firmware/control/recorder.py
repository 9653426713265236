"""Recorder: packs each tick into the telemetry ring and the black box."""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_BOX_AFTER_TICKS = const(160)
_BOX_RECORD_WORDS = const(8)
_COUNTER_MASK = const(1073741823)
_IN_CLAMP = const(5)
_IN_CRANK = const(1)
_IN_FEED_FORCE = const(4)
_IN_OTHERS = const(2)
_IN_TENSION = const(6)
_IN_TIME_US = const(0)
_IN_TORQUE = const(3)
_RECORD_WORDS = const(16)
_RING_TICKS = const(256)
_R_ANGLE = const(9)
_R_LEAF = const(13)
_R_OUTCOME = const(7)
_R_POSITION = const(11)
_R_SCALE = const(15)
_R_SPEED = const(10)
_R_STRESS = const(14)
_R_TICK = const(8)
_R_TORQUE = const(12)
_S_ANGLE = const(23)
_S_DEFLECTION = const(30)
_S_FAULT = const(10)
_S_FILTERED = const(34)
_S_HOME = const(22)
_S_LIMIT = const(16)
_S_MARGIN = const(32)
_S_OUTPUTS = const(19)
_S_PACK_FORCE = const(29)
_S_POSITION = const(25)
_S_SCALE = const(27)
_S_SPEED = const(24)
_S_STATE = const(9)
_S_STEPS = const(20)
_S_STEP_CARRY = const(121)
_S_STRESS = const(31)
_S_TICK = const(8)
_S_TORQUE = const(28)
_S_TWIST = const(33)
_TAPE_BOX = const(4105)
_TAPE_RING = const(9)
_T_BOX_LAST_TICK = const(7)
_T_BOX_LEFT = const(6)
_T_BOX_NEXT = const(5)
_T_BOX_SIZE = const(4)
_T_HEAD = const(1)
_T_LAST_FAULT = const(8)
_T_OUTCOME = const(3)
_T_STREAMING = const(0)
_T_TAIL = const(2)
# End of the layout.


@micropython.viper
def record(m: ptr32, tape: ptr32) -> object:
    fault = m[_S_FAULT]
    outcome = (m[_S_STEPS] << 16) | (fault << 9) | (m[_S_LIMIT] << 6) | (m[_S_STATE] << 3) | m[_S_OUTPUTS]
    tape[_T_OUTCOME] = outcome

    left = tape[_T_BOX_LEFT]
    if left:
        at = tape[_T_BOX_NEXT]
        tape[_T_BOX_NEXT] = at + _BOX_RECORD_WORDS if at + _BOX_RECORD_WORDS < tape[_T_BOX_SIZE] else 0
        at += _TAPE_BOX
        tape[at] = m[_IN_TIME_US]
        tape[at + _IN_CRANK] = m[_IN_CRANK]
        tape[at + _IN_OTHERS] = m[_IN_OTHERS]
        tape[at + _IN_TORQUE] = m[_IN_TORQUE]
        tape[at + _IN_FEED_FORCE] = m[_IN_FEED_FORCE]
        tape[at + _IN_CLAMP] = m[_IN_CLAMP]
        tape[at + _IN_TENSION] = m[_IN_TENSION]
        tape[at + _R_OUTCOME] = outcome
        tape[_T_BOX_LAST_TICK] = m[_S_TICK]
        if left > 0:
            tape[_T_BOX_LEFT] = left - 1
        elif fault and tape[_T_LAST_FAULT] == 0:
            tape[_T_BOX_LEFT] = _BOX_AFTER_TICKS
    tape[_T_LAST_FAULT] = fault

    if tape[_T_STREAMING]:
        head = tape[_T_HEAD]
        if ((head - tape[_T_TAIL]) & _COUNTER_MASK) >= _RING_TICKS:
            tape[_T_STREAMING] = 0  # what is in the ring stays whole; the main loop starts a new burst
            return None
        tape[_T_HEAD] = (head + 1) & _COUNTER_MASK
        at = _TAPE_RING + (head & (_RING_TICKS - 1)) * _RECORD_WORDS
        tape[at] = m[_IN_TIME_US]
        tape[at + _IN_CRANK] = m[_IN_CRANK]
        tape[at + _IN_OTHERS] = m[_IN_OTHERS]
        tape[at + _IN_TORQUE] = m[_IN_TORQUE]
        tape[at + _IN_FEED_FORCE] = m[_IN_FEED_FORCE]
        tape[at + _IN_CLAMP] = m[_IN_CLAMP]
        tape[at + _IN_TENSION] = m[_IN_TENSION]
        tape[at + _R_OUTCOME] = outcome
        tape[at + _R_TICK] = m[_S_TICK]
        tape[at + _R_ANGLE] = (m[_S_HOME] << 24) | m[_S_ANGLE]
        tape[at + _R_SPEED] = (m[_S_SPEED] << 8) | m[_S_STEP_CARRY]
        tape[at + _R_POSITION] = m[_S_POSITION]
        tape[at + _R_TORQUE] = (m[_S_FILTERED] << 16) | (m[_S_TORQUE] & 0xFFFF)
        tape[at + _R_LEAF] = (m[_S_DEFLECTION] << 16) | (m[_S_PACK_FORCE] & 0xFFFF)
        tape[at + _R_STRESS] = (m[_S_MARGIN] << 16) | (m[_S_STRESS] & 0xFFFF)
        tape[at + _R_SCALE] = (m[_S_TWIST] << 16) | m[_S_SCALE]
    return None
