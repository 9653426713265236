"""Makes one viper function of a `@machine_code` function and all that it calls, since a call costs 500 cycles."""

import ast
import copy
from collections.abc import Callable
from dataclasses import replace

from framesaw.host.builder.expressions import CASTS, Call, Expressions, Value, cast, is_simple
from framesaw.host.builder.names import Function, is_group, literal, number_in
from framesaw.host.builder.pages import use_pages
from framesaw.host.builder.views import View


class MachineCode(Expressions):
    """`named` gathers the functions that the result calls, and `inlined` those that it contains."""

    def __init__(self, entry: Function, named: set[Function], inlined: set[Function]) -> None:
        super().__init__(entry, named)
        self._inlined = inlined

    def built(self, for_board: bool = True) -> ast.stmt:
        """CPython runs it faster without the pages that a board needs."""
        call = self.calls[0]
        node, arguments = call.function.node, []
        for each in self._parameters(call.function):
            group = call.function.module.evaluate(each.annotation)
            kind = "ptr32" if is_group(group) else ast.unparse(each.annotation or ast.Name("object"))
            name = self.variable(each.arg, cast(kind, literal(0)))
            call.names[each.arg] = View(name, group) if is_group(group) else name
            arguments.append(f"{name.id}: {kind if kind in CASTS else 'object'}")
        returns = "int" if getattr(node.returns, "id", "") == "int" else "object"
        (built,) = ast.parse(f"@micropython.viper\ndef {node.name}({', '.join(arguments)}) -> {returns}: pass").body
        assert isinstance(built, ast.FunctionDef)
        vars(built).update(body=self._block(node.body), origin=f"{call.function.module.label}:{node.lineno}")
        if for_board:
            _mark_stores(built)
            use_pages(built, {name for name, kind in self.kinds.items() if kind == "ptr32"})
        return built

    def _parameters(self, function: Function) -> list[ast.arg]:
        given = function.node.args
        if given.defaults or given.kwonlyargs or given.posonlyargs or given.vararg or given.kwarg:
            function.module.refuse(function.node, "viper takes only plain arguments", "Pass each one, by position")
        return given.args

    def inline(self, function: Function, node: ast.Call, use: Callable[[ast.expr], ast.expr]) -> ast.expr:
        if any(call.function == function for call in self.calls):
            self.refuse(node, f"{function.node.name} calls itself, so it cannot be inlined", "Write a loop")
        if len(node.args) != len(self._parameters(function)):
            self.refuse(node, f"{function.node.name} takes {len(function.node.args.args)} arguments", "Pass each one")
        self._inlined.add(function)
        values, call = self.in_order(node.args, views=True), Call(function)
        self.calls.append(call)
        for parameter, value in zip(function.node.args.args, values, strict=True):
            if isinstance(value, View):
                call.names[parameter.arg] = self.settled(value)
            else:
                call.names[parameter.arg] = self.held(value, parameter.arg, always=parameter.arg in call.assigned)
        result = self._body(call, use)
        self.calls.pop()
        return result

    def _body(self, call: Call, use: Callable[[ast.expr], ast.expr]) -> ast.expr:
        """An early return leaves a loop that runs once."""
        node, origin = call.function.node, self.origin
        returns = [each for each in ast.walk(node) if isinstance(each, ast.Return)]
        if returns == node.body[-1:] and returns[0].value:
            self.lines += self._block(node.body[:-1])
            self.origin = f"{call.function.module.label}:{returns[0].lineno}"
            result, self.origin = use(returns[0].value), origin
            return result
        for loop in (each for each in ast.walk(node) if isinstance(each, ast.For | ast.While)):
            if inside := [each for each in ast.walk(loop) if each in returns]:
                self.refuse(inside[0], "a return inside a loop cannot be inlined", "Set a variable, and break")
        if any(each.value for each in returns):
            call.result = self.variable(node.name.strip("_") + "_result")
        body = self._block(node.body)
        if returns:
            with self.aside() as last:
                self.emit(ast.Break())
            self.emit(ast.While(literal(1), body if body and isinstance(body[-1], ast.Break) else body + last, []))
        else:
            self.lines += body
        return call.result or ast.Constant(None)

    def _block(self, body: list[ast.stmt]) -> list[ast.stmt]:
        call, origin = self.calls[-1], self.origin
        with self.aside() as lines:
            for node in body:
                self.origin, before = f"{call.function.module.label}:{node.lineno}", len(self.in_use)
                self._statement(node)
                own = _variables_of(call)
                self.in_use[before:] = [name for name in self.in_use[before:] if name in own]
        self.origin = origin
        return lines

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(value=ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(value=value):
                if not is_simple(made := self.value(value)):
                    self.emit(ast.Expr(made))
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
                self._assign_together(targets, values)
            case ast.Assign(targets=targets, value=value):
                self._assign(targets, value)
            case ast.AnnAssign(target=target, value=ast.expr() as value):
                self._assign([target], value)
            case ast.AugAssign(target=target, op=op, value=value):
                if isinstance(place := self._place(target), ast.Subscript):  # its index is worked out only once
                    place = ast.Subscript(self.held(place.value, "pointer"), self.held(place.slice, "word"))
                made = self.value(ast.copy_location(ast.BinOp(self.already(place), op, value), node))
                self.emit(ast.Assign([place], made))
            case ast.If(test=test, body=body, orelse=orelse):
                if (number := number_in(made := self.condition(test))) is None:
                    self.emit(ast.If(made, self._block(body), self._block(orelse)))
                else:
                    self.lines += self._block(body if number else orelse)
            case ast.Return(value=value):
                self._return(value)
            case ast.Break() | ast.Continue():
                self.emit(type(node)())
            case _:
                self._loop_or_try(node)

    def _loop_or_try(self, node: ast.stmt) -> None:
        match node:
            case ast.While(test=test, body=body, orelse=[]):
                with self.aside() as needed:
                    made = self.condition(test)
                if needed:
                    self.refuse(node, "this test cannot stand in a while", "Write `while True`, and break in an if")
                self.emit(ast.While(made, self._block(body), []))
            case ast.For(target=ast.Name(id=name), iter=ast.Call(func=ast.Name(id="range"), args=args), orelse=[]):
                span = ast.Call(ast.Name("range"), self.in_order(args), [])
                if span.args[2:] and number_in(span.args[2]) is None:
                    self.refuse(node, "a range with a variable step would allocate", "Write a while loop")
                # A loop that starts from a literal counts in objects.
                start, *rest = span.args if args[1:] else [literal(0), *span.args]
                span.args = [cast("int", start), *rest]
                self.emit(ast.For(self._local(name), span, self._block(node.body), []))
            case ast.Try(body=body, handlers=[handler], orelse=[], finalbody=[]) if len(self.calls) == 1:
                tried = self._block(body)
                self.emit(ast.Try(tried, [ast.ExceptHandler(handler.type, None, self._block(handler.body))], [], []))
            case _:
                cure = "Use assignments, calls, if, while, for over a range, and return"
                self.refuse(node, f"`{ast.unparse(node).splitlines()[0]}` cannot be built to machine code", cure)

    def _return(self, value: ast.expr | None) -> None:
        result = self.calls[-1].result
        if len(self.calls) == 1:
            self.emit(ast.Return(value and self.value(value)))
            return
        if result and value:
            self.emit(ast.Assign([result], self.value(value)))
        self.emit(ast.Break())

    def _local(self, name: str, first: ast.expr | None = None) -> ast.expr:
        names = self.calls[-1].names
        if name not in names:
            names[name] = self.variable(name, first)
        return self.value(ast.Name(name))

    def _place(self, target: ast.expr, value: ast.expr | None = None) -> ast.expr:
        if isinstance(target, ast.Name):
            return self._local(target.id, value)
        place = self.value(target)
        if not isinstance(place, ast.Subscript):
            self.refuse(target, f"{ast.unparse(target)} is no variable, field or word", "Assign to one of those")
        return place

    def _assign(self, targets: list[ast.expr], node: ast.expr) -> None:
        value = self.resolved(node)
        if not isinstance(value, View):
            value = self.value(ast.copy_location(self.already(value), node))
            value = self.held(value) if targets[1:] else value
        for target in targets:
            self._set(target, value)

    def _assign_together(self, targets: list[ast.expr], nodes: list[ast.expr]) -> None:
        named = [each.id for each in targets if isinstance(each, ast.Name)]
        read = {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}
        if len(named) == len(targets) and read.isdisjoint(named):
            for target, node in zip(targets, nodes, strict=True):
                self._assign([target], node)
            return
        changed = [self.calls[-1].names.get(name) for name in named]
        values = [
            self.settled(each) if isinstance(each, View) else self.held(each, always=each in changed)
            for each in self.in_order(nodes, views=True)
        ]
        for target, value in zip(targets, values, strict=True):
            self._set(target, value)

    def _set(self, target: ast.expr, value: Value) -> None:
        call = self.calls[-1]
        if not isinstance(value, View):
            with self.aside() as needed:
                place = self._place(target, value)
            if needed:
                value = self.settled(value, needed)
            self.lines += needed
            self.emit(ast.Assign([place], value))
        elif isinstance(target, ast.Name) and call.assigned.count(target.id) == 1:
            varies = value.index is not None and number_in(value.index) is None
            index = self.held(value.index, target.id, always=True) if varies and value.index else value.index
            call.names[target.id] = replace(value, index=index)
        else:
            self.refuse(target, "a group cannot be stored, or named twice", "Give each group a name of its own")


def _mark_stores(function: ast.FunctionDef) -> None:
    """The rewrite shares nodes, and does not say which are written. Each target gets a node of its own that does."""
    for line in list(ast.walk(function)):
        if isinstance(line, ast.Assign | ast.For):
            target = copy.copy(line.targets[0] if isinstance(line, ast.Assign) else line.target)
            vars(target)["ctx"] = ast.Store()
            vars(line).update({"targets": [target]} if isinstance(line, ast.Assign) else {"target": target})


def _variables_of(call: Call) -> set[str]:
    """Those that outlive a statement."""
    values = [value for name, value in call.names.items() if not name.isdigit()]
    parts = [part for value in values for part in ((value.words, value.index) if isinstance(value, View) else (value,))]
    return {part.id for part in parts if isinstance(part, ast.Name)}
