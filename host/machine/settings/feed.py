"""The cam, the ramp and the step signals."""

import math

import numpy as np

from framesaw.host.machine.limits import Design
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import CAM_SEGMENTS, ONE

STEP_DELAY_S = 85e-6  # from reading the encoders to the start of that tick's steps, on the emulated RP2040


def set_feed(m: Memory, machine: Machine, design: Design) -> None:
    feed, servo, tick_us = machine.feed, machine.servo, m.clock.period_us
    steps_per_turn = feed.per_rev_mm * servo.steps_per_mm
    m.feed.steps_per_turn = round(steps_per_turn)
    m.feed.ramp_per_us = int(ONE * ONE / (feed.ramp_s * 1e6))
    m.feed.steps_per_tick_max = int(min(servo.max_step_rate_hz, 5e5 / servo.pulse_us) * tick_us / 1e6)
    m.feed.jog_per_tick_q8 = max(1, round(256 * feed.jog_mm_s * servo.steps_per_mm * tick_us / 1e6))
    m.step_output.direction_inverted = servo.reverse
    m.step_output.pulse_ns = round(servo.pulse_us * 1000)
    m.step_output.direction_setup_ns = round(servo.dir_setup_us * 1000)
    m.step_output.direction_hold_ns = round(servo.dir_hold_us * 1000)
    m.cam.fraction_q20 = int(steps_per_turn * 256 % 1 * 2**20)
    m.cam.lead_us = round(servo.lag_ms * 1000 + STEP_DELAY_S * 1e6) + tick_us
    for segment, steps_q8 in enumerate(_cam_table(machine, design)):
        m.cam.table_q8[segment] = steps_q8


def _cam_table(machine: Machine, design: Design) -> list[int]:
    per_mm = 256 * machine.servo.steps_per_mm
    end = int(machine.feed.per_rev_mm * machine.servo.steps_per_mm * 256)
    table = np.rint(design.law.position_mm(np.linspace(0, math.tau, CAM_SEGMENTS + 1)) * per_mm)
    table[0], table[-1] = 0, end
    return [int(entry) for entry in np.minimum(np.maximum.accumulate(table), end)]
