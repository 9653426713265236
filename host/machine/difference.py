"""How two machine files differ, key by key."""

from typing import Any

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
