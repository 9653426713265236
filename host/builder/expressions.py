"""Rewrites the expressions of machine code into the forms that viper gets right.

What must run before an expression, such as an inlined call, is added to `lines`. Python's order of evaluation is kept.
"""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NoReturn, TypeVar

from framesaw.host.builder.names import UNKNOWN, Function, assigned_names, computed, is_group, literal, number_in
from framesaw.host.builder.views import NOT_A_VALUE, View

Value = View | ast.expr
_V = TypeVar("_V", View, ast.expr, Value)
CASTS = ("int", "uint", "ptr8", "ptr16", "ptr32")
_SMALL_INT = 1 << 30
_VARIABLES_MAX = 200  # an RP2040 reaches 256 words of stack, so from here on any free one is used again
_NO_OPERATOR = {
    ast.Div: "Use // or >>",
    ast.Pow: "Multiply, or use <<",
    ast.In: "Compare with each value",
    ast.NotIn: "Compare with each value",
    ast.Is: "Use ==",
    ast.IsNot: "Use !=",
}


@dataclass
class Call:
    """One call of a function, while it is being inlined."""

    function: Function
    names: dict[str, Value] = field(default_factory=dict)
    result: ast.Name | None = None

    def __post_init__(self) -> None:
        self.assigned = assigned_names(self.function.node)
        self.local_names = {*self.assigned, *(each.arg for each in self.function.node.args.args)}


def cast(kind: str, value: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(kind), [value], [])


def is_simple(value: ast.expr) -> bool:
    """It costs nothing to use twice, and no call can change it."""
    return isinstance(value, ast.Name | ast.Constant) or number_in(value) is not None


