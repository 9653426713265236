"""Write the shared layout into the firmware files, as `make layout` does.

MicroPython folds a constant into the code only if the same file defines it, so each firmware file carries a
generated block with the names that it uses.
"""

import re
import textwrap
from collections.abc import Iterator
from enum import IntEnum, IntFlag
from pathlib import Path

import framesaw.firmware
from framesaw.shared.layout import codes, memory, wire

BEGIN = "# From shared/layout, by `make layout`.\n"
END = "# End of the layout.\n"
_NAME = re.compile(r"(?<![\w.])_([A-Z][A-Z0-9_]*)\b")
_GROUPS: dict[str, tuple[type[IntEnum] | type[IntFlag], int]] = {
    "IN": (memory.In, 0),
    "S": (memory.S, 0),
    "C": (memory.Cell, 0),
    "P": (memory.Param, memory.PARAMS),
    "K": (memory.CellParam, 0),
    "PIN": (memory.Pin, memory.PINS),
    "MOTION": (memory.Motion, 0),
    "STATE": (codes.State, 0),
    "FAULT": (codes.Fault, 0),
    "LIMIT": (codes.Limit, 0),
    "STOP": (codes.StopReason, 0),
    "CHANNEL": (codes.Channel, 0),
    "SOURCE": (codes.Source, 0),
    "CHIP": (codes.Chip, 0),
    "HOME": (codes.Home, 0),
    "JOB": (codes.Job, 0),
    "COMMAND": (codes.Command, 0),
    "RESULT": (codes.Result, 0),
    "PANEL": (codes.Panel, 0),
    "SENSE": (codes.Sense, 0),
    "OUT": (codes.Output, 0),
    "REQUEST": (wire.Request, 0),
    "MESSAGE": (wire.Message, 0),
    "STREAM": (wire.Stream, 0),
    "PART": (wire.BoxPart, 0),
    "EXTRA": (wire.Extra, 0),
    "FLAG": (wire.Flag, 0),
    "R": (wire.Record, 0),
    "T": (wire.Tape, 0),
}


def definitions() -> dict[str, str]:
    """Each name, without its underscore, and the source text of its value."""
    values: dict[str, int] = {"PIN_COUNT": len(memory.Pin)}
    for module in (codes, memory, wire):
        values |= {name: value for name, value in vars(module).items() if name.isupper() and isinstance(value, int)}
    for prefix, (group, offset) in _GROUPS.items():
        values |= {f"{prefix}_{name}": int(member) + offset for name, member in group.__members__.items()}
    texts = {name: f"const({int(value)})" for name, value in values.items()}
    for name, bounded in (("PARAM_BOUNDS", memory.Param), ("CELL_PARAM_BOUNDS", memory.CellParam)):
        pairs = " ".join(f"{member.low}, {member.high}," for member in bounded)
        lines = textwrap.fill(pairs, 116, initial_indent="    ", subsequent_indent="    ")
        texts[name] = f"(\n{lines}\n)  # fmt: skip"
    return texts


def synchronised(source: str) -> str:
    before, _, rest = source.partition(BEGIN)
    after = rest.partition(END)[2]
    known = definitions()
    used = sorted(set(_NAME.findall(before + after)) & known.keys())
    return before + BEGIN + "".join(f"_{name} = {known[name]}\n" for name in used) + END + after


def files_with_layout() -> Iterator[Path]:
    firmware = Path(framesaw.firmware.__file__).parent
    for folder in (firmware, firmware.parent / "hil" / "rig"):
        yield from (path for path in sorted(folder.rglob("*.py")) if BEGIN in path.read_text(encoding="utf-8"))


def main() -> None:
    for path in files_with_layout():
        source = path.read_text(encoding="utf-8")
        if (updated := synchronised(source)) != source:
            path.write_text(updated, encoding="utf-8")
            print(f"updated {path}")


if __name__ == "__main__":
    main()
