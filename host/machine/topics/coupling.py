"""The coupling's levels, its leaves' stress, and how near it runs to resonance."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from framesaw.host.machine.checks import Check, Figure, Topic, failing, show
from framesaw.host.machine.schema import Coupling, Machine
from framesaw.host.machine.topics.feed import FeedPlan
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.coupling import LeafCoupling
from framesaw.shared.methods.crank_load import cutting_torque_nm, sash_torque_nm
from framesaw.shared.methods.feed import Floats

_HARMONICS = (1, 2, 3, 4)  # of the saw's torque that are strong enough to matter
_RESONANCE_GAP_PERCENT = 20.0


@dataclass(frozen=True)
class CouplingPlan:
    topic: Topic
    coupling: LeafCoupling | None  # None: impossible
    running_torque_nm: Floats | None = None  # estimated, at crank_load.ANGLE_RAD


def leaf_coupling(section: Coupling) -> LeafCoupling:
    return LeafCoupling(**{field.name: getattr(section, field.name) for field in fields(LeafCoupling)})


def coupling_topic(section: Coupling, coupling: LeafCoupling, rpm: float) -> Topic:
    """What follows from the coupling and the speed alone."""
    release_nm, stiffness = coupling.release_torque_nm, coupling.stiffness_nm_per_rad
    stress_mpa = float(coupling.stress_mpa(release_nm))
    isolation = coupling.isolation(section.drive_inertia_kg_m2, section.crank_inertia_kg_m2, rpm)
    resonant_rpm = min((60 * isolation.natural_hz / order for order in _HARMONICS), key=lambda speed: abs(speed - rpm))
    figures = [
        Figure("release_torque_nm", "Release torque", release_nm, "N·m"),
        Figure("pack_force_n", "Force on a pack at release", float(coupling.pack_force_n(release_nm)), "N"),
        Figure("stress_mpa", "Leaf stress at release", stress_mpa, "MPa"),
        Figure("twist_deg", "Twist at release", float(coupling.twist_deg(release_nm)), "°"),
        Figure("stiffness_nm_per_rad", "Stiffness", stiffness, "N·m/rad"),
        Figure("max_stiffness_nm_per_rad", "  it isolates up to", isolation.max_stiffness_nm_per_rad, "N·m/rad"),
        Figure("natural_hz", "Natural frequency", isolation.natural_hz, "Hz"),
        Figure("resonant_rpm", "Nearest resonant speed", resonant_rpm, "rpm"),
    ]
    checks = [
        Check(
            "leaf_stress",
            "Leaf stress at release",
            stress_mpa,
            "at most",
            section.allowed_stress_mpa,
            "MPa",
            "coupling.allowed_stress_mpa",
            "Fit more and thinner leaves, longer leaves, or lower cams.",
            "fail",
        ),
        Check(
            "resonance",
            "Gap between resonance and running speed",
            100 * abs(resonant_rpm / rpm - 1),
            "at least",
            _RESONANCE_GAP_PERCENT,
            "%",
            "frame.rpm",
            f"The coupling resonates at {show(resonant_rpm, 'rpm')}. Change the speed, or the coupling's stiffness.",
            "warn",
        ),
        Check(
            "isolation",
            "Stiffness, for isolation",
            stiffness,
            "at most",
            isolation.max_stiffness_nm_per_rad,
            "N·m/rad",
            "coupling",
            "It amplifies the saw's torque swings on their way to the motor. Soften it, or add inertia.",
            "warn",
        ),
    ]
    return Topic("coupling", "Overload coupling", figures, checks)


def _level_checks(machine: Machine, slow_nm: float) -> list[Check]:
    levels, adaptive = machine.coupling, machine.adaptive
    cure = "The lamp must light first, then the feed slow, then the controller trip."
    warn, slow, trip = levels.warn_percent, levels.slow_percent, levels.trip_percent
    checks = [
        Check("warn_level", "Warning level", warn, "at most", slow - 1, "%", "coupling.warn_percent", cure),
        Check("slow_level", "Slowing level", slow, "at most", trip - 1, "%", "coupling.slow_percent", cure),
    ]
    if adaptive.enabled:
        set_point = partial(Check, "set_point", "Set-point", adaptive.load_nm, unit="N·m", key="adaptive.load_nm")
        checks += [
            set_point("at least", 1.1 * adaptive.idle_nm, cure="That is 10 % above adaptive.idle_nm."),
            set_point("at most", 0.95 * slow_nm, cure="That is 5 % under the level of coupling.slow_percent."),
            Check(
                "entry_rate",
                "Rate on entering a log",
                adaptive.entry_percent,
                "at least",
                adaptive.floor_percent,
                "%",
                "adaptive.entry_percent",
                "That is adaptive.floor_percent.",
            ),
        ]
    return failing(checks)


def plan_coupling(machine: Machine, feed: FeedPlan) -> CouplingPlan:
    section, frame = machine.coupling, machine.frame
    try:
        coupling = leaf_coupling(section)
    except MethodError as error:
        impossible = Check.from_error("Geometry", "coupling", error)
        return CouplingPlan(Topic("coupling", "Overload coupling", checks=[impossible]), None)
    topic = coupling_topic(section, coupling, frame.rpm)
    percent_nm = coupling.release_torque_nm / 100
    slow_nm = section.slow_percent * percent_nm
    topic.figures[1:1] = [
        Figure("trip_torque_nm", "  the controller trips at", section.trip_percent * percent_nm, "N·m"),
        Figure("slow_torque_nm", "  the feed slows from", slow_nm, "N·m"),
        Figure("warn_torque_nm", "  the lamp lights at", section.warn_percent * percent_nm, "N·m"),
    ]
    topic.checks += _level_checks(machine, slow_nm)
    if machine.encoders.drive is None:
        topic.switched_off["encoders.drive"] = "the live twist and ratchet checks"
    if feed.geometry is None:
        return CouplingPlan(topic, coupling)

    def through_coupling(load_nm: Floats) -> Floats:
        return coupling.transmitted_nm(load_nm, section.drive_inertia_kg_m2, section.crank_inertia_kg_m2, frame.rpm)

    work_j_per_mm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm / 1000
    cutting = through_coupling(cutting_torque_nm(feed.law, feed.geometry, feed.overhang_mm, work_j_per_mm))
    idling = machine.adaptive.idle_nm + through_coupling(sash_torque_nm(feed.geometry, frame.sash_kg, frame.rpm))
    running = cutting + idling
    topic.figures.append(Figure("mean_torque_nm", "Mean torque in clear wood, estimated", float(running.mean()), "N·m"))
    topic.checks.insert(
        0,
        Check(
            "running_torque",
            "Peak coupling torque in clear wood",
            float(running.max()),
            "at most",
            slow_nm,
            "N·m",
            "feed.per_rev_mm",
            "By this estimate the feed will be slowed all the time. Feed less, or fit a stronger coupling.",
            "fail",
            headroom=max(0.0, float(np.min((slow_nm - idling[cutting > 0]) / cutting[cutting > 0]))),
        ),
    )
    least_nm, key = machine.loads.torque.min_swing_nm, "loads.torque.min_swing_nm"
    # Cutting can cancel part of the sash's swing, and a stroke during a change of load swings less than a steady one.
    safe_nm = min(float(np.ptp(idling + rate * cutting)) for rate in np.linspace(0, 1, 11)) / 2
    cure = "That is half the least estimated swing; above it the controller may take the cell for dead."
    swing = Check("swing", "Least torque swing", least_nm, "at most", safe_nm, "N·m", key, cure, "warn")
    topic.checks += failing([swing])
    return CouplingPlan(topic, coupling, running)
