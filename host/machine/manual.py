"""Writes docs/machine-file.md from the schema: `python -m framesaw.host.machine.manual docs/machine-file.md`."""

import json
import sys
from pathlib import Path

from framesaw.host.machine.keys import KEYS, Key, values_in

_INTRODUCTION = """\
<!-- Generated from host/machine/schema by `make docs` -->
# The machine file

One TOML file describes one saw. [The set-up page](setup.md) says how to write and check it.

- A key that is left out takes the default below. The defaults are **assumed, not measured**.
- An *optional* section that is left out turns off its checks. `--set blade=none` removes a section, and
  `--set blade={}` adds one.
- With `format = 2`, a missing `[coupling]` or `[loads.torque]` means that the saw has no such part. With `format = 1`,
  or no `format`, the example's part is assumed.
- An unknown key, a repeated key or a value out of range is refused, with its line.
- The file may be UTF-8, UTF-16, cp1251 or cp1252, and at most 100,000 characters. `3,6` is read as 3.6, but `2,000` is
  refused, because it has two meanings. In a list, write `[19.5, 25]` or `[19,5; 25]`.
"""


def _item(key: Key) -> str:
    default = "" if key.default is None else f"={json.dumps(key.default, separators=(',', ':'))}"
    allowed = "" if key.kind is bool else key.allowed.replace(" to ", "…")
    return f"- `{key.name}{default}` {key.description}" + (f" ({allowed})" if allowed else "")


def _list(section: str) -> list[str]:
    items = [_item(key) for key in values_in(section)]
    return ["", *items] if items else []


def manual_text() -> str:
    lines = [_INTRODUCTION, "## Before the first section", *_list("")]
    for section in KEYS.values():
        if section.is_section:
            note = "*Optional.* " * section.optional + section.description
            lines += ["", f"## `[{section.dotted}]`", "", note, *_list(section.dotted)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(manual_text(), encoding="utf-8", newline="\n")
