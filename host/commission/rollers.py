"""The feed and the measuring wheel, by moving a log past a tape measure with the saws at rest."""

import re

import numpy as np

from framesaw.host.commission import amounts
from framesaw.host.commission.job import CommissionJob, Move, refuse_fault
from framesaw.host.commission.signals import Counters
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.link import Status
from framesaw.host.link.status import signed_counter
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.memory import In

SHORT_MM = 20  # if the file is ten times out, this is still only the long move
LONG_MM = 200
_AGREEMENT = 0.25  # between the two moves; backlash and the tape take a few mm of the short one
_LEAST_WHEEL_COUNTS = 100
_LONGEST_COAST_S = 6.0
_WAYS = {"towards": 1, "toward": 1, "forward": 1, "вперёд": 1, "вперед": 1, "away": -1, "back": -1, "назад": -1}
_WAY = re.compile(rf"(?<![^\W\d])({'|'.join(_WAYS)})\b")


def stop_if_asked(job: CommissionJob) -> None:
    if job.talk.terminal.wants_stop():
        raise CheckFailed("You stopped the feed.")


def _steps_per_mm(job: CommissionJob) -> float:
    """As the controller has it. For a speed drive, it counts steps that it does not send."""
    return 1 / job.configuration.scales.mm_per_step


class _Travel:
    """The steps and the wheel's counts during one jog."""

    def __init__(self, job: CommissionJob) -> None:
        self._controller, self._counters = job.controller, Counters(job.controller)
        self._first = job.controller.status()
        self._rows = [(0.0, 0, 0)]
        self.steps = 0

    def update(self) -> Status:
        status = self._counters.update()
        refuse_fault(status)
        self.steps = abs(signed_counter(status.position_steps - self._first.position_steps))
        time_s = signed_counter(status.words[In.TIME_US] - self._first.words[In.TIME_US]) / 1e6
        self._rows.append((time_s, self.steps, self._counters.wheel))
        return status

    def wait_for_the_log(self, least_s: float) -> None:
        """Until the drive has caught up with its steps, and the wheel stands still."""
        start_s = self._controller.clock()
        while (waited_s := self._controller.clock() - start_s) < _LONGEST_COAST_S:
            self._controller.wait(0.02)
            self.update()
            if waited_s >= least_s and len({wheel for _, _, wheel in self._rows[-round(least_s / 0.05) - 3 :]}) == 1:
                return

    def move(self) -> Move:
        time_s, steps, wheel = np.array(self._rows).T
        behind = steps / max(steps[-1], 1) - wheel / (wheel[-1] or 1)  # its area is the mean delay of any linear drive
        return Move(self.steps, self._counters.wheel, float(np.sum(np.diff(time_s) * (behind[1:] + behind[:-1]) / 2)))


def _jog(job: CommissionJob, steps: float) -> Move:
    """Each command lasts 0.3 s, so the rollers stop by themselves if this program does."""
    controller, feed, travel, begun = job.controller, job.machine.feed, _Travel(job), False
    try:
        while True:
            stop_if_asked(job)
            status = travel.update()
            if begun and status.state != State.JOGGING:
                raise CheckFailed("The jog was cut short, by the stop button or by a pause in the link.")
            braking_mm = feed.jog_mm_s * feed.ramp_s / 2 * (status.feed_percent / 100) ** 2
            if travel.steps + braking_mm * _steps_per_mm(job) >= abs(steps):
                break
            controller.jog(forward=steps > 0)
            begun = True
            controller.wait(0.02)
    finally:
        controller.stop()
    end_s = controller.clock() + feed.ramp_s + 1
    while travel.update().moving and controller.clock() < end_s:
        controller.wait(0.02)
    travel.wait_for_the_log(0.1 if feed.drive == "servo" else 6 * job.machine.speed_drive.lag_ms / 1000)
    return travel.move()


def _move(job: CommissionJob, distance_mm: float, caution: str = "", steps_per_mm: float | None = None) -> Move:
    job.talk.consent(
        f"Mark where the log is. THE FEED ROLLERS WILL TURN, to move it about {abs(distance_mm):g} mm "
        f"{'towards' if distance_mm > 0 else 'away from'} the saws.{caution} Enter stops them. Is everyone clear?"
    )
    return _jog(job, distance_mm * (steps_per_mm or _steps_per_mm(job)))


def _ask_way(job: CommissionJob) -> int:
    way = job.talk.choose("Which way did the log move: in towards the saws, or out?", ("in", "out", "none"))
    return {"in": 1, "out": -1, "none": 0}[way]


def _taped(job: CommissionJob, move: Move, expected_mm: float | None = None, tolerance: float = 0.0) -> Move:
    """The move with what the tape says. A distance that is further than `tolerance` from the expected is doubted."""

    def parse(text: str) -> float:
        way = _WAY.search(text.lower())
        distance_mm = amounts.length_mm(_WAY.sub("", text.lower()))
        if not 0 <= distance_mm <= 5000:
            raise UserError("Give a distance from 0 to 5000 mm, and then `towards` or `away`.")
        return distance_mm and distance_mm * (_WAYS[way[1]] if way else _ask_way(job))

    def doubt(taped_mm: float) -> str | None:
        if expected_mm is None or not taped_mm or 1 / (1 + tolerance) <= abs(taped_mm) / expected_mm <= 1 + tolerance:
            return None
        return f"I expected about {expected_mm:.0f} mm."

    question = "How far did it move, in mm, and which way? Type like `21 towards` or `21 away`:"
    if not (taped_mm := job.talk.ask_until_sure(question, parse, doubt)):
        wires = "step and enable wires, that the drive is set to take step and direction"
        if job.machine.feed.drive != "servo":
            wires = "0 to 10 V signal and the run contact, that the drive is set to obey them"
        raise CheckFailed(f"The log did not move. Check the {wires}, and that the rollers grip the log.")
    return move._replace(taped_mm=taped_mm)


