"""From the feed drive to the log: the backlash of the gears, and the grip of the rollers."""

from framesaw.host.machine.limits import Design
from framesaw.host.machine.schema import Machine

_DRAG_M_S2 = 2.0  # rolling friction slows a log that has run ahead of its drive
_SPRING_S = 0.004  # the rollers' rubber and springs smooth the steps before the log feels them


class FeedRollers:
    def __init__(self, machine: Machine, design: Design) -> None:
        frame = machine.frame
        self.roller_slip = 0.0  # share of the feed lost, beyond what the grip explains
        self.clamp_n = design.clamp_nominal_n or 10_000.0
        self.backlash_mm = machine.servo.backlash_mm
        self.roller_mm = self.log_mm = 0.0
        self.slipped_mm = 0.0  # for want of grip
        self._log_kg = frame.log_kg
        needed_n = design.clamp_needed_n or 0.75 * self.clamp_n
        self._grip_per_clamp = 1.3 * (frame.log_kg * design.accel_limit_m_s2 + machine.feed_force_n) / needed_n
        self._smooth_mm_s = self._speed_mm_s = 0.0

    def follow(self, dt_s: float, drive_mm: float, feed_force_n: float) -> None:
        if self.backlash_mm:
            moved_mm = self._coast_to(dt_s, drive_mm, feed_force_n) - self.roller_mm
            self._speed_mm_s = moved_mm / dt_s
        elif not (moved_mm := drive_mm - self.roller_mm):
            self._smooth_mm_s = 0.0
            return
        self.roller_mm += moved_mm
        accel_m_s2 = (moved_mm / dt_s - self._smooth_mm_s) / (dt_s + _SPRING_S) / 1000
        self._smooth_mm_s += 1000 * accel_m_s2 * dt_s
        demand_n = abs(self._log_kg * accel_m_s2 + feed_force_n)
        grip_n = self._grip_per_clamp * self.clamp_n
        if demand_n > grip_n:
            self.slipped_mm += moved_mm * (1 - grip_n / demand_n)
            moved_mm *= grip_n / demand_n
        self.log_mm += moved_mm * (1 - self.roller_slip)

    def _coast_to(self, dt_s: float, drive_mm: float, feed_force_n: float) -> float:
        """Where the drive brakes harder than the saws and friction do, the log runs ahead until the gears meet."""
        speed = self._speed_mm_s
        if speed > 0:
            speed = max(0.0, speed - 1000 * (_DRAG_M_S2 + feed_force_n / self._log_kg) * dt_s)
        else:
            speed = min(0.0, speed + 1000 * _DRAG_M_S2 * dt_s)
        return min(max(self.roller_mm + speed * dt_s, drive_mm), drive_mm + self.backlash_mm)
