"""`framesaw calc bearing`: forces on the crank-pin bearing's cage, its fatigue and its top speed."""

from typing import Annotated

import typer

from framesaw.host.cli.calc import Force, Plot
from framesaw.host.cli.options import Json, MachineFile, Settings


def register(calc_app: typer.Typer) -> None:
    calc_app.command()(bearing)


def bearing(
    rpm: Annotated[float | None, typer.Option(help="Running speed. Default: 320.")] = None,
    wanted_factor: Annotated[
        float | None, typer.Option(help="Safety factor that the top speed keeps. Default: 1.3.")
    ] = None,
    stroke_mm: Annotated[float | None, typer.Option(help="Travel of the sash.")] = None,
    rod_mm: Annotated[float | None, typer.Option(help="Connecting rod.")] = None,
    cage_kg: Annotated[float | None, typer.Option(help="Mass of the cage.")] = None,
    roller_kg: Annotated[float | None, typer.Option(help="Mass of one roller.")] = None,
    rollers: Annotated[int | None, typer.Option(help="Rollers in a row.")] = None,
    unloaded_top: Annotated[int | None, typer.Option(help="Rollers without load at top dead centre.")] = None,
    unloaded_bottom: Annotated[int | None, typer.Option(help="Rollers without load at bottom dead centre.")] = None,
    pitch_radius_mm: Annotated[
        float | None, typer.Option(help="Radius of the circle through the rollers' centres.")
    ] = None,
    cage_inner_radius_mm: Annotated[float | None, typer.Option(help="Inner radius of the cage.")] = None,
    cage_outer_radius_mm: Annotated[float | None, typer.Option(help="Outer radius of the cage.")] = None,
    roller_radius_mm: Annotated[float | None, typer.Option(help="Radius of a roller.")] = None,
    tangent_angle_deg: Annotated[float | None, typer.Option(help="Angle at which a roller touches a tooth.")] = None,
    base_mm: Annotated[float | None, typer.Option(help="Root of a cage tooth, a trapezoid: its longer side.")] = None,
    top_mm: Annotated[float | None, typer.Option(help="Its shorter side.")] = None,
    height_mm: Annotated[float | None, typer.Option(help="Its height.")] = None,
    arm_mm: Annotated[float | None, typer.Option(help="Lever from the roller's contact to the root.")] = None,
    endurance_mpa: Annotated[float | None, typer.Option(help="Endurance limit of the cage's metal.")] = None,
    notch_factor: Annotated[float | None, typer.Option(help="Stress concentration at the worst corner.")] = None,
    mean_stress_factor: Annotated[float | None, typer.Option(help="The metal's sensitivity to mean stress.")] = None,
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Cage forces, fatigue and top speed of the crank-pin bearing.

    The defaults are the paper's bearing, or with --machine or --set the machine's.
    """
    flags = dict(locals())
    from framesaw.host.calculators.bearing import work_bearing
    from framesaw.host.calculators.inputs import build, gather
    from framesaw.shared.methods.bearing import Bearing, Tooth

    values = {"rpm": 320.0, "wanted_factor": 1.3} | gather(flags, "bearing", machine, settings)
    answer = work_bearing(build(Bearing(), values), build(Tooth(), values), values["rpm"], values["wanted_factor"])
    answer.deliver(as_json, plot, force)
