"""The first start of the main motor, and what its run-up, its idling and its coast tell about the saw."""

import contextlib
import math

import numpy as np

from framesaw.host.commission import amounts, flywheel
from framesaw.host.commission.job import CommissionJob, IdleRun, refuse_fault
from framesaw.host.commission.signals import CrankRecorder
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.link import Refused, Status
from framesaw.host.link.status import decode_stroke
from framesaw.host.machine.compile import START_MARGIN
from framesaw.host.machine.limits import derive
from framesaw.host.machine.origins import Origin
from framesaw.host.machine.topics.load import loop_range, rated_current_a
from framesaw.shared.layout.codes import Channel, Fault, State
from framesaw.shared.layout.memory import Param, Pin
from framesaw.shared.layout.wire import Message, Stream

_IDLE_STROKES = 8
_STEADY_SHARE = 0.0025  # of the speed, between so many strokes and as many before them
_SETTLING_S = 25.0
_MOST_RUNOUT_DEG = 0.5  # half of what the controller is tested with
_MOST_FRICTION_SHARE = 0.4  # of the motor's rated torque; more is a brake
_BELT_CREEP_PERCENT = 1.0  # assumed, at rated power
_FIELD_RPM = (500, 600, 720, 750, 900, 1000, 1200, 1500, 1800, 3000, 3600)  # at 50 and at 60 Hz


def refuse_start_fault(job: CommissionJob, status: Status | None = None) -> None:
    status = status or job.controller.status()
    try:
        refuse_fault(status)
    except CheckFailed as error:
        cause = str(error)
        if status.fault == Fault.CRANK_REVERSE:
            cause = (
                "The saw turns against the direction in which you barred it over. If the motor is wrong, have two of "
                "its phases swapped. If it is right, do the steps `crank` and `index` again."
            )
        elif status.fault == Fault.OVERLOAD and job.machine.coupling.kind == "leaf" and job.idling is None:
            cause += "\nA run-up also passes the coupling's resonance, which adds to the torque. Start more gently."
        raise CheckFailed(f"The controller has a fault. SWITCH THE MAIN MOTOR OFF.\n{cause}") from None


def _is_up_to_speed(job: CommissionJob, status: Status) -> bool:
    if job.machine.feed.drive != "none":
        return status.state == State.READY
    return status.homed and not status.fault and status.rpm >= START_MARGIN * job.configuration.limits.min_rpm


def run_motor(job: CommissionJob) -> None:
    """Have the operator start the main motor, unless it runs already. `job.crank` records it from then on."""
    if job.motor_started and not job.needs_restart and _is_up_to_speed(job, job.controller.status()):
        return
    job.lock_out()
    job.clear_fault()
    job.talk.consent(
        "Next THE MAIN MOTOR RUNS, AND WITH IT THE SAWS. Are the bar, the lever and the block out, the belt tight, "
        "the saws tensioned and clear of the log, the guards closed, and everyone clear?"
        + " Keep the saw's own feed switched off."
        * (job.machine.feed.drive == "none")
    )
    job.locked_out, job.motor_started = False, True
    job.crank = crank = CrankRecorder(job.controller, job.machine, derive(job.file).load.loop)

    def watch() -> None:
        refuse_start_fault(job, crank.update())

    def complaint() -> str | None:
        end_s = job.controller.clock() + 3
        while not _is_up_to_speed(job, status := crank.update()) and job.controller.clock() < end_s:
            refuse_start_fault(job, status)
            job.controller.wait(0.01)
        if _is_up_to_speed(job, status):
            return None
        return (
            f"The crank turns at {status.rpm:.0f} rpm, and it must reach "
            f"{START_MARGIN * job.configuration.limits.min_rpm:.0f}. Let it run up, check the belt and the permit's "
            "wiring, or put the real speed in frame.rpm."
        )

    job.talk.wait_for("Unlock and start the main motor, and let it come up to speed.", complaint, watch)


def _steady_load_nm(job: CommissionJob, crank: CrankRecorder) -> float:
    """The load that the controller sees in air, once the speed has settled."""
    controller, strokes = job.controller, []
    controller.session.inbox.clear()
    controller.subscribe(Stream.STROKES)
    try:
        end_s = controller.clock() + _SETTLING_S
        while controller.clock() < end_s:
            refuse_start_fault(job, crank.update())
            job.talk.terminal.wants_stop()  # raises at the end of input
            frames = [frame for frame in controller.frames(0.01) if frame.kind == Message.STROKE]
            strokes += [decode_stroke(frame.payload, job.configuration)[1] for frame in frames]
            speeds = [stroke["rpm"] for stroke in strokes[-2 * _IDLE_STROKES :]]
            earlier, later = speeds[:_IDLE_STROKES], speeds[_IDLE_STROKES:]
            if len(later) == _IDLE_STROKES and abs(sum(earlier) / sum(later) - 1) < _STEADY_SHARE:
                return float(np.mean([stroke["load_nm"] for stroke in strokes[-_IDLE_STROKES:]]))
    finally:
        controller.subscribe(Stream.OFF)
    raise CheckFailed(f"The speed has not settled in {_SETTLING_S:g} s. Check the belt and the motor's supply.")


