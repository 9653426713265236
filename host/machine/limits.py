"""The controller's limits, worked out from the machine."""

from dataclasses import dataclass
from functools import lru_cache

from framesaw.host.machine.checks import Check
from framesaw.host.machine.file import MachineFile
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.coupling import LeafCoupling
from framesaw.shared.methods.feed import FeedLaw, SawGeometry, constant_law, evaluate, link_law
from framesaw.shared.methods.optimal import LawLimits, optimal_law

RESERVE_M_S2 = 1.5  # for speed ripple and encoder noise
STEP_RATE_SHARE = 0.9


@dataclass(frozen=True)
class Design:
    """Forces are those that the one cell measures: all the feed force, one roller's clamp, one saw's tension."""

    law: FeedLaw
    geometry: SawGeometry
    overhang_mm: float
    coupling: LeafCoupling
    tick_hz: int
    max_tick_gap_ms: float
    min_rpm: float
    overspeed_rpm: float
    accel_limit_m_s2: float
    warn_torque_nm: float
    slow_torque_nm: float
    trip_torque_nm: float
    feed_force_limit_n: float | None = None
    clamp_needed_n: float | None = None
    clamp_nominal_n: float | None = None
    tension_slow_n: float | None = None
    tension_least_n: float | None = None
    tension_nominal_n: float | None = None
    warnings: tuple[str, ...] = ()


@lru_cache(maxsize=64)
def derive(file: MachineFile) -> Design:
    machine = file.machine
    frame, feed, servo, board = machine.frame, machine.feed, machine.servo, machine.board
    over = frame.max_speed_percent / 100
    step_limit_hz = STEP_RATE_SHARE * min(servo.max_step_rate_hz, 5e5 / servo.pulse_us)
    section = "frame"
    try:
        geometry = SawGeometry(frame.stroke_mm, frame.rod_mm, frame.pitch_mm)
        section = "coupling"
        coupling = LeafCoupling(**machine.coupling.model_dump(include=set(LeafCoupling.__dataclass_fields__)))
        section = "feed"
        if feed.law == "optimal":
            limits = LawLimits(
                feed.max_accel_m_s2,
                feed.harmonics,
                feed.max_scrape_mm,
                min(servo.max_speed_mm_s, step_limit_hz / servo.steps_per_mm) / over,
                feed.overhang_mm,
                feed.ramp_s * over,
                (servo.max_accel_m_s2 - RESERVE_M_S2) / over**2,
            )
            law = optimal_law(geometry, feed.per_rev_mm, frame.rpm, limits).law
        else:
            law = link_law(feed.per_rev_mm, feed.link_ratio) if feed.law == "link" else constant_law(feed.per_rev_mm)
    except MethodError as error:
        raise file.error(section, str(error)) from None
    figures = evaluate(law, geometry, frame.rpm * over, feed.overhang_mm)
    speed = figures.peak_speed_mm_s
    accel = figures.peak_accel_m_s2 + speed / 1000 / feed.ramp_s + RESERVE_M_S2
    cure = "Feed less, or choose a gentler law."
    for check in (
        Check("accel", "Acceleration", accel, "at most", servo.max_accel_m_s2, "m/s²", "servo.max_accel_m_s2", cure),
        Check("speed", "Feed speed", speed, "at most", servo.max_speed_mm_s, "mm/s", "servo.max_speed_mm_s", cure),
        Check(
            "rate", "Step rate", speed * servo.steps_per_mm, "at most", step_limit_hz, "Hz", "servo.steps_per_mm", cure
        ),
    ):
        if not check.holds:
            raise file.error(check.key, check.complaint)
    percent_nm = coupling.release_torque_nm / 100
    return Design(
        law=law,
        geometry=geometry,
        overhang_mm=figures.overhang_mm,
        coupling=coupling,
        tick_hz=board.tick_hz or (4000 if board.chip == "rp2040" else 1000),
        max_tick_gap_ms=board.max_tick_gap_ms or (2.0 if board.chip == "rp2040" else 12.0),
        min_rpm=frame.rpm * frame.min_speed_percent / 100,
        overspeed_rpm=frame.rpm * frame.max_speed_percent / 100,
        accel_limit_m_s2=servo.max_accel_m_s2,
        warn_torque_nm=machine.coupling.warn_percent * percent_nm,
        slow_torque_nm=machine.coupling.slow_percent * percent_nm,
        trip_torque_nm=machine.coupling.trip_percent * percent_nm,
    )
