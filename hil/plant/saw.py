"""The machine's physics: motor, two inertias and the coupling between them, and the sash, with the cut and the feed.

Its figures follow from the machine file where that has them, and are assumed otherwise. Scenarios disturb it by
setting its public attributes.
"""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

from framesaw.hil.plant.cut import Cut
from framesaw.hil.plant.drives import feed_drive
from framesaw.hil.plant.motor import MainMotor
from framesaw.hil.plant.rollers import FeedRollers
from framesaw.hil.plant.timber import Timber
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import derive
from framesaw.host.machine.pins import NOT_WIRED, signal_pins
from framesaw.host.machine.schema import Brake
from framesaw.shared.layout.codes import Output

_LEAF_DAMPING = 0.05
_BELT_HZ, _BELT_DAMPING = 8.0, 0.2  # how the two inertias swing against each other where there are no leaves
_BRAKE = 8
_ENABLE, _PERMIT = int(Output.ENABLE), int(Output.PERMIT)


def _of_part(part: str, name: str) -> Any:
    """A figure of the motor, the cut, the feed drive or the rollers, that can be read and set on the saw."""
    return property(attrgetter(f"{part}.{name}"), lambda saw, value: setattr(getattr(saw, part), name, value))


class Saw:
    motor_on: bool = _of_part("motor", "on")
    supply_rpm: float = _of_part("motor", "supply_rpm")
    belt_nm: float = _of_part("motor", "belt_nm")
    starter: str = _of_part("motor", "starter")
    hardness: float = _of_part("cut", "hardness")
    bluntness: float = _of_part("cut", "bluntness")
    feed_force_n: float = _of_part("cut", "feed_force_n")
    servo_lag_s: float = _of_part("feed", "lag_s")
    mm_per_step: float = _of_part("feed", "mm_per_step")
    commanded_mm: float = _of_part("feed", "commanded_mm")
    roller_slip: float = _of_part("rollers", "roller_slip")
    clamp_n: float = _of_part("rollers", "clamp_n")
    roller_mm: float = _of_part("rollers", "roller_mm")
    log_mm: float = _of_part("rollers", "log_mm")

    def __init__(self, file: MachineFile, logs: Iterable[Timber] = (Timber(),), running: bool = True) -> None:
        machine, design = file.machine, derive(file)
        frame, coupling = machine.frame, machine.coupling
        self.time_s = 0.0
        self.cut = Cut(machine, design.overhang_mm, iter(logs))
        self.feed = feed_drive(machine)
        self.rollers = FeedRollers(machine, design)
        self.motor = MainMotor(machine, design.load, running)

        self.idle_nm = machine.adaptive.idle_nm  # friction, once warm
        self.cold_nm = 0.0  # more friction, from cold grease
        self.brake_nm = 0.0  # any other drag on the crank
        self.jam_nm = design.load.full_scale_nm  # while cut.jammed
        self.release_nm = design.load.release_nm or math.inf
        self.play_deg = 0.0  # free turn in the coupling, from flank to flank
        wired = signal_pins(file)["brake"] != NOT_WIRED
        self._always_permitted = signal_pins(file)["permit"] == NOT_WIRED
        self.trip_brake = (machine.brake or Brake()) if wired else None  # what the brake output works
        self.tension_n = design.tension_nominal_n or 50_000.0
        self.imposed_rpm: Callable[[float, float], float] | None = None  # of time and angle, in place of the dynamics

        self.crank_rad = 1.0
        self.crank_rad_s = self.drive_rad_s = self.supply_rpm * math.pi / 30 * 0.998 if running else 0.0
        self.torque_nm = machine.adaptive.idle_nm if running else 0.0
        self.load_nm = 0.0  # of the cut and friction, on the crank
        self.ratchets = 0  # cams ridden over

        self._drive_kg_m2, self.crank_kg_m2 = coupling.drive_inertia_kg_m2, coupling.crank_inertia_kg_m2
        swinging_kg_m2 = 1 / (1 / self._drive_kg_m2 + 1 / self.crank_kg_m2)
        leaves = design.coupling
        self._stiffness = leaves.stiffness_nm_per_rad if leaves else swinging_kg_m2 * (math.tau * _BELT_HZ) ** 2
        self._damping = 2 * (_LEAF_DAMPING if leaves else _BELT_DAMPING) * math.sqrt(self._stiffness * swinging_kg_m2)
        self._twist_rad = self.torque_nm / self._stiffness
        self.drive_rad = self.crank_rad + self._twist_rad
        self._cam_pitch_rad = max(math.tau / coupling.packs, 4 * self.release_nm / self._stiffness)
        self._braked_s = 0.0
        self._crank_m, self._rod_m, self._sash_kg = frame.stroke_mm / 2000, frame.rod_mm / 1000, frame.sash_kg

    @property
    def rpm(self) -> float:
        return self.crank_rad_s * 30 / math.pi

    @property
    def stiffness_nm_per_rad(self) -> float:
        """Of the coupling or the belt."""
        return self._stiffness

    @property
    def riding_cams(self) -> bool:
        """The coupling has let go."""
        return self._stiffness * (abs(self._twist_rad) - math.radians(self.play_deg) / 2) > self.release_nm

    def set_rpm(self, rpm: float) -> None:
        """Skip a run-up or a coast. A controller that is not already in a fault takes the jump for a broken encoder."""
        self.crank_rad_s = self.drive_rad_s = rpm * math.pi / 30
        self._twist_rad = 0.0

    def step(self, dt_s: float, steps: int, outputs: int) -> None:
        """Advance by `dt_s`, over which the drive gets these steps."""
        self.time_s += dt_s
        cut, feed, rollers = self.cut, self.feed, self.rollers
        # The teeth meet the log where both were at the end of the last step.
        cut.move(self.crank_rad, rollers.log_mm)
        feed.move(dt_s, steps, outputs & _ENABLE != 0, self.crank_rad_s, cut.feed_force_n)
        rollers.follow(dt_s, feed.position_mm, cut.feed_force_n)

        angle, speed, crank_m = self.crank_rad, self.crank_rad_s, self._crank_m
        sine, cosine = math.sin(angle), math.cos(angle)
        side_m = crank_m * sine
        upright_m = math.sqrt(self._rod_m * self._rod_m - side_m * side_m)
        swing = side_m * crank_m * cosine / upright_m
        lever_m = side_m + swing  # sash travel for each radian
        lever_slope_m = (
            crank_m * cosine + (crank_m * crank_m * (cosine * cosine - sine * sine) + swing * swing) / upright_m
        )

        cutting_nm = cut.force_n * lever_m
        inertia = self.crank_kg_m2 + self._sash_kg * lever_m * lever_m
        friction_nm = self.idle_nm + self.cold_nm + self.brake_nm + (self.jam_nm if cut.jammed else 0.0)
        if self.trip_brake:
            friction_nm += self._braking_nm(self.trip_brake, dt_s, outputs)
        sash_nm = self._sash_kg * lever_m * lever_slope_m * speed * speed
        self.load_nm = cutting_nm + friction_nm

        if self.imposed_rpm:
            self.crank_rad_s = self.drive_rad_s = self.imposed_rpm(self.time_s, angle) * math.pi / 30
            self.crank_rad += self.crank_rad_s * dt_s
            self.torque_nm += (self.load_nm * min(1.0, abs(speed)) + 0.2 * sash_nm - self.torque_nm) * dt_s / 0.3
            twist_rad = self.torque_nm / self._stiffness
            self.drive_rad += self.crank_rad_s * dt_s + twist_rad - self._twist_rad
            self._twist_rad = twist_rad
            return

        self.torque_nm = torque_nm = self._coupling_nm()
        motor_nm = self.motor.turn(dt_s, self.drive_rad_s, outputs & _PERMIT != 0 or self._always_permitted)
        self.drive_rad_s += (motor_nm - torque_nm) / self._drive_kg_m2 * dt_s
        speed += (torque_nm - cutting_nm - sash_nm) / inertia * dt_s
        braking = friction_nm / inertia * dt_s
        self.crank_rad_s = speed = speed - braking if speed > braking else speed + braking if speed < -braking else 0.0
        self.crank_rad += speed * dt_s
        self.drive_rad += self.drive_rad_s * dt_s
        self._twist_rad += (self.drive_rad_s - speed) * dt_s

    def _coupling_nm(self) -> float:
        """The leaves take up the play, climb a cam to the release torque, slide over it and drop into the next seat."""
        last_rad = self._cam_pitch_rad - self.release_nm / self._stiffness / 2
        if self.release_nm < math.inf and abs(self._twist_rad) > last_rad:
            self._twist_rad -= math.copysign(self._cam_pitch_rad, self._twist_rad)
            self.ratchets += 1
        bent_rad = self._twist_rad
        if self.play_deg:
            slack_rad = math.radians(self.play_deg) / 2
            if -slack_rad < bent_rad < slack_rad:
                return 0.0
            bent_rad -= math.copysign(slack_rad, bent_rad)
        spring_nm = self._stiffness * bent_rad
        if abs(spring_nm) > self.release_nm:
            return math.copysign(0.25 * self.release_nm, self.drive_rad_s - self.crank_rad_s)
        return spring_nm + self._damping * (self.drive_rad_s - self.crank_rad_s)

    def _braking_nm(self, brake: Brake, dt_s: float, outputs: int) -> float:
        """The shoes travel for the first half of the delay, and press harder through the second."""
        self._braked_s = self._braked_s + dt_s if outputs & _BRAKE else 0.0
        return brake.torque_nm * min(1.0, max(0.0, 2 * self._braked_s / (brake.delay_ms / 1000 + dt_s) - 1))
