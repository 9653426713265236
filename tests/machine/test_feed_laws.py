"""Feed matching against the paper's printed figures, and against figures derived from its formulas."""

import json
import math

import numpy as np
import pytest

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.feed import (
    SawGeometry,
    constant_law,
    evaluate,
    harmonic_law,
    law_from_description,
    link_law,
)

SAW = SawGeometry(600, 2000, 26)
LAWS = [constant_law(46), link_law(46, 0.5), harmonic_law(46, [1.0, -0.2], [0.3, -2.0])]


def link(ratio, saw=SAW):
    return evaluate(link_law(46, ratio), saw, 320)


@pytest.mark.parametrize(("ratio", "share"), [(0, 0.5), (0.3, 0.407), (0.4, 0.379), (0.5, 0.352)])
def test_overhang_is_the_printed_share_of_the_feed(ratio, share):
    assert link(ratio).overhang_mm / 46 == pytest.approx(share, abs=5e-4)
    assert link(ratio).overhang_mm == pytest.approx(46 * (0.5 - math.atan(ratio) / math.pi))


@pytest.mark.parametrize(
    ("ratio", "chip_mm", "scrape_mm"),
    [(0, 4.317, 2.814), (0.3, 4.062, 2.494), (0.4, 3.851, 2.329), (0.5, 3.594, 2.157)],
)
def test_chip_and_scrape(ratio, chip_mm, scrape_mm):
    assert link(ratio).peak_chip_mm == pytest.approx(chip_mm, abs=6e-4)
    assert link(ratio).scrape_mm == pytest.approx(scrape_mm, abs=6e-4)


@pytest.mark.parametrize(
    ("ratio", "printed_deg", "derived_deg", "accel"),
    [(0.3, 50.2, 50.6, 3.63), (0.4, 60, 59.8, 6.33), (0.5, 67, 67.1, 11.10)],
)
def test_peak_acceleration_and_its_angle(ratio, printed_deg, derived_deg, accel):
    figures = link(ratio)
    sine = (math.sqrt((1 + ratio**2) ** 2 + 32 * ratio**2) - 1 - ratio**2) / (4 * ratio)
    assert figures.peak_accel_deg == pytest.approx(math.degrees(math.asin(sine)), abs=0.03)
    assert figures.peak_accel_deg == pytest.approx(derived_deg, abs=0.08)
    assert figures.peak_accel_deg == pytest.approx(printed_deg, abs=0.5)
    assert figures.peak_accel_m_s2 == pytest.approx(accel, abs=0.006)


def test_two_printed_accelerations_fit_and_the_third_is_a_misprint():
    assert link(0).peak_accel_m_s2 == 0
    assert link(0.3).peak_accel_m_s2 == pytest.approx(3.64, rel=0.005)
    assert link(0.5).peak_accel_m_s2 == pytest.approx(11.1, rel=0.005)
    # This ratio is the same at every operating point.
    assert link(0.4).peak_accel_m_s2 / link(0.5).peak_accel_m_s2 < 0.9 * 7.46 / 11.1


def test_printed_inertia_force():
    assert link(0.5).inertia_force_n(300) == pytest.approx(3330, abs=2)


@pytest.mark.parametrize(("pitch_mm", "chip_gain"), [(26, 17.5), (1e-4, 20.0)])
def test_printed_gains_hold_for_an_endless_rod(pitch_mm, chip_gain):
    saw = SawGeometry(600, math.inf, pitch_mm)
    assert 100 * (1 - link(0.5, saw).scrape_mm / link(0, saw).scrape_mm) == pytest.approx(22.1, abs=0.05)
    assert 100 * (1 - link(0.5, saw).peak_chip_mm / link(0, saw).peak_chip_mm) == pytest.approx(chip_gain, abs=0.05)


@pytest.mark.parametrize("law", LAWS)
def test_slope_and_curvature_are_the_derivatives_of_position(law):
    angle, step = np.linspace(-7, 7, 200), 1e-4
    before, here, after = (law.position_mm(angle + offset) for offset in (-step, 0, step))
    assert law.slope_mm_per_rad(angle) == pytest.approx((after - before) / (2 * step), abs=1e-5)
    assert law.curvature_mm_per_rad2(angle) == pytest.approx((after - 2 * here + before) / step**2, abs=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_each_revolution_adds_the_feed(law):
    assert law.position_mm(0) == pytest.approx(0, abs=1e-12)
    assert law.position_mm(1 + 150_000 * math.tau) - law.position_mm(1) == pytest.approx(150_000 * 46, abs=1e-6)


@pytest.mark.parametrize("law", LAWS)
def test_a_law_survives_json(law):
    assert law_from_description(json.loads(json.dumps(law.describe()))) == law


def test_saw_travel_keeps_the_rod_its_length():
    angle = np.linspace(0, math.pi, 50)
    sash_height = 2300 - SAW.travel_mm(angle)
    assert np.hypot(sash_height - 300 * np.cos(angle), 300 * np.sin(angle)) == pytest.approx(2000)
    assert SAW.angle_rad(SAW.travel_mm(angle)) == pytest.approx(angle, abs=1e-7)


def test_feeding_past_the_overhang_deepens_the_scrape():
    less, suited, more = (evaluate(link_law(feed, 0.5), SAW, 320, 16.21).scrape_mm for feed in (30, 46, 60))
    assert less < suited < more
    assert more > 2 * suited


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SawGeometry(600, 300, 26), "rod_mm is 300.*300 mm"),
        (lambda: SawGeometry(600, math.nan, 26), "rod_mm is nan"),
        (lambda: SawGeometry(600, 2000, 600), "pitch_mm is 600.*under the stroke"),
        (lambda: link_law(46, 1), "lambda is 1.*under 1"),
        (lambda: link_law(0, 0.5), "per_rev_mm is 0.*above 0"),
        (lambda: evaluate(LAWS[0], SAW, math.inf), "rpm is inf"),
        (lambda: law_from_description({"version": 99}), "update framesaw"),
        (lambda: law_from_description({"version": 1, "kind": "link"}), "damaged"),
    ],
)
def test_impossible_input_names_the_value_and_its_bound(make, message):
    with pytest.raises(MethodError, match=message):
        make()
