"""Builds the runner and its instruction counter with Debian's compilers.

The only Xtensa compiler there is for the ESP8266. It can write the ESP32's windowed calls, but its assembler lacks
their opcodes, so they are spelt as bytes here. The ESP32's divide instructions likewise replace calls into libgcc.
"""

import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from framesaw.host.errors import UserError

QEMU = "qemu-xtensa"
_PREFIX = "xtensa-lx106-elf-"
_PACKAGES = {QEMU: "qemu-user", _PREFIX + "gcc": "gcc-xtensa-lx106", "gcc": "gcc libc6-dev"}
_DIVIDES = {"__udivsi3": 0xC2, "__divsi3": 0xD2, "__umodsi3": 0xE2, "__modsi3": 0xF2}
_HERE = Path(__file__).parent


def why_unavailable() -> str | None:
    missing = {tool: package for tool, package in _PACKAGES.items() if not shutil.which(tool)}
    if not missing:
        return None
    return (
        f"Running Xtensa code needs {' and '.join(missing)}. "
        f"On Debian: sudo apt-get install {' '.join(missing.values())}"
    )


def _run(*command: str | Path, text: str | None = None) -> str:
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    if done.returncode:
        raise UserError(f"{command[0]} failed:\n{done.stderr.strip()}")
    return done.stdout


def _as_bytes(found: re.Match[str]) -> str:
    opcode, operands = found[1], found[2].replace(",", " ").split()
    if opcode == "entry":
        frame = int(operands[1]) // 8
        return f"\t.byte 0x36, {1 | frame % 16 << 4}, {frame // 16}"
    if opcode == "callx8":
        return f"\t.byte 0xe0, {int(operands[0][1:])}, 0"
    if opcode == "call8" and operands[0] in _DIVIDES:
        return f"\t.byte 0xb0, 0xaa, {_DIVIDES[operands[0]]}"
    if opcode == "call8":
        return f"\tmovi a8, {operands[0]}\n\t.byte 0xe0, 8, 0"
    return "\t.byte 0x1d, 0xf0"  # retw.n


def build(folder: Path, constants: Mapping[str, int]) -> None:
    """Write `runner` and `count.so`. The constants are macros for both."""
    if reason := why_unavailable():
        raise UserError(reason)
    macros = [f"-D{name}={value}" for name, value in constants.items()]
    options = ("-O2", "-ffreestanding", "-mabi=windowed", "-mtext-section-literals")
    text = _run(_PREFIX + "gcc", *options, *macros, "-S", "-o-", _HERE / "runner.c")
    text = re.sub(r"(?m)^\s*(entry|callx8|call8|retw\.n|retw)\b(.*)$", _as_bytes, text)
    _run(_PREFIX + "as", "--text-section-literals", "--no-target-align", "-o", folder / "runner.o", text=text)
    layout = ("--no-relax", "-zmax-page-size=4096", "-Ttext=0x400000", "--entry=_start")
    _run(_PREFIX + "ld", *layout, "-o", folder / "runner", folder / "runner.o")
    release = int(re.findall(r"\d+", _run(QEMU, "--version"))[0])
    macros.append(f"-DPLUGIN_VERSION={1 if release < 9 else 2}")  # the oldest that this QEMU takes
    _run("gcc", "-O2", "-shared", "-fPIC", *macros, "-o", folder / "count.so", _HERE / "count.c")
