"""What sets the feed's rate: the sawyer, the limits, adaptive feed and the measuring wheel."""

from framesaw.shared.layout.fields import RATE, Group, Setting, SettingTable, Word, added, added_status, first_version
from framesaw.shared.layout.memory import LOAD_MAX, ONE, STROKE_END, Param, S

LIGHTNESS_STEPS = 16
SETTLING_STROKES = 3  # after the entry, until the flywheel has slowed and a stroke's load reads true
MOVED_RATE_MAX = 1 << 20
WINDOW_SHIFT_MAX = 4
_LIMIT = 0, 6
_BOUND = 0, 7


class Governor(Group):
    slowest_rate = first_version(Param.SLOWEST)
    recovery_rate = first_version(Param.RECOVERY)  # regained at each run of the governor
    drag_load = Setting((0, 4 * LOAD_MAX), added(70))  # at full feed, more than any wood gives. 0: no check

    asked_rate = Word(RATE, S.RATE)
    allowed_rate = Word(RATE)  # by the limits
    allowed_by = Word(_LIMIT)  # the Limit that last lowered it
    target_rate = Word(RATE)  # to ramp to
    grip_q14 = Word(RATE)  # with a law for each rate: the share of it that the rollers' grip allows
    grip_by = Word(_LIMIT)
    grip_target_q14 = Word(RATE)
    dragging_us = Word((0, 3_000_000))
    limit = Word(_LIMIT, S.LIMIT)  # the Limit that holds the feed now


class Adaptive(Group):
    """A cut's lightness is `lightest_load` divided by the load that full feed would give in it."""

    enabled = first_version(Param.ADAPTIVE)
    set_load = first_version(Param.SET_LOAD)  # above idle_load
    floor_rate = first_version(Param.FLOOR_RATE)
    entry_rate = first_version(Param.ENTRY_RATE)
    entry_strokes = Setting((0, 30), added(71))  # in wood, before the rate may rise
    lightest_load = Setting((0, LOAD_MAX), added(72))  # 0: there are no tables, and the set-point alone counts
    force_load = Setting((0, ONE), added(75))  # the feed force to keep under. 0: it is not measured
    taper_q14 = Setting(RATE, added(76))  # the most that lightness falls in a stroke. 0: there is no such limit
    allowed_rates = SettingTable(LIGHTNESS_STEPS + 1, RATE, added(323))  # for a lightness from 0 to 1
    allowed_bounds = SettingTable(LIGHTNESS_STEPS, _BOUND, added(340))  # the Bound between two of those

    rate = Word(RATE, S.STROKE_ADAPTIVE)  # that it allows next
    bound = Word(_BOUND, added_status(22))  # the Bound of that rate
    stroke_bound = Word(_BOUND, STROKE_END + 2)  # that held during the last stroke
    entering_strokes = Word((0, 30 + SETTLING_STROKES))
    lightness_q14 = Word((0, ONE - 1))  # of the clear wood
    hum_load = Word((0, ONE >> 2))  # the feed force's swing in air


class Wheel(Group):
    """The measuring wheel on the log."""

    sign = first_version(Param.LOG_SIGN)  # 0: not fitted
    counts_per_turn = first_version(Param.LOG_COUNTS_PER_REV)  # of the crank, at full feed
    least_grip_q14 = first_version(Param.LEAST_GRIP)  # of the feed, that it must see
    distance_feeds_q14 = first_version(Param.WHEEL_DISTANCE)  # from the saws. 0: it never leaves the log
    count_rate = Setting((0, 0xFFFF), added(73))  # what one count is worth, where a turn has few. Else 0
    window_shift = Setting((0, WINDOW_SHIFT_MAX), added(74))  # 2 to this power is the strokes judged together

    off_feeds_q14 = Word((0, 2 * Param.WHEEL_DISTANCE.high), S.WHEEL_OFF)  # cut while it stood; over 1 between logs
    slip_strokes = Word((0, 3))
    due_rate = Word(RATE)  # that the log should have moved in the last stroke, at least
    fed_sum = Word((0, 15 * ONE))
    moved_sum = Word((-15 * MOVED_RATE_MAX, 15 * MOVED_RATE_MAX))
    summed_strokes = Word((0, 15))
