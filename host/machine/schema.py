"""The one definition of the machine file. The defaults are the example machine, which is assumed, not measured."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT_VERSION = 1


def key(default: object, low: float, high: float, description: str, **extra: Any) -> Any:
    return Field(default, ge=low, le=high, description=description, **extra)


def choice(default: object, description: str) -> Any:
    return Field(default, description=description)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


class Frame(Section):
    """The saw frame and what it cuts."""

    stroke_mm: float = key(600.0, 50, 1200, "Travel of the sash")
    rod_mm: float = key(2000.0, 100, 10000, "Connecting rod, between its pins")
    pitch_mm: float = key(26.0, 2, 100, "Tooth pitch")
    rpm: float = key(320.0, 60, 500, "Running speed")
    min_speed_percent: float = key(90.0, 50, 97, "The feed stops below this share of the running speed")
    max_speed_percent: float = key(110.0, 103, 120, "Overspeed trips above this share; the bearing may set less")
    sash_kg: float = key(400.0, 10, 3000, "Reciprocating mass")
    saws: int = key(8, 1, 40, "Number of saws")
    kerf_mm: float = key(3.6, 1, 8, "Width of each cut")
    log_kg: float = key(300.0, 10, 5000, "Heaviest log or cant")
    cut_depth_mm: float = key(200.0, 10, 1500, "Depth of cut, averaged over the saws")
    cutting_work_mj_m3: float = key(65.0, 5, 300, "Work to turn a cubic metre of kerf into sawdust")
    feed_force_n: float = key(4000.0, 10, 100000, "Peak feed force in clear wood at full feed, all saws together")


class Feed(Section):
    """How the log moves within each revolution."""

    law: Literal["constant", "link", "optimal"] = choice("optimal", "Feed law")
    per_rev_mm: float = key(46.0, 1, 120, "Feed for each revolution, at a rate of 100 %")
    link_ratio: float = key(0.5, 0, 0.95, "Ratio of the slotted link (law = link)", alias="lambda")
    max_accel_m_s2: float = key(11.1, 0.1, 100, "Peak acceleration of the law at running speed (law = optimal)")
    harmonics: int = key(4, 1, 12, "Harmonics in the law (law = optimal)")
    max_scrape_mm: float | None = key(
        None, 0, 20, "Deepest scrape (law = optimal). Default: 1/4 of constant feed's", examples=[0.7]
    )
    overhang_mm: float | None = key(
        None, 0, 120, "Overhang the saws are hung with. Default: what the law needs", examples=[25.4]
    )
    ramp_s: float = key(0.25, 0.05, 5, "Time from no feed to full feed, and back")
    jog_mm_s: float = key(20.0, 1, 100, "Jog speed")
    slowest_percent: float = key(20.0, 5, 90, "A limit never slows the feed below this rate")


class Adaptive(Section):
    """Scales the feed so that each stroke's load stays at a set-point."""

    enabled: bool = choice(False, "Turn adaptive feed on")
    load_nm: float = key(3200.0, 10, 100000, "Set-point: mean crank torque over a stroke")
    idle_nm: float = key(
        300.0, 0, 20000, "Mean crank torque in air. Even with adaptive feed off, it tells wood from air"
    )
    floor_percent: float = key(30.0, 5, 100, "Lowest rate")
    entry_percent: float = key(50.0, 5, 100, "Rate in air, and so on entering a log")


class Servo(Section):
    """The feed drive."""

    steps_per_mm: float = key(100.0, 5, 2000, "Step pulses for each millimetre of log")
    reverse: bool = choice(False, "Invert the direction output")
    lag_ms: float = key(2.0, 0, 12, "How far the rollers follow behind the steps")
    max_speed_mm_s: float = key(800.0, 10, 5000, "Highest speed the drive can follow")
    max_accel_m_s2: float = key(20.0, 0.5, 200, "Highest acceleration the drive can follow")
    max_step_rate_hz: int = key(100000, 1000, 100000, "Highest step rate the drive accepts")
    pulse_us: float = key(2.5, 1, 20, "Least width of a step pulse, high and low")
    dir_setup_us: float = key(5.0, 1, 50, "Direction is steady this long before a step")
    dir_hold_us: float = key(5.0, 1, 50, "Direction is steady this long after a step")


