"""The load channels and their converter."""

from framesaw.shared.layout.fields import ANY, LOAD, READING, Group, Word, first_version
from framesaw.shared.layout.memory import LOAD_MAX, CellParam, In, S


class Converter(Group):
    fresh_channels = Word((0, 15))  # a bit for each sample that is not yet used
    bad_frame_score = Word((0, 11))


class Cell(Group, copies=4):
    """One for each Channel. Its load is ((reading − tare) >> shift) × gain >> 14.

    A level is the load times `sign`, so that higher is always worse.
    """

    source = first_version(CellParam.SOURCE)
    tare_counts = first_version(CellParam.TARE)
    shift = first_version(CellParam.SHIFT)
    gain_q14 = first_version(CellParam.GAIN)
    span_counts = first_version(CellParam.SPAN)  # the shifted reading is held within it; span × gain is under 2²⁹
    filter_gain_q14 = first_version(CellParam.FILTER_GAIN)  # for each visit
    stale_visits = first_version(CellParam.STALE_VISITS)
    sign = first_version(CellParam.SIGN)
    slow_level = first_version(CellParam.SLOW_AT)
    slow_gain_q8 = first_version(CellParam.SLOW_GAIN)  # rate lost for each unit of level above slow_level
    fault_level = first_version(CellParam.FAULT_AT)

    packed_reading = Word(ANY, In.TORQUE)
    last_reading = Word(READING)
    reading_before = Word(READING)
    repeats = Word((0, 64))  # of the very same reading
    age_visits = Word((0, CellParam.STALE_VISITS.high))  # since a new sample
    load = Word(LOAD)  # spikes removed
    filter_q14 = Word((-LOAD_MAX << 14, LOAD_MAX << 14))
    filtered_load = Word(LOAD, S.FILTERED)

    load_sum = Word((-29_999 * LOAD_MAX, 29_999 * LOAD_MAX))  # these four are of the stroke so far
    samples = Word((0, 30_000))
    highest_load = Word(LOAD)
    lowest_load = Word(LOAD)
    stroke_mean_load = Word(LOAD, S.STROKE_MEAN)  # and these of the last whole one
    stroke_highest_load = Word(LOAD, S.STROKE_HIGHEST)
    stroke_lowest_load = Word(LOAD, S.STROKE_LOWEST)
