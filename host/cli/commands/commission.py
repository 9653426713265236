"""`framesaw commission`: the guided first start."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Port, emit
from framesaw.host.commission import guide
from framesaw.host.commission.job import CommissionJob, file_to_edit
from framesaw.host.commission.terminal import Keyboard
from framesaw.host.link import connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine


def commission(
    file: Annotated[Path | None, typer.Argument(help="Machine file to fill in. Default: machine.toml.")] = None,
    step: Annotated[list[str] | None, typer.Option("--step", metavar="STEP,…", help="Do only these steps.")] = None,
    skip: Annotated[list[str] | None, typer.Option("--skip", metavar="STEP,…", help="Leave these steps out.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="STEP", help="Begin at this step.")] = None,
    machine: Annotated[Path | None, typer.Option("--machine", help="The same as FILE.")] = None,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Check the wiring step by step, and write what is found into the machine file.

    The steps are inputs, cells, crank, index, twist, outputs, feed, wheel, motor and lag. It asks before anything
    moves, and Ctrl-C stops the feed. The exit status is 1 if a step fails or is not reached.
    """
    steps, path = guide.select_steps(step or (), skip or (), first), file_to_edit(file, machine)
    compile_machine(load_machine(path))
    with connect(port) as controller:
        report = guide.commission(
            CommissionJob(path, controller, Keyboard(sys.stderr if as_json else sys.stdout)), steps
        )
    result = {
        "ok": report.ok,
        "version": 1,
        "file": str(path),
        "steps": {name: outcome._asdict() for name, outcome in report.outcomes.items()},
        "saved": report.saved,
        "pushed": report.board_is_current,
        "fault": report.fault,
        "error": str(report.interruption) if report.interruption else None,
    }
    emit(as_json, result, guide.summary(report, f'"{path}"' if " " in str(path) else str(path)))
    raise typer.Exit(report.interruption.exit_status if report.interruption else 0 if report.ok else 1)
