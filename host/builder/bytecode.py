"""Rewrites code that MicroPython interprets: constants and enums become literals, and fields become indices."""

import ast
from typing import Any

from framesaw.host.builder.names import (
    UNKNOWN,
    Function,
    Module,
    assigned_names,
    is_group,
    is_written,
    literal,
    number_in,
)
from framesaw.host.builder.views import NOT_A_VALUE, View


class Bytecode(ast.NodeTransformer):
    """It changes the tree that it visits. `named` gathers the functions that the code needs on the board."""

    def __init__(self, module: Module, named: set[Function]) -> None:
        self._module, self._named = module, named
        self._assigned: list[str] = []
        self._views: dict[str, View] = {}

    def visit(self, node: ast.AST) -> Any:
        if not isinstance(node, ast.expr):
            return super().visit(node)
        found = self._resolved(node)
        if isinstance(found, View):
            self._module.refuse(node, f"{ast.unparse(node)} is a group, which the board does not have", NOT_A_VALUE)
        return found

    def _resolved(self, node: ast.expr) -> View | ast.expr:
        module = self._module
        known = module.evaluate(node, self._assigned)
        if isinstance(known, int | str | bytes | tuple) and not is_written(node):
            return literal(known)
        if isinstance(known, Function):
            self._named.add(known)
        elif known is not UNKNOWN and not isinstance(known, Module):
            module.refuse(node, f"the board does not have {ast.unparse(node)}", "Name one member, or use its len()")
        match node:
            case ast.Name(id=name) if name in self._views:
                return self._views[name]
            case ast.Call(func=func, args=[words]) if is_group(group := module.evaluate(func, self._assigned)):
                return View(self.visit(words), group)
            case ast.Call():
                node.func, node.args = self.visit(node.func), [self._argument(each) for each in node.args]
                node.keywords = [self.visit(each) for each in node.keywords]
            case ast.Attribute() | ast.Subscript():
                outer = self._resolved(node.value)
                if isinstance(node, ast.Subscript):
                    node.slice = self.visit(node.slice)
                if not isinstance(outer, View):
                    node.value = outer
                elif isinstance(node, ast.Subscript):
                    return outer.item(module, node, node.slice)
                else:
                    return outer.attribute(module, node)
            case _:
                self.generic_visit(node)
        return node

    def _argument(self, node: ast.expr) -> ast.expr:
        found = self._resolved(node)
        if isinstance(found, View) and (found.table or found.group.copies > 1):
            self._module.refuse(node, "only machine code can pass on a table or a copy", "Pass the outer group")
        return found.words if isinstance(found, View) else found

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer = self._assigned, self._views
        arguments = [each for each in ast.walk(node.args) if isinstance(each, ast.arg)]
        self._assigned = [*self._assigned, *assigned_names(node), *(each.arg for each in arguments)]
        self._views = dict(self._views)
        for each in arguments:
            if is_group(group := self._module.evaluate(each.annotation)):
                self._views[each.arg] = View(ast.Name(each.arg), group)
            each.annotation = None
        node.returns = None
        self.generic_visit(node)
        self._assigned, self._views = outer
        return node

    def visit_Assign(self, node: ast.Assign) -> list[ast.stmt]:
        target, value = node.targets[0], node.value
        if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple) and len(target.elts) == len(value.elts):
            pairs = list(zip(target.elts, value.elts, strict=True))
        else:
            pairs = [(target, value)]
        views, rest = [], []
        for left, right in pairs:
            found = self._resolved(right)
            if isinstance(found, View):
                views += self._name_view(node, left, found)
            else:
                rest.append((self.visit(left), found))
        if rest:
            sides = [side[0] if len(rest) == 1 else ast.Tuple(list(side)) for side in zip(*rest, strict=True)]
            node.targets, node.value = [sides[0], *map(self.visit, node.targets[1:])], sides[1]
        return [*views, node] if rest else views

    def _name_view(self, node: ast.Assign, target: ast.expr, view: View) -> list[ast.stmt]:
        """The name holds the copy's index, or else the array, so that later changes to either cannot move the view."""
        if not isinstance(target, ast.Name) or self._assigned.count(target.id) != 1 or len(node.targets) > 1:
            self._module.refuse(node, "a group cannot be stored, or named twice", "Keep its array in its place")
        name = ast.Name(target.id)
        if view.index and number_in(view.index) is None:
            held, self._views[name.id] = view.index, View(view.words, view.group, name, view.table)
        else:
            held, self._views[name.id] = view.words, View(name, view.group, view.index, view.table)
        return [ast.copy_location(ast.Assign([name], held), node)]

    def visit_AnnAssign(self, node: ast.AnnAssign) -> list[ast.stmt]:
        return self.visit_Assign(ast.copy_location(ast.Assign([node.target], node.value), node)) if node.value else []

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> Any:
        if ast.unparse(node.test) == "TYPE_CHECKING":
            return self.generic_visit(ast.Module(node.orelse, [])).body  # type: ignore[attr-defined]
        return self.generic_visit(node)
