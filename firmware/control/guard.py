"""Guard: the one place that decides whether anything may move. The first fault latches until it is reset."""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.commands import QUIET_US, command_of_button, obey
from framesaw.firmware.control.inputs import host_command, sense_bits
from framesaw.firmware.control.panel import MOTION_BUTTONS, OK_INPUTS, demand_release
from framesaw.shared.layout.codes import (
    NO_ALARM,
    BoxHold,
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
from framesaw.shared.layout.memory import ONE, Motion, Pin

_STEADY_US = 200_000  # at speed for a whole stroke before a start
_HOLD_TO_RESET_US = 1_000_000
_STUCK_US = 1_000_000


def decide(m: Memory) -> None:
    _time_speed(m)
    if m.guard.state == State.BOOTING:
        _boot(m)
        return
    _follow_drive(m)
    _check_contacts(m)
    if m.crank.speed < m.crank.least_speed and m.guard.motion == Motion.CAM:
        raise_alarm(m.alarm, Fault.UNDERSPEED, m.crank.speed, m.crank.least_speed)
    if m.alarm.cause != NO_ALARM:
        _latch(m)
    if m.crank.home != Home.FOUND and m.guard.motion == Motion.CAM:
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
    guard, alarm = m.guard, m.alarm
    m.twist.zero_known = m.coupling.warning_left_us = alarm.trip_cause = alarm.at_once = 0
    m.governor.allowed_rate = m.governor.grip_q14 = ONE
    m.panel.awaited = (m.panel.closed ^ OK_INPUTS) & (Panel.INTERLOCK_OK | Panel.SERVO_OK)
    m.panel.stuck = m.panel.closed & MOTION_BUTTONS
    m.panel.stuck_us = _STUCK_US
    alarm.cause = NO_ALARM
    command = host_command(m.inputs)
    if command > Command.HEARTBEAT:
        guard.result = Result.OK if command == Command.STOP else Result.BOOTING
    guard.state_us += m.clock.dt_us
    if guard.state_us >= guard.boot_us:
        guard.state_us = 0
        guard.state = State.FAULT if m.fault.code else State.IDLE
        m.fault.permit_off = 1
        if m.fault.code <= Fault.WATCHDOG:
            m.fault.trip_cause = m.fault.code


def _follow_drive(m: Memory) -> None:
    """A drive that is still starting, or a safety relay that awaits its reset, is waited for."""
    guard, panel = m.guard, m.panel
    if panel.awaited:
        panel.awaited ^= panel.awaited & panel.closed
    if not guard.outputs & Output.ENABLE:
        guard.enable_left_us = guard.enable_delay_us
        if guard.ok_needs_enable:
            panel.awaited |= Panel.SERVO_OK
    elif guard.enable_left_us > 0:
        guard.enable_left_us -= m.clock.dt_us


def _check_contacts(m: Memory) -> None:
    panel = m.panel
    if panel.stuck:
        if panel.stuck_us < _STUCK_US:
            panel.stuck_us += m.clock.dt_us
        elif panel.stuck & panel.closed:
            raise_alarm(m.alarm, Fault.BUTTON_STUCK, panel.stuck, OK_INPUTS)
    if not (panel.closed | panel.awaited) & Panel.SERVO_OK:
        raise_alarm(m.alarm, Fault.SERVO_ALARM, panel.closed, OK_INPUTS)
    if not (panel.closed | panel.awaited) & Panel.INTERLOCK_OK:
        raise_alarm(m.alarm, Fault.INTERLOCK, panel.closed, OK_INPUTS)
    if sense_bits(m.inputs) & Sense.STEP_BACKLOG:
        raise_alarm(m.alarm, Fault.STEP_BACKLOG, panel.closed, OK_INPUTS)


def _latch(m: Memory) -> None:
    """The first fault keeps its name. A later cause can still make the response graver."""
    guard, alarm, fault = m.guard, m.alarm, m.fault
    guard.state_us = 0
    if guard.state != State.FAULT:
        guard.state, guard.stop_reason = State.FAULT, StopReason.FAULT
        fault.code, fault.channel = alarm.cause, alarm.channel
        fault.value, fault.limit = alarm.value, alarm.limit
        fault.time_us = m.inputs.time_us
        fault.stop_held_us = -1  # a stop that is already held must not reset
        fault.permit_off = not guard.outputs & Output.PERMIT
        m.governor.limit = Limit.NONE
        m.panel.stop_came = alarm.cause != Fault.BUTTON_STUCK
        if not _is_routine(m, alarm.cause):
            fault.box_hold = BoxHold.UNTIL_RESET
    if alarm.trip_cause and not fault.trip_cause:
        fault.trip_cause = alarm.trip_cause
        if not _is_routine(m, alarm.trip_cause):
            fault.box_hold = BoxHold.UNTIL_FETCHED
    if alarm.at_once:
        guard.motion = Motion.NONE
    alarm.trip_cause = alarm.at_once = alarm.channel = 0


def _is_routine(m: Memory, cause: int) -> bool:
    """Such as a guard that is opened, or a drive that is switched off, after the feed has stopped."""
    return Fault.INTERLOCK <= cause <= Fault.BUTTON_STUCK and not m.guard.motion


def _take_orders(m: Memory) -> int:
    """From the host or the buttons. Returns the StopReason that is present."""
    guard = m.guard
    command, by_host = host_command(m.inputs), 1
    if m.panel.stop_came or command == Command.STOP:
        demand_release(m)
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
        guard.state = State.IDLE
        if guard.at_speed_us >= _STEADY_US and m.output_test.left_us <= 0 and not m.panel.awaited:
            guard.state = State.READY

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
                m.panel.stop_came = 1
        if not stop and guard.motion:
            guard.driven = guard.enable_left_us <= 0
            return
        guard.state, guard.stop_reason = State.STOPPING, stop
    elif guard.state == State.JOGGING:
        if m.jog.left_us > 0 and guard.enable_left_us <= 0:
            m.jog.left_us -= m.clock.dt_us
        if not stop and (m.jog.left_us > 0 or m.panel.closed & m.jog.button):
            guard.driven = guard.enable_left_us <= 0
            return
        guard.state = State.STOPPING
    guard.driven = 0
    if not m.feed.ramp_q14:
        guard.motion = Motion.NONE
        if guard.state == State.STOPPING:
            guard.state = State.READY if guard.at_speed_us >= _STEADY_US else State.IDLE


def _outputs(m: Memory) -> int:
    running: int = Output.ENABLE | Output.PERMIT
    if m.feed.drive == FeedDrive.SPEED and not m.guard.motion:
        running = Output.PERMIT  # enable is its run contact
    if m.guard.state == State.FAULT:
        m.output_test.left_us = 0
        if m.guard.motion:
            return Output.LAMP | running
        if m.fault.trip_cause and m.hardware.gpio[Pin.BRAKE] >= 0:
            return Output.LAMP | Output.BRAKE
        return Output.LAMP if m.fault.trip_cause or m.fault.permit_off else Output.LAMP | Output.PERMIT
    if m.panel.awaited & Panel.INTERLOCK_OK:
        running = 0
    if m.output_test.left_us > 0:
        m.output_test.left_us -= m.clock.dt_us
        flipped = m.output_test.flipped
        return (running ^ flipped) & (running | Output.LAMP | Output.BRAKE)
    if m.coupling.warning_left_us > 0 or (m.governor.limit and m.governor.limit != Limit.ADAPTIVE):
        return running | Output.LAMP
    return running
