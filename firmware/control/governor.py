"""Governor: the feed rate that the loads allow. It falls at once and comes back slowly, so it cannot hunt."""

from framesaw.firmware.control.alarms import raise_alarm, raise_cell_alarm
from framesaw.shared.layout.codes import Bound, Channel, Fault, Limit, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.memory import ONE, Motion

_DRAG_US = 3_000_000  # longer than a knot lasts
_STROKE_US_MAX = 1_000_000


def choose_rate(m: Memory) -> None:
    governor = m.governor
    governor.allowed_rate = min(governor.allowed_rate + governor.recovery_rate, ONE)
    governor.grip_q14 = min(governor.grip_q14 + governor.recovery_rate, ONE)
    for channel in range(len(Channel)):
        _limit_by_load(m, m.cells[channel])

    target = governor.asked_rate
    limit: int = Limit.NONE
    if m.adaptive.rate < target:
        target, limit = m.adaptive.rate, Limit.ADAPTIVE
    if governor.allowed_rate < target:
        target, limit = governor.allowed_rate, governor.allowed_by
    governor.target_rate = target
    governor.grip_target_q14 = governor.grip_q14
    if governor.grip_q14 < ONE:
        limit = governor.grip_by
        governor.grip_target_q14 = min(max(governor.grip_q14, (governor.slowest_rate << 14) // max(target, 1)), ONE)
    governor.limit = limit if m.guard.state == State.FEEDING else Limit.NONE


def slow_down(m: Memory, allowed: int, limit: int) -> None:
    """A law for a lower rate accelerates the log as hard as the full one. So poor grip scales the law in force."""
    governor = m.governor
    allowed = max(allowed, governor.slowest_rate)
    if m.cam.slow_laws and (limit == Limit.CLAMP or limit == Limit.SLIP):
        if allowed < governor.grip_q14:
            governor.grip_q14, governor.grip_by = allowed, limit
    elif allowed < governor.allowed_rate:
        governor.allowed_rate, governor.allowed_by = allowed, limit


def _limit_by_load(m: Memory, cell: Cell) -> None:
    level = cell.filtered_load * cell.sign
    if level <= cell.slow_level:
        return
    slow_down(m, ONE - (((level - cell.slow_level) * cell.slow_gain_q8) >> 8), Limit.TORQUE + cell.index)
    # A force counts only while pushing: a wedged log must be free to jog back.
    if level > cell.fault_level and cell.index == Channel.TENSION:
        raise_cell_alarm(m.alarm, Fault.SAW_SLACK, cell.filtered_load, cell.fault_level * cell.sign, cell.index)
    elif level > cell.fault_level and _is_pushing(m.guard.motion):
        raise_cell_alarm(m.alarm, Fault.FEED_FORCE, cell.filtered_load, cell.fault_level * cell.sign, cell.index)


def _is_pushing(motion: int) -> bool:
    return Motion.CAM <= motion <= Motion.JOG_FORWARD


def check_drag(m: Memory, cutting_load: int) -> None:
    """Once a stroke. Slowing the feed lowers the load of any wood, but not that of a saw that rubs or binds."""
    governor = m.governor
    most = (governor.drag_load * m.feed.followed_rate) >> 14
    by_torque: int = governor.allowed_rate < ONE and governor.allowed_by == Limit.TORQUE
    on_floor: int = m.adaptive.enabled and m.adaptive.rate == m.adaptive.floor_rate and m.adaptive.bound < Bound.ENTRY
    period_us = min(m.stroke.period_us, _STROKE_US_MAX)
    if m.guard.state != State.FEEDING:
        governor.dragging_us = 0
    elif most and cutting_load > most and (by_torque or on_floor):
        governor.dragging_us += period_us
        if governor.dragging_us >= _DRAG_US:
            governor.dragging_us = _DRAG_US
            raise_alarm(m.alarm, Fault.DRAG, m.stroke.load, m.stroke.load - cutting_load + most)
    else:
        governor.dragging_us = max(governor.dragging_us - period_us, 0)
