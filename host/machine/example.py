"""The commented machine file that `framesaw init` writes."""

import json
from functools import cache

from framesaw.host.machine.keys import KEYS, Key, values_in

_HEADING = """\
# framesaw machine file. Every figure below is assumed, not measured: replace each with your machine's own.
# A key that is left out takes the value shown. Delete a section marked "Optional" if you lack the part or its figures.
# Check your changes with: framesaw setup FILE
"""


def _line(key: Key) -> str:
    setting = f"{key.name} = {json.dumps(key.default if key.example is None else key.example)}"
    if key.default is None and key.dotted != "frame.feed_force_at_mm":  # so that the force follows an edited feed
        setting = f"# {setting}"
    allowed = f" [{key.allowed}]" if key.allowed and key.kind is not bool else ""
    return f"{setting:<30} # {key.description}{allowed}"


@cache
def example_text() -> str:
    """The example machine, with every optional sensor and section fitted."""
    lines = [_HEADING, *map(_line, values_in(""))]
    for section in KEYS.values():
        if section.is_section and section.in_example and (values_in(section.dotted) or section.kind is dict):
            note = "Optional. " * section.optional + section.description
            lines += ["", f"[{section.dotted}]", f"# {note}", *map(_line, values_in(section.dotted))]
    return "\n".join(lines) + "\n"
