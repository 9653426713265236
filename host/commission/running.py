"""The first start of the main motor, and the servo's lag under the real feed law."""

import contextlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.signal import lfilter

from framesaw.host.commission import amounts
from framesaw.host.commission.job import Job, refuse_fault
from framesaw.host.commission.rollers import stop_if_asked
from framesaw.host.commission.signals import Recording, Ticks
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.link import LinkError
from framesaw.host.link.status import decode_stroke
from framesaw.host.machine.compile import START_MARGIN
from framesaw.host.machine.keys import KEYS
from framesaw.shared.layout.codes import Channel, Fault, State
from framesaw.shared.layout.memory import ONE, Param, S
from framesaw.shared.layout.wire import RING_TICKS, Message, Stream

_IDLE_STROKES = 8
_STEADY_SHARE = 0.0025  # of the speed, between the two halves of those strokes
_SETTLING_S = 15.0
_LAG_RATE_PERCENT = 50
_LAG_STROKES = 6
_LONGEST_DELAY_S = 0.04
_LEAST_LAG_TICKS = 100
_SCALE_TOLERANCE = 0.1
_UNEXPLAINED_MM = 0.25  # rms


def _refuse_start_fault(job: Job) -> None:
    status = job.controller.status()
    try:
        refuse_fault(status)
    except CheckFailed as error:
        cause = str(error)
        if status.fault == Fault.CRANK_REVERSE:
            cause = (
                "The saw turns against the direction in which you barred it over. If the motor is wrong, have two of "
                "its phases swapped. If it is right, do the steps `crank` and `index` again."
            )
        raise CheckFailed(f"The controller has opened the permit. SWITCH THE MAIN MOTOR OFF.\n{cause}") from None


def _run_motor(job: Job) -> None:
    if job.motor_started and job.controller.status().state == State.READY and job.board_is_current():
        return
    job.lock_out()
    job.clear_fault()
    job.talk.consent(
        "Next THE MAIN MOTOR RUNS, AND WITH IT THE SAWS. Are the bar, the lever and the block out, the belt tight, "
        "the saws tensioned and clear of the log, the guards closed, and everyone clear?"
    )
    job.locked_out, job.motor_started = False, True
    job.talk.wait("Unlock and start the main motor, and let it come up to speed.", lambda: _refuse_start_fault(job))
    status = job.controller.wait_until(lambda now: now.state != State.IDLE, 3.0)
    _refuse_start_fault(job)
    if status.state != State.READY:
        raise CheckFailed(
            f"The crank turns at {status.rpm:.0f} rpm, and the feed may start from "
            f"{START_MARGIN * job.configuration.limits.min_rpm:.0f}. Let it run up, check the belt and the permit's "
            "wiring, or put the real speed in frame.rpm."
        )


def _steady_strokes(job: Job) -> list[dict[str, float]]:
    controller, strokes = job.controller, []
    controller.session.inbox.clear()
    controller.subscribe(Stream.STROKES)
    try:
        for frame in controller.frames(_SETTLING_S):
            _refuse_start_fault(job)
            job.talk.terminal.wants_stop()  # raises at the end of input
            if frame.kind == Message.STROKE:
                strokes.append(decode_stroke(frame.payload, job.configuration)[1])
                speeds = [stroke["rpm"] for stroke in strokes[-_IDLE_STROKES:]]
                half = _IDLE_STROKES // 2
                if len(speeds) == _IDLE_STROKES and abs(sum(speeds[:half]) / sum(speeds[half:]) - 1) < _STEADY_SHARE:
                    return strokes[-_IDLE_STROKES:]
    finally:
        controller.subscribe(Stream.OFF)
    raise CheckFailed(f"The speed has not settled in {_SETTLING_S:g} s. Check the belt and the motor's supply.")


def check_motor(job: Job) -> str:
    _run_motor(job)
    strokes = _steady_strokes(job)
    rpm, idle_nm = (float(np.mean([stroke[key] for stroke in strokes])) for key in ("rpm", "load_nm"))
    if idle_nm < -0.02 * job.configuration.limits.trip_torque_nm:
        raise CheckFailed(
            f"The saw idles at {idle_nm:.0f} N·m, which cannot be: the torque cell reads backwards, or its zero is "
            "wrong. Do the steps `cells` and `twist` again."
        )
    job.talk.say(f"The file has frame.rpm = {job.machine.frame.rpm:g}, which is the speed in the cut.")
    # The controller tells wood from air by this. A small error is left, since a new figure means a new start.
    configuration = job.configuration
    wood_nm = configuration.param(Param.WOOD_LOAD) * configuration.scales.load_units[Channel.TORQUE]
    if abs(idle_nm - job.machine.adaptive.idle_nm) > wood_nm / 3:
        job.save({"adaptive.idle_nm": float(round(max(0.0, idle_nm)))})
    return f"the saw idles at {rpm:.0f} rpm and {idle_nm:.0f} N·m, homed and with no fault"


