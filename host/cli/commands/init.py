"""`framesaw init`: start a machine file."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Settings, emit
from framesaw.host.files.output import write_text
from framesaw.host.machine.file import load_machine


def init(
    file: Annotated[Path, typer.Argument(help="The machine file to write.")] = Path("machine.toml"),
    settings: Settings = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented machine file, filled in with the example machine."""
    write_text(file, load_machine(None, settings or ()).text, force)
    quoted = f'"{file}"' if " " in str(file) else file
    advice = f"Wrote {file}. Put in your machine's figures, then run: framesaw setup {quoted}"
    emit(as_json, {"ok": True, "file": str(file)}, advice)
