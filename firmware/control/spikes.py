"""Keeps spikes of up to 1 ms out of the loads. The converter's own filter spreads one over three more samples.

The torque must also show a real overload at once. A spike's edge is over in three samples, while a coupling that
winds up climbs on, and no faster than the pulley can turn it.
"""

from framesaw.firmware.control.alarms import count_disturbance, raise_cell_alarm
from framesaw.shared.layout.codes import Channel, Disturbance, Fault, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import DOUBT_MAX, DOUBT_WEIGHT, SLOW_TICK_US, STEEP_LOAD, Cell, Spike
from framesaw.shared.layout.memory import ONE

_WIND_UP_SAMPLES = 4
_HOLD_US = 2000  # and four ticks
_FASTEST_SAMPLE_US = 250
_SLOW_SPIKE_LOAD = ONE >> 2


def pass_torque(m: Memory, cell: Cell, load: int) -> None:
    spike = m.spike
    step = load - cell.last_load
    if cell.source == Source.HX711:  # too slow to tell an edge by: two samples must agree
        cell.load = _within(cell.load, load, cell.last_load)
    elif not -STEEP_LOAD <= step <= STEEP_LOAD or spike.in_doubt:
        _weigh_edge(m, cell, load, step)
    else:
        cell.load = load
        if spike.score:
            spike.score -= 1
    cell.last_load = load


def hold_torque(spike: Spike) -> None:
    """The reading is out of range. What comes next is its way back, and is no load either."""
    spike.in_doubt = 1
    spike.climb_samples = -1
    spike.held_us = 0
    spike.farthest_load = ONE


def _weigh_edge(m: Memory, cell: Cell, load: int, step: int) -> None:
    spike, sample_us = m.spike, max(m.clock.period_us, _FASTEST_SAMPLE_US)
    if not spike.in_doubt:
        spike.in_doubt = 1
        spike.sign = 1 if step > 0 else -1
        spike.climb_samples = spike.held_us = spike.farthest_load = 0
    apart = abs(load - cell.load)
    spike.farthest_load = max(spike.farthest_load, apart)
    if spike.climb_samples >= 0 and STEEP_LOAD >> 1 < step * spike.sign <= (spike.wind_up_load * sample_us) >> 10:
        if spike.climb_samples < _WIND_UP_SAMPLES - 1:
            spike.climb_samples += 1
        else:
            cell.load, spike.farthest_load = load, 0
        return
    spike.climb_samples = -1
    spike.held_us += m.clock.dt_us
    # The true torque moves on during a spike, so it need only come most of the way back.
    is_back = apart <= STEEP_LOAD + (spike.farthest_load >> 3) and -STEEP_LOAD <= step <= STEEP_LOAD
    if is_back or spike.held_us >= _HOLD_US + (m.clock.period_us << 2):
        if spike.farthest_load > 2 * apart + STEEP_LOAD:
            count_disturbance(m, Disturbance.SPIKE)
        spike.in_doubt = 0
        cell.load = load
    elif spike.score < DOUBT_MAX:
        spike.score += DOUBT_WEIGHT >> 1
    else:
        raise_cell_alarm(m.alarm, Fault.CELL_NOISY, 0, 0, Channel.TORQUE)


def _within(load: int, a: int, b: int) -> int:
    """The load moves only as far as both samples have gone."""
    if a > load:
        if b < a:
            a = max(b, load)
    elif b > a:
        a = min(b, load)
    return a


def pass_if_lasting(m: Memory, cell: Cell, load: int) -> None:
    """The same with three samples, for the channels that are read in turns."""
    before = cell.load
    agreed = _within(before, load, cell.last_load)
    if cell.source != Source.HX711 and m.clock.period_us < SLOW_TICK_US:
        agreed = _within(before, agreed, cell.load_before)
    cell.load_before = cell.last_load
    cell.load, cell.last_load = agreed, load
    if not -_SLOW_SPIKE_LOAD <= load - agreed <= _SLOW_SPIKE_LOAD:
        cell.in_spike = 1
    elif cell.in_spike:
        cell.in_spike = 0
        if -(_SLOW_SPIKE_LOAD >> 2) < agreed - before < _SLOW_SPIKE_LOAD >> 2:  # it came back, and was no step
            count_disturbance(m, Disturbance.SPIKE)
