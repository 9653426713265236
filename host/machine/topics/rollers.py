"""The disc springs' clamp force, and the acceleration that it lets the rollers give the log."""

from dataclasses import dataclass

from framesaw.host.machine.checks import Check, Figure, Topic, show
from framesaw.host.machine.schema import Machine, Rollers
from framesaw.shared.methods.springs import MAX_PRELOAD_SHARE, Grip

CLAMP_IN_HAND = 1.25  # springs settle, and a tapering log lets them out
_STACKS = 2  # on each roller
_STACK_KEYS = ("rollers.disc_travel_mm", "rollers.series", "rollers.preload_mm")
GRIP_KEYS = ("rollers", "frame.log_kg", "frame.feed_force_n")


@dataclass(frozen=True)
class Clamp:
    """One roller, pressed on the log."""

    section: Rollers
    grip: Grip

    @property
    def full_travel_mm(self) -> float:
        return self.section.series * self.section.disc_travel_mm

    @property
    def n_per_mm(self) -> float:
        return _STACKS * self.section.parallel * self.section.disc_force_n / self.full_travel_mm

    @property
    def force_n(self) -> float:
        return self.n_per_mm * min(self.section.preload_mm, self.full_travel_mm)

    @property
    def max_accel_m_s2(self) -> float:
        return self.grip.max_accel_m_s2(self.force_n)

    @property
    def settled_accel_m_s2(self) -> float:
        return self.grip.max_accel_m_s2(self.force_n / CLAMP_IN_HAND)


@dataclass(frozen=True)
class RollerPlan:
    topic: Topic
    clamp_needed_n: float | None = None
    clamp_nominal_n: float | None = None


def clamp_of(machine: Machine) -> Clamp | None:
    section, frame = machine.rollers, machine.frame
    if section is None:
        return None
    return Clamp(section, Grip(frame.log_kg, machine.feed_force_n, section.driven, section.friction))


def plan_rollers(machine: Machine, needed_accel_m_s2: float) -> RollerPlan:
    clamp, topic = clamp_of(machine), Topic("rollers", "Feed rollers and springs")
    if machine.encoders.log is None:
        topic.switched_off["encoders.log"] = "the live slip check"
    if clamp is None:
        topic.switched_off["rollers"] = "the grip and clamp-force checks; the drive alone limits the acceleration"
        return RollerPlan(topic)
    if machine.loads.clamp is None:
        topic.switched_off["loads.clamp"] = "the live check for a falling clamp force"
    section = clamp.section
    needed_n = clamp.grip.clamp_for_n(needed_accel_m_s2)
    advised_mm = CLAMP_IN_HAND * needed_n / clamp.n_per_mm
    topic.figures += [
        Figure(
            "preload_mm", f"Preload of each stack of {section.series} × {section.parallel}", section.preload_mm, "mm"
        ),
        Figure("advised_preload_mm", "  for 25 % in hand, at least", advised_mm, "mm"),
        Figure("clamp_nominal_n", "Clamp force of each roller", clamp.force_n, "N"),
        Figure("clamp_needed_n", "  the feed slows below", needed_n, "N"),
        Figure("grip_n", "Grip of the driven rollers", clamp.grip.force_n(clamp.force_n), "N"),
        Figure("grip_m_s2", "  which leaves the log, after the feed force", clamp.max_accel_m_s2, "m/s²"),
    ]
    stronger = "Fit stronger discs, or more of them in parallel."
    topic.checks += [
        Check(
            "preload",
            "Preload",
            section.preload_mm,
            "at most",
            MAX_PRELOAD_SHARE * clamp.full_travel_mm,
            "mm",
            "rollers.preload_mm",
            f"That is {100 * MAX_PRELOAD_SHARE:g} % of the stack's full travel. {stronger}",
            "refuse" if section.preload_mm >= clamp.full_travel_mm else "fail",
            rests_on=_STACK_KEYS,
        ),
        Check(
            "spare_travel",
            "Travel left in a stack",
            clamp.full_travel_mm - section.preload_mm,
            "at least",
            section.working_travel_mm,
            "mm",
            "rollers.series",
            "A bump in the log would press the discs flat. Fit more groups in series, and raise the preload in step.",
            "fail",
            rests_on=(*_STACK_KEYS, "rollers.working_travel_mm"),
        ),
        Check(
            "clamp_in_hand",
            "Clamp force",
            clamp.force_n,
            "at least",
            CLAMP_IN_HAND * needed_n,
            "N",
            "rollers.preload_mm",
            "That leaves 25 % in hand for settling and taper. "
            + (
                f"Preload to {show(advised_mm, 'mm')}."
                if advised_mm <= MAX_PRELOAD_SHARE * clamp.full_travel_mm
                else stronger
            ),
            "warn",
            rests_on=GRIP_KEYS,
        ),
    ]
    return RollerPlan(topic, needed_n, clamp.force_n)
