"""The feed and the measuring wheel, by jogging a log past a tape measure with the saws at rest."""

from framesaw.host.commission import amounts
from framesaw.host.commission.job import Job, refuse_fault
from framesaw.host.commission.signals import Counters
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.link.status import signed_counter
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.memory import S

SHORT_MM = 20  # if the file is ten times out, this is still only the long move
LONG_MM = 200
_AGREEMENT = 0.25  # between the two moves; backlash and the tape take a few mm of the short one
_LEAST_WHEEL_COUNTS = 100


def stop_if_asked(job: Job) -> None:
    if job.talk.terminal.wants_stop():
        raise CheckFailed("You stopped the feed.")


def _jog(job: Job, steps: float, counters: Counters) -> int:
    """Returns the steps sent. Each command lasts 0.3 s, so the rollers stop by themselves if this program does."""
    controller, feed, steps_per_mm = job.controller, job.machine.feed, job.machine.servo.steps_per_mm
    start, begun = controller.status().words[S.POSITION], False
    try:
        while True:
            stop_if_asked(job)
            status = controller.status()
            refuse_fault(status)
            if begun and status.state != State.JOGGING:
                raise CheckFailed("The jog was cut short, by the stop button or by a pause in the link.")
            braking_mm = feed.jog_mm_s * feed.ramp_s / 2 * (status.feed_percent / 100) ** 2
            if abs(signed_counter(status.words[S.POSITION] - start)) + braking_mm * steps_per_mm >= abs(steps):
                break
            controller.jog(forward=steps > 0)
            begun = True
            controller.wait(0.02)
            counters.update()
    finally:
        controller.stop()
    status = controller.wait_until(lambda now: not now.moving, feed.ramp_s + 1)
    refuse_fault(status)
    controller.wait(0.1)  # the servo catches up
    counters.update()
    return abs(signed_counter(status.words[S.POSITION] - start))


def _move(job: Job, distance_mm: float, caution: str = "", steps_per_mm: float | None = None) -> tuple[int, int, bool]:
    """The steps sent, the wheel's counts, and whether the log went in."""
    job.talk.consent(
        f"Mark where the log is. THE FEED ROLLERS WILL TURN, to move it about {abs(distance_mm):g} mm "
        f"{'towards' if distance_mm > 0 else 'away from'} the saws.{caution} Enter stops them. Is everyone clear?"
    )
    counters = Counters(job.controller)
    steps = _jog(job, distance_mm * (steps_per_mm or job.machine.servo.steps_per_mm), counters)
    way = job.talk.choose("Which way did the log move: in towards the saws, or out?", ("in", "out", "none"))
    if way == "none":
        raise CheckFailed(
            f"{steps} steps were sent. Check the step and enable wires, that the drive is set to take step and "
            "direction, and that the rollers grip the log."
        )
    return steps, counters.wheel, way == "in"


def _ask_distance_mm(job: Job) -> float:
    def parse(text: str) -> float:
        distance_mm = amounts.length_mm(text)
        if not 0 < distance_mm <= 5000:
            raise UserError("Give a distance above 0, and up to 5000 mm.")
        return distance_mm

    return job.talk.ask("How far did it move, in mm?", parse)


def _prepare(job: Job) -> None:
    job.lock_out()
    wheel = ", under the measuring wheel" if job.machine.encoders.log else ""
    job.talk.wait(f"Clamp a log in the rollers{wheel}, free to move {2 * LONG_MM} mm either way. Close the guards.")
    job.clear_fault()


def check_feed(job: Job) -> str:
    _prepare(job)
    steps, _, went_in = _move(job, SHORT_MM, " Until this is checked, it may go the other way, or much further.")
    if not went_in:
        was_reversed = job.machine.servo.reverse
        job.save({"servo.reverse": not was_reversed})
        job.push()
        steps, _, went_in = _move(job, SHORT_MM, " I have reversed the direction.")
        if not went_in:
            job.save({"servo.reverse": was_reversed})
            raise CheckFailed("The log goes out whichever way it is told. Check the direction wire.")
    rough = steps / _ask_distance_mm(job)

    # The file is not changed on a rough figure; the long move is only sized by it.
    steps, _, went_in = _move(job, LONG_MM, steps_per_mm=rough)
    steps_per_mm = steps / _ask_distance_mm(job)
    if not went_in or abs(rough / steps_per_mm - 1) > _AGREEMENT:
        raise CheckFailed(
            f"The two moves disagree: {rough:.4g} steps for each mm, then {steps_per_mm * (1 if went_in else -1):.4g}. "
            "Check your measurements, and that the rollers do not slip."
        )
    job.save({"servo.reverse": job.machine.servo.reverse, "servo.steps_per_mm": float(f"{steps_per_mm:.5g}")})
    job.push()
    if _move(job, -SHORT_MM)[2]:
        raise CheckFailed("The log goes in whichever way it is told. Check the direction wire.")
    return f"{steps_per_mm:.5g} steps for each mm, in both directions"


def check_wheel(job: Job) -> str:
    _prepare(job)
    caution = "" if "servo.steps_per_mm" in job.saved else " That holds only if the step `feed` has been done."
    steps, counts, went_in = _move(job, -LONG_MM, caution)
    if went_in:
        raise CheckFailed("The feed runs the wrong way. Do the step `feed` first.")
    if abs(counts) < _LEAST_WHEEL_COUNTS:
        raise CheckFailed(
            f"The measuring wheel gave only {abs(counts)} counts. See that it rests on the log, and check its "
            "supply and both A and B. If there is none, delete [encoders.log] from the file."
        )
    distance_mm = _ask_distance_mm(job)
    if abs(distance_mm / (sent_mm := steps / job.machine.servo.steps_per_mm) - 1) > 0.05:
        raise CheckFailed(f"The log should have moved {sent_mm:.0f} mm. Measure again, or do the step `feed` first.")
    counts_per_mm = float(f"{abs(counts) / distance_mm:.5g}")
    job.save({"encoders.log.reverse": counts > 0, "encoders.log.counts_per_mm": counts_per_mm})
    return f"{counts_per_mm:g} counts for each mm, counting {'down' if counts > 0 else 'up'} as the log goes in"
