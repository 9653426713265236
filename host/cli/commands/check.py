"""`framesaw check`: cross-check a log."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.check.crosscheck import check_log
from framesaw.host.check.findings import Findings
from framesaw.host.cli.options import Json, emit
from framesaw.host.cli.progress import progress


def describe(findings: Findings) -> str:
    lines = [f"{'PASS' if findings.ok else 'FAIL'}: {findings.ticks} ticks and {findings.strokes} strokes."]
    ordered = sorted(findings.first.values(), key=lambda found: found is not findings.first_disagreement)
    lines += [f"  {found.check}: {found}" for found in ordered]
    lines += [f"  damage: {damage}" for damage in findings.damage[:10]]
    if "replay" not in findings.first and findings.replayed_ticks:
        lines.append(f"Replay: the same bits on {findings.replayed_ticks} ticks.")
    if findings.accuracy:
        lines.append(f"{'Against the float reference':<30}{'worst':>10}{'allowed':>10}")
        lines += [f"  {name:<28}{each.worst:>10.4g}{each.tolerance:>10.4g}" for name, each in findings.accuracy.items()]
    if findings.gaps:
        lines.append(f"The ticks have {findings.gaps} gap(s); the replay takes up again at the snapshot after each.")
    if not findings.complete:
        lines.append("The log was cut off, and is checked up to where it ends.")
    return "\n".join(lines + findings.notes)


def check(log: Annotated[Path, typer.Argument(help="The log to check.")], as_json: Json = False) -> None:
    """Replay a log's inputs through the firmware, and compare its outputs with the float reference."""
    with progress("Checking") as advance:
        findings = check_log(log, advance)
    emit(as_json, findings.as_dict(), describe(findings))
    raise typer.Exit(0 if findings.ok else 1)