def fit_delay(ticks: Ticks) -> tuple[float, float, float]:
    """How long the wheel follows behind the step count, its counts for each step, and the rms counts left over."""
    time_s, steps, wheel, burst = ticks.time_s, ticks.steps, ticks.wheel, ticks.burst
    # The steps of a moment ago must be in the same burst.
    usable = time_s - time_s[np.searchsorted(burst, burst)] >= _LONGEST_DELAY_S
    if usable.sum() < _LEAST_LAG_TICKS:
        raise LinkError("Too few readings came from the board while the log moved. Check its cable.")

    tick_ms = 1000 * float(np.median(np.diff(time_s)))
    bursts = np.split(steps, np.flatnonzero(np.diff(burst)) + 1)

    def fit(delay_ms: float, settling_ms: float) -> tuple[float, NDArray[np.float64]]:
        kept = settling_ms / (settling_ms + tick_ms)
        smoothed = np.concatenate([part[0] + lfilter([1 - kept], [1, -kept], part - part[0]) for part in bursts])
        followed = np.interp(time_s[usable] - delay_ms / 1000, time_s, smoothed)
        line = np.polyfit(followed, wheel[usable], 1)
        return float(line[0]), np.asarray(wheel[usable] - np.polyval(line, followed), np.float64)

    # A dead time, then a position loop. A dead time alone would come out short, by the law's higher harmonics.
    best = least_squares(lambda ms: fit(*ms)[1], (2.3, 2.0), bounds=(0, 1000 * _LONGEST_DELAY_S), diff_step=1e-3).x
    counts_per_step, left = fit(*best)
    return float(best.sum()) / 1000, counts_per_step, float(np.std(left))


def _keep_feeding(job: Job, seconds: float, pass_time: Callable[[float], None]) -> None:
    end_s = job.controller.clock() + seconds
    while job.controller.clock() < end_s:
        pass_time(0.05)
        stop_if_asked(job)
        _refuse_start_fault(job)
        if job.controller.status().state != State.FEEDING:
            raise CheckFailed("The feed was cut short, by the stop button or by a pause in the link.")


def _record_feed(job: Job, seconds: float) -> Ticks:
    """It records only after the ramp, since a slow link carries just the first quarter of a second."""
    controller, ramp_s = job.controller, job.machine.feed.ramp_s
    rate_percent = 100 * controller.status().words[S.RATE] / ONE
    with contextlib.ExitStack() as undo:
        controller.set_rate(_LAG_RATE_PERCENT)
        undo.callback(controller.set_rate, rate_percent)
        undo.callback(controller.wait_until, lambda now: not now.moving, ramp_s + 1)
        undo.callback(controller.stop)
        stop_if_asked(job)
        controller.start()
        _keep_feeding(job, ramp_s, controller.wait)
        recording = undo.enter_context(Recording(controller))
        undo.callback(controller.stop)  # before anything else is undone
        _keep_feeding(job, seconds - ramp_s, recording.take)
        controller.stop()
        recording.take_ticks(RING_TICKS)  # what a slow link has yet to carry
    return recording.ticks()


def _measure_lag_ms(job: Job, counts_per_mm: float) -> float:
    machine = job.machine
    seconds = machine.feed.ramp_s + _LAG_STROKES * 60 / machine.frame.rpm
    travel_mm = round(seconds * machine.frame.rpm / 60 * machine.feed.per_rev_mm * _LAG_RATE_PERCENT / 100, -1)
    _run_motor(job)
    job.talk.consent(
        f"THE FEED WILL RUN, at half rate, and move the log about {travel_mm:.0f} mm towards the running saws. Enter "
        f"stops it. Is the log clamped under the measuring wheel, at least {travel_mm + 100:.0f} mm short of the saws "
        "(the jog buttons move it), and is everyone clear?"
    )
    delay_s, counts_per_step, left_counts = fit_delay(_record_feed(job, seconds))
    followed = counts_per_step * machine.servo.steps_per_mm / counts_per_mm
    if abs(followed - 1) > _SCALE_TOLERANCE:
        raise CheckFailed(
            f"The wheel saw {100 * followed:.0f} % of the feed. See that it rests on the log and that the rollers "
            "grip, and do the steps `feed` and `wheel` first."
        )
    if (left_mm := left_counts / abs(counts_per_mm)) > _UNEXPLAINED_MM:
        raise CheckFailed(
            f"The log strays from the feed law by {left_mm:.2f} mm rms, which no lag explains. Look for play in the "
            "gears, slipping rollers, a bouncing wheel or a drive that rings."
        )
    # The controller leads by the file's lag and its own delays, so what is left over belongs to the lag.
    return machine.servo.lag_ms + 1000 * delay_s - job.configuration.param(Param.LEAD_US) / 1000


def _ask_lag_ms(job: Job) -> float:
    def parse(text: str, low: float, high: float) -> float:
        value = amounts.amount(text, {"": 1.0, "%": 1.0, "/s": 1.0}, "40")
        if not low <= value <= high:
            raise UserError(f"It must be from {low:g} to {high:g}.")
        return value

    job.talk.say("With no measuring wheel the lag cannot be measured, but it follows from two settings of the drive.")
    gain_per_s = job.talk.ask("Its position loop's gain, in 1/s:", lambda text: parse(text, 1, 10_000))
    forward_percent = job.talk.ask("Its speed feed-forward, in %:", lambda text: parse(text, 0, 100))
    return 1000 * (1 - forward_percent / 100) / gain_per_s


def find_lag(job: Job) -> str:
    wheel = job.machine.encoders.log
    lag_ms = _measure_lag_ms(job, wheel.counts_per_mm * (-1 if wheel.reverse else 1)) if wheel else _ask_lag_ms(job)
    if lag_ms > (most_ms := KEYS["servo.lag_ms"].high or 0.0):
        raise CheckFailed(
            f"The rollers lag by {lag_ms:.1f} ms, and the controller can make up for {most_ms:g}. "
            "Raise the drive's position gain or its feed-forward, and turn off any smoothing of its step input."
        )
    lag_ms = round(max(0.0, lag_ms), 2)
    job.save({"servo.lag_ms": lag_ms})
    return f"the rollers follow {lag_ms:g} ms behind the steps" + ("" if wheel else ", by the drive's settings")
