"""Writes a machine as a commented file, with every figure marked as assumed."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

from framesaw.host.machine.fit import is_used
from framesaw.host.machine.keys import KEYS, Key, value_of, values_in
from framesaw.host.machine.origins import is_figure, mark
from framesaw.host.machine.schema import FORMAT_VERSION, Machine

HEADING = """\
# framesaw machine file. A figure marked "assumed" is a guess: type your machine's own over it.
# If a guess is right, delete the word "assumed". A key that is left out is assumed too.
# Delete a section marked "Optional" if you lack the part. Check your changes with: framesaw setup FILE
"""
_MAY_BE_LACKING = ("coupling", "loads.torque")


def setting_line(key: Key, value: Any, assumed: bool = True) -> str:
    """One key with its comment. With no value, the line shows an example and is commented out."""
    setting = f"{key.name} = {json.dumps(key.example if value is None else value, ensure_ascii=False)}"
    allowed = f" [{key.allowed}]" if key.allowed and key.kind is not bool else ""
    origin = f"{mark('assumed', value)}: " if assumed and value is not None and is_figure(key.dotted) else ""
    return f"{'# ' * (value is None) + setting:<30} # {origin}{key.description}{allowed}"


def commented_text(machine: Machine) -> str:
    """Every key that this machine uses."""

    def lines_of(section: str) -> list[str]:
        used = [key for key in values_in(section) if is_used(key.dotted, machine)]
        return [setting_line(key, value_of(machine, key.dotted)) for key in used]

    lines = [HEADING, *lines_of("")]
    for section in KEYS.values():
        fitted = section.is_section and value_of(machine, section.dotted) is not None
        if fitted and is_used(section.dotted, machine) and (values_in(section.dotted) or section.kind is dict):
            optional = section.optional or (section.dotted in _MAY_BE_LACKING and machine.coupling.kind == "leaf")
            lines += ["", f"[{section.dotted}]", f"# {'Optional. ' * optional}{section.description}"]
            lines += lines_of(section.dotted)
    return "\n".join(lines) + "\n"


def _all_fitted(section: str) -> Mapping[str, Any]:
    parts = (key for key in KEYS.values() if key.section == section and key.is_section and key.in_example)
    return {key.name: _all_fitted(key.dotted) for key in parts}


@cache
def example_text() -> str:
    """The example machine, with every optional sensor and section that it can have."""
    values = {**_all_fitted(""), "format": FORMAT_VERSION}
    values["frame"] = {"feed_force_at_mm": KEYS["feed.per_rev_mm"].default}  # so that the force follows an edited feed
    return commented_text(Machine.model_validate(values))