class Coupling(Section):
    """The leaf-spring overload coupling."""

    diameter_mm: float = key(500.0, 50, 2000, "Diameter of the cam circle")
    cam_angle_deg: float = key(45.0, 1, 80, "Cam angle")
    friction_angle_deg: float = key(6.0, 0, 45, "Friction angle between leaf and cam")
    cam_height_mm: float = key(21.0, 1, 100, "Cam height: the deflection at release")
    packs: int = key(6, 1, 48, "Spring packs")
    leaves: int = key(6, 1, 50, "Leaves in each pack")
    leaf_length_mm: float = key(180.0, 10, 1000, "Free length of a leaf")
    leaf_width_mm: float = key(60.0, 2, 300, "Width of a leaf")
    leaf_thickness_mm: float = key(4.0, 0.2, 30, "Thickness of a leaf")
    leaf_factor: float = key(1.25, 1, 2, "Correction for the pack's shape")
    modulus_gpa: float = key(210.0, 50, 400, "Young's modulus of the leaves")
    allowed_stress_mpa: float = key(800.0, 50, 2500, "Allowed bending stress in a leaf")
    drive_inertia_kg_m2: float = key(200.0, 1, 10000, "Motor and pulley, as seen at the coupling")
    crank_inertia_kg_m2: float = key(1000.0, 5, 20000, "Crankshaft and flywheel")
    warn_percent: float = key(65.0, 10, 95, "The lamp lights at this share of the release torque")
    slow_percent: float = key(70.0, 10, 95, "The feed slows from this share")
    trip_percent: float = key(88.0, 15, 95, "The controller trips at this share")


class Blade(Section):
    """The saws. Sets the feed-force limit and the least tension."""

    free_length_mm: float = key(900.0, 50, 3000, "Length between the spacers")
    width_mm: float = key(160.0, 10, 400, "Width of a blade, from the gullets to the back")
    thickness_mm: float = key(2.2, 0.4, 6, "Thickness of a blade")
    tension_n: float = key(55000.0, 500, 200000, "Tension of each saw, as it is hung")
    ends: Literal["hinged", "clamped"] = choice("hinged", "How the spacers hold a blade; hinged is the cautious choice")
    max_wander_mm: float = key(1.0, 0.05, 5, "How far the teeth may be pushed sideways")
    side_force_percent: float = key(9.0, 1, 100, "Side force on a saw, as a share of its feed force")
    slack_percent: float = key(80.0, 40, 95, "The feed slows when the tension falls to this share")
    allowed_stress_mpa: float = key(200.0, 20, 1000, "Allowed stress from tension alone")


class Bearing(Section):
    """The crank-pin bearing's cage. Its fatigue sets the top speed."""

    cage_kg: float = key(1.61, 0.01, 50, "Mass of the cage")
    roller_kg: float = key(0.28, 0.001, 10, "Mass of one roller")
    rollers: int = key(20, 4, 200, "Rollers in a row")
    unloaded_top: int = key(10, 0, 200, "Rollers without load at top dead centre")
    unloaded_bottom: int = key(15, 0, 200, "Rollers without load at bottom dead centre")
    pitch_radius_mm: float = key(125.0, 10, 500, "Radius of the circle through the rollers' centres")
    cage_inner_radius_mm: float = key(121.0, 10, 500, "Inner radius of the cage")
    cage_outer_radius_mm: float = key(145.0, 10, 500, "Outer radius of the cage")
    roller_radius_mm: float = key(16.0, 1, 100, "Radius of a roller")
    tangent_angle_deg: float = key(7.6, 0, 45, "Angle at which a roller touches a tooth of the cage")
    base_mm: float = key(14.0, 1, 100, "Root of a cage tooth, a trapezoid: its longer side")
    top_mm: float = key(11.5, 1, 100, "Its shorter side")
    height_mm: float = key(14.5, 1, 100, "Its height")
    arm_mm: float = key(32.0, 1, 200, "Lever from the roller's contact to the root")
    endurance_mpa: float = key(140.0, 10, 1500, "Endurance limit of the cage's metal, in reversed bending")
    notch_factor: float = key(1.5, 1, 20, "Stress concentration at the root")
    top_notch_factor: float | None = key(None, 1, 20, "The same on its shorter side, if it differs", examples=[2.0])
    mean_stress_factor: float = key(0.1, 0, 1, "The metal's sensitivity to mean stress")
    safety_factor: float = key(1.3, 1, 10, "Wanted safety factor against fatigue")


BoardThickness = Annotated[float, Field(ge=3, le=500)]


class Spacers(Section):
    """The cutting pattern, and how much its boards vary. Gives the spacers."""

    boards_mm: tuple[BoardThickness, ...] = Field(
        (25.0, 25.0, 50.0, 50.0, 50.0, 25.0, 25.0),
        min_length=1,
        max_length=39,
        description="Dry thickness, 3 to 500, of each of 1 to 39 boards across the sash",
    )
    lower_tolerance_mm: float = key(-2.0, -20, 0, "A board may be this much off at its thinnest")
    upper_tolerance_mm: float = key(2.0, 0, 20, "A board may be this much off at its thickest")
    shrinkage_percent: float = key(3.6, 0, 20, "Shrinkage in drying")
    tooth_set_mm: float = key(0.7, 0, 3, "Set of the teeth, on each side")
    setting_error_mm: float = key(-0.1, -3, 3, "How much thicker the green boards come out than they should")
    within_sd_mm: float = key(0.35, 0, 5, "Standard deviation within a board; `framesaw boards` measures it")
    within_sd_spread_mm: float = key(0.1, 0, 5, "Standard deviation of that, from board to board")
    spacer_sd_mm: float = key(0.05, 0, 5, "Standard deviation of the spacers")
    tooth_set_sd_mm: float = key(0.05, 0, 5, "Standard deviation of the set")
    shrinkage_sd_mm: float = key(0.3, 0, 5, "Standard deviation of the shrinkage")
    setting_sd_mm: float = key(0.2, 0, 5, "Standard deviation of the setting error")
    max_reject_percent: float = key(5.0, 0.01, 40, "Share of boards that may be too thin, or too thick")
    step_mm: float = key(0.1, 0.01, 5, "Spacers are made in steps of this")
    sash_width_mm: float = key(630.0, 50, 2000, "Room for saws across the sash")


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


