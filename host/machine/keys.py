"""The schema, flattened to dotted keys: what the reader, the example file and the manual all walk."""

import difflib
import json
import types
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from framesaw.host.machine.schema import Machine, Section


@dataclass(frozen=True)
class Key:
    """A value or a section. `kind` is float, int, bool, str, list, dict (the pins), or a Section."""

    dotted: str
    attribute: str
    kind: Any
    default: Any
    description: str
    optional: bool
    low: float | None = None
    high: float | None = None
    choices: tuple[str | int, ...] = ()
    example: Any = None

    @property
    def name(self) -> str:
        return self.dotted.rpartition(".")[2]

    @property
    def section(self) -> str:
        return self.dotted.rpartition(".")[0]

    @property
    def is_section(self) -> bool:
        return self.kind is dict or issubclass(self.kind, Section)

    @property
    def in_example(self) -> bool:
        return bool(getattr(self.kind, "in_example", True))

    @property
    def allowed(self) -> str:
        if self.choices:
            return ", ".join(json.dumps(choice) for choice in self.choices)
        if self.low is None or self.high is None:
            return "true, false" if self.kind is bool else ""
        return f"{self.low:.10g}" if self.low == self.high else f"{self.low:.10g} to {self.high:.10g}"


def _walk(model: type[Section], prefix: str) -> Iterator[Key]:
    for attribute, field in model.model_fields.items():
        kind: Any = field.annotation
        optional = isinstance(kind, types.UnionType)
        kind = get_args(kind)[0] if optional else kind
        choices = get_args(kind) if get_origin(kind) is Literal else ()
        kind = type(choices[0]) if choices else {tuple: list}.get(get_origin(kind), get_origin(kind)) or kind
        bounds = {name: getattr(rule, name) for rule in field.metadata for name in ("ge", "le") if hasattr(rule, name)}
        key = Key(
            dotted=prefix + (field.alias or attribute),
            attribute=attribute,
            kind=kind,
            default=field.default,
            description=field.description or kind.__doc__,
            optional=optional,
            low=bounds.get("ge"),
            high=bounds.get("le"),
            choices=choices,
            example=field.examples[0] if field.examples else None,
        )
        yield key
        if issubclass(kind, Section):
            yield from _walk(kind, key.dotted + ".")


KEYS = {key.dotted: key for key in _walk(Machine, "")}
_ALIASES = {f"{key.section}.{key.attribute}": key.dotted for key in KEYS.values() if key.attribute != key.name}


def canonical(dotted: str) -> str:
    """A key as the schema spells it, whatever its case."""
    lowered = ".".join(part.strip().lower() for part in dotted.split("."))
    return _ALIASES.get(lowered, lowered)


def values_in(section: str) -> list[Key]:
    return [key for key in KEYS.values() if key.section == section and not key.is_section]


def value_of(machine: Machine, dotted: str) -> Any:
    """A key's value; None if it, or its section, is left out."""
    key = KEYS[dotted]
    return getattr(value_of(machine, key.section) if key.section else machine, key.attribute, None)


def suggest(dotted: str) -> str:
    """Advice for an unknown key."""
    section, _, name = dotted.rpartition(".")
    siblings = {key.name: key.dotted for key in KEYS.values() if key.section == section}
    guesses = (
        [siblings[close] for close in difflib.get_close_matches(name, siblings, 1, 0.8)]
        or [key.dotted for key in KEYS.values() if key.name == name]
        or [siblings[close] for close in difflib.get_close_matches(name, siblings, 1)]
    )
    if guesses:
        return f"did you mean {' or '.join(guesses)}?"
    return f"known here: {', '.join(siblings)}"
