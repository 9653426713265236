"""Closes the stroke's sums at the dead centres."""

from framesaw.firmware.control.inputs import counts_between, wheel_count
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.memory import COUNTER_MASK

_SPEED_SAMPLES_MAX = 10_000


def sum_speed(m: Memory) -> None:
    """On the return only, where the cut does not disturb it."""
    if m.crank.returning and m.sums.speed_samples < _SPEED_SAMPLES_MAX:
        m.sums.speed_samples += 1
        m.sums.speed_sum += m.crank.speed


def close_half_stroke(m: Memory) -> None:
    if m.crank.returning:
        _at_bottom(m)
    else:
        _at_top(m)


def _at_bottom(m: Memory) -> None:
    """A down stroke cuts what was fed between two bottom dead centres."""
    sums, count = m.sums, wheel_count(m.inputs)
    sums.fed_steps = (m.feed.position_steps - sums.bottom_position_steps) & COUNTER_MASK
    sums.wheel_moved_counts = counts_between(sums.bottom_wheel_count, count) * m.wheel.sign
    sums.bottom_position_steps = m.feed.position_steps
    sums.bottom_wheel_count = count
    m.speed_output.stroke_duty_sum = m.speed_output.duty_sum
    sums.speed_sum = sums.speed_samples = m.speed_output.duty_sum = 0


def _at_top(m: Memory) -> None:
    sums, stroke = m.sums, m.stroke
    for channel in range(len(Channel)):
        _close_load_sums(m.cells[channel])
    if sums.speed_samples:
        speed = sums.speed_sum // sums.speed_samples
        sums.speed_change = speed - stroke.speed
        stroke.speed = speed
    stroke.period_us = (m.inputs.time_us - stroke.end_time_us) & COUNTER_MASK
    stroke.end_time_us = m.inputs.time_us
    sums.turns = (sums.turns + 1) & COUNTER_MASK


def _close_load_sums(cell: Cell) -> None:
    if cell.samples:
        cell.stroke_mean_load = cell.load_sum // cell.samples
        cell.stroke_highest_load = cell.highest_load
        cell.stroke_lowest_load = cell.lowest_load
        cell.load_sum = cell.samples = 0
        cell.highest_load = cell.lowest_load = cell.load
