"""The steps of commissioning, in an order in which each needs only what those before it have found."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from framesaw.host.commission.dialogue import Skipped
from framesaw.host.commission.job import CommissionJob
from framesaw.host.commission.load_signals import check_cells, has_load_signal
from framesaw.host.commission.motor import check_motor, stop_motor
from framesaw.host.commission.panel import check_inputs, check_outputs
from framesaw.host.commission.rollers import check_feed, check_wheel
from framesaw.host.commission.running import find_lag
from framesaw.host.commission.shaft import check_crank, find_top, zero_twist
from framesaw.host.commission.terminal import Interrupted
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.wire import Flag


class Step(NamedTuple):
    name: str
    title: str
    run: Callable[[CommissionJob], str]  # returns what it found, or raises CheckFailed
    powered: bool = False  # something moves under power
    is_fitted: Callable[[Machine], bool] = lambda _: True


def _has_feed(machine: Machine) -> bool:
    return machine.feed.drive != "none"


def _has_wheel(machine: Machine) -> bool:
    return machine.encoders.log is not None


def _has_lag(machine: Machine) -> bool:
    """A servo's lag follows from its settings. That of a speed drive needs the wheel."""
    return machine.feed.drive == "servo" or (_has_feed(machine) and _has_wheel(machine))


STEPS = (
    Step("inputs", "Interlock, drive alarm and buttons", check_inputs),
    Step("cells", "The load cells and the transducer", check_cells, is_fitted=has_load_signal),
    Step("crank", "Direction and counts of the crank and drive encoders", check_crank),
    Step("index", "Index offset to top dead centre", find_top),
    Step(
        "twist",
        "The coupling's zero, and its twist against torque",
        zero_twist,
        False,
        lambda m: m.loads.torque.is_cell,
    ),
    Step("outputs", "Lamp, drive enable and main-drive permit", check_outputs),
    Step("feed", "Direction and scale of the feed", check_feed, True, _has_feed),
    Step("wheel", "Direction and scale of the measuring wheel", check_wheel, True, _has_wheel),
    Step("motor", "First start of the main motor: speed, inertia and friction", check_motor, powered=True),
    Step("lag", "How the log follows the feed drive", find_lag, True, _has_lag),
)


class Outcome(NamedTuple):
    result: Literal["passed", "failed", "skipped", "not fitted", "not done"]
    detail: str = ""


@dataclass
class Report:
    outcomes: dict[str, Outcome]
    saved: dict[str, object] = field(default_factory=dict)
    interruption: UserError | None = None
    board_is_current: bool = False
    fault: str | None = None

    def named(self, *results: str) -> list[str]:
        return [name for name, outcome in self.outcomes.items() if outcome.result in results]

    @property
    def ok(self) -> bool:
        return not (self.interruption or self.named("failed", "not done"))


def select_steps(only: Sequence[str] = (), skip: Sequence[str] = (), first: str | None = None) -> list[Step]:
    names = [step.name for step in STEPS]

    def known(given: Sequence[str]) -> list[str]:
        spelt = [name.strip().lower() for text in given for name in text.split(",")]
        for name in spelt:
            if name not in names:
                raise UserError(f'There is no step "{name}". The steps are {", ".join(names)}.')
        return spelt

    wanted, unwanted = known(only) or names, known(skip)
    start = names.index(known([first])[0]) if first else 0
    if chosen := [step for step in STEPS[start:] if step.name in wanted and step.name not in unwanted]:
        return chosen
    raise UserError("That leaves no step to do.")


def _attempt(job: CommissionJob, step: Step, outcomes: dict[str, Outcome]) -> None:
    """A failure stands until the step has passed, even if a later try is skipped."""
    while True:
        try:
            outcomes[step.name] = Outcome("passed", step.run(job))
            job.talk.say(f"Passed: {outcomes[step.name].detail}.")
            return
        except Skipped:
            if outcomes[step.name].result != "failed":
                outcomes[step.name] = Outcome("skipped")
            return
        except CheckFailed as error:
            outcomes[step.name] = Outcome("failed", str(error))
            job.talk.say(f"FAILED: {error}")
        with contextlib.suppress(Skipped):
            if job.talk.agree("You may change the wiring or the file first. Try this step again?"):
                continue
        return


