"""`framesaw calc feed`: chip, scrape, overhang and acceleration of a feed law."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, MachineFile, Settings, emit, note


class Law(StrEnum):
    constant = "constant"
    link = "link"
    optimal = "optimal"


def register(calc_app: typer.Typer) -> None:
    calc_app.command()(feed)


def feed(
    law: Annotated[Law | None, typer.Option(case_sensitive=False, help="Feed law. --lambda alone means link.")] = None,
    link_ratio: Annotated[
        float | None, typer.Option("--lambda", help="Ratio of the slotted link, 0 to under 1.")
    ] = None,
    stroke_mm: Annotated[float | None, typer.Option(help="Travel of the sash.")] = None,
    rod_mm: Annotated[float | None, typer.Option(help="Connecting rod; inf for an endless one.")] = None,
    pitch_mm: Annotated[float | None, typer.Option(help="Tooth pitch.")] = None,
    rpm: Annotated[float | None, typer.Option(help="Running speed.")] = None,
    feed_mm: Annotated[float | None, typer.Option(help="Feed for each revolution.")] = None,
    log_kg: Annotated[float | None, typer.Option(help="Mass of the log, for the inertia force.")] = None,
    overhang_mm: Annotated[
        float | None, typer.Option(help="Overhang already set. Default: what the law needs.")
    ] = None,
    max_accel: Annotated[float | None, typer.Option(help="Optimal law: peak acceleration, m/s².")] = None,
    max_speed_mm_s: Annotated[float | None, typer.Option(help="Optimal law: peak speed.")] = None,
    harmonics: Annotated[int | None, typer.Option(help="Optimal law: harmonics, 1 to 12.")] = None,
    max_scrape_mm: Annotated[
        float | None, typer.Option(help="Optimal law: deepest scrape. Default: a quarter of constant feed's.")
    ] = None,
    table: Annotated[Path | None, typer.Option(help="Write the law as CSV: crank_deg,feed_mm for each degree.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write an HTML page with plots.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the table or the plot if it exists.")] = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Chip, scrape, overhang and acceleration of a feed law.

    Flags override the machine's values. With --machine or --set, the optimal law also keeps to that machine's drive.
    """
    from framesaw.host.files.output import refuse_overwrite, write_text
    from framesaw.host.machine.checks import figures_text
    from framesaw.host.machine.file import load_machine
    from framesaw.host.machine.limits import drive_of
    from framesaw.host.setup.calculations import override, work_feed

    for path in filter(None, (table, plot)):
        refuse_overwrite(path, force)
    given = load_machine(machine, settings or ()).machine
    flags = {
        "feed.law": law.value if law else None if link_ratio is None else "link",
        "feed.lambda": link_ratio,
        "frame.stroke_mm": stroke_mm,
        "frame.rod_mm": rod_mm,
        "frame.pitch_mm": pitch_mm,
        "frame.rpm": rpm,
        "feed.per_rev_mm": feed_mm,
        "frame.log_kg": log_kg,
        "feed.overhang_mm": overhang_mm,
        "feed.max_accel_m_s2": max_accel,
        "feed.harmonics": harmonics,
        "feed.max_scrape_mm": max_scrape_mm,
    }
    chosen = override(given, flags)
    result = work_feed(chosen, drive_of(given) if machine or settings else None, max_speed_mm_s)
    of_one_law = {
        "--lambda": ("link", link_ratio),
        "--max-accel": ("optimal", max_accel),
        "--max-speed-mm-s": ("optimal", max_speed_mm_s),
        "--harmonics": ("optimal", harmonics),
        "--max-scrape-mm": ("optimal", max_scrape_mm),
    }
    warnings = [*result.warnings] + [
        f"{flag} is for the {its_law} law, and has no effect on the {chosen.feed.law} law."
        for flag, (its_law, value) in of_one_law.items()
        if value is not None and its_law != chosen.feed.law
    ]
    if table:
        write_text(table, result.table(), force)
    if plot:
        result.page().write(plot, force)
    for warning in warnings:
        note(f"Warning: {warning}")
    values = {figure.name: figure.value for figure in result.figures}
    emit(as_json, {"ok": True, **values, "warnings": warnings}, figures_text(result.figures))
