"""Sideways stiffness of a tensioned frame or band saw blade, after Lobanova and Lobanov.

A force on the toothed edge bends the blade and twists it. Both obey w''''/u² − w'' = load on a unit span, with
u = kL for bending and u = pL for restrained torsion, so one influence function serves both.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.quantities import Checked, quantity, require

Ends = Literal["hinged", "clamped"]

_NO_TENSION_N = 1e-6
_MAX_TENSION_N = 1e9
_PLAIN_BEAM_BELOW = 2e-3  # under this u the hyperbolic terms cancel, and the plain beam is right to 1 part in 10⁶


@dataclass(frozen=True)
class TensionedBlade(Checked):
    """A tensioned blade. `length_mm` is between the spacers or guides. The defaults are the paper's frame saw."""

    tension_n: float = quantity(10_000.0, _NO_TENSION_N, _MAX_TENSION_N, usual=(300, 200_000))
    length_mm: float = quantity(500.0, 1e-3, 1e7, usual=(80, 4000))
    width_mm: float = quantity(160.0, 1e-3, 1e6, usual=(20, 450))
    thickness_mm: float = quantity(2.5, 1e-5, 1e4, usual=(0.4, 6))
    modulus_gpa: float = quantity(215.0, 1e-3, 1e12, usual=(150, 250))
    shear_modulus_gpa: float = quantity(81.0, 1e-3, 1e12, usual=(55, 100))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.thickness_mm >= self.width_mm:
            raise MethodError(f"thickness_mm is {self.thickness_mm:g}; it must be under width_mm, {self.width_mm:g}.")

    @property
    def stress_mpa(self) -> float:
        """The stress from the tension alone."""
        return self.tension_n / (self.width_mm * self.thickness_mm)

    @property
    def torsion_rigidity_n_mm2(self) -> float:
        """C, the blade's resistance to twist: the part from its tension, plus the part from the steel."""
        width, thickness = self.width_mm, self.thickness_mm
        return self.tension_n * (width**2 + thickness**2) / 12 + self.shear_modulus_gpa * 1e3 * width * thickness**3 / 3

    @property
    def kl(self) -> float:
        """The paper's kL. The greater it is, the more the blade bends like a string and the less like a beam."""
        bending_rigidity = self.modulus_gpa * 1e3 * self.width_mm * self.thickness_mm**3 / 12
        return self.length_mm * math.sqrt(self.tension_n / bending_rigidity)

    @property
    def pl(self) -> float:
        """The paper's pL. The greater it is, the less the ends hinder the blade's twist."""
        warping_rigidity = self.modulus_gpa * 1e3 * (self.width_mm * self.thickness_mm) ** 3 / 144
        return self.length_mm * math.sqrt(self.torsion_rigidity_n_mm2 / warping_rigidity)

    def stiffness_n_per_mm(self, ends: Ends = "hinged", position: float = 0.5, restrained: bool = True) -> float:
        """Side force for each mm that the edge gives under it. `position` is a share of the free length."""
        clamped = _is_clamped(ends)
        require("the load's position, as a share of the free length,", position, 0.001, 0.999)
        twist = _influence(self.pl, position, clamped) if restrained else position * (1 - position)
        return self._combine(_influence(self.kl, position, clamped), twist)

    def short_form_n_per_mm(self, ends: Ends = "hinged") -> float | None:
        """The mid-span stiffness by the paper's short forms, (21) and (23).

        It is None where they do not hold: below kL/2 = 2 for hinged ends, or 3.5 for clamped ends.
        """
        n, least_half = (4, 3.5) if _is_clamped(ends) else (2, 2.0)
        if min(self.kl, self.pl) / 2 < least_half:
            return None
        return self._combine((1 - n / self.kl) / 4, (1 - n / self.pl) / 4)

    def tension_for_n(
        self, stiffness_n_per_mm: float, ends: Ends = "hinged", position: float = 0.5, restrained: bool = True
    ) -> float:
        """The least tension that gives this stiffness; 0 if the slack blade already has it."""
        require("the wanted stiffness in N/mm", stiffness_n_per_mm, 0, 1e9)

        def stiffness(tension_n: float) -> float:
            return replace(self, tension_n=tension_n).stiffness_n_per_mm(ends, position, restrained)

        low, high = _NO_TENSION_N, _MAX_TENSION_N
        if stiffness(low) >= stiffness_n_per_mm:
            return 0.0
        require("the wanted stiffness in N/mm", stiffness_n_per_mm, 0, stiffness(high))
        while high / low > 1 + 1e-12:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if stiffness(middle) < stiffness_n_per_mm else (low, middle)
        return high

    def _combine(self, bend: float, twist: float) -> float:
        lever_mm = self.width_mm / 2
        return 1 / (self.length_mm * (bend / self.tension_n + twist * lever_mm**2 / self.torsion_rigidity_n_mm2))


Blade = TensionedBlade  # its released name


def _is_clamped(ends: Ends) -> bool:
    if ends not in ("hinged", "clamped"):
        raise MethodError(f"ends is {ends!r}; it must be 'hinged' or 'clamped'.")
    return ends == "clamped"


def _influence(u: float, position: float, clamped: bool) -> float:
    """Deflection under a unit load, in units of L/N. A string gives position · (1 − position)."""
    near, far = position, 1 - position
    if u < _PLAIN_BEAM_BELOW:
        return u**2 * (near * far) ** (3 if clamped else 2) / 3
    # Only decaying exponentials appear, so no length overflows.
    near_part, far_part, whole = (-math.expm1(-2 * u * span) for span in (near, far, 1))
    hinged = near * far - near_part * far_part / (2 * u * whole)
    if not clamped:
        return hinged
    # Clamping adds the end moments that undo the hinged blade's end slopes: a symmetric and an antisymmetric pair.
    first_slope = far - math.exp(-u * near) * far_part / whole
    second_slope = near - math.exp(-u * far) * near_part / whole
    half = math.tanh(u / 2)
    symmetric = (first_slope + second_slope) ** 2 / (2 * u * half)
    antisymmetric = (first_slope - second_slope) ** 2 / (2 * (u / half - 2))
    return hinged - symmetric - antisymmetric
