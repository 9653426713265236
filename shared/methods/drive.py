"""The feed drive: how its position loop bends a feed law, and what the law asks of its motor."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.feed import FeedLaw, Floats, harmonic_law, rad_per_s, require_positive

Complexes = NDArray[np.complex128]

MAX_LEAD_S = 0.012  # a longer lead would turn the crank's speed ripple into feed ripple
_TURN_RAD = np.linspace(0, math.tau, 720, endpoint=False)
_MOST_HARMONICS = 24  # taken from a law that has more, such as the link


@dataclass(frozen=True)
class PositionLoop:
    """A servo that follows its steps as a second-order system of this natural frequency, after a delay."""

    natural_hz: float
    damping: float = 0.7
    delay_s: float = 0.0

    def __post_init__(self) -> None:
        require_positive(loop_hz=self.natural_hz, loop_damping=self.damping)
        if not 0 <= self.delay_s <= 1:
            raise MethodError(f"loop_delay_ms is {1000 * self.delay_s:g}; it must be from 0 to 1000")

    @property
    def lag_s(self) -> float:
        """How long the log runs behind the steps at a steady speed."""
        return self.damping / (math.pi * self.natural_hz) + self.delay_s

    @property
    def lead_s(self) -> float:
        """How early the controller sends the steps. Shaping makes up for the rest of the lag."""
        return min(self.lag_s, MAX_LEAD_S)

    def response(self, frequency_hz: ArrayLike, lead_s: float = 0.0) -> Complexes:
        """The log's motion divided by the command, at each frequency, when the steps are sent `lead_s` early."""
        hz = np.asarray(frequency_hz, dtype=np.float64)
        ratio = hz / self.natural_hz
        shift = np.exp(1j * math.tau * hz * (lead_s - self.delay_s))
        return np.asarray(shift / (1 - ratio**2 + 2j * self.damping * ratio), dtype=np.complex128)


def _amplitudes(law: FeedLaw) -> Complexes:
    """cos_mm − i·sin_mm of each harmonic, up to the last that matters."""
    ripple = law.position_mm(_TURN_RAD) - law.per_rev_mm * _TURN_RAD / math.tau
    amplitudes = np.fft.rfft(ripple)[1 : _MOST_HARMONICS + 1] * 2 / len(_TURN_RAD)
    matter = np.flatnonzero(np.abs(amplitudes) > 1e-10 * law.per_rev_mm)
    return amplitudes[: matter[-1] + 1 if len(matter) else 0]


def _rebuilt(law: FeedLaw, amplitudes: Complexes) -> FeedLaw:
    return harmonic_law(law.per_rev_mm, amplitudes.real, -amplitudes.imag, law.overhang_mm)


def followed_law(command: FeedLaw, loop: PositionLoop, rpm: float, lead_s: float) -> FeedLaw:
    """What the log does when this command is sent `lead_s` early to this loop, at a steady crank speed."""
    amplitudes = _amplitudes(command)
    return _rebuilt(command, amplitudes * loop.response(np.arange(1, len(amplitudes) + 1) * rpm / 60, lead_s))


def shaped_command(law: FeedLaw, loop: PositionLoop, rpm: float) -> FeedLaw:
    """The command that, sent `loop.lead_s` early, makes the log follow `law` at this crank speed.

    Each harmonic is divided by the loop's response. Steps never go backwards, so if the full correction would need
    that, only as much of it is made as does not. An optimal law solved for this loop always gets all of it.
    """
    plain = _amplitudes(law)
    if not len(plain):
        return law
    full = plain / loop.response(np.arange(1, len(plain) + 1) * rpm / 60, loop.lead_s)
    before, after = law.slope_mm_per_rad(_TURN_RAD), _rebuilt(law, full).slope_mm_per_rad(_TURN_RAD)
    backwards = after < 0
    share = 0.99 * np.min(before[backwards] / (before - after)[backwards]) if backwards.any() else 1.0
    return _rebuilt(law, plain + share * (full - plain))


@dataclass(frozen=True)
class MotorDuty:
    """What a feed law asks of the feed motor."""

    peak_torque_nm: float
    rms_torque_nm: float
    peak_rpm: float


@dataclass(frozen=True)
class FeedTrain:
    """The feed motor and all that it moves. `moved_kg` is the log, plus the rollers and gears counted as a mass."""

    mm_per_motor_turn: float
    rotor_kg_m2: float
    moved_kg: float

    def __post_init__(self) -> None:
        require_positive(mm_per_motor_turn=self.mm_per_motor_turn, rotor_kg_m2=self.rotor_kg_m2, moved_kg=self.moved_kg)

    @property
    def _m_per_rad(self) -> float:
        return self.mm_per_motor_turn / 1000 / math.tau

    @property
    def _total_kg(self) -> float:
        return self.moved_kg + self.rotor_kg_m2 / self._m_per_rad**2

    @property
    def inertia_ratio(self) -> float:
        """The load's inertia, as the motor feels it, divided by the rotor's."""
        return self.moved_kg * self._m_per_rad**2 / self.rotor_kg_m2

    def torque_nm(self, accel_m_s2: ArrayLike, feed_force_n: float) -> Floats:
        """The motor's torque at each acceleration of the log, against this feed force."""
        return (self._total_kg * np.asarray(accel_m_s2, dtype=np.float64) + feed_force_n) * self._m_per_rad

    def max_accel_m_s2(self, torque_nm: float, feed_force_n: float) -> float:
        """The acceleration that this torque gives the log; 0 if the feed force takes all of it."""
        return max(0.0, (torque_nm / self._m_per_rad - feed_force_n) / self._total_kg)

    def duty(self, law: FeedLaw, rpm: float, feed_force_n: float) -> MotorDuty:
        """The motor's duty under a law at this crank speed. To be cautious, the feed force acts all the time."""
        omega = rad_per_s(rpm)
        torque_nm = self.torque_nm(law.curvature_mm_per_rad2(_TURN_RAD) * omega**2 / 1000, feed_force_n)
        peak_mm_s = float(law.slope_mm_per_rad(_TURN_RAD).max()) * omega
        return MotorDuty(
            float(np.abs(torque_nm).max()), math.sqrt(np.mean(torque_nm**2)), 60 * peak_mm_s / self.mm_per_motor_turn
        )
