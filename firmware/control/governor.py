"""Governor: the feed rate that the loads allow. It falls at once and comes back slowly, so it cannot hunt."""

from framesaw.firmware.control.alarms import raise_cell_alarm
from framesaw.shared.layout.codes import Channel, Fault, Limit, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.memory import ONE, Motion


def choose_rate(m: Memory) -> None:
    governor = m.governor
    governor.allowed_rate = min(governor.allowed_rate + governor.recovery_rate, ONE)
    for channel in range(len(Channel)):
        _limit_by_load(m, m.cells[channel])

    target = governor.asked_rate
    limit: int = Limit.NONE
    if m.adaptive.rate < target:
        target, limit = m.adaptive.rate, Limit.ADAPTIVE
    if governor.allowed_rate < target:
        target, limit = governor.allowed_rate, governor.allowed_by
    governor.target_rate = target
    governor.limit = limit if m.guard.state == State.FEEDING else Limit.NONE


def _limit_by_load(m: Memory, cell: Cell) -> None:
    level = cell.filtered_load * cell.sign
    if level <= cell.slow_level:
        return
    governor = m.governor
    allowed = max(ONE - (((level - cell.slow_level) * cell.slow_gain_q8) >> 8), governor.slowest_rate)
    if allowed < governor.allowed_rate:
        governor.allowed_rate = allowed
        governor.allowed_by = Limit.TORQUE + cell.index
    # A force counts only while pushing: a wedged log must be free to jog back.
    if level > cell.fault_level and (cell.index == Channel.TENSION or _is_pushing(m.guard.motion)):
        cause = Fault.SAW_SLACK if cell.index == Channel.TENSION else Fault.FEED_FORCE
        raise_cell_alarm(m.alarm, cause, cell.filtered_load, cell.fault_level * cell.sign, cell.index)


def _is_pushing(motion: int) -> bool:
    return Motion.CAM <= motion <= Motion.JOG_FORWARD
