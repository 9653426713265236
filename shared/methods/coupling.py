"""Karamyshev's overload coupling: packs of leaf springs that ride over cams at the release torque."""

import math
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.feed import Floats, rad_per_s, require_positive

DAMPING_RATIO = 0.05  # assumed, for the friction between the leaves


@dataclass(frozen=True)
class Isolation:
    """How the coupling, as a spring between two inertias, answers one harmonic of the saw's torque."""

    natural_hz: float
    forcing_hz: float
    max_stiffness_nm_per_rad: float  # a stiffer coupling amplifies this harmonic

    @property
    def isolates(self) -> bool:
        """Whether the coupling weakens this harmonic. If not, it amplifies it."""
        return self.forcing_hz > math.sqrt(2) * self.natural_hz


@dataclass(frozen=True)
class LeafCoupling:
    """A leaf-spring coupling. Force, deflection, stress and twist are in proportion to torque, and keep its sign."""

    diameter_mm: float = 500.0
    cam_angle_deg: float = 45.0
    friction_angle_deg: float = 6.0
    cam_height_mm: float = 21.0
    packs: int = 6
    leaves: int = 6
    leaf_length_mm: float = 180.0
    leaf_width_mm: float = 60.0
    leaf_thickness_mm: float = 4.0
    leaf_factor: float = 1.25
    modulus_gpa: float = 210.0

    def __post_init__(self) -> None:
        require_positive(**{name: value for name, value in asdict(self).items() if not name.endswith("_deg")})
        if not 0 <= self.friction_angle_deg < 90:
            raise MethodError(f"friction_angle_deg is {self.friction_angle_deg:g}; it must be at least 0 and under 90")
        if not self.friction_angle_deg < self.cam_angle_deg < 90:
            raise MethodError(
                f"cam_angle_deg is {self.cam_angle_deg:g}; it must be under 90 and above the friction angle, "
                f"{self.friction_angle_deg:g}°, or the coupling never lets go"
            )
        if self.cam_height_mm >= self.leaf_length_mm:
            raise MethodError(
                f"cam_height_mm is {self.cam_height_mm:g}; it must be under leaf_length_mm, {self.leaf_length_mm:g}"
            )

    def pack_force_n(self, torque_nm: ArrayLike) -> Floats:
        """The force on one pack of leaves, for each torque."""
        wedge = math.tan(math.radians(self.cam_angle_deg - self.friction_angle_deg))
        return 2000 * wedge / (self.packs * self.diameter_mm) * np.asarray(torque_nm, dtype=np.float64)

    def deflection_mm(self, torque_nm: ArrayLike) -> Floats:
        """How far the tip of a pack bends, for each torque."""
        section = 1000 * self.modulus_gpa * self.leaves * self.leaf_width_mm * self.leaf_thickness_mm**3
        return 4 * self.leaf_factor * self.leaf_length_mm**3 / section * self.pack_force_n(torque_nm)

    def stress_mpa(self, torque_nm: ArrayLike) -> Floats:
        """The bending stress at the root of a leaf, for each torque."""
        section = self.leaves * self.leaf_width_mm * self.leaf_thickness_mm**2
        return 6 * self.leaf_length_mm / section * self.pack_force_n(torque_nm)

    def twist_deg(self, torque_nm: ArrayLike) -> Floats:
        """How far the two halves turn against each other, for each torque."""
        rad_per_mm = 2 * math.tan(math.radians(self.cam_angle_deg)) / self.diameter_mm
        return math.degrees(rad_per_mm) * self.deflection_mm(torque_nm)

    @property
    def release_torque_nm(self) -> float:
        """The torque at which the packs ride over the cams."""
        return self.cam_height_mm / float(self.deflection_mm(1.0))

    @property
    def stiffness_nm_per_rad(self) -> float:
        """The torque for each radian of twist."""
        return 1 / math.radians(float(self.twist_deg(1.0)))

    def transmitted_nm(self, load_nm: Floats, drive_kg_m2: float, crank_kg_m2: float, rpm: float) -> Floats:
        """The steady torque in the coupling, for a load on the crank given at even steps over one revolution."""
        isolation = self.isolation(drive_kg_m2, crank_kg_m2, rpm)
        spectrum = np.fft.rfft(load_nm)
        ratio = np.arange(1, len(spectrum)) * isolation.forcing_hz / isolation.natural_hz
        spring = 1 + 2j * DAMPING_RATIO * ratio
        spectrum[1:] *= drive_kg_m2 / (drive_kg_m2 + crank_kg_m2) * spring / (spring - ratio**2)
        return np.fft.irfft(spectrum, len(load_nm))

    def isolation(self, drive_kg_m2: float, crank_kg_m2: float, rpm: float, harmonic: int = 1) -> Isolation:
        """How the coupling, between these two inertias, passes on one harmonic of the torque at this speed."""
        require_positive(drive_inertia_kg_m2=drive_kg_m2, crank_inertia_kg_m2=crank_kg_m2, rpm=rpm, harmonic=harmonic)
        reduced_kg_m2 = 1 / (1 / drive_kg_m2 + 1 / crank_kg_m2)
        return Isolation(
            natural_hz=math.sqrt(self.stiffness_nm_per_rad / reduced_kg_m2) / math.tau,
            forcing_hz=harmonic * rpm / 60,
            max_stiffness_nm_per_rad=reduced_kg_m2 * (harmonic * rad_per_s(rpm)) ** 2 / 2,
        )
