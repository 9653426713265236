"""Each input and each output in turn."""

from functools import reduce
from operator import or_

from framesaw.host.commission.job import CommissionJob, refuse_fault
from framesaw.host.commission.rate_controls import check_rate_controls
from framesaw.host.errors import CheckFailed
from framesaw.shared.layout.codes import Output, Panel
from framesaw.shared.layout.memory import In, Param, Pin

_CLOSED_AT_REST = Panel.INTERLOCK_OK | Panel.SERVO_OK | Panel.STOP_OK
_PINS = {bit: Pin(Pin.INTERLOCK + number) for number, bit in enumerate(Panel)}
_BUTTONS = (Panel.STOP_OK, Panel.START, Panel.RESET, Panel.JOG_FORWARD, Panel.JOG_BACK)
_OUTPUTS = {
    Output.LAMP: (Pin.LAMP, "lamp", "the warning lamp should light"),
    Output.ENABLE: (Pin.ENABLE, "feed", "the feed drive should show that it is disabled"),
    Output.PERMIT: (Pin.PERMIT, "permit", "the main-drive permit's relay should drop out"),
    Output.BRAKE: (Pin.BRAKE, "brake", "the brake should come on, while that relay drops out again"),
}
_AT_REST = {
    Output.LAMP: "the lamp now dark",
    Output.ENABLE: "the feed drive enabled",
    Output.PERMIT: "the permit's relay pulled in",
    Output.BRAKE: "the brake off",
}


def _name(job: CommissionJob, pin: Pin) -> str:
    return f"`{pin.name.lower()}` (GPIO {job.configuration.gpio(pin)})"


def _is_wired(job: CommissionJob, pin: Pin) -> bool:
    return job.configuration.gpio(pin) >= 0


def _if_unwired(job: CommissionJob) -> str:
    """Only a saw that is just watched may do without its contacts and its permit."""
    return " If nothing is wired there, set it to -1 in [board.pins]." * (job.machine.feed.drive == "none")


def _how_many_work(count: int, kind: str) -> str:
    return f"1 {kind} works" if count == 1 else f"{count} {kind}s work"


def _names(job: CommissionJob, bits: Panel) -> str:
    return " and ".join(_name(job, _PINS[bit]) for bit in bits)


def _label(button: Panel) -> str:
    return _PINS[button].name.lower().replace("_", " ")


def _wired(job: CommissionJob) -> Panel:
    """A drive that is ready only while it is enabled is left for the step `outputs`."""
    wired = Panel(job.configuration.param(Param.PANEL_WIRED))
    return wired & ~Panel.SERVO_OK if job.machine.servo.ok_needs_enable else wired


def _active(job: CommissionJob) -> Panel:
    """The wired inputs that are not as they are at rest. Two looks must agree, so interference does not count."""
    active = int(_wired(job))
    for pause_s in (0.0, 0.004):
        job.controller.wait(pause_s)
        active &= job.controller.status().words[In.TORQUE] ^ int(_CLOSED_AT_REST)
    return Panel(active)


def _not_at_rest(job: CommissionJob) -> str | None:
    active, lines = _active(job), []
    if opened := active & _CLOSED_AT_REST:
        lines.append(f"Not energised: {_names(job, opened)}. That needs a contact that is closed while all is well.")
    if closed := active & ~_CLOSED_AT_REST:
        lines.append(f"Energised: {_names(job, closed)}. That needs a contact that is open until it is pressed.")
    return "\n".join([*lines, f"Look for a broken, shorted or swapped wire.{_if_unwired(job)}"]) if lines else None


class _Changes:
    """The inputs that leave their rest while a question is open, in order. An ignored guard must stay open."""

    def __init__(self, job: CommissionJob, ignored: Panel) -> None:
        self._job, self._ignored, self._before = job, ignored, Panel(0)
        self.seen: list[Panel] = []

    def watch(self) -> None:
        active = _active(self._job)
        if Panel.INTERLOCK_OK in self._ignored & ~active & ~_active(self._job):
            raise CheckFailed("The guard is closed again. It must stay open, so that no button can move the feed.")
        active &= ~self._ignored
        if active & ~self._before and self.seen[-1:] != [active]:
            self.seen.append(active)
        self._before = active

    def complaint(self, bit: Panel) -> str | None:
        """What is wrong, unless this input alone has changed since the last call."""
        job, seen = self._job, Panel(reduce(or_, self.seen, 0))
        self.seen, self._before = [], Panel(0)
        if not seen:
            return f"{_names(job, bit)} did not change. Check the contact and its wire."
        if bit not in seen:
            return (
                f"{_names(job, seen)} changed, and {_names(job, bit)} did not. Swap the wires, "
                "or give the GPIOs as they are wired in [board.pins]."
            )
        return f"{_names(job, seen)} changed together. Look for a short between their wires." if seen != bit else None


def _expect_change(job: CommissionJob, bit: Panel, instruction: str, ignored: Panel) -> None:
    changes = _Changes(job, ignored)
    job.talk.wait_for(instruction, lambda: changes.complaint(bit), changes.watch)
    job.talk.say(f"{_names(job, bit)} works.")