def _prepare(job: CommissionJob) -> None:
    job.lock_out()
    wheel = ", under the measuring wheel" if job.machine.encoders.log else ""
    job.talk.wait(f"Clamp a log in the rollers{wheel}, free to move {2 * LONG_MM} mm either way. Close the guards.")
    job.clear_fault()


def _save_scale(job: CommissionJob, steps_per_mm: float) -> str:
    machine = job.machine
    if machine.feed.drive == "servo":
        job.save({"servo.reverse": machine.servo.reverse, "servo.steps_per_mm": float(f"{steps_per_mm:.5g}")})
        return f"{steps_per_mm:.5g} steps for each mm"
    full_mm_s = float(f"{machine.speed_drive.full_speed_mm_s * _steps_per_mm(job) / steps_per_mm:.4g}")
    job.save({"servo.reverse": machine.servo.reverse, "speed_drive.full_speed_mm_s": full_mm_s})
    return f"{full_mm_s:g} mm/s at 10 V"


def _check_way_back(job: CommissionJob, long: Move) -> str:
    """The wheel sees the way back, if it works, and with it how much of a servo's move the backlash takes."""
    back = _move(job, -SHORT_MM)
    if abs(long.wheel_counts) < _LEAST_WHEEL_COUNTS:
        moved_mm, is_measured = float(_ask_way(job)), False
    else:
        moved_mm, is_measured = back.wheel_counts * long.taped_mm / long.wheel_counts, True
    if moved_mm >= 0:
        raise CheckFailed("The log does not come back when it is told to. Check the direction wire.")
    if not is_measured or job.machine.feed.drive != "servo":
        return ""
    backlash_mm = round(max(0.0, back.steps / _steps_per_mm(job) + moved_mm), 1)
    job.save({"servo.backlash_mm": backlash_mm})
    return f", with {backlash_mm:g} mm of backlash"


def check_feed(job: CommissionJob) -> str:
    _prepare(job)
    short = _move(job, SHORT_MM, " Until this is checked, it may go the other way, or much further.")
    short = _taped(job, short, SHORT_MM, 1.0)  # the long move is sized by this, so a slip here must not pass
    was_reversed, caution = job.machine.servo.reverse, ""
    if short.taped_mm < 0:
        job.save({"servo.reverse": not was_reversed})
        job.push()
        caution = " I have reversed the direction; if its wire is broken, the log goes away from the saws."
    rough = short.steps / abs(short.taped_mm)
    long = _move(job, LONG_MM, caution, rough)
    long = _taped(job, long, long.steps / rough, 0.1)
    if long.taped_mm < 0:
        job.save({"servo.reverse": was_reversed})
        raise CheckFailed("The log goes out whichever way it is told. Check the direction wire.")
    if abs(rough / (steps_per_mm := long.steps / long.taped_mm) - 1) > _AGREEMENT:
        raise CheckFailed(
            f"The two moves disagree: the second was {long.steps / short.steps:.1f} times as many steps, and "
            f"{long.taped_mm / abs(short.taped_mm):.1f} times as far. Check that the rollers do not slip."
        )
    found, job.long_move = _save_scale(job, steps_per_mm), long
    job.push()
    return f"{found}, in both directions{_check_way_back(job, long)}"


def long_move(job: CommissionJob) -> Move:
    """A taped move that the wheel has seen: that of the step `feed`, or else a new one."""
    if job.long_move and abs(job.long_move.wheel_counts) >= _LEAST_WHEEL_COUNTS:
        return job.long_move
    sent_mm = None
    if job.machine.feed.drive == "none":
        job.lock_out()
        job.talk.wait("Put a log or a board under the measuring wheel, and mark where it is.")
        counters = Counters(job.controller)
        job.talk.wait("Push it by hand about 500 mm towards the saws.", counters.update)
        move = Move(0, counters.wheel, 0.0)
    else:
        _prepare(job)
        move = _move(job, -LONG_MM, "" if job.long_move else " That holds only if the step `feed` has been done.")
        sent_mm = move.steps / _steps_per_mm(job)
    if abs(move.wheel_counts) < _LEAST_WHEEL_COUNTS:
        raise CheckFailed(
            f"The measuring wheel gave only {abs(move.wheel_counts)} counts. See that it rests on the log, and check "
            "its supply and both A and B. If there is none, delete [encoders.log] from the file."
        )
    tolerance = 0.05 + (job.machine.speed_drive.error_percent / 100 if job.machine.feed.drive == "speed" else 0)
    move = _taped(job, move, sent_mm, tolerance)
    if sent_mm and abs(move.taped_mm / -sent_mm - 1) > tolerance:
        raise CheckFailed(f"The log should have moved {sent_mm:.0f} mm away from the saws. Do the step `feed` first.")
    job.long_move = move
    return move


def check_wheel(job: CommissionJob) -> str:
    move = long_move(job)
    counts_per_mm = float(f"{move.wheel_counts / move.taped_mm:.5g}")
    job.save({"encoders.log.reverse": counts_per_mm < 0, "encoders.log.counts_per_mm": abs(counts_per_mm)})
    way = "down" if counts_per_mm < 0 else "up"
    return f"{abs(counts_per_mm):g} counts for each mm, counting {way} as the log goes in"
