"""The coupling's levels, its leaves' stress, and how near it runs to resonance."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from framesaw.host.machine.checks import Check, Figure, Topic, failing, show
from framesaw.host.machine.schema import CouplingSection, Machine
from framesaw.host.machine.topics.feed import FeedPlan
from framesaw.host.machine.topics.load import LoadPlan, plan_load
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.coupling import LeafCoupling
from framesaw.shared.methods.crank_load import cutting_torque_nm, sash_torque_nm
from framesaw.shared.methods.feed import Floats

_HARMONICS = (1, 2, 3, 4)  # of the saw's torque that are strong enough to matter
_RESONANCE_GAP_PERCENT = 20.0


@dataclass(frozen=True)
class CouplingPlan:
    topic: Topic
    coupling: LeafCoupling | None  # None: it has no leaves, or they are impossible
    load_topic: Topic
    load: LoadPlan | None  # None: a check says why
    running_torque_nm: Floats | None = None  # estimated, at crank_load.ANGLE_RAD


def leaf_coupling(section: CouplingSection) -> LeafCoupling:
    return LeafCoupling(**{field.name: getattr(section, field.name) for field in fields(LeafCoupling)})


def coupling_topic(section: CouplingSection, coupling: LeafCoupling, rpm: float) -> Topic:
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


def _running_torque_nm(machine: Machine, feed: FeedPlan, plan: CouplingPlan) -> tuple[Floats, Floats]:
    """The torque that drives the crank over one turn: the part that cuts, and the rest."""
    section, frame, leaves = machine.coupling, machine.frame, plan.coupling
    drive_kg_m2, crank_kg_m2 = section.drive_inertia_kg_m2, section.crank_inertia_kg_m2
    assert feed.geometry

    def driving(load_nm: Floats) -> Floats:
        if leaves:
            return leaves.transmitted_nm(load_nm, drive_kg_m2, crank_kg_m2, frame.rpm)
        # With no spring between them, the two inertias share each swing. The motor's own torque hardly swings.
        felt = section.kind == "other" or machine.loads.torque.is_cell
        share = drive_kg_m2 / (drive_kg_m2 + crank_kg_m2) if felt else 0.0
        return share * load_nm + (1 - share) * float(load_nm.mean())

    work_j_per_mm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm / 1000
    cutting = driving(cutting_torque_nm(feed.law, feed.geometry, feed.overhang_mm, work_j_per_mm))
    return cutting, machine.adaptive.idle_nm + driving(sash_torque_nm(feed.geometry, frame.sash_kg, frame.rpm))


def _running_check(machine: Machine, load: LoadPlan, cutting: Floats, idling: Floats) -> Check:
    slowed = "the lamp will be lit" if machine.feed.drive == "none" else "the feed will be slowed"
    return Check(
        "running_torque",
        f"Peak {'coupling ' * bool(load.release_nm)}torque in clear wood",
        float((cutting + idling).max()),
        "at most",
        load.slow_nm,
        "N·m",
        "feed.per_rev_mm",
        f"By this estimate {slowed} all the time. Feed less, or fit a stronger {load.bound_by}.",
        "fail",
        headroom=max(0.0, float(np.min((load.slow_nm - idling[cutting > 0]) / cutting[cutting > 0]))),
    )


def _motor_check(machine: Machine, rated_nm: float, cutting_nm: float) -> Check:
    idle_nm = machine.adaptive.idle_nm
    return Check(
        "motor_load",
        "Motor's load in clear wood",
        100 * (cutting_nm + idle_nm) / rated_nm,
        "at most",
        100,
        "%",
        "motor.power_kw",
        "By this estimate the motor overheats at full feed. Feed less, or let adaptive feed hold the load.",
        "warn",
        headroom=max(0.0, rated_nm - idle_nm) / cutting_nm,
    )


def _swing_check(machine: Machine, cutting: Floats, idling: Floats) -> Check:
    least_nm, key = machine.loads.torque.min_swing_nm, "loads.torque.min_swing_nm"
    # Cutting can cancel part of the sash's swing, and a stroke during a change of load swings less than a steady one.
    safe_nm = min(float(np.ptp(idling + rate * cutting)) for rate in np.linspace(0, 1, 11)) / 2
    cure = "That is half the least estimated swing; above it the controller may take the cell for dead."
    return Check("swing", "Least torque swing", least_nm, "at most", safe_nm, "N·m", key, cure, "warn")


def _coupling(machine: Machine) -> tuple[Topic, LeafCoupling | None, float | None]:
    """The coupling's own topic, its leaves and its release torque."""
    section, topic = machine.coupling, Topic("coupling", "Overload coupling")
    if section.kind == "none":
        return Topic("coupling", "Torque levels", [Figure("coupling", "Overload coupling", "none")]), None, None
    if section.kind == "other":
        if section.release_nm is None:
            message = 'is missing; a coupling of the kind "other" is known only by its release torque'
            topic.checks.append(Check.problem("geometry", "Release torque", "coupling.release_nm", message))
        else:
            topic.figures.append(Figure("release_torque_nm", "Release torque", section.release_nm, "N·m"))
        return topic, None, section.release_nm
    try:
        leaves = leaf_coupling(section)
    except MethodError as error:
        topic.checks.append(Check.from_error("Geometry", "coupling", error))
        return topic, None, None
    topic = coupling_topic(section, leaves, machine.frame.rpm)
    if machine.encoders.drive is None and machine.loads.torque.is_cell:
        topic.switched_off["encoders.drive"] = "the live twist and ratchet checks"
    return topic, leaves, leaves.release_torque_nm


def plan_coupling(machine: Machine, feed: FeedPlan) -> CouplingPlan:
    topic, leaves, release_nm = _coupling(machine)
    if release_nm is None and machine.coupling.kind != "none":
        return CouplingPlan(topic, None, Topic("load", "Motor and load"), None)
    plan = CouplingPlan(topic, leaves, *plan_load(machine, release_nm))
    if (load := plan.load) is None:
        return plan
    topic.figures[1:1] = [
        Figure("trip_torque_nm", "  the controller trips at", load.trip_nm, "N·m"),
        Figure("slow_torque_nm", "  the feed slows from", load.slow_nm, "N·m"),
        Figure("warn_torque_nm", "  the lamp lights at", load.warn_nm, "N·m"),
    ]
    topic.checks += _level_checks(machine, load.slow_nm)
    if feed.geometry is None:
        return plan
    cutting, idling = _running_torque_nm(machine, feed, plan)
    running = cutting + idling
    topic.figures.append(Figure("mean_torque_nm", "Mean torque in clear wood, estimated", float(running.mean()), "N·m"))
    topic.checks.insert(0, _running_check(machine, load, cutting, idling))
    if load.motor:
        plan.load_topic.checks.append(_motor_check(machine, load.motor.rated_nm, float(cutting.mean())))
    if load.source == "cell":
        topic.checks += failing([_swing_check(machine, cutting, idling)])
    return replace(plan, running_torque_nm=running)
