"""The feed law under which the thickest chip of any tooth is least, at full feed and at lower rates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.drive import PositionLoop
from framesaw.shared.methods.feed import (
    FeedLaw,
    SawGeometry,
    constant_law,
    evaluate,
    law_at_rate,
    rad_per_s,
    require_positive,
    scrape_curve,
)
from framesaw.shared.methods.programme import (
    CHIP,
    CURVATURE,
    EXCESS,
    OVERHANG,
    SCRAPE,
    SLOPE,
    Cap,
    Programme,
    Solution,
)
from framesaw.shared.methods.programme import Limit as Limit

RATES = (1.0, 0.75, 0.5, 0.25)  # shares of full feed that get a law of their own
MAX_HARMONICS = 12
DEFAULT_SCRAPE_SHARE = 0.25
_SCRAPE_WORTH = 0.25  # the default scrape gives way where 1 mm more of it thins the chip by more than this, in mm
_GRID_ALLOWANCE = 1.02  # the grid's margins make even constant feed seem to scrape a little more than it does


@dataclass(frozen=True)
class LawLimits:
    """What the law must keep to at running speed. Scrape is by the paper's measure (`feed.scrape_curve`)."""

    max_accel_m_s2: float
    harmonics: int = 4
    max_scrape_mm: float | None = None  # None: a quarter of constant feed's, or as near to that as is sensible
    max_speed_mm_s: float = math.inf
    overhang_mm: float | None = None  # None: free
    # While the feed ramps in, the drive sees peak acceleration + peak speed / ramp_s.
    ramp_s: float = math.inf
    max_ramp_accel_m_s2: float = math.inf
    loop: PositionLoop | None = None  # the command shaped for it must also run forwards, and within max_speed_mm_s

    def __post_init__(self) -> None:
        require_positive(max_accel_m_s2=self.max_accel_m_s2)
        if not 1 <= self.harmonics <= MAX_HARMONICS:
            raise MethodError(f"harmonics is {self.harmonics}; it must be from 1 to {MAX_HARMONICS}")
        for name in ("max_scrape_mm", "overhang_mm"):
            value = getattr(self, name)
            if value is not None and not 0 <= value <= 1e9:
                raise MethodError(f"{name} is {value:g}; it must be from 0 to 1e9")
        for name in ("max_speed_mm_s", "ramp_s"):
            if not getattr(self, name) > 0:
                raise MethodError(f"{name} is {getattr(self, name):g}; it must be above 0")


@dataclass(frozen=True)
class OptimalLaw:
    """A solved law. `law.overhang_mm` is the overhang that it was solved for."""

    law: FeedLaw
    max_scrape_mm: float
    binding: tuple[Limit, ...]  # the limits that a smaller chip would break, the costliest first
    scrape_eased_by: Limit | None = None  # the limit that made the default scrape give way


class NoLawError(MethodError):
    """No law keeps to all the limits. `limit` is the one that binds, and `would_do` a value of it that fits."""

    def __init__(self, limit: Limit, message: str, would_do: float | None = None) -> None:
        super().__init__(f"no feed law fits: {message}")
        self.limit, self.would_do = limit, would_do


def name_limit(limit: Limit, limits: LawLimits) -> str:
    """A limit in words, with its value."""
    return {
        "acceleration": f"the acceleration limit of {limits.max_accel_m_s2:.4g} m/s²",
        "speed": f"the speed limit of {limits.max_speed_mm_s:.0f} mm/s",
        "ramp": f"the acceleration limit of {max(limits.max_ramp_accel_m_s2, 0):.3g} m/s² with the ramp",
        "scrape": "the scrape limit",
        "harmonics": f"the limit of {limits.harmonics} harmonic{'s' * (limits.harmonics > 1)}",
        "overhang": f"the overhang of {limits.overhang_mm or 0:g} mm",
    }[limit]


def round_up(value: float) -> float:
    """The next number of three significant digits, which a user can type."""
    if value < 1e-9:
        return 0.0
    digits = 2 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**digits - 1e-6) / 10.0**digits, digits)


def _motion_caps(per_rev_mm: float, rpm: float, limits: LawLimits) -> list[Cap]:
    mm_s = per_rev_mm * rad_per_s(rpm)
    m_s2 = mm_s * rad_per_s(rpm) / 1000
    return [
        Cap("acceleration", {CURVATURE: m_s2}, limits.max_accel_m_s2),
        Cap("speed", {SLOPE: mm_s}, limits.max_speed_mm_s),
        Cap("ramp", {CURVATURE: m_s2, SLOPE: mm_s / 1000 / limits.ramp_s}, limits.max_ramp_accel_m_s2),
    ]


