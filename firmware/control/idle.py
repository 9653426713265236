"""The load of the saw in air. It follows cold grease and a warming cell, and shows a zero that has drifted too far."""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.cell_health import LEAST_FORCE_SWING, swing_of
from framesaw.shared.layout.codes import Channel, Fault, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.idle import DRIFT_MAX
from framesaw.shared.layout.memory import ONE

_STEADY_LOAD = ONE >> 5  # the flywheel's part of a stroke's load. With more, a wrong inertia would be learned
_LEAST_DRIFT = ONE >> 5
_STILL_SPEED = 600  # 2 rpm
_WINDOW_TICKS_US = 47_000  # a quarter of a window, which fits into the wait before the feed is ready


def learn_idle(m: Memory, flywheel_load: int) -> None:
    """Once a stroke. Wood only adds load, so less is always believed. More is believed only where no wood is cut."""
    idle, stroke = m.idle, m.stroke
    was_unsteady = idle.was_unsteady
    idle.was_unsteady = 0 if -_STEADY_LOAD < flywheel_load < _STEADY_LOAD else 1
    if idle.was_unsteady or was_unsteady:  # a stroke in which the speed turns round only seems steady
        return
    drift = stroke.load - stroke.idle_load
    if _spoils_trip(m, stroke.load, drift):
        idle.low_load = stroke.load
        return
    more = max(drift, -DRIFT_MAX) - idle.drift_load
    if not m.sums.fed_steps and not m.guard.motion and not m.guard.watch_only:
        idle.low_load = 0
        idle.drift_load = min(idle.drift_load + (more >> 2 if idle.known else more), DRIFT_MAX)
        idle.known = drift <= DRIFT_MAX
    elif more < 0:
        idle.drift_load += more >> 2
    elif _feeds_air(m, more):
        idle.drift_load = min(idle.drift_load + (more >> 4), DRIFT_MAX)


def _feeds_air(m: Memory, more: int) -> bool:
    """At a low rate even wood gives little load."""
    pushes = m.cells[Channel.FEED_FORCE].source and swing_of(m, Channel.FEED_FORCE) >= LEAST_FORCE_SWING
    return not pushes and more < m.stroke.wood_load >> 1 and (m.stroke.fed_rate > ONE >> 2 or m.guard.watch_only != 0)


def _spoils_trip(m: Memory, load: int, drift: int) -> bool:
    """No saw drives its own motor. And the cell reads low by most of the room between the trip and the release."""
    is_cell = m.cells[Channel.TORQUE].source < Source.LOOP
    return is_cell and load < 0 and drift < -_LEAST_DRIFT and 3 * drift < 2 * (m.coupling.trip_load - ONE)


def check_zero(m: Memory) -> None:
    """In every fourth tick while nothing is fed. A run-up hides a low zero, so it is looked for at rest as well."""
    idle = m.idle
    is_still = -_STILL_SPEED < m.crank.speed < _STILL_SPEED
    if not (is_still or m.guard.at_speed_us):
        idle.samples = idle.load_sum = 0
        return
    idle.samples += 1
    idle.load_sum += m.cells[Channel.TORQUE].filtered_load
    if idle.samples * m.clock.period_us < _WINDOW_TICKS_US:
        return
    load = idle.load_sum // idle.samples
    idle.samples = idle.load_sum = 0
    is_low = _spoils_trip(m, load, load if is_still else load - m.stroke.idle_load)
    if is_still:
        idle.low_load = idle.last_low_load  # this window may hold the motor's first pull
        idle.last_low_load = load if is_low else 0
    elif is_low and not m.stroke.number:  # later, whole strokes tell it better: a coupling that rings can fool a window
        idle.low_load = load


def report_zero(m: Memory) -> None:
    """Only at speed, since at rest the cell may be under a test weight."""
    if m.idle.low_load and m.guard.at_speed_us:
        raise_alarm(m.alarm, Fault.ZERO_DRIFT, m.idle.low_load, m.stroke.idle_load)
