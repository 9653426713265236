"""Load cells: tare, calibration, spike rejection, filtering and the checks that a reading is alive."""

from framesaw.firmware.control.alarms import raise_alarm, raise_cell_alarm
from framesaw.firmware.control.inputs import reading_of, sense_bits
from framesaw.firmware.control.motor_load import read_motor_load
from framesaw.shared.layout.codes import Channel, Fault, Job, Sense, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell

_SATURATED = 8_380_000
_FROZEN_REPEATS = 64  # a live bridge is never this quiet
_BAD_FRAME_WEIGHT = 4  # against 1 for a good frame
_BAD_FRAMES_MAX = 3
_STROKE_SAMPLES_MAX = 30_000


def read_loads(m: Memory) -> None:
    """Torque is read in every tick. The other three channels take turns."""
    _check_converter(m, sense_bits(m.inputs))
    if m.cells[Channel.TORQUE].source < Source.LOOP:
        _read_cell(m, m.cells[Channel.TORQUE])
    else:
        read_motor_load(m, m.cells[Channel.TORQUE])
        _filter_and_sum(m.cells[Channel.TORQUE], m.cells[Channel.TORQUE].load)
    m.coupling.torque_load = m.cells[Channel.TORQUE].load
    job = m.clock.job
    if Job.GOVERNOR < job < Job.STROKE and m.cells[job].source != Source.NONE:
        _read_cell(m, m.cells[job])


def _check_converter(m: Memory, sense: int) -> None:
    converter = m.converter
    converter.fresh_channels |= sense & Sense.FRESH_ALL
    if not sense & (Sense.BAD_CRC | Sense.ADC_RESET):
        if converter.bad_frame_score and sense & Sense.FRESH_ALL:
            converter.bad_frame_score -= 1
    elif sense & Sense.ADC_RESET:
        raise_alarm(m.alarm, Fault.ADC_RESET, 0, 0)
    elif converter.bad_frame_score >= (_BAD_FRAMES_MAX - 1) * _BAD_FRAME_WEIGHT:
        raise_alarm(m.alarm, Fault.ADC_CRC, _BAD_FRAMES_MAX, _BAD_FRAMES_MAX)
    else:
        converter.bad_frame_score += _BAD_FRAME_WEIGHT


def _read_cell(m: Memory, cell: Cell) -> None:
    if m.converter.fresh_channels & (1 << cell.index):
        m.converter.fresh_channels ^= 1 << cell.index
        cell.age_visits = 0
        _take_sample(m, cell, reading_of(cell))
    elif cell.age_visits < cell.stale_visits:
        cell.age_visits += 1
    else:
        age_us = cell.age_visits * m.clock.period_us if cell.age_visits < 20_000 else 0
        if cell.index != Channel.TORQUE:
            age_us <<= 2
        raise_cell_alarm(m.alarm, Fault.CELL_STALE, age_us, age_us, cell.index)
    _filter_and_sum(cell, cell.load)


def _take_sample(m: Memory, cell: Cell, reading: int) -> None:
    if reading != cell.last_reading:
        cell.repeats = 0
    elif cell.repeats < _FROZEN_REPEATS:
        cell.repeats += 1
    else:
        raise_cell_alarm(m.alarm, Fault.CELL_FROZEN, reading, _FROZEN_REPEATS, cell.index)
    median = _median(reading, cell.last_reading, cell.reading_before)  # it drops one spike, for one sample's delay
    cell.reading_before = cell.last_reading
    cell.last_reading = reading
    if not -_SATURATED <= median <= _SATURATED:
        raise_cell_alarm(m.alarm, Fault.CELL_SATURATED, median, _SATURATED, cell.index)
    span = cell.span_counts
    cell.load = (max(-span, min((median - cell.tare_counts) >> cell.shift, span)) * cell.gain_q14) >> 14


def _median(a: int, b: int, c: int) -> int:
    return max(b, min(a, c)) if b < c else max(c, min(a, b))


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
