"""Turns the fields of a group into indices of its array."""

import ast
from dataclasses import dataclass, replace

from framesaw.host.builder.names import Module, literal, number_in
from framesaw.shared.layout.fields import Field, Group, Part, Parts, Table

NOT_A_VALUE = "Read one of its fields, give it a name once, or pass it to a function"


@dataclass(frozen=True)
class View:
    """A group, the copies of a repeated one, or one of its tables, over the array `words`."""

    words: ast.expr
    group: type[Group]
    index: ast.expr | None = None  # of the copy
    table: Field | None = None

    def attribute(self, module: Module, node: ast.Attribute) -> "View | ast.expr":
        if node.attr == "words":
            return self.words
        member = vars(self.group).get(node.attr)
        if self.table or (self.group.copies > 1 and not self.index):
            module.refuse(node, f"{ast.unparse(node.value)} has no fields", "Pick one of its items with an index")
        if node.attr == "index":
            return self.index or literal(0)
        if isinstance(member, Part | Parts):
            return View(self.words, member.group)
        if not isinstance(member, Field):
            module.refuse(node, f"{self.group.__name__} has no field {node.attr}", "Declare it in that group")
        return replace(self, table=member) if isinstance(member, Table) else self._word(member, literal(0))

    def item(self, module: Module, node: ast.Subscript, index: ast.expr) -> "View | ast.expr":
        length = self.table.length if self.table else 0 if self.index else self.group.copies
        if length < 2 or not 0 <= (number_in(index) or 0) < length or isinstance(index, ast.Slice):
            module.refuse(node, f"{ast.unparse(node)} is outside its group", "Give one index within its length")
        return self._word(self.table, index) if self.table else replace(self, index=index)

    def _word(self, field: Field, within: ast.expr) -> ast.Subscript:
        fixed, terms = field.word, []
        for index, stride in ((self.index or literal(0), field.stride), (within, 1)):
            if (number := number_in(index)) is not None:
                fixed += number * stride
            else:
                terms.append(index if stride == 1 else ast.BinOp(index, ast.Mult(), literal(stride)))
        place = terms.pop(0) if terms else literal(fixed)
        for term in [*terms, literal(fixed)] if number_in(place) is None and fixed else terms:
            place = ast.BinOp(place, ast.Add(), term)
        return ast.Subscript(self.words, place, ast.Load())
