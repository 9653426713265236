"""`framesaw export`: a log as a table, or as a file to plot."""

import math
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, emit, note
from framesaw.host.cli.progress import progress
from framesaw.host.errors import UserError
from framesaw.host.log.export import Rows, export_log
from framesaw.host.log.reader import LogReader
from framesaw.host.log.tables import SHEET_ROWS

_IS_COMMA = {".": False, "point": False, ",": True, "comma": True}  # PowerShell takes a bare comma for its own


def export(
    log: Annotated[Path, typer.Argument(help="The log to read.")],
    out: Annotated[Path, typer.Option("--out", help="A name that ends in .csv, .xlsx, .parquet or .mcap.")],
    rows: Annotated[Rows, typer.Option(help="What each row is.")] = Rows.TICKS,
    decimal: Annotated[
        str, typer.Option(metavar="point|comma", help="With comma, a CSV file has semicolons and decimal commas.")
    ] = "point",
    from_s: Annotated[float | None, typer.Option(help="Leave out what came before this second of the log.")] = None,
    to_s: Annotated[float | None, typer.Option(help="Leave out what came after this second of the log.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a log as a table with one row for each tick, or as an MCAP file for PlotJuggler and Foxglove."""
    if decimal not in _IS_COMMA:
        raise UserError(f"--decimal is {decimal!r}; it must be point or comma.")
    reader = LogReader(log)
    start_s, end_s = -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s
    with progress("Exporting") as advance:
        count = export_log(
            reader, out, rows, force, advance, decimal_comma=_IS_COMMA[decimal], start_s=start_s, end_s=end_s
        )
    warnings = [*reader.damage, *([] if reader.complete else ["the log was cut off, and is exported up to its end"])]
    if count > SHEET_ROWS and out.suffix.lower() == ".csv":
        warnings.append("a spreadsheet opens only the first 1,048,576 rows; use --rows strokes, or --from-s and --to-s")
    elif count > SHEET_ROWS and out.suffix.lower() == ".xlsx":
        warnings.append(f"one sheet cannot hold the rows, so the workbook has {math.ceil(count / SHEET_ROWS)} sheets")
    for warning in warnings:
        note(f"Warning: {warning}.")
    emit(as_json, {"ok": True, "file": str(out), "rows": count, "warnings": warnings}, f"Wrote {out}: {count} rows.")
