"""`framesaw setup`: all six methods on one machine."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, MachineFile, Settings, emit, note
from framesaw.host.errors import UserError
from framesaw.host.machine.file import load_machine
from framesaw.host.setup.printable import sheet_page
from framesaw.host.setup.sheet import make_sheet


def setup(
    file: Annotated[Path | None, typer.Argument(help="Machine file. Default: the example machine.")] = None,
    html: Annotated[Path | None, typer.Option("--html", "--out", help="Write the sheet as a page to print.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the page if it exists.")] = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Print the set-up sheet: what to set, each check, and what limits output.

    The controller takes its limits from the same sums. The exit status is 1 if a check fails.
    """
    if file and machine and file != machine:
        raise UserError(f"Two machine files are named, {file} and {machine}; give one.")
    if html and html.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"{html}: the sheet is a web page, so its name must end in .html. Print it from a browser.")
    sheet = make_sheet(load_machine(file or machine, settings or ()))
    if html:
        sheet_page(sheet).write(html, force)
    emit(as_json, sheet.as_json(), sheet.as_text())
    if html and not as_json:
        note(f"Wrote {html}")
    raise typer.Exit(0 if sheet.ok else 1)
