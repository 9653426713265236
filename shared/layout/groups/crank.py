"""The crank's encoder, and the angle and speed that are made of it."""

from framesaw.shared.layout.fields import ANGLE, FLAG, SPEED, TIMER_US, Group, Word, first_version
from framesaw.shared.layout.memory import HALF_TURN, Param, S

_COUNTS = -60_000, 130_000


class Crank(Group):
    counts_per_turn = first_version(Param.COUNTS)
    angle_per_count_q6 = first_version(Param.COUNT_ANGLE)  # 2³⁰ / counts_per_turn
    sign = first_version(Param.CRANK_SIGN)
    jump_angle = first_version(Param.JUMP_ANGLE)  # a reading this far from the expected one is not believed
    turning_speed = first_version(Param.TURNING_SPEED)  # below this the index does not count
    least_speed = first_version(Param.MIN_SPEED)  # for feeding
    start_speed = first_version(Param.START_SPEED)
    overspeed = first_version(Param.MAX_SPEED)

    angle = Word(ANGLE, S.ANGLE)
    speed = Word(SPEED, S.SPEED)
    home = Word((0, 2), S.HOME)  # Home
    raw_count = Word((0, 0xFFFF))  # the last reading that was believed
    count = Word((0, 1023))  # from the index, below counts_per_turn
    moved_counts = Word((-0x8000, 0x8000))  # in this tick
    locked_us = Word(TIMER_US)  # the observer has followed the encoder for this long
    wild_readings = Word((0, 12))  # in a row
    wild_error = Word((-HALF_TURN, HALF_TURN))  # of the last one
    slipped = Word(FLAG)  # lost counts have been made good since the last true index
    returning = Word(FLAG)  # 0 on the cutting stroke, 1 on the return


class Index(Group):
    angle = first_version(Param.INDEX_ANGLE)
    tolerance_counts = first_version(Param.INDEX_TOLERANCE)
    polled = first_version(Param.INDEX_POLLED)  # no hardware latch: it is known only to within the tick's travel

    pulse_seen = Word(FLAG)
    since_counts = Word(_COUNTS)  # since the last pulse, true or not
    due_counts = Word(_COUNTS)  # at which the true one counts as missed
    missed_turns = Word((0, 3))
    wrong_interval = Word(_COUNTS)  # the last one that was not a turn
    wrong_turns = Word((0, 5))  # with that same interval
    strayed = Word(FLAG)  # a false pulse has come in this turn
    stray_turns = Word((0, 5))
    excess_counts = Word((-2000, 2000))  # still to be taken out of the count
    proven = Word(FLAG)  # the number of lines has been found right
