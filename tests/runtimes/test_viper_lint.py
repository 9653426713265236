"""What viper compiles without a word, and then gets wrong or does by allocating."""

import ast
import re
from pathlib import Path

import pytest

from framesaw.hil.runtimes.mpy import viper_functions

ROOT = Path(__file__).resolve().parents[2]
ON_A_BOARD = sorted([*ROOT.glob("firmware/**/*.py"), *ROOT.glob("hil/rig/firmware/**/*.py"), ROOT / "shared/frames.py"])
OBJECT_BUILTINS = {"abs", "min", "max", "divmod", "pow", "round", "sum", "float"}
OBJECTS = (ast.List, ast.Dict, ast.Set, ast.ListComp, ast.GeneratorExp, ast.JoinedStr, ast.Slice, ast.Lambda)


def constants_of(source):
    known = {}
    for node in ast.parse(source).body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [expression])):
                known[name] = folded(expression, known)
    return known


def folded(node, known):
    """The value of an expression that the compiler works out itself, or None."""
    leaves = [
        part for part in ast.walk(node) if isinstance(part, ast.expr) and not isinstance(part, ast.BinOp | ast.UnaryOp)
    ]
    if all(isinstance(leaf, ast.Constant) or known.get(getattr(leaf, "id", None)) is not None for leaf in leaves):
        return eval(ast.unparse(node), {}, known)
    return None


def trap_in(node, known):
    value = folded(node, known)
    if isinstance(value, float):
        return "a float"
    if isinstance(value, int):
        return None if -(1 << 30) <= value < 1 << 30 else "a constant of 2**30 or more"
    match node:
        case ast.UnaryOp(ast.USub() | ast.Invert()):
            return "unary minus or invert overwrites its operand"
        case ast.UnaryOp(ast.Not()):
            return "not"
        case ast.BinOp(op=ast.Div() | ast.Pow()):
            return "/ or **"
        case ast.BinOp(op=ast.FloorDiv() | ast.Mod()) if folded(node.right, known) == 0:
            return "division by zero"
        case ast.BinOp(op=ast.LShift() | ast.RShift()) if not 0 <= (folded(node.right, known) or 0) < 32:
            return "a shift beyond the word"
        case ast.Subscript() if (folded(node.slice, known) or 0) < 0:
            return "a negative index reads before the buffer"
        case ast.Call(ast.Name(name)) if name in OBJECT_BUILTINS:
            return f"{name}() works on objects"
    return "it allocates" if isinstance(node, OBJECTS) else None


def traps(source):
    known, found = constants_of(source), []
    for function in viper_functions(source):
        nodes = [node for statement in function.body for node in ast.walk(statement)]
        # Casting a large constant, as in ptr32(0xD0000000), is the one right use of it.
        casts = [n for n in nodes if isinstance(n, ast.Call) and re.fullmatch(r"ptr\d*|u?int", ast.unparse(n.func))]
        addresses = {part for cast in casts if folded(cast.args[0], known) is not None for part in ast.walk(cast)}
        for node in nodes:
            if isinstance(node, ast.expr) and node not in addresses and (trap := trap_in(node, known)):
                found.append(f"line {node.lineno}: {trap}")
    return found


@pytest.mark.parametrize("path", ON_A_BOARD, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_the_firmware_has_no_viper_trap(path):
    assert traps(path.read_text(encoding="utf-8")) == []


def lint(expression):
    return traps(f"_BIG = const(1 << 29)\n@micropython.viper\ndef f(m: ptr32, x: int):\n    y = {expression}\n")


@pytest.mark.parametrize(
    "expression",
    ["-x", "~m[0]", "not x", "x & 0x40000000", "x + 2 * _BIG", "x / 2", "x * 0.5", "x << 32", "m[-1]", "abs(x)", "[x]"],
)
def test_the_lint_finds(expression):
    assert len(lint(expression)) == 1


@pytest.mark.parametrize("expression", ["0 - x", "x ^ -1", "x & ~15", "x + _BIG", "ptr32(0xD0000000)", "x // 3"])
def test_the_lint_allows(expression):
    assert lint(expression) == []
