"""`framesaw calc coupling`: release torque, leaf stress, twist and isolation."""

from typing import Annotated

import typer

from framesaw.host.calculators.answer import Answer
from framesaw.host.calculators.inputs import override, unit_warnings
from framesaw.host.cli.options import Force, Json, MachineFile, Plot, Settings
from framesaw.host.html.page import Page
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.coupling import coupling_topic, leaf_coupling
from framesaw.host.setup.plots import add_coupling_plots
from framesaw.shared.methods.feed import require_positive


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
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Release torque, leaf stress, twist and isolation of the coupling.

    Flags override the machine's values.
    """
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
    work_coupling(override(load_machine(machine, settings or ()).machine, flags)).deliver(as_json, plot, force)


def work_coupling(machine: Machine) -> Answer:
    section, rpm = machine.coupling, machine.frame.rpm
    require_positive(allowed_stress_mpa=section.allowed_stress_mpa)
    leaves = leaf_coupling(section)
    topic = coupling_topic(section, leaves, rpm)
    warnings = unit_warnings(machine, ("coupling.", "frame.rpm"))
    warnings += [check.complaint for check in topic.checks if not check.holds]

    def draw(page: Page) -> None:
        inertias = (section.drive_inertia_kg_m2, section.crank_inertia_kg_m2)
        add_coupling_plots(page, leaves, section.allowed_stress_mpa, inertias, rpm)

    answer = Answer(
        "Overload coupling", f"{section.packs} packs of {section.leaves} leaves, {rpm:g} rpm", warnings, draw
    )
    answer.add_figures(topic.figures)
    answer.values |= {f"{check.name}_ok": check.holds for check in topic.checks}
    return answer
