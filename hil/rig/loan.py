"""Borrows a controller for a scenario: its own configuration and history are set aside, and put back afterwards."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpremote.transport import TransportError

from framesaw.firmware import config, history
from framesaw.hil.rig.link import RigError
from framesaw.host.flash.line import Line
from framesaw.host.flash.probe import Probe
from framesaw.host.flash.repl import Repl

_ASK_S = 3.0

# NAME.own is the owner's file and NAME.none says that there was none, so a run that was cut short loses nothing.
_TOOLS = f"""
import os
def put(name, data):
    if data is not None:
        with open(name, 'wb') as file:
            file.write(data)
    elif name in os.listdir():
        os.remove(name)
def set_aside():
    for name in {(config.FILE, history.FILE)!r}:
        names = os.listdir()
        if name + '.own' in names or name + '.none' in names:
            put(name, None)
        elif name in names:
            os.rename(name, name + '.own')
        else:
            put(name + '.none', b'')
def put_back():
    for name in {(config.FILE, history.FILE)!r}:
        names = os.listdir()
        if name + '.own' in names:
            os.rename(name + '.own', name)
        elif name + '.none' in names:
            put(name, None)
            put(name + '.none', None)
"""


def check_idle(port: Any) -> None:
    line = Line(port)
    probe = Probe(line)
    try:
        line.write(b"\x02")  # leaves the raw prompt, which is mute, if a run was cut short there
        report = probe.report(_ASK_S)
    except OSError as error:
        raise RigError(f"Lost the controller on {port.name} ({error}). Check its cable.") from None
    finally:
        line.release()
    if report is None and not probe.heard_repl:
        raise RigError(f"No controller answers on {port.name}. Check PORT, or run `framesaw flash`.")
    if report and report.board != "rp2040":
        raise RigError(f"The rig is wired for an RP2040 controller, and {port.name} is: {report.board}.")
    if report and report.moving:
        raise RigError(f"The controller on {port.name} is feeding, so nothing was changed. Is it on a saw?")


@contextmanager
def _prompt(port: Any) -> Iterator[Repl]:
    line = Line(port)
    try:
        repl = Repl(line)
        repl.take_over()
        repl.exec(_TOOLS)
        yield repl
    except (OSError, TransportError) as error:
        raise RigError(f"The controller on {port.name} stopped answering ({error}). Check its cable.") from error
    finally:
        line.release()


def _put(repl: Repl, files: Mapping[str, bytes | None]) -> None:
    for name, data in files.items():
        repl.exec(f"put({name!r}, {data!r})")


def borrow(port: Any, blob: bytes) -> None:
    """Leaves it at its prompt with this configuration, until `restart`."""
    with _prompt(port) as repl:
        repl.exec("set_aside()")
        _put(repl, {config.FILE: blob})


def restart(port: Any, files: Mapping[str, bytes | None], after_s: float) -> None:
    """Write or remove these files, and have the processor reset itself this long after."""
    with _prompt(port) as repl:
        _put(repl, files)
        repl.exec_raw_no_follow(f"import machine, time\ntime.sleep_ms({round(1000 * after_s)})\nmachine.reset()")


def give_back(port: Any) -> None:
    """It is left at its prompt. Running, with the rig silent, it would trip and add that to its owner's history."""
    with _prompt(port) as repl:
        repl.exec("put_back()")
        repl.exit_raw_repl()
        repl.serial.read_until(b">>> ", _ASK_S)
