"""The top speed that the crank-pin bearing's cage allows, and the speed window that follows."""

from dataclasses import dataclass, fields
from typing import Any

from framesaw.host.machine import schema
from framesaw.host.machine.checks import Check, Figure, Topic
from framesaw.host.machine.schema import Machine
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.bearing import CrankPinBearing, Tooth, safety_factor, top_speed_rpm

RIPPLE_ROOM = 1.03  # an overspeed trip any nearer to the running speed would go off on its ripple


@dataclass(frozen=True)
class SpeedPlan:
    topic: Topic
    min_rpm: float
    overspeed_rpm: float


def cage_of(section: schema.Bearing, frame: schema.FrameSection) -> tuple[CrankPinBearing, Tooth]:
    def values(kind: type[CrankPinBearing | Tooth]) -> dict[str, Any]:
        return section.model_dump(include={field.name for field in fields(kind)})

    return CrankPinBearing(frame.stroke_mm, frame.rod_mm, **values(CrankPinBearing)), Tooth(**values(Tooth))


def _cage(machine: Machine, topic: Topic) -> float | None:
    """Adds the cage's figures and check, and returns its top speed."""
    section, frame = machine.bearing, machine.frame
    if section is None:
        topic.switched_off["bearing"] = "the cage's fatigue check; frame.max_speed_percent alone sets the overspeed"
        return None
    if frame.rod_mm <= frame.stroke_mm / 2:
        return None  # the feed law reports it
    try:
        bearing, tooth = cage_of(section, frame)
        top_rpm = top_speed_rpm(bearing, tooth, section.safety_factor)
    except MethodError as error:
        topic.checks.append(Check.from_error("Geometry", "bearing", error))
        return None
    top_n, bottom_n = bearing.dead_centre_forces_n(frame.rpm)
    topic.figures += [
        Figure("top_speed_rpm", f"Top speed, for a safety factor of {section.safety_factor:g}", top_rpm, "rpm"),
        Figure("safety_factor", "Safety factor at running speed", safety_factor(bearing, tooth, frame.rpm)),
        Figure("force_top_n", "Force on the cage, top dead centre", top_n, "N"),
        Figure("force_bottom_n", "Force on the cage, bottom dead centre", bottom_n, "N"),
    ]
    topic.checks.append(
        Check(
            "cage_speed",
            "Running speed",
            frame.rpm,
            "at most",
            top_rpm / RIPPLE_ROOM,
            "rpm",
            "frame.rpm",
            "That is 3 % under the speed at which the bearing's cage loses bearing.safety_factor. "
            "Run slower, or fit a stronger cage.",
            headroom=top_rpm / RIPPLE_ROOM / frame.rpm,
        )
    )
    return top_rpm


def plan_speed(machine: Machine) -> SpeedPlan:
    frame, topic = machine.frame, Topic("bearing", "Speed and crank-pin bearing")
    min_rpm, overspeed_rpm = frame.rpm * frame.min_speed_percent / 100, frame.rpm * frame.max_speed_percent / 100
    if (top_rpm := _cage(machine, topic)) is not None:
        overspeed_rpm = min(overspeed_rpm, top_rpm)
    topic.figures[:0] = [
        Figure("rpm", "Running speed", frame.rpm, "rpm"),
        Figure("min_rpm", "  the feed stops below", min_rpm, "rpm"),
        Figure("overspeed_rpm", "  the controller trips above", overspeed_rpm, "rpm"),
    ]
    return SpeedPlan(topic, min_rpm, overspeed_rpm)
