"""The jam trip: its levels for this machine, how fast it is, and whether the crank's encoder is fine enough."""

import math
from dataclasses import replace

from framesaw.host.machine.checks import Check, Figure, Topic, show
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.load import LoadPlan
from framesaw.shared.methods.jam import JamLevels, reaction_s

_USUAL_LINES = (256, 360, 500, 512, 1000, 1024, 2000, 2048, 2500, 3600, 4096, 5000)
_WANTED_S = 0.06  # for a jam of the whole release torque, in steady wood
_MOST_COUNT_LOAD = 200  # full scales of load that one count may stand for; the controller's words hold 512
_MOST_USUAL_LOAD = 28  # the same for the encoder's run-out; those words hold 32
_RUNOUT_DEG = 1.0
_RESTS_ON = ("coupling.crank_inertia_kg_m2", "encoders.crank.lines")


def _whole_nm(load: LoadPlan) -> float:
    """The release torque, or the motor's peak torque where that is less or there is no coupling."""
    return min(load.full_scale_nm, load.motor.peak_nm) if load.motor else load.full_scale_nm


def _levels(machine: Machine, load: LoadPlan, tick_hz: int) -> JamLevels:
    frame, loads, whole_nm = machine.frame, machine.loads, _whole_nm(load)
    level_nm, reads_torque = whole_nm * machine.jam.level_percent / 100, loads.torque.source == "ads131m04"
    least_nm, inertia = 0.0, machine.coupling.crank_inertia_kg_m2
    if not reads_torque:
        # A motor that is switched off in the cut slows the crank just as a jam of its torque would.
        least_nm = 0.95 * (load.motor.rated_nm if load.motor else 0.6 * whole_nm) * machine.jam.level_percent / 50
        inertia += 0.0 if load.release_nm else machine.coupling.drive_inertia_kg_m2  # a belt is stiff
    work_j = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * machine.feed.per_rev_mm / 1000
    any_cut_nm = min(4 * work_j / 2, 3.5 * whole_nm) * max(1.0, machine.jam.level_percent / 50)
    feels_wood = reads_torque and loads.feed_force is not None and loads.feed_force.source == "ads131m04"
    return JamLevels(
        rad_s=frame.rpm * math.pi / 30,
        inertia_kg_m2=inertia,
        count_rad=math.tau / (4 * machine.encoders.crank.lines),
        tick_s=1_000_000 // tick_hz / 1e6,
        reads_torque=reads_torque,
        idle_nm=max(0.84 * level_nm, least_nm),
        return_nm=max(0.6 * level_nm, least_nm),
        steady_cut_nm=min(0.88 * level_nm, any_cut_nm),
        any_cut_nm=any_cut_nm,
        wood_force_n=0.1 * machine.feed_force_n if feels_wood else None,
        full_scale_nm=load.full_scale_nm,
        always_fed=machine.feed.drive == "none",
    )


def jam_levels(machine: Machine, load: LoadPlan, tick_hz: int) -> JamLevels | None:
    """None if the trip is off: by the file, or because the flywheel makes the encoder's errors into too great a load.

    Such a trip would find no jam, and would stop the saw for nothing.
    """
    levels = _levels(machine, load, tick_hz)
    runout_nm = levels.inertia_kg_m2 * math.radians(_RUNOUT_DEG) * levels.rad_s**2
    fits = max(levels.count_jolt_nm / _MOST_COUNT_LOAD, runout_nm / _MOST_USUAL_LOAD) < load.full_scale_nm
    in_air = replace(levels, steady_cut_nm=0.0, any_cut_nm=0.0)
    return levels if machine.jam.enabled and fits and reaction_s(in_air, 2 * _whole_nm(load), True) < math.inf else None


def _time(seconds: float) -> tuple[float | str, str]:
    return (round(1000 * seconds), "ms") if seconds < math.inf else ("not at every angle", "")


def _encoder_check(machine: Machine, levels: JamLevels, jam_nm: float) -> Check:
    """The encoder is too coarse if it is what slows the trip. The return stroke shows that, whatever the wood does."""

    def fine_enough(lines: int) -> bool:
        in_air = replace(levels, count_rad=math.tau / (4 * lines), steady_cut_nm=0.0, any_cut_nm=0.0)
        perfect_s = reaction_s(replace(in_air, count_rad=0.0), jam_nm, True)
        return reaction_s(in_air, jam_nm, True) <= max(_WANTED_S, 1.3 * perfect_s)

    lines = machine.encoders.crank.lines
    needed = next((each for each in sorted({lines, *_USUAL_LINES}) if fine_enough(each)), None)
    title, key = "Encoder's lines, for the jam trip", "encoders.crank.lines"
    if needed is None:
        message = "is too coarse for a quick jam trip with so heavy a flywheel, and no encoder is fine enough"
        return replace(Check.problem("jam_encoder", title, key, message, "warn"), rests_on=_RESTS_ON)
    cure = "This encoder is too coarse: a jam trips late, and a small one not at all. Fit a finer one."
    return Check("jam_encoder", title, lines, "at least", needed, "", key, cure, "warn", rests_on=_RESTS_ON)


def plan_jam(machine: Machine, load: LoadPlan | None, tick_hz: int) -> tuple[Topic, JamLevels | None]:
    topic = Topic("jam", "Jam trip")
    if load is None:
        return topic, None
    levels, whole_nm = jam_levels(machine, load, tick_hz), _whole_nm(load)
    if machine.jam.enabled:
        check = _encoder_check(machine, _levels(machine, load, tick_hz), whole_nm)
        if levels is None and check.holds:
            message = "is so great that the encoder's run-out would hide any jam, so the jam trip is off"
            check = Check.problem("jam_encoder", "Flywheel, for the jam trip", _RESTS_ON[0], message, "warn")
        topic.checks.append(check)
    if levels is None:
        why = "the encoder is too coarse for this flywheel" if machine.jam.enabled else "jam.enabled is false"
        topic.figures.append(Figure("jam_trip", "The jam trip is", f"off: {why}"))
        return topic, None
    motor_nm_s = load.motor.nm_per_rpm * 30 / math.pi if load.motor else 0.0
    for name, title, jam_nm, steady in (
        ("jam_ms", "Time to trip on a jam of {}", whole_nm, True),
        ("half_jam_ms", "Time to trip on a jam of {}", whole_nm / 2, True),
        ("jam_in_knot_ms", "Time to trip on {}, in a knot or at a log's entry", whole_nm, False),
    ):
        if steady or levels.wood_force_n:
            seconds = reaction_s(levels, jam_nm, steady, motor_nm_s)
            topic.figures.append(Figure(name, title.format(show(jam_nm, "N·m")), *_time(seconds)))
    return topic, levels
