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
from framesaw.hil.plant.rollers import FeedRollers
from framesaw.hil.plant.timber import Timber
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Output

_RATED_SHARE = 0.61  # the motor's rated torque, against the coupling's release torque
_RATED_SLIP = 0.03
_LEAF_DAMPING = 0.05
_ENABLE, _PERMIT = int(Output.ENABLE), int(Output.PERMIT)


def _of_part(part: str, name: str) -> Any:
    """A figure of the cut, the feed drive or the rollers, that can be read and set on the saw."""
    return property(attrgetter(f"{part}.{name}"), lambda saw, value: setattr(getattr(saw, part), name, value))


class Saw:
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

        self.motor_on = running  # the starter's switch; the motor runs while this and the permit are on
        self.supply_rpm = frame.rpm * 1.02  # the speed with no load; below 0 it turns backwards
        self.belt_nm = math.inf  # the belt slips above this
        self.brake_nm = 0.0  # on the crank
        self.jam_nm = 1.0 * design.coupling.release_torque_nm  # while cut.jammed
        self.release_nm = design.coupling.release_torque_nm
        self.tension_n = design.tension_nominal_n or 50_000.0
        self.imposed_rpm: Callable[[float, float], float] | None = None  # of time and angle, in place of the dynamics

        self.crank_rad = 1.0
        self.crank_rad_s = self.drive_rad_s = self.supply_rpm * math.pi / 30 * 0.998 if running else 0.0
        self.torque_nm = machine.adaptive.idle_nm if running else 0.0
        self.load_nm = 0.0  # of the cut and friction, on the crank
        self.ratchets = 0  # cams ridden over

        self._stiffness = design.coupling.stiffness_nm_per_rad
        self._twist_rad = self.torque_nm / self._stiffness
        self.drive_rad = self.crank_rad + self._twist_rad
        self._cam_pitch_rad = max(math.tau / coupling.packs, 4 * self.release_nm / self._stiffness)
        self._drive_kg_m2, self._crank_kg_m2 = coupling.drive_inertia_kg_m2, coupling.crank_inertia_kg_m2
        self._damping = 2 * _LEAF_DAMPING * math.sqrt(self._stiffness / (1 / self._drive_kg_m2 + 1 / self._crank_kg_m2))
        self._rated_nm = _RATED_SHARE * self.release_nm
        self._motor_slope = self._rated_nm / (_RATED_SLIP * frame.rpm * math.pi / 30)
        self._idle_nm = machine.adaptive.idle_nm
        self._crank_m, self._rod_m, self._sash_kg = frame.stroke_mm / 2000, frame.rod_mm / 1000, frame.sash_kg
        self._starting = False

    @property
    def rpm(self) -> float:
        return self.crank_rad_s * 30 / math.pi

    @property
    def riding_cams(self) -> bool:
        """The coupling has let go."""
        return abs(self._stiffness * self._twist_rad) > self.release_nm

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
        inertia = self._crank_kg_m2 + self._sash_kg * lever_m * lever_m
        friction_nm = self._idle_nm + self.brake_nm + (self.jam_nm if cut.jammed else 0.0)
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
        self.drive_rad_s += (self._motor_nm(outputs) - torque_nm) / self._drive_kg_m2 * dt_s
        speed += (torque_nm - cutting_nm - sash_nm) / inertia * dt_s
        braking = friction_nm / inertia * dt_s
        self.crank_rad_s = speed = speed - braking if speed > braking else speed + braking if speed < -braking else 0.0
        self.crank_rad += speed * dt_s
        self.drive_rad += self.drive_rad_s * dt_s
        self._twist_rad += (self.drive_rad_s - speed) * dt_s

    def _coupling_nm(self) -> float:
        """The leaves climb a cam to the release torque, slide over it, and drop into the next seat."""
        if abs(self._twist_rad) > self._cam_pitch_rad - self.release_nm / self._stiffness / 2:
            self._twist_rad -= math.copysign(self._cam_pitch_rad, self._twist_rad)
            self.ratchets += 1
        spring_nm = self._stiffness * self._twist_rad
        if abs(spring_nm) > self.release_nm:
            return math.copysign(0.25 * self.release_nm, self.drive_rad_s - self.crank_rad_s)
        return spring_nm + self._damping * (self.drive_rad_s - self.crank_rad_s)

    def _motor_nm(self, outputs: int) -> float:
        if not (self.motor_on and outputs & _PERMIT):
            self._starting = True
            return -0.01 * self._rated_nm * max(-1.0, min(1.0, self.drive_rad_s))
        torque_nm = self._motor_slope * (self.supply_rpm * math.pi / 30 - self.drive_rad_s)
        if self._starting and abs(torque_nm) < 0.2 * self._rated_nm:
            self._starting = False
        most_nm = min(self.belt_nm, self._rated_nm * (0.7 if self._starting else 2.2))  # a soft starter
        return most_nm if torque_nm > most_nm else -most_nm if torque_nm < -most_nm else torque_nm
