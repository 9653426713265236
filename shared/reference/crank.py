"""The crank observer, as a continuous second-order tracking loop."""

from dataclasses import dataclass

NATURAL_RAD_S = 400.0
DAMPING = 0.7
LONGEST_STEP_S = 1.024e-3  # a longer tick gets the gains of this one


@dataclass
class Observer:
    angle_deg: float
    speed_deg_s: float

    def surprise_deg(self, dt_s: float, measured_deg: float) -> float:
        """How far a reading is from where the crank should be after `dt_s`."""
        return (measured_deg - self.angle_deg - self.speed_deg_s * dt_s + 180) % 360 - 180

    def advance(self, dt_s: float, surprise_deg: float) -> None:
        step = NATURAL_RAD_S * (dt_s if dt_s < LONGEST_STEP_S else LONGEST_STEP_S)
        self.angle_deg += self.speed_deg_s * dt_s + 2 * DAMPING * step * surprise_deg
        if dt_s:
            self.speed_deg_s += step * step / dt_s * surprise_deg

    def measured_deg(self, speed_before_deg_s: float, dt_s: float) -> float:
        """The reading with which `advance` has just come to this state."""
        step = NATURAL_RAD_S * min(dt_s, LONGEST_STEP_S)
        surprise_deg = (self.speed_deg_s - speed_before_deg_s) * dt_s / (step * step)
        return self.angle_deg + (1 - 2 * DAMPING * step) * surprise_deg
