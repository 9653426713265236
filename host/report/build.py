"""Writes the report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from framesaw.host.errors import UserError
from framesaw.host.files.output import refuse_overwrite
from framesaw.host.log.container import MAGIC
from framesaw.host.report.checking import Scope
from framesaw.host.report.laws import Laws
from framesaw.host.report.layout import build_page
from framesaw.host.report.sources import find_logs, open_logs
from framesaw.host.report.summary import summarise
from framesaw.host.report.survey import Progress, Survey


def _refuse_log(out: Path) -> None:
    is_log = out.suffix.lower() == ".mcap"
    if out.is_file():
        with out.open("rb") as file:
            is_log |= file.read(len(MAGIC)) == MAGIC
    if is_log:
        raise UserError(f"{out} names a log, and a log is never overwritten. Give the report a name ending in .html.")


def write_report(
    logs: Sequence[Path | str],
    out: Path | str,
    force: bool = False,
    progress: Progress | None = None,
    check: Scope | str = Scope.BOUNDED,
) -> dict[str, Any]:
    """Write one HTML page on these files, folders or wildcards, and return its summary.

    `progress` is told the share done. `check` is "none", "all", or "bounded", which samples a long log.
    """
    out = Path(out)
    _refuse_log(out)
    refuse_overwrite(out, force)
    survey = Survey(*open_logs(find_logs(logs)), Scope(check))
    survey.read(progress)
    setup = survey.main_setup
    laws = Laws(setup, setup.machine) if setup and setup.machine and setup.machine.feed.drive == "servo" else None
    summary = summarise(survey) | {"feed": laws.as_dict() if laws else None, "out": str(out)}
    build_page(survey, summary, laws).write(out, force)
    return summary
