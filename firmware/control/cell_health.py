"""A bridge that has lost its supply reads a quiet zero, which must not pass for no load.

Its cable still picks up the mains. So the swing is measured after a triangular window of 36 ms, which leaves a
hundredth of 50 Hz and of 60 Hz.
"""

from framesaw.firmware.control.alarms import raise_cell_alarm
from framesaw.shared.layout.codes import Channel, Fault, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.idle import DRIFT_MAX
from framesaw.shared.layout.groups.loads import SLOW_TICK_US, Cell, Swing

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


def swing_of(m: Memory, channel: int) -> int:
    """Less what the window may have left of a strong hum. It leaves more where it has few samples."""
    swing, cell = m.swings[channel], m.cells[channel]
    left = (cell.stroke_highest_load - cell.stroke_lowest_load) >> (4 if m.clock.period_us < SLOW_TICK_US else 2)
    return max(0, swing.highest_load - swing.lowest_load - left)


def check_swings(m: Memory, cutting_load: int, flywheel_load: int) -> None:
    torque, force = swing_of(m, Channel.TORQUE), swing_of(m, Channel.FEED_FORCE)
    least = m.coupling.least_swing_load >> 2  # the window takes part of a quick frame's swing too
    # In a coast the flywheel turns the saw, and a coupling with play carries nothing.
    if torque < least and m.crank.speed > m.crank.least_speed and flywheel_load <= m.stroke.idle_load >> 2:
        raise_cell_alarm(m.alarm, Fault.CELL_FLAT, torque, least, Channel.TORQUE)
    # Until the idle load is learned, a cold saw in air may seem to be in wood.
    cuts = m.stroke.in_wood and (m.idle.known or cutting_load > m.stroke.wood_load + DRIFT_MAX)
    if cuts and m.guard.state == State.FEEDING:
        _check_forces(m, force)
    else:
        m.sums.flat_force_strokes = 0
    m.swings[Channel.TORQUE].begun = m.swings[Channel.FEED_FORCE].begun = 0


def _check_forces(m: Memory, force_swing: int) -> None:
    """A log that is being cut pushes back in each stroke, and is held by the rollers."""
    clamp = m.cells[Channel.CLAMP]
    channel, shown, least = int(Channel.FEED_FORCE), force_swing, LEAST_FORCE_SWING
    if shown >= least or not m.cells[Channel.FEED_FORCE].source:
        channel, shown, least = Channel.CLAMP, abs(clamp.stroke_mean_load), (clamp.slow_level * clamp.sign) >> 3
    if shown >= least:
        m.sums.flat_force_strokes = 0
    elif m.sums.flat_force_strokes < _STROKES_TO_FAULT - 1:
        m.sums.flat_force_strokes += 1
    else:
        raise_cell_alarm(m.alarm, Fault.CELL_FLAT, shown, least, channel)
