"""What the steps share: the machine file, the board, the operator, and what must hold before anything is touched.

The board is only ever given the machine file as it stands on disk. No step relaxes a limit to get past a fault.
"""

import contextlib
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from framesaw.host.commission.dialogue import Dialogue
from framesaw.host.commission.signals import Counters, CrankRecorder
from framesaw.host.commission.terminal import Interrupted, Terminal
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.faults import ADVICE
from framesaw.host.link import Controller, Refused, Status
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.difference import differences
from framesaw.host.machine.file import load_machine, update_machine_file
from framesaw.host.machine.keys import value_of
from framesaw.host.machine.origins import Origin
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.memory import Pin

_STILL_COUNTS = 8  # in a fifth of a second: about 0.3 rpm on a 2048-line encoder
_STEP_TO_BLAME = {
    Fault.INTERLOCK: "inputs",
    Fault.SERVO_ALARM: "inputs",
    Fault.BUTTON_STUCK: "inputs",
    Fault.OVERLOAD: "cells",
    Fault.SAW_SLACK: "cells",
    Fault.FEED_FORCE: "cells",
    Fault.INDEX_COUNT: "crank",
    Fault.INDEX_MISSING: "crank",
    Fault.RATCHET: "twist",
    Fault.TWIST_MISMATCH: "twist",
    Fault.LOG_SLIP: "wheel",
}
_LEFT_UNDONE = {
    Fault.INTERLOCK: "A guard is still open, or an emergency stop is pressed.",
    Fault.SERVO_ALARM: "The feed drive is not ready.",
}


def _blame(fault: Fault) -> str:
    step = _STEP_TO_BLAME.get(fault)
    return f"\nOn a new installation, go through the step `{step}` first." if step else ""


def refuse_fault(status: Status) -> None:
    if status.diagnosis:
        raise CheckFailed(f"{status.diagnosis}{_blame(status.fault)}")


def file_to_edit(argument: Path | None, option: Path | None) -> Path:
    if argument and option and argument != option:
        raise UserError(f"Two machine files are named, {argument} and {option}; give one.")
    path = argument or option or Path("machine.toml")
    if not path.exists():
        raise UserError(f"There is no machine file {path}. Name yours, or write one with `framesaw init`.")
    if not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        raise UserError(f"{path} or its folder is read-only, so nothing that is found could be saved.")
    return path


class LeverLoad(NamedTuple):
    """A known torque on the coupling, and the raw counts of its two encoders under it."""

    torque_nm: float
    crank_counts: int
    drive_counts: int


class Move(NamedTuple):
    """One jog of the log."""

    steps: int
    wheel_counts: int
    wheel_lag_s: float  # how long the wheel followed behind the steps
    taped_mm: float = 0.0  # towards the saws


class IdleRun(NamedTuple):
    """What the coast needs to know of the saw's running in air."""

    rad_s: float
    inertia_kg_m2: float | None  # of all that turns
    current_share: float | None  # of the motor's rated current, where a transducer measures that


