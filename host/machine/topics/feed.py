"""The feed law: what it cuts, whether the drive can follow it, and the laws and commands for lower rates."""

from dataclasses import dataclass, replace
from functools import cached_property

from framesaw.host.machine.checks import Check, Figure, Topic, show
from framesaw.host.machine.schema import FeedSection, FrameSection, Machine
from framesaw.host.machine.topics.drive import RESERVE_M_S2, Drive, drive_checks
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.drive import PositionLoop, followed_law, shaped_command
from framesaw.shared.methods.feed import FeedLaw, SawGeometry, constant_law, evaluate, link_law
from framesaw.shared.methods.kerf import WholeKerf, gullet_area_mm2
from framesaw.shared.methods.optimal import (
    LawLimits,
    Limit,
    NoLawError,
    OptimalLaw,
    laws_for_rates,
    least_blend_s,
    name_limit,
    optimal_law,
)

GULLET_DEPTH_SHARE = 0.8  # of the pitch, where the file gives no depth
LOOP_ERROR = 0.25  # the sheet shows the chip for a loop that is this much slower or faster than the file says
_KERF_KEYS = ("frame.stroke_mm", "frame.rod_mm", "frame.pitch_mm", "feed.per_rev_mm")
_GULLET_KEYS = (*_KERF_KEYS, "frame.cut_depth_mm", "frame.gullet_depth_mm", "frame.gullet_fill_percent")


@dataclass(frozen=True)
class FeedPlan:
    topic: Topic
    drive: Drive
    geometry: SawGeometry | None  # None: impossible
    law: FeedLaw  # constant feed stands in where no law fits, so that the other methods can still be worked
    overhang_mm: float
    needed_accel_m_s2: float = RESERVE_M_S2  # these two at overspeed
    peak_speed_mm_s: float = 0.0
    solved_for: LawLimits | None = None  # None: the law is not an optimal one

    @cached_property
    def laws(self) -> tuple[FeedLaw, ...]:
        """What the log should do at each of `optimal.RATES`. A constant or link law stands alone, and is scaled."""
        if self.geometry is None or self.solved_for is None:
            return (self.law,)
        return laws_for_rates(self.geometry, self.law.per_rev_mm, self.drive.machine.frame.rpm, self.solved_for)

    @cached_property
    def commands(self) -> tuple[FeedLaw, ...]:
        """What the steps must do, sent `lead_s` early, so that the log follows each of `laws`."""
        loop, rpm = self.drive.loop, self.drive.machine.frame.rpm
        return tuple(shaped_command(law, loop, rpm) for law in self.laws) if loop else self.laws

    @property
    def lead_s(self) -> float:
        """How early the steps are sent, for the drive's sake alone."""
        return self.drive.loop.lead_s if self.drive.loop else self.drive.servo.lag_ms / 1000

    @cached_property
    def blend_s(self) -> float:
        """The time in which the rate may pass through `laws` from full feed to none, within the drive's limits."""
        machine = self.drive.machine
        if len(self.laws) == 1:
            return machine.feed.ramp_s
        rpm = machine.frame.rpm * self.drive.overspeed_ratio
        return max(machine.feed.ramp_s, least_blend_s(self.laws, rpm, self.drive.planned_accel_m_s2 - RESERVE_M_S2))


def law_limits(feed: FeedSection, drive: Drive | None) -> LawLimits:
    """The optimal law's limits, with the drive's brought back from overspeed to running speed."""
    limits = LawLimits(feed.max_accel_m_s2, feed.harmonics, feed.max_scrape_mm, overhang_mm=feed.overhang_mm)
    if drive is None:
        return limits
    return replace(
        limits,
        max_speed_mm_s=drive.speed_mm_s / drive.overspeed_ratio,
        ramp_s=feed.ramp_s * drive.overspeed_ratio,
        max_ramp_accel_m_s2=(drive.planned_accel_m_s2 - RESERVE_M_S2) / drive.overspeed_ratio**2,
        loop=drive.loop,
    )


