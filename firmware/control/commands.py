"""What the guard makes of a command, from the host or from a button."""

from framesaw.firmware.control.inputs import command_argument
from framesaw.firmware.control.panel import JOG_BUTTONS
from framesaw.shared.layout.codes import Command, Fault, Home, Output, Panel, Result, State, StopReason
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import Motion

QUIET_US = 250_000  # with no cause present before a reset
_JOG_COMMAND_US = 300_000
_OUTPUT_TEST_US = 1_000_000
_HALF_PERCENTS = 200


def command_of_button(pressed: int) -> int:
    if pressed & Panel.RESET:
        return Command.RESET
    if pressed & Panel.START:
        return Command.START
    return Command.JOG_FORWARD if pressed & Panel.JOG_FORWARD else Command.JOG_BACK


def obey(m: Memory, command: int, by_host: int, stop: int) -> int:
    """Returns a Result. `stop` is the StopReason that is present, which outranks every command to move."""
    if command == Command.STOP:
        return Result.OK
    if command == Command.RATE:
        return _set_rate(m, command_argument(m.inputs))
    if command == Command.RESET:
        return _reset(m)
    if command > Command.TEST_OUTPUT:
        return Result.BAD_ARGUMENT
    if m.guard.watch_only and command != Command.TEST_OUTPUT:
        return Result.NO_FEED
    if m.guard.state == State.FAULT:
        return Result.FAULTED
    if stop and not m.guard.watch_only:
        return Result.STOP_PRESSED
    if m.panel.awaited and command != Command.TEST_OUTPUT:
        return Result.BOOTING
    if Command.JOG_FORWARD <= command <= Command.JOG_BACK:
        return _jog(m, Motion.JOG_FORWARD if command == Command.JOG_FORWARD else Motion.JOG_BACK, by_host)
    if _is_busy(m):
        return Result.MOVING
    return _start(m, by_host) if command == Command.START else _test_outputs(m, command_argument(m.inputs))


def _is_busy(m: Memory) -> bool:
    return m.guard.state > State.READY or m.output_test.left_us > 0


def _set_rate(m: Memory, half_percents: int) -> int:
    if not 0 < half_percents <= _HALF_PERCENTS:
        return Result.BAD_ARGUMENT
    m.governor.asked_rate = (half_percents << 14) // _HALF_PERCENTS
    return Result.OK


def _reset(m: Memory) -> int:
    guard = m.guard
    if guard.state != State.FAULT:
        return Result.OK
    if guard.state_us < QUIET_US or guard.motion:
        return Result.CAUSE_PRESENT
    guard.state = State.IDLE
    guard.at_speed_us = 0
    m.fault.code = m.fault.trip_cause = m.fault.box_hold = Fault.NONE
    m.twist.zero_known = m.twist.ratcheting = 0
    return Result.OK


def _jog(m: Memory, motion: int, by_host: int) -> int:
    """A jog by command is short, and the host keeps it going by repeating the command."""
    guard = m.guard
    goes_on: int = guard.state == State.JOGGING and guard.motion == motion and by_host != 0 and m.jog.button == 0
    if _is_busy(m) and not goes_on:
        return Result.MOVING
    guard.state, guard.motion = State.JOGGING, motion
    m.jog.button = 0 if by_host else m.panel.pressed & JOG_BUTTONS
    m.jog.left_us = _JOG_COMMAND_US if by_host else 0
    return Result.OK


def _start(m: Memory, by_host: int) -> int:
    guard = m.guard
    if guard.state != State.READY:
        return Result.NOT_AT_SPEED if m.crank.home == Home.FOUND else Result.NOT_HOMED
    guard.state, guard.motion = State.FEEDING, Motion.CAM
    guard.started_by_host = by_host
    guard.host_silent_us = 0
    guard.stop_reason = StopReason.NONE
    return Result.OK


def _test_outputs(m: Memory, outputs: int) -> int:
    m.guard.state = State.IDLE
    m.output_test.flipped = outputs & 15
    if outputs & Output.BRAKE:  # never against the motor
        m.output_test.flipped |= Output.PERMIT
    m.output_test.left_us = _OUTPUT_TEST_US
    return Result.OK
