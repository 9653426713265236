"""The plant's kerf and feed drives, against values worked without them."""

import cmath
import math

import numpy as np
import pytest

from framesaw.hil.plant.cut import Cut
from framesaw.hil.plant.drives import feed_drive
from framesaw.hil.plant.rollers import FeedRollers
from framesaw.hil.plant.timber import Timber
from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive

TICK_S = 250e-6


def machine(*settings):
    return load_machine(None, list(settings)).machine


def link_mm(ratio):
    return lambda angle: 46 / math.tau * (angle - np.arctan2(ratio * np.cos(angle), 1 - ratio * np.sin(angle)))


def last_stroke(saw, overhang_mm, feed_mm, timber=Timber(gap_mm=-50), steps=751):  # noqa: B008
    cut = Cut(saw, overhang_mm, iter([timber]))
    for angle in np.linspace(0.1, 4 * math.tau + 0.1, 4 * steps).tolist():
        cut.move(angle, float(feed_mm(angle)))
    return cut.strokes[-1]


@pytest.mark.parametrize(
    ("ratio", "chip_mm", "scrape_mm", "gullet_mm2"), [(0.0, 5.61, 7.13, 448), (0.5, 4.60, 5.75, 404)]
)
@pytest.mark.parametrize("steps", [751, 187])
def test_the_kerf_gives_the_check_values(ratio, chip_mm, scrape_mm, gullet_mm2, steps):
    stroke = last_stroke(machine(), 46 * (0.5 - math.atan(ratio) / math.pi), link_mm(ratio), steps=steps)
    assert (stroke.chip_mm, stroke.scrape_mm) == pytest.approx((chip_mm, scrape_mm), abs=0.01)
    assert stroke.gullet_mm2 == pytest.approx(gullet_mm2, abs=0.6)


@pytest.mark.parametrize("seed", range(4))
def test_the_kerf_equals_one_that_follows_each_tooth_at_each_height(seed):
    dice = np.random.default_rng(seed)
    stroke, pitch, overhang = dice.uniform(300, 700), dice.uniform(18, 40), dice.uniform(10, 30)
    depth, rod, phase = dice.uniform(80, 250), 3.5 * stroke, dice.uniform(0, math.tau)

    def feed_mm(angle):
        return 46 / math.tau * (angle + 0.4 * np.sin(2 * angle + phase))

    angles = np.linspace(0, math.pi, 20_001)
    travels = stroke / 2 * (1 - np.cos(angles)) + rod - np.sqrt(rod**2 - (stroke / 2 * np.sin(angles)) ** 2)
    heights = np.linspace(0, depth, 20_001)  # down from the top of the wood
    tips = np.arange(depth, -stroke, -pitch)  # the teeth's heights at top dead centre, the lowest first
    bottom, chip, scrape, gullet = np.full(len(heights), -100.0), 0.0, 0.0, 0.0
    for turn in range(2):
        for rising in (False, True):
            for tip in tips:
                passed = (heights >= tip) & (heights <= tip + stroke)
                angle = np.interp(heights - tip, travels, angles)
                angle = turn * math.tau + (math.tau - angle if rising else angle)
                into = np.where(passed, feed_mm(angle) - overhang * tip / stroke - bottom, 0).clip(0)
                if not rising:
                    bottom += into
                    chip, gullet = max(chip, turn * into.max()), max(gullet, turn * into.mean() * depth)
                else:
                    scrape = max(scrape, turn * into.max())

    saw = machine(f"frame.stroke_mm={stroke}", f"frame.rod_mm={rod}", f"frame.pitch_mm={pitch}")
    cut = last_stroke(saw, overhang, feed_mm, Timber(nose_depth=depth / 200, tail_depth=depth / 200, gap_mm=-50))
    assert (cut.chip_mm, cut.scrape_mm) == pytest.approx((chip, scrape), rel=0.03)
    assert cut.gullet_mm2 == pytest.approx(gullet, rel=0.005)


