"""Guard: the one place that decides whether anything may move. The first fault latches until it is reset."""

from framesaw.firmware.compat import const, micropython, ptr32

# From shared/layout, by `make layout`.
_COMMAND_HEARTBEAT = const(1)
_COMMAND_JOG_BACK = const(7)
_COMMAND_JOG_FORWARD = const(6)
_COMMAND_NONE = const(0)
_COMMAND_RATE = const(5)
_COMMAND_RESET = const(4)
_COMMAND_START = const(2)
_COMMAND_STOP = const(3)
_COMMAND_TEST_OUTPUT = const(8)
_FAULT_BUTTON_STUCK = const(12)
_FAULT_INTERLOCK = const(10)
_FAULT_NONE = const(0)
_FAULT_SERVO_ALARM = const(11)
_FAULT_STEP_BACKLOG = const(6)
_FAULT_UNDERSPEED = const(64)
_FIRST_RAMPED_FAULT = const(64)
_HOME_FOUND = const(2)
_IN_CLAMP = const(5)
_IN_FEED_FORCE = const(4)
_IN_TENSION = const(6)
_IN_TIME_US = const(0)
_IN_TORQUE = const(3)
_LIMIT_ADAPTIVE = const(6)
_LIMIT_NONE = const(0)
_MOTION_CAM = const(1)
_MOTION_JOG_BACK = const(3)
_MOTION_JOG_FORWARD = const(2)
_MOTION_NONE = const(0)
_NO_ALARM = const(127)
_ONE = const(16384)
_OUT_ENABLE = const(1)
_OUT_LAMP = const(4)
_OUT_PERMIT = const(2)
_PANEL_INTERLOCK_OK = const(1)
_PANEL_JOG_BACK = const(64)
_PANEL_JOG_FORWARD = const(32)
_PANEL_RESET = const(16)
_PANEL_SERVO_OK = const(2)
_PANEL_START = const(8)
_PANEL_STOP_OK = const(4)
_P_BOOT_US = const(196)
_P_HOST_TIMEOUT_US = const(197)
_P_MIN_SPEED = const(207)
_P_PANEL_WIRED = const(198)
_P_START_SPEED = const(208)
_RESULT_BAD_ARGUMENT = const(8)
_RESULT_BOOTING = const(7)
_RESULT_CAUSE_PRESENT = const(6)
_RESULT_FAULTED = const(1)
_RESULT_MOVING = const(5)
_RESULT_NOT_AT_SPEED = const(3)
_RESULT_NOT_HOMED = const(2)
_RESULT_OK = const(0)
_RESULT_STOP_PRESSED = const(4)
_SENSE_STEP_BACKLOG = const(128)
_STATE_BOOTING = const(1)
_STATE_FAULT = const(7)
_STATE_FEEDING = const(4)
_STATE_IDLE = const(2)
_STATE_JOGGING = const(6)
_STATE_READY = const(3)
_STATE_STOPPING = const(5)
_STOP_BUTTON = const(1)
_STOP_COMMAND = const(2)
_STOP_FAULT = const(4)
_STOP_HOST_LOST = const(3)
_STOP_NONE = const(0)
_S_ALARM = const(15)
_S_ALARM_CHANNEL = const(75)
_S_ALARM_LIMIT = const(74)
_S_ALARM_VALUE = const(73)
_S_AT_SPEED_US = const(107)
_S_BY_HOST = const(40)
_S_CAP = const(99)
_S_DRIVEN = const(115)
_S_DT_US = const(70)
_S_FAULT = const(10)
_S_FAULT_CHANNEL = const(13)
_S_FAULT_LIMIT = const(12)
_S_FAULT_TIME_US = const(14)
_S_FAULT_VALUE = const(11)
_S_HOME = const(22)
_S_HOST_SILENT_US = const(108)
_S_JOG_BUTTON = const(110)
_S_JOG_LEFT_US = const(111)
_S_LIMIT = const(16)
_S_MOTION = const(114)
_S_OUTPUTS = const(19)
_S_PANEL = const(21)
_S_PANEL_STEADY_US = const(104)
_S_RAMP = const(116)
_S_RATCHETING = const(88)
_S_RATE = const(26)
_S_RAW_PANEL = const(103)
_S_RESULT = const(18)
_S_SPEED = const(24)
_S_STATE = const(9)
_S_STATE_US = const(106)
_S_STOP_HELD_US = const(109)
_S_STOP_REASON = const(17)
_S_STUCK_BUTTONS = const(105)
_S_TEST_LEFT_US = const(113)
_S_TEST_OUTPUTS = const(112)
_S_TWIST_KNOWN = const(85)
_S_WARN_US = const(102)
_S_WHOLE_STROKES = const(96)
# End of the layout.

