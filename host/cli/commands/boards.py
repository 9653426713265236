"""`framesaw boards`: statistics of measured boards, and the spacer to use."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.boards.measurements import read_boards
from framesaw.host.boards.summary import summarise
from framesaw.host.calculators.inputs import (
    LowerTolerance,
    Shrinkage,
    ShrinkagePercent,
    ShrinkageSd,
    Step,
    TooThin,
    ToothSet,
    gather,
)
from framesaw.host.cli.options import Decimal, Encoding, Force, Json, MachineFile, Settings, Sheet
from framesaw.host.errors import UserError
from framesaw.host.files.output import refuse_overwrite


class ReadingUnit(StrEnum):
    mm = "mm"
    mil = "mil"
    inch = "in"
    cm = "cm"


def boards(
    file: Annotated[Path, typer.Argument(help="CSV or xlsx: a row for each board, a column for each point.")],
    unit: Annotated[
        ReadingUnit | None,
        typer.Option(case_sensitive=False, help="Of the readings; a mil is 0.001 inch. Default: the header's, or mm."),
    ] = None,
    points: Annotated[
        str, typer.Option("--points", "--columns", help="Columns of thickness: A,B,C or 2,3,4. Found if omitted.")
    ] = "",
    nominal_mm: Annotated[float | None, typer.Option(help="Dry thickness that the boards are sold as.")] = None,
    spacer_mm: Annotated[float | None, typer.Option(help="The spacer that cut these boards.")] = None,
    lower_tolerance_mm: LowerTolerance = None,
    shrinkage_mm: Shrinkage = None,
    shrinkage_percent: ShrinkagePercent = None,
    shrinkage_sd_mm: ShrinkageSd = None,
    tooth_set_mm: ToothSet = None,
    too_thin_percent: TooThin = None,
    step_mm: Step = None,
    drop_outliers: Annotated[bool, typer.Option("--drop-outliers", help="Leave outliers out of the figures.")] = False,
    out: Annotated[Path | None, typer.Option("--out", "--plot", help="Write an HTML page with control charts.")] = None,
    force: Force = False,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Statistics of measured green boards, and the spacer to use.

    With --machine or --set, the sizes, tolerance, shrinkage and tooth set come from the machine's [spacers].
    """
    flags = dict(locals())
    if out:
        if out.exists() and file.exists() and out.samefile(file):
            raise UserError(f"--out names the measurements themselves, {file}. Choose another name.")
        refuse_overwrite(out, force)
    values = gather(flags, "spacers", machine, settings)
    named = [name.strip() for name in points.split(";" if ";" in points else ",") if name.strip()]
    measured = read_boards(file, unit and unit.value, named, encoding=encoding, decimal=decimal, sheet=sheet)
    summarise(measured, values, drop_outliers).deliver(as_json, out, force)
