"""The load of a saw with no torque cell: from a 4 to 20 mA transducer on the motor, or from how far the motor slows.

Both show the motor's torque, which is high in every start. So an overload counts only once the saw is at speed.
"""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.inputs import reading_of, sense_bits
from framesaw.shared.layout.codes import Channel, Fault, Home, Job, Source, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.groups.motor_load import LOOP_BROKEN_US, MotorLoad
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, SPEED_MAX, TURN

_WARNING_US = 500_000  # longer than a stroke, so the lamp does not flicker
_SPEED_DIFFERENCE_MAX = 16_383
_TURN_US_LEAST = 50_000
_TURN_US_MAX = 4_000_000
_TURNS_TO_TIME = 2  # top dead centres after homing, before there are two speeds to compare
_CALM_TURNS = 2


def read_motor_load(m: Memory, cell: Cell) -> None:
    """Gives the torque channel its load."""
    motor = m.motor
    if m.crank.home != Home.FOUND:
        motor.timed_turns = 0
        _leave_speed(motor)
    elif m.clock.job == Job.STROKE and not m.crank.returning:
        _end_turn(m, cell)
    if cell.source == Source.LOOP:
        _read_loop(m, cell)
    elif not motor.at_speed:
        cell.load = m.guard.at_speed_us = 0  # the feed waits, since the idle speed has to be learned in air


def watch_motor_load(m: Memory, cell: Cell) -> None:
    """The lamp and the trip."""
    motor, coupling = m.motor, m.coupling
    load = cell.filtered_load if motor.at_speed else 0
    if load > coupling.warn_load:
        coupling.warning_left_us = _WARNING_US
    elif coupling.warning_left_us > 0:
        coupling.warning_left_us -= m.clock.dt_us
    if load <= coupling.trip_load:
        motor.overload_us = 0
    elif motor.overload_us < motor.overload_max_us:
        motor.overload_us += m.clock.dt_us
    else:
        raise_alarm(m.alarm, Fault.OVERLOAD, load, coupling.trip_load)


def can_show_idle(m: Memory, cell: Cell) -> bool:
    """A transducer cannot while the motor is off. The crank learns its own idle speed, except between fed logs."""
    if cell.source == Source.LOOP:
        return m.motor.at_speed != 0 and cell.stroke_mean_load > m.motor.rated_load >> 5
    return cell.source != Source.CRANK or m.guard.state == State.FEEDING


def _read_loop(m: Memory, cell: Cell) -> None:
    """A current outside 3.6 to 21 mA is no reading. The last good one stands, and the loop soon counts as broken."""
    motor, reading = m.motor, reading_of(cell)
    if sense_bits(m.inputs) & (1 << Channel.TORQUE) and motor.loop_least_counts <= reading <= motor.loop_most_counts:
        cell.load = (max(0, min((reading - cell.tare_counts) >> cell.shift, cell.span_counts)) * cell.gain_q14) >> 14
        motor.unread_us = 0
    elif motor.unread_us < LOOP_BROKEN_US:
        motor.unread_us += m.clock.dt_us
    else:
        limit = motor.loop_most_counts if reading > motor.loop_most_counts else motor.loop_least_counts
        raise_alarm(m.alarm, Fault.LOOP_BROKEN, reading, limit)


def _leave_speed(motor: MotorLoad) -> None:
    motor.at_speed = motor.calm_turns = motor.idle_speed_q4 = motor.mean_slowing_load = 0


