"""`framesaw calc spacer`: the spacer for a board, and the spacers for a cutting pattern."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Annotated

import numpy as np
import typer

from framesaw.host.calculators.answer import Answer, Listing
from framesaw.host.calculators.inputs import (
    LowerTolerance,
    Shrinkage,
    ShrinkagePercent,
    ShrinkageSd,
    Step,
    TooThin,
    ToothSet,
    build_sawing,
    gather,
)
from framesaw.host.cli.options import Force, Json, MachineFile, Plot, Settings
from framesaw.host.errors import UserError
from framesaw.host.html.charts import BLUE, GREEN, GREY, ORANGE, RED, chart, line
from framesaw.host.html.page import Page
from framesaw.shared.methods.quantities import require
from framesaw.shared.methods.spacer import MAX_PATTERN_BOARDS, Sawing, cutting_pattern, round_up

_METHODS = {1: "1: middle of the tolerance", 2: "2: any section", 3: "3: thinnest section"}
_RUN = re.compile(r"(?:(\d{1,9})[x×*])?(\d+(?:\.\d+)?)")


def spacer(
    nominal_mm: Annotated[float | None, typer.Option(help="Dry thickness of the board. Default: 50.")] = None,
    pattern: Annotated[str | None, typer.Option(help="Dry thicknesses across the sash, such as 25,3x50,25.")] = None,
    lower_tolerance_mm: LowerTolerance = None,
    upper_tolerance_mm: Annotated[float | None, typer.Option(help="Upper tolerance. Default: 2.")] = None,
    shrinkage_mm: Shrinkage = None,
    shrinkage_percent: ShrinkagePercent = None,
    tooth_set_mm: ToothSet = None,
    setting_error_mm: Annotated[
        float | None, typer.Option(help="How much thicker green boards come out than they should.")
    ] = None,
    within_sd_mm: Annotated[float | None, typer.Option(help="Mean standard deviation within a board.")] = None,
    within_sd_spread_mm: Annotated[
        float | None, typer.Option(help="Standard deviation of that, from board to board.")
    ] = None,
    spacer_sd_mm: Annotated[float | None, typer.Option(help="Standard deviation of the spacers.")] = None,
    tooth_set_sd_mm: Annotated[float | None, typer.Option(help="Standard deviation of the set.")] = None,
    shrinkage_sd_mm: ShrinkageSd = None,
    setting_sd_mm: Annotated[float | None, typer.Option(help="Standard deviation of the setting error.")] = None,
    too_thin_percent: TooThin = None,
    quantile: Annotated[
        float | None, typer.Option(help="The normal quantile t, in place of --too-thin-percent.")
    ] = None,
    blade_mm: Annotated[
        float | None, typer.Option(help="Thickness of a blade, for the pattern's width. Default: 2.2.")
    ] = None,
    step_mm: Step = None,
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Spacer thickness for a board or a whole cutting pattern.

    The defaults are a worked example, or with --machine or --set the machine's.
    """
    flags = dict(locals())
    values = gather(flags, "spacers", machine, settings)
    boards_mm = values.get("boards_mm", ()) if pattern is None else parse_pattern(pattern)
    if boards_mm:
        values.setdefault("nominal_mm", max(boards_mm))
    sawing = build_sawing(Sawing(), values)
    answer = work_spacer(sawing, boards_mm, values.get("blade_mm", 2.2), values.get("step_mm", 0.1))
    answer.deliver(as_json, plot, force)


def parse_pattern(text: str) -> list[float]:
    """Thicknesses across the sash, such as "25,3x50,25". Between semicolons, a comma is a decimal mark."""
    spelled = re.sub(r"\s*([x×*])\s*", r"\1", text.lower())
    if ";" in spelled:
        spelled = spelled.replace(",", ".")
    boards: list[float] = []
    for part in re.findall(r"[^\s,;]+", spelled) or [text]:
        if not (run := _RUN.fullmatch(part)):
            raise UserError(f"--pattern: {part!r} is not a thickness. Write it like 25,3x50,25.")
        count = int(run[1] or 1)
        require("the number of boards in the pattern", len(boards) + count, 1, MAX_PATTERN_BOARDS)
        boards += [float(run[2])] * count
    return boards


