"""Guard: the one place that decides whether anything may move. The first fault latches until it is reset."""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.commands import QUIET_US, command_of_button, obey
from framesaw.firmware.control.inputs import host_command, sense_bits
from framesaw.firmware.control.panel import MOTION_BUTTONS, OK_INPUTS
from framesaw.shared.layout.codes import (
    FIRST_RAMPED_FAULT,
    NO_ALARM,
    Command,
    Fault,
    FeedDrive,
    Home,
    Limit,
    Output,
    Panel,
    Result,
    Sense,
    State,
    StopReason,
)
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import ONE, Motion

_STEADY_US = 200_000  # at speed for a whole stroke before a start
_HOLD_TO_RESET_US = 1_000_000


def decide(m: Memory) -> None:
    _time_speed(m)
    if m.guard.state == State.BOOTING:
        _boot(m)
        return
    _check_contacts(m)
    if m.guard.motion == Motion.CAM and m.crank.speed < m.crank.least_speed:
        raise_alarm(m.alarm, Fault.UNDERSPEED, m.crank.speed, m.crank.least_speed)
    if m.alarm.cause != NO_ALARM:
        _latch(m)
    if m.guard.motion == Motion.CAM and m.crank.home != Home.FOUND:
        m.guard.motion = Motion.NONE
    _drive_or_stop(m, _take_orders(m))
    m.guard.outputs = _outputs(m)


def _time_speed(m: Memory) -> None:
    guard = m.guard
    if m.crank.home != Home.FOUND:
        guard.at_speed_us = m.sums.whole_strokes = 0
    elif m.crank.speed < m.crank.start_speed:
        guard.at_speed_us = 0
    elif guard.at_speed_us < _STEADY_US:
        guard.at_speed_us += m.clock.dt_us


def _boot(m: Memory) -> None:
    """The readings start from zero, which can look like a slack saw or a high torque. So nothing counts yet."""
    guard = m.guard
    m.twist.zero_known = m.coupling.warning_left_us = 0
    m.governor.allowed_rate = m.governor.grip_q14 = ONE
    m.panel.stuck = m.panel.raw & MOTION_BUTTONS
    m.alarm.cause = NO_ALARM
    command = host_command(m.inputs)
    if command > Command.HEARTBEAT:
        guard.result = Result.OK if command == Command.STOP else Result.BOOTING
    guard.state_us += m.clock.dt_us
    if guard.state_us >= guard.boot_us:
        guard.state_us = 0
        guard.state = State.FAULT if m.fault.code else State.IDLE


def _check_contacts(m: Memory) -> None:
    panel = m.panel
    cause: int = NO_ALARM
    if panel.stuck:
        panel.stuck &= panel.raw | panel.closed
        cause = Fault.BUTTON_STUCK
    if not panel.closed & Panel.SERVO_OK:
        cause = Fault.SERVO_ALARM
    if not panel.closed & Panel.INTERLOCK_OK:
        cause = Fault.INTERLOCK
    if sense_bits(m.inputs) & Sense.STEP_BACKLOG:
        cause = Fault.STEP_BACKLOG
    raise_alarm(m.alarm, cause, panel.closed, OK_INPUTS)


def _latch(m: Memory) -> None:
    guard, alarm, fault = m.guard, m.alarm, m.fault
    guard.state_us = 0
    if guard.state != State.FAULT:
        guard.state, guard.stop_reason = State.FAULT, StopReason.FAULT
        fault.code, fault.channel = alarm.cause, alarm.channel
        fault.value, fault.limit = alarm.value, alarm.limit
        fault.time_us = m.inputs.time_us
        fault.stop_held_us = -1  # a stop that is already held must not reset
        m.governor.limit = Limit.NONE
    if alarm.cause < FIRST_RAMPED_FAULT:
        guard.motion = Motion.NONE


def _take_orders(m: Memory) -> int:
    """From the host or the buttons. Returns the StopReason that is present."""
    guard = m.guard
    command, by_host = host_command(m.inputs), 1
    if m.panel.pressed & (MOTION_BUTTONS | Panel.RESET) and command <= Command.HEARTBEAT:
        command, by_host = command_of_button(m.panel.pressed), 0
    stop: int = StopReason.NONE
    if command == Command.STOP:
        stop = StopReason.COMMAND
    elif not m.panel.closed & Panel.STOP_OK:
        stop = StopReason.BUTTON

    if guard.state == State.FAULT:
        if guard.state_us < QUIET_US:
            guard.state_us += m.clock.dt_us
        if _stop_held_to_reset(m, stop):
            command = Command.RESET
    elif guard.state <= State.READY and not guard.watch_only:
        guard.state = State.READY if guard.at_speed_us >= _STEADY_US and m.output_test.left_us <= 0 else State.IDLE

    if command == Command.HEARTBEAT:
        guard.host_silent_us = 0
    elif command:
        result = obey(m, command, by_host, stop)
        if by_host:
            guard.result = result
    return stop


def _stop_held_to_reset(m: Memory, stop: int) -> bool:
    """For a panel with no reset button."""
    fault = m.fault
    if stop != StopReason.BUTTON:
        fault.stop_held_us = 0
    elif fault.stop_held_us >= _HOLD_TO_RESET_US:
        fault.stop_held_us = -1
        return True
    elif fault.stop_held_us >= 0:
        fault.stop_held_us += m.clock.dt_us
    return False


def _drive_or_stop(m: Memory, stop: int) -> None:
    guard = m.guard
    if guard.state == State.FEEDING:
        if guard.started_by_host:
            guard.host_silent_us += m.clock.dt_us
            if guard.host_silent_us > guard.host_timeout_us:
                stop = StopReason.HOST_LOST
        if not stop and guard.motion:
            guard.driven = 1
            return
        guard.state, guard.stop_reason = State.STOPPING, stop
    elif guard.state == State.JOGGING:
        if m.jog.left_us > 0:
            m.jog.left_us -= m.clock.dt_us
        if not stop and (m.jog.left_us > 0 or m.panel.closed & m.jog.button):
            guard.driven = 1
            return
        guard.state = State.STOPPING
    guard.driven = 0
    if not m.feed.ramp_q14:
        guard.motion = Motion.NONE
        if guard.state == State.STOPPING:
            guard.state = State.READY if guard.at_speed_us >= _STEADY_US else State.IDLE


def _outputs(m: Memory) -> int:
    running = Output.ENABLE | Output.PERMIT
    if m.feed.drive == FeedDrive.SPEED and not m.guard.motion:
        running = Output.PERMIT  # enable is its run contact
    if m.guard.state == State.FAULT:
        m.output_test.left_us = 0
        return Output.LAMP | running if m.guard.motion else Output.LAMP
    if m.output_test.left_us > 0:
        m.output_test.left_us -= m.clock.dt_us
        return running & ~m.output_test.flipped | m.output_test.flipped & Output.LAMP
    if m.coupling.warning_left_us > 0 or (m.governor.limit and m.governor.limit != Limit.ADAPTIVE):
        return running | Output.LAMP
    return running
