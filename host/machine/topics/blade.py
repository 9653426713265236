"""The saws' stiffness, and the feed force and tension that keep them within their allowed wander."""

from dataclasses import dataclass, replace

from framesaw.host.machine import schema
from framesaw.host.machine.checks import Check, Figure, Topic, failing
from framesaw.host.machine.schema import Machine
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.saw import TensionedBlade

# The stop level, as shares of the slowing level. However light the cut, a saw that lost half its tension is loose.
_LEAST_SHARES = (0.5, 0.9)


@dataclass(frozen=True)
class BladePlan:
    topic: Topic
    feed_force_limit_n: float | None = None
    tension_slow_n: float | None = None
    tension_least_n: float | None = None


def blade_of(section: schema.Blade) -> TensionedBlade:
    return TensionedBlade(section.tension_n, section.free_length_mm, section.width_mm, section.thickness_mm)


def plan_blade(machine: Machine) -> BladePlan:
    section, frame, topic = machine.blade, machine.frame, Topic("blade", "Saws")
    if section is None:
        topic.switched_off["blade"] = "the saws' stiffness, the feed-force limit and the tension limits"
        return BladePlan(topic)
    side_share = section.side_force_percent / 100 / frame.saws
    slow_n = section.tension_n * section.slack_percent / 100
    try:
        blade = blade_of(section)
        needed_n = blade.tension_for_n(machine.feed_force_n * side_share / section.max_wander_mm, section.ends)
    except MethodError as error:
        topic.checks.append(Check.from_error("Geometry", "blade", error))
        return BladePlan(topic)
    stiffness = blade.stiffness_n_per_mm(section.ends)
    # Taken at the slackest saw that still gets full feed, so that it holds for every tension above that.
    limit_n = replace(blade, tension_n=slow_n).stiffness_n_per_mm(section.ends) * section.max_wander_mm / side_share
    least_n = min(max(needed_n, _LEAST_SHARES[0] * slow_n), _LEAST_SHARES[1] * slow_n)
    topic.figures += [
        Figure("tension_nominal_n", "Tension of each saw", section.tension_n, "N"),
        Figure("tension_slow_n", "  the feed slows below", slow_n, "N"),
        Figure("tension_least_n", "  the feed stops below", least_n, "N"),
        Figure("tension_needed_n", "  full feed in clear wood needs", needed_n, "N"),
        Figure("stiffness_n_per_mm", f"Sideways stiffness, {section.ends} ends", stiffness, "N/mm"),
        Figure("wander_mm", "Wander in clear wood", machine.feed_force_n * side_share / stiffness, "mm"),
        Figure("feed_force_limit_n", "Feed-force limit", limit_n, "N"),
    ]
    topic.checks += [
        Check(
            "feed_force",
            "Feed force in clear wood",
            machine.feed_force_n,
            "at most",
            limit_n,
            "N",
            "blade.tension_n",
            "More pushes the saws past blade.max_wander_mm. Tension them harder, shorten their span, or feed less.",
            "fail",
            headroom=(limit_n / machine.feed_force_n) ** 2,
        ),
        Check(
            "blade_stress",
            "Stress from tension",
            blade.stress_mpa,
            "at most",
            section.allowed_stress_mpa,
            "MPa",
            "blade.tension_n",
            "Lower the tension, or fit wider or thicker saws. If their maker allows more, as for many thin saws, "
            "write that into blade.allowed_stress_mpa.",
            "fail",
        ),
    ]
    thickness_mm, cure = section.thickness_mm, "That is frame.kerf_mm: a saw cannot be thicker than its cut."
    topic.checks += failing(
        [Check("kerf", "Thickness", thickness_mm, "at most", frame.kerf_mm, "mm", "blade.thickness_mm", cure)]
    )
    if machine.loads.feed_force is None:
        topic.switched_off["loads.feed_force"] = "the live feed-force limit"
    if machine.loads.tension is None:
        topic.switched_off["loads.tension"] = "the live check for a slackening saw"
    return BladePlan(topic, limit_n, slow_n, least_n)
