"""The load channels and their converter."""

from framesaw.shared.layout.fields import ANY, FLAG, LOAD, READING, TIMER_US, Group, Setting, Word, added, first_version
from framesaw.shared.layout.memory import LOAD_MAX, ONE, CellParam, In, S

STEEP_LOAD = 400  # of torque from one sample to the next: ten times what a jam gives
SLOW_TICK_US = 750  # from here on, no spike spans two readings of a channel that is read in turns
DOUBT_WEIGHT = 4  # of a bad sample in a score from which each good one takes 1
DOUBT_MAX = 400
_SCORE = 0, DOUBT_MAX + DOUBT_WEIGHT
_BLOCK_SUM = -45 * 45 * LOAD_MAX, 45 * 45 * LOAD_MAX


class Converter(Group):
    fresh_channels = Word((0, 15))  # a bit for each sample that is not yet used
    bad_frame_score = Word(_SCORE)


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
    repeats = Word((0, 64))  # of the very same reading
    age_visits = Word((0, CellParam.STALE_VISITS.high))  # since a new sample
    last_load = Word(LOAD)  # the last two samples, as they came
    load_before = Word(LOAD)
    in_spike = Word(FLAG)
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


class Spike(Group):
    """A steep edge of the torque, while it is not known whether to believe it."""

    wind_up_load = Setting((1, LOAD_MAX), added(9), default=ONE * 5 // 8)  # the most that it can gain in 1024 µs

    in_doubt = Word(FLAG)
    sign = Word((-1, 1))
    climb_samples = Word((-1, 3))  # −1: this is no coupling that winds up
    held_us = Word(TIMER_US)
    farthest_load = Word((0, 2 * LOAD_MAX))
    score = Word(_SCORE)


class Swing(Group, copies=2):
    """Of the torque and the feed force in one stroke, with the mains' hum taken out."""

    samples = Word((0, 44))
    block_sum = Word((-45 * LOAD_MAX, 45 * LOAD_MAX))
    falling_sum = Word(_BLOCK_SUM)
    rising_sum = Word(_BLOCK_SUM)
    begun = Word(FLAG)
    highest_load = Word(LOAD)
    lowest_load = Word(LOAD)
