"""`framesaw calc springs`: roll force, disc springs, drive power and grip."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.calc import Decimal, Encoding, Force, Plot, Sheet
from framesaw.host.cli.options import Json, MachineFile, Settings


def register(calc_app: typer.Typer) -> None:
    calc_app.command()(springs)


def springs(
    width_mm: Annotated[float | None, typer.Option(help="Width of wood under a roll. Default: 150.")] = None,
    strength_mpa: Annotated[
        float | None, typer.Option(help="Crushing strength across the grain. Default: 9, oak.")
    ] = None,
    contact_mm: Annotated[float | None, typer.Option(help="Length of the contact, along the feed. Default: 7.")] = None,
    friction: Annotated[float | None, typer.Option(help="Between roll and wood. Default: 0.34.")] = None,
    speed_m_min: Annotated[float | None, typer.Option(help="Feed speed. Default: 10.")] = None,
    pairs: Annotated[int | None, typer.Option(help="Pairs of rolls. Default: 2.")] = None,
    catalogue: Annotated[
        Path | None, typer.Option(help="Your springs, CSV or xlsx: name, outer_mm, inner_mm, force_n, travel_mm.")
    ] = None,
    spring: Annotated[str | None, typer.Option(help="Use only the spring of this name.")] = None,
    working_travel_mm: Annotated[
        float | None, typer.Option(help="How much further a stack must give. Default: 0.24.")
    ] = None,
    max_outer_mm: Annotated[float | None, typer.Option(help="Largest disc that fits.")] = None,
    log_kg: Annotated[float | None, typer.Option(help="Mass of the log, for the grip. Default: 300.")] = None,
    feed_force_n: Annotated[float | None, typer.Option(help="Force of the saws on the log. Default: 4000.")] = None,
    driven_rollers: Annotated[
        int | None, typer.Option(help="Driven rollers that press on the log. Default: 4.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Roll force, choice of disc springs, drive power and grip.

    The defaults are the paper's rolls. --machine or --set brings in the machine's log, speed and rollers.
    """
    flags = dict(locals())
    from framesaw.host.calculators.inputs import build, gather
    from framesaw.host.calculators.springs import named_spring, work_springs
    from framesaw.host.files.catalogue import read_catalogue
    from framesaw.shared.methods.springs import PAPER_SPRINGS, Grip, Rolls

    values = gather(flags, "rollers", machine, settings)
    discs = read_catalogue(catalogue, encoding=encoding, decimal=decimal, sheet=sheet) if catalogue else PAPER_SPRINGS
    if spring is not None:
        discs = (named_spring(discs, spring),)
    travel_mm = values.get("working_travel_mm", 0.24)
    answer = work_springs(build(Rolls(), values), build(Grip(), values), discs, travel_mm, max_outer_mm)
    answer.deliver(as_json, plot, force)
