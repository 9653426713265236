"""Fatigue of the crank-pin bearing's cage, after Shabalin and Kuchumov. Crank angles are from top dead centre."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.quantities import Checked, quantity, require

GRAVITY_M_S2 = 9.81
MAX_RPM = 100_000.0


@dataclass(frozen=True)
class CrankPinBearing(Checked):
    """The crank-pin bearing and its crank. The defaults are the paper's 3153236Л1, with a stroke of 700 mm."""

    stroke_mm: float = quantity(700.0, 1e-3, 1e6, usual=(150, 1200))
    rod_mm: float = quantity(2000.0, 1e-3, 1e7, usual=(400, 6000))
    cage_kg: float = quantity(1.61, 1e-6, 1e5, usual=(0.05, 20))
    roller_kg: float = quantity(0.28, 1e-6, 1e5, usual=(0.005, 3))
    rollers: int = quantity(20, 4, 200)
    unloaded_top: int = quantity(10, 0, 200)
    unloaded_bottom: int = quantity(15, 0, 200)
    pitch_radius_mm: float = quantity(125.0, 1e-3, 1e6, usual=(25, 300))
    cage_inner_radius_mm: float = quantity(121.0, 1e-3, 1e6, usual=(20, 300))
    cage_outer_radius_mm: float = quantity(145.0, 1e-3, 1e6, usual=(25, 350))
    roller_radius_mm: float = quantity(16.0, 1e-3, 1e6, usual=(3, 40))
    tangent_angle_deg: float = quantity(7.6, 0, 45, usual=(1, 25))

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value, bound_name, bound in (
            ("the crank radius (half of stroke_mm)", self.stroke_mm / 2, "rod_mm", self.rod_mm),
            ("unloaded_top", self.unloaded_top, "rollers", self.rollers),
            ("unloaded_bottom", self.unloaded_bottom, "rollers", self.rollers),
            ("cage_inner_radius_mm", self.cage_inner_radius_mm, "cage_outer_radius_mm", self.cage_outer_radius_mm),
            (
                "roller_radius_mm",
                self.roller_radius_mm,
                "what so many rollers leave room for at pitch_radius_mm",
                self.pitch_radius_mm * math.sin(math.pi / self.rollers),
            ),
        ):
            if value >= bound:
                raise MethodError(f"{name} is {value:g}; it must be under {bound_name}, {bound:g}.")

    def radial_force_n(self, rpm: float, crank_deg: ArrayLike) -> NDArray[np.float64]:
        """F at each crank angle: the force of the cage and its unloaded rollers along the crank line."""
        spin = _angular_speed(rpm) ** 2
        crank_m = self.stroke_mm / 2000
        gamma = np.arange(1, self.rollers // 2 + 1) * 2 * np.pi / self.rollers
        half_beta = math.radians(self.tangent_angle_deg) / 2
        # By the sine rule Rᵢ sin(γᵢ − αᵢ) = R sin γᵢ, so each roller acts as a mass added to the cage.
        shares = np.sin(gamma - half_beta) / math.cos(half_beta) * np.sin(gamma)
        one_side = np.concatenate(([0.0], np.cumsum(shares)))
        counts = np.arange(self.rollers)
        both_sides = one_side[counts // 2] + one_side[(counts + 1) // 2]
        angle = _radians(crank_deg)
        mass_kg = self.cage_kg + self.roller_kg * np.interp(self._unloaded(angle), counts, both_sides)
        return np.asarray(mass_kg * (spin * crank_m - GRAVITY_M_S2 * np.cos(angle)))

    def tangential_force_n(self, rpm: float, crank_deg: ArrayLike) -> NDArray[np.float64]:
        """Fₜ at each crank angle, from the rod's swing. It is zero at the dead centres, so fatigue leaves it out."""
        angle = _radians(crank_deg)
        cage = self.cage_kg * (self.cage_outer_radius_mm**2 + self.cage_inner_radius_mm**2)
        rollers = self.roller_kg * (self.roller_radius_mm**2 + 2 * self.pitch_radius_mm**2) * self._unloaded(angle)
        angular_accel = _angular_speed(rpm) ** 2 * self._swing_ratio * np.sin(angle)
        return np.asarray((cage + rollers) / 2 * angular_accel / self.pitch_radius_mm / 1000)

    def cage_speed_swing_rad_s(self, rpm: float, crank_deg: ArrayLike) -> NDArray[np.float64]:
        """How far the cage's angular speed is from its mean, at each crank angle."""
        return np.asarray(-_angular_speed(rpm) * self._swing_ratio * np.cos(_radians(crank_deg)))

    def dead_centre_forces_n(self, rpm: float) -> tuple[float, float]:
        """The force F at this speed, at top and at bottom dead centre."""
        top, bottom = self.radial_force_n(rpm, [0, 180])
        return float(top), float(bottom)

    def force_angles_deg(self) -> tuple[float, float]:
        """θ, between the force and the tooth's axis of symmetry, at top and at bottom dead centre."""
        top, bottom = (
            180 - (unloaded + 1) // 2 * 360 / self.rollers - self.tangent_angle_deg
            for unloaded in (self.unloaded_top, self.unloaded_bottom)
        )
        return top, bottom

    @property
    def _swing_ratio(self) -> float:
        return self.stroke_mm / 2 / self.rod_mm * self.cage_outer_radius_mm / (2 * self.pitch_radius_mm)

    def _unloaded(self, angle: NDArray[np.float64]) -> NDArray[np.float64]:
        """The paper gives the count at the dead centres only; between them a half cosine is assumed."""
        return np.asarray(self.unloaded_top + (self.unloaded_bottom - self.unloaded_top) * (1 - np.cos(angle)) / 2)


Bearing = CrankPinBearing  # its released name


@dataclass(frozen=True)
class Tooth(Checked):
    """The trapezoidal root of a cage tooth, and its metal. Corners A, B lie on `base_mm`; C, D on `top_mm`.

    The paper prints no sizes: the defaults come near its second moments and mean stresses. The metal is assumed.
    """

    base_mm: float = quantity(10.6, 1e-4, 1e5, usual=(2, 60))
    top_mm: float = quantity(8.7, 1e-4, 1e5, usual=(2, 60))
    height_mm: float = quantity(11.1, 1e-4, 1e5, usual=(2, 60))
    arm_mm: float = quantity(32.0, 1e-4, 1e5, usual=(4, 120))
    endurance_mpa: float = quantity(140.0, 1e-3, 1e12, usual=(30, 900))
    notch_factor: float = quantity(1.5, 1, 20)
    mean_stress_factor: float = quantity(0.1, 0, 1)

    @property
    def second_moments_mm4(self) -> tuple[float, float]:
        """Iₓ and I_y. The second is factored so that a rectangle does not divide by zero."""
        base, top, height = self.base_mm, self.top_mm, self.height_mm
        about_x = (base**2 + 4 * base * top + top**2) * height**3 / (36 * (base + top))
        return about_x, (base + top) * (base**2 + top**2) * height / 48


@dataclass(frozen=True)
class StressCycle:
    """The highest and lowest stress in a pair of corners during one turn. Tension is positive."""

    max_mpa: float
    min_mpa: float

    @property
    def amplitude_mpa(self) -> float:
        """σₐ: half the distance from the lowest stress to the highest."""
        return (self.max_mpa - self.min_mpa) / 2

    @property
    def mean_mpa(self) -> float:
        """σₘ: the stress midway between the lowest and the highest."""
        return (self.max_mpa + self.min_mpa) / 2

    def equivalent_mpa(self, tooth: Tooth) -> float:
        """K σₐ + ψ σₘ, to compare with the endurance limit. A compressive mean stress is counted as zero."""
        return tooth.notch_factor * self.amplitude_mpa + tooth.mean_stress_factor * max(self.mean_mpa, 0)


def corner_stresses(bearing: CrankPinBearing, tooth: Tooth, rpm: float) -> dict[str, StressCycle]:
    """The stress cycles of the corners "AB" and "CD" at this speed.

    Each tooth passes both edges of the loaded zone, so it is bent both ways.
    """
    about_x, about_y = tooth.second_moments_mm4
    base, top = tooth.base_mm, tooth.top_mm
    to_base_mm = tooth.height_mm * (base + 2 * top) / (3 * (base + top))
    loads = list(zip(bearing.dead_centre_forces_n(rpm), map(math.radians, bearing.force_angles_deg()), strict=True))
    cycles = {}
    for corners, x_mm, y_mm in (("AB", base / 2, to_base_mm), ("CD", top / 2, to_base_mm - tooth.height_mm)):
        stresses = [
            force / 2 * tooth.arm_mm * (y_mm * math.cos(theta) / about_x + side * x_mm * math.sin(theta) / about_y)
            for force, theta in loads
            for side in (1, -1)
        ]
        cycles[corners] = StressCycle(max(stresses), min(stresses))
    return cycles


def safety_factor(bearing: CrankPinBearing, tooth: Tooth, rpm: float) -> float:
    """The safety factor against fatigue at this speed, at the worst corner. Under 1, the teeth crack."""
    cycles = corner_stresses(bearing, tooth, rpm).values()
    return tooth.endurance_mpa / max(cycle.equivalent_mpa(tooth) for cycle in cycles)


def top_speed_rpm(bearing: CrankPinBearing, tooth: Tooth, wanted_factor: float) -> float:
    """The highest speed that keeps this safety factor, up to MAX_RPM."""
    require("the wanted safety factor", wanted_factor, 0.01, 1000)
    if (at_rest := safety_factor(bearing, tooth, 0)) <= wanted_factor:
        raise MethodError(
            f"The wanted safety factor is {wanted_factor:g}; it must be under {at_rest:.3g}, "
            "which is all that this tooth has against the cage's weight alone."
        )
    low, high = 0.0, MAX_RPM
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if safety_factor(bearing, tooth, middle) >= wanted_factor else (low, middle)
    return low


def _angular_speed(rpm: float) -> float:
    require("rpm", rpm, 0, MAX_RPM)
    return rpm * math.pi / 30


def _radians(crank_deg: ArrayLike) -> NDArray[np.float64]:
    angle = np.radians(np.asarray(crank_deg, dtype=np.float64))
    if not np.isfinite(angle).all():
        raise MethodError("crank_deg must be finite.")
    return angle