def _reads_torque(job: CommissionJob) -> bool:
    """A current transducer does not: a motor that starts draws many times the current that its torque needs."""
    loads = job.machine.loads
    return loads.torque.is_cell or (loads.loop is not None and loads.loop.measures == "power")


def _ask_slip(job: CommissionJob) -> None:
    def parse(text: str) -> float | None:
        if not text:
            return None
        rpm = amounts.speed_rpm(text)
        slip_percent = 100 * (1 - rpm / next((each for each in _FIELD_RPM if each > rpm), math.inf))
        if slip_percent > 9:
            raise UserError("An induction motor's speed is a little under 750, 1000, 1500 or 3000 rpm, at 50 Hz.")
        return round(slip_percent + _BELT_CREEP_PERCENT, 1)

    if not _reads_torque(job) and job.file.origin("motor.slip_percent") == "assumed":
        question = "What speed is on the main motor's nameplate, in rpm? Press Enter if you cannot read it:"
        if (slip_percent := job.talk.ask(question, parse)) is not None:
            job.talk.say(f"I add an assumed {_BELT_CREEP_PERCENT:g} % for the belt to the motor's own slip.")
            job.save({"motor.slip_percent": slip_percent}, "given")


def _measure_inertia(job: CommissionJob, motion: flywheel.CrankMotion, idle: flywheel.Idling) -> float | None:
    """Saves the inertias, and returns their sum with the sash's share."""
    machine, load = job.machine, derive(job.file).load
    drive_kg_m2, sash_kg_m2 = machine.coupling.drive_inertia_kg_m2, flywheel.sash_inertia_kg_m2(machine.frame)
    origin: Origin = "measured"
    found = None
    if _reads_torque(job):
        found = flywheel.inertia_by_torque(motion, idle, load.loop.response_s if load.loop else 0.0)
    elif machine.motor and load.motor:
        settling_s = flywheel.settling_time_s(motion, idle, machine.motor.slip_percent / 100)
        found = settling_s and settling_s * load.motor.nm_per_rpm * 30 / math.pi
        if "assumed" in (job.file.origin("motor.slip_percent"), job.file.origin("motor.power_kw")):
            origin = "assumed"
    if not found or found < 3 * sash_kg_m2:
        job.talk.say("The run-up does not show the inertia, so the file keeps its figure.")
        return None
    if origin == "assumed":
        job.talk.say("The inertia rests on motor.power_kw and motor.slip_percent, so it is assumed while they are.")
    crank_kg_m2 = found - sash_kg_m2
    if not machine.loads.torque.is_cell:  # only a cell tells the crank's side from the motor's
        if job.file.origin("coupling.drive_inertia_kg_m2") == "assumed" or drive_kg_m2 > crank_kg_m2 / 2:
            drive_kg_m2 = crank_kg_m2 * min(0.25, drive_kg_m2 / (drive_kg_m2 + machine.coupling.crank_inertia_kg_m2))
            job.save({"coupling.drive_inertia_kg_m2": float(f"{drive_kg_m2:.2g}")}, "assumed")
        crank_kg_m2 -= drive_kg_m2
    job.save({"coupling.crank_inertia_kg_m2": float(f"{crank_kg_m2:.3g}")}, origin)
    return crank_kg_m2 + drive_kg_m2 + sash_kg_m2


def _current_share(job: CommissionJob, idle: flywheel.Idling) -> float | None:
    loop, motor, scale = job.machine.loads.loop, job.machine.motor, derive(job.file).load.loop
    if not (loop and motor and scale and loop.measures == "current"):
        return None
    of_range = (idle.torque_nm - scale.nm_at_4ma) / (scale.nm_at_20ma - scale.nm_at_4ma)
    return of_range * loop_range(loop, motor) / rated_current_a(motor)


def _save_idle_current(job: CommissionJob, current_share: float | None) -> None:
    """The current in air is the one that magnetises the motor and, at right angles to it, the one for the friction."""
    if current_share is not None and (motor := derive(job.file).load.motor):
        friction = min(job.machine.adaptive.idle_nm / motor.rated_nm, 0.5)
        magnetising = math.sqrt(max(0.0, current_share**2 - friction**2) / (1 - friction**2))
        job.save({"motor.idle_current_percent": round(100 * magnetising, 1)})


