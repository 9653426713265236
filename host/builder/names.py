"""What a name in the firmware stands for, found without running the firmware, which needs a board."""

import ast
import importlib
from collections.abc import Container
from dataclasses import dataclass
from enum import EnumType
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from framesaw.host.errors import UserError
from framesaw.shared.layout.fields import Group

UNKNOWN: Any = object()  # until the board runs
COMPAT = "framesaw.firmware.compat"
_NOT_FLASHED = ("framesaw.shared.layout", "enum")  # all that the firmware takes from these becomes literals
_BUILT_INS: dict[str, Any] = {"len": len, "int": int, "min": min, "max": max, "abs": abs}


class BuildError(UserError):
    """The source is outside the subset."""


def location_of(name: str) -> Path:
    """The folder of a package of ours, or a module's file without its `.py`."""
    parts = name.split(".")
    package = importlib.import_module(".".join(parts[:2]))
    return Path(package.__file__ or "").parent.joinpath(*parts[2:])


def source_of(name: str) -> Path | None:
    if name == "framesaw.__version__" or name.partition(".")[0] != "framesaw":
        return None
    place = location_of(name)
    # By the folder's listing, since Windows would find the class `Board` in board.py.
    if place.is_dir() and place in place.parent.iterdir():
        return place / "__init__.py"
    file = place.with_name(place.name + ".py")
    return file if file.is_file() and file.name in (each.name for each in file.parent.iterdir()) else None


def is_flashed(name: str) -> bool:
    return name != COMPAT and not name.startswith(_NOT_FLASHED)


def is_group(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Group)


def is_written(node: ast.expr) -> bool:
    return isinstance(getattr(node, "ctx", None), ast.Store)


def assigned_names(node: ast.AST) -> list[str]:
    """Once for each assignment."""
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and is_written(each)]


@dataclass(frozen=True)
class Function:
    module: "Module"
    node: ast.FunctionDef

    @property
    def is_machine_code(self) -> bool:
        return "machine_code" in map(ast.unparse, self.node.decorator_list)


class Module:
    def __init__(self, name: str, text: str, label: str) -> None:
        """`label` is what messages call its file."""
        self.name, self.label, self.tree = name, label, ast.parse(text, label)
        self._values: dict[str, Any] = {}
        self._sources: dict[str, ast.stmt | tuple[str, str]] = {}
        self.imports: list[str] = []  # of our own modules
        for node in ast.walk(self.tree):
            if isinstance(node, ast.ImportFrom) and (origin := node.module):
                self._sources |= {alias.asname or alias.name: (origin, alias.name) for alias in node.names}
                self.imports += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
            elif isinstance(node, ast.Import):
                self.imports += [alias.name for alias in node.names]
        self.imports = [name for name in self.imports if is_flashed(name) and source_of(name)]
        assigned = assigned_names(self.tree)
        outer = [node for node in self.tree.body if isinstance(node, ast.Assign | ast.AnnAssign)]
        for node in self.tree.body:
            match node:
                case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                    self._sources[name] = node
                case ast.Assign(targets=[ast.Name(id=name)]) if name.isupper() and assigned.count(name) == 1:
                    self._sources[name] = node
        self.global_names = {*self._sources, *(name for node in outer for name in assigned_names(node))}

    def refuse(self, node: ast.AST, problem: str, cure: str) -> NoReturn:
        raise BuildError(f"{self.label}:{getattr(node, 'lineno', 1)}: {problem}. {cure}.")

    def lookup(self, name: str) -> Any:
        """An integer constant, an enum, a group, a Function, a Module, something of the layout, or UNKNOWN."""
        if name not in self._values:
            self._values[name] = UNKNOWN
            self._values[name] = self._find(name)
        return self._values[name]

    def _find(self, name: str) -> Any:
        match self._sources.get(name):
            case (origin, original) if origin != COMPAT:
                if not is_flashed(origin):
                    holder = importlib.import_module(origin)
                    known = hasattr(holder, original)
                    return getattr(holder, original) if known else importlib.import_module(f"{origin}.{original}")
                if source_of(f"{origin}.{original}"):
                    return module_named(f"{origin}.{original}")
                return module_named(origin).lookup(original) if source_of(origin) else UNKNOWN
            case ast.FunctionDef() as node:
                return Function(self, node)
            case ast.Assign(value=value) if isinstance(constant := self.evaluate(value), int):
                return constant
            case ast.ClassDef(bases=[base]) as node if is_group(kind := self.evaluate(base)) or type(kind) is EnumType:
                used = {each.id: self.lookup(each.id) for each in ast.walk(node) if isinstance(each, ast.Name)}
                space = {key: value for key, value in used.items() if value is not UNKNOWN}
                exec(compile(ast.Module([node], []), self.label, "exec"), space)
                return space[name]
        return UNKNOWN

    def evaluate(self, node: ast.AST | None, local_names: Container[str] = ()) -> Any:
        match node:
            case ast.Constant(value=int(value)):
                return value
            case ast.Name(id=name) if name not in local_names:
                return self.lookup(name)
            case ast.Attribute(value=holder, attr=name):
                outer = self.evaluate(holder, local_names)
                if isinstance(outer, Module):
                    return outer.lookup(name)
                if outer is not UNKNOWN and not isinstance(outer, Function):
                    if not hasattr(outer, name):
                        self.refuse(node, f"{ast.unparse(holder)} has no {name}", "Check the name")
                    return UNKNOWN if callable(found := getattr(outer, name)) and not isinstance(found, type) else found
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in _BUILT_INS and args:
                values = [self.evaluate(each, local_names) for each in args]
                return UNKNOWN if any(value is UNKNOWN for value in values) else _BUILT_INS[name](*values)
            case ast.BinOp(left=left, op=op, right=right) if not isinstance(op, ast.Div):
                a, b = self.evaluate(left, local_names), self.evaluate(right, local_names)
                if isinstance(a, int) and isinstance(b, int):
                    return computed(ast.BinOp(ast.Constant(int(a)), op, ast.Constant(int(b))))
            case ast.UnaryOp(op=op, operand=operand) if isinstance(a := self.evaluate(operand, local_names), int):
                return computed(ast.UnaryOp(op, ast.Constant(int(a))))
        return UNKNOWN


def computed(node: ast.expr) -> Any:
    """The value of an expression of literals."""
    return eval(compile(ast.fix_missing_locations(ast.Expression(node)), "", "eval"))


def literal(value: Any) -> ast.expr:
    """A negative number is written as one, so that the text gets the brackets that it needs."""
    if isinstance(value, int) and not isinstance(value, bool):
        return ast.UnaryOp(ast.USub(), ast.Constant(-int(value))) if value < 0 else ast.Constant(int(value))
    return ast.Constant(value)


def number_in(node: object) -> int | None:
    match node:
        case ast.Constant(value=int(value)):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int(value))):
            return -value
    return None


@cache
def module_named(name: str) -> Module:
    path = source_of(name)
    assert path
    label = "/".join(name.split(".")[1:] or [name]) + ("/__init__.py" if path.stem == "__init__" else ".py")
    return Module(name, path.read_text(encoding="utf-8"), label)
