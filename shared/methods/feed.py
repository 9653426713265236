"""Feed laws, and the chip and scrape that each gives by the paper's measures. `kerf.py` follows every tooth.

Crank angles run from top dead centre: 0 to π cuts, π to 2π returns. A law is valid at any unwrapped angle.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from framesaw.shared.errors import MethodError

Floats = NDArray[np.float64]

DESCRIPTION_VERSION = 1
_HALF_TURN_POINTS = 3601  # every 0.05°: the peaks of 12 harmonics are then exact to 1 part in 10⁵


def require_positive(**values: float) -> None:
    """Raise MethodError, naming the argument, unless each value is from 1e-9 to 1e9, where no formula overflows."""
    for name, value in values.items():
        if not 1e-9 <= value <= 1e9:
            bound = "at most 1e9" if value > 1 else "at least 1e-9" if value > 0 else "above 0"
            raise MethodError(f"{name} is {value:g}; it must be {bound}")


def rad_per_s(rpm: float) -> float:
    """A speed in rpm, as radians a second."""
    return rpm * math.pi / 30


@dataclass(frozen=True)
class SawGeometry:
    """A sash above its crank. An endless rod is `math.inf`."""

    stroke_mm: float
    rod_mm: float
    pitch_mm: float

    def __post_init__(self) -> None:
        require_positive(stroke_mm=self.stroke_mm, pitch_mm=self.pitch_mm)
        if not self.rod_mm > self.stroke_mm / 2:
            raise MethodError(
                f"rod_mm is {self.rod_mm:g}; the rod must be longer than the crank, {self.stroke_mm / 2:g} mm"
            )
        if self.pitch_mm >= self.stroke_mm:
            raise MethodError(f"pitch_mm is {self.pitch_mm:g}; it must be under the stroke, {self.stroke_mm:g} mm")

    def travel_mm(self, angle_rad: ArrayLike) -> Floats:
        """How far the sash is below top dead centre at each crank angle."""
        crank = self.stroke_mm / 2
        angle = np.asarray(angle_rad, dtype=np.float64)
        sideways = crank * np.sin(angle)
        tilt = sideways / self.rod_mm
        # L − √(L² − s²), in a form that does not cancel for a long rod.
        travel: Floats = crank * (1 - np.cos(angle)) + sideways * tilt / (1 + np.sqrt(1 - tilt**2))
        return travel

    def angle_rad(self, travel_mm: ArrayLike) -> Floats:
        """The crank angle at which the down stroke reaches a travel."""
        crank = self.stroke_mm / 2
        rise = crank - np.asarray(travel_mm, dtype=np.float64)
        cosine = (rise + (crank**2 + rise**2) / (2 * self.rod_mm)) / (crank * (1 + rise / self.rod_mm))
        return np.arccos(np.clip(cosine, -1, 1))


class FeedLaw(ABC):
    """The log's position as a function of crank angle."""

    per_rev_mm: float

    @abstractmethod
    def position_mm(self, angle_rad: ArrayLike) -> Floats:
        """How far the log has moved since top dead centre, at each crank angle."""

    @abstractmethod
    def slope_mm_per_rad(self, angle_rad: ArrayLike) -> Floats:
        """The first derivative of the position. Times the crank's rad/s, it is the log's speed."""

    @abstractmethod
    def curvature_mm_per_rad2(self, angle_rad: ArrayLike) -> Floats:
        """The second derivative of the position. Times the square of the crank's rad/s, it is the acceleration."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The law as plain JSON values, for `law_from_description`."""

    @property
    def overhang_mm(self) -> float:
        """The overhang that this law needs: the one it was solved for, or else its feed over the return stroke."""
        return self.per_rev_mm - float(self.position_mm(math.pi))


@dataclass(frozen=True)
class _LinkLaw(FeedLaw):
    per_rev_mm: float
    link_ratio: float

    def _terms(self, angle_rad: ArrayLike) -> tuple[Floats, Floats, Floats]:
        angle = np.asarray(angle_rad, dtype=np.float64)
        along, across = 1 - self.link_ratio * np.sin(angle), self.link_ratio * np.cos(angle)
        return along, across, along**2 + across**2

    def position_mm(self, angle_rad: ArrayLike) -> Floats:
        along, across, _ = self._terms(angle_rad)
        swing = np.arctan2(self.link_ratio, 1.0) - np.arctan2(across, along)
        position: Floats = self.per_rev_mm / math.tau * (np.asarray(angle_rad, dtype=np.float64) + swing)
        return position

    def slope_mm_per_rad(self, angle_rad: ArrayLike) -> Floats:
        along, _, arm_squared = self._terms(angle_rad)
        return self.per_rev_mm / math.tau * along / arm_squared

    def curvature_mm_per_rad2(self, angle_rad: ArrayLike) -> Floats:
        _, across, arm_squared = self._terms(angle_rad)
        return self.per_rev_mm / math.tau * (1 - self.link_ratio**2) * across / arm_squared**2

    def describe(self) -> dict[str, Any]:
        return {
            "version": DESCRIPTION_VERSION,
            "kind": "link",
            "per_rev_mm": self.per_rev_mm,
            "lambda": self.link_ratio,
        }