def plain_law(feed: FeedSection) -> FeedLaw:
    return link_law(feed.per_rev_mm, feed.link_ratio) if feed.law == "link" else constant_law(feed.per_rev_mm)


def gullet_limit_mm2(frame: FrameSection) -> float:
    """The most solid wood that one tooth may take in one stroke."""
    depth_mm = frame.gullet_depth_mm or GULLET_DEPTH_SHARE * frame.pitch_mm
    return gullet_area_mm2(frame.pitch_mm, depth_mm) * frame.gullet_fill_percent / 100


def gain_percent(value: float, base: float) -> float:
    """How far `value` is below `base`."""
    return round(100 * (1 - value / base), 6) if base > 0 else 0.0


def law_figures(kerf: WholeKerf, frame: FrameSection) -> list[Figure]:
    """The whole kerf's measures first, then the paper's, then the log's motion."""
    plain = WholeKerf(constant_law(kerf.law.per_rev_mm), kerf.geometry)
    paper, constant = (evaluate(each.law, each.geometry, frame.rpm, each.overhang_mm) for each in (kerf, plain))

    def with_gain(name: str, gain_name: str, title: str, value_mm: float, constant_mm: float) -> list[Figure]:
        gain = Figure(
            f"{gain_name}_gain_percent", "  below constant feed's by", gain_percent(value_mm, constant_mm), "%"
        )
        return [Figure(name, title, value_mm, "mm"), gain]

    depth_mm = frame.cut_depth_mm
    return [
        *with_gain(
            "thickest_chip_mm",
            "thickest_chip",
            "Thickest chip of any tooth",
            kerf.thickest_chip_mm,
            plain.thickest_chip_mm,
        ),
        *with_gain(
            "deepest_scrape_mm", "deepest_scrape", "Deepest scrape", kerf.deepest_scrape_mm, plain.deepest_scrape_mm
        ),
        Figure("gullet_load_mm2", f"Gullet load in a {depth_mm:g} mm cut", kerf.gullet_load_mm2(depth_mm), "mm²"),
        Figure("overhang_mm", "Overhang of the saws", paper.overhang_mm, "mm"),
        *with_gain(
            "peak_chip_mm", "chip", "Peak chip, by the paper's measure", paper.peak_chip_mm, constant.peak_chip_mm
        ),
        *with_gain("scrape_mm", "scrape", "Scrape, by the paper's measure", paper.scrape_mm, constant.scrape_mm),
        Figure("peak_accel_m_s2", "Peak acceleration", paper.peak_accel_m_s2, "m/s²"),
        Figure("peak_accel_deg", "  at a crank angle of", paper.peak_accel_deg, "°"),
        Figure("inertia_force_n", f"Inertia force on {frame.log_kg:g} kg", paper.inertia_force_n(frame.log_kg), "N"),
        Figure("peak_speed_mm_s", "Peak speed", paper.peak_speed_mm_s, "mm/s"),
        Figure("least_speed_mm_s", "Least speed", paper.least_speed_mm_s, "mm/s"),
    ]


def loop_figures(kerf: WholeKerf, loop: PositionLoop, rpm: float) -> list[Figure]:
    """The chip that is left when the law is shaped for this loop, when it is not, and when the loop is not as told."""
    command = shaped_command(kerf.law, loop, rpm)

    def chip_mm(sent: FeedLaw, factor: float) -> float:
        true_loop = replace(loop, natural_hz=factor * loop.natural_hz)
        return replace(kerf, law=followed_law(sent, true_loop, rpm, loop.lead_s)).thickest_chip_mm

    off = f"  if the loop is {100 * LOOP_ERROR:g} %"
    return [
        Figure("driven_chip_mm", f"Thickest chip through the {loop.natural_hz:g} Hz loop", chip_mm(command, 1), "mm"),
        Figure("unshaped_chip_mm", "  if the law were not shaped for it", chip_mm(kerf.law, 1), "mm"),
        Figure("slow_loop_chip_mm", f"{off} slower", chip_mm(command, 1 - LOOP_ERROR), "mm"),
        Figure("fast_loop_chip_mm", f"{off} faster", chip_mm(command, 1 + LOOP_ERROR), "mm"),
    ]


