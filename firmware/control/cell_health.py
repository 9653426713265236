"""A bridge that has lost its supply reads a quiet zero, which must not pass for no load.

Its cable still picks up the mains. So the swing is measured after a triangular window of 36 ms, which leaves a
hundredth of 50 Hz and of 60 Hz.
"""

from framesaw.firmware.control.alarms import raise_cell_alarm
from framesaw.shared.layout.codes import Channel, Fault, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.idle import DRIFT_MAX
from framesaw.shared.layout.groups.loads import Cell, Swing

LEAST_FORCE_SWING = 82  # 0.5 % of its limit
_STROKES_TO_FAULT = 3
_BLOCK_TICKS_US = 4545  # a quarter of half the window, since every fourth tick adds a sample


def smooth_swing(m: Memory, swing: Swing, cell: Cell) -> None:
    """A block is the falling half of one window and the rising half of the next."""
    period_us = m.clock.period_us
    swing.samples += 1
    swing.block_sum += cell.filtered_load
    swing.falling_sum += swing.block_sum
    samples = swing.samples
    if samples * period_us + (period_us >> 1) < _BLOCK_TICKS_US:
        return
    load = (swing.rising_sum + swing.falling_sum) // (samples * samples)
    swing.rising_sum = samples * swing.block_sum - swing.falling_sum
    swing.samples = swing.block_sum = swing.falling_sum = 0
    if not swing.begun:
        swing.begun = 1
        swing.highest_load = swing.lowest_load = load
    elif load > swing.highest_load:
        swing.highest_load = load
    elif load < swing.lowest_load:
        swing.lowest_load = load


def swing_of(swing: Swing) -> int:
    return swing.highest_load - swing.lowest_load


def check_swings(m: Memory, cutting_load: int) -> None:
    torque, force = m.swings[Channel.TORQUE], m.swings[Channel.FEED_FORCE]
    least = m.coupling.least_swing_load >> 2  # the window takes part of a quick frame's swing too
    if swing_of(torque) < least and m.crank.speed > m.crank.least_speed:
        raise_cell_alarm(m.alarm, Fault.CELL_FLAT, swing_of(torque), least, Channel.TORQUE)
    # Until the idle load is learned, a cold saw in air may seem to be in wood.
    cuts = m.stroke.in_wood and (m.idle.known or cutting_load > m.stroke.wood_load + DRIFT_MAX)
    is_fitted = m.cells[Channel.FEED_FORCE].source
    if is_fitted and cuts and m.guard.state == State.FEEDING and swing_of(force) < LEAST_FORCE_SWING:
        m.sums.flat_force_strokes += 1
        if m.sums.flat_force_strokes >= _STROKES_TO_FAULT:
            raise_cell_alarm(m.alarm, Fault.CELL_FLAT, swing_of(force), LEAST_FORCE_SWING, Channel.FEED_FORCE)
    else:
        m.sums.flat_force_strokes = 0
    torque.begun = force.begun = 0
