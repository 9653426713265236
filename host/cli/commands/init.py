"""`framesaw init`: start a machine file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Settings, emit, note
from framesaw.host.errors import UserError
from framesaw.host.files.output import write_text
from framesaw.host.machine.file import MachineFile, parse_machine
from framesaw.host.machine.mills import MILLS, mill_file
from framesaw.host.setup.interview import interview

Like = Annotated[str | None, typer.Option("--like", metavar="NAME", help=f"One of five mills: {', '.join(MILLS)}.")]


def _at_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def _read(question: str) -> str:
    print(question, end="", file=sys.stderr, flush=True)
    try:
        return input()
    except EOFError:
        raise UserError("The input ended before the last question, so nothing was written.") from None


def _asked(file: Path, settings: list[str]) -> MachineFile:
    note("A few questions about your saw. To get a filled-in example instead, press Ctrl-C and add --like example.")
    return parse_machine(interview(file.stem, _read, note).text, str(file), settings)


def init(
    file: Annotated[Path, typer.Argument(help="The machine file to write.")] = Path("machine.toml"),
    like: Like = None,
    ask: Annotated[
        bool | None, typer.Option("--ask/--no-ask", help="Ask about your saw. Default: only at a terminal.")
    ] = None,
    settings: Settings = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a machine file: from your answers to a few questions, or filled in with one of five mills."""
    if ask and like:
        raise UserError("--ask writes your answers, and --like a mill that is filled in. Give one of them.")
    if ask is None:
        ask = _at_terminal() and not (like or settings or as_json)
    if ask and file.exists() and not force:
        raise UserError(f"{file} exists. Choose another name, or add --force to replace it.")
    if ask and not file.parent.is_dir():
        file.parent.mkdir(parents=True)  # a name that cannot be written must show before the questions
    written = _asked(file, settings or []) if ask else mill_file(like or "example", settings or ())
    write_text(file, written.text, force)
    quoted = f'"{file}"' if " " in str(file) else file
    then = "Now" if ask else "Put in your machine's figures, then"
    emit(as_json, {"ok": True, "file": str(file)}, f"Wrote {file}. {then} run: framesaw setup {quoted}")
