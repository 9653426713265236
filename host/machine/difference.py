"""How two machine files differ, and whether a push would change anything."""

from dataclasses import fields
from typing import Any

from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.schema import Machine


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def differences(old: Machine, new: Machine) -> dict[str, tuple[Any, Any]]:
    """Each key that differs, with its old and new value. None: it is not set."""
    before, after = (_flat(machine.model_dump(mode="json", by_alias=True, exclude_none=True)) for machine in (old, new))
    return {key: (before.get(key), after.get(key)) for key in before | after if before.get(key) != after.get(key)}


def same_parameters(old: Configuration, new: Configuration) -> bool:
    """Whether the controller would work with the same integers.

    The law, limits and scales are left out: they are floats, and the solver's last digits differ between systems.
    """
    pairs = ((getattr(old, field.name), getattr(new, field.name)) for field in fields(Configuration))
    return all(before == after for before, after in pairs if isinstance(before, bytes))


def same_configuration(old: Configuration, new: Configuration) -> bool:
    """Whether a push of `new` would change nothing. The board keeps the file's text too, with its comments."""
    return same_parameters(old, new) and old.text.rstrip().splitlines() == new.text.rstrip().splitlines()
