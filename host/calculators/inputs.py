"""A command's inputs: its flags, over the machine file's values, over the method's own defaults."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from framesaw.host.errors import UserError
from framesaw.shared.methods.quantities import Checked
from framesaw.shared.methods.spacer import Sawing, quantile_for

if TYPE_CHECKING:
    from framesaw.host.machine.schema import Machine

Inputs = TypeVar("Inputs", bound=Checked)
Section = Literal["blade", "bearing", "spacers", "rollers"]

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
    from framesaw.host.machine.file import load_machine

    file = load_machine(machine, settings or ())
    if getattr(file.machine, section) is None:
        raise UserError(f"{file.name} has no [{section}] section. Add one, or leave out --machine and use flags.")
    values = _machine_values(file.machine, section)
    if "shrinkage_mm" in given:
        values.pop("shrinkage_percent", None)
    return values | given


def _machine_values(machine: "Machine", section: Section) -> dict[str, Any]:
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
