"""Gives each 32 words of an array a pointer of their own, such as `m_at_96` for `m[96]` to `m[127]`.

A Cortex-M0 reaches only that far from a pointer in one instruction, and viper's way round costs up to 13 cycles and
16 bytes. On Xtensa, viper's store at a constant index of 256 or more overwrites a register.
"""

import ast
from collections import Counter
from collections.abc import Container

from framesaw.host.builder.names import assigned_names, is_written, literal, number_in

_PAGE_WORDS = 32
_FAR_WORD = 256
_LEAST_USES = 4  # to pay for setting the pointer


def use_pages(function: ast.FunctionDef, pointers: Container[str]) -> None:
    """`pointers` are the function's ptr32 variables. Those that never change get pages."""
    assigned = Counter(assigned_names(function))
    set_at = {each.arg: 0 for each in function.args.args if not assigned[each.arg]}
    for at, line in enumerate(function.body, 1):
        set_at |= {name: at for name in assigned_names(line) if isinstance(line, ast.Assign) and assigned[name] == 1}
    places = [
        (node, node.value.id, word - word % _PAGE_WORDS, word)
        for node in ast.walk(function)
        if isinstance(node, ast.Subscript) and isinstance(node.value, ast.Name)
        if (word := number_in(node.slice) or 0) >= _PAGE_WORDS
    ]
    uses = Counter((name, first) for _, name, first, _ in places if name in pointers and name in set_at)
    pages = [page for page, count in uses.most_common() if count >= _LEAST_USES]
    for node, name, first, word in places:
        if (name, first) in pages:
            node.value, node.slice = ast.Name(f"{name}_at_{first}"), literal(word - first)
        elif word >= _FAR_WORD and name in pointers and is_written(node):
            node.value, node.slice = _pointer_to(name, word), literal(0)
    # Viper keeps the first variable in a register, so the page that is used most comes first.
    for name, first in sorted(reversed(pages), key=lambda page: -set_at[page[0]]):
        line = ast.Assign([ast.Name(f"{name}_at_{first}")], _pointer_to(name, first), lineno=0)
        vars(line)["origin"] = getattr(function, "origin", "")
        function.body.insert(set_at[name], line)


def _pointer_to(name: str, word: int) -> ast.expr:
    return ast.parse(f"ptr32(uint({name}) + {4 * word})", mode="eval").body
