import math
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from framesaw.shared.methods.drive import FeedTrain, PositionLoop, followed_law
from framesaw.shared.methods.feed import SawGeometry, constant_law, evaluate, harmonic_law, law_at_rate, link_law
from framesaw.shared.methods.kerf import WholeKerf
from framesaw.shared.methods.optimal import LawLimits, NoLawError, laws_for_rates, optimal_law

SAW = SawGeometry(600, 2000, 26)
CONSTANT = evaluate(constant_law(46), SAW, 320)


def solve(max_accel_m_s2=11.1, **limits):
    solved = optimal_law(SAW, 46, 320, LawLimits(max_accel_m_s2, **limits))
    return solved, evaluate(solved.law, SAW, 320, limits.get("overhang_mm"))


def test_the_example_machine():
    solved, figures = solve()
    kerf = WholeKerf(solved.law, SAW)
    assert (kerf.thickest_chip_mm, figures.peak_chip_mm) == pytest.approx((2.17, 2.17), abs=0.005)
    assert kerf.deepest_scrape_mm == pytest.approx(2.86, abs=0.02)
    assert kerf.gullet_load_mm2(200) == pytest.approx(419, abs=0.5)
    assert figures.scrape_mm == pytest.approx(0.704, abs=0.002)
    assert figures.overhang_mm == pytest.approx(26.0, abs=0.05)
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


def solve_bare_formulas(first_pitch):
    """Another solver, on the formulas as printed: cos and sin amplitudes, the chip, and the overhang."""
    angle, orders, omega = np.radians(np.arange(0, 360.1, 1)), np.arange(1, 5), 320 * math.pi / 30
    travel = 300 * (1 - np.cos(angle)) + 2000 - np.sqrt(2000**2 - (300 * np.sin(angle)) ** 2)
    cosines, sines = np.cos(np.outer(angle, orders)), np.sin(np.outer(angle, orders))
    ahead, first = np.linspace(26, 600, 200), np.array([0, 1, 2.0001, *np.linspace(2.1, 25.999, 40)])
    last = first + 26 * np.floor((600 - first) / 26)

    def margins(unknowns):
        a, b, chip = unknowns[:4], unknowns[4:8], unknowns[8]
        feed = 46 * angle / math.tau + cosines @ a + sines @ b
        slope = 46 / math.tau + cosines @ (orders * b) - sines @ (orders * a)
        accel = (cosines @ (orders**2 * a) + sines @ (orders**2 * b)) * omega**2 / 1000
        path = feed + (unknowns[9] if first_pitch else feed[360] - feed[180]) * travel / 600

        def at(travels):
            return np.interp(travels, travel[:181], path[:181])

        chips = np.append(at(ahead) - at(ahead - 26), (at(first) - at(last) + 46) * first_pitch)
        return np.concatenate([chip - chips, 0.7035 - path[180:] + path[180], slope, 11.1 - accel, 11.1 + accel])

    best = minimize(lambda x: x[8], np.zeros(10), method="SLSQP", constraints={"type": "ineq", "fun": margins})
    assert best.success
    return best.x[:4], best.x[4:8], best.x[8], best.x[9]


def test_another_solver_on_the_bare_formulas_finds_the_same_chip():
    *_, chip_mm, overhang_mm = solve_bare_formulas(first_pitch=True)
    law = solve()[0].law
    assert WholeKerf(law, SAW).thickest_chip_mm == pytest.approx(chip_mm, abs=0.004)
    assert law.overhang_mm == pytest.approx(overhang_mm, abs=0.15)


@pytest.fixture(scope="module")
def papers_best():
    return harmonic_law(46, *solve_bare_formulas(first_pitch=False)[:2])


def test_the_best_law_by_the_papers_measures_cuts_thicker_than_they_say(papers_best):
    kerf, figures = WholeKerf(papers_best, SAW), evaluate(papers_best, SAW, 320)
    assert figures.overhang_mm == pytest.approx(25.3, abs=0.1)
    assert (figures.peak_chip_mm, kerf.thickest_chip_mm) == pytest.approx((2.15, 2.62), abs=0.015)
    assert kerf.deepest_scrape_mm == pytest.approx(2.85, abs=0.01)
    assert kerf.gullet_load_mm2(200) == pytest.approx(415, abs=0.6)


@pytest.mark.parametrize(("rate", "chip_mm", "gullet_mm2"), [(0.75, 1.89, 366), (0.5, 1.63, 317), (0.25, 1.36, 264)])
def test_a_scaled_law_does_not_thin_the_chip_in_proportion(papers_best, rate, chip_mm, gullet_mm2):
    kerf = WholeKerf(law_at_rate([papers_best], rate), SAW)
    assert kerf.thickest_chip_mm == pytest.approx(chip_mm, abs=0.01)
    assert kerf.gullet_load_mm2(200) == pytest.approx(gullet_mm2, rel=0.01)


