"""`framesaw export`: a log as CSV or Parquet."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, emit, note
from framesaw.host.cli.progress import progress
from framesaw.host.log.choices import Rows
from framesaw.host.log.export import export_log
from framesaw.host.log.reader import LogReader


def export(
    log: Annotated[Path, typer.Argument(help="The log to read.")],
    out: Annotated[Path, typer.Option("--out", help="A name that ends in .csv or .parquet.")],
    rows: Annotated[Rows, typer.Option(help="What each row is.")] = Rows.TICKS,
    force: Annotated[bool, typer.Option("--force", help="Replace the table if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a log as a table, with one row a tick."""
    reader = LogReader(log)
    with progress("Exporting") as advance:
        count = export_log(reader, out, rows, force, advance)
    warnings = [*reader.damage, *([] if reader.complete else ["the log was cut off, and is exported up to its end"])]
    if count > 1_048_575 and out.suffix.lower() == ".csv":
        warnings.append("a spreadsheet opens only the first 1,048,576 rows; --rows strokes gives far fewer")
    for warning in warnings:
        note(f"Warning: {warning}.")
    emit(as_json, {"ok": True, "file": str(out), "rows": count, "warnings": warnings}, f"Wrote {out}: {count} rows.")
