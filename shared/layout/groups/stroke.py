"""What is summed over a stroke, and its summary."""

from framesaw.shared.layout.fields import ANY, COUNTER, FLAG, LOAD, RATE, SPEED, Group, Word, first_version
from framesaw.shared.layout.memory import SPEED_MAX, STROKE_END, Param, S

LEAST_FED_RATE = 819  # 5 %: under this a stroke says nothing of the wood


class StrokeSums(Group):
    turns = Word(COUNTER, S.REVOLUTIONS)
    whole_strokes = Word((0, 3))  # since homing
    speed_sum = Word((-9_999 * SPEED_MAX, 9_999 * SPEED_MAX))  # over the return stroke
    speed_samples = Word((0, 10_000))
    speed_change = Word(SPEED)  # between the last two return strokes
    bottom_position_steps = Word(COUNTER)  # at the last bottom dead centre
    bottom_wheel_count = Word(LOAD)
    fed_steps = Word(COUNTER)  # between the last two bottom dead centres
    wheel_moved_counts = Word(LOAD)
    flat_force_strokes = Word((0, 3))


class StrokeSummary(Group):
    """The last whole one, from top dead centre to top dead centre."""

    idle_load = first_version(Param.IDLE_LOAD)
    wood_load = first_version(Param.WOOD_LOAD)  # this far above the idle load, the saws are in wood
    flywheel_gain_q10 = first_version(Param.FLYWHEEL_GAIN)  # load for each unit of speed lost in a stroke

    number = Word(COUNTER, S.STROKE_NUMBER)
    end_time_us = Word(COUNTER, S.STROKE_TIME_US)
    period_us = Word(COUNTER, S.STROKE_PERIOD_US)
    state = Word((0, 7), S.STROKE_STATE)
    limit = Word((0, 6), S.STROKE_LIMIT)
    position_steps = Word(COUNTER, S.STROKE_POSITION)
    fed_rate = Word(RATE, S.STROKE_FED)  # the feed that it had to cut
    moved_rate = Word(ANY, S.STROKE_MOVED)  # the same by the measuring wheel
    speed = Word(SPEED, S.STROKE_SPEED)  # mean over the return
    load = Word(ANY, S.STROKE_LOAD)  # mean torque on the crank: the coupling's, plus what the flywheel gave up
    air_load = Word(ANY, STROKE_END)  # the idle load, as it has been learned
    in_wood = Word(FLAG, S.STROKE_IN_WOOD)
