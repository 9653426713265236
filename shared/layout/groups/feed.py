"""The feed: the cam, the ramp and the step signals."""

from framesaw.shared.layout.fields import ANGLE, COUNTER, RATE, Group, SettingTable, Word, first_version
from framesaw.shared.layout.memory import CAM_RISE_MAX, CAM_SEGMENTS, CAM_TABLE, ONE, Param, S

_CAM_STEPS_Q8 = 0, CAM_SEGMENTS * CAM_RISE_MAX


class Cam(Group):
    table_q8 = SettingTable(CAM_SEGMENTS + 1, _CAM_STEPS_Q8, CAM_TABLE)  # steps from top dead centre, never falling
    fraction_q20 = first_version(Param.CAM_FRACTION)  # what the table's last entry lost to rounding down
    lead_us = first_version(Param.LEAD_US)

    phase = Word(ANGLE)  # with the lead, that the feed has reached
    steps_q8 = Word(_CAM_STEPS_Q8)  # at that phase
    carry_q20 = Word((0, 0xFFFFF))


class Feed(Group):
    steps_per_turn = first_version(Param.STEPS_PER_REV)
    ramp_per_us = first_version(Param.RAMP_PER_US)  # of ramp_q14
    steps_per_tick_max = first_version(Param.MAX_STEPS)
    jog_per_tick_q8 = first_version(Param.JOG_PER_TICK)  # steps

    steps = Word((-30_000, 30_000), S.STEPS)  # to send during the next tick; negative is backwards
    position_steps = Word(COUNTER, S.POSITION)
    rate = Word(RATE, S.SCALE)  # in force, after the limits and the ramp
    ramp_q14 = Word((0, ONE << 14))  # the same, finer
    scale_carry_q14 = Word((0, 0x3FFF))
    step_carry_q8 = Word((0, 255))  # offset by half a step, so that steps round to the nearest


class StepOutput(Group):
    """For the board, which makes the pulses."""

    direction_inverted = first_version(Param.DIRECTION_INVERTED)
    pulse_ns = first_version(Param.PULSE_NS)
    direction_setup_ns = first_version(Param.DIRECTION_SETUP_NS)
    direction_hold_ns = first_version(Param.DIRECTION_HOLD_NS)
