"""The laws for each rate, their shaping and the sawyer's table. The plant's kerf, not the solver, judges the chips."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from framesaw.hil.plant.cut import Cut
from framesaw.hil.plant.timber import Timber
from framesaw.host.errors import UserError
from framesaw.host.machine.feed_table import feed_table
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive
from framesaw.host.setup.feed_sheet import FeedSheet
from framesaw.shared.methods.feed import SawGeometry, constant_law, harmonic_law, law_at_rate, link_law
from framesaw.shared.methods.kerf import WholeKerf
from framesaw.shared.methods.optimal import LawLimits, optimal_law

SAW = SawGeometry(600, 2000, 26)
TURN = np.linspace(0, math.tau, 1440, endpoint=False)
LOOP = ("servo.loop_hz=15", "servo.loop_delay_ms=3")


def machine_and_design(*settings):
    file = load_machine(None, settings)
    return file.machine, derive(file)


def sawn(law, overhang_mm, *settings, depth_share=1.0):
    """The plant's measures of a steady stroke."""
    timber = Timber(nose_depth=depth_share, tail_depth=depth_share, gap_mm=-50)
    cut = Cut(load_machine(None, settings).machine, overhang_mm, iter([timber]))
    angles = np.linspace(0.1, 4 * math.tau + 0.1, 3004)
    for angle, log_mm in zip(angles.tolist(), law.position_mm(angles).tolist(), strict=True):
        cut.move(angle, log_mm)
    return cut.strokes[-1]


@pytest.mark.parametrize(("ratio", "chip_mm", "scrape_mm", "gullet_mm2"), [(0, 5.61, 7.13, 448), (0.5, 4.6, 5.75, 404)])
def test_check_values(cli, ratio, chip_mm, scrape_mm, gullet_mm2):
    result = cli("calc", "feed", "--lambda", ratio, "--json").json
    assert (result["thickest_chip_mm"], result["deepest_scrape_mm"]) == pytest.approx((chip_mm, scrape_mm), abs=0.005)
    assert result["gullet_load_mm2"] == pytest.approx(gullet_mm2, abs=0.5)
    assert any("gullet load" in warning for warning in result["warnings"]) == (gullet_mm2 > 433)


@pytest.mark.parametrize("seed", range(10))
def test_on_a_random_machine_the_plant_cuts_the_promised_chip_and_no_nearby_law_cuts_less(seed):
    dice = np.random.default_rng(seed)
    stroke, pitch, feed, rpm = (round(dice.uniform(*span), 1) for span in ((300, 700), (15, 40), (15, 50), (200, 380)))
    saw, omega = SawGeometry(stroke, 3.5 * stroke, pitch), rpm * math.pi / 30
    settings = (f"frame.stroke_mm={stroke}", f"frame.rod_mm={saw.rod_mm}", f"frame.pitch_mm={pitch}")
    accel = feed * omega**2 / 1000 * (0.02, 0.06, 0.25)[seed % 3]  # the example has 0.21
    limits = LawLimits(accel, max_scrape_mm=20, overhang_mm=None if seed % 2 else feed * dice.uniform(0.4, 0.6))
    law = optimal_law(saw, feed, rpm, limits).law
    kerf, stroke = WholeKerf(law, saw), sawn(law, law.overhang_mm, *settings)
    assert stroke.chip_mm == pytest.approx(kerf.thickest_chip_mm, rel=0.01)
    assert stroke.scrape_mm == pytest.approx(kerf.deepest_scrape_mm, rel=0.02)
    assert stroke.gullet_mm2 == pytest.approx(kerf.gullet_load_mm2(200), rel=0.01)

    # The problem is convex, so a law that no small change improves is the best of all.
    best = np.array([law.describe()["cos_mm"], law.describe()["sin_mm"]])
    for _ in range(4):
        amplitudes = best * (1 + dice.normal(0, 0.1, best.shape))
        amplitudes *= (
            accel / np.abs(harmonic_law(feed, *amplitudes).curvature_mm_per_rad2(TURN)).max() / omega**2 * 1000
        )
        overhang_mm = limits.overhang_mm or law.overhang_mm * dice.uniform(0.95, 1.05)
        assert sawn(harmonic_law(feed, *amplitudes), overhang_mm, *settings).chip_mm > 0.995 * stroke.chip_mm