class _Problem:
    """One machine's programme and caps."""

    def __init__(self, geometry: SawGeometry, per_rev_mm: float, rpm: float, limits: LawLimits) -> None:
        self.geometry, self.per_rev_mm, self.rpm, self.limits = geometry, per_rev_mm, rpm, limits
        self.programme = Programme(geometry, per_rev_mm, rpm, limits.harmonics, limits.loop)
        self.motion = _motion_caps(per_rev_mm, rpm, limits)
        if limits.max_scrape_mm is None:
            # Nobody asked for the default, so it may give way, as long as the law scrapes no more than constant feed.
            constant_mm = float(scrape_curve(constant_law(per_rev_mm), geometry)[1].max())
            self.wanted_mm, self.most_mm = DEFAULT_SCRAPE_SHARE * constant_mm, _GRID_ALLOWANCE * constant_mm
        else:
            self.wanted_mm = self.most_mm = limits.max_scrape_mm
        self.scrape = [
            Cap("scrape", {SCRAPE: per_rev_mm}, self.most_mm),
            Cap("scrape", {SCRAPE: per_rev_mm, EXCESS: -per_rev_mm}, self.wanted_mm),
        ]

    def thinnest(self, overhang_mm: float | None) -> Solution:
        solution = self.programme.minimise({CHIP: 1, EXCESS: _SCRAPE_WORTH}, self.motion + self.scrape, overhang_mm)
        if solution is None:
            raise self._refusal()
        return solution

    def _least_that_fits(self, limit: Limit) -> float | None:
        """The least value of one limit for which a law exists, with the others as they are."""
        if limit == "harmonics":
            for count in range(self.limits.harmonics + 1, MAX_HARMONICS + 1):
                more = Programme(self.geometry, self.per_rev_mm, self.rpm, count, self.limits.loop)
                if more.minimise({}, self.motion + self.scrape, self.limits.overhang_mm):
                    return count
            return None
        goal = next((cap.weights for cap in self.motion if cap.limit == limit), {OVERHANG: self.per_rev_mm})
        others = [cap for cap in self.motion + self.scrape if cap.limit != limit]
        solution = self.programme.minimise(goal, others, None if limit == "overhang" else self.limits.overhang_mm)
        return round_up(1.001 * solution.total(goal)) if solution else None

    def _refusal(self) -> NoLawError:
        limits = self.limits
        least = self.programme.minimise({SCRAPE: 1}, self.motion, limits.overhang_mm)
        if least is None:
            return _no_room(self.per_rev_mm, self.rpm, limits, 1.01) or NoLawError("speed", "the limits leave no room")
        suspects: list[Limit] = [*least.binding, "harmonics"]
        if limits.overhang_mm is not None:
            suspects.insert(0, "overhang")  # hanging the saws again is the cheapest cure
        cures = ((limit, self._least_that_fits(limit)) for limit in suspects)
        limit, would_do = next(((limit, value) for limit, value in cures if value is not None), (suspects[0], None))
        unit = {"speed": "mm/s", "overhang": "mm", "harmonics": "harmonics"}.get(limit, "m/s²")
        cure = "" if would_do is None else f"; {would_do:g} {unit} would do"
        if limits.max_scrape_mm is None:
            cause = f"{name_limit(limit, limits)} is too little for {self.per_rev_mm:g} mm a revolution"
        else:
            cause = (
                f"the scrape limit is {self.most_mm:.3g} mm, but {name_limit(limit, limits)} "
                f"allows no scrape under {round_up(1.001 * least.total({SCRAPE: self.per_rev_mm})):g} mm"
            )
        return NoLawError(limit, cause + cure, would_do)


def _no_room(per_rev_mm: float, rpm: float, limits: LawLimits, margin: float = 1.0) -> NoLawError | None:
    """The refusal, if even constant feed, times `margin`, breaks a limit."""
    mean_mm_s = per_rev_mm * rpm / 60
    ramp_m_s2 = mean_mm_s / 1000 / limits.ramp_s
    if margin * mean_mm_s >= limits.max_speed_mm_s:
        would_do = round_up(1.01 * mean_mm_s)
        cause = f"the mean speed is {mean_mm_s:.0f} mm/s, and the speed limit is {limits.max_speed_mm_s:.0f} mm/s"
        return NoLawError("speed", f"{cause}; constant feed needs {would_do:g} mm/s", would_do)
    if margin * ramp_m_s2 >= limits.max_ramp_accel_m_s2:
        would_do = round_up(1.01 * ramp_m_s2)
        cause = f"the acceleration limit leaves {max(limits.max_ramp_accel_m_s2, 0):.3g} m/s²"
        return NoLawError("ramp", f"ramping in takes {would_do:g} m/s² even at constant feed, and {cause}", would_do)
    return None