def _save_idling(job: CommissionJob, idle: flywheel.Idling, load_nm: float) -> None:
    machine, configuration = job.machine, job.configuration
    if machine.loads.torque.is_cell and load_nm < -0.02 * configuration.limits.trip_torque_nm:
        raise CheckFailed(
            f"The saw idles at {load_nm:.0f} N·m, which cannot be: the torque cell reads backwards, or its zero is "
            "wrong. Do the steps `cells` and `twist` again."
        )
    # The controller tells wood from air by its idle load. A small error can wait, since a push stops the motor.
    wood_nm = configuration.param(Param.WOOD_LOAD) * configuration.scales.load_units[Channel.TORQUE]
    job.needs_restart = abs(load_nm - machine.adaptive.idle_nm) > wood_nm / 3
    if machine.motor:
        job.save({"motor.idle_rpm": round(idle.rad_s * 30 / math.pi, 2)})
    if _reads_torque(job):
        job.save({"adaptive.idle_nm": round(max(0.0, load_nm))})


def check_motor(job: CommissionJob) -> str:
    if not job.motor_started:
        _ask_slip(job)
    run_motor(job)
    assert job.crank
    load_nm = _steady_load_nm(job, job.crank)
    motion = job.crank.motion()
    if (idle := flywheel.idling(motion, job.machine.frame)) is None:
        raise CheckFailed("Too few readings came from the board while the saw ran. Check its cable.")
    job.talk.say(f"The file has frame.rpm = {job.machine.frame.rpm:g}, which is the speed in the cut.")
    current_share = _current_share(job, idle)
    _save_idling(job, idle, load_nm)
    _save_idle_current(job, current_share)
    inertia_kg_m2 = _measure_inertia(job, motion, idle)
    job.idling = IdleRun(idle.rad_s, inertia_kg_m2, current_share)
    if idle.runout_deg > _MOST_RUNOUT_DEG:
        job.talk.say(
            f"Warning: the crank encoder's angle is up to {idle.runout_deg:.1f}° wrong, once in each turn. That can "
            "move top dead centre by as much. Line up its shaft coupling, then do the step `index` again."
        )
    found = [f"the saw idles at {idle.rad_s * 30 / math.pi:.0f} rpm", f"run-out {idle.runout_deg:.1f}°"]
    found[0] += f" and {load_nm:.0f} N·m" * _reads_torque(job)
    return ", ".join([*found, f"inertia {inertia_kg_m2:.0f} kg·m²"] if inertia_kg_m2 else found)


def _save_friction(job: CommissionJob, friction_nm: float, current_share: float | None) -> str:
    load = derive(job.file).load
    if not 0 < friction_nm < _MOST_FRICTION_SHARE * (load.motor.rated_nm if load.motor else 0.6 * load.full_scale_nm):
        job.talk.say("I saw no free coast, so the friction is not measured.")
        return ""
    if not _reads_torque(job):
        job.save({"adaptive.idle_nm": round(friction_nm)}, job.file.origin("coupling.crank_inertia_kg_m2"))
        _save_idle_current(job, current_share)
    return f", friction {friction_nm:.0f} N·m"


class _Coast:
    """Watches the saw slow down, and tells the operator when a brake will no longer spoil the measurement."""

    def __init__(self, job: CommissionJob, idle_rad_s: float) -> None:
        self._job, self._idle_rad_s, self._due_s = job, idle_rad_s, 0.0
        self._crank = CrankRecorder(job.controller, job.machine)
        self._has_brake = job.configuration.gpio(Pin.BRAKE) >= 0
        self.slowing_rad_s2: float | None = None  # 0: the controller has braked

    def watch(self) -> None:
        if self.slowing_rad_s2 is not None:
            return
        if self._crank.update().fault and self._has_brake:
            self.slowing_rad_s2 = 0.0
        elif self._job.controller.clock() > self._due_s:
            self._due_s = self._job.controller.clock() + 0.3
            self.slowing_rad_s2 = flywheel.slowing_rad_s2(self._crank.motion(), self._idle_rad_s)
        if self.slowing_rad_s2 is not None:
            self._job.talk.say("\nThat is enough. You may brake now.")


def stop_motor(job: CommissionJob) -> str:
    """Have the operator stop the main motor. Returns words on the friction, if the coast showed it."""
    idle_rad_s, inertia_kg_m2, current_share = job.idling or (0.0, None, None)
    instruction = "Switch the main motor off, and wait until the saw has come to rest."
    was_sound = not job.controller.status().fault
    coast = _Coast(job, idle_rad_s) if inertia_kg_m2 and was_sound else None
    watch = coast.watch if coast else None
    no_brake = " Use no brake for the first seconds: I measure the friction, and say when I have it."
    job.talk.wait(instruction + no_brake * bool(coast), watch)
    while job.crank_turns(watch):
        job.talk.wait(f"The encoders say that the saw still turns. {instruction}", watch)
    job.motor_started = False
    if was_sound and (fault := job.controller.status().fault) in (Fault.JAM, Fault.OVERLOAD):
        # Until the push, the board has the inertia from before it was measured.
        job.talk.say(f"The controller took the slowing for the fault `{fault.name.lower()}`. I reset it.")
        with contextlib.suppress(Refused):
            job.controller.reset()
    if not (inertia_kg_m2 and coast):
        return ""
    return _save_friction(job, inertia_kg_m2 * (coast.slowing_rad_s2 or 0.0), current_share)