@pytest.mark.parametrize(("rate", "chip_mm", "gullet_mm2"), [(0.75, 1.61, 319), (0.5, 1.21, 241), (0.25, 1.13, 225)])
def test_a_law_for_each_rate(rate, chip_mm, gullet_mm2):
    design = machine_and_design()[1]
    stroke = sawn(law_at_rate(design.feed.laws, rate), design.overhang_mm)
    assert stroke.chip_mm == pytest.approx(chip_mm, abs=0.01)
    assert stroke.gullet_mm2 == pytest.approx(gullet_mm2, abs=1.5)


@pytest.mark.parametrize(("rate", "chip_mm"), [(0.9, 1.98), (0.62, 1.44), (0.55, 1.30)])
def test_a_blend_of_the_full_and_the_half_law(rate, chip_mm):
    laws = machine_and_design()[1].feed.laws
    assert WholeKerf(law_at_rate(laws[::2], rate), SAW).thickest_chip_mm == pytest.approx(chip_mm, abs=0.01)
    assert WholeKerf(law_at_rate(laws, rate), SAW).thickest_chip_mm <= chip_mm


@pytest.mark.parametrize("settings", [(), LOOP, ("servo.max_accel_m_s2=6",), ("servo.max_speed_mm_s=300",)])
def test_a_rate_that_runs_through_all_the_blends_keeps_to_what_the_sheet_checked(settings):
    design = machine_and_design(*settings)[1]
    plan, omega, step = design.feed, design.overspeed_rpm * math.pi / 30, 0.01
    rates = np.arange(0, 1 + step / 2, step)
    speeds = np.array([law_at_rate(plan.laws, rate).slope_mm_per_rad(TURN) * omega for rate in rates])
    own = np.abs(np.roll(speeds, 1, axis=1) - speeds) / (TURN[1] / omega)
    changing = np.abs(np.diff(speeds, axis=0)) / (step * plan.blend_s)
    assert (own[1:] + changing).max() / 1000 + 1.5 <= 1.001 * plan.drive.planned_accel_m_s2
    assert own.max() / 1000 + speeds.max() / 250 + 1.5 <= 1.001 * plan.needed_accel_m_s2
    sent = np.array([command.slope_mm_per_rad(TURN) * omega for command in plan.commands])
    assert 0 <= sent.min() <= sent.max() <= 1.001 * plan.peak_speed_mm_s


@pytest.mark.parametrize("law", ["optimal", "link"])
def test_the_shaped_command_solves_the_loops_equation(law):
    plan, natural = machine_and_design(*LOOP, f"feed.law={law}")[1].feed, math.tau * 15
    omega, wanted = 320 * math.pi / 30, plan.laws[0]
    needed_mm = wanted.position_mm(TURN) + 1.4 / natural * omega * wanted.slope_mm_per_rad(TURN)
    needed_mm += (omega / natural) ** 2 * wanted.curvature_mm_per_rad2(TURN)
    arriving_mm = plan.commands[0].position_mm(TURN + omega * (plan.lead_s - 0.003))
    assert np.ptp(arriving_mm - needed_mm) < 1e-4


@pytest.mark.parametrize("law", ["optimal", "link"])
def test_the_command_for_a_very_slow_loop_never_runs_backwards(law):
    plan = machine_and_design(
        "servo.loop_hz=4", f"feed.law={law}", "servo.max_speed_mm_s=5000", "servo.steps_per_mm=20"
    )[1].feed
    assert all(command.slope_mm_per_rad(TURN).min() >= 0 for command in plan.commands)
    assert plan.commands != plan.laws


def test_a_file_with_only_a_lag_is_not_shaped():
    plan = machine_and_design("servo.lag_ms=5")[1].feed
    assert (plan.commands, plan.lead_s) == (plan.laws, 0.005)


@pytest.mark.parametrize(("depth_mm", "feed_mm"), [(250, 36), (300, 30)])
def test_the_feed_that_415_mm2_of_gullet_allows(depth_mm, feed_mm):
    machine, design = machine_and_design("frame.gullet_depth_mm=20", f"frame.gullet_fill_percent={41500 * 1.75 / 520}")
    row = feed_table(machine, design).row(depth_mm)
    assert (row.feed_mm, row.limited_by) == (pytest.approx(feed_mm, rel=0.07), "gullets")
    assert row.m_per_h == pytest.approx(row.feed_mm * 320 * 60 / 1000)
    loads_mm2 = [
        sawn(law_at_rate(design.feed.laws, rate), design.overhang_mm, depth_share=depth_mm / 200).gullet_mm2
        for rate in (row.rate, row.rate + 0.02)
    ]
    assert loads_mm2[0] <= 415 < loads_mm2[1]


