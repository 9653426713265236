"""The feed: the cam, the ramp, the step signals and the speed output."""

from framesaw.shared.layout.fields import (
    ANGLE,
    COUNTER,
    RATE,
    Group,
    Setting,
    SettingTable,
    Word,
    added,
    added_status,
    first_version,
)
from framesaw.shared.layout.memory import CAM_RISE_MAX, CAM_SEGMENTS, CAM_TABLE, ONE, STROKE_END, Param, S

SLOW_LAWS = 3  # for 75, 50 and 25 %
SLOW_LAW_WORDS = 65
SLOW_LAW_RISE_MAX = (1 << 21) - 1  # Q8 steps from one entry to the next
NO_LAW = -1
TEN_VOLTS_DUTY_Q14 = 14_226  # through the wiring page's circuit, which makes 3.49 times the pin's 3.3 V
_TRIM_Q14_MAX = ONE // 2
_CAM_STEPS_Q8 = 0, CAM_SEGMENTS * CAM_RISE_MAX


class Cam(Group):
    table_q8 = SettingTable(CAM_SEGMENTS + 1, _CAM_STEPS_Q8, CAM_TABLE)  # steps from top dead centre, never falling
    fraction_q20 = first_version(Param.CAM_FRACTION)  # what the table's last entry lost to rounding down
    lead_us = first_version(Param.LEAD_US)
    slow_laws = Setting((0, SLOW_LAWS), added(65))  # all or none; with none, the one law is scaled
    slow_tables_q8 = SettingTable(SLOW_LAWS * SLOW_LAW_WORDS, _CAM_STEPS_Q8, added(128))  # each stretched to full feed

    phase = Word(ANGLE)  # with the lead, that the feed has reached
    law = Word((NO_LAW, SLOW_LAWS))  # the faster of the two in the blend; 0 is the law for full feed
    upper_q8 = Word(_CAM_STEPS_Q8)  # its steps at that phase
    lower_q8 = Word(_CAM_STEPS_Q8)  # and those of the next slower one
    carry_q20 = Word((0, 0xFFFFF))


class Feed(Group):
    drive = Setting((0, 2), added(64))  # FeedDrive. For a speed drive the steps are only counted, not sent
    follow_gain_q14 = Setting((1, ONE), added(66), default=ONE)  # of a change, that the drive makes in one stroke
    steps_per_turn = first_version(Param.STEPS_PER_REV)
    ramp_per_us = first_version(Param.RAMP_PER_US)  # of ramp_q14
    steps_per_tick_max = first_version(Param.MAX_STEPS)
    jog_per_tick_q8 = first_version(Param.JOG_PER_TICK)  # steps

    steps = Word((-30_000, 30_000), S.STEPS)  # to send during the next tick; negative is backwards
    position_steps = Word(COUNTER, S.POSITION)
    rate = Word(RATE, S.SCALE)  # in force, after the limits and the ramp
    ramp_q14 = Word((0, ONE << 14))  # the rate whose law is followed
    grip_q14 = Word(RATE)  # scales that law, to give the rate in force
    followed_rate = Word(RATE)  # that the drive should have fed in the last stroke
    scale_carry_q14 = Word((0, 0x3FFF))
    step_carry_q8 = Word((0, 255))  # offset by half a step, so that steps round to the nearest


class StepOutput(Group):
    """For the board, which makes the pulses."""

    direction_inverted = first_version(Param.DIRECTION_INVERTED)
    pulse_ns = first_version(Param.PULSE_NS)
    direction_setup_ns = first_version(Param.DIRECTION_SETUP_NS)
    direction_hold_ns = first_version(Param.DIRECTION_HOLD_NS)


class SpeedOutput(Group):
    """For a drive with a 0 to 10 V input. The board makes a pulse of this duty in each tick."""

    duty_per_speed_q20 = Setting((0, 1 << 19), added(67))  # at full feed
    jog_duty_q14 = Setting((0, TEN_VOLTS_DUTY_Q14), added(68))
    trim_max_q14 = Setting((0, _TRIM_Q14_MAX), added(69))

    duty_q14 = Word((-TEN_VOLTS_DUTY_Q14, TEN_VOLTS_DUTY_Q14), added_status(23))  # negative is backwards
    trim_q14 = Word((-_TRIM_Q14_MAX, _TRIM_Q14_MAX), STROKE_END + 3)  # by the measuring wheel
    duty_sum = Word(COUNTER)  # over the ticks since bottom dead centre
    stroke_duty_sum = Word(COUNTER, STROKE_END + 4)  # between the last two