def _begin(job: CommissionJob) -> None:
    job.talk.say(
        f"Commissioning {job.machine.name}. Each finding is saved in {job.path} as it is made. I ask before anything "
        "moves. At any question, `skip` leaves the step out and `quit` or Ctrl-C stops.\n"
        "This controller is not a safety device: test the hard-wired emergency stop first, and stay within reach of it."
    )
    job.agree_to_replace()


def _walk(job: CommissionJob, steps: Sequence[Step], report: Report) -> None:
    _begin(job)
    fitted = [step for step in steps if step.is_fitted(job.machine)]
    for step in steps:
        failed = report.named("failed")
        if step not in fitted or not step.is_fitted(job.machine):
            report.outcomes[step.name] = Outcome("not fitted")
        elif step.powered and failed:
            report.outcomes[step.name] = Outcome("not done", f"nothing is moved while `{failed[0]}` fails")
        else:
            job.talk.say(f"\n== {fitted.index(step) + 1} of {len(fitted)}, {step.name}: {step.title}")
            _attempt(job, step, report.outcomes)
    if job.motor_started:
        job.talk.say("")
        with contextlib.suppress(Skipped):
            friction = stop_motor(job)
            if "motor" in report.named("passed"):
                report.outcomes["motor"] = Outcome("passed", report.outcomes["motor"].detail + friction)


def _finish(job: CommissionJob, report: Report, box_was_free: bool) -> None:
    """A push restarts control, and so closes the permit: it is left for later while the motor may be on."""
    if job.saved and not job.motor_started:
        job.push()
    status = job.controller.status()
    report.board_is_current = job.board_is_current()
    report.fault = status.fault.name.lower() if status.state == State.FAULT else None
    if box_was_free and not (report.fault and report.named("failed")):
        job.controller.release_black_box()  # or it would keep the guard that was opened on purpose, not a real fault


def commission(job: CommissionJob, steps: Sequence[Step] = STEPS) -> Report:
    outcomes = {step.name: Outcome("not done" if step.is_fitted(job.machine) else "not fitted") for step in steps}
    report = Report(outcomes, job.saved)
    box_was_free = Flag.BOX_FROZEN not in job.controller.status().flags
    try:
        _walk(job, steps, report)
    except (Skipped, Interrupted, KeyboardInterrupt) as stop:
        report.interruption = CheckFailed(str(stop) or "Interrupted.")
    except UserError as error:
        report.interruption = error
    finally:
        job.halt()
    if job.motor_started:
        job.talk.say("SWITCH THE MAIN MOTOR OFF at its starter.")
    try:
        _finish(job, report, box_was_free)
    except UserError as error:
        report.interruption = report.interruption or error
    return report


def summary(report: Report, file: str) -> str:
    """The outcome of each step, and what to do next. `file` is as it would be typed."""
    lines = [""]
    for name, (result, detail) in report.outcomes.items():
        lines.append(f"{name:<8} {result:<10} {detail.splitlines()[0] if detail else ''}".rstrip())
    lines.append("")
    if report.interruption:
        lines.append(str(report.interruption))
    if report.saved:
        lines.append(
            f"What was found is saved in {file}" + (", and the board has it." * report.board_is_current or ".")
        )
        if not report.board_is_current:
            lines.append(f"The board does not have all of it yet. With the motor off: framesaw config push {file}")
    if report.fault:
        lines.append(f"The fault `{report.fault}` is latched: see `framesaw status`, then `framesaw reset`.")
    if left := report.named("failed", "not done", "skipped"):
        fitted = [step.name for step in STEPS if step.name not in report.named("not fitted")]
        is_tail = len(left) > 2 and left == fitted[-len(left) :]
        flag = f"--from {left[0]}" if is_tail else f"--step {','.join(left)}"
        lines.append(f"To do the rest: framesaw commission {file} {flag}")
    elif report.ok:
        lines.append(f"Next: framesaw setup {file}")
    return "\n".join(lines)
