"""Flags and output that every command shares."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

Port = Annotated[
    str | None,
    typer.Option("--port", envvar="FRAMESAW_PORT", help="Serial device or pyserial URL. Found by itself if omitted."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
MachineFile = Annotated[Path | None, typer.Option("--machine", help="Machine file. Default: the example machine.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override one key of the machine file.")
]
Plot = Annotated[Path | None, typer.Option("--plot", help="Write an HTML page with plots.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the page if it exists.")]

Encoding = Annotated[str | None, typer.Option(help="Encoding of the file, such as cp1251. Found by itself if omitted.")]
Decimal = Annotated[str | None, typer.Option(help="Decimal mark, . or , for a file that could mean either.")]
Sheet = Annotated[str | None, typer.Option(help="Sheet of a workbook that holds several tables.")]


def emit(as_json: bool, result: Mapping[str, object], text: str) -> None:
    """Print a command's result, for a program or for a person."""
    print(json.dumps(result, allow_nan=False) if as_json else text)


def note(text: str) -> None:
    """Print a warning or progress, away from the result."""
    print(text, file=sys.stderr)


def _finite(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < 1e9:
        raise typer.BadParameter(f"{seconds:g} is not a time above 0.")
    return seconds


Seconds = Annotated[
    float | None,
    typer.Option("--seconds", "--duration", callback=_finite, help="End after this long. Default: at Ctrl-C."),
]
