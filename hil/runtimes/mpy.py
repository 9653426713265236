"""Lifts the machine code of viper functions out of a version 6 .mpy file."""

import ast
import io
from dataclasses import dataclass

from framesaw.host.flash.bundle import compile_text

_BYTECODE, _VIPER = 0, 2
_FUNCTION_TABLE, _LAST_SINGLETON, _STR, _BYTES, _TUPLE = 0, 4, 5, 6, 10


@dataclass(frozen=True)
class ViperModule:
    names: list[str | None]  # the module's table of names; None is one that is built into MicroPython
    function_table_slots: list[bool]  # for each constant, whether it is the runtime's table of helpers
    functions: dict[str, bytes]


class _Reader(io.BytesIO):
    def number(self) -> int:
        value = 0
        while True:
            (byte,) = self.read(1)
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value

    def name_entry(self) -> str | None:
        size = self.number()
        return None if size & 1 else self.read(size // 2 + 1)[:-1].decode()

    def constant_kind(self) -> int:
        (kind,) = self.read(1)
        if kind == _TUPLE:
            for _ in range(self.number()):
                self.constant_kind()
        elif kind > _LAST_SINGLETON:
            self.read(self.number() + (kind in (_STR, _BYTES)))
        return kind

    def viper_bodies(self) -> list[bytes]:
        """Of one scope and those inside it, in the order of the source."""
        header = self.number()
        kind, code = header & 3, self.read(header >> 3)
        if kind not in (_BYTECODE, _VIPER):
            raise ValueError("only bytecode and viper functions can be read")
        bodies = []
        if kind == _VIPER:
            self.number()  # the scope's flags
            bodies.append(code)
        for _ in range(self.number() if header & 4 else 0):
            bodies += self.viper_bodies()
        return bodies


def viper_functions(source: str) -> list[ast.FunctionDef]:
    found = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    marked = [node for node in found if "micropython.viper" in map(ast.unparse, node.decorator_list)]
    return sorted(marked, key=lambda node: node.lineno)


def lift(text: str, architecture: str = "armv6m") -> ViperModule:
    """Built source, compiled as `framesaw flash` does."""
    reader = _Reader(compile_text(text, architecture, "lifted.py"))
    if reader.read(4)[:2] != b"M\x06":
        raise ValueError("mpy-cross no longer writes version 6")
    name_count, constant_count = reader.number(), reader.number()
    names = [reader.name_entry() for _ in range(name_count)]
    slots = [reader.constant_kind() == _FUNCTION_TABLE for _ in range(constant_count)]
    defined = [node.name for node in viper_functions(text)]
    return ViperModule(names, slots, dict(zip(defined, reader.viper_bodies(), strict=True)))
