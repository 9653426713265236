"""`framesaw monitor`: a live page in the browser, and a log of what it shows."""

import socket
from typing import Annotated

import typer

from framesaw.host.cli.commands.log import File, KeepFree, Kept, Out, Rotate, new_log_path
from framesaw.host.cli.options import Json, Port, Seconds, emit, note
from framesaw.host.cli.terminal import until_interrupted
from framesaw.host.errors import UserError
from framesaw.host.link import BoardPort
from framesaw.host.log.levels import Level
from framesaw.host.monitor.console import open_browser, watch
from framesaw.host.monitor.logfile import MonitorLog
from framesaw.host.monitor.server import AddressInUse, PageServer
from framesaw.host.monitor.watcher import Watcher

USUAL_HTTP_PORT = 7380


def monitor(
    file: File = None,
    out: Out = None,
    port: Port = None,
    level: Kept = Level.EVENTS,
    no_log: Annotated[bool, typer.Option("--no-log", help="Only show; write no log.")] = False,
    seconds: Seconds = None,
    remark: Annotated[str | None, typer.Option("--note", help="A note to keep in the log.")] = None,
    rotate_mb: Rotate = 1000.0,
    keep_free_mb: KeepFree = 200.0,
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to serve. 0.0.0.0 lets other devices watch, but not stop.")
    ] = "127.0.0.1",
    http_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"Default: {USUAL_HTTP_PORT}, or any that is free.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name that this computer is reached by.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the page.")] = False,
    as_json: Json = False,
) -> None:
    """Show the saw live in a browser and log it, until Ctrl-C.

    It can stop the feed and set its rate, but not start it.
    """
    if no_log and (file or out or remark):
        raise UserError("--no-log writes no log, so it cannot go with a log's name or --note.")
    if not listen.strip() or listen.isdecimal():
        raise UserError("--listen takes an address, such as 0.0.0.0. The page's port is set with --http-port.")
    path = None if no_log else new_log_path(file, out, "saw")
    log = MonitorLog(path, level, remark, rotate_mb=rotate_mb, keep_free_mb=keep_free_mb)
    watcher = Watcher(BoardPort(port, shared=True), log)
    try:
        server = PageServer(watcher, listen, USUAL_HTTP_PORT if http_port is None else http_port, allow_host or ())
    except AddressInUse:
        if http_port is not None:
            raise
        server = PageServer(watcher, listen, 0, allow_host or ())
    with server, until_interrupted() as interrupted:
        note(f"The monitor is at {server.url}")
        if server.access.shared:
            where = f"http://{socket.gethostname()}:{server.port}/" if listen in ("0.0.0.0", "::") else server.url
            note(f"Anyone on the network can watch at {where}. Only this computer can give commands.")
        note(f"{f'Logging to {path}' if path else 'Not logging'}. Ctrl-C ends the monitor; it does not stop the feed.")
        if not (no_browser or as_json):
            open_browser(server.url)
        watch(watcher, interrupted, seconds, note)

    findings, files = watcher.check.findings, [str(each) for each in log.paths]
    if not watcher.heard_a_board:
        raise UserError(f"No controller answered while the monitor ran. {watcher.problem}".strip())
    result = {
        "ok": findings.ok and not log.problem,
        "files": files,
        "faults": watcher.faults,
        "gaps": watcher.check.gaps,
        "log_problem": log.problem,
        "check": findings.as_dict() | {"skipped_ticks": watcher.check.skipped_ticks},
    }
    lines = [f"Wrote {', '.join(files)}." if files else "No log was written."]
    if log.problem:
        lines.append(f"Logging stopped early. {log.problem}")
    if findings.first_disagreement:
        lines.append(f"The cross-check disagrees at {findings.first_disagreement}")
    elif findings.ticks:
        lines.append(f"The cross-check agrees on {findings.ticks} ticks.")
    if watcher.check.skipped_ticks:
        lines.append(f"It skipped {watcher.check.skipped_ticks} ticks, because this computer was too busy.")
    emit(as_json, result, "\n".join(lines))
    if not result["ok"]:
        raise typer.Exit(1)
