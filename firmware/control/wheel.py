"""The measuring wheel: whether the log moves as far as the rollers do."""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.shared.layout.codes import Fault, Limit, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.stroke import LEAST_FED_RATE
from framesaw.shared.layout.memory import ONE

_STROKES_TO_FAULT = 3
_LAG_ALLOWANCE_RATE = ONE >> 7  # for the servo's lag during a ramp


def check_slip(m: Memory, was_in_wood: int) -> None:
    wheel, fed, moved = m.wheel, m.stroke.fed_rate, m.stroke.moved_rate
    if m.guard.state != State.FEEDING or fed <= LEAST_FED_RATE:
        wheel.slip_strokes = 0
        return
    short: int = moved < ((fed * wheel.least_grip_q14) >> 14) - _LAG_ALLOWANCE_RATE
    # A log that has stopped dead is no longer being cut, but is still in the saws.
    slipping = short if wheel.sign and (m.stroke.in_wood or was_in_wood or wheel.slip_strokes) else 0
    if wheel.distance_feeds_q14 and _is_off_the_log(m, short, slipping):
        slipping = 0
    if not slipping:
        wheel.slip_strokes = 0
        return
    slower = fed - (fed >> 2)
    # One short stroke may be a distant wheel leaving the log, or meeting it.
    if slower < m.governor.allowed_rate and (wheel.slip_strokes or not wheel.distance_feeds_q14):
        m.governor.allowed_rate = max(slower, m.governor.slowest_rate)
        m.governor.allowed_by = Limit.SLIP
    wheel.slip_strokes += 1
    if wheel.slip_strokes >= _STROKES_TO_FAULT:
        slip = ONE - (moved << 14) // fed if moved > 0 else ONE
        raise_alarm(m.alarm, Fault.LOG_SLIP, slip, ONE - wheel.least_grip_q14)


def _is_off_the_log(m: Memory, short: int, slipping: int) -> bool:
    """A wheel away from the saws stands still at one end of each log. While the saws cut, the log must be moving."""
    wheel, fed = m.wheel, m.stroke.fed_rate
    if not short:
        wheel.off_feeds_q14 = 0
    elif m.stroke.in_wood:
        farthest = wheel.distance_feeds_q14 + (wheel.distance_feeds_q14 >> 2) + ONE
        if m.stroke.moved_rate < fed >> 3 and wheel.off_feeds_q14 <= farthest:
            wheel.off_feeds_q14 += fed
            return True
    elif not slipping or wheel.off_feeds_q14 > ONE:  # between logs; one that sticks loses its load as the wheel stops
        wheel.off_feeds_q14 = ONE + 1
        return True
    return False
