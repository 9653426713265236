"""Each input and each output in turn."""

from framesaw.host.commission.job import Job, refuse_fault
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
}


def _name(job: Job, pin: Pin) -> str:
    return f"`{pin.name.lower()}` (GPIO {job.configuration.gpio(pin)})"


def _names(job: Job, bits: Panel) -> str:
    return " and ".join(_name(job, _PINS[bit]) for bit in bits)


def _active(job: Job) -> Panel:
    """The wired inputs that are not as they are at rest."""
    raw = job.controller.status().words[In.TORQUE]
    return Panel((raw ^ _CLOSED_AT_REST) & job.configuration.param(Param.PANEL_WIRED))


def _expect_rest(job: Job, instruction: str) -> None:
    job.talk.wait(instruction)
    active, lines = _active(job), []
    if opened := active & _CLOSED_AT_REST:
        lines.append(f"Not energised: {_names(job, opened)}. That needs a contact that is closed while all is well.")
    if closed := active & ~_CLOSED_AT_REST:
        lines.append(f"Energised: {_names(job, closed)}. That needs a contact that is open until it is pressed.")
    if lines:
        raise CheckFailed("\n".join([*lines, "Look for a broken, shorted or swapped wire."]))


def _expect_change(job: Job, bit: Panel, instruction: str, ignored: Panel) -> None:
    seen = Panel(0)

    def watch() -> None:
        nonlocal seen
        seen |= _active(job) & ~ignored

    job.talk.wait(instruction, watch)
    if not seen:
        raise CheckFailed(f"{_names(job, bit)} did not change. Check the contact and its wire.")
    if bit not in seen:
        raise CheckFailed(
            f"{_names(job, seen)} changed, and {_names(job, bit)} did not. Swap the wires, "
            "or give the GPIOs as they are wired in [board.pins]."
        )
    if seen != bit:
        raise CheckFailed(f"{_names(job, seen)} changed together. Look for a short between their wires.")
    job.talk.say(f"{_names(job, bit)} works.")


def check_inputs(job: Job) -> str:
    job.lock_out()
    wired = Panel(job.configuration.param(Param.PANEL_WIRED))
    _expect_rest(job, "Close the guards, release the emergency stops, switch the feed drive on, and press no button.")
    if Panel.SERVO_OK in wired:
        _expect_change(job, Panel.SERVO_OK, "Switch the feed drive off, and wait for its display to go dark.", Panel(0))
        _expect_rest(job, "Switch the feed drive on again, and wait until it is ready.")
    ignored = Panel(0)
    if Panel.INTERLOCK_OK in wired:
        # An open guard is a fault that no button can reset, so a miswired button moves nothing.
        # The hard-wired circuit may take the feed drive's power with it.
        _expect_change(job, Panel.INTERLOCK_OK, "Open a guard, and leave it open.", Panel.SERVO_OK)
        ignored = Panel.INTERLOCK_OK | Panel.SERVO_OK
    else:
        job.talk.consent("No interlock is wired, so THE FEED ROLLERS MAY TURN at a press of any button. All clear?")
    for button in _BUTTONS:
        if button in wired:
            if Panel.INTERLOCK_OK in wired & ~_active(job):
                raise CheckFailed("The guard is closed again. It must stay open, so that no button can move the feed.")
            label = _PINS[button].name.lower().replace("_", " ")
            _expect_change(job, button, f"Press the {label} button, and let it go.", ignored)
    _expect_rest(job, "Close the guard.")
    unwired = ", ".join(_PINS[bit].name.lower() for bit in ~wired)
    return f"{len(wired)} inputs work" + (f"; not wired: {unwired}" if unwired else "")


def _ask_what_changed(job: Job, output: Output, choices: list[str]) -> str:
    pin, _, effect = _OUTPUTS[output]
    job.talk.consent(f"I will switch {_name(job, pin)} for one second: {effect}. Are you watching?")
    while True:
        job.controller.test_output(output)
        job.controller.wait(1.1)
        refuse_fault(job.controller.status())
        answer = job.talk.choose("What changed?", [*choices, "nothing", "again"])
        if answer != "again":
            return answer


def check_outputs(job: Job) -> str:
    job.lock_out()
    job.clear_fault()
    wired = {output: about for output, about in _OUTPUTS.items() if job.configuration.gpio(about[0]) >= 0}
    pins = {answer: pin for pin, answer, _ in wired.values()}
    for output, (pin, expected, _) in wired.items():
        answer = _ask_what_changed(job, output, list(pins))
        if answer == "nothing":
            raise CheckFailed(f"{_name(job, pin)} has no effect. Check its wire, its driver and their supply.")
        if answer != expected:
            raise CheckFailed(
                f"{_name(job, pin)} works what {_name(job, pins[answer])} should. Swap the wires, "
                "or give the GPIOs as they are wired in [board.pins]."
            )
    if not job.talk.agree("Is the lamp now dark, the feed drive enabled, and the permit's relay pulled in?"):
        raise CheckFailed(
            "An output works the wrong way round. Energised must mean run, so that a broken wire stops the machine: "
            "use the relay's normally open contact, and set the drive's enable input to match."
        )
    return f"{len(wired)} outputs work"
