"""What sets the feed's rate: the sawyer, the limits, adaptive feed and the measuring wheel."""

from framesaw.shared.layout.fields import RATE, Group, Word, first_version
from framesaw.shared.layout.memory import Param, S

_LIMIT = 0, 6


class Governor(Group):
    slowest_rate = first_version(Param.SLOWEST)
    recovery_rate = first_version(Param.RECOVERY)  # regained at each run of the governor

    asked_rate = Word(RATE, S.RATE)
    allowed_rate = Word(RATE)  # by the limits
    allowed_by = Word(_LIMIT)  # the Limit that last lowered it
    target_rate = Word(RATE)  # to ramp to
    limit = Word(_LIMIT, S.LIMIT)  # the Limit that holds the feed now


class Adaptive(Group):
    enabled = first_version(Param.ADAPTIVE)
    set_load = first_version(Param.SET_LOAD)  # above idle_load
    floor_rate = first_version(Param.FLOOR_RATE)
    entry_rate = first_version(Param.ENTRY_RATE)

    rate = Word(RATE, S.STROKE_ADAPTIVE)  # that it allows next


class Wheel(Group):
    """The measuring wheel on the log."""

    sign = first_version(Param.LOG_SIGN)  # 0: not fitted
    counts_per_turn = first_version(Param.LOG_COUNTS_PER_REV)  # of the crank, at full feed
    least_grip_q14 = first_version(Param.LEAST_GRIP)  # of the feed, that it must see
    distance_feeds_q14 = first_version(Param.WHEEL_DISTANCE)  # from the saws. 0: it never leaves the log

    off_feeds_q14 = Word((0, 2 * Param.WHEEL_DISTANCE.high), S.WHEEL_OFF)  # cut while it stood; over 1 between logs
    slip_strokes = Word((0, 3))