@dataclass(frozen=True)
class _HarmonicLaw(FeedLaw):
    per_rev_mm: float
    cos_mm: tuple[float, ...]
    sin_mm: tuple[float, ...]
    solved_overhang_mm: float | None = None

    @property
    def overhang_mm(self) -> float:
        return super().overhang_mm if self.solved_overhang_mm is None else self.solved_overhang_mm

    def _ripple(self, angle_rad: ArrayLike, derivative: int) -> Floats:
        # Horner's rule on the unit circle: one exponential for each angle, however many harmonics.
        turn = np.exp(1j * np.asarray(angle_rad, dtype=np.float64))
        total = np.zeros_like(turn)
        for order in range(len(self.cos_mm), 0, -1):
            total = (
                total + complex(self.cos_mm[order - 1], -self.sin_mm[order - 1]) * (1j * order) ** derivative
            ) * turn
        return np.asarray(total.real, dtype=np.float64)

    def position_mm(self, angle_rad: ArrayLike) -> Floats:
        angle = np.asarray(angle_rad, dtype=np.float64)
        return self.per_rev_mm / math.tau * angle + (self._ripple(angle, 0) - self._ripple(0.0, 0))

    def slope_mm_per_rad(self, angle_rad: ArrayLike) -> Floats:
        return self.per_rev_mm / math.tau + self._ripple(angle_rad, 1)

    def curvature_mm_per_rad2(self, angle_rad: ArrayLike) -> Floats:
        return self._ripple(angle_rad, 2)

    def describe(self) -> dict[str, Any]:
        common = {"version": DESCRIPTION_VERSION, "per_rev_mm": self.per_rev_mm}
        if not self.cos_mm:
            return common | {"kind": "constant"}
        if self.solved_overhang_mm is not None:
            common["overhang_mm"] = self.solved_overhang_mm
        return common | {"kind": "harmonic", "cos_mm": list(self.cos_mm), "sin_mm": list(self.sin_mm)}


@dataclass(frozen=True)
class _Blend(FeedLaw):
    per_rev_mm: float
    parts: tuple[tuple[float, FeedLaw], ...]  # each law with its weight

    @property
    def overhang_mm(self) -> float:
        return self.parts[0][1].overhang_mm  # the saws stay as they were hung

    def position_mm(self, angle_rad: ArrayLike) -> Floats:
        return np.asarray(sum(weight * law.position_mm(angle_rad) for weight, law in self.parts))

    def slope_mm_per_rad(self, angle_rad: ArrayLike) -> Floats:
        return np.asarray(sum(weight * law.slope_mm_per_rad(angle_rad) for weight, law in self.parts))

    def curvature_mm_per_rad2(self, angle_rad: ArrayLike) -> Floats:
        return np.asarray(sum(weight * law.curvature_mm_per_rad2(angle_rad) for weight, law in self.parts))

    def describe(self) -> dict[str, Any]:
        parts = [[weight, law.describe()] for weight, law in self.parts]
        return {"version": DESCRIPTION_VERSION, "kind": "blend", "per_rev_mm": self.per_rev_mm, "parts": parts}


def law_at_rate(laws: Sequence[FeedLaw], rate: float) -> FeedLaw:
    """The law that feeds `rate` times as much as `laws[0]`, given laws in order of falling feed.

    It is a straight blend of the two laws on either side. Below the last law, that law is scaled.
    """
    feed_mm = rate * laws[0].per_rev_mm
    for upper, lower in pairwise(laws):
        if feed_mm >= lower.per_rev_mm:
            share = (feed_mm - lower.per_rev_mm) / (upper.per_rev_mm - lower.per_rev_mm)
            return _Blend(feed_mm, ((share, upper), (1 - share, lower)))
    return _Blend(feed_mm, ((feed_mm / laws[-1].per_rev_mm, laws[-1]),))


def constant_law(per_rev_mm: float) -> FeedLaw:
    """The law that moves the log at one speed, by `per_rev_mm` in each revolution."""
    return harmonic_law(per_rev_mm, (), ())


def link_law(per_rev_mm: float, link_ratio: float) -> FeedLaw:
    """The law of Prokofiev's rotating slotted link. Its ratio λ is from 0, which is constant feed, to under 1."""
    require_positive(per_rev_mm=per_rev_mm)
    if not 0 <= link_ratio < 1:
        raise MethodError(f"lambda is {link_ratio:g}; the link's ratio must be at least 0 and under 1")
    return _LinkLaw(float(per_rev_mm), float(link_ratio))


def harmonic_law(
    per_rev_mm: float,
    cos_mm: Sequence[float] | Floats,
    sin_mm: Sequence[float] | Floats,
    overhang_mm: float | None = None,
) -> FeedLaw:
    """Constant feed plus Σ cos_mm[k−1]·(cos kα − 1) + sin_mm[k−1]·sin kα, for k from 1.

    `overhang_mm` is the overhang that the law was solved for, if it was.
    """
    require_positive(per_rev_mm=per_rev_mm)
    cosines, sines = tuple(map(float, cos_mm)), tuple(map(float, sin_mm))
    if len(cosines) != len(sines) or not all(map(math.isfinite, cosines + sines)):
        raise MethodError("cos_mm and sin_mm must hold the same count of finite numbers")
    return _HarmonicLaw(float(per_rev_mm), cosines, sines, None if overhang_mm is None else float(overhang_mm))


