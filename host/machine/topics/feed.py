"""The feed law, and whether the drive and the rollers' grip can follow it."""

import math
from dataclasses import dataclass, replace

from framesaw.host.machine.checks import Check, Figure, Topic, show
from framesaw.host.machine.schema import Feed, Machine, Servo
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.feed import FeedFigures, FeedLaw, SawGeometry, constant_law, evaluate, link_law
from framesaw.shared.methods.optimal import LawLimits, Limit, NoLawError, OptimalLaw, name_limit, optimal_law

RESERVE_M_S2 = 1.5  # for speed ripple and encoder noise
STEP_RATE_SHARE = 0.9


@dataclass(frozen=True)
class Drive:
    """What the law has to fit into. It is judged at the overspeed trip, the fastest the feed can be running."""

    servo: Servo
    overspeed_ratio: float
    grip_m_s2: float = math.inf
    settled_grip_m_s2: float = math.inf  # once the clamp force that is kept in hand has gone

    @property
    def accel_m_s2(self) -> float:
        return min(self.grip_m_s2, self.servo.max_accel_m_s2)

    @property
    def planned_accel_m_s2(self) -> float:
        """An optimal law that used all the grip would be slowed by the least fall in clamp force."""
        return min(self.settled_grip_m_s2, self.servo.max_accel_m_s2)

    @property
    def accel_key(self) -> str:
        return "rollers.preload_mm" if self.settled_grip_m_s2 < self.servo.max_accel_m_s2 else "servo.max_accel_m_s2"

    @property
    def step_rate_hz(self) -> float:
        return STEP_RATE_SHARE * min(self.servo.max_step_rate_hz, 1e6 / (2 * self.servo.pulse_us))

    @property
    def step_rate_key(self) -> str:
        if self.servo.max_step_rate_hz > 1e6 / (2 * self.servo.pulse_us):
            return "servo.pulse_us"
        return (
            "servo.steps_per_mm"
            if self.servo.max_step_rate_hz == Servo().max_step_rate_hz
            else "servo.max_step_rate_hz"
        )

    @property
    def speed_mm_s(self) -> float:
        return min(self.servo.max_speed_mm_s, self.step_rate_hz / self.servo.steps_per_mm)

    @property
    def speed_key(self) -> str:
        return "servo.max_speed_mm_s" if self.speed_mm_s == self.servo.max_speed_mm_s else self.step_rate_key


@dataclass(frozen=True)
class FeedPlan:
    topic: Topic
    geometry: SawGeometry | None  # None: impossible
    law: FeedLaw  # constant feed stands in where no law fits, so that the other methods can still be worked
    overhang_mm: float
    needed_accel_m_s2: float = RESERVE_M_S2  # these two at overspeed
    peak_speed_mm_s: float = 0.0


def law_limits(feed: Feed, drive: Drive | None) -> LawLimits:
    """The optimal law's limits, with the drive's brought back from overspeed to running speed."""
    limits = LawLimits(feed.max_accel_m_s2, feed.harmonics, feed.max_scrape_mm, overhang_mm=feed.overhang_mm)
    if drive is None:
        return limits
    return replace(
        limits,
        max_speed_mm_s=drive.speed_mm_s / drive.overspeed_ratio,
        ramp_s=feed.ramp_s * drive.overspeed_ratio,
        max_ramp_accel_m_s2=(drive.planned_accel_m_s2 - RESERVE_M_S2) / drive.overspeed_ratio**2,
    )


def plain_law(feed: Feed) -> FeedLaw:
    return link_law(feed.per_rev_mm, feed.link_ratio) if feed.law == "link" else constant_law(feed.per_rev_mm)


