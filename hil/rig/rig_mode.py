"""Borrows a controller for a scenario. It boots on the rig's files, and its own are never touched."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from mpremote.transport import TransportError

from framesaw.firmware import config
from framesaw.firmware.boards.base import RIG_PREFIX, RIG_TICKET
from framesaw.hil.rig.link import RigError
from framesaw.host.flash.line import BoardLine
from framesaw.host.flash.probe import Probe
from framesaw.host.flash.repl import RawRepl

_ASK_S = 3.0
_Data = TypeVar("_Data", bytes, bytes | None)

_TOOLS = f"""
import os
def put(name, data):
    if data is not None:
        with open(name, 'wb') as file:
            file.write(data)
    elif name in os.listdir():
        os.remove(name)
def clear():
    for name in os.listdir():
        if name == {RIG_TICKET!r} or name.startswith({RIG_PREFIX + "framesaw."!r}):
            os.remove(name)
"""


def for_one_boot(files: Mapping[str, _Data]) -> dict[str, _Data | bytes]:
    """What to store so that the next boot takes these files for its own. The ticket comes last."""
    return {**{RIG_PREFIX + name: data for name, data in files.items()}, RIG_TICKET: b""}


def check_idle(port: Any) -> None:
    line = BoardLine(port)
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
def _prompt(port: Any) -> Iterator[RawRepl]:
    line = BoardLine(port)
    try:
        repl = RawRepl(line)
        repl.take_over()
        repl.exec(_TOOLS)
        yield repl
    except (OSError, TransportError) as error:
        raise RigError(f"The controller on {port.name} stopped answering ({error}). Check its cable.") from error
    finally:
        line.release()


def _put(repl: RawRepl, files: Mapping[str, bytes | None]) -> None:
    for name, data in files.items():
        repl.exec(f"put({name!r}, {data!r})")


def borrow(port: Any, blob: bytes) -> None:
    """Leaves it at its prompt with this configuration, until `restart`."""
    with _prompt(port) as repl:
        repl.exec("clear()")
        _put(repl, {RIG_PREFIX + config.FILE: blob})


def restart(port: Any, files: Mapping[str, bytes | None], after_s: float) -> None:
    """Write or remove these files, and have the processor reset itself this long after."""
    with _prompt(port) as repl:
        _put(repl, for_one_boot(files))
        repl.exec_raw_no_follow(f"import machine, time\ntime.sleep_ms({round(1000 * after_s)})\nmachine.reset()")


def give_back(port: Any) -> None:
    """It is left at its prompt. Running, with the rig silent, it would trip and add that to its owner's history."""
    with _prompt(port) as repl:
        repl.exec("clear()")
        repl.exit_raw_repl()
        repl.serial.read_until(b">>> ", _ASK_S)
