"""The step `lag`: how the log follows the feed drive. A servo is measured under the real feed law."""

import contextlib
from collections.abc import Callable

from framesaw.host.commission import amounts
from framesaw.host.commission.dialogue import Skipped
from framesaw.host.commission.job import CommissionJob
from framesaw.host.commission.motor import refuse_start_fault, run_motor
from framesaw.host.commission.rate_controls import rate_percent
from framesaw.host.commission.response import Response, fit_lag, fit_loop
from framesaw.host.commission.rollers import long_move, stop_if_asked
from framesaw.host.commission.signals import RawTicks, TickRecorder
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.wire import RING_TICKS
from framesaw.shared.methods.drive import MAX_LEAD_S

_LAG_RATE_PERCENT = 50
_LAG_STROKES = 6
_SCALE_TOLERANCE = 0.1
_UNEXPLAINED_MM = 0.25  # rms
_HARMLESS_BACKLASH_MM = 0.15
_UNEXPLAINED_WITH_BACKLASH_MM = 0.04
_LOOP_FITS_BETTER = 0.95  # a loop must leave less than this share of what a plain lag leaves unexplained


def _keep_feeding(job: CommissionJob, seconds: float, pass_time: Callable[[float], None]) -> None:
    end_s = job.controller.clock() + seconds
    while job.controller.clock() < end_s:
        pass_time(0.05)
        stop_if_asked(job)
        refuse_start_fault(job)
        if job.controller.status().state != State.FEEDING:
            raise CheckFailed("The feed was cut short, by the stop button or by a pause in the link.")


def _record_feed(job: CommissionJob, seconds: float) -> RawTicks:
    """It records only after the ramp, since a slow link carries just the first quarter of a second."""
    controller, ramp_s = job.controller, job.machine.feed.ramp_s
    before_percent = rate_percent(job)
    with contextlib.ExitStack() as undo:
        controller.set_rate(_LAG_RATE_PERCENT)
        undo.callback(controller.set_rate, before_percent)
        undo.callback(controller.wait_until, lambda now: not now.moving, ramp_s + 1)
        undo.callback(controller.stop)
        stop_if_asked(job)
        controller.start()
        _keep_feeding(job, ramp_s, controller.wait)
        recording = undo.enter_context(TickRecorder(controller))
        undo.callback(controller.stop)  # before anything else is undone
        _keep_feeding(job, seconds - ramp_s, recording.take)
        controller.stop()
        recording.take_ticks(RING_TICKS)  # what a slow link has yet to carry
    return recording.ticks()


def _measure_servo(job: CommissionJob, counts_per_mm: float, own_delay_s: float) -> Response:
    machine = job.machine
    seconds = machine.feed.ramp_s + _LAG_STROKES * 60 / machine.frame.rpm
    travel_mm = round(seconds * machine.frame.rpm / 60 * machine.feed.per_rev_mm * _LAG_RATE_PERCENT / 100, -1)
    run_motor(job)
    job.talk.consent(
        f"THE FEED WILL RUN, at half rate, and move the log about {travel_mm:.0f} mm towards the running saws. Enter "
        f"stops it. Is the log clamped under the measuring wheel, at least {travel_mm + 100:.0f} mm short of the saws "
        "(the jog buttons move it), and is everyone clear?"
    )
    ticks = _record_feed(job, seconds)
    response = fit_lag(ticks)
    if machine.feed.law != "constant":  # constant feed does not stir a loop
        loop = fit_loop(ticks, own_delay_s)
        if loop.left_counts < _LOOP_FITS_BETTER * response.left_counts or response.lag_s - own_delay_s > MAX_LEAD_S:
            response = loop
    followed = response.counts_per_step * machine.servo.steps_per_mm / counts_per_mm
    if abs(followed - 1) > _SCALE_TOLERANCE:
        raise CheckFailed(
            f"The wheel saw {100 * followed:.0f} % of the feed. See that it rests on the log and that the rollers "
            "grip, and do the steps `feed` and `wheel` first."
        )
    left_mm = response.left_counts / abs(counts_per_mm)
    if machine.servo.backlash_mm > _HARMLESS_BACKLASH_MM and left_mm > _UNEXPLAINED_WITH_BACKLASH_MM:
        job.talk.say(
            f"The log runs ahead in the {machine.servo.backlash_mm:g} mm of backlash, which hides what the drive does. "
            "The file keeps its figures. Take up the play, then do the steps `feed` and `lag` again."
        )
        raise Skipped
    if left_mm > _UNEXPLAINED_MM:
        raise CheckFailed(
            f"The log strays from the feed law by {left_mm:.2f} mm rms, which no lag explains. Look for play in the "
            "gears, slipping rollers, a bouncing wheel or a feed motor that is too weak."
        )
    return response


def _ask_lag_ms(job: CommissionJob) -> float:
    def parse(text: str, low: float, high: float) -> float:
        value = amounts.amount(text, {"": 1.0, "%": 1.0, "/s": 1.0, "/с": 1.0}, "40")
        if not low <= value <= high:
            raise UserError(f"It must be from {low:g} to {high:g}.")
        return value

    job.talk.say("With no measuring wheel the lag cannot be measured, but it follows from two settings of the drive.")
    gain_per_s = job.talk.ask("Its position loop's gain, in 1/s:", lambda text: parse(text, 1, 10_000))
    forward_percent = job.talk.ask("Its speed feed-forward, in %:", lambda text: parse(text, 0, 100))
    return 1000 * (1 - forward_percent / 100) / gain_per_s


def _save_lag(job: CommissionJob, lag_ms: float, is_measured: bool) -> str:
    if lag_ms > 1000 * MAX_LEAD_S:
        raise CheckFailed(
            f"The rollers lag by {lag_ms:.1f} ms, and the controller can make up for {1000 * MAX_LEAD_S:g}. "
            "Raise the drive's position gain or its feed-forward, and turn off any smoothing of its step input."
        )
    lag_ms = round(max(0.0, lag_ms), 2)
    job.save({"servo.lag_ms": lag_ms, "servo.loop_hz": None}, "measured" if is_measured else "given")
    return f"the rollers follow {lag_ms:g} ms behind the steps" + ("" if is_measured else ", by the drive's settings")


def find_lag(job: CommissionJob) -> str:
    machine, wheel = job.machine, job.machine.encoders.log
    if machine.feed.drive == "speed":
        lag_ms = max(5, round(1000 * long_move(job).wheel_lag_s))
        job.save({"speed_drive.lag_ms": lag_ms})
        return f"the log follows {lag_ms} ms behind the speed signal"
    if wheel is None and machine.servo.loop_hz:
        return f"there is no measuring wheel, so the file's loop of {machine.servo.loop_hz:g} Hz stands"
    if wheel is None:
        return _save_lag(job, _ask_lag_ms(job), is_measured=False)
    own_delay_s = job.configuration.scales.tick_s + STEP_DELAY_S  # a tick's steps go out during the next
    response = _measure_servo(job, wheel.counts_per_mm * (-1 if wheel.reverse else 1), own_delay_s)
    if (loop := response.loop) is None:
        return _save_lag(job, 1000 * (response.lag_s - own_delay_s), is_measured=True)
    hz, damping, delay_ms = float(f"{loop.natural_hz:.3g}"), round(loop.damping, 2), round(1000 * loop.delay_s, 1)
    job.save({"servo.loop_hz": hz, "servo.loop_damping": damping, "servo.loop_delay_ms": delay_ms})
    return f"the drive is a loop of {hz:g} Hz, with a damping of {damping:g} and {delay_ms:g} ms of delay"
