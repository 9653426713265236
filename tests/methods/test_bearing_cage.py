import math
from dataclasses import replace

import numpy as np
import pytest

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.bearing import (
    CrankPinBearing,
    StressCycle,
    Tooth,
    corner_stresses,
    safety_factor,
    top_speed_rpm,
)

PAPER = CrankPinBearing()
DEGREES = np.arange(361)


@pytest.mark.parametrize(("rpm", "forces"), [(280, (941, 1317)), (320, (1239, 1708)), (360, (1576, 2151))])
def test_check_values(rpm, forces):
    assert PAPER.dead_centre_forces_n(rpm) == pytest.approx(forces, abs=0.5)
    radial = PAPER.radial_force_n(rpm, DEGREES)
    assert (radial.argmin(), radial.argmax()) == (0, 180)
    assert np.all(np.abs(PAPER.tangential_force_n(rpm, DEGREES)) < radial / 10)


def test_printed_force_angles():
    assert PAPER.force_angles_deg() == pytest.approx((82.4, 28.4))


@pytest.mark.parametrize(("crank_deg", "unloaded"), [(0, 7), (90, 10), (180, 13)])
def test_forces_follow_the_papers_long_formulas(crank_deg, unloaded):
    bearing = CrankPinBearing(stroke_mm=600, rollers=18, unloaded_top=7, unloaded_bottom=13, tangent_angle_deg=9)
    spin, phi, big, r, beta = (300 * math.pi / 30) ** 2, math.radians(crank_deg), 0.3, 0.125, math.radians(9)
    force = 1.61 * (spin * big - 9.81 * math.cos(phi))
    for i in [*range(1, unloaded // 2 + 1), *range(1, math.ceil(unloaded / 2) + 1)]:
        gamma = i * math.tau / 18
        radius = math.sqrt(big**2 + r**2 + 2 * big * r * math.cos(gamma))
        alpha = math.acos((big + r * math.cos(gamma)) / radius)
        load = 0.28 * (spin * radius * math.sin(gamma - alpha) - 9.81 * math.cos(phi) * math.sin(gamma))
        force += math.sin(gamma - beta / 2) / math.cos(beta / 2) * load
    inertia = 1.61 * (0.145**2 + 0.121**2) + 0.28 * (0.016**2 + 2 * r**2) * unloaded
    assert bearing.radial_force_n(300, crank_deg) == pytest.approx(force)
    tangential = inertia * spin * 0.15 * 0.145 * math.sin(phi) / (4 * r**2)
    assert bearing.tangential_force_n(300, crank_deg) == pytest.approx(tangential)


@pytest.mark.parametrize(("extremes", "printed"), [((179.7, -91.5), (135.6, 44.1)), ((72.4, -176.9), (124.6, -52.2))])
def test_printed_amplitudes_and_means(extremes, printed):
    cycle = StressCycle(*extremes)
    assert (cycle.amplitude_mpa, cycle.mean_mpa) == pytest.approx(printed, abs=0.051)


@pytest.mark.parametrize("tooth", [Tooth(14, 6, 12), Tooth(10, 10, 15)])
def test_corner_stresses_against_a_sliced_section(tooth):
    step = tooth.height_mm / 2000
    y = (np.arange(2000) + 0.5) * step
    width = tooth.base_mm + (tooth.top_mm - tooth.base_mm) * y / tooth.height_mm
    centre = np.average(y, weights=width)
    about_x, about_y = np.sum(width * (y - centre) ** 2) * step, np.sum(width**3 / 12) * step
    assert tooth.second_moments_mm4 == pytest.approx((about_x, about_y), rel=1e-5)
    cycles = corner_stresses(PAPER, tooth, 320)
    for name, side, lever in (("AB", tooth.base_mm, centre), ("CD", tooth.top_mm, centre - tooth.height_mm)):
        stresses = [
            force / 2 * tooth.arm_mm * (lever * math.cos(theta) / about_x + x * math.sin(theta) / about_y)
            for force, theta in ((1239, math.radians(82.4)), (1708, math.radians(28.4)))
            for x in (side / 2, -side / 2)
        ]
        assert (cycles[name].max_mpa, cycles[name].min_mpa) == pytest.approx((max(stresses), min(stresses)), rel=1e-3)


def test_safety_factor_is_the_worst_corners():
    tooth = Tooth(endurance_mpa=300, notch_factor=2, mean_stress_factor=0.2)
    worst = corner_stresses(PAPER, tooth, 320)["AB"]
    assert safety_factor(PAPER, tooth, 320) == pytest.approx(300 / (2 * worst.amplitude_mpa + 0.2 * worst.mean_mpa))


@pytest.mark.parametrize("wanted", [1, 1.3, 4])
def test_top_speed_is_where_the_factor_runs_out(wanted):
    rpm = top_speed_rpm(PAPER, Tooth(), wanted)
    assert safety_factor(PAPER, Tooth(), rpm) >= wanted > safety_factor(PAPER, Tooth(), rpm + 0.01)


def test_impossible_input():
    with pytest.raises(MethodError, match="350; it must be under rod_mm, 300"):
        replace(PAPER, rod_mm=300)
    with pytest.raises(MethodError, match="unloaded_bottom is 15; it must be under rollers, 12"):
        replace(PAPER, rollers=12)
    with pytest.raises(MethodError, match="factor is 500; it must be under"):
        top_speed_rpm(PAPER, Tooth(), 500)
