"""`framesaw calibrate`: tare and span of a load cell."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Port, emit
from framesaw.host.commission import calibrate as work
from framesaw.host.commission.cells import cell_named
from framesaw.host.commission.job import CommissionJob, file_to_edit
from framesaw.host.commission.terminal import Keyboard
from framesaw.host.errors import UserError
from framesaw.host.link import connect
from framesaw.host.machine.file import load_machine


def calibrate(
    file: Annotated[Path | None, typer.Argument(help="Machine file to fill in. Default: machine.toml.")] = None,
    channel: Annotated[str | None, typer.Option("--channel", help="torque, feed_force, clamp or tension.")] = None,
    tare: Annotated[bool, typer.Option("--tare", help="The cell is unloaded now: take its zero.")] = False,
    load: Annotated[
        str | None,
        typer.Option("--load", metavar="LOAD", help='This is on the cell now: N·m or N, "200 kg", "80 kg x 1.5 m".'),
    ] = None,
    point: Annotated[
        list[str] | None, typer.Option("--point", metavar="LOAD=COUNTS", help="An earlier reading. May be repeated.")
    ] = None,
    machine: Annotated[Path | None, typer.Option("--machine", help="The same as FILE.")] = None,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Find a load cell's tare and span with known loads, save them and push them.

    It asks for each load in turn, unless --tare, --load or --point is given. It shows noise and linearity. A dead,
    saturated or crooked cell is refused, with exit status 1, and nothing is changed.
    """
    path = file_to_edit(file, machine)
    cell = cell_named(channel, load_machine(path).machine) if channel else None
    given = None
    if tare and load is not None:
        raise UserError("The cell is either unloaded or loaded. Run --tare first, then load it and run --load.")
    if tare or load is not None or point:
        if cell is None:
            raise UserError("Name the cell with --channel: torque, feed_force, clamp or tension.")
        load_now = 0.0 if tare else None if load is None else cell.parse_load(load)
        given = work.Given(load_now, [work.parse_point(cell, text) for text in point or ()])
    with connect(port) as controller:
        result = work.calibrate(
            CommissionJob(path, controller, Keyboard(sys.stderr if as_json else sys.stdout)), cell, given
        )
        status = controller.status()
    fault = status.fault.name.lower() if status.fault else None
    text = f"{path} and the board have the new calibration."
    if fault:
        text += f"\nThe fault `{fault}` is latched, as loading a cell may do. When all is in order: framesaw reset"
    emit(as_json, {"ok": True, "version": 1, "file": str(path), **result.as_dict(), "fault": fault}, text)
