"""Builds whole modules, leaves out what the board does not need, and writes the result as text."""

import ast
import copy
from collections.abc import Callable, Iterable
from functools import cache
from types import SimpleNamespace
from typing import Any

from framesaw.host.builder.bytecode import Bytecode
from framesaw.host.builder.machine_code import MachineCode
from framesaw.host.builder.names import UNKNOWN, Function, Module, is_flashed, module_named

_CONTROL = {"tick": "framesaw.firmware.control.tick", "record": "framesaw.firmware.control.recorder"}


def _statements(tree: ast.AST) -> list[ast.stmt]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]


def listing(module: Module, body: list[ast.stmt]) -> str:
    """Each statement stands on the line that it has in the source, or else ends with a comment that names that line."""
    tree = ast.Module(body, [])
    for part in list(ast.walk(tree))[1:]:
        if getattr(part, "body", None) == []:
            vars(part)["body"] = [ast.Pass()]
    text = ast.unparse(tree)
    pairs = zip(_statements(tree), _statements(ast.parse(text)), strict=True)
    sources = {written.lineno: node for node, written in pairs}
    lines: list[str] = []
    for number, line in enumerate(text.splitlines(), 1):
        node = sources.get(number)
        match node:  # MicroPython makes a tuple of `a, b = (c, d)`, but not of `a, b = c, d`
            case ast.Assign(targets=[ast.Tuple()], value=ast.Tuple() as values):
                line = line.removesuffix(whole := ast.unparse(values)) + whole[1:-1]
        origin, wanted = getattr(node, "origin", ""), getattr(node, "lineno", 0)
        if not origin and wanted:
            at = len(lines) - (bool(lines) and lines[-1].lstrip().startswith("@"))
            lines[at:at] = [""] * (wanted - 1 - len(lines))
            origin = "" if len(lines) + 1 == wanted else f"{module.label}:{wanted}"
        if line:
            lines.append(f"{line}  # {origin}" if origin else line)
    return "".join(line + "\n" for line in lines)


def _built_bodies(modules: list[Module], for_board: bool) -> dict[Module, list[ast.stmt]]:
    named: set[Function] = set()
    inlined: set[Function] = set()
    built: dict[ast.stmt, list[ast.stmt]] = {}
    waiting = [(module, node) for module in modules for node in module.tree.body]
    for module, node in waiting:
        if isinstance(node, ast.FunctionDef) and (function := Function(module, node)).is_machine_code:
            built[node] = [MachineCode(function, named, inlined).built(for_board)]
    # A function that is inlined goes on the board as well only if other code names it.
    while ready := [(m, n) for m, n in waiting if n not in built and _is_needed(m, n, inlined - named)]:
        for module, node in ready:
            built[node] = Bytecode(module, named).visit(ast.Module([copy.deepcopy(node)], [])).body
    return {module: [line for node in module.tree.body for line in built.get(node, [])] for module in modules}


def _is_needed(module: Module, node: ast.stmt, only_inlined: set[Function]) -> bool:
    match node:
        case ast.FunctionDef():
            return Function(module, node) not in only_inlined
        case ast.ClassDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return module.lookup(name) is UNKNOWN
    return True


class _UnusedImports(ast.NodeTransformer):
    def __init__(self, tree: ast.AST) -> None:
        self._used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [each for each in node.names if (each.asname or each.name) in self._used]
        return node if node.names and is_flashed(node.module or "") else None


def built_texts(modules: list[Module], for_board: bool = True) -> dict[Module, str]:
    trees = {module: ast.Module(body, []) for module, body in _built_bodies(modules, for_board).items()}
    return {module: listing(module, _UnusedImports(tree).visit(tree).body) for module, tree in trees.items()}


def built_sources(roots: Iterable[str], for_board: bool = True) -> dict[str, str]:
    """Of these modules and all that they import, by their paths on the board."""
    names = list(dict.fromkeys(roots))
    for name in names:
        names += [each for each in {*module_named(name).imports, name.rpartition(".")[0]} if each and each not in names]
    texts = built_texts([module_named(name) for name in sorted(names)], for_board)
    kept = {module.name for module, text in texts.items() if text}
    return {
        "framesaw/" + module.label.removeprefix("framesaw/"): text
        for module, text in texts.items()
        if text or any(name.startswith(module.name + ".") for name in kept)
    }


class _Address:
    """Stands for a pointer's number, so that CPython can follow `ptr32(uint(m) + 384)`."""

    def __init__(self, words: Any) -> None:
        self._words = words

    def __add__(self, offset_bytes: int) -> memoryview:
        return memoryview(self._words)[offset_bytes // 4 :]


def run_built(text: str) -> dict[str, Any]:
    """The globals of a built source under CPython, which takes arrays for pointers."""
    space: dict[str, Any] = dict.fromkeys(("ptr8", "ptr16", "ptr32"), lambda words: words)
    space |= {"uint": _Address, "micropython": SimpleNamespace(viper=lambda function: function)}
    exec(compile(text, "<built>", "exec"), space)
    return space


@cache
def control_sources(for_board: bool = True) -> dict[str, str]:
    """The built text of `tick` and of `record`: as it is flashed, or without the pages."""
    functions = {name: module_named(module).lookup(name) for name, module in _CONTROL.items()}
    return {
        name: listing(each.module, [MachineCode(each, set(), set()).built(for_board)])
        for name, each in functions.items()
    }


@cache
def built_control() -> tuple[Callable[..., None], Callable[..., None]]:
    """`tick` and `record`, built for CPython. They give the same bits as the source, many times faster."""
    tick, record = (run_built(text)[name] for name, text in control_sources(for_board=False).items())
    return tick, record