def gullet_check(kerf: WholeKerf, frame: FrameSection) -> Check:
    load_mm2, limit_mm2 = kerf.gullet_load_mm2(frame.cut_depth_mm), gullet_limit_mm2(frame)
    cure = (
        f"That is an assumed {frame.gullet_fill_percent:g} % of a gullet. Full gullets make the saws run hot and "
        "wander. Feed less in so deep a cut, or fit saws with a wider pitch."
    )
    return Check(
        "gullet",
        "Gullet load",
        load_mm2,
        "at most",
        limit_mm2,
        "mm²",
        "feed.per_rev_mm",
        cure,
        "warn",
        rests_on=_GULLET_KEYS,
    )


def binding_figure(solved: OptimalLaw, limits: LawLimits) -> Figure:
    limit: Limit = solved.binding[0] if solved.binding else "harmonics"
    return Figure("chip_limited_by", "The chip is limited by", name_limit(limit, limits))


def eased_scrape_note(solved: OptimalLaw, limits: LawLimits) -> str:
    return (
        f"{name_limit(solved.scrape_eased_by or 'scrape', limits)} puts a quarter of constant feed's scrape out of "
        f"reach for a thin chip, so the law may scrape {show(solved.max_scrape_mm, 'mm')} by the paper's measure"
    )


def _key_of(limit: Limit, drive: Drive) -> str:
    return {
        "acceleration": "feed.max_accel_m_s2",
        "speed": drive.speed_key,
        "ramp": drive.accel_key,
        "scrape": "feed.max_scrape_mm",
        "harmonics": "feed.harmonics",
        "overhang": "feed.overhang_mm",
    }[limit]


def no_law_message(error: NoLawError, drive: Drive | None) -> str:
    """The solver speaks of the drive's limits at running speed, so this adds what they come to in the file."""
    settings = []
    if drive and error.would_do and error.limit in ("speed", "ramp"):
        settings = (drive.settings_for_speed if error.limit == "speed" else drive.settings_for_accel)(error.would_do)
    return f"{error}. With the margins for overspeed, that takes {' and '.join(settings)}" if settings else str(error)


def _solve(machine: Machine, geometry: SawGeometry, drive: Drive, topic: Topic) -> tuple[FeedLaw, LawLimits | None]:
    feed, rpm = machine.feed, machine.frame.rpm
    limits = law_limits(feed, drive)
    try:
        solved = optimal_law(geometry, feed.per_rev_mm, rpm, limits)
    except NoLawError as error:
        message = no_law_message(error, drive)
        topic.checks.append(Check.problem("no_law", "Optimal law", _key_of(error.limit, drive), message))
        topic.figures[0] = Figure("law", "Feed law", "none fits; constant feed stands in below")
        return constant_law(feed.per_rev_mm), None
    topic.figures.append(binding_figure(solved, limits))
    for limit in solved.binding:
        if limit in ("speed", "ramp"):
            held = f"{name_limit(limit, limits)} holds the optimal law back, so its chip is larger than it could be"
            topic.checks.append(Check.problem("law_held_back", "Optimal law", _key_of(limit, drive), held, "warn"))
    if solved.scrape_eased_by:
        eased = eased_scrape_note(solved, limits)
        topic.checks.append(Check.problem("scrape", "Scrape", _key_of(solved.scrape_eased_by, drive), eased, "warn"))
    return solved.law, limits


