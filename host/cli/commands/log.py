"""`framesaw log` and `framesaw blackbox`: record a controller."""

import time
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, Port, Seconds, emit, note
from framesaw.host.cli.progress import status_line
from framesaw.host.cli.terminal import until_interrupted
from framesaw.host.errors import UserError
from framesaw.host.link.controller import connect, connect_and_share
from framesaw.host.link.summary import one_line, past_faults
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.host.log.entries import Event, event
from framesaw.host.log.levels import Level
from framesaw.host.log.recording import Recording
from framesaw.host.log.writer import refuse_existing_log
from framesaw.shared.layout.codes import State

File = Annotated[Path | None, typer.Argument(help="The log to write. Default: a name with the date and time.")]
Out = Annotated[Path | None, typer.Option("--out", help="The same as FILE.")]
Kept = Annotated[Level, typer.Option(help="strokes: summaries only; events: and the ticks around each; all.")]
Rotate = Annotated[float, typer.Option(min=0.01, help="Go on in a new file after this many megabytes.")]
KeepFree = Annotated[float, typer.Option(min=0, help="Stop while this many megabytes are still free on the disk.")]


def new_log_path(file: Path | None, out: Path | None, stem: str) -> Path:
    if file and out and file != out:
        raise UserError(f"Two logs are named, {file} and {out}. Name one.")
    path = file or out or Path(time.strftime(f"{stem}-%Y%m%d-%H%M%S.mcap"))
    refuse_existing_log(path)
    return path


def log(
    file: File = None,
    out: Out = None,
    port: Port = None,
    level: Kept = Level.ALL,
    seconds: Seconds = None,
    start: Annotated[bool, typer.Option("--start", help="Start the feed too, and stop it at the end.")] = False,
    remark: Annotated[str | None, typer.Option("--note", help="A note to keep in the log.")] = None,
    rotate_mb: Rotate = 1000.0,
    keep_free_mb: KeepFree = 200.0,
    as_json: Json = False,
) -> None:
    """Record the controller to an MCAP file, until Ctrl-C. It goes on after a pulled cable or a reboot."""
    path = new_log_path(file, out, "saw")
    with connect_and_share(port) as controller:
        if (
            start
            and (now := controller.wait_until(lambda now: now.state not in (State.BOOTING, State.IDLE), 2.0)).state
            != State.READY
        ):
            controller.start()  # refuses with the reason, before there is a file
        recording = Recording(controller, path, level, rotate_mb=rotate_mb, keep_free_mb=keep_free_mb)
        listener, writer = recording.listener, recording.writer
        with recording, until_interrupted() as interrupted, status_line() as show:
            note(f"Logging to {path}. Ctrl-C ends it.")
            if remark:
                writer.write(event(0.0, "note", remark))
            if start and not controller.session.heartbeat:
                recording.poll(0.1)
                controller.start()
            end_s = controller.clock() + (seconds or float("inf"))
            while not interrupted.is_set() and controller.clock() < end_s:
                for entry in recording.poll():
                    if isinstance(entry, Event) and entry.kind in ("fault", "link", "note"):
                        note(f"{entry.time_s:.1f} s: {entry.text}")
                if listener.status:
                    doing = one_line(listener.status.as_dict()) if listener.connected else "no link"
                    show(f"{listener.time_s:.0f} s: {doing}")
            if listener.connected and controller.stop_own_feed():
                recording.run(0.2 + (now.configuration.machine.feed.ramp_s if now.configuration else 0))
    counts = {"ticks": writer.ticks, "strokes": writer.strokes, "gaps": recording.gaps, "faults": recording.faults}
    files = [str(each) for each in writer.paths]
    text = f"Wrote {', '.join(files)}: {listener.time_s:.1f} s; " + ", ".join(f"{k} {n}" for k, n in counts.items())
    text += "." if listener.connected else ". The link was lost then, and did not come back."
    # Switching the controller off and then pressing Ctrl-C is how a shift ends; a timed log has come out short.
    status = 2 if not listener.connected and not interrupted.is_set() else 1 if start and recording.faults else 0
    result = {"ok": not status, "files": files, "seconds": round(listener.time_s, 3), "connected": listener.connected}
    emit(as_json, result | counts, text)
    raise typer.Exit(status)


def blackbox(
    file: File = None,
    out: Out = None,
    port: Port = None,
    keep: Annotated[bool, typer.Option("--keep", help="Leave the box frozen, so it can be fetched again.")] = False,
    as_json: Json = False,
) -> None:
    """Fetch the ticks around the last fault as a log, and say what tripped. The box then records again."""
    path = new_log_path(file, out, "blackbox")
    with connect(port) as controller:
        faults = past_faults(controller.status(), controller.session.info)
        box = fetch_black_box(controller, path, release=not keep)
    listed = "".join(f"\n  revolution {fault['revolution']}: {fault['fault']}: {fault['what']}" for fault in faults)
    history = f"\n\nFaults that the board remembers, newest first:{listed}" if faults else ""
    if box is None:
        text = "The black box is empty: there has been no fault since it was last fetched or the power was off."
        emit(as_json, {"ok": True, "file": None, "past_faults": faults}, text + history)
        return
    result = {"ok": True, "file": str(path), **box.diagnosis.as_dict(), "revolutions_before": box.revolutions_before}
    text = (
        f"{box.diagnosis}\n\nWrote {path}: {box.ticks} ticks, from {box.revolutions_before:.1f} revolutions before it."
    )
    emit(
        as_json,
        result | {"seconds_after": box.seconds_after, "ticks": box.ticks, "past_faults": faults},
        text + history,
    )
