"""Once a stroke: its load and its feed, and the work that needs them."""

from framesaw.firmware.control.adaptive import adapt_rate
from framesaw.firmware.control.cell_health import check_swings
from framesaw.firmware.control.governor import check_drag
from framesaw.firmware.control.idle import learn_idle
from framesaw.firmware.control.motor_load import can_show_idle
from framesaw.firmware.control.wheel import check_slip, measure_feed
from framesaw.shared.layout.codes import Channel, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.stroke import LEAST_FED_RATE

_SPEED_CHANGE_MAX = 8191


def judge_stroke(m: Memory) -> None:
    stroke = m.stroke
    if m.sums.whole_strokes < 2:  # the first sums after homing cover part of a stroke
        m.sums.whole_strokes += 1
        return
    flywheel_load = _flywheel_load(m)
    stroke.load = m.cells[Channel.TORQUE].stroke_mean_load + flywheel_load
    measure_feed(m)
    if can_show_idle(m, m.cells[Channel.TORQUE]):
        learn_idle(m, flywheel_load)
    stroke.air_load = stroke.idle_load + m.idle.drift_load
    cutting_load = stroke.load - stroke.air_load
    was_in_wood = stroke.in_wood
    stroke.in_wood = (stroke.fed_rate > LEAST_FED_RATE or _feeds_itself(m)) and cutting_load > stroke.wood_load
    stroke.state = m.guard.state
    stroke.limit = m.governor.limit
    stroke.position_steps = m.feed.position_steps
    stroke.number = m.sums.turns
    adapt_rate(m, cutting_load)
    check_drag(m, cutting_load)
    check_slip(m, was_in_wood)
    check_swings(m, cutting_load, flywheel_load)


def _feeds_itself(m: Memory) -> bool:
    """A saw that is only watched may be cutting at any time, but not while its motor runs up."""
    return m.guard.watch_only != 0 and (m.cells[Channel.TORQUE].source < Source.LOOP or m.motor.at_speed != 0)


def _flywheel_load(m: Memory) -> int:
    """When the crank slows, the flywheel does part of the cutting. The load counts that part too."""
    change = max(-_SPEED_CHANGE_MAX, min(m.sums.speed_change, _SPEED_CHANGE_MAX))
    return -((change * m.stroke.flywheel_gain_q10) >> 10)
