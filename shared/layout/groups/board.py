"""What a board gives the tick, and the settings of the board itself."""

from framesaw.shared.layout.codes import Disturbance
from framesaw.shared.layout.fields import (
    ANY,
    COUNTER,
    FLAG,
    TIMER_US,
    Group,
    Setting,
    SettingTable,
    Table,
    Word,
    added,
    added_status,
    first_version,
)
from framesaw.shared.layout.memory import DT_MAX_US, MAILBOX, PINS, In, Param, Pin, S


class BoardSettings(Group):
    chip = first_version(Param.CHIP)
    gpio = SettingTable(len(Pin), (-1, 48), PINS, default=-1)  # for each Pin; −1 is not wired
    clock_mhz = Setting((125, 200), added(0), default=125)  # of an RP2040
    permit_toggled = Setting(FLAG, added(1))  # the permit is a square wave, for a charge-pump relay


class RateSteps(Group):
    """For the sawyer's knob and buttons, which the main loop reads."""

    least_half_percents = Setting((1, 200), added(96), default=40)
    step_half_percents = Setting((1, 200), added(97), default=10)


class InputWords(Group):
    """As the board packs them. firmware/control/inputs.py takes them apart."""

    time_us = Word(COUNTER, In.TIME_US)
    crank_counts = Word(ANY, In.CRANK)
    other_counts = Word(ANY, In.OTHERS)
    torque_and_panel = Word(ANY, In.TORQUE)
    force_and_sense = Word(ANY, In.FEED_FORCE)
    clamp_and_command = Word(ANY, In.CLAMP)
    tension_and_argument = Word(ANY, In.TENSION)
    mailbox = Word((0, 0xFFFF), MAILBOX)


class Clock(Group):
    period_us = first_version(Param.TICK_US)
    late_us = first_version(Param.LATE_US)  # a longer tick loses the feed that it missed
    gap_max_us = first_version(Param.MAX_GAP_US)

    tick = Word(COUNTER, S.TICK)
    last_time_us = Word(COUNTER)
    dt_us = Word((0, DT_MAX_US))  # since the last tick
    job = Word((0, 5))  # Job: the slow work that this tick does
    rota = Word((0, 3))  # the last of the jobs that take turns


class Disturbances(Group):
    """Since control began."""

    counts = Table(len(Disturbance), COUNTER, added_status(0))
    feed_lost_us = Word(COUNTER, added_status(8))  # to late ticks
    behind_us = Word(TIMER_US)  # the same, forgotten at a 64th of the time that passes
    late_time_us = Word(COUNTER)  # of the last late tick
