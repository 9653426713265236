"""Once a stroke: a bridge that has lost its supply reads a quiet zero, which must not pass for no load."""

from framesaw.firmware.control.alarms import raise_cell_alarm
from framesaw.shared.layout.codes import Channel, Fault, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell

_LEAST_FEED_FORCE = 164  # 1 % of its limit
_STROKES_TO_FAULT = 3


def _swing(cell: Cell) -> int:
    return cell.stroke_highest_load - cell.stroke_lowest_load


def check_swings(m: Memory) -> None:
    swing = _swing(m.cells[Channel.TORQUE])
    if swing < m.coupling.least_swing_load and m.crank.speed > m.crank.least_speed:
        raise_cell_alarm(m.alarm, Fault.CELL_FLAT, swing, m.coupling.least_swing_load, Channel.TORQUE)
    force = m.cells[Channel.FEED_FORCE]
    swing = _swing(force)
    if force.source and m.stroke.in_wood and m.guard.state == State.FEEDING and swing < _LEAST_FEED_FORCE:
        m.sums.flat_force_strokes += 1
        if m.sums.flat_force_strokes >= _STROKES_TO_FAULT:
            raise_cell_alarm(m.alarm, Fault.CELL_FLAT, swing, _LEAST_FEED_FORCE, Channel.FEED_FORCE)
    else:
        m.sums.flat_force_strokes = 0
