"""`framesaw calc feed`: chip, scrape, overhang and acceleration of a feed law."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from framesaw.host.calculators.answer import Answer
from framesaw.host.calculators.inputs import override, unit_warnings
from framesaw.host.cli.options import Json, MachineFile, Plot, Settings
from framesaw.host.errors import UserError
from framesaw.host.files.output import refuse_overwrite, write_text
from framesaw.host.html.page import Page
from framesaw.host.machine.checks import Figure
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.drive import Drive, drive_of
from framesaw.host.machine.topics.feed import (
    binding_figure,
    eased_scrape_note,
    gullet_check,
    law_figures,
    law_limits,
    loop_figures,
    no_law_message,
    plain_law,
)
from framesaw.host.setup.plots import add_feed_plots, compared_laws
from framesaw.shared.methods.feed import FeedLaw, SawGeometry, link_law, require_positive
from framesaw.shared.methods.kerf import WholeKerf
from framesaw.shared.methods.optimal import NoLawError, optimal_law


class Law(StrEnum):
    constant = "constant"
    link = "link"
    optimal = "optimal"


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
    cut_depth_mm: Annotated[float | None, typer.Option(help="Depth of cut, for the gullet load.")] = None,
    overhang_mm: Annotated[
        float | None, typer.Option(help="Overhang already set. Default: what the law needs.")
    ] = None,
    max_accel: Annotated[float | None, typer.Option(help="Optimal law: peak acceleration, m/s².")] = None,
    max_speed_mm_s: Annotated[float | None, typer.Option(help="Optimal law: peak speed.")] = None,
    harmonics: Annotated[int | None, typer.Option(help="Optimal law: harmonics, 1 to 12.")] = None,
    max_scrape_mm: Annotated[
        float | None,
        typer.Option(help="Optimal law: scrape, by the paper's measure. Default: a quarter of constant feed's."),
    ] = None,
    table: Annotated[Path | None, typer.Option(help="Write the law as CSV: crank_deg,feed_mm for each degree.")] = None,
    plot: Plot = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the table or the plot if it exists.")] = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Chip, scrape, gullet load, overhang and acceleration of a feed law.

    Flags override the machine's values. With --machine or --set, the optimal law also keeps to that machine's drive.
    """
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
        "frame.cut_depth_mm": cut_depth_mm,
        "feed.overhang_mm": overhang_mm,
        "feed.max_accel_m_s2": max_accel,
        "feed.harmonics": harmonics,
        "feed.max_scrape_mm": max_scrape_mm,
    }
    chosen = override(given, flags)
    answer, solved_law = work_feed(chosen, drive_of(given) if machine or settings else None, max_speed_mm_s)
    of_one_law = {
        "--lambda": ("link", link_ratio),
        "--max-accel": ("optimal", max_accel),
        "--max-speed-mm-s": ("optimal", max_speed_mm_s),
        "--harmonics": ("optimal", harmonics),
        "--max-scrape-mm": ("optimal", max_scrape_mm),
    }
    answer.warnings += [
        f"{flag} is for the {its_law} law, and has no effect on the {chosen.feed.law} law."
        for flag, (its_law, value) in of_one_law.items()
        if value is not None and its_law != chosen.feed.law
    ]
    if table:
        write_text(table, law_table(solved_law), force)
    answer.deliver(as_json, plot, force)


def law_table(law: FeedLaw) -> str:
    positions = law.position_mm(np.radians(np.arange(361)))
    return "crank_deg,feed_mm\n" + "".join(f"{degree},{mm:.6f}\n" for degree, mm in enumerate(positions))


def work_feed(machine: Machine, drive: Drive | None, max_speed_mm_s: float | None) -> tuple[Answer, FeedLaw]:
    frame, feed = machine.frame, machine.feed
    geometry = SawGeometry(frame.stroke_mm, frame.rod_mm, frame.pitch_mm)
    require_positive(feed_mm=feed.per_rev_mm, log_kg=frame.log_kg, cut_depth_mm=frame.cut_depth_mm)
    link_law(feed.per_rev_mm, feed.link_ratio)  # an impossible ratio is refused under any law
    warnings = unit_warnings(machine, ("frame.", "feed."))
    law, extra = plain_law(feed), []
    if feed.law == "optimal":
        limits = law_limits(feed, drive)
        if max_speed_mm_s is not None:
            limits = replace(limits, max_speed_mm_s=max_speed_mm_s)
        try:
            solved = optimal_law(geometry, feed.per_rev_mm, frame.rpm, limits)
        except NoLawError as error:
            raise UserError(no_law_message(error, drive)) from None
        law, extra = solved.law, [binding_figure(solved, limits)]
        if solved.scrape_eased_by:
            warnings.append(eased_scrape_note(solved, limits))
    kerf = WholeKerf(law, geometry, feed.overhang_mm)
    figures, gullets = law_figures(kerf, frame), gullet_check(kerf, frame)
    if drive and drive.loop:
        extra += loop_figures(kerf, drive.loop, frame.rpm)
    if not gullets.holds:
        warnings.append(gullets.complaint)
    heading = [
        Figure("law", "Feed law", feed.law),
        Figure("per_rev_mm", "Feed for each revolution", feed.per_rev_mm, "mm"),
    ]

    def draw(page: Page) -> None:
        add_feed_plots(page, compared_laws(feed, law), geometry, frame.rpm)

    subtitle = f"{frame.stroke_mm:g} mm stroke, {frame.pitch_mm:g} mm pitch, {frame.rpm:g} rpm"
    answer = Answer("Feed law", subtitle, warnings, draw)
    answer.add_figures(heading + figures + extra)
    return answer, law
