"""Load cells: tare, calibration, filtering, and the checks that readings come and are alive."""

from framesaw.firmware.control.alarms import count_disturbance, raise_alarm, raise_cell_alarm
from framesaw.firmware.control.inputs import reading_of, sense_bits
from framesaw.firmware.control.motor_load import read_motor_load
from framesaw.firmware.control.spikes import hold_torque, pass_if_lasting, pass_torque
from framesaw.shared.layout.codes import Channel, Disturbance, Fault, Job, Sense, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import DOUBT_MAX, DOUBT_WEIGHT, Cell

_SATURATED = 8_380_000
_FROZEN_REPEATS = 64  # a live bridge is never this quiet
_RIDE_THROUGH_US = 3000  # the last good load stands for this long after a reading was due
_SLOW_SPACING_US = 900  # between the readings that a slow channel takes, so that no spike spans three
_STROKE_SAMPLES_MAX = 30_000


def read_loads(m: Memory) -> None:
    """Torque is read in every tick. The other three channels take turns."""
    _check_converter(m, sense_bits(m.inputs))
    torque = m.cells[Channel.TORQUE]
    if torque.source >= Source.LOOP:
        read_motor_load(m, torque)
    elif _has_new_reading(m, torque, m.clock.period_us):
        pass_torque(m, torque, _load_of(torque))
    m.coupling.torque_load = torque.load
    _filter_and_sum(torque, torque.load)
    job = m.clock.job
    if Job.GOVERNOR < job < Job.STROKE and m.cells[job].source != Source.NONE:
        _read_slow_cell(m, m.cells[job], m.clock.period_us << 2)


def _read_slow_cell(m: Memory, cell: Cell, visit_us: int) -> None:
    if (cell.age_visits + 1) * visit_us < _SLOW_SPACING_US:
        cell.age_visits += 1
    elif _has_new_reading(m, cell, visit_us):
        pass_if_lasting(m, cell, _load_of(cell))
    _filter_and_sum(cell, cell.load)


def _check_converter(m: Memory, sense: int) -> None:
    converter = m.converter
    converter.fresh_channels |= sense & Sense.FRESH_ALL
    if not sense & (Sense.BAD_CRC | Sense.ADC_RESET):
        if converter.bad_frame_score and sense & Sense.FRESH_ALL:
            converter.bad_frame_score -= 1
    elif sense & Sense.ADC_RESET:
        raise_alarm(m.alarm, Fault.ADC_RESET, 0, 0)
    elif converter.bad_frame_score < DOUBT_MAX:
        converter.bad_frame_score += DOUBT_WEIGHT
        count_disturbance(m, Disturbance.BAD_FRAME)
    else:
        raise_alarm(m.alarm, Fault.ADC_CRC, 0, 0)


def _has_new_reading(m: Memory, cell: Cell, visit_us: int) -> bool:
    """One at the end of the converter's range says nothing of the load, so it counts as none."""
    if m.converter.fresh_channels & (1 << cell.index):
        m.converter.fresh_channels ^= 1 << cell.index
        reading = reading_of(cell)
        if -_SATURATED <= reading <= _SATURATED:
            _check_alive(m, cell, reading)
            return True
        cell.last_reading = reading
        if cell.index == Channel.TORQUE:
            hold_torque(m.spike)
        else:
            cell.in_spike = 1
    _wait_for_reading(m, cell, visit_us)
    return False


def _check_alive(m: Memory, cell: Cell, reading: int) -> None:
    cell.age_visits = 0
    if reading != cell.last_reading:
        cell.last_reading = reading
        cell.repeats = 0
    elif cell.repeats < _FROZEN_REPEATS:
        cell.repeats += 1
    else:
        raise_cell_alarm(m.alarm, Fault.CELL_FROZEN, reading, _FROZEN_REPEATS, cell.index)


def _wait_for_reading(m: Memory, cell: Cell, visit_us: int) -> None:
    if cell.age_visits <= cell.stale_visits or (cell.age_visits - cell.stale_visits) * visit_us < _RIDE_THROUGH_US:
        cell.age_visits += 1
    elif not -_SATURATED <= cell.last_reading <= _SATURATED:
        raise_cell_alarm(m.alarm, Fault.CELL_SATURATED, cell.last_reading, _SATURATED, cell.index)
    elif m.converter.bad_frame_score > DOUBT_WEIGHT:
        raise_alarm(m.alarm, Fault.ADC_CRC, 0, 0)
    else:
        age_us = cell.age_visits * visit_us if cell.age_visits < 20_000 else 0
        raise_cell_alarm(m.alarm, Fault.CELL_STALE, age_us, age_us, cell.index)


def _load_of(cell: Cell) -> int:
    span = cell.span_counts
    return (max(-span, min((cell.last_reading - cell.tare_counts) >> cell.shift, span)) * cell.gain_q14) >> 14


def _filter_and_sum(cell: Cell, load: int) -> None:
    held = cell.filter_q14
    held += (load - (held >> 14)) * cell.filter_gain_q14
    cell.filter_q14 = held
    cell.filtered_load = held >> 14
    if cell.samples < _STROKE_SAMPLES_MAX:
        cell.samples += 1
        cell.load_sum += load
    if load > cell.highest_load:
        cell.highest_load = load
    elif load < cell.lowest_load:
        cell.lowest_load = load