def law_from_description(description: Mapping[str, Any]) -> FeedLaw:
    """The law that `FeedLaw.describe` gave these values for. Raises MethodError if they are damaged or too new."""
    try:
        if description["version"] > DESCRIPTION_VERSION:
            raise MethodError(f"the feed law is of version {description['version']}; update framesaw to read it")
        match description["kind"]:
            case "constant":
                return constant_law(description["per_rev_mm"])
            case "link":
                return link_law(description["per_rev_mm"], description["lambda"])
            case "harmonic":
                cos_mm, sin_mm = description["cos_mm"], description["sin_mm"]
                return harmonic_law(description["per_rev_mm"], cos_mm, sin_mm, description.get("overhang_mm"))
            case "blend":
                parts = tuple((float(weight), law_from_description(part)) for weight, part in description["parts"])
                return _Blend(description["per_rev_mm"], parts)
    except (KeyError, TypeError) as error:
        raise MethodError(f"the feed law's description is damaged: {error}") from error
    raise MethodError(f"the feed law is of kind {description['kind']!r}; known: constant, link, harmonic, blend")


def tooth_path_mm(
    law: FeedLaw, geometry: SawGeometry, angle_rad: ArrayLike, overhang_mm: float | None = None
) -> Floats:
    """How far into the log the line of teeth has come: the feed, plus the lean of the overhung saw."""
    overhang = law.overhang_mm if overhang_mm is None else overhang_mm
    return law.position_mm(angle_rad) + overhang * geometry.travel_mm(angle_rad) / geometry.stroke_mm


def chip_curve(law: FeedLaw, geometry: SawGeometry, overhang_mm: float | None = None) -> tuple[Floats, Floats]:
    """Crank angles in rad, from one pitch down the stroke to its bottom, and the chip in mm at each."""
    # The chip changes fastest where either tooth is at a dead centre, so step evenly in the angle of each.
    even = geometry.travel_mm(np.linspace(0, math.pi, _HALF_TURN_POINTS))
    travel = np.unique(np.clip(np.append(even, even + geometry.pitch_mm), geometry.pitch_mm, geometry.stroke_mm))
    angle, before = geometry.angle_rad(travel), geometry.angle_rad(travel - geometry.pitch_mm)
    return angle, tooth_path_mm(law, geometry, angle, overhang_mm) - tooth_path_mm(law, geometry, before, overhang_mm)


def scrape_curve(law: FeedLaw, geometry: SawGeometry, overhang_mm: float | None = None) -> tuple[Floats, Floats]:
    """Crank angles in rad over the return stroke, and how deep in mm the teeth press into the wood (below 0: clear)."""
    angle = np.linspace(math.pi, math.tau, _HALF_TURN_POINTS)
    path = tooth_path_mm(law, geometry, angle, overhang_mm)
    return angle, path - path[0]


@dataclass(frozen=True)
class FeedFigures:
    """A law's motion, and its chip and scrape by the paper's measures."""

    overhang_mm: float
    peak_chip_mm: float
    scrape_mm: float
    peak_accel_m_s2: float
    peak_accel_deg: float
    peak_speed_mm_s: float
    least_speed_mm_s: float

    def inertia_force_n(self, log_kg: float) -> float:
        """The force that gives a log of this mass the law's peak acceleration."""
        return log_kg * self.peak_accel_m_s2


def evaluate(law: FeedLaw, geometry: SawGeometry, rpm: float, overhang_mm: float | None = None) -> FeedFigures:
    """A law's figures at a speed, with the saws hung at `overhang_mm` (default: what the law needs)."""
    require_positive(rpm=rpm)
    if overhang_mm is not None and not 0 <= overhang_mm <= geometry.stroke_mm:
        raise MethodError(f"overhang_mm is {overhang_mm:g}; it must be from 0 to the stroke, {geometry.stroke_mm:g} mm")
    omega = rad_per_s(rpm)
    angle = np.linspace(0, math.tau, 2 * _HALF_TURN_POINTS - 1)
    accel = np.abs(law.curvature_mm_per_rad2(angle)) * omega**2 / 1000
    speed = law.slope_mm_per_rad(angle) * omega
    # The link has two equal peaks: name the first, whatever the rounding.
    first_peak = int(np.argmax(accel >= accel.max() * (1 - 1e-12)))
    return FeedFigures(
        overhang_mm=law.overhang_mm if overhang_mm is None else overhang_mm,
        peak_chip_mm=float(chip_curve(law, geometry, overhang_mm)[1].max()),
        scrape_mm=float(scrape_curve(law, geometry, overhang_mm)[1].max()),
        peak_accel_m_s2=float(accel.max()),
        peak_accel_deg=math.degrees(angle[first_peak]),
        peak_speed_mm_s=float(speed.max()),
        least_speed_mm_s=float(speed.min()),
    )