class CommissionJob:
    """One session of `commission` or `calibrate`. A step leaves here what saves a later step its questions."""

    def __init__(self, path: Path, controller: Controller, terminal: Terminal) -> None:
        self.path = path
        self.controller = controller
        self.talk = Dialogue(terminal, lambda: controller.wait(0.01))
        self.file = load_machine(path)
        self.saved: dict[str, object] = {}
        self.locked_out = False
        self.motor_started = False  # at this program's request
        self.needs_restart = False  # the board must have the file before the feed runs
        self.lever_loads: list[LeverLoad] = []
        self.long_move: Move | None = None
        self.crank: CrankRecorder | None = None  # since the motor was started
        self.idling: IdleRun | None = None
        status = controller.status()
        if status.moving:
            raise CheckFailed("The feed is moving. Stop it, and the main motor, first.")
        status.refuse_bench_modes()
        controller.refuse_older_firmware()

    @property
    def machine(self) -> Machine:
        return self.file.machine

    @property
    def configuration(self) -> Configuration:
        return compile_machine(self.file)

    def save(self, changes: Mapping[str, object], origin: Origin = "measured") -> None:
        """Write a finding at once. The board gets it at the next `push`."""
        before = load_machine(self.path).machine
        try:
            self.file = update_machine_file(self.path, changes, origin=origin)
        except UserError as error:
            found = ", ".join(f"{key} = {json.dumps(value)}" for key, value in changes.items())
            raise CheckFailed(f"Found {found}, but could not save that.\n{error}") from None
        self.saved |= {key: value for key, value in changes.items() if (value, value_of(before, key)) != (None, None)}
        for key, value in changes.items():
            old = value_of(before, key)
            was = "as before" if old == value else "was not set" if old is None else f"was {json.dumps(old)}"
            if value is not None:
                self.talk.say(f"Saved {key} = {json.dumps(value)} ({was}).")
            elif old is not None:
                self.talk.say(f"Removed {key} ({was}).")

    def differences(self) -> str:
        """The keys in which the board differs from the file, as a list to read; empty if there are none."""
        stored = self.controller.status().configuration
        if stored is None or stored.text == self.file.text:
            return ""
        try:
            theirs = stored.machine
        except UserError:
            return "a format that this framesaw cannot read"
        changed = list(differences(theirs, self.machine))
        return ", ".join(changed[:6]) + (f" and {len(changed) - 6} more" if len(changed) > 6 else "")

    def agree_to_replace(self) -> None:
        if (changed := self.differences()) and not self.talk.agree(
            f"The board's settings differ from the file's in {changed}. Replace them with the file's?"
        ):
            raise Interrupted("The board keeps its settings. `framesaw config pull` fetches them.")

    def board_is_current(self) -> bool:
        stored = self.controller.status().configuration
        return stored is not None and stored.text == self.file.text

    def push(self) -> None:
        """Give the board the file, with any change made by hand meanwhile."""
        try:
            self.file = load_machine(self.path)
            configuration = self.configuration
        except UserError as error:
            raise CheckFailed(f"The controller cannot take the file as it stands now.\n{error}") from None
        self.controller.push(configuration)
        self.needs_restart = False

    def crank_turns(self, watch: Callable[[], None] | None = None) -> bool:
        if self.controller.status().configuration is None:
            self.push()  # a blank board reads no pins
        counters = Counters(self.controller)
        for _ in range(10):
            self.controller.wait(0.02)
            counters.update()
            if watch:
                watch()
        return max(abs(counters.crank), abs(counters.drive)) > _STILL_COUNTS

    def ask_locked_out(self) -> None:
        while not self.locked_out:
            self.talk.consent("Is the main motor switched off and locked out, and has the saw come to rest?")
            self.locked_out = not self.crank_turns()
            if not self.locked_out:
                self.talk.say("The encoders say that it still turns.")
        self.motor_started = False

    def lock_out(self) -> None:
        """How a step begins: the machine is safe to touch, and the board has all that was found so far."""
        self.ask_locked_out()
        self.push()

    def _reset(self) -> Fault:
        """Returns the cause that stands in the way, if any does."""
        causes, end_s = set(), self.controller.clock() + 0.6
        while self.controller.clock() < end_s:
            with contextlib.suppress(Refused):
                self.controller.reset()
                self.controller.wait(0.05)
                refuse_fault(self.controller.status())
                return Fault.NONE
            causes.add(self.controller.status().cause_present)  # some causes show in one tick of four
            self.controller.wait(0.007)
        return min(causes - {Fault.NONE}, default=self.controller.status().fault)

    def _is_guard_open(self) -> bool:
        """A board that starts with a guard open waits for it, and latches no fault."""
        if self.configuration.gpio(Pin.INTERLOCK) < 0:
            return False
        return (
            Panel.INTERLOCK_OK not in self.controller.wait_until(lambda now: Panel.INTERLOCK_OK in now.panel, 0.2).panel
        )

    def clear_fault(self) -> None:
        """Reset what the earlier steps have latched, as they must: they open guards and load uncalibrated cells."""
        status = self.controller.status()
        powers = "powers the feed rollers and " * (self.machine.feed.drive != "none")
        if status.state != State.FAULT:
            if self._is_guard_open():
                self.talk.wait_for(
                    f"Close the guards. That {powers}closes the main-drive permit, so see first that the motor's "
                    "starter is off and that everyone is clear.",
                    lambda: _LEFT_UNDONE[Fault.INTERLOCK] if self._is_guard_open() else None,
                )
            return
        question = (
            f"The fault `{status.fault.name.lower()}` is latched. A reset {powers}closes the main-drive permit, so "
            "the motor's starter must be off. Close the guards. Is everyone clear, and shall I reset?"
        )
        self.talk.consent(question)
        if (cause := self._reset()) in _LEFT_UNDONE:
            self.talk.say(_LEFT_UNDONE[cause])
            self.talk.consent(question)
            cause = self._reset()
        if cause:
            advice = ADVICE[cause]
            raise CheckFailed(
                f"The controller cannot be reset: the cause of `{cause.name.lower()}` is present.\n"
                f"Likely causes: {advice.causes}\nWhat to do: {advice.cure}{_blame(cause)}"
            )

    def halt(self) -> None:
        """Stop the feed, and drop the permit of a motor that was started for this session."""
        with contextlib.suppress(UserError):
            self.controller.stop()
            self.controller.wait_until(lambda status: not status.moving, self.machine.feed.ramp_s + 1)
            if self.motor_started:
                self.controller.test_output(Output.PERMIT)


Job = CommissionJob  # its released name
