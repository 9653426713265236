"""`flash_board`: the whole installation, from asking whether the saw is feeding to hearing the new firmware answer."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError

import framesaw
from framesaw.firmware import config
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.flash.bundle import Bundle, controller_bundle, rig_bundle
from framesaw.host.flash.files import UNFINISHED_MAIN, BoardFiles
from framesaw.host.flash.line import BoardLine
from framesaw.host.flash.probe import Probe
from framesaw.host.flash.repl import RawRepl
from framesaw.host.flash.runtime import QUESTION, Runtime

Progress = Callable[[str, int, int], None]  # the step's name, and bytes done of bytes to do (0 of 0 if not counted)

_ASK_S = 3.0  # longer than a boot, since opening an ESP32's port may reset it
_RETURN_S = 15.0


@dataclass(frozen=True)
class Flashed:
    chip: str
    micropython: str
    architecture: str
    firmware: str
    rig: bool
    files: int
    files_written: int  # the rest were already there
    size_bytes: int
    configured: bool  # the board holds a configuration, which was kept
    main_saved_as: str | None  # where someone else's main.py went


def flash_board(port: Any, *, rig: bool = False, force: bool = False, progress: Progress | None = None) -> Flashed:
    """Install the firmware through an open pyserial port, which is open again on return, with the board running.

    If the port has a `clock()` method, timeouts count its seconds. `force` lets the rig's firmware replace that of a
    configured controller; nothing lets a flash begin while the feed moves.
    """
    line, show = BoardLine(port), progress or (lambda *_: None)
    try:
        show("Asking the board", 0, 0)
        _refuse_unless_still(line)
        repl = RawRepl(line)
        repl.take_over()
        result = _install(repl, rig, force, show)
        show("Rebooting", 0, 0)
        repl.reboot()
        _await_return(line, answers=not rig)
        return result
    except (OSError, TransportError) as error:
        raise UserError(f"The board stopped answering ({error}). Check the cable, and flash again.") from error
    finally:
        line.release()


def _refuse_unless_still(line: BoardLine) -> None:
    probe = Probe(line)
    try:
        report = probe.report(_ASK_S)
    except OSError:  # it is rebooting, and nothing moves after a reboot
        line.reopen(line.clock() + _RETURN_S)
        return
    if report is None:
        if probe.heard_firmware and not probe.heard_repl:
            raise UserError(
                "The controller is running, but does not say whether it is feeding. "
                "Stop the saw, switch the controller off and on, and flash again."
            )
    elif report.board == "simulator":
        raise UserError("This is the simulator, which needs no flashing: it always runs the installed firmware.")
    elif report.moving:
        raise UserError("The saw is feeding or jogging, so nothing was changed. Stop the feed, and flash again.")


def _choose_bundle(runtime: Runtime, rig: bool, configured: bool, force: bool) -> Bundle:
    if not rig:
        return controller_bundle(runtime.platform, runtime.architecture)
    if runtime.chip != "RP2040":
        raise UserError(f"The rig's firmware needs an RP2040, and this board is an {runtime.chip}.")
    if configured and not force:
        raise UserError(
            "This board holds a machine's configuration, so it may be the controller, where the rig's firmware "
            "would drive the machine's wires. Name the rig's port with --port, or add --force."
        )
    return rig_bundle(runtime.architecture)


def _install(repl: RawRepl, rig: bool, force: bool, show: Progress) -> Flashed:
    try:
        repl.exec("import os, sys")
        runtime = Runtime(*repl.eval(QUESTION))
        runtime.check()
        board = BoardFiles(repl)
        configured = config.FILE in board.names()
        show("Compiling", 0, 0)
        bundle = _choose_bundle(runtime, rig, configured, force)
    except UserError:
        repl.reboot()  # nothing has changed, so let it run what it ran before
        raise
    try:
        saved_as = board.set_aside_foreign_main()
        board.set_main(UNFINISHED_MAIN)
        written = board.copy(bundle, lambda done, total: show("Copying", done, total))
        show("Verifying", 0, 0)
        board.verify(bundle)
        repl.exec(f"import {bundle.entry}")
        board.set_main(bundle.main_py)
    except (UserError, OSError, TransportError, KeyboardInterrupt) as error:
        raise UserError(
            f"The installation is unfinished: {_cause(error)} The board will not feed until it is flashed again."
        ) from error
    size_bytes = sum(map(len, bundle.files.values()))
    chip = (runtime.chip, runtime.release, runtime.architecture)
    return Flashed(*chip, framesaw.__version__, rig, len(bundle.files), written, size_bytes, configured, saved_as)


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "it was interrupted."
    if isinstance(error, UserError):
        return str(error)
    if not isinstance(error, TransportExecError):
        return f"the board stopped answering ({error}). Check its cable."
    last_line = str(error).strip().rpartition("\n")[2]
    if last_line.endswith(("OSError: 28", "ENOSPC")):
        return "the board's flash is full. Remove your own files from it (`mpremote ls`, `mpremote rm`)."
    return f"the board reports {last_line}."


def _await_return(line: BoardLine, answers: bool) -> None:
    deadline_s = line.clock() + _RETURN_S
    while line.clock() < deadline_s:
        with suppress(OSError):
            line.reopen(deadline_s)
            if not answers:
                line.read(1, 0.5)  # fails if this was still the port from before the reboot
                return
            if Probe(line).report(_ASK_S):
                return
    raise CheckFailed(
        "The firmware is installed and verified, but did not answer after the reboot. Unplug the board, "
        "plug it in and try `framesaw status`. `mpremote` then Ctrl-D shows what it prints at start."
    )
