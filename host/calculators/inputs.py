"""A command's inputs: its flags, over the machine file's values, over the method's own defaults."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from framesaw.host.errors import UserError
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.keys import KEYS
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.units import unit_checks
from framesaw.shared.methods.quantities import Checked
from framesaw.shared.methods.spacer import Sawing, quantile_for

Inputs = TypeVar("Inputs", bound=Checked)
Section = Literal["blade", "bearing", "spacers", "rollers"]

# Flags of both `calc spacer` and `boards`.
LowerTolerance = Annotated[float | None, typer.Option(help="Lower tolerance, with its sign. Default: -2.")]
Shrinkage = Annotated[float | None, typer.Option(help="Shrinkage in drying. Default: 1.8 on a 50 mm board.")]
ShrinkagePercent = Annotated[float | None, typer.Option(help="Shrinkage, as a share of the dry thickness.")]
ShrinkageSd = Annotated[float | None, typer.Option(help="Standard deviation of the shrinkage. Default: 0.3.")]
ToothSet = Annotated[float | None, typer.Option(help="Set of the teeth, on each side. Default: 0.7.")]
TooThin = Annotated[float | None, typer.Option(help="Share of boards that may be too thin. Default: 5.")]
Step = Annotated[float | None, typer.Option(help="Spacers are made in steps of this. Default: 0.1.")]

# The machine file's keys whose flags have other names.
_FLAG_OF = {
    "free_length_mm": "length_mm",
    "driven": "driven_rollers",
    "max_reject_percent": "too_thin_percent",
    "safety_factor": "wanted_factor",
}


def gather(
    flags: Mapping[str, Any],
    section: Section,
    machine: Path | None,
    settings: Sequence[str] | None,
    always: bool = False,
) -> dict[str, Any]:
    """Values by flag name. The machine counts only if --machine or --set is given, or with `always`."""
    given = {name: value for name, value in flags.items() if value is not None}
    if "shrinkage_mm" in given and "shrinkage_percent" in given:
        raise UserError("Give --shrinkage-mm or --shrinkage-percent, not both.")
    if not (machine or settings or always):
        return given
    file = load_machine(machine, settings or ())
    if getattr(file.machine, section) is None:
        raise UserError(f"{file.name} has no [{section}] section. Add one, or leave out --machine and use flags.")
    values = _machine_values(file.machine, section)
    if "shrinkage_mm" in given:
        values.pop("shrinkage_percent", None)
    return values | given


def _machine_values(machine: Machine, section: Section) -> dict[str, Any]:
    frame = machine.frame
    values = frame.model_dump() | getattr(machine, section).model_dump()
    values["speed_m_min"] = machine.feed.per_rev_mm * frame.rpm / 1000
    if section == "spacers":
        values["blade_mm"] = frame.kerf_mm - 2 * values["tooth_set_mm"]
    return {_FLAG_OF.get(key, key): value for key, value in values.items()}


def build(base: Inputs, values: Mapping[str, Any]) -> Inputs:
    """`base`, with each field replaced by the value of the same name."""
    names = (field.name for field in dataclasses.fields(base))
    return dataclasses.replace(base, **{name: values[name] for name in names if name in values})


def build_sawing(base: Sawing, values: Mapping[str, Any]) -> Sawing:
    if "too_thin_percent" in values:
        values = {"quantile": quantile_for(values["too_thin_percent"]), **values}
    return build(base, values)


def override(machine: Machine, flags: Mapping[str, object]) -> Machine:
    """Replace dotted keys, skipping None. The controller's ranges do not apply: each method checks its own input."""
    for dotted, value in flags.items():
        if value is not None:
            key = KEYS[dotted]
            section = getattr(machine, key.section).model_copy(update={key.attribute: value})
            machine = machine.model_copy(update={key.section: section})
    return machine


def unit_warnings(machine: Machine, prefixes: tuple[str, ...]) -> list[str]:
    return [f"{check.key}: {check.complaint}" for check in unit_checks(machine) if check.key.startswith(prefixes)]