_OK_INPUTS = const(_PANEL_INTERLOCK_OK | _PANEL_SERVO_OK | _PANEL_STOP_OK)
_MOTION_BUTTONS = const(_PANEL_START | _PANEL_JOG_FORWARD | _PANEL_JOG_BACK)
_DEBOUNCE_US = const(20_000)
_STEADY_US = const(200_000)  # at speed for a whole stroke before a start
_QUIET_US = const(250_000)  # with no cause present before a reset
_HOLD_TO_RESET_US = const(1_000_000)
_JOG_COMMAND_US = const(300_000)
_OUTPUT_TEST_US = const(1_000_000)


@micropython.viper
def guard(m: ptr32) -> object:
    state = m[_S_STATE]
    dt = m[_S_DT_US]

    # An input drops after two ticks, but rises only once the panel is steady: both err towards stopping.
    wired = m[_P_PANEL_WIRED]
    raw = (m[_IN_TORQUE] & wired) | (_OK_INPUTS & (wired ^ 127))
    before = m[_S_PANEL]
    panel = before & (raw | m[_S_RAW_PANEL])
    if raw != m[_S_RAW_PANEL]:
        m[_S_RAW_PANEL] = raw
        m[_S_PANEL_STEADY_US] = 0
    elif m[_S_PANEL_STEADY_US] < _DEBOUNCE_US:
        m[_S_PANEL_STEADY_US] += dt
    else:
        panel = raw
    m[_S_PANEL] = panel
    pressed = panel & (before ^ 127)

    if m[_S_HOME] != _HOME_FOUND:
        m[_S_AT_SPEED_US] = 0
        m[_S_WHOLE_STROKES] = 0
    elif m[_S_SPEED] < m[_P_START_SPEED]:
        m[_S_AT_SPEED_US] = 0
    elif m[_S_AT_SPEED_US] < _STEADY_US:
        m[_S_AT_SPEED_US] += dt

    command = m[_IN_CLAMP] & 0xFF
    if state == _STATE_BOOTING:
        m[_S_TWIST_KNOWN] = 0
        m[_S_CAP] = _ONE  # the readings start from zero, which can look like a slack saw or a high torque
        m[_S_WARN_US] = 0
        m[_S_STUCK_BUTTONS] = raw & _MOTION_BUTTONS
        m[_S_ALARM] = _NO_ALARM
        if command > _COMMAND_HEARTBEAT:
            m[_S_RESULT] = _RESULT_OK if command == _COMMAND_STOP else _RESULT_BOOTING
        m[_S_STATE_US] += dt
        if m[_S_STATE_US] >= m[_P_BOOT_US]:
            m[_S_STATE_US] = 0
            m[_S_STATE] = _STATE_FAULT if m[_S_FAULT] else _STATE_IDLE
        return None

    alarm = m[_S_ALARM]
    motion = m[_S_MOTION]
    own = _NO_ALARM
    if m[_S_STUCK_BUTTONS]:
        m[_S_STUCK_BUTTONS] &= raw | panel
        own = _FAULT_BUTTON_STUCK
    if (panel & _PANEL_SERVO_OK) == 0:
        own = _FAULT_SERVO_ALARM
    if (panel & _PANEL_INTERLOCK_OK) == 0:
        own = _FAULT_INTERLOCK
    if m[_IN_FEED_FORCE] & _SENSE_STEP_BACKLOG:
        own = _FAULT_STEP_BACKLOG
    if own < alarm:
        alarm = own
        m[_S_ALARM] = own
        m[_S_ALARM_VALUE] = panel
        m[_S_ALARM_LIMIT] = _OK_INPUTS
    elif motion == _MOTION_CAM and alarm == _NO_ALARM and m[_S_SPEED] < m[_P_MIN_SPEED]:
        alarm = _FAULT_UNDERSPEED
        m[_S_ALARM] = alarm
        m[_S_ALARM_VALUE] = m[_S_SPEED]
        m[_S_ALARM_LIMIT] = m[_P_MIN_SPEED]

    if alarm != _NO_ALARM:
        m[_S_STATE_US] = 0
        if state != _STATE_FAULT:
            state = _STATE_FAULT
            m[_S_FAULT] = alarm
            m[_S_FAULT_VALUE] = m[_S_ALARM_VALUE]
            m[_S_FAULT_LIMIT] = m[_S_ALARM_LIMIT]
            m[_S_FAULT_CHANNEL] = m[_S_ALARM_CHANNEL]
            m[_S_FAULT_TIME_US] = m[_IN_TIME_US]
            m[_S_STOP_REASON] = _STOP_FAULT
            m[_S_STOP_HELD_US] = -1  # a stop that is already held must not reset
            m[_S_LIMIT] = _LIMIT_NONE
        if alarm < _FIRST_RAMPED_FAULT:
            motion = _MOTION_NONE
    if motion == _MOTION_CAM and m[_S_HOME] != _HOME_FOUND:
        motion = _MOTION_NONE

    # Buttons become commands. Stop outranks the rest.
    by_host = 1
    if pressed & (_MOTION_BUTTONS | _PANEL_RESET) and (command == _COMMAND_NONE or command == _COMMAND_HEARTBEAT):
        by_host = 0
        if pressed & _PANEL_RESET:
            command = _COMMAND_RESET
        elif pressed & _PANEL_START:
            command = _COMMAND_START
        else:
            command = _COMMAND_JOG_FORWARD if pressed & _PANEL_JOG_FORWARD else _COMMAND_JOG_BACK
    stop = _STOP_NONE
    if command == _COMMAND_STOP:
        stop = _STOP_COMMAND
    elif (panel & _PANEL_STOP_OK) == 0:
        stop = _STOP_BUTTON

    if state == _STATE_FAULT:
        if m[_S_STATE_US] < _QUIET_US:
            m[_S_STATE_US] += dt
        if stop != _STOP_BUTTON:
            m[_S_STOP_HELD_US] = 0
        elif m[_S_STOP_HELD_US] >= _HOLD_TO_RESET_US:
            m[_S_STOP_HELD_US] = -1
            command = _COMMAND_RESET
        elif m[_S_STOP_HELD_US] >= 0:
            m[_S_STOP_HELD_US] += dt
    elif state <= _STATE_READY:
        state = _STATE_READY if m[_S_AT_SPEED_US] >= _STEADY_US and m[_S_TEST_LEFT_US] <= 0 else _STATE_IDLE

    if command == _COMMAND_HEARTBEAT:
        m[_S_HOST_SILENT_US] = 0
    elif command:
        result = _RESULT_OK
        argument = m[_IN_TENSION] & 0xFF
        jog = _MOTION_JOG_FORWARD if command == _COMMAND_JOG_FORWARD else _MOTION_JOG_BACK
        if command == _COMMAND_STOP:
            pass
        elif command == _COMMAND_RATE:
            if argument and argument <= 200:
                m[_S_RATE] = (argument << 14) // 200
            else:
                result = _RESULT_BAD_ARGUMENT
        elif command == _COMMAND_RESET:
            if state == _STATE_FAULT and (m[_S_STATE_US] < _QUIET_US or motion):
                result = _RESULT_CAUSE_PRESENT
            elif state == _STATE_FAULT:
                state = _STATE_IDLE
                m[_S_FAULT] = _FAULT_NONE
                m[_S_TWIST_KNOWN] = 0
                m[_S_RATCHETING] = 0
                m[_S_AT_SPEED_US] = 0
        elif command > _COMMAND_TEST_OUTPUT:
            result = _RESULT_BAD_ARGUMENT
        elif state == _STATE_FAULT:
            result = _RESULT_FAULTED
        elif stop:
            result = _RESULT_STOP_PRESSED
        elif state > _STATE_READY or m[_S_TEST_LEFT_US] > 0:
            is_jog = 1 if command == _COMMAND_JOG_FORWARD or command == _COMMAND_JOG_BACK else 0
            if state == _STATE_JOGGING and is_jog and motion == jog and by_host and m[_S_JOG_BUTTON] == 0:
                m[_S_JOG_LEFT_US] = _JOG_COMMAND_US
            else:
                result = _RESULT_MOVING
        elif command == _COMMAND_TEST_OUTPUT:
            state = _STATE_IDLE
            m[_S_TEST_OUTPUTS] = argument & 7
            m[_S_TEST_LEFT_US] = _OUTPUT_TEST_US
        elif command != _COMMAND_START:
            state = _STATE_JOGGING
            motion = jog
            m[_S_JOG_BUTTON] = 0 if by_host else pressed & (_PANEL_JOG_FORWARD | _PANEL_JOG_BACK)
            m[_S_JOG_LEFT_US] = _JOG_COMMAND_US if by_host else 0
        elif state == _STATE_READY:
            state = _STATE_FEEDING
            motion = _MOTION_CAM
            m[_S_BY_HOST] = by_host
            m[_S_HOST_SILENT_US] = 0
            m[_S_STOP_REASON] = _STOP_NONE
        else:
            result = _RESULT_NOT_AT_SPEED if m[_S_HOME] == _HOME_FOUND else _RESULT_NOT_HOMED
        if by_host:
            m[_S_RESULT] = result

    driven = 0
    if state == _STATE_FEEDING:
        if m[_S_BY_HOST]:
            m[_S_HOST_SILENT_US] += dt
            if m[_S_HOST_SILENT_US] > m[_P_HOST_TIMEOUT_US]:
                stop = _STOP_HOST_LOST
        if stop or motion == _MOTION_NONE:
            state = _STATE_STOPPING
            m[_S_STOP_REASON] = stop
        else:
            driven = 1
    elif state == _STATE_JOGGING:
        if m[_S_JOG_LEFT_US] > 0:
            m[_S_JOG_LEFT_US] -= dt
        if stop == _STOP_NONE and (m[_S_JOG_LEFT_US] > 0 or panel & m[_S_JOG_BUTTON]):
            driven = 1
        else:
            state = _STATE_STOPPING
    if driven == 0 and m[_S_RAMP] == 0:
        motion = _MOTION_NONE
        if state == _STATE_STOPPING:
            state = _STATE_READY if m[_S_AT_SPEED_US] >= _STEADY_US else _STATE_IDLE

    outputs = _OUT_ENABLE | _OUT_PERMIT
    if state == _STATE_FAULT:
        outputs = _OUT_LAMP | outputs if motion else _OUT_LAMP
        m[_S_TEST_LEFT_US] = 0
    elif m[_S_TEST_LEFT_US] > 0:
        m[_S_TEST_LEFT_US] -= dt
        outputs ^= m[_S_TEST_OUTPUTS]
    elif m[_S_WARN_US] > 0 or (m[_S_LIMIT] and m[_S_LIMIT] != _LIMIT_ADAPTIVE):
        outputs |= _OUT_LAMP
    m[_S_OUTPUTS] = outputs
    m[_S_STATE] = state
    m[_S_MOTION] = motion
    m[_S_DRIVEN] = driven
    return None