def test_air_gives_no_chip():
    assert last_stroke(machine(), 23, link_mm(0), Timber(gap_mm=500))[1:] == (0, 0, 0, 0, 0)


def test_saws_that_lean_cut_nothing_from_a_log_that_is_never_fed():
    cut = Cut(machine(), 26, iter([Timber()]))
    for angle in np.linspace(1, 3 * math.tau, 2000).tolist():
        cut.move(angle, 0.0)
        assert cut.force_n == 0


def swing(drive, hz, mm, seconds=1.0):
    """The drive's answer to a sine, as a complex gain."""
    drive.mm_per_step, sent, answer = 1e-6, 0, 0j
    for tick in range(1, round(2 * seconds / TICK_S) + 1):
        steps = round(mm * 1e6 * math.sin(math.tau * hz * tick * TICK_S)) - sent
        sent += steps
        drive.move(TICK_S, steps, True, 0.0, 0.0)
        if tick * TICK_S > seconds:
            answer += drive.position_mm * cmath.exp(-1j * math.tau * hz * tick * TICK_S)
    return answer * 2j * TICK_S / seconds / mm


@pytest.mark.parametrize("hz", [5, 16, 32])
def test_the_position_loop_has_its_frequency_response(hz):
    s, natural = 1j * math.tau * hz, math.tau * 15
    loop = natural**2 / (s**2 + 1.4 * natural * s + natural**2) * cmath.exp(-s * (0.003 + STEP_DELAY_S))
    assert swing(feed_drive(machine("servo.loop_hz=15", "servo.loop_delay_ms=3")), hz, 1) == pytest.approx(loop, 0.003)
    assert swing(feed_drive(machine()), hz, 1) == pytest.approx(1 / (1 + s * (0.002 + STEP_DELAY_S)), 0.003)


def test_a_motor_at_its_peak_torque_accelerates_rotor_rollers_and_log():
    drive = feed_drive(machine("servo.loop_hz=30", "servo.peak_torque_nm=20"))
    for tick in range(200):
        drive.move(TICK_S, 100_000 * (tick == 0), True, 0.0, 4000.0)
    arm_m = 0.01 / math.tau
    accel_m_s2 = (20 - 4000 * arm_m) / (0.005 + 600 * arm_m**2) * arm_m
    assert drive.position_mm == pytest.approx(1000 * accel_m_s2 * 0.05**2 / 2, rel=0.01)


@pytest.mark.parametrize(("speed_mm_s", "ahead_mm"), [(40, 40**2 / 2 / 2000), (200, 1.0)])
def test_a_log_runs_on_into_the_backlash_when_its_drive_stops(speed_mm_s, ahead_mm):
    file = load_machine(None, ["servo.backlash_mm=1"])
    rollers = FeedRollers(file.machine, derive(file))
    for tick in range(800):
        rollers.follow(TICK_S, speed_mm_s * min(tick * TICK_S, 0.1), 0.0)
    assert rollers.roller_mm - speed_mm_s * 0.1 == pytest.approx(ahead_mm, abs=0.01)


def test_the_speed_drive_is_slow_and_inexact_and_stops_without_its_run_contact():
    drive = feed_drive(machine("feed.drive=speed", "speed_drive.full_speed_mm_s=400"))
    drive.speed_input = 2.5 / 11.517  # 2.5 V
    for _ in range(8000):
        drive.move(TICK_S, 7, True, 0.0, 0.0)
    assert drive.position_mm == pytest.approx(96 * (2 - 0.15), rel=0.002)
    for _ in range(8000):
        drive.move(TICK_S, 7, False, 0.0, 0.0)
    assert drive.position_mm == pytest.approx(96 * 2, rel=0.002)


def test_a_watched_feed_follows_the_crank_whatever_the_controller_does():
    drive = feed_drive(machine("feed.drive=none"))
    for _ in range(8000):
        drive.move(TICK_S, 0, False, 320 * math.pi / 30, 0.0)
    assert drive.position_mm == pytest.approx(46 * 320 / 60 * (2 - 0.2), rel=0.002)
