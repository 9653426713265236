"""What one unit of each fixed-point word is worth. A log keeps these, so it reads the same under any later release."""

from dataclasses import dataclass

from framesaw.shared.layout.memory import TURN

RPM_PER_SPEED_UNIT = 60 / 1.024e-3 / TURN
DEGREES_PER_ANGLE_UNIT = 360 / TURN


@dataclass(frozen=True)
class Scales:
    tick_s: float
    mm_per_step: float
    degrees_per_count: float
    load_units: tuple[float, float, float, float]  # N·m for torque, N for the rest; 0 if the cell is not fitted
    pack_force_n: float
    deflection_mm: float
    stress_mpa: float
