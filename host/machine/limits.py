"""All six methods on one machine. The set-up sheet shows the result, and the controller takes its limits from it."""

from dataclasses import dataclass
from functools import lru_cache

from framesaw.host.errors import UserError
from framesaw.host.machine.checks import Check, Topic, failing
from framesaw.host.machine.doubts import file_doubts
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.topics.bearing import plan_speed
from framesaw.host.machine.topics.blade import plan_blade
from framesaw.host.machine.topics.controller import plan_controller
from framesaw.host.machine.topics.coupling import CouplingPlan, plan_coupling
from framesaw.host.machine.topics.drive import RESERVE_M_S2, STEP_RATE_SHARE, drive_of, feed_motor_topic
from framesaw.host.machine.topics.feed import FeedPlan, plan_feed
from framesaw.host.machine.topics.jam import plan_jam
from framesaw.host.machine.topics.load import LoadPlan
from framesaw.host.machine.topics.rollers import plan_rollers
from framesaw.host.machine.topics.spacers import plan_spacers
from framesaw.host.machine.units import unit_checks
from framesaw.shared.methods.coupling import LeafCoupling
from framesaw.shared.methods.feed import FeedLaw, SawGeometry
from framesaw.shared.methods.jam import JamLevels
from framesaw.shared.methods.spacer import Pattern

__all__ = ["RESERVE_M_S2", "STEP_RATE_SHARE", "Assessment", "Design", "assess", "derive", "drive_of"]


@dataclass(frozen=True)
class Design:
    """Forces are those that the one cell measures: all the feed force, one roller's clamp, one saw's tension.

    A limit is None unless both its section and its cell are in the file. A nominal force needs only its section.
    """

    feed: FeedPlan
    law: FeedLaw
    geometry: SawGeometry
    overhang_mm: float
    coupling: LeafCoupling | None  # None: no coupling, or one known only by its release torque
    load: LoadPlan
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
    jam: JamLevels | None = None  # None: the jam trip is off


@dataclass(frozen=True)
class Assessment:
    file: MachineFile
    topics: tuple[Topic, ...]
    feed: FeedPlan
    coupling: CouplingPlan
    pattern: Pattern | None
    design: Design | None  # None: the controller refuses this machine

    @property
    def checks(self) -> list[Check]:
        return [check for topic in self.topics for check in topic.checks]

    def refusal(self) -> UserError:
        """Each key at fault, once. A likely wrong unit is added, since it is often the cause."""
        failed = failing(self.checks)
        refused = [check for check in failed if check.severity == "refuse"]
        first_of_key = {check.key: check for check in reversed(refused)}
        shown = [*reversed(first_of_key.values()), *(check for check in failed if check.name == "unit")]
        return UserError("\n".join(complaint(self.file, check) for check in shown))


def complaint(file: MachineFile, check: Check) -> str:
    return file.source.locate(check.key, check.complaint) if check.key else check.complaint


@lru_cache(maxsize=64)
def assess(file: MachineFile) -> Assessment:
    """Work every method, whether or not the machine passes."""
    machine, loads = file.machine, file.machine.loads
    speed, drive = plan_speed(machine), drive_of(machine)
    feed = plan_feed(machine, drive)
    coupling, blade = plan_coupling(machine, feed), plan_blade(machine)
    rollers = plan_rollers(machine, feed.needed_accel_m_s2)
    spacers, pattern = plan_spacers(machine)
    tension_n = machine.blade.tension_n if machine.blade else None
    levels = {
        "torque": coupling.load.full_scale_nm if coupling.load else None,
        "feed_force": blade.feed_force_limit_n,
        "clamp": rollers.clamp_nominal_n,
        "tension": tension_n,
    }
    controller = plan_controller(machine, levels, feed.peak_speed_mm_s)
    if "loads.torque" not in file.written:  # a cell that the file does not describe passes nothing
        controller.topic.checks = [c for c in controller.topic.checks if c.name != "torque_range" or not c.holds]
    topics = [spacers, feed.topic, blade.topic, rollers.topic, speed.topic]
    if machine.feed.drive == "servo":
        topics.insert(2, feed_motor_topic(drive, feed.law))
    jam_topic, jam = plan_jam(machine, coupling.load, controller.tick_hz)
    topics += [coupling.load_topic, coupling.topic, jam_topic, controller.topic]
    if doubts := unit_checks(machine) + file_doubts(file):
        topics.insert(0, Topic("file", "The file", checks=doubts))
    failed = failing(check for topic in topics for check in topic.checks)
    design = None
    if feed.geometry and coupling.load and all(check.severity != "refuse" for check in failed):
        design = Design(
            feed=feed,
            law=feed.law,
            geometry=feed.geometry,
            overhang_mm=feed.overhang_mm,
            coupling=coupling.coupling,
            load=coupling.load,
            tick_hz=controller.tick_hz,
            max_tick_gap_ms=controller.max_tick_gap_ms,
            min_rpm=speed.min_rpm,
            overspeed_rpm=speed.overspeed_rpm,
            accel_limit_m_s2=drive.accel_m_s2,
            warn_torque_nm=coupling.load.warn_nm,
            slow_torque_nm=coupling.load.slow_nm,
            trip_torque_nm=coupling.load.trip_nm,
            feed_force_limit_n=blade.feed_force_limit_n if loads.feed_force else None,
            clamp_needed_n=rollers.clamp_needed_n if loads.clamp else None,
            clamp_nominal_n=rollers.clamp_nominal_n,
            tension_slow_n=blade.tension_slow_n if loads.tension else None,
            tension_least_n=blade.tension_least_n if loads.tension else None,
            tension_nominal_n=tension_n,
            warnings=tuple(complaint(file, check) for check in failed),
            jam=jam,
        )
    return Assessment(file, tuple(topics), feed, coupling, pattern, design)


def derive(file: MachineFile) -> Design:
    """The controller's limits. Raises UserError, naming the key, its bound and its line, for a machine it refuses."""
    assessment = assess(file)
    if assessment.design is None:
        raise assessment.refusal()
    return assessment.design
