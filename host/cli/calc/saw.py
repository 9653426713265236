"""`framesaw calc saw`: sideways stiffness of a blade, and the tension for a wanted stiffness."""

from typing import Annotated

import typer

from framesaw.host.cli.calc import Force, Plot
from framesaw.host.cli.options import Json, MachineFile, Settings


def register(calc_app: typer.Typer) -> None:
    calc_app.command()(saw)


def saw(
    tension_n: Annotated[float | None, typer.Option(help="Tension of the blade.")] = None,
    length_mm: Annotated[float | None, typer.Option(help="Free length, between the spacers or guides.")] = None,
    width_mm: Annotated[float | None, typer.Option(help="Width of the blade.")] = None,
    thickness_mm: Annotated[float | None, typer.Option(help="Thickness of the blade.")] = None,
    modulus_gpa: Annotated[float | None, typer.Option(help="Young's modulus. Default: 215.")] = None,
    shear_modulus_gpa: Annotated[float | None, typer.Option(help="Shear modulus. Default: 81.")] = None,
    load_at_mm: Annotated[
        float | None, typer.Option(help="Distance of the side force from one end. Default: mid-span.")
    ] = None,
    wanted_n_per_mm: Annotated[
        float | None, typer.Option(help="Also find the tension that gives this stiffness.")
    ] = None,
    band: Annotated[bool, typer.Option("--band", help="Start from the paper's band saw, not the machine.")] = False,
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Sideways stiffness of a frame or band saw blade.

    Flags override the machine's values.
    """
    flags = dict(locals())
    from framesaw.host.calculators.inputs import build, gather
    from framesaw.host.calculators.saw import PAPER_BAND_SAW, work_saw
    from framesaw.shared.methods.quantities import require
    from framesaw.shared.methods.saw import Blade

    complete = None not in (tension_n, length_mm, width_mm, thickness_mm)
    values = gather(flags, "blade", machine, settings, always=not (band or complete))
    blade = build(PAPER_BAND_SAW if band else Blade(), values)
    position = 0.5
    if load_at_mm is not None:
        require("load_at_mm", load_at_mm, 0.002 * blade.length_mm, 0.998 * blade.length_mm)
        position = load_at_mm / blade.length_mm
    work_saw(blade, position, wanted_n_per_mm).deliver(as_json, plot, force)
