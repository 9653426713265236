import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_bvp

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.saw import TensionedBlade

FRAME = TensionedBlade(10_000, 500, 160, 2.5)
BAND = TensionedBlade(2000, 200, 100, 1)
E, G = 215e3, 81e3


@pytest.mark.parametrize(
    ("blade", "half_kl", "half_pl", "hinged", "clamped"),
    [(FRAME, 3.735, 7.623, 58.89, 78.35), (BAND, 3.341, 5.408, 24.47, 34.26)],  # 3.341 is misprinted as 3.500
)
def test_check_values(blade, half_kl, half_pl, hinged, clamped):
    assert (blade.kl / 2, blade.pl / 2) == pytest.approx((half_kl, half_pl), abs=6e-4)
    assert blade.stiffness_n_per_mm("hinged") == pytest.approx(hinged, abs=0.005)
    assert blade.stiffness_n_per_mm("clamped") == pytest.approx(clamped, abs=0.005)


def solved_deflection(rigidity, tension, length, position, clamped):
    """rigidity·w'''' − tension·w'' = a unit point load, by collocation on the two spans beside the load."""
    u2 = tension * length**2 / rigidity

    def slopes(_, w):
        left, right = w[:4], w[4:]
        return np.vstack(
            [span * np.vstack([*y[1:], u2 * y[2]]) for span, y in ((position, left), (1 - position, right))]
        )

    def conditions(start, end):
        held = 1 if clamped else 2
        joint = start[4:] - end[:4] - [0, 0, 0, u2]
        return np.array([start[0], start[held], end[4], end[4 + held], *joint])

    solution = solve_bvp(slopes, conditions, np.linspace(0, 1, 60), np.zeros((8, 60)), tol=1e-6, max_nodes=20_000)
    assert solution.success
    return solution.sol(1)[0] * length / tension


@pytest.mark.parametrize(
    "blade", [FRAME, BAND, TensionedBlade(55_000, 900, 160, 2.2), TensionedBlade(5, 300, 160, 2.5)]
)
@pytest.mark.parametrize("ends", ["hinged", "clamped"])
@pytest.mark.parametrize("position", [0.07, 0.3, 0.5, 0.85])
def test_agrees_with_the_differential_equations(blade, ends, position):
    tension, length, b, d = blade.tension_n, blade.length_mm, blade.width_mm, blade.thickness_mm
    torsion = tension * (b**2 + d**2) / 12 + G * b * d**3 / 3
    bend = solved_deflection(E * b * d**3 / 12, tension, length, position, ends == "clamped")
    twist = solved_deflection(E * (b * d) ** 3 / 144, torsion, length, position, ends == "clamped")
    free_twist = position * (1 - position) * length / torsion  # two torsion bars side by side
    assert blade.stiffness_n_per_mm(ends, position) == pytest.approx(1 / (bend + twist * b**2 / 4), rel=1e-5)
    free = blade.stiffness_n_per_mm(ends, position, restrained=False)
    assert free == pytest.approx(1 / (bend + free_twist * b**2 / 4), rel=1e-5)


@pytest.mark.parametrize("ends", ["hinged", "clamped"])
@pytest.mark.parametrize("position", [0.2, 0.5])
def test_a_long_thin_blade_becomes_a_string(ends, position):
    blade = TensionedBlade(100_000, 50_000, 50, 0.1)
    assert blade.kl > 100_000  # sinh overflows from 711
    # A wide string twists three times as far as it bends.
    string = blade.tension_n / (4 * blade.length_mm * position * (1 - position))
    assert blade.stiffness_n_per_mm(ends, position) == pytest.approx(string, rel=1e-3)


@pytest.mark.parametrize(("ends", "divisor"), [("hinged", 48), ("clamped", 192)])
@pytest.mark.parametrize("tension_n", [1e-6, 1e-3, 1e-2])
def test_a_slack_blade_becomes_a_beam(ends, divisor, tension_n):
    bend = 500**3 / (divisor * E * 160 * 2.5**3 / 12)
    twist = 500 / 4 / (G * 160 * 2.5**3 / 3) * 80**2
    stiffness = replace(FRAME, tension_n=tension_n).stiffness_n_per_mm(ends, restrained=False)
    assert stiffness == pytest.approx(1 / (bend + twist), rel=1e-4)


def test_short_forms_hold_where_the_paper_says():
    assert FRAME.short_form_n_per_mm("hinged") == pytest.approx(58.89, rel=1e-3)
    assert FRAME.short_form_n_per_mm("clamped") == pytest.approx(78.35, rel=0.03)
    assert BAND.short_form_n_per_mm("clamped") is None


def test_error_of_assuming_hinges_lies_between_the_two_estimates():
    blade = TensionedBlade(30_000, 1500, 140, 2.5)
    extra_deflection = blade.stiffness_n_per_mm("clamped") / blade.stiffness_n_per_mm("hinged") - 1
    assert 2 / blade.pl < extra_deflection < 2 / blade.kl


@pytest.mark.parametrize(("ends", "stiffness"), [("hinged", 58.89), ("clamped", 78.35)])
def test_tension_for_a_wanted_stiffness(ends, stiffness):
    assert replace(FRAME, tension_n=1).tension_for_n(stiffness, ends) == pytest.approx(10_000, rel=3e-4)
    assert FRAME.tension_for_n(1, ends) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tension_n": -5}, "tension_n is -5; it must be at least"),
        ({"length_mm": math.nan}, "length_mm is not a number"),
        ({"thickness_mm": 200}, "thickness_mm is 200; it must be under width_mm, 160"),
    ],
)
def test_impossible_blades(change, message):
    with pytest.raises(MethodError, match=message):
        replace(FRAME, **change)
