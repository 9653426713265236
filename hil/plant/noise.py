"""A noisy mill: disturbances that pass, struck at random into a sound saw. None of them is a reason to stop."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

from framesaw.hil.plant.sensors import COUNTS_PER_VOLT, Plant
from framesaw.shared.layout.codes import Panel

_DRIFT_STEP_S = 0.1
_RAIL_COUNTS = 2**24  # enough to take any reading to the end of the converter's range
_SHORTEST_S = 0.00025
_SAME_KIND_APART_S = 0.05  # two that touch would be one longer disturbance than is stated
_CLOSED_CONTACTS = (Panel.INTERLOCK_OK, Panel.SERVO_OK, Panel.STOP_OK)
_BUTTONS = (Panel.START, Panel.RESET, Panel.JOG_FORWARD, Panel.JOG_BACK)


@dataclass(frozen=True)
class Noise:
    """Every figure is assumed, not measured. Events come at random, at these mean rates."""

    spikes_per_hour: float = 600  # on one load signal, of any size and either sign
    spoilt_frames_per_hour: float = 600
    dropouts_per_hour: float = 360  # of a closed contact
    pickups_per_hour: float = 120  # on an open button's wire
    stray_indices_per_hour: float = 60
    doubled_indices_per_hour: float = 60
    missed_indices_per_hour: float = 60
    lost_counts_per_hour: float = 120  # one line of either shaft encoder, lost or gained
    spike_s: float = 0.001  # the longest spike, and the longest run of spoilt frames
    dropout_s: float = 0.002  # the longest dropout or pick-up
    bounce_s: float = 0.005
    hum_uv: float = 50.0
    mains_hz: float = 50.0
    runout_deg: float = 1.0
    shake_deg: float = 0.02
    play_deg: float = 2.0
    cold_share: float = 1.0  # of the idle torque, added at power-up by cold grease
    zero_drift_share: float = 0.02  # of the converter's range, which each cell's zero moves as it warms
    warm_up_s: float = 900.0  # time constant of both
    servo_boot_s: float = 2.0

    def more_often(self, times: float) -> Self:
        """For a short run that should meet as much as a long one."""
        rates = {each.name: getattr(self, each.name) * times for each in fields(self) if each.name.endswith("_hour")}
        return replace(self, warm_up_s=self.warm_up_s / times, **rates)


class MillNoise:
    """Puts the noise on a plant. `struck` counts the events so far, by the name of their rate."""

    def __init__(self, plant: Plant, noise: Noise, seed: int) -> None:
        self.noise = noise
        self.struck: Counter[str] = Counter()
        self.head_start_s = 0.0  # for which the mill had been warming before the plant's time began
        self._plant = plant
        self._dice = dice = random.Random(f"noise {seed}")
        for mounting in (plant.crank_mounting, plant.drive_mounting):
            mounting.shake_deg, mounting.shake_hz = noise.shake_deg, dice.uniform(30, 120)
        plant.crank_mounting.runout_deg = noise.runout_deg
        plant.crank_mounting.runout_phase_rad = dice.uniform(0, math.tau)
        plant.saw.play_deg = noise.play_deg
        plant.bounce_s, plant.servo_boots_until_s = noise.bounce_s, noise.servo_boot_s
        plant.mains_hz = noise.mains_hz + dice.uniform(-0.2, 0.2)
        for cell in plant.cells:
            cell.hum_counts = noise.hum_uv * 1e-6 * COUNTS_PER_VOLT
        self._warm_zeros = [dice.choice((-1, 1)) * noise.zero_drift_share * 2**23 for _ in plant.cells]
        self._warm_up()
        events: dict[str, Callable[[], object]] = {
            "spikes": self._spike,
            "spoilt_frames": lambda: plant.spoil_frames(self._lasting(noise.spike_s)),
            "dropouts": lambda: plant.glitch(dice.choice(_CLOSED_CONTACTS), self._lasting(noise.dropout_s)),
            "pickups": lambda: plant.glitch(dice.choice(_BUTTONS), self._lasting(noise.dropout_s)),
            "stray_indices": lambda: setattr(plant, "false_index", True),
            "doubled_indices": lambda: setattr(plant, "indices_to_double", 1),
            "missed_indices": lambda: setattr(plant, "indices_to_miss", max(1, plant.indices_to_miss)),
            "lost_counts": self._lose_counts,
        }
        for name, strike in events.items():
            if per_hour := getattr(noise, f"{name}_per_hour"):
                self._repeat(name, per_hour / 3600, strike)

    def _repeat(self, name: str, per_s: float, strike: Callable[[], object]) -> None:
        def now() -> None:
            self.struck[name] += 1
            strike()
            self._repeat(name, per_s, strike)

        self._plant.later(_SAME_KIND_APART_S + self._dice.expovariate(per_s), now)

    def _lasting(self, longest_s: float) -> float:
        return _SHORTEST_S * self._dice.randint(1, max(1, round(longest_s / _SHORTEST_S)))

    def _spike(self) -> None:
        dice = self._dice
        counts = dice.choice((-1, 1)) * _RAIL_COUNTS * 10 ** dice.uniform(-1.5, 0)
        channel = dice.choice((0, 0, 0, 1, 2, 3))  # the torque comes over slip rings
        self._plant.spike(channel, counts, self._lasting(self.noise.spike_s))

    def _lose_counts(self) -> None:
        encoder = self._dice.choice((self._plant.crank, self._plant.drive))
        if encoder.counts_per_unit and not encoder.unplugged:
            encoder.position += math.copysign(4, encoder.counts_per_unit) * self._dice.choice((-1, -1, 1))

    def _warm_up(self) -> None:
        saw = self._plant.saw
        cold = math.exp(-(saw.time_s + self.head_start_s) / self.noise.warm_up_s)
        saw.cold_nm = self.noise.cold_share * saw.idle_nm * cold
        for cell, warm_zero in zip(self._plant.cells, self._warm_zeros, strict=True):
            cell.drift_counts = warm_zero * (1 - cold)
        self._plant.later(_DRIFT_STEP_S, self._warm_up)
