import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.coupling import DAMPING_RATIO, LeafCoupling
from framesaw.shared.methods.crank_load import ANGLE_RAD, cutting_torque_nm, sash_torque_nm
from framesaw.shared.methods.feed import SawGeometry, link_law

COUPLING = LeafCoupling()


def test_the_worked_example():
    release_nm = COUPLING.release_torque_nm
    assert release_nm == pytest.approx(6454, abs=0.5)
    assert COUPLING.stress_mpa(release_nm) == pytest.approx(653, abs=0.5)
    assert COUPLING.twist_deg(release_nm) == pytest.approx(4.81, abs=0.005)
    assert COUPLING.stiffness_nm_per_rad == pytest.approx(76_800, abs=50)
    assert COUPLING.isolation(200, 1000, 320).max_stiffness_nm_per_rad == pytest.approx(93_600, abs=50)
    assert COUPLING.isolation(200, 1000, 320).isolates


def test_release_torque_is_the_corrected_formula_for_another_coupling():
    coupling = LeafCoupling(320, 35, 8, 9, 4, 3, 110, 40, 2.5, 1.4, 200)
    expected_n_mm = 4 * 320 * 200e3 * 3 * 40 * 2.5**3 * 9 / (8 * 1.4 * math.tan(math.radians(27)) * 110**3)
    assert coupling.release_torque_nm == pytest.approx(expected_n_mm / 1000)
    assert coupling.twist_deg(-coupling.release_torque_nm) == pytest.approx(
        -math.degrees(18 * math.tan(math.radians(35)) / 320)
    )


@pytest.mark.parametrize(("rpm", "harmonic", "isolates"), [(291, 1, True), (289, 1, False), (146, 2, True)])
def test_isolation_ends_at_the_stiffness_limit(rpm, harmonic, isolates):
    isolation = COUPLING.isolation(200, 1000, rpm, harmonic)
    assert isolation.max_stiffness_nm_per_rad == pytest.approx(math.pi**2 * harmonic**2 * (1000 / 6) * rpm**2 / 1800)
    assert isolation.isolates == isolates == (COUPLING.stiffness_nm_per_rad < isolation.max_stiffness_nm_per_rad)


def test_transmitted_torque_matches_the_two_inertias_integrated_in_time():
    omega, stiffness = 320 * math.pi / 30, COUPLING.stiffness_nm_per_rad
    damping = 2 * DAMPING_RATIO * math.sqrt(stiffness * 1000 / 6)

    def load(angle):
        return 3000 + 4000 * np.sin(angle) + 9000 * np.cos(2 * angle)

    def motion(time, state):
        torque = stiffness * state[0] + damping * state[1]
        return state[1], (3000 - torque) / 200 - (torque - load(omega * time)) / 1000

    times = (ANGLE_RAD + 40 * math.tau) / omega
    twist, rate = solve_ivp(motion, (0, times[-1]), (3000 / stiffness, 0), "DOP853", times, rtol=1e-7, atol=1e-9).y
    assert COUPLING.transmitted_nm(load(ANGLE_RAD), 200, 1000, 320) == pytest.approx(
        stiffness * twist + damping * rate, abs=1
    )


def test_crank_loads_conserve_energy():
    saw, law = SawGeometry(600, math.inf, 26), link_law(46, 0.5)
    assert cutting_torque_nm(law, saw, law.overhang_mm, 374.4).mean() * math.tau == pytest.approx(374.4 * 46)
    inertia = 400 * 0.3**2 * (320 * math.pi / 30) ** 2 * np.sin(2 * ANGLE_RAD) / 2
    assert sash_torque_nm(saw, 400, 320) == pytest.approx(inertia - 400 * 9.81 * 0.3 * np.sin(ANGLE_RAD), abs=2)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cam_angle_deg": 6}, "cam_angle_deg is 6.*friction angle, 6°"),
        ({"cam_angle_deg": 90}, "cam_angle_deg is 90.*under 90"),
        ({"friction_angle_deg": math.nan}, "friction_angle_deg is nan"),
        ({"leaves": 0}, "leaves is 0.*above 0"),
        ({"cam_height_mm": 200}, "cam_height_mm is 200.*180"),
    ],
)
def test_impossible_couplings(values, message):
    with pytest.raises(MethodError, match=message):
        LeafCoupling(**values)
