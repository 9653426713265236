"""The cam, the ramp, the step signals and the speed output."""

import math
from collections.abc import Sequence

import numpy as np

from framesaw.host.machine.limits import Design
from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.settings.units import rate_of
from framesaw.host.machine.topics.drive import drive_of
from framesaw.shared.layout.codes import FeedDrive
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.feed import SLOW_LAW_WORDS, TEN_VOLTS_DUTY_Q14, Feed
from framesaw.shared.layout.memory import CAM_SEGMENTS, ONE
from framesaw.shared.methods.feed import FeedLaw

STEP_DELAY_S = 85e-6  # from reading the encoders to the start of that tick's steps, on the emulated RP2040
_DROOP_PERCENT = 3.0  # that a speed drive loses under load, beyond its error
_RAMP_MAX_S = 60.0


def set_feed(m: Memory, machine: Machine, design: Design) -> None:
    feed, servo, tick_us = machine.feed, machine.servo, m.clock.period_us
    steps_per_turn = feed.per_rev_mm * servo.steps_per_mm
    m.feed.drive = FeedDrive[feed.drive.upper()]
    m.feed.follow_gain_q14 = round(ONE / (1 + drive_lag_s(machine) * machine.frame.rpm / 60))
    m.feed.steps_per_turn = round(steps_per_turn)
    m.feed.ramp_per_us = int(ONE * ONE / (ramp_s(machine, design) * 1e6))
    m.feed.steps_per_tick_max = int(min(servo.max_step_rate_hz, 5e5 / servo.pulse_us) * tick_us / 1e6)
    m.feed.jog_per_tick_q8 = max(1, round(256 * feed.jog_mm_s * servo.steps_per_mm * tick_us / 1e6))
    m.step_output.direction_inverted = servo.reverse
    m.step_output.pulse_ns = round(servo.pulse_us * 1000)
    m.step_output.direction_setup_ns = round(servo.dir_setup_us * 1000)
    m.step_output.direction_hold_ns = round(servo.dir_hold_us * 1000)
    m.cam.fraction_q20 = int(steps_per_turn * 256 % 1 * 2**20)
    m.cam.lead_us = round((design.feed.lead_s + STEP_DELAY_S) * 1e6) + tick_us
    _set_laws(m, design.feed.commands, int(steps_per_turn * 256), 256 * servo.steps_per_mm * feed.per_rev_mm)
    if feed.drive == "speed":
        _set_speed_output(m, machine)


def ramp_s(machine: Machine, design: Design) -> float:
    """From no feed to full feed. It is longer than the file's where the drive could not follow that."""
    if machine.feed.drive != "speed":
        return design.feed.blend_s
    mean_m_s = machine.feed.per_rev_mm * machine.frame.rpm / 60_000
    return min(max(machine.feed.ramp_s, mean_m_s / machine.speed_drive.max_accel_m_s2), _RAMP_MAX_S)


def drive_lag_s(machine: Machine) -> float:
    """How late the log follows a change of rate, where that is long enough to matter to a stroke."""
    if machine.feed.drive == "speed":
        return machine.speed_drive.lag_ms / 1000
    loop = drive_of(machine).loop
    return loop.lag_s if loop else 0.0


def _set_laws(m: Memory, commands: Sequence[FeedLaw], end_q8: int, turn_q8: float) -> None:
    def table(law: FeedLaw, words: int) -> list[int]:
        steps_q8 = np.rint(law.position_mm(np.linspace(0, math.tau, words)) * turn_q8 / law.per_rev_mm)
        steps_q8[0], steps_q8[-1] = 0, end_q8
        return [int(entry) for entry in np.minimum(np.maximum.accumulate(steps_q8), end_q8)]

    for segment, entry in enumerate(table(commands[0], CAM_SEGMENTS + 1)):
        m.cam.table_q8[segment] = entry
    m.cam.slow_laws = len(commands) - 1
    for at, entry in enumerate(entry for law in commands[1:] for entry in table(law, SLOW_LAW_WORDS)):
        m.cam.slow_tables_q8[at] = entry


def _set_speed_output(m: Memory, machine: Machine) -> None:
    drive, output = machine.speed_drive, m.speed_output
    duty_per_mm_s = TEN_VOLTS_DUTY_Q14 / drive.full_speed_mm_s
    output.duty_per_speed_q20 = round(2**20 * duty_per_mm_s * machine.feed.per_rev_mm * RPM_PER_SPEED_UNIT / 60)
    output.jog_duty_q14 = min(TEN_VOLTS_DUTY_Q14, round(duty_per_mm_s * machine.feed.jog_mm_s))
    output.trim_max_q14 = rate_of(drive.error_percent + _DROOP_PERCENT)
    m.feed.steps_per_tick_max = Feed.steps_per_tick_max.high  # they are only counted
    m.cam.lead_us = 0
