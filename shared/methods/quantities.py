"""Dataclass fields that carry their bounds and their usual range, so that each is stated once."""

import dataclasses
from typing import Any

from framesaw.shared.errors import MethodError

_OTHER_UNITS = {
    "_mm": "mm, not metres, centimetres or inches",
    "_n": "N, not kN or kgf",
    "_gpa": "GPa, not MPa or Pa",
    "_mpa": "MPa, not Pa or psi",
    "_kg": "kg, not grams or tonnes",
    "_deg": "degrees, not radians",
    "_m_min": "m/min, not m/s",
    "_percent": "percent, not a fraction",
    "rpm": "rpm, not rad/s or Hz",
}


def quantity(default: float | None, low: float, high: float, usual: tuple[float, float] | None = None) -> Any:
    """A dataclass field with bounds. A value outside `low` to `high` is an error; one outside `usual` is doubted."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high), "usual": usual})


def require(name: str, value: float, low: float, high: float) -> None:
    """Raise MethodError, with the name and the bound, unless the value is from `low` to `high`."""
    if value < low:
        raise MethodError(f"{name} is {value:g}; it must be at least {low:g}.")
    if value > high:
        raise MethodError(f"{name} is {value:g}; it must be at most {high:g}.")
    if value != value:
        raise MethodError(f"{name} is not a number; it must be from {low:g} to {high:g}.")


def unit_warning(name: str, value: float, low: float, high: float) -> list[str]:
    """A list of one warning if the value is outside its usual range, `low` to `high`; otherwise an empty list."""
    if low <= value <= high:
        return []
    unit = next((f" It is in {text}." for suffix, text in _OTHER_UNITS.items() if name.endswith(suffix)), "")
    return [f"{name} is {value:g}, outside the usual {low:g} to {high:g}. Is the unit right?{unit}"]


@dataclasses.dataclass(frozen=True)
class Checked:
    """A dataclass that raises MethodError when it is made with a `quantity` field out of bounds."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "bounds" in field.metadata and (value := getattr(self, field.name)) is not None:
                require(field.name, value, *field.metadata["bounds"])

    def unit_warnings(self) -> list[str]:
        """A warning for each field that is outside its usual range, and so may be in a wrong unit."""
        return [
            warning
            for field in dataclasses.fields(self)
            if field.metadata.get("usual") and (value := getattr(self, field.name)) is not None
            for warning in unit_warning(field.name, value, *field.metadata["usual"])
        ]
