"""Sections that describe the saw itself."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from framesaw.host.machine.schema.section import Section, choice, key


class FrameSection(Section):
    """The saw frame and what it cuts."""

    stroke_mm: float = key(600.0, 50, 1200, "Travel of the sash")
    rod_mm: float = key(2000.0, 100, 10000, "Connecting rod, between its pins")
    pitch_mm: float = key(26.0, 2, 100, "Tooth pitch")
    rpm: float = key(320.0, 60, 600, "Running speed")
    min_speed_percent: float = key(90.0, 50, 97, "The feed stops below this share of the running speed")
    max_speed_percent: float = key(110.0, 103, 120, "Overspeed trips above this share; the bearing may set less")
    sash_kg: float = key(400.0, 10, 3000, "Reciprocating mass")
    saws: int = key(8, 1, 60, "Number of saws")
    kerf_mm: float = key(3.6, 0.5, 8, "Width of each cut")
    log_kg: float = key(300.0, 1, 5000, "Heaviest log or cant")
    cut_depth_mm: float = key(200.0, 10, 1500, "Depth of cut, averaged over the saws")
    cutting_work_mj_m3: float = key(65.0, 5, 300, "Work to turn a cubic metre of kerf into sawdust")
    feed_force_n: float = key(4000.0, 10, 100000, "Peak feed force in clear wood at full feed, all saws together")
    feed_force_at_mm: float | None = key(
        None, 0.2, 120, "Feed for each revolution at which that force holds. Default: the feed", examples=[46.0]
    )
    max_cut_depth_mm: float | None = key(None, 10, 1500, "Deepest cut. Default: half as deep again", examples=[300.0])
    gullet_depth_mm: float | None = key(None, 1, 100, "Depth of a gullet. Default: 0.8 of the pitch", examples=[21.0])
    gullet_fill_percent: float = key(140.0, 10, 300, "Solid wood that a tooth may take, as a share of its gullet")


class Motor(Section):
    """The main motor. It bounds the limits, and is needed where there is no coupling or no torque cell."""

    power_kw: float = key(132.0, 1, 1000, "Rated power, from the nameplate")
    peak_percent: float = key(200.0, 110, 400, "Torque that it can give for a moment, as a share of the rated torque")
    slip_percent: float = key(3.0, 0.5, 10, "Speed that the motor and its belt lose at rated power")
    idle_rpm: float | None = key(None, 60, 650, "Speed of the crank in air. Default: 2 % over rpm", examples=[326.0])
    efficiency_percent: float = key(93.0, 50, 100, "Efficiency, for a transducer")
    current_a: float | None = key(None, 1, 3000, "Rated current, for a current transducer", examples=[240.0])
    idle_current_percent: float = key(35.0, 5, 80, "Current with no load, as a share of that")


class Brake(Section):
    """A brake on the crank. It acts on a trip, once board.pins gives brake a pin."""

    in_example: ClassVar[bool] = False

    torque_nm: float = key(8000.0, 10, 100000, "Braking torque, at the crank")
    delay_ms: float = key(150.0, 0, 2000, "Time from the signal to the full torque")


class CouplingSection(Section):
    """The overload coupling, if there is one, the inertias on its two sides, and the torque levels."""

    kind: Literal["leaf", "other", "none"] = choice("leaf", "Leaf springs, another kind, or a plain belt")
    release_nm: float | None = key(
        None, 20, 100000, "Release torque. With it, the cams' and leaves' figures are not used", examples=[6450.0]
    )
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
    drive_inertia_kg_m2: float = key(200.0, 0.05, 10000, "Motor and pulley, as seen at the coupling")
    crank_inertia_kg_m2: float = key(1000.0, 0.5, 20000, "Crankshaft and flywheel")
    warn_percent: float = key(65.0, 10, 95, "The lamp lights at this share of the release or the motor's peak torque")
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


BoardThickness = Annotated[float, Field(ge=1, le=500)]


class Spacers(Section):
    """The cutting pattern, and how much its boards vary. Gives the spacers."""

    boards_mm: tuple[BoardThickness, ...] = Field(
        (25.0, 25.0, 50.0, 50.0, 50.0, 25.0, 25.0),
        min_length=1,
        max_length=59,
        description="Dry thickness, 1 to 500, of each of 1 to 59 boards across the sash",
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