def law_figures(figures: FeedFigures, constant: FeedFigures, log_kg: float) -> list[Figure]:
    def gain_percent(value: float, base: float) -> float:
        return round(100 * (1 - value / base), 6) if base > 0 else 0.0

    chip_gain = gain_percent(figures.peak_chip_mm, constant.peak_chip_mm)
    scrape_gain = gain_percent(figures.scrape_mm, constant.scrape_mm)
    return [
        Figure("overhang_mm", "Overhang of the saws", figures.overhang_mm, "mm"),
        Figure("peak_chip_mm", "Peak chip", figures.peak_chip_mm, "mm"),
        Figure("chip_gain_percent", "  below constant feed's by", chip_gain, "%"),
        Figure("scrape_mm", "Scrape", figures.scrape_mm, "mm"),
        Figure("scrape_gain_percent", "  below constant feed's by", scrape_gain, "%"),
        Figure("peak_accel_m_s2", "Peak acceleration", figures.peak_accel_m_s2, "m/s²"),
        Figure("peak_accel_deg", "  at a crank angle of", figures.peak_accel_deg, "°"),
        Figure("inertia_force_n", f"Inertia force on {log_kg:g} kg", figures.inertia_force_n(log_kg), "N"),
        Figure("peak_speed_mm_s", "Peak speed", figures.peak_speed_mm_s, "mm/s"),
        Figure("least_speed_mm_s", "Least speed", figures.least_speed_mm_s, "mm/s"),
    ]


def binding_figure(solved: OptimalLaw, limits: LawLimits) -> Figure:
    limit: Limit = solved.binding[0] if solved.binding else "harmonics"
    return Figure("chip_limited_by", "The chip is limited by", name_limit(limit, limits))


def _key_of(limit: Limit, drive: Drive) -> str:
    return {
        "acceleration": "feed.max_accel_m_s2",
        "speed": drive.speed_key,
        "ramp": drive.accel_key,
        "scrape": "feed.max_scrape_mm",
        "harmonics": "feed.harmonics",
        "overhang": "feed.overhang_mm",
    }[limit]


def _drive_checks(feed: Feed, drive: Drive, speed_mm_s: float, accel_m_s2: float) -> list[Check]:
    servo = drive.servo
    step_rate_hz = speed_mm_s * servo.steps_per_mm
    gentler = "Lower feed.per_rev_mm" + " or feed.lambda" * (feed.law == "link")
    checks = [
        Check(
            "servo_speed",
            "Feed speed at overspeed",
            speed_mm_s,
            "at most",
            servo.max_speed_mm_s,
            "mm/s",
            "servo.max_speed_mm_s",
            f"{gentler}.",
            headroom=servo.max_speed_mm_s / speed_mm_s,
        ),
        Check(
            "step_rate",
            "Step rate at overspeed",
            step_rate_hz,
            "at most",
            drive.step_rate_hz,
            "Hz",
            drive.step_rate_key,
            "That is 90 % of what servo.max_step_rate_hz and servo.pulse_us allow. "
            "Lower servo.steps_per_mm, with the drive's gearing, or feed.per_rev_mm.",
            headroom=drive.step_rate_hz / step_rate_hz,
        ),
        Check(
            "jog_speed", "Jog speed", feed.jog_mm_s, "at most", drive.speed_mm_s, "mm/s", "feed.jog_mm_s", "Lower it."
        ),
    ]
    limits = [("servo_accel", "the servo", servo.max_accel_m_s2, "servo.max_accel_m_s2", "lengthen feed.ramp_s")]
    if math.isfinite(drive.grip_m_s2):
        limits.append(("grip", "the rollers' grip", drive.grip_m_s2, "rollers.preload_mm", "clamp the log harder"))
    for name, part, limit_m_s2, key, cure in limits:
        usable_m_s2 = drive.settled_grip_m_s2 if name == "grip" and feed.law == "optimal" else limit_m_s2
        checks.append(
            Check(
                name,
                f"Acceleration asked of {part}",
                accel_m_s2,
                "at most",
                limit_m_s2,
                "m/s²",
                key,
                f"That is the law at overspeed, its ramp and {RESERVE_M_S2:g} m/s² in reserve. {gentler}, or {cure}.",
                headroom=max(usable_m_s2 - RESERVE_M_S2, 0) / (accel_m_s2 - RESERVE_M_S2),
            )
        )
    return checks


