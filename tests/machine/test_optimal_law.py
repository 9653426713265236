import math

import numpy as np
import pytest
from scipy.optimize import minimize

from framesaw.shared.methods.feed import SawGeometry, constant_law, evaluate, link_law
from framesaw.shared.methods.optimal import LawLimits, NoLawError, optimal_law

SAW = SawGeometry(600, 2000, 26)
CONSTANT = evaluate(constant_law(46), SAW, 320)


def solve(max_accel_m_s2=11.1, **limits):
    solved = optimal_law(SAW, 46, 320, LawLimits(max_accel_m_s2, **limits))
    return solved, evaluate(solved.law, SAW, 320, limits.get("overhang_mm"))


def test_the_example_machine():
    solved, figures = solve()
    assert figures.peak_chip_mm == pytest.approx(2.152, abs=0.002)
    assert figures.scrape_mm == pytest.approx(0.704, abs=0.002)
    assert figures.overhang_mm == pytest.approx(25.4, abs=0.1)
    assert figures.peak_chip_mm <= 0.51 * CONSTANT.peak_chip_mm
    assert figures.scrape_mm <= 0.26 * CONSTANT.scrape_mm
    assert solved.binding[0] == "acceleration"


def test_the_link_gains_less_at_the_same_acceleration():
    figures = evaluate(link_law(46, 0.5), SAW, 320)
    assert round(100 * (1 - figures.peak_chip_mm / CONSTANT.peak_chip_mm)) == 17
    assert round(100 * (1 - figures.scrape_mm / CONSTANT.scrape_mm)) == 23


def test_no_law_beats_the_mean_chip():
    chips = [solve(accel, harmonics=count)[1].peak_chip_mm for accel, count in ((6, 4), (11.1, 4), (100, 12))]
    assert chips == sorted(chips, reverse=True)
    assert 1.993 < chips[-1] < 2.01


def test_another_solver_on_the_bare_formulas_finds_the_same_chip():
    angle, orders, omega = np.radians(np.arange(0, 360.1, 1)), np.arange(1, 5), 320 * math.pi / 30
    travel = 300 * (1 - np.cos(angle)) + 2000 - np.sqrt(2000**2 - (300 * np.sin(angle)) ** 2)

    def margins(unknowns):
        cosines, sines = np.cos(np.outer(angle, orders)), np.sin(np.outer(angle, orders))
        a, b, chip = unknowns[:4], unknowns[4:8], unknowns[8]
        feed = 46 * angle / math.tau + cosines @ a + sines @ b
        slope = 46 / math.tau + cosines @ (orders * b) - sines @ (orders * a)
        accel = (cosines @ (orders**2 * a) + sines @ (orders**2 * b)) * omega**2 / 1000
        path = feed + (feed[360] - feed[180]) * travel / 600
        ahead = np.linspace(26, 600, 200)
        chips = np.interp(ahead, travel[:181], path[:181]) - np.interp(ahead - 26, travel[:181], path[:181])
        return np.concatenate([chip - chips, 0.7035 - path[180:] + path[180], slope, 11.1 - accel, 11.1 + accel])

    best = minimize(lambda x: x[8], np.zeros(9), method="SLSQP", constraints={"type": "ineq", "fun": margins})
    assert best.success
    assert solve()[1].peak_chip_mm == pytest.approx(best.fun, abs=0.003)


@pytest.mark.parametrize("seed", range(12))
def test_the_limits_hold_between_the_grid_points(seed):
    random = np.random.default_rng(seed)
    saw = SawGeometry(random.uniform(300, 800), random.uniform(900, 3000), random.uniform(15, 40))
    feed_mm, rpm = random.uniform(10, 60), random.uniform(150, 400)
    limits = LawLimits(
        random.uniform(3, 30), int(random.integers(2, 9)), max_speed_mm_s=feed_mm * rpm / 60 * random.uniform(1.2, 3)
    )
    solved = optimal_law(saw, feed_mm, rpm, limits)
    figures = evaluate(solved.law, saw, rpm)
    assert figures.peak_accel_m_s2 <= limits.max_accel_m_s2
    assert 0 <= figures.least_speed_mm_s <= figures.peak_speed_mm_s <= limits.max_speed_mm_s
    assert figures.scrape_mm <= solved.max_scrape_mm
    assert figures.peak_chip_mm >= feed_mm * saw.pitch_mm / saw.stroke_mm


@pytest.mark.parametrize("overhang_mm", [16.2, 23, 30])
def test_a_law_for_the_overhang_already_set(overhang_mm):
    solved, figures = solve(overhang_mm=overhang_mm)
    assert solved.law.overhang_mm <= overhang_mm + 1e-4  # the teeth end the return stroke clear of the wood
    assert figures.scrape_mm <= CONSTANT.scrape_mm / 4
    assert figures.peak_chip_mm < 0.7 * CONSTANT.peak_chip_mm


def test_setting_the_advised_overhang_gives_the_same_chip():
    free = solve()[1]
    assert solve(overhang_mm=free.overhang_mm)[1].peak_chip_mm == pytest.approx(free.peak_chip_mm, abs=0.01)


@pytest.mark.parametrize(
    ("limits", "binds"),
    [
        ({"max_accel_m_s2": 1, "max_scrape_mm": 0.5}, "acceleration"),
        ({"max_speed_mm_s": 240}, "speed"),
        ({"max_speed_mm_s": 250, "max_scrape_mm": 0.5}, "speed"),
        ({"ramp_s": 0.1, "max_ramp_accel_m_s2": 2}, "ramp"),
        ({"max_accel_m_s2": 100, "harmonics": 1, "max_scrape_mm": 0}, "harmonics"),
        ({"overhang_mm": 0, "max_scrape_mm": 0.5}, "overhang"),
    ],
)
def test_when_no_law_fits_the_binding_limit_is_named(limits, binds):
    with pytest.raises(NoLawError, match=binds.rstrip("s")) as refusal:
        solve(**limits)
    assert refusal.value.limit == binds


def test_the_default_scrape_gives_way_and_says_to_what():
    solved, figures = solve(2)
    assert solved.scrape_eased_by == "acceleration"
    assert CONSTANT.scrape_mm / 4 < figures.scrape_mm < CONSTANT.scrape_mm