@pytest.mark.parametrize(
    ("settings", "limit", "rate"),
    [
        (("frame.cutting_work_mj_m3=20",), "overhang", 1),
        (("motor.power_kw=110",), "motor", (110e3 / 33.51 - 300) / (65 * 8 * 3.6 * 300 * 46 / 6283)),
        (("blade.max_wander_mm=0.7",), "saws", (0.7 * 6082 / 6000) ** 2),
        (("feed.law=constant", "rollers.preload_mm=3"), "grip", 0.56),  # 6000·√r + 300·(1.5 + 1.08·r) = 5231 N
        (("coupling.slow_percent=55", "coupling.warn_percent=50"), "coupling", pytest.approx(0.67, abs=0.05)),
    ],
)
def test_each_limit_can_bind_in_the_table(settings, limit, rate):
    row = feed_table(*machine_and_design("frame.gullet_fill_percent=300", *settings)).row(300)
    assert row.limited_by == limit
    assert row.rate == (pytest.approx(rate, abs=0.025) if isinstance(rate, float) else rate)


def test_a_heavy_log_gains_little():
    gains = FeedSheet(*machine_and_design()).gains
    assert [(gain.log_kg, gain.gain_percent) for gain in gains] == [
        (300, pytest.approx(50, abs=2)),
        (800, pytest.approx(15, abs=3.5)),
        (1500, pytest.approx(8, abs=1)),
    ]


def test_at_the_same_thickest_chip_the_link_allows_a_fifth_more_feed():
    chip_mm = WholeKerf(constant_law(46), SAW).thickest_chip_mm
    assert WholeKerf(link_law(1.2 * 46, 0.5), SAW).thickest_chip_mm == pytest.approx(chip_mm, rel=0.02)


@pytest.mark.parametrize(
    "setting",
    ["servo.max_accel_m_s2=3", "servo.max_speed_mm_s=275", "rollers.preload_mm=3.7", "servo.peak_torque_nm=20"],
)
def test_a_drive_for_which_no_law_fits_is_told_a_setting_that_would_do(setting):
    key = setting.partition("=")[0]
    with pytest.raises(UserError, match=f"no feed law fits.*that takes {key} = ") as refusal:
        machine_and_design("feed.max_scrape_mm=0.7", setting)
    value = float(str(refusal.value).partition(f"{key} = ")[2].split()[0])
    machine_and_design("feed.max_scrape_mm=0.7", f"{key}={value}")
    with pytest.raises(UserError, match="no feed law fits"):
        machine_and_design("feed.max_scrape_mm=0.7", f"{key}={0.96 * value}")


@pytest.mark.parametrize(
    "setting",
    ["servo.peak_torque_nm=5", "servo.max_speed_mm_s=200", "servo.steps_per_mm=500", "rollers.preload_mm=2.5"],
)
def test_a_drive_too_weak_even_for_constant_feed_is_told_a_setting_that_would_do(setting):
    key = setting.partition("=")[0]
    with pytest.raises(UserError, match=f"it takes {key} = ") as refusal:
        machine_and_design("feed.law=constant", setting)
    value = str(refusal.value).partition(f"it takes {key} = ")[2].split()[0].rstrip(".")
    machine_and_design("feed.law=constant", f"{key}={value}")


@pytest.mark.parametrize(("backlash_mm", "law", "warned"), [(1, "optimal", 1), (0.1, "optimal", 0), (1, "constant", 0)])
def test_backlash_that_would_thicken_the_chip_gets_a_warning(backlash_mm, law, warned):
    design = machine_and_design(f"servo.backlash_mm={backlash_mm}", f"feed.law={law}")[1]
    assert sum("Take up the play" in warning for warning in design.warnings) == warned


def test_the_advised_overhang_in_the_file_gives_the_same_laws(cli):
    advised_mm = cli("calc", "feed", "--json").json["overhang_mm"]
    assert machine_and_design(f"feed.overhang_mm={advised_mm}")[1].feed.laws == machine_and_design()[1].feed.laws


@pytest.mark.parametrize(("equal", "least", "most"), [("chip", 0.52, 1.82), ("gullet", 0.0, 0.1)])
def test_how_much_more_feed_the_optimal_law_allows(equal, least, most):
    """No chip is under the mean chip, which sets the upper bound."""

    def measure(kerf):
        return kerf.gullet_load_mm2(200) if equal == "gullet" else kerf.thickest_chip_mm

    limit = measure(WholeKerf(constant_law(46), SAW))
    allowed_mm = brentq(
        lambda mm: measure(WholeKerf(optimal_law(SAW, mm, 320, LawLimits(11.1)).law, SAW)) - limit, 40, 110, xtol=0.2
    )
    assert least <= allowed_mm / 46 - 1 <= most
