"""Writes docs/machine-file.md from the schema: `python -m framesaw.host.machine.manual docs/machine-file.md`."""

import json
import sys
from pathlib import Path

from framesaw.host.machine.keys import KEYS, Key, values_in

_INTRODUCTION = """\
<!-- Generated from host/machine/schema.py: python -m framesaw.host.machine.manual docs/machine-file.md -->
# The machine file

One TOML file describes one saw. The controller's limits are worked out from it ([the set-up sheet](setup.md)).

    framesaw init machine.toml                          # a commented file, filled in with the example machine
    framesaw setup machine.toml                         # check it
    framesaw setup machine.toml --set feed.law=link     # try a change without editing it

- The defaults are the example machine, which is **assumed, not measured**. A key that is left out takes its default.
- A section marked *optional* is off when it is left out, and so are its checks. `--set blade=none` removes one, and
  `--set blade={}` fits one with its defaults.
- An unknown key, a repeated key or a value out of range is refused, with the key, its bound and its line. A value
  that is possible but probably in the wrong unit gets a warning.
- The file may be UTF-8, UTF-16, cp1251 or cp1252, with or without a byte-order mark, with any line ends, and with
  keys in any case. Numbers need a decimal point: `3,6` is refused, with that advice. The limit is 100,000 characters.
- `commission` and `calibrate` write their findings into the file and keep your comments.
"""


def _row(key: Key) -> str:
    default = "" if key.default is None else f"`{json.dumps(key.default)}`"
    return f"| `{key.name}` | {default} | {key.allowed} | {key.description} |"


def _table(section: str) -> list[str]:
    rows = [_row(key) for key in values_in(section)]
    return ["", "| Key | Default | Allowed | Meaning |", "|---|---|---|---|", *rows] if rows else []


def manual_text() -> str:
    lines = [_INTRODUCTION, "## Before the first section", *_table("")]
    for section in KEYS.values():
        if section.is_section:
            note = "*Optional.* " * section.optional + section.description
            lines += ["", f"## `[{section.dotted}]`", "", note, *_table(section.dotted)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(manual_text(), encoding="utf-8", newline="\n")