def work_spacer(sawing: Sawing, pattern_mm: Sequence[float], blade_mm: float, step_mm: float) -> Answer:
    subtitle = f"{sawing.nominal_mm:g} mm dry, {sawing.lower_tolerance_mm:+g} to {sawing.upper_tolerance_mm:+g} mm"
    answer = Answer("Spacer thickness", subtitle, sawing.unit_warnings(), partial(_draw, sawing))
    spacer_mm = sawing.spacer_mm()
    answer.add("spacer_mm", "Spacer, by method 3", spacer_mm, "mm")
    answer.add("fitted_mm", f"Rounded up to {step_mm:g} mm", round_up(spacer_mm, step_mm), "mm")
    answer.add("green_mm", "Mean green thickness", sawing.green_mm(spacer_mm), "mm")
    answer.add("section_sd_mm", "Deviation of any section", sawing.section_sd_mm, "mm", 3)
    answer.add("thinnest_sd_mm", "Deviation of the thinnest section", sawing.thinnest_sd_mm, "mm", 3)
    rows = []
    for method, title in _METHODS.items():
        size = sawing.spacer_mm(method)
        thin, thick = 100 * sawing.too_thin_share(size), 100 * sawing.too_thick_share(size)
        answer.values |= {
            f"method_{method}_mm": size,
            f"method_{method}_too_thin_percent": thin,
            f"method_{method}_too_thick_percent": thick,
        }
        rows.append([title, f"{size:.2f} mm", f"{thin:.1f} %", f"{thick:.1f} %"])
    answer.listings.append(Listing(("Method", "Spacer", "Too thin", "Too thick"), rows))
    if (thick_share := sawing.too_thick_share(spacer_mm)) > 0.1:
        answer.warnings.append(
            f"{100 * thick_share:.0f} % of boards would have a section that is too thick: "
            "the sawing scatters more than the tolerance allows."
        )
    if pattern_mm:
        _add_pattern(answer, sawing, pattern_mm, blade_mm, step_mm)
    return answer


def _add_pattern(answer: Answer, sawing: Sawing, boards_mm: Sequence[float], blade_mm: float, step_mm: float) -> None:
    pattern = cutting_pattern(sawing, boards_mm, blade_mm, step_mm)
    answer.add("saws", "Saws in the pattern", pattern.saws, decimals=0)
    answer.add("pattern_width_mm", "Width over the outer blades", pattern.width_mm, "mm", 1)
    answer.values["pattern"] = [asdict(gap) for gap in pattern.gaps]
    rows = [
        [str(place), *(f"{mm:.2f} mm" for mm in (gap.nominal_mm, gap.spacer_mm, gap.fitted_mm, gap.green_mm))]
        for place, gap in enumerate(pattern.gaps, 1)
    ]
    answer.listings.append(Listing(("Board", "Dry", "Spacer", "Fit", "Green"), rows, "Cutting pattern"))
    for nominal_mm in dict.fromkeys(boards_mm):
        doubts = replace(sawing, nominal_mm=nominal_mm).unit_warnings()
        answer.warnings += [doubt for doubt in doubts if doubt not in answer.warnings]
    if sawing.shrinkage_percent is None and sawing.shrinkage_mm and set(boards_mm) != {sawing.nominal_mm}:
        answer.warnings.append(
            f"Every board is given {sawing.shrinkage_mm:g} mm of shrinkage. --shrinkage-percent scales it to each."
        )


def _draw(sawing: Sawing, page: Page) -> None:
    reach = max(4 * sawing.section_sd_mm, 0.5)
    limits = (sawing.least_mm, sawing.nominal_mm + sawing.upper_tolerance_mm)
    sizes = np.linspace(limits[0] - reach, limits[1] + reach, 400)
    curves = []
    for method, dash in ((3, "solid"), (2, "dash")):
        spacer_mm = sawing.spacer_mm(method)
        for name, mean, sd, colour in (
            ("Thinnest section", sawing.mean_thinnest_mm(spacer_mm), sawing.thinnest_sd_mm, BLUE),
            ("Any section", sawing.green_mm(spacer_mm) - sawing.drying_mm, sawing.section_sd_mm, ORANGE),
        ):
            sd = max(sd, 0.01)  # no scatter at all is drawn as a spike
            density = np.exp(-(((sizes - mean) / sd) ** 2) / 2) / (sd * math.sqrt(math.tau))
            curves.append(line(f"{name}, method {method}", sizes, density, colour, dash))
    top = max(curve["y"].max() for curve in curves)
    curves.append(line("Tolerance", np.repeat(limits, 3), [0, top, math.nan] * 2, RED, "dot"))
    page.section("Dry thickness").figure(
        chart(curves, "Thickness, mm", "Share of boards for each mm"),
        "Boards are graded on their thinnest section. Method 2 places the wrong curve against the lower limit.",
    )
    by_method = [sawing.spacer_mm(method) for method in _METHODS]
    spacers = np.linspace(max(min(by_method) - reach, 0), max(by_method) + reach, 200)
    shares = [
        line("Too thin", spacers, [100 * sawing.too_thin_share(size) for size in spacers], RED),
        line("Too thick", spacers, [100 * sawing.too_thick_share(size) for size in spacers], ORANGE),
    ]
    for method, size, colour in zip(_METHODS, by_method, (GREY, BLUE, GREEN), strict=True):
        shares.append(line(f"Method {method}", [size, size], [0, 100], colour, "dash"))
    page.section("Choice of spacer").figure(chart(shares, "Spacer, mm", "Boards, %"))
