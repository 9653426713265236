"""Finds a table's header among the titles and notes above it."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import is_number, parse_number
from framesaw.host.files.sheets import Row
from framesaw.host.files.units import Unit, parse_unit

BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})

Recogniser = Callable[[Sequence[str]], bool]


def column_key(name: str) -> str:
    """What headers are matched by: "Time (s)" and "TIME_S" are both time_s."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


def quote(text: str, limit: int = 40) -> str:
    return repr(text if len(text) <= limit else text[:limit] + "…")


def units_in(cells: Sequence[str]) -> dict[int, Unit]:
    """The units by column, if this is a row of units: it has no number, and half of its cells are known units."""
    filled = {index: cell for index, cell in enumerate(cells) if cell.casefold() not in BLANKS}
    known = {index: parse_unit(cell) for index, cell in filled.items()}
    if any(map(is_number, cells)) or 2 * sum(unit is not None for unit in known.values()) < len(filled):
        return {}
    return {index: unit or Unit(filled[index], "raw", 1) for index, unit in known.items()}


def find_header(
    rows: Sequence[Row], name: str, required: Sequence[str], recognise: Recogniser | None = None
) -> tuple[list[str], int]:
    """The header's cells, and the index of the first row under it. `rows` are the table's first."""
    if not rows:
        raise UserError(f"{name} is empty.")
    sample = [cells for _, cells in rows]
    if not required:
        known = [index for index, cells in enumerate(sample) if recognise and recognise(cells)]
        if known:
            return sample[known[0]], known[0] + 1
        return _header_above_numbers(sample, name)
    missing = [[need for need in required if column_key(need) not in map(column_key, cells)] for cells in sample]
    best = min(range(len(sample)), key=lambda index: len(missing[index]))
    if missing[best]:
        raise UserError(
            f"{name} has no column {' or '.join(missing[best])}. It needs a header with {', '.join(required)}; "
            f"line {rows[best][0]} has {quote(', '.join(sample[best]), 200)}."
        )
    return sample[best], best + 1


def _numbers_the_points(rows: Sequence[list[str]]) -> bool:
    """Whether the first row is a header such as 1, 2, 3 or 0.5, 2, 3.5: rising, and mostly unlike the next row."""
    values = [[parse_number(cell, "," if "," in cell else ".") for cell in cells] for cells in rows]
    pairs = [(a, b) for a, b in zip(values[0], values[-1], strict=False) if a is not None and b is not None]
    rising = all(left < right for (left, _), (right, _) in itertools.pairwise(pairs))
    unlike = sum(abs(above - below) > 0.2 * abs(below) for above, below in pairs)
    return len(pairs) > 1 and rising and 2 * unlike > len(pairs)


def _header_above_numbers(sample: Sequence[list[str]], name: str) -> tuple[list[str], int]:
    numeric = [{index for index, cell in enumerate(cells) if is_number(cell)} for cells in sample]
    shapes = Counter(frozenset(columns) for columns in numeric if columns)
    if not shapes:
        raise UserError(f"{name} has no rows of numbers.")
    usual = max(shapes, key=lambda columns: shapes[columns] * len(columns))

    def is_header(index: int) -> bool:
        if index and units_in(sample[index]) and is_header(index - 1):
            return False
        cells = [cell for column, cell in enumerate(sample[index]) if column in usual and cell.casefold() not in BLANKS]
        if len(cells) < max(len(usual) - 1, min(len(usual), 2)):
            return False
        return not any(map(is_number, cells)) or _numbers_the_points(sample[index : index + 2])

    data = next(
        (index for index, columns in enumerate(numeric) if 2 * len(columns & usual) > len(usual)),
    )
    above = itertools.chain([data], range(data - 1, -1, -1))
    header = next(filter(is_header, above), None)
    if header is None:
        return [""] * max(map(len, sample[data:])), data
    return sample[header], header + 1
