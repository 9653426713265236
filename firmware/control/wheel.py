"""Once a stroke: how far the log was fed, and by the measuring wheel whether it moved as far."""

from framesaw.firmware.control.alarms import raise_alarm
from framesaw.firmware.control.governor import slow_down
from framesaw.firmware.control.speed_drive import trim_speed
from framesaw.shared.layout.codes import Fault, FeedDrive, Limit, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.rate import MOVED_RATE_MAX
from framesaw.shared.layout.groups.stroke import LEAST_FED_RATE
from framesaw.shared.layout.memory import HALF_TURN, ONE

_STROKES_TO_FAULT = 3
_LAG_ALLOWANCE_RATE = ONE >> 7  # for the servo's lag during a ramp


def measure_feed(m: Memory) -> None:
    feed, wheel, counts = m.feed, m.wheel, m.sums.wheel_moved_counts
    steps = m.sums.fed_steps
    if steps > feed.steps_per_turn:
        steps = feed.steps_per_turn if steps < HALF_TURN else 0  # a jog backwards wraps to a huge count
    m.stroke.fed_rate = fed = (steps << 14) // feed.steps_per_turn
    before = feed.followed_rate
    feed.followed_rate = before + (((fed - before) * feed.follow_gain_q14 + 8192) >> 14)
    # A rise late in the stroke has hardly reached a slow drive yet.
    wheel.due_rate = min(before, feed.followed_rate) if feed.follow_gain_q14 < ONE else fed
    m.stroke.moved_rate = counts * wheel.count_rate if wheel.count_rate else (counts << 14) // wheel.counts_per_turn


def check_slip(m: Memory, was_in_wood: int) -> None:
    """On a very fine feed the wheel gives few counts in a stroke, so several strokes are judged together."""
    wheel = m.wheel
    if m.guard.state == State.FEEDING and m.stroke.fed_rate > LEAST_FED_RATE and wheel.sign:
        wheel.fed_sum += wheel.due_rate
        wheel.moved_sum += max(-MOVED_RATE_MAX, min(m.stroke.moved_rate, MOVED_RATE_MAX))
        wheel.summed_strokes += 1
        if not wheel.summed_strokes >> wheel.window_shift:
            return
        fed = max(1, min(wheel.fed_sum >> wheel.window_shift, ONE))
        _judge(m, fed, wheel.moved_sum >> wheel.window_shift, was_in_wood)
    else:
        wheel.slip_strokes = 0
    wheel.fed_sum = wheel.moved_sum = wheel.summed_strokes = 0


def _judge(m: Memory, fed: int, moved: int, was_in_wood: int) -> None:
    wheel = m.wheel
    if m.feed.drive == FeedDrive.SPEED:
        trim_speed(m, fed, moved)
    allowance = _LAG_ALLOWANCE_RATE + (wheel.count_rate >> wheel.window_shift)
    short: int = moved < ((fed * wheel.least_grip_q14) >> 14) - allowance
    # A log that has stopped dead is no longer being cut, but is still in the saws.
    slipping = short if m.stroke.in_wood or was_in_wood or wheel.slip_strokes else 0
    if wheel.distance_feeds_q14 and _is_off_the_log(m, fed, moved, short, slipping):
        slipping = 0
    if not slipping:
        wheel.slip_strokes = 0
        return
    # One short stroke may be a distant wheel leaving the log, or meeting it.
    if wheel.slip_strokes or not wheel.distance_feeds_q14:
        now = m.feed.grip_q14 if m.cam.slow_laws else fed
        slow_down(m, now - (now >> 2), Limit.SLIP)
    wheel.slip_strokes += 1
    if wheel.slip_strokes >= _STROKES_TO_FAULT:
        slip = ONE - (moved << 14) // fed if moved > 0 else ONE
        raise_alarm(m.alarm, Fault.LOG_SLIP, slip, ONE - wheel.least_grip_q14)


def _is_off_the_log(m: Memory, fed: int, moved: int, short: int, slipping: int) -> bool:
    """A wheel away from the saws stands still at one end of each log. While the saws cut, the log must be moving."""
    wheel = m.wheel
    if not short:
        wheel.off_feeds_q14 = 0
    elif m.stroke.in_wood:
        farthest = wheel.distance_feeds_q14 + (wheel.distance_feeds_q14 >> 2) + ONE
        if moved < fed >> 3 and wheel.off_feeds_q14 <= farthest:
            wheel.off_feeds_q14 += fed << wheel.window_shift
            return True
    elif not slipping or wheel.off_feeds_q14 > ONE:  # between logs; one that sticks loses its load as the wheel stops
        wheel.off_feeds_q14 = ONE + 1
        return True
    return False
