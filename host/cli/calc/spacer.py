"""`framesaw calc spacer`: the spacer for a board, and the spacers for a cutting pattern."""

from typing import Annotated

import typer

from framesaw.host.cli.calc import (
    Force,
    LowerTolerance,
    Plot,
    Shrinkage,
    ShrinkagePercent,
    ShrinkageSd,
    Step,
    TooThin,
    ToothSet,
)
from framesaw.host.cli.options import Json, MachineFile, Settings


def register(calc_app: typer.Typer) -> None:
    calc_app.command()(spacer)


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
    from framesaw.host.calculators.inputs import build_sawing, gather
    from framesaw.host.calculators.spacer import parse_pattern, work_spacer
    from framesaw.shared.methods.spacer import Sawing

    values = gather(flags, "spacers", machine, settings)
    boards_mm = values.get("boards_mm", ()) if pattern is None else parse_pattern(pattern)
    if boards_mm:
        values.setdefault("nominal_mm", max(boards_mm))
    sawing = build_sawing(Sawing(), values)
    answer = work_spacer(sawing, boards_mm, values.get("blade_mm", 2.2), values.get("step_mm", 0.1))
    answer.deliver(as_json, plot, force)
