"""The controller's limits, against sums done here from the methods' formulas."""

import json
import math
import re

import numpy as np
import pytest

from framesaw.host.errors import UserError
from framesaw.host.machine.file import load_machine, parse_machine
from framesaw.host.machine.keys import KEYS
from framesaw.host.machine.limits import assess, derive
from framesaw.host.machine.topics.bearing import cage_of
from framesaw.host.setup.sheet import Sheet
from framesaw.shared.methods.bearing import safety_factor
from framesaw.shared.methods.feed import evaluate


def design(*settings):
    return derive(load_machine(None, settings))


def hinged_n_per_mm(tension):
    length, width, thickness = 900, 160, 2.2
    torsion = tension * (width**2 + thickness**2) / 12 + 81e3 * width * thickness**3 / 3
    kl = length * math.sqrt(12 * tension / (215e3 * width * thickness**3))
    pl = length * math.sqrt(144 * torsion / (215e3 * (width * thickness) ** 3))
    bend, twist = (1 - 2 / u * math.tanh(u / 2) for u in (kl, pl))
    return 1 / (length / (4 * tension) * bend + width**2 * length / (16 * torsion) * twist)


def test_the_example_keeps_the_full_optimal_law_without_a_warning():
    example = design()
    assert example.warnings == ()
    assert evaluate(example.law, example.geometry, 320).peak_accel_m_s2 == pytest.approx(11.1, abs=0.01)
    assert example.overspeed_rpm >= 345
    assert example.clamp_nominal_n >= 1.25 * example.clamp_needed_n
    levels = (example.warn_torque_nm, example.slow_torque_nm, example.trip_torque_nm)
    assert levels == pytest.approx((0.65 * 6454, 0.70 * 6454, 0.88 * 6454), abs=1)


def test_saw_stiffness_sets_the_feed_force_and_the_tensions():
    example = design()
    assert (example.tension_nominal_n, example.tension_slow_n) == (55_000, 44_000)
    assert example.feed_force_limit_n / 8 * 0.09 / hinged_n_per_mm(44_000) == pytest.approx(1.0)
    assert 4000 / 8 * 0.09 / hinged_n_per_mm(example.tension_least_n) == pytest.approx(1.0)


@pytest.mark.parametrize("wander_mm", [0.1, 5])
def test_a_saw_always_slows_before_it_stops_and_stops_before_it_is_loose(wander_mm):
    assert 22_000 <= design(f"blade.max_wander_mm={wander_mm}").tension_least_n < 44_000


def test_springs_set_the_acceleration_limit_and_the_clamp_force():
    weak = design("feed.law=constant", "rollers.preload_mm=4.5", "bearing=none")
    clamp_n = 2 * 10_000 * 4.5 / 12
    assert weak.clamp_nominal_n == pytest.approx(clamp_n)
    assert weak.accel_limit_m_s2 == pytest.approx((0.34 * clamp_n * 4 / 1.3 - 4000) / 300)
    ramp_m_s2 = 0.046 * 352 / 60 / 0.25
    assert weak.clamp_needed_n == pytest.approx((300 * (ramp_m_s2 + 1.5) + 4000) * 1.3 / (0.34 * 4))


def test_weak_springs_gentle_the_optimal_law_and_keep_clamp_force_in_hand():
    weak = design("rollers.preload_mm=6")
    assert evaluate(weak.law, weak.geometry, 320).peak_accel_m_s2 < 10
    assert weak.clamp_nominal_n / weak.clamp_needed_n == pytest.approx(1.25, abs=0.002)
    assert ["rollers.preload_mm" in text and "holds the optimal law back" in text for text in weak.warnings] == [True]


@pytest.mark.parametrize("setting", ["servo.max_accel_m_s2=12", "servo.steps_per_mm=250", "servo.max_speed_mm_s=350"])
def test_an_optimal_law_fits_its_drive_at_overspeed(setting):
    servo, held = load_machine(None, [setting]).machine.servo, design(setting)
    figures = evaluate(held.law, held.geometry, held.overspeed_rpm)
    assert figures.peak_accel_m_s2 + figures.peak_speed_mm_s / 250 + 1.5 <= held.accel_limit_m_s2
    assert figures.peak_speed_mm_s <= min(servo.max_speed_mm_s, 90_000 / servo.steps_per_mm)