def _solve(machine: Machine, geometry: SawGeometry, drive: Drive, topic: Topic) -> FeedLaw:
    feed, rpm = machine.feed, machine.frame.rpm
    limits = law_limits(feed, drive)
    try:
        solved = optimal_law(geometry, feed.per_rev_mm, rpm, limits)
    except NoLawError as error:
        topic.checks.append(Check.problem("no_law", "Optimal law", _key_of(error.limit, drive), str(error)))
        topic.figures[0] = Figure("law", "Feed law", "none fits; constant feed stands in below")
        return constant_law(feed.per_rev_mm)
    topic.figures.append(binding_figure(solved, limits))
    for limit in solved.binding:
        if limit in ("speed", "ramp"):
            held = f"{name_limit(limit, limits)} holds the optimal law back, so its chip is larger than it could be"
            topic.checks.append(Check.problem("law_held_back", "Optimal law", _key_of(limit, drive), held, "warn"))
    if solved.scrape_eased_by:
        eased = eased_scrape_note(solved, limits)
        topic.checks.append(Check.problem("scrape", "Scrape", _key_of(solved.scrape_eased_by, drive), eased, "warn"))
    return solved.law


def eased_scrape_note(solved: OptimalLaw, limits: LawLimits) -> str:
    return (
        f"{name_limit(solved.scrape_eased_by or 'scrape', limits)} puts a quarter of constant feed's scrape out of "
        f"reach, so the law may scrape {show(solved.max_scrape_mm, 'mm')}"
    )


def plan_feed(machine: Machine, drive: Drive) -> FeedPlan:
    frame, feed = machine.frame, machine.feed
    topic = Topic("feed", "Feed law", [Figure("law", "Feed law", feed.law)])
    try:
        geometry = SawGeometry(frame.stroke_mm, frame.rod_mm, frame.pitch_mm)
        law = _solve(machine, geometry, drive, topic) if feed.law == "optimal" else plain_law(feed)
        figures = evaluate(law, geometry, frame.rpm, feed.overhang_mm)
    except MethodError as error:
        topic.checks.append(Check.from_error("Geometry", "feed" if "overhang" in str(error) else "frame", error))
        return FeedPlan(topic, None, constant_law(feed.per_rev_mm), 0.0)
    constant = evaluate(constant_law(feed.per_rev_mm), geometry, frame.rpm)
    topic.figures[1:1] = [
        Figure("per_rev_mm", "Feed for each revolution", feed.per_rev_mm, "mm"),
        *law_figures(figures, constant, frame.log_kg),
    ]
    speed_mm_s = figures.peak_speed_mm_s * drive.overspeed_ratio
    accel_m_s2 = figures.peak_accel_m_s2 * drive.overspeed_ratio**2 + speed_mm_s / 1000 / feed.ramp_s + RESERVE_M_S2
    # The drive's checks go first: where one fails even for constant feed, it names the cause best.
    topic.checks[:0] = _drive_checks(feed, drive, speed_mm_s, accel_m_s2)
    if feed.law == "optimal":
        cure = "That is constant feed's. Allow the law more harmonics, acceleration or scrape."
        chip_mm, limit_mm = (
            figures.peak_chip_mm,
            evaluate(constant_law(feed.per_rev_mm), geometry, frame.rpm, feed.overhang_mm).peak_chip_mm,
        )
        topic.checks.append(Check("chip", "Peak chip", chip_mm, "at most", limit_mm, "mm", "feed.law", cure, "warn"))
    elif feed.overhang_mm is not None:
        suited_mm = feed.per_rev_mm * feed.overhang_mm / law.overhang_mm
        cure = (
            f"This overhang suits {show(suited_mm, 'mm')} for each revolution; "
            f"more deepens the scrape. Feed less, or hang the saws with {show(law.overhang_mm, 'mm')}."
        )
        least_mm = 0.98 * law.overhang_mm  # saws are hung no closer than this
        topic.checks.append(
            Check(
                "overhang", "Overhang", feed.overhang_mm, "at least", least_mm, "mm", "feed.overhang_mm", cure, "warn"
            )
        )
    return FeedPlan(topic, geometry, law, figures.overhang_mm, accel_m_s2, speed_mm_s)