def _check_buttons(job: CommissionJob, buttons: list[Panel], ignored: Panel) -> None:
    """All in one go. Any that did not come in its turn is then tried by itself."""
    changes = _Changes(job, ignored)
    changes.watch()
    if buttons[1:]:
        job.talk.wait(f"Press and let go each button, in this order: {', '.join(map(_label, buttons))}.", changes.watch)
    for button, seen in zip(buttons, [*changes.seen, *[None] * len(buttons)], strict=False):
        if seen == button:
            job.talk.say(f"{_names(job, button)} works.")
        else:
            _expect_change(job, button, f"Press the {_label(button)} button, and let it go.", ignored)


def check_inputs(job: CommissionJob) -> str:
    job.lock_out()
    wired = _wired(job)
    has_feed = job.machine.feed.drive != "none"

    def expect_rest(instruction: str) -> None:
        if _not_at_rest(job):
            job.talk.wait_for(instruction, lambda: _not_at_rest(job))

    drive_on = ", switch the feed drive on" * has_feed
    expect_rest(f"Close the guards, release the emergency stops{drive_on}, and press no button.")
    if Panel.SERVO_OK in wired:
        instruction = "Switch the feed drive off until its display is dark, then on again, and wait until it is ready."
        _expect_change(job, Panel.SERVO_OK, instruction, Panel(0))
        expect_rest("Switch the feed drive on, and wait until it is ready.")
    ignored = Panel(0)
    if Panel.INTERLOCK_OK in wired:
        # An open guard is a fault that no button can reset, so a miswired button moves nothing.
        # The hard-wired circuit may take the feed drive's power with it.
        _expect_change(job, Panel.INTERLOCK_OK, "Open a guard, and leave it open.", Panel.SERVO_OK)
        ignored = Panel.INTERLOCK_OK | Panel.SERVO_OK
    elif has_feed:
        job.talk.consent("No interlock is wired, so THE FEED ROLLERS MAY TURN at a press of any button. All clear?")
    _check_buttons(job, [button for button in _BUTTONS if button in wired], ignored)
    if stuck := _active(job) & ~ignored:
        raise CheckFailed(f"{_names(job, stuck)} has not come back. Look for a button that sticks.")
    count = len(wired) + check_rate_controls(job)
    unwired = ", ".join(pin.name.lower() for pin in _PINS.values() if has_feed and not _is_wired(job, pin))
    return _how_many_work(count, "input") + (f"; not wired: {unwired}" if unwired else "")


def _switch(job: CommissionJob, output: Output) -> None:
    job.controller.test_output(output)
    job.controller.wait(0.9)
    is_ready = job.controller.status().words[In.TORQUE] & Panel.SERVO_OK
    if output == Output.ENABLE and is_ready and job.machine.servo.ok_needs_enable and _is_wired(job, Pin.SERVO_OK):
        raise CheckFailed(
            f"{_name(job, Pin.SERVO_OK)} stays energised while the drive is disabled. Check its wire and that of "
            f"{_name(job, Pin.ENABLE)}, or set servo.ok_needs_enable = false."
        )
    job.controller.wait(0.2)
    refuse_fault(job.controller.status())


def _all_seen_in_turn(job: CommissionJob, outputs: list[Output]) -> bool:
    effects = "; then ".join(_OUTPUTS[output][2] for output in outputs)
    job.talk.consent(f"I will switch each output for one second, in turn: {effects}. Are you watching?")
    while True:
        for output in outputs:
            job.talk.say(f"Now {_OUTPUTS[output][2]}.")
            _switch(job, output)
            job.controller.wait(0.5)
        answer = job.talk.choose("Did just that happen, each for one second only?", ["yes", "no", "again"])
        if answer != "again":
            return answer == "yes"


def _ask_what_changed(job: CommissionJob, output: Output, choices: list[str]) -> str:
    pin, _, effect = _OUTPUTS[output]
    job.talk.consent(f"I will switch {_name(job, pin)} for one second: {effect}. Are you watching?")
    while True:
        _switch(job, output)
        answer = job.talk.choose("What changed?", [*choices, "nothing", "again"])
        if answer != "again":
            return answer


def check_outputs(job: CommissionJob) -> str:
    job.lock_out()
    job.clear_fault()
    wired = {output: about for output, about in _OUTPUTS.items() if _is_wired(job, about[0])}
    if job.machine.feed.drive == "speed":
        wired.pop(Output.ENABLE, None)  # its run contact closes only while the log moves, so the step `feed` tries it
    if not wired or _all_seen_in_turn(job, list(wired)):
        return _how_many_work(len(wired), "output")
    pins = {answer: pin for pin, answer, _ in wired.values()}
    for output, (pin, expected, _) in wired.items():
        answer = _ask_what_changed(job, output, list(pins))
        if answer == "nothing":
            raise CheckFailed(
                f"{_name(job, pin)} has no effect. Check its wire, its driver and their supply.{_if_unwired(job)}"
            )
        if answer != expected:
            raise CheckFailed(
                f"{_name(job, pin)} works what {_name(job, pins[answer])} should. Swap the wires, "
                "or give the GPIOs as they are wired in [board.pins]."
            )
    if not job.talk.agree(f"Is {', and '.join(_AT_REST[output] for output in wired)}?"):
        raise CheckFailed(
            "An output works the wrong way round. Energised must mean run, so that a broken wire stops the machine: "
            "use the relay's normally open contact, and set the drive's enable input to match."
        )
    return _how_many_work(len(wired), "output")
