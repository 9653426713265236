"""The built tick, made to tell which lines it runs, and how near each condition comes to going the other way."""

import ast
import re
import sys
from array import array
from typing import Any

from framesaw.host.builder.modules import built_control, control_sources

Outcome = tuple[int, bool]  # a condition's number, and whether it held


class TracedTick:
    def __init__(self) -> None:
        text = control_sources(for_board=False)["tick"]
        self.origins = {
            at: found[1]
            for at, line in enumerate(text.splitlines(), 1)
            if (found := re.search(r"# (\S+:\d+)$", line)) and not line.strip().startswith(("while 1", "def "))
        }
        self.line_of: list[int] = []
        self._gaps: dict[Outcome, int] = {}
        tree = ast.parse(text.replace("@micropython.viper", "").replace(": ptr32", ""))
        for node in list(ast.walk(tree)):
            if isinstance(node, ast.If | ast.IfExp | ast.While) and not isinstance(node.test, ast.Constant):
                node.test = self._noted(node.test)
        space: dict[str, Any] = {"gaps": self._gaps}
        exec(ast.unparse(tree), space)
        self._tick = space["tick"]

    def _noted(self, test: ast.expr) -> ast.expr:
        match test:
            case ast.BoolOp(op=op, values=values):
                return ast.BoolOp(op, [self._noted(value) for value in values])
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return ast.UnaryOp(ast.Not(), self._noted(operand))
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                gap: ast.expr = ast.BinOp(left, ast.Sub(), right)
            case _:
                gap, op = test, ast.NotEq()
        holds = ast.unparse(ast.Compare(ast.NamedExpr(ast.Name("gap_"), gap), [op], [ast.Constant(0)]))
        self.line_of.append(test.lineno)
        noted = f"(gaps.setdefault(({len(self.line_of) - 1}, holds_ := {holds}), gap_), holds_)[1]"
        return ast.parse(noted, mode="eval").body

    def gaps(self, memory: "array[int]") -> dict[Outcome, int]:
        """The difference between the two sides of each condition that the tick met. The memory stays as it is."""
        self._gaps.clear()
        self._tick(memory[:])
        return self._gaps.copy()

    def lines_run(self, memory: "array[int]") -> list[tuple[int, list[int]]]:
        """Each line of the built text in its turn, with the words that it read."""
        run: list[tuple[int, list[int]]] = []

        class Watched(list[int]):
            def __getitem__(self, word: Any) -> Any:
                run[-1][1].append(word)
                return super().__getitem__(word)

        def trace(frame: Any, event: str, _: object) -> Any:
            if frame.f_code is not tick.__code__:
                return None
            run.append((frame.f_lineno, []))
            return trace

        tick, before = built_control()[0], sys.gettrace()
        sys.settrace(trace)
        try:
            tick(Watched(memory))
        finally:
            sys.settrace(before)
        return run
