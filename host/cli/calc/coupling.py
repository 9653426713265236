"""`framesaw calc coupling`: release torque, leaf stress, twist and isolation."""

from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.cli.options import Json, MachineFile, Settings, emit, note


def register(calc_app: typer.Typer) -> None:
    calc_app.command()(coupling)


def coupling(
    diameter_mm: Annotated[float | None, typer.Option(help="Diameter of the cam circle.")] = None,
    cam_angle_deg: Annotated[float | None, typer.Option(help="Cam angle.")] = None,
    friction_angle_deg: Annotated[float | None, typer.Option(help="Friction angle between leaf and cam.")] = None,
    cam_height_mm: Annotated[float | None, typer.Option(help="Cam height: the deflection at release.")] = None,
    packs: Annotated[int | None, typer.Option(help="Spring packs.")] = None,
    leaves: Annotated[int | None, typer.Option(help="Leaves in each pack.")] = None,
    leaf_length_mm: Annotated[float | None, typer.Option(help="Free length of a leaf.")] = None,
    leaf_width_mm: Annotated[float | None, typer.Option(help="Width of a leaf.")] = None,
    leaf_thickness_mm: Annotated[float | None, typer.Option(help="Thickness of a leaf.")] = None,
    leaf_factor: Annotated[float | None, typer.Option(help="Correction for the pack's shape.")] = None,
    modulus_gpa: Annotated[float | None, typer.Option(help="Young's modulus of the leaves.")] = None,
    allowed_stress_mpa: Annotated[float | None, typer.Option(help="Allowed bending stress in a leaf.")] = None,
    drive_inertia_kg_m2: Annotated[float | None, typer.Option(help="Motor and pulley, seen at the coupling.")] = None,
    crank_inertia_kg_m2: Annotated[float | None, typer.Option(help="Crankshaft and flywheel.")] = None,
    rpm: Annotated[float | None, typer.Option(help="Running speed.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write an HTML page with plots.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the plot if it exists.")] = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Release torque, leaf stress, twist and isolation of the coupling.

    Flags override the machine's values.
    """
    from framesaw.host.machine.checks import figures_text
    from framesaw.host.machine.file import load_machine
    from framesaw.host.setup.calculations import override, work_coupling

    flags = {
        "coupling.diameter_mm": diameter_mm,
        "coupling.cam_angle_deg": cam_angle_deg,
        "coupling.friction_angle_deg": friction_angle_deg,
        "coupling.cam_height_mm": cam_height_mm,
        "coupling.packs": packs,
        "coupling.leaves": leaves,
        "coupling.leaf_length_mm": leaf_length_mm,
        "coupling.leaf_width_mm": leaf_width_mm,
        "coupling.leaf_thickness_mm": leaf_thickness_mm,
        "coupling.leaf_factor": leaf_factor,
        "coupling.modulus_gpa": modulus_gpa,
        "coupling.allowed_stress_mpa": allowed_stress_mpa,
        "coupling.drive_inertia_kg_m2": drive_inertia_kg_m2,
        "coupling.crank_inertia_kg_m2": crank_inertia_kg_m2,
        "frame.rpm": rpm,
    }
    result = work_coupling(override(load_machine(machine, settings or ()).machine, flags))
    if plot:
        result.page().write(plot, force)
    for warning in result.warnings:
        note(f"Warning: {warning}")
    values = {figure.name: figure.value for figure in result.figures} | result.verdicts
    emit(as_json, {"ok": True, **values, "warnings": result.warnings}, figures_text(result.figures))
