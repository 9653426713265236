"""Sections that describe a speed-controlled feed drive, and the sawyer's controls for the rate."""

from typing import ClassVar

from framesaw.host.machine.schema.section import Section, key


class SpeedDrive(Section):
    """A feed drive with a 0 to 10 V input and a run contact (feed.drive = "speed")."""

    in_example: ClassVar[bool] = False

    full_speed_mm_s: float = key(300.0, 1, 2000, "Speed of the log at 10 V")
    lag_ms: float = key(150.0, 5, 2000, "Time in which the drive makes two thirds of a change of speed")
    max_accel_m_s2: float = key(1.0, 0.01, 20, "Highest acceleration that the drive's own ramp allows")
    error_percent: float = key(5.0, 0, 30, "How far the speed may be from what is asked; a measuring wheel trims it")


class Rate(Section):
    """The sawyer's rate knob or buttons. They work once board.pins gives rate_knob, or faster and slower, a pin."""

    in_example: ClassVar[bool] = False

    least_percent: float = key(20.0, 1, 90, "Rate at the knob's lower end, and the least that the buttons reach")
    step_percent: float = key(5.0, 0.5, 25, "Change for each press of faster or slower")
