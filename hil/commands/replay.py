"""`framesaw replay`: run the firmware on a recorded crank."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.hil.sim.trace import replay_trace
from framesaw.host.check.crosscheck import check_log
from framesaw.host.cli.commands.log import new_log_path
from framesaw.host.cli.options import Decimal, Encoding, Json, MachineFile, Settings, Sheet, emit
from framesaw.host.cli.progress import progress
from framesaw.host.files.trace import read_trace
from framesaw.host.machine.compile import START_MARGIN
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive

_COLUMN = "column, by its name or number. Found if omitted."


def replay(
    trace: Annotated[Path, typer.Argument(help="A table of time, crank angle and, if known, torque.")],
    out: Annotated[Path | None, typer.Option("--out", help="The log to write. Default: a new one here.")] = None,
    machine: MachineFile = None,
    settings: Settings = None,
    time: Annotated[str | None, typer.Option("--time", "--time-column", help=f"The time's {_COLUMN}")] = None,
    angle: Annotated[str | None, typer.Option("--angle", "--angle-column", help=f"The angle's {_COLUMN}")] = None,
    torque: Annotated[
        str | None, typer.Option("--torque", "--torque-column", help=f"The torque's {_COLUMN} Or: none.")
    ] = None,
    time_unit: Annotated[str | None, typer.Option(help="If the header has none: s, ms or us.")] = None,
    angle_unit: Annotated[str | None, typer.Option(help="If the header has none: deg, rad, rev or '0.09 deg'.")] = None,
    torque_unit: Annotated[str | None, typer.Option(help="If the header has none: Nm, kNm or '39.4 Nm'.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Run the firmware on a recording of a crank, starting the feed as soon as it may, and cross-check the log.

    The index and top dead centre are at multiples of 360°.
    """
    path = new_log_path(None, out, "replay")
    file = load_machine(machine, settings or ())
    columns = {"time": time, "angle": angle, "torque": torque}
    units = {"time": time_unit, "angle": angle_unit, "torque": torque_unit}
    recorded = read_trace(
        trace, encoding, decimal, sheet=sheet, columns=columns, units=units, rpm=file.machine.frame.rpm
    )
    with progress("Replaying") as advance:
        events = replay_trace(recorded, file, path, advance)
    with progress("Checking") as advance:
        findings = check_log(path, advance)
    starts_s = [event.time_s for event in events if event.data.get("state") == "feeding"]
    told = [event for event in events if event.kind in ("state", "fault")]
    lines = [f"{max(event.time_s, recorded.time_s[0]):9.3f} s  {event.text}" for event in told]
    faults = [event.data | {"time_s": event.time_s} for event in events if event.kind == "fault"]
    notes = list(recorded.notes)
    start_rpm = START_MARGIN * derive(file).min_rpm
    if not starts_s:
        notes.append(
            f"The feed never started. It needs no fault, and about {start_rpm:.0f} rpm for two "
            f"turns; the trace reaches {recorded.top_rpm:z.0f} rpm."
        )
    # An angle that jumps from the first row on is no fault, but the controller never finds its place in it.
    could_start = recorded.top_rpm >= start_rpm and recorded.crank_deg[-1] - recorded.crank_deg[0] > 3 * 360
    if any(fault["fault"] == "encoder_jump" for fault in faults) or (could_start and not starts_s and not faults):
        notes.append(
            "The trace's angles or times may be rounded too coarsely for its row rate, so that the crank seems to "
            "jump. Smooth it, or keep fewer rows: about 100 a second will do."
        )
    lines += [*notes, f"Wrote {path}. Cross-check: {'passed' if findings.ok else findings.first_disagreement}."]
    result = {
        "ok": findings.ok,
        "file": str(path),
        "ticks": findings.ticks,
        "feed_started_s": starts_s[0] if starts_s else None,
        "faults": faults,
        "notes": notes,
        "check": findings.as_dict(),
    }
    emit(as_json, result, "\n".join(lines))
    raise typer.Exit(0 if findings.ok else 1)