class CrankEncoder(Section):
    """On the crankshaft, with an index."""

    lines: int = key(2048, 256, 5000, "Lines on the disc; the controller counts four edges for each")
    reverse: bool = choice(False, "It counts down when the saw runs")
    index_offset_deg: float = key(0.0, -360, 360, "Crank angle, from top dead centre, at which the index rises")


class DriveEncoder(Section):
    """On the pulley, with as many lines as the crank's. Adds the twist and ratchet checks; it needs no zeroing."""

    reverse: bool = choice(False, "It counts down when the saw runs")


class LogEncoder(Section):
    """A measuring wheel on the log. Adds the slip check."""

    counts_per_mm: float = key(20.0, 1, 200, "Edges for each millimetre of log")
    reverse: bool = choice(False, "It counts down when the log goes in")
    max_slip_percent: float = key(15.0, 2, 80, "More slip slows the feed; three such strokes in a row stop it")
    distance_mm: float = key(0.0, -3000, 3000, "Before the saws (below 0: behind them). 0: it never leaves the log")


class Encoders(Section):
    """Quadrature encoders. Leave out a section for one that is not fitted."""

    crank: CrankEncoder = CrankEncoder()
    drive: DriveEncoder | None = None
    log: LogEncoder | None = None


class Cell(Section):
    source: Literal["ads131m04", "hx711"] = choice("ads131m04", "Converter that reads it")
    tare_counts: int = key(0, -8000000, 8000000, "Reading with no load; `framesaw calibrate` sets it")


class TorqueCell(Cell):
    """Coupling torque, on ADC channel 0."""

    counts_per_nm: float = key(450.0, -1e6, 1e6, "Span; `framesaw calibrate` sets it")
    min_swing_nm: float = key(100.0, 0, 10000, "A running saw swings the torque at least this much; 0: no check")
    allow_slow_trip: bool = choice(False, "Accept the far slower overload trip of an HX711")


class ForceCell(Cell):
    """A force, on ADC channel 1 (feed_force), 2 (clamp) or 3 (tension)."""

    counts_per_n: float = key(100.0, -1e5, 1e5, "Span; `framesaw calibrate` sets it")


class Loads(Section):
    """Load cells. Leave out a section for one that is not fitted."""

    filter_ms: float = key(4.0, 1, 50, "Time constant of the filter behind the limits. The trip does not wait for it")
    torque: TorqueCell = TorqueCell()
    feed_force: ForceCell | None = None
    clamp: ForceCell | None = None
    tension: ForceCell | None = None


Gpio = Annotated[int, Field(ge=-1, le=48)]


class Board(Section):
    """The controller."""

    chip: Literal["rp2040", "esp32", "esp32s3"] = choice("rp2040", "Microcontroller")
    tick_hz: int | None = key(
        None, 500, 8000, "Control rate. Default: 4000 on the RP2040, 1000 on an ESP32", examples=[4000]
    )
    max_tick_gap_ms: float | None = key(
        None, 1, 20, "A later tick trips. Default: 2 on the RP2040, 12 on an ESP32", examples=[2.0]
    )
    host_timeout_s: float = key(1.0, 0.3, 10, "A run that the laptop started stops after this long without it")
    pins: dict[str, Gpio] = choice({}, "GPIO numbers that differ from the chip's standard wiring; -1: not wired")


class Machine(Section):
    """One saw and its controller."""

    format: int = key(FORMAT_VERSION, 1, FORMAT_VERSION, "Version of this file's format")
    name: str = Field("Frame saw", max_length=80, description="Shown in reports and on the monitor")
    frame: Frame = Frame()
    feed: Feed = Feed()
    adaptive: Adaptive = Adaptive()
    servo: Servo = Servo()
    coupling: Coupling = Coupling()
    blade: Blade | None = None
    bearing: Bearing | None = None
    spacers: Spacers | None = None
    rollers: Rollers | None = None
    encoders: Encoders = Encoders()
    loads: Loads = Loads()
    board: Board = Board()
