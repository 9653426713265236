"""`framesaw config`: check a machine file, and exchange it with the board."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from framesaw.host.cli.options import Json, MachineFile, Port, Settings, emit, note
from framesaw.host.errors import UserError
from framesaw.host.files.output import write_text
from framesaw.host.link import connect
from framesaw.host.machine.assumptions import assumed_text, assumed_values
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.difference import differences, same_configuration, same_parameters
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive

File = Annotated[Path | None, typer.Argument(help="Machine file. Default: the example machine.")]


def _compile(file: Path | None, machine: Path | None, settings: list[str] | None) -> tuple[Configuration, list[str]]:
    if file and machine and file != machine:
        raise UserError(f"Two machine files are named, {file} and {machine}. Name one.")
    loaded = load_machine(file or machine, settings or ())
    configuration, warnings = compile_machine(loaded), list(derive(loaded).warnings)
    _ = configuration.blob  # refuses a file too large for the board
    if not (file or machine):
        warnings.append("No machine file is named, so this is the example machine, not yours.")
    for warning in warnings:
        note(f"Warning: {warning}")
    return configuration, warnings


def _changes(old: Configuration, new: Configuration) -> tuple[dict[str, Any], str]:
    found = differences(old.machine, new.machine)
    lines = [f"  {key}: {'unset' if a is None else a} → {'unset' if b is None else b}" for key, (a, b) in found.items()]
    return {key: {"board": a, "file": b} for key, (a, b) in found.items()}, "\n".join(lines)


def check(file: File = None, machine: MachineFile = None, settings: Settings = None, as_json: Json = False) -> None:
    """Validate a machine file, and show the limits that the controller would get."""
    configuration, warnings = _compile(file, machine, settings)
    limits = {name: value for name, value in asdict(configuration.limits).items() if value is not None}
    lines = [f"{file or machine or 'The example machine'} is valid. Its limits:"]
    lines += [f"  {name:<20} {value:>9.1f}" for name, value in limits.items()]
    lines.append(assumed_text(configuration.file))
    result = {"ok": True, "limits": limits, "warnings": warnings, "assumed": assumed_values(configuration.file)}
    emit(as_json, result, "\n".join(filter(None, lines)))


def push(
    file: File = None, machine: MachineFile = None, settings: Settings = None, port: Port = None, as_json: Json = False
) -> None:
    """Store a machine file on the board. The feed must be stopped, and the main-drive permit opens for a moment."""
    configuration, warnings = _compile(file, machine, settings)
    with connect(port) as controller:
        before = controller.status()
        before.refuse_bench_modes()
        old = before.configuration
        if old and not (file or machine) and controller.session.info["board"] != "simulator":
            raise UserError("Name your machine file: the example would replace this board's settings and calibration.")
        changed = controller.push(configuration)
        now = controller.status()
    changes, listed = _changes(old, configuration) if old else ({}, "")
    text = "The board already has this configuration."
    if changed:
        text = "\n".join(filter(None, ("Stored. If the main motor was running, start it again.", listed)))
    result = {
        "ok": True,
        "changed": changed,
        "differences": changes,
        "warnings": warnings,
        "assumed": assumed_values(configuration.file),
        "state": now.state.name.lower(),
    }
    lines = (assumed_text(configuration.file), text, str(now.diagnosis or ""))
    emit(as_json, result, "\n".join(filter(None, lines)))


def _stored(port: str | None) -> Configuration:
    with connect(port) as controller:
        if configuration := controller.pull():
            return configuration
    raise UserError("The board has no configuration. Give it one with `framesaw config push FILE`.")


def pull(
    file: Annotated[Path | None, typer.Argument(help="Where to write it. Default: print it.")] = None,
    out: Annotated[Path | None, typer.Option("--out", help="The same as FILE.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Fetch the board's machine file, comments and calibration included."""
    configuration, file = _stored(port), file or out
    if file:
        write_text(file, configuration.text, force)
    values = configuration.machine.model_dump(mode="json", by_alias=True)
    result = {"ok": True, "file": str(file) if file else None, "machine": values, "text": configuration.text}
    emit(as_json, result, f"Wrote {file}." if file else configuration.text.rstrip("\n"))


def diff(
    file: File = None, machine: MachineFile = None, settings: Settings = None, port: Port = None, as_json: Json = False
) -> None:
    """Show what a push would change. The exit status is 1 if anything would."""
    configuration, _ = _compile(file, machine, settings)
    stored = _stored(port)
    changes, listed = _changes(stored, configuration)
    same = same_configuration(stored, configuration)
    if same:
        text = "The board has the same settings as the file."
    elif changes:
        text = f"Board → file:\n{listed}"
    elif not same_parameters(stored, configuration):
        text = "The settings are the same, but this release works out other parameters from them. Push the file."
    else:
        text = (
            "Only the comments or the layout of the file differ, so the saw would run as it does now. "
            "A push would store them, and that stops the main motor."
        )
    emit(as_json, {"ok": same, "same": same, "differences": changes}, text)
    raise typer.Exit(0 if same else 1)
