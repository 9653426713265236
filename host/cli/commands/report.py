"""`framesaw report`: one HTML page on a log, or on a whole shift."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, emit
from framesaw.host.cli.progress import progress
from framesaw.host.errors import UserError
from framesaw.host.report.build import write_report
from framesaw.host.report.sources import find_logs
from framesaw.host.report.words import as_text


def _beside(given: list[Path], logs: list[Path]) -> Path:
    if given == logs[:1] == logs and logs[0].suffix.lower() != ".html":
        return logs[0].with_suffix(".html")
    return logs[0].with_name("report.html")


def report(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs, folders or wildcards, in any order.")],
    out: Annotated[
        Path | None, typer.Option("--out", help="The page to write. Default: LOG.html, or report.html beside the logs.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the page if it exists.")] = False,
    no_check: Annotated[bool, typer.Option("--no-check", help="Leave out the cross-check.")] = False,
    full_check: Annotated[
        bool, typer.Option("--full-check", help="Cross-check all of a long log, not samples. Slow.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write an offline HTML report on a log, or on the logs of a whole shift."""
    if no_check and full_check:
        raise UserError("Give --no-check or --full-check, not both.")
    found, scope = find_logs(logs), "none" if no_check else "all" if full_check else "bounded"
    with progress("Reading") as advance:
        summary = write_report(found, out or _beside(logs, found), force, advance, scope)
    emit(as_json, summary, as_text(summary))
    raise typer.Exit(1 if summary["check"]["first_disagreement"] else 0)
