"""What turns the feed rollers: a step-driven servo, a speed-controlled drive, or gearing from the crank.

Scenarios disturb a drive by setting its public attributes.
"""

import math
from abc import ABC, abstractmethod
from collections import deque

from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.host.machine.schema import Machine

_VOLTS_AT_FULL_DUTY = 3.3 * (1 + 24.9 / 10)  # the wiring page's amplifier


class FeedDriveModel(ABC):
    """Positions are in millimetres of log."""

    def __init__(self, machine: Machine, lag_s: float) -> None:
        self.lag_s = lag_s
        self.mm_per_step = 1 / machine.servo.steps_per_mm
        self.speed_input = 0.0  # the duty at the controller's speed pin, 0 to 1; the bench sets it
        self.backwards = False  # a speed drive's reverse contact; likewise
        self.commanded_mm = 0.0
        self.position_mm = 0.0

    @abstractmethod
    def move(self, dt_s: float, steps: int, enabled: bool, crank_rad_s: float, load_n: float) -> None:
        """Advance by `dt_s`, over which these steps come and the saws push back with `load_n`."""


class LaggingServo(FeedDriveModel):
    """Follows its steps with a first-order lag, and is never short of torque."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine, machine.servo.lag_ms / 1000)
        self._behind_mm = 0.0

    def move(self, dt_s: float, steps: int, enabled: bool, crank_rad_s: float, load_n: float) -> None:
        sent_mm = steps * self.mm_per_step if enabled else 0.0
        if not sent_mm and abs(self._behind_mm) < 1e-9:
            return
        self.commanded_mm += sent_mm
        lag_s = self.lag_s + STEP_DELAY_S
        decay = math.exp(-dt_s / lag_s)
        self._behind_mm = self._behind_mm * decay + sent_mm / dt_s * lag_s * (1 - decay)
        self.position_mm = self.commanded_mm - self._behind_mm


class LoopServo(FeedDriveModel):
    """A second-order position loop behind a pure delay, `lag_s`, with a limit on the motor's torque."""

    def __init__(self, machine: Machine, loop_hz: float) -> None:
        servo = machine.servo
        super().__init__(machine, servo.loop_delay_ms / 1000)
        self.loop_hz = loop_hz
        self.damping = servo.loop_damping
        self.peak_torque_nm = servo.peak_torque_nm or math.inf
        self.torque_nm = 0.0
        self._m_per_rad = servo.mm_per_motor_turn / 1000 / math.tau
        self._moved_kg = machine.frame.log_kg + servo.rollers_kg + servo.rotor_kg_m2 / self._m_per_rad**2
        self._time_s = self._aim_mm = self._speed_mm_s = 0.0
        self._commands = deque([(-1.0, 0.0), (0.0, 0.0)])  # (time, position), back to the one now due

    def _delayed_mm(self) -> float:
        commands, due_s = self._commands, self._time_s - self.lag_s - STEP_DELAY_S
        commands.append((self._time_s, self.commanded_mm))
        while commands[1][0] < due_s:
            commands.popleft()
        (early_s, early_mm), (late_s, late_mm) = commands[0], commands[1]
        return early_mm + (late_mm - early_mm) * max(0.0, due_s - early_s) / (late_s - early_s)

    def move(self, dt_s: float, steps: int, enabled: bool, crank_rad_s: float, load_n: float) -> None:
        self._time_s += dt_s
        if enabled:
            self.commanded_mm += steps * self.mm_per_step
        before_mm, self._aim_mm = self._aim_mm, self._delayed_mm()
        # The trapezoidal rule, which adds no delay of its own and is stable at any step.
        natural, speed = math.tau * self.loop_hz, self._speed_mm_s
        error_mm = (before_mm + self._aim_mm - speed * dt_s) / 2 - self.position_mm
        accel = (natural**2 * error_mm - 2 * self.damping * natural * speed) / (
            1 + self.damping * natural * dt_s + (natural * dt_s / 2) ** 2
        )
        self.torque_nm = (self._moved_kg * accel / 1000 + load_n) * self._m_per_rad
        if abs(self.torque_nm) > self.peak_torque_nm:
            self.torque_nm = math.copysign(self.peak_torque_nm, self.torque_nm)
            accel = 1000 * (self.torque_nm / self._m_per_rad - load_n) / self._moved_kg
        self.position_mm += (speed + accel * dt_s / 2) * dt_s
        self._speed_mm_s += accel * dt_s


class SpeedDrive(FeedDriveModel):
    """A frequency converter or a hydraulic valve: slow, and never quite at the speed asked for.

    The enable output is its run contact. `commanded_mm` is what an exact drive would have fed.
    """

    def __init__(self, machine: Machine) -> None:
        section = machine.speed_drive
        super().__init__(machine, section.lag_ms / 1000)
        self.gain = 1 - 0.8 * section.error_percent / 100  # its true speed at 10 V, against the machine file's
        self.droop = 0.02  # share of the speed lost under the nominal feed force
        self.dead_band = 0.01  # it stands below this share of 10 V
        self._full_mm_s, self._accel_mm_s2 = section.full_speed_mm_s, 1000 * section.max_accel_m_s2
        self._nominal_n = machine.feed_force_n
        self._speed_mm_s = 0.0

    def move(self, dt_s: float, steps: int, enabled: bool, crank_rad_s: float, load_n: float) -> None:
        share = min(self.speed_input * _VOLTS_AT_FULL_DUTY / 10, 1.0)
        asked_mm_s = share * self._full_mm_s * (-1 if self.backwards else 1) if enabled else 0.0
        self.commanded_mm += asked_mm_s * dt_s
        wanted_mm_s = asked_mm_s * self.gain * (1 - self.droop * load_n / self._nominal_n)
        if share < self.dead_band:
            wanted_mm_s = 0.0
        change = (wanted_mm_s - self._speed_mm_s) * dt_s / (self.lag_s + dt_s / 2 if self.lag_s > dt_s else dt_s)
        reach = self._accel_mm_s2 * dt_s
        self._speed_mm_s += reach if change > reach else -reach if change < -reach else change
        self.position_mm += self._speed_mm_s * dt_s


class GearedFeed(FeedDriveModel):
    """The mill's own feed, which the controller only watches. The sawyer lets it in while the frame is up to speed."""

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine, 0.2)
        self.rate = 1.0  # the sawyer's lever, as a share of the machine file's feed
        self._mm_per_rad = machine.feed.per_rev_mm / math.tau
        self._least_rad_s = 0.8 * machine.frame.rpm * math.pi / 30
        self._engaged = 0.0

    def move(self, dt_s: float, steps: int, enabled: bool, crank_rad_s: float, load_n: float) -> None:
        lever = self.rate if crank_rad_s > self._least_rad_s else 0.0
        self._engaged += (lever - self._engaged) * dt_s / (self.lag_s + dt_s)
        self.position_mm += self._engaged * self._mm_per_rad * max(0.0, crank_rad_s) * dt_s
        self.commanded_mm = self.position_mm


def feed_drive(machine: Machine) -> FeedDriveModel:
    if machine.feed.drive == "none":
        return GearedFeed(machine)
    if machine.feed.drive == "speed":
        return SpeedDrive(machine)
    loop_hz = machine.servo.loop_hz
    return LaggingServo(machine) if loop_hz is None else LoopServo(machine, loop_hz)
