"""`framesaw flash`: install the firmware."""

from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Port, emit
from framesaw.host.flash.bundle import emit_sources
from framesaw.host.flash.console import describe, open_board, progress_display
from framesaw.host.flash.install import flash_board


def flash(
    port: Port = None,
    rig: Annotated[bool, typer.Option("--rig", help="Install the test rig's firmware, on a second Pico.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="With --rig: even on a configured controller. With --emit: replace files.")
    ] = False,
    as_json: Json = False,
    emit_to: Annotated[
        Path | None, typer.Option("--emit", metavar="DIR", help="Only write the built source there. Needs no board.")
    ] = None,
) -> None:
    """Install the firmware on a board that has MicroPython.

    The configuration, calibration and fault history stay. It refuses while the feed moves. The main-drive permit
    opens, so a running saw stops.
    """
    if emit_to:
        files = emit_sources(emit_to, rig, force)
        emit(as_json, {"ok": True, "files": [str(file) for file in files]}, f"Wrote {len(files)} files to {emit_to}.")
        return
    with closing(open_board(port)) as serial_port, progress_display() as progress:
        flashed = flash_board(serial_port, rig=rig, force=force, progress=progress)
    emit(as_json, {"ok": True, **asdict(flashed)}, describe(flashed))
