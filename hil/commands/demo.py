"""`framesaw demo`: the whole chain on a simulated saw."""

import time
from pathlib import Path
from typing import Annotated

import typer

from framesaw.hil.sim.demo import saw_a_log
from framesaw.host.cli.commands.init import Like
from framesaw.host.cli.options import Json, MachineFile, Settings, emit, note
from framesaw.host.errors import UserError
from framesaw.host.log.entries import Event
from framesaw.host.log.writer import refuse_existing_log
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.mills import mill_file
from framesaw.host.report.build import write_report


def demo(
    out: Annotated[Path | None, typer.Option("--out", help="Folder for the log and the report.")] = None,
    machine: MachineFile = None,
    like: Like = None,
    settings: Settings = None,
    seed: Annotated[int, typer.Option(help="Picks the sensors' noise.")] = 0,
    as_json: Json = False,
) -> None:
    """Saw a simulated log with a knot and a jam, log it, cross-check it and write a report. It needs no board."""
    folder = out or Path(time.strftime("demo-%Y%m%d-%H%M%S"))
    if machine and like:
        raise UserError("--machine and --like each name a saw. Give one of them.")
    log, report = folder / "run.mcap", folder / "report.html"
    file = load_machine(machine, settings or ()) if machine else mill_file(like or "example", settings or ())
    refuse_existing_log(log)
    if report.exists():
        raise UserError(f"{report} exists. Choose another folder with --out.")
    events: list[Event] = []

    def tell(event: Event) -> None:
        events.append(event)
        note(f"{event.time_s:7.2f} s  {event.text}")

    note("Configuring a simulated controller over its serial link, then sawing:")
    saw_a_log(file, log, seed, tell)
    note("Cross-checking the log and writing the report.")
    check = write_report([log], report)["check"]
    result = {
        "ok": check["ok"],
        "log": str(log),
        "report": str(report),
        "limits": sorted({event.data["limit"] for event in events if event.kind == "limit" and event.data["limit"]}),
        "faults": [event.data["fault"] for event in events if event.kind == "fault"],
        "check": check,
    }
    verdict = f"passed on {check['ticks']} ticks" if check["ok"] else f"FAILED: {check['first_disagreement']}"
    emit(as_json, result, f"Cross-check {verdict}.\nLog:    {log}\nReport: {report}")
    raise typer.Exit(0 if check["ok"] else 1)
