"""Sections that describe the feed."""

from typing import ClassVar, Literal

from framesaw.host.machine.schema.section import Section, choice, key


class FeedSection(Section):
    """How the log moves within each revolution."""

    drive: Literal["none", "speed", "servo"] = choice(
        "servo", "What moves the log: nothing that the controller drives, a drive with a 0 to 10 V input, or a servo"
    )
    law: Literal["constant", "link", "optimal"] = choice("optimal", "Feed law")
    per_rev_mm: float = key(46.0, 0.2, 120, "Feed for each revolution, at a rate of 100 %")
    link_ratio: float = key(0.5, 0, 0.95, "Ratio of the slotted link (law = link)", alias="lambda")
    max_accel_m_s2: float = key(11.1, 0.1, 100, "Peak acceleration of the law at running speed (law = optimal)")
    harmonics: int = key(4, 1, 12, "Harmonics in the law (law = optimal)")
    max_scrape_mm: float | None = key(
        None, 0, 20, "Scrape by the paper's measure (law = optimal). Default: 1/4 of constant feed's", examples=[0.7]
    )
    overhang_mm: float | None = key(
        None, 0, 120, "Overhang the saws are hung with. Default: what the law needs", examples=[25.4]
    )
    ramp_s: float = key(0.25, 0.05, 5, "Time from no feed to full feed, and back")
    jog_mm_s: float = key(20.0, 1, 100, "Jog speed")
    slowest_percent: float = key(20.0, 5, 90, "A limit never slows the feed below this rate")


class AdaptiveSection(Section):
    """Finds the greatest feed that each log allows, within the feed table's limits and a set-point."""

    enabled: bool = choice(False, "Turn adaptive feed on")
    load_nm: float = key(3200.0, 10, 100000, "Set-point: mean crank torque over a stroke")
    idle_nm: float = key(
        300.0, 0, 20000, "Mean crank torque in air. Even with adaptive feed off, it tells wood from air"
    )
    floor_percent: float = key(30.0, 5, 100, "Lowest rate")
    entry_percent: float = key(50.0, 5, 100, "Rate in air and into a log, if the deepest cut allows that much")


class Servo(Section):
    """The feed drive."""

    steps_per_mm: float = key(100.0, 5, 2000, "Step pulses for each millimetre of log")
    reverse: bool = choice(False, "Invert the direction output")
    lag_ms: float = key(2.0, 0, 12, "How far the rollers follow behind the steps. Not used if loop_hz is given")
    loop_hz: float | None = key(
        None, 3, 500, "Natural frequency of the drive's position loop; `framesaw commission` measures it", examples=[30]
    )
    loop_damping: float = key(0.7, 0.2, 3, "Damping ratio of that loop")
    loop_delay_ms: float = key(0.0, 0, 20, "Delay before that loop sees a step")
    backlash_mm: float = key(0.0, 0, 5, "Free play between the motor and the log")
    mm_per_motor_turn: float = key(10.0, 0.1, 1000, "Travel of the log for one turn of the feed motor")
    rotor_kg_m2: float = key(0.005, 0.00001, 10, "Inertia of the feed motor's rotor")
    rollers_kg: float = key(300.0, 0, 10000, "Inertia of the rollers and gears, as a mass that moves with the log")
    peak_torque_nm: float | None = key(None, 0.1, 10000, "Peak torque of the feed motor", examples=[90])
    rated_torque_nm: float | None = key(None, 0.1, 10000, "Continuous torque of the feed motor", examples=[35])
    max_speed_mm_s: float = key(800.0, 10, 5000, "Highest speed the drive can follow")
    max_accel_m_s2: float = key(20.0, 0.5, 200, "Highest acceleration the drive can follow")
    max_step_rate_hz: int = key(100000, 1000, 100000, "Highest step rate the drive accepts")
    pulse_us: float = key(2.5, 1, 20, "Least width of a step pulse, high and low")
    dir_setup_us: float = key(5.0, 1, 50, "Direction is steady this long before a step")
    dir_hold_us: float = key(5.0, 1, 50, "Direction is steady this long after a step")
    ok_needs_enable: bool = choice(False, "The drive reports that it is ready only after it has been enabled")
    enable_delay_ms: float = key(100.0, 0, 2000, "Time that the drive needs between enable and the first step")


class SpeedDriveSection(Section):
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


class Rollers(Section):
    """The feed rollers and their disc springs. Their grip limits the log's acceleration."""

    driven: int = key(4, 1, 16, "Driven rollers that press on the log")
    friction: float = key(0.34, 0.05, 1.5, "Coefficient of friction between roller and wood")
    disc_force_n: float = key(10000.0, 100, 500000, "Force of one disc at its full travel")
    disc_travel_mm: float = key(1.2, 0.1, 20, "Full travel of one disc")
    parallel: int = key(1, 1, 4, "Discs nested in each group")
    series: int = key(10, 1, 100, "Groups in the stack at each of a roller's two bearings")
    preload_mm: float = key(6.8, 0.01, 500, "How far each stack is pressed together with a log in the rollers")
    working_travel_mm: float = key(4.0, 0, 200, "How much further a stack must give, over bumps in the log")
