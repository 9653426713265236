"""An estimate of the torque that cutting and the sash put on the crank, over one revolution."""

import math

import numpy as np

from framesaw.shared.methods.feed import FeedLaw, Floats, SawGeometry, rad_per_s, tooth_path_mm

GRAVITY_M_S2 = 9.81
ANGLE_RAD = np.linspace(0, math.tau, 720, endpoint=False)
_STEP_RAD = math.tau / len(ANGLE_RAD)


def _rate(values: Floats) -> Floats:
    return (np.roll(values, -1) - np.roll(values, 1)) / (2 * _STEP_RAD)


def sash_torque_nm(geometry: SawGeometry, sash_kg: float, rpm: float) -> Floats:
    """The torque that the sash's inertia and weight put on the crank, at each of ANGLE_RAD. Its mean is zero."""
    arm_m = _rate(geometry.travel_mm(ANGLE_RAD)) / 1000
    return sash_kg * (_rate(arm_m) * rad_per_s(rpm) ** 2 - GRAVITY_M_S2) * arm_m


def cutting_torque_nm(law: FeedLaw, geometry: SawGeometry, overhang_mm: float, work_j_per_mm: float) -> Floats:
    """The torque that cutting puts on the crank, at each of ANGLE_RAD.

    Each millimetre that the teeth advance into the log on the down stroke is taken to cost the same work.
    """
    advance = np.diff(tooth_path_mm(law, geometry, np.append(ANGLE_RAD, math.tau), overhang_mm))
    advance[len(advance) // 2 :] = 0
    torque: Floats = work_j_per_mm * law.per_rev_mm * advance / advance.sum() / _STEP_RAD
    return torque
