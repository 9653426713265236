"""`framesaw sim`: a simulated saw and controller on a serial port."""

import contextlib
import queue
import sys
import threading
from typing import Annotated

import typer

from framesaw.hil.plant.timber import random_logs
from framesaw.hil.sim.console import Console
from framesaw.hil.sim.miswiring import catalogue, miswire
from framesaw.hil.sim.server import ServedLine, SocketLine, TerminalLine, serve
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.cli.options import Json, MachineFile, Seconds, Settings, emit, note
from framesaw.host.errors import UserError
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import S

_USUAL_TCP_PORT = 7320


def sim(
    machine: MachineFile = None,
    settings: Settings = None,
    listen: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"TCP port. Default: {_USUAL_TCP_PORT}, or any that is free.")
    ] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Serve on a pseudo-terminal instead (not on Windows).")] = False,
    start: Annotated[bool, typer.Option("--start", help="Press the panel's start button once it is ready.")] = False,
    motor_off: Annotated[bool, typer.Option("--motor-off", help="Begin with the saw at rest.")] = False,
    unconfigured: Annotated[bool, typer.Option("--unconfigured", help="Begin as a newly flashed board.")] = False,
    miswirings: Annotated[
        list[str] | None,
        typer.Option(
            "--miswire",
            metavar="NAME,…",
            help="Wire the saw wrongly, to rehearse commissioning; `list` names the ways.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="Picks the logs and the noise.")] = 0,
    speed: Annotated[float, typer.Option(min=0.05, max=5, help="Times real time.")] = 1.0,
    seconds: Seconds = None,
    as_json: Json = False,
) -> None:
    """Serve a simulated saw, running the real firmware, for the other commands to use."""
    if miswirings == ["list"]:
        emit(
            as_json, {"ok": True, "miswirings": catalogue()}, "\n".join(f"{n:<17} {t}" for n, t in catalogue().items())
        )
        return
    file = load_machine(machine, settings or ())
    bench = SimBench(file, seed=seed, logs=random_logs(seed), running=not motor_off, configured=not unconfigured)
    miswire(bench, miswirings or ())
    line: ServedLine
    try:
        line = TerminalLine() if pty else SocketLine(_USUAL_TCP_PORT if listen is None else listen)
    except UserError:
        if pty or listen is not None:
            raise
        line = SocketLine(0)
    console, typed = Console(bench), queue.SimpleQueue[str]()

    def read_keyboard() -> None:
        # Unbuffered, or this thread would hold a lock that Python needs to exit.
        with (
            contextlib.suppress(OSError, ValueError, AttributeError),
            open(sys.stdin.fileno(), "rb", 0, closefd=False) as keys,
        ):
            for text in keys:
                typed.put(text.decode(errors="replace").strip())

    def go_on() -> bool:
        nonlocal start
        console.poll()
        for sight in console.news():
            note(sight)
        if start and bench.app.controller.memory[S.STATE] == State.READY:
            start = False
            console.press(Panel.START)
        if not typed.empty():
            if (text := typed.get()).lower() in ("quit", "exit"):
                return False
            note(console.obey(text))
        return seconds is None or bench.time_s < seconds

    emit(as_json, {"ok": True, "port": line.url}, f"Simulated saw on {line.url}")
    sys.stdout.flush()
    note(f"In another terminal: framesaw status --port {line.url}\nType help for the panel; Ctrl-C ends.")
    threading.Thread(target=read_keyboard, daemon=True).start()
    with contextlib.closing(line), contextlib.suppress(KeyboardInterrupt):
        serve(bench, line, speed, go_on)