def test_the_bearing_sets_the_overspeed_unless_the_window_is_narrower():
    machine = load_machine().machine
    assert safety_factor(*cage_of(machine.bearing, machine.frame), design().overspeed_rpm) == pytest.approx(1.3)
    assert design("bearing.safety_factor=1").overspeed_rpm == pytest.approx(352)


@pytest.mark.parametrize(
    ("section", "changed"),
    [
        ("blade", {"feed_force_limit_n", "tension_slow_n", "tension_least_n", "tension_nominal_n"}),
        ("rollers", {"clamp_needed_n", "clamp_nominal_n"}),
        ("bearing", {"overspeed_rpm", "clamp_needed_n"}),
        ("spacers", set()),
        ("loads.feed_force", {"feed_force_limit_n"}),
        ("loads.clamp", {"clamp_needed_n"}),
        ("loads.tension", {"tension_slow_n", "tension_least_n"}),
        ("encoders.drive", set()),
        ("encoders.log", set()),
    ],
)
def test_a_missing_section_turns_off_only_its_own_checks_and_the_sheet_says_so(section, changed):
    full, sheet = Sheet(assess(load_machine())).as_json(), Sheet(assess(load_machine(None, [f"{section}=none"])))
    assert {
        name for name, value in sheet.as_json()["limits"].items() if value != pytest.approx(full["limits"][name])
    } == changed
    assert list(sheet.as_json()["switched_off"]) == [section]
    assert f"has no [{section}]" in sheet.as_text()
    assert sheet.ok