class Expressions(ABC):
    def __init__(self, entry: Function, named: set[Function]) -> None:
        self.calls = [Call(entry)]
        self.lines: list[ast.stmt] = []
        self.origin = ""  # file:line of the statement in hand
        self.in_use: list[str] = []
        self._named = named
        self.kinds: dict[str, str] = {}  # of the variables

    @abstractmethod
    def inline(self, function: Function, node: ast.Call, use: Callable[[ast.expr], ast.expr]) -> ast.expr: ...

    def refuse(self, node: ast.AST, problem: str, cure: str) -> NoReturn:
        self.calls[-1].function.module.refuse(node, problem, cure)

    def emit(self, line: ast.stmt) -> None:
        vars(line).update(origin=self.origin, lineno=0)
        self.lines.append(line)

    @contextmanager
    def aside(self) -> Iterator[list[ast.stmt]]:
        """Gathers the lines that are emitted meanwhile."""
        outer, self.lines = self.lines, []
        yield self.lines
        self.lines = outer

    def variable(self, wanted: str, first: ast.expr | None = None) -> ast.Name:
        """Viper gives a variable one type for good. So a name that is free is used again only for a like value."""
        kind, module = self._kind(first), self.calls[0].function.module
        free = (name for name, each in self.kinds.items() if each == kind and name not in self.in_use)
        name, number = next(free, wanted) if len(self.kinds) >= _VARIABLES_MAX else wanted, 1
        while name in self.in_use or self.kinds.setdefault(name, kind) != kind or name in module.global_names:
            name = f"{wanted}_{(number := number + 1)}"
        self.in_use.append(name)
        return ast.Name(name)

    def _kind(self, value: ast.expr | None) -> str:
        match value:
            case ast.Name(id=name):
                return self.kinds.get(name, "object")
            case ast.Call(func=ast.Name(id=name)) if name in CASTS:
                return name
            case ast.Subscript(value=holder) if not self._kind(holder).startswith("ptr"):
                return "object"
        return "object" if isinstance(value, ast.Call | ast.Attribute) else "int"

    def held(self, value: ast.expr, wanted: str = "held", always: bool = False) -> ast.expr:
        if is_simple(value) and not always:
            return value
        self.emit(ast.Assign([name := self.variable(wanted, value)], value))
        return name

    def in_order(self, nodes: Sequence[ast.expr], views: bool = False) -> list:  # type: ignore[type-arg]
        """An operand is worked out before the lines that a later one needs, since those may change it."""
        values: list[Value] = []
        for node in nodes:
            with self.aside() as needed:
                value = self.resolved(node) if views else self.value(node)
            if needed:
                values = [self.settled(each, needed) for each in values]
            self.lines += needed
            values.append(value)
        return values

    def settled(self, value: _V, across: Sequence[ast.stmt] = ()) -> _V:
        """In a variable that the lines `across` leave alone."""
        self.in_use += [node.id for line in across for node in ast.walk(line) if isinstance(node, ast.Name)]
        if isinstance(value, View):
            return replace(value, index=value.index and self.held(value.index, "index"))
        return self.held(value)

    def value(self, node: ast.expr) -> ast.expr:
        found = self.resolved(node)
        if isinstance(found, View):
            self.refuse(node, f"{ast.unparse(node)} is a group, not a number", NOT_A_VALUE)
        if not -_SMALL_INT <= (number_in(found) or 0) < _SMALL_INT:
            self.refuse(node, "viper has no constants of 2**30 and over", "Shift a variable that holds a smaller one")
        return found

    def resolved(self, node: ast.expr) -> Value:
        call = self.calls[-1]
        module = call.function.module
        if isinstance(known := module.evaluate(node, call.local_names), int):
            return literal(int(known))
        for op in getattr(node, "ops", [getattr(node, "op", None)]):
            if type(op) in _NO_OPERATOR:
                self.refuse(node, f"viper cannot do {ast.unparse(node)} with numbers", _NO_OPERATOR[type(op)])
        match node:
            case ast.Constant(value=None):
                return node
            case ast.Name(id=name) if name in call.local_names:
                if name not in call.names:
                    self.refuse(node, f"{name} is read before it is set", "Give it a value first")
                return call.names[name]
            case ast.Name(id=name):
                if name not in CASTS and module != self.calls[0].function.module:
                    self.refuse(node, f"{name} is a global, and this is inlined in another file", "Pass it in")
                return node
            case ast.Attribute(value=holder, attr=name):
                outer = self.resolved(holder)
                return outer.attribute(module, node) if isinstance(outer, View) else ast.Attribute(outer, name)
            case ast.Subscript(value=holder, slice=inside) if isinstance(
                table := module.evaluate(holder, call.local_names), bytes | tuple
            ):
                if (number := number_in(self.value(inside))) is None:
                    self.refuse(node, f"{ast.unparse(holder)} is not on the board", "Give each case its own constant")
                return literal(table[number])
            case ast.Subscript(value=holder, slice=inside):
                outer, index = self.in_order([holder, inside], views=True)
                return outer.item(module, node, index) if isinstance(outer, View) else ast.Subscript(outer, index)
            case ast.BinOp(left=left, op=op, right=right):
                a, b = self.in_order([left, right])
                return _folded(ast.BinOp(a, op, b), a, b)
            case ast.UnaryOp(op=ast.USub(), operand=operand):  # viper's own - and ~ overwrite their operand
                return self.resolved(ast.copy_location(ast.BinOp(literal(0), ast.Sub(), operand), node))
            case ast.UnaryOp(op=ast.Invert(), operand=operand):
                return self.resolved(ast.copy_location(ast.BinOp(operand, ast.BitXor(), literal(-1)), node))
            case ast.Compare() | ast.UnaryOp(op=ast.Not()):  # viper's bool is not a number, and it has no `not` on one
                test = self.condition(node)
                if isinstance(test, ast.Compare):
                    return cast("int", test)
                return _folded(ast.IfExp(test, literal(1), literal(0)), test)
            case ast.BoolOp():
                return self._short_circuit(node, self.value)
            case ast.IfExp():
                return self._choice(node)
            case ast.Call():
                return self._call(node, self.value)
        self.refuse(node, f"{ast.unparse(node)} would allocate, or is not an integer", "Use integers and arrays")

    def condition(self, node: ast.expr) -> ast.expr:
        """Only its truth is used."""
        match node:
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _folded(ast.UnaryOp(ast.Not(), inner := self.condition(operand)), inner)
            case ast.BoolOp():
                return self._short_circuit(node, self.condition)
            case ast.Compare(left=left, ops=[op, *later], comparators=[right, *rest]) if type(op) not in _NO_OPERATOR:
                a, b = self.in_order([left, right])
                if not later:
                    return _folded(ast.Compare(a, [op], [b]), a, b)
                a, b = (a, b) if is_simple(b) else (self.held(a), self.held(b))
                first, second = (self.already(each) for each in (a, b))
                parts: list[ast.expr] = [ast.Compare(first, [op], [second]), ast.Compare(second, later, rest)]
                return self.condition(ast.BoolOp(ast.And(), [ast.copy_location(each, node) for each in parts]))
            case ast.Call() if not isinstance(found := self._call(node, self.condition), View):
                return found
        return self.value(node)

    def already(self, value: ast.expr) -> ast.Name:
        """Lets a rewritten expression stand in one that is still to be rewritten."""
        call = self.calls[-1]
        name = str(len(call.names))
        call.names[name] = value
        call.local_names.add(name)
        return ast.Name(name)

    def _short_circuit(self, node: ast.BoolOp, use: Callable[[ast.expr], ast.expr]) -> ast.expr:
        first, *later = node.values
        left, is_and = use(first), isinstance(node.op, ast.And)
        rest = ast.BoolOp(node.op, later) if later[1:] else later[0]
        if (number := number_in(left)) is not None:
            return use(rest) if bool(number) == is_and else left
        with self.aside() as needed:
            right = use(rest)
        if not needed:
            same = isinstance(right, ast.BoolOp) and type(right.op) is type(node.op)
            return ast.BoolOp(node.op, [left, *(getattr(right, "values", []) if same else [right])])
        result = self.variable("outcome")
        if use == self.condition:
            right, test, left = ast.IfExp(right, literal(1), literal(0)), left, literal(int(not is_and))
        else:
            test = result
        self.emit(ast.Assign([result], left))
        with self.aside() as last:
            self.emit(ast.Assign([result], right))
        self.emit(ast.If(test if is_and else ast.UnaryOp(ast.Not(), test), needed + last, []))
        return result

    def _choice(self, node: ast.IfExp) -> ast.expr:
        test = self.condition(node.test)
        if (number := number_in(test)) is not None:
            return self.value(node.body if number else node.orelse)
        result, branches = self.variable("chosen"), []
        for branch in (node.body, node.orelse):
            with self.aside() as lines:
                self.emit(ast.Assign([result], self.value(branch)))
            branches.append(lines)
        self.emit(ast.If(test, *branches))
        return result

    def _call(self, node: ast.Call, use: Callable[[ast.expr], ast.expr]) -> Value:
        call = self.calls[-1]
        if isinstance(known := call.function.module.evaluate(node, call.local_names), int):
            return literal(int(known))
        called, name = call.function.module.evaluate(node.func, call.local_names), ast.unparse(node.func)
        if node.keywords or any(isinstance(each, ast.Starred) for each in node.args):
            self.refuse(node, "viper takes arguments only by position", "Write them out in order")
        if is_group(called):
            return View(self.held(cast("ptr32", self.value(node.args[0])), called.__name__.lower()), called)
        if isinstance(called, Function) and not called.is_machine_code:
            return self.inline(called, node, use)
        if called is UNKNOWN and name in ("abs", "min", "max"):  # the built-in ones work on objects
            return self._extreme(node, name)
        if name in ("bool", "divmod", "float", "len", "round", "sum"):
            self.refuse(node, f"{name}() makes an object", "Work it out with operators")
        if isinstance(called, Function):
            self._named.add(called)
        func, *values = self.in_order([node.func, *node.args], views=True)
        made = ast.Call(func, [each.words if isinstance(each, View) else each for each in values], [])
        returns_int = isinstance(called, Function) and getattr(called.node.returns, "id", "") == "int"
        return cast("int", made) if returns_int else made

    def _extreme(self, node: ast.Call, name: str) -> ast.expr:
        if len(node.args) != 1 + (name != "abs"):
            self.refuse(node, "abs takes one number, and min and max take two", "Nest the calls")
        values = self.in_order(node.args)
        inner = values[-1]
        values.sort(key=lambda each: (number_in(each) is not None, is_simple(each)))
        is_scratch = isinstance(node.args[-1], ast.Call) and ast.unparse(node.args[-1].func) in ("min", "max")
        if is_scratch:  # the inner one's variable serves again
            values.sort(key=lambda each: each is not inner)
        result = self.held(values[0], name + "_value", always=not is_scratch or number_in(inner) is not None)
        other = literal(0) if name == "abs" else self.held(values[1])
        with self.aside() as body:
            self.emit(ast.Assign([result], ast.BinOp(other, ast.Sub(), result) if name == "abs" else other))
        self.emit(ast.If(ast.Compare(result, [ast.Gt() if name == "min" else ast.Lt()], [other]), body, []))
        return result


def _folded(node: ast.expr, *operands: ast.expr) -> ast.expr:
    return node if any(number_in(each) is None for each in operands) else literal(int(computed(node)))
