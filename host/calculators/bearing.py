"""`framesaw calc bearing`: forces on the crank-pin bearing's cage, its fatigue and its top speed."""

from functools import partial
from typing import Annotated

import numpy as np
import typer

from framesaw.host.calculators.answer import Answer, Listing
from framesaw.host.calculators.inputs import build, gather
from framesaw.host.cli.options import Force, Json, MachineFile, Plot, Settings
from framesaw.host.html.charts import BLUE, GREEN, GREY, ORANGE, RED, chart, dots, line
from framesaw.host.html.page import Page
from framesaw.shared.methods.bearing import (
    MAX_RPM,
    CrankPinBearing,
    Tooth,
    corner_stresses,
    safety_factor,
    top_speed_rpm,
)
from framesaw.shared.methods.quantities import unit_warning

_DEGREES = np.arange(361.0)
_CRANK = "Crank angle from top dead centre, °"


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
    values = {"rpm": 320.0, "wanted_factor": 1.3} | gather(flags, "bearing", machine, settings)
    answer = work_bearing(
        build(CrankPinBearing(), values), build(Tooth(), values), values["rpm"], values["wanted_factor"]
    )
    answer.deliver(as_json, plot, force)


def work_bearing(bearing: CrankPinBearing, tooth: Tooth, rpm: float, wanted_factor: float) -> Answer:
    top_n, bottom_n = bearing.dead_centre_forces_n(rpm)
    factor, top_rpm = safety_factor(bearing, tooth, rpm), top_speed_rpm(bearing, tooth, wanted_factor)
    warnings = unit_warning("rpm", rpm, 60, 600) + bearing.unit_warnings() + tooth.unit_warnings()
    subtitle = f"{bearing.rollers} rollers, {bearing.stroke_mm:g} mm stroke, {rpm:g} rpm"
    answer = Answer("Bearing cage", subtitle, warnings, partial(_draw, bearing, tooth, rpm, wanted_factor, top_rpm))
    answer.add("force_top_n", "Force at top dead centre", top_n, "N", 0)
    answer.add("force_bottom_n", "Force at bottom dead centre", bottom_n, "N", 0)
    tangential_n = bearing.tangential_force_n(rpm, _DEGREES)
    answer.add("peak_tangential_n", "Peak tangential force", float(np.abs(tangential_n).max()), "N", 0)
    for place, angle in zip(("top", "bottom"), bearing.force_angles_deg(), strict=True):
        answer.add(f"angle_{place}_deg", f"Angle of the force at the {place}", angle, "°", 1)
    answer.add("safety_factor", "Fatigue safety factor", factor)
    answer.add("top_speed_rpm", f"Highest speed for a factor of {wanted_factor:g}", top_rpm, "rpm", 1)

    kinds = ("max_mpa", "min_mpa", "amplitude_mpa", "mean_mpa")
    corners = {
        name: {kind: getattr(cycle, kind) for kind in kinds}
        for name, cycle in corner_stresses(bearing, tooth, rpm).items()
    }
    rows = [[", ".join(name), *(f"{mpa:.1f}" for mpa in cycle.values())] for name, cycle in corners.items()]
    answer.listings.append(Listing(("Corners", "Max", "Min", "Amplitude", "Mean"), rows, "Stress at the root, MPa"))
    every_15 = slice(None, None, 15)
    answer.values |= {
        "corners": corners,
        "safety_ok": factor >= wanted_factor,
        "revolution": {
            "crank_deg": _DEGREES[every_15].tolist(),
            "radial_n": bearing.radial_force_n(rpm, _DEGREES[every_15]).tolist(),
            "tangential_n": tangential_n[every_15].tolist(),
        },
    }
    if factor < wanted_factor:
        warnings.append(f"The safety factor is {factor:.2f}; it should be at least {wanted_factor:g}.")
    if tooth == Tooth():
        warnings.append(
            "The tooth's sizes and metal are assumed, so the stresses, the factor and the top speed are only an "
            "example. Give your own with --base-mm, --top-mm, --height-mm, --arm-mm and --endurance-mpa."
        )
    return answer


def _draw(bearing: CrankPinBearing, tooth: Tooth, rpm: float, wanted_factor: float, top_rpm: float, page: Page) -> None:
    crank = {"dtick": 45, "range": [0, 360]}
    forces = [
        line("Along the crank", _DEGREES, bearing.radial_force_n(rpm, _DEGREES), BLUE),
        line("Tangential", _DEGREES, bearing.tangential_force_n(rpm, _DEGREES), ORANGE),
    ]
    page.section("Over a revolution").figure(
        chart(forces, _CRANK, "Force, N", x=crank),
        "The number of unloaded rollers is known at the dead centres; a half cosine is assumed between them.",
    )
    swing = line("Cage", _DEGREES, bearing.cage_speed_swing_rad_s(rpm, _DEGREES), GREEN)
    page.figure(chart([swing], _CRANK, "Speed about its mean, rad/s", x=crank), height_px=260)

    speeds = np.linspace(0.7 * min(rpm, top_rpm), min(1.25 * max(rpm, top_rpm), MAX_RPM), 60)
    top, bottom = np.transpose([bearing.dead_centre_forces_n(speed) for speed in speeds])
    forces = [line("Bottom dead centre", speeds, bottom, BLUE), line("Top dead centre", speeds, top, ORANGE)]
    page.section("Against speed").figure(chart(forces, "Speed, rpm", "Force, N", y={"rangemode": "tozero"}))
    factors = [
        line("Safety factor", speeds, [safety_factor(bearing, tooth, speed) for speed in speeds], BLUE),
        line("Wanted", speeds[[0, -1]], [wanted_factor] * 2, RED, "dash"),
        dots("Running speed", [rpm], [safety_factor(bearing, tooth, rpm)], GREY),
    ]
    page.figure(chart(factors, "Speed, rpm", "Safety factor", y={"rangemode": "tozero"}), "Under 1 the teeth crack.")