@pytest.mark.parametrize(
    ("hz", "delay_ms", "lead_ms", "chip_mm"),
    [(15, 3, 2, 4.04), (15, 3, 12, 3.14), (30, 1, 2, 2.91), (30, 1, 8.4, 2.65)],
)
def test_a_position_loop_thickens_the_chip_of_an_unshaped_law(papers_best, hz, delay_ms, lead_ms, chip_mm):
    followed = followed_law(papers_best, PositionLoop(hz, 0.7, delay_ms / 1000), 320, lead_ms / 1000)
    assert WholeKerf(followed, SAW).thickest_chip_mm == pytest.approx(chip_mm, abs=0.03)


def test_the_feed_motor_for_a_300_kg_cant(papers_best):
    train = FeedTrain(mm_per_motor_turn=10, rotor_kg_m2=0.005, moved_kg=600)
    duty, constant = (train.duty(law, 320, 4000) for law in (papers_best, constant_law(46)))
    assert (duty.peak_torque_nm, constant.peak_torque_nm) == pytest.approx((52, 6), abs=0.5)
    described = papers_best.describe()
    swings_m_s2 = np.hypot(described["cos_mm"], described["sin_mm"]) * (np.arange(1, 5) * 33.51) ** 2 / 1000
    swings_nm = swings_m_s2 * (0.005 * 628.3 + 600 / 628.3)
    assert duty.rms_torque_nm == pytest.approx(math.sqrt(sum(swings_nm**2) / 2 + 6.366**2), rel=1e-3)  # Parseval
    assert duty.rms_torque_nm == pytest.approx(30, rel=0.08)  # the check value leaves the rollers' inertia unsaid
    assert constant.peak_rpm == pytest.approx(46 * 320 / 10)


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
    assert figures.scrape_mm <= CONSTANT.scrape_mm / 4
    assert WholeKerf(solved.law, SAW, overhang_mm).thickest_chip_mm < 0.7 * CONSTANT.peak_chip_mm


@pytest.mark.parametrize("accel_m_s2", [11.1, 5, 1])
def test_setting_the_advised_overhang_gives_the_same_law(accel_m_s2):
    free = solve(accel_m_s2)[0].law
    assert solve(accel_m_s2, overhang_mm=float(f"{free.overhang_mm:.4g}"))[0].law == free


@pytest.mark.parametrize("loop", [None, PositionLoop(15, 0.7, 0.003)])
def test_another_method_and_other_last_digits_give_the_very_same_laws(monkeypatch, loop):
    limits = LawLimits(11.1, loop=loop)
    laws = laws_for_rates(SAW, 46, 320, limits)
    monkeypatch.setattr("scipy.optimize.linprog", partial(linprog, method="highs-ipm"))
    assert laws_for_rates(SawGeometry(600, 2000 + 1e-11, 26), 46, 320 + 1e-12, limits) == laws


@pytest.mark.parametrize(
    ("limits", "binds"),
    [
        ({"max_accel_m_s2": 1, "max_scrape_mm": 0.5}, "acceleration"),
        ({"max_speed_mm_s": 240}, "speed"),
        ({"max_speed_mm_s": 250, "max_scrape_mm": 0.5}, "speed"),
        ({"ramp_s": 0.1, "max_ramp_accel_m_s2": 2}, "ramp"),
        ({"max_accel_m_s2": 100, "harmonics": 1, "max_scrape_mm": 0.0005}, "harmonics"),
        ({"overhang_mm": 0, "max_scrape_mm": 0.5}, "overhang"),
        ({"overhang_mm": 1}, "overhang"),
    ],
)
def test_when_no_law_fits_the_binding_limit_is_named_with_the_value_that_would_do(limits, binds):
    with pytest.raises(NoLawError, match=binds.rstrip("s")) as refusal:
        solve(**limits)
    assert refusal.value.limit == binds
    keys = {
        "acceleration": "max_accel_m_s2",
        "speed": "max_speed_mm_s",
        "ramp": "max_ramp_accel_m_s2",
        "overhang": "overhang_mm",
    }
    key, value = keys.get(binds, binds), refusal.value.would_do
    assert f"{value:g}" in str(refusal.value)
    solve(**limits | {key: value})
    with pytest.raises(NoLawError):
        solve(**limits | {key: value - 1 if key == "harmonics" else 0.97 * value})


def test_the_default_scrape_gives_way_and_says_to_what():
    solved, figures = solve(2)
    assert solved.scrape_eased_by == "acceleration"
    assert CONSTANT.scrape_mm / 4 < figures.scrape_mm < CONSTANT.scrape_mm