@lru_cache(maxsize=128)
def optimal_law(geometry: SawGeometry, per_rev_mm: float, rpm: float, limits: LawLimits) -> OptimalLaw:
    """The law with the least thickest chip (`kerf.WholeKerf`) that keeps the limits and never moves the log backwards.

    A free overhang is rounded to three digits and the law is solved again for it, so giving that overhang yields the
    same law. Raises NoLawError if no law fits.
    """
    require_positive(per_rev_mm=per_rev_mm, rpm=rpm)
    if refusal := _no_room(per_rev_mm, rpm, limits):
        raise refusal
    problem = _Problem(geometry, per_rev_mm, rpm, limits)
    solution = problem.thinnest(limits.overhang_mm)
    binding, overhang_mm = solution.binding, limits.overhang_mm
    if overhang_mm is None:
        overhang_mm = round_up(solution.total({OVERHANG: per_rev_mm}))
        solution = problem.thinnest(overhang_mm)
    law, scrape_mm = problem.programme.law(solution, overhang_mm), solution.total({SCRAPE: per_rev_mm})
    if limits.max_scrape_mm is not None or scrape_mm <= problem.wanted_mm:
        return OptimalLaw(law, problem.wanted_mm, binding)
    binding = tuple(limit for limit in binding if limit != "scrape")
    return OptimalLaw(law, round_up(scrape_mm), binding, binding[0] if binding else "harmonics")


@lru_cache(maxsize=64)
def laws_for_rates(geometry: SawGeometry, per_rev_mm: float, rpm: float, limits: LawLimits) -> tuple[FeedLaw, ...]:
    """A law for each of RATES, all for the overhang of the first, which is `optimal_law`'s.

    `feed.law_at_rate` blends them. No law asks for more speed or acceleration than the first, with or without the
    ramp. Nor does any blend, because those limits are linear.
    """
    solved = optimal_law(geometry, per_rev_mm, rpm, limits)
    laws, overhang_mm = [solved.law], solved.law.overhang_mm
    full = evaluate(solved.law, geometry, rpm)
    gentler = replace(limits, max_accel_m_s2=max(full.peak_accel_m_s2, 1e-9))
    for rate in RATES[1:]:
        feed_mm = rate * per_rev_mm
        programme = Programme(geometry, feed_mm, rpm, limits.harmonics, limits.loop)
        caps = [
            *_motion_caps(feed_mm, rpm, gentler),
            Cap("speed", {SLOPE: feed_mm * rad_per_s(rpm)}, full.peak_speed_mm_s),
            Cap("scrape", {SCRAPE: feed_mm}, solved.max_scrape_mm),
        ]
        solution = programme.minimise({CHIP: 1}, caps, overhang_mm)
        # The first law, scaled, keeps every limit. The programme misses it only where its margins leave no room.
        laws.append(programme.law(solution, overhang_mm) if solution else law_at_rate(laws[:1], rate))
    return tuple(laws)


def least_blend_s(laws: Sequence[FeedLaw], rpm: float, max_accel_m_s2: float) -> float:
    """The least time in which the rate may pass through all blends of these laws, from full feed to none.

    Changing the blend changes the log's speed, and that adds to the acceleration of the laws themselves.
    """
    angle, omega = np.linspace(0, math.tau, 721), rad_per_s(rpm)
    rates = np.array([*(law.per_rev_mm / laws[0].per_rev_mm for law in laws), 0])
    speeds_m_s = np.array([*(law.slope_mm_per_rad(angle) * omega / 1000 for law in laws), 0 * angle])
    accels_m_s2 = np.abs([*(law.curvature_mm_per_rad2(angle) * omega**2 / 1000 for law in laws), 0 * angle])
    spare_m_s2 = max_accel_m_s2 - np.maximum(accels_m_s2[1:], accels_m_s2[:-1])
    return round_up(float(np.max(np.abs(np.diff(speeds_m_s, axis=0) / np.diff(rates)[:, None]) / spare_m_s2)))