def _backlash_checks(machine: Machine) -> list[Check]:
    """Constant feed keeps the gears in mesh. Any other law brakes the log, which then runs ahead into the play."""
    cure = "The log runs ahead by up to so much in each stroke, and that thickens the chip. Take up the play."
    backlash_mm, frame = machine.servo.backlash_mm, machine.frame
    most_mm = 0.1 * machine.feed.per_rev_mm * frame.pitch_mm / frame.stroke_mm  # a tenth of the mean chip
    check = Check("backlash", "Backlash", backlash_mm, "at most", most_mm, "mm", "servo.backlash_mm", cure, "warn")
    return [check] if backlash_mm and machine.feed.law != "constant" else []


def _cut_checks(feed: FeedSection, kerf: WholeKerf) -> list[Check]:
    if feed.law == "optimal":
        cure = "That is constant feed's. Allow the law more harmonics, acceleration or scrape."
        limit_mm = replace(kerf, law=constant_law(feed.per_rev_mm)).thickest_chip_mm
        return [
            Check(
                "chip",
                "Thickest chip",
                kerf.thickest_chip_mm,
                "at most",
                limit_mm,
                "mm",
                "feed.law",
                cure,
                "warn",
                rests_on=_KERF_KEYS,
            )
        ]
    if feed.overhang_mm is None:
        return []
    needed_mm = kerf.law.overhang_mm
    cure = (
        f"This overhang suits {show(feed.per_rev_mm * feed.overhang_mm / needed_mm, 'mm')} for each revolution; "
        f"more deepens the scrape. Feed less, or hang the saws with {show(needed_mm, 'mm')}."
    )
    least_mm = 0.98 * needed_mm  # saws are hung no closer than this
    return [
        Check(
            "overhang",
            "Overhang",
            feed.overhang_mm,
            "at least",
            least_mm,
            "mm",
            "feed.overhang_mm",
            cure,
            "warn",
            rests_on=("feed.per_rev_mm",),
        )
    ]


def plan_feed(machine: Machine, drive: Drive) -> FeedPlan:
    frame, feed = machine.frame, machine.feed
    topic = Topic("feed", "Feed law", [Figure("law", "Feed law", feed.law)])
    try:
        geometry = SawGeometry(frame.stroke_mm, frame.rod_mm, frame.pitch_mm)
        law, limits = _solve(machine, geometry, drive, topic) if feed.law == "optimal" else (plain_law(feed), None)
        figures = evaluate(law, geometry, frame.rpm, feed.overhang_mm)
    except MethodError as error:
        topic.checks.append(Check.from_error("Geometry", "feed" if "overhang" in str(error) else "frame", error))
        return FeedPlan(topic, drive, None, constant_law(feed.per_rev_mm), 0.0)
    kerf = WholeKerf(law, geometry, feed.overhang_mm)
    per_rev = Figure("per_rev_mm", "Feed for each revolution", feed.per_rev_mm, "mm")
    topic.figures[1:1] = [per_rev, *law_figures(kerf, frame)]
    speed_mm_s = figures.peak_speed_mm_s
    accel_m_s2 = drive.needed_accel_m_s2(figures.peak_accel_m_s2, speed_mm_s)
    if drive.loop:
        topic.figures += loop_figures(kerf, drive.loop, frame.rpm)
        command = shaped_command(law, drive.loop, frame.rpm)
        speed_mm_s = max(speed_mm_s, evaluate(command, geometry, frame.rpm).peak_speed_mm_s)
    speed_mm_s *= drive.overspeed_ratio
    # The drive's checks go first: where one fails even for constant feed, it names the cause best.
    topic.checks[:0] = drive_checks(drive, speed_mm_s, accel_m_s2)
    topic.checks += [*_cut_checks(feed, kerf), *_backlash_checks(machine), gullet_check(kerf, frame)]
    return FeedPlan(topic, drive, geometry, law, figures.overhang_mm, accel_m_s2, speed_mm_s, limits)