def _end_turn(m: Memory, cell: Cell) -> None:
    """The mean speed of a whole turn is free of the sash's ripple and of the encoder's run-out."""
    motor = m.motor
    turn_us = max(_TURN_US_LEAST, min((m.inputs.time_us - motor.top_time_us) & COUNTER_MASK, _TURN_US_MAX))
    turned_q6 = (TURN + m.crank.angle - motor.top_angle) << 6
    whole = turned_q6 // turn_us
    speed = min((whole << 4) + ((turned_q6 - whole * turn_us) << 4) // turn_us, SPEED_MAX)
    slowing_load = _load_of(motor.turn_speed - speed, motor.inertia_gain_q10)
    faster_speed = max(motor.turn_speed, speed)
    motor.top_time_us, motor.top_angle, motor.turn_speed = m.inputs.time_us, m.crank.angle, speed
    if motor.timed_turns < _TURNS_TO_TIME:
        motor.timed_turns += 1
    elif faster_speed < m.crank.least_speed and not motor.overload_us:
        _leave_speed(motor)
    elif cell.source == Source.LOOP:
        motor.at_speed = slowing_load > -(motor.rated_load >> 3)
    else:
        motor.mean_slowing_load += (max(slowing_load, -motor.rated_load >> 3) - motor.mean_slowing_load) >> 2
        if not motor.at_speed:
            _await_calm(motor, slowing_load)
        if motor.at_speed:
            cell.load = _load_by_slip(m, slowing_load)
    if cell.source == Source.CRANK:
        cell.load_sum = cell.samples = 0  # the stroke that ends now is the one that had the new load


def _load_of(speed: int, gain_q10: int) -> int:
    return (max(-_SPEED_DIFFERENCE_MAX, min(speed, _SPEED_DIFFERENCE_MAX)) * gain_q10) >> 10


def _slip_load(motor: MotorLoad, idle_speed: int) -> int:
    """Past full scale the motor has stalled, and gives no more."""
    return max(0, min(motor.idle_load + _load_of(idle_speed - motor.turn_speed, motor.slip_gain_q10), ONE))


def _is_run_up(motor: MotorLoad) -> bool:
    """A starter may hold the motor at a lower speed for a while."""
    return _load_of(motor.idle_least_speed - motor.turn_speed, motor.slip_gain_q10) < motor.rated_load


def _await_calm(motor: MotorLoad, slowing_load: int) -> None:
    """A saw runs up in air, so the speed at which it settles is its idle speed."""
    if not -(motor.rated_load >> 3) < slowing_load < motor.coast_least_load:
        motor.calm_turns = 0
    elif motor.calm_turns < _CALM_TURNS - 1:
        motor.calm_turns += 1
    elif motor.idle_speed_q4 or _is_run_up(motor):
        if not motor.idle_speed_q4:
            motor.idle_speed_q4 = max(motor.idle_least_speed, min(motor.turn_speed, motor.idle_most_speed)) << 4
        motor.at_speed = 1
        motor.calm_turns = 0


def _load_by_slip(m: Memory, slowing_load: int) -> int:
    """A motor that is switched off slows too, but only by the load that it had. That must not pass for an overload.

    In the cut the two cannot be told apart in time, and the overload is believed.
    """
    motor = m.motor
    load = _slip_load(motor, motor.idle_speed_q4 >> 4)
    coast_load = motor.idle_load if m.guard.watch_only else motor.steady_load
    if slowing_load > coast_load + (coast_load >> 2) + (motor.rated_load >> 1):
        motor.dragged = 1
    elif motor.mean_slowing_load < motor.coast_least_load:
        motor.dragged = 0
        motor.steady_load = load
        _learn_idle_speed(m, load)
    elif not motor.dragged and m.guard.state != State.FEEDING:
        motor.at_speed = load <= motor.steady_load + motor.rated_load
        # On a saw that is only watched it may as well be a light cut, which has to show.
        return min(load, max(motor.steady_load, m.coupling.warn_load if m.guard.watch_only else 0))
    return load


def _learn_idle_speed(m: Memory, load: int) -> None:
    """It follows the mains' frequency and the belt: upwards at once, but downwards only where there can be no wood."""
    motor = m.motor
    above_q4 = (max(motor.idle_least_speed, min(motor.turn_speed, motor.idle_most_speed)) << 4) - motor.idle_speed_q4
    if above_q4 > 0:
        motor.idle_speed_q4 += above_q4 >> 1
    elif load < motor.idle_load + (motor.rated_load >> 4) and m.guard.state != State.FEEDING:
        motor.idle_speed_q4 += above_q4 >> 4
