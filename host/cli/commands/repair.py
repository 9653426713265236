"""`framesaw repair`: make a log whole for other programs."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, emit
from framesaw.host.cli.progress import progress
from framesaw.host.log.reader import LogReader
from framesaw.host.log.repair import needs_repair, repair_log


def repair(
    log: Annotated[Path, typer.Argument(help="The log to read. It is not changed.")],
    out: Annotated[Path | None, typer.Option("--out", help="The copy to write. Default: NAME-repaired.mcap.")] = None,
    as_json: Json = False,
) -> None:
    """Write a whole copy of a log that was cut off, damaged, or written by an older framesaw.

    framesaw reads such a log as it is. PlotJuggler, Foxglove and other MCAP readers need the copy.
    """
    reader = LogReader(log)
    if out is None and not needs_repair(reader):
        emit(as_json, {"ok": True, "file": None, "mended": []}, f"{log} is whole, so it needs no repair.")
        return
    out = out or log.with_name(f"{log.stem}-repaired.mcap")
    with progress("Repairing") as advance:
        done = repair_log(reader, out, advance)
    lines = [f"Wrote {out}, which is whole and ends at {done.seconds:.1f} s. {log} is unchanged."]
    lines += [f"  In the original, {defect}." for defect in done.mended[:10]]
    emit(as_json, {"ok": True, "file": str(out), **asdict(done)}, "\n".join(lines))