def test_a_missing_required_section_is_not_assumed_silently():
    coupling, cell = derive(parse_machine("[frame]\n[feed]\n[servo]")).warnings
    assert "coupling: this section is missing" in coupling
    assert "loads.torque: this section is missing" in cell


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[frame]\nrod_mm = 250", "frame.rod_mm: is 250.*300 mm"),
        ("[coupling]\ncam_angle_deg = 6", "coupling.cam_angle_deg: is 6.*friction angle, 6°"),
        ("[blade]\nthickness_mm = 4", "blade.thickness_mm: .*at most 3.6 mm"),
        ("[bearing]\nunloaded_top = 30", "bearing.unloaded_top: is 30.*20"),
        ("[frame]\nrpm = 345\n[bearing]", "frame.rpm: .*at most 340.5 rpm"),
        (
            "[servo]\nmax_accel_m_s2 = 17\n[feed]\nlaw = 'link'",
            r"servo.max_accel_m_s2: .*17.08 m/s²; .*at most 17 m/s²",
        ),
        ("[servo]\nmax_speed_mm_s = 500\n[feed]\nlaw = 'link'", "servo.max_speed_mm_s: .*539.7 mm/s.*at most 500"),
        ("[servo]\nsteps_per_mm = 170\n[feed]\nlaw = 'link'", "servo.steps_per_mm: .*at most 90000 Hz"),
        ("[servo]\nmax_step_rate_hz = 20000", "servo.max_step_rate_hz: .*at most 18000 Hz"),
        ("[servo]\npulse_us = 20", "servo.pulse_us: .*at most 22500 Hz"),
        ("[rollers]\npreload_mm = 5\n[feed]\nlaw = 'link'", "rollers.preload_mm: .*grip.*at most 15.73"),
        ("[rollers]\npreload_mm = 12", "rollers.preload_mm: .*at most 9.6 mm"),
        ("[feed]\nmax_accel_m_s2 = 1\nmax_scrape_mm = 0.5", "feed.max_accel_m_s2: no feed law fits"),
        ("[coupling]\nwarn_percent = 70", "coupling.warn_percent: .*at most 69 %"),
        ("[coupling]\nslow_percent = 88", "coupling.slow_percent: .*at most 87 %"),
        ("[adaptive]\nload_nm = 300\nenabled = true", "adaptive.load_nm: .*at least 330"),
        ("[adaptive]\nload_nm = 4500\nenabled = true", "adaptive.load_nm: .*at most 4292"),
        ("[adaptive]\nentry_percent = 20\nenabled = true", "adaptive.entry_percent: .*at least 30"),
        ("[loads.torque]\ncounts_per_nm = -1300", "loads.torque.counts_per_nm: .*at least 6454.*saturates"),
        ("[loads.torque]\ncounts_per_nm = 450\ntare_counts = -6000000", "loads.torque.counts_per_nm: .*saturates"),
        ("[loads.torque]\ncounts_per_nm = 1", "loads.torque.counts_per_nm: .*at least 20000 counts"),
        ("[loads.clamp]\ncounts_per_n = 0", "loads.clamp.counts_per_n: is 0"),
        (
            "[loads.tension]\ncounts_per_n = -100\ntare_counts = -2000000\n[blade]",
            "loads.tension.counts_per_n: .*68750",
        ),
        ("[loads.torque]\nsource = 'hx711'", "loads.torque.source: .*allow_slow_trip"),
        ("[loads.tension]\nsource = 'hx711'\n[loads.clamp]\nsource = 'hx711'", "loads.tension.source: .*at most one"),
        ("[board]\ntick_hz = 4000\nchip = 'esp32'", "board.tick_hz: .*at most 1000 Hz"),
        ("[board]\nmax_tick_gap_ms = 1\ntick_hz = 1000", "board.max_tick_gap_ms: .*at least 1.5 ms"),
        (
            "[encoders.log]\ncounts_per_mm = 200\n[feed]\nlaw = 'link'\nper_rev_mm = 100",
            "encoders.log.counts_per_mm: .*200000 Hz",
        ),
    ],
)
def test_refusals_name_the_key_the_bound_and_the_line(text, message):
    with pytest.raises(UserError, match=f"saw.toml, line 2: {message}"):
        derive(parse_machine(text, "saw.toml"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("frame.rpm=220", "resonates at 205 rpm"),
        ("frame.rpm=105", "resonates at 102.5 rpm"),
        ("frame.rpm=280", "amplifies"),
        ("coupling.allowed_stress_mpa=600", "653.3 MPa; it must be at most 600"),
        ("loads.torque.source=hx711 loads.torque.allow_slow_trip=true", "60 ms to trip"),
        ("loads.torque.min_swing_nm=2000", "take the cell for dead"),
        ("board.chip=esp32s3", "not guaranteed"),
        ("board.tick_hz=500", "longer than 1.5 ms"),
        ("feed.law=link feed.overhang_mm=12", "suits 34.05 mm for each revolution"),
        ("frame.stroke_mm=60", "frame.stroke_mm.*Is it in cm"),
        ("coupling.friction_angle_deg=0.1", "Is it in radians"),
        ("blade.tension_n=5500", "Is it in kgf"),
        ("spacers.shrinkage_percent=0.036", "instead of percent"),
        ("frame.saws=9", "The pattern has 7 boards"),
    ],
)
def test_warnings(settings, message):
    assert any(re.search(message, warning) for warning in design(*settings.split()).warnings)


@pytest.mark.parametrize("seed", range(6))
def test_values_within_their_bounds_give_a_sheet_and_never_a_nan(seed):
    random = np.random.default_rng(seed)
    numbers = [key for key in KEYS.values() if key.low is not None and key.section]
    for _ in range(15):
        lines = {"feed.law": f"'{random.choice(['constant', 'link', 'optimal'])}'"}
        for key in random.choice(numbers, random.integers(1, 40), replace=False):
            lines[key.dotted] = key.kind(random.choice([key.low, key.high, random.uniform(key.low, key.high)]))
        sheet = Sheet(assess(parse_machine("\n".join(f"{key} = {value}" for key, value in lines.items()))))
        assert not re.search(r"\b(nan|inf)\b", json.dumps(sheet.as_json(), allow_nan=False) + sheet.as_text())
