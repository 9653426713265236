"""Tells a table's measuring points from its dates, labels and sums."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import parse_number
from framesaw.host.files.table import BLANKS, SUMS, Table, column_key, vocabulary

_OTHER_QUANTITIES = vocabulary(
    "date time datetime timestamp nominal target spacer tolerance width length moisture weight speed rpm "
    "temperature datum zeit soll breite länge дата время номинал прокладка ширина длина влажность"
)
_LABELS = vocabulary(
    "board no nr num number id index shift saw batch lot log sample piece line grade operator brett schicht доска "
    "доски номер смена пила партия бревно сорт"
)
_SAMPLE = 500
_SAME_SIZE = 1.25  # two points on the same boards differ by less than this factor


@dataclass(frozen=True)
class Columns:
    points: list[int]
    labels: list[int]
    notes: list[str]


def sort_columns(table: Table, named: Sequence[str] = ()) -> Columns:
    """`named` are the user's own choice of points; without them, headers and values decide."""
    cells = {index: _sample(table.texts(index)) for index in range(len(table.columns))}
    numbers = {index: _numbers(sample) for index, sample in cells.items()}
    notes = []
    if named:
        points = list(dict.fromkeys(table.index(name) for name in named))
    else:
        numeric = [index for index, sample in cells.items() if sample and 2 * len(numbers[index]) >= len(sample)]
        candidates = [i for i in numeric if not (_named_otherwise(table.columns[i]) or _counts_up(numbers[i]))]
        points = _agreeing(table, {index: median(numbers[index]) for index in candidates})
        # Pos3 among Pos1 to Pos6 is a point whatever it holds, so that a bad cell in it is reported.
        stems = [_stem(table.columns[index]) for index in points]
        family = {stem for stem in stems if stems.count(stem) > 1} - {"column_"}
        points = [i for i in cells if i in points or (cells[i] and _stem(table.columns[i]) in family)]
        notes = [
            f"Column {table.columns[index]!r} is left out: its values are unlike the others. --points overrides that."
            for index in candidates
            if index not in points
        ]
    if len(points) < 2:
        raise UserError(
            f"{table.source} has {len(points)} column(s) of thickness, and needs at least 2: a row for each board and "
            f"a column of bare numbers for each point. Name them with --points. It has {', '.join(table.columns[:20])}."
        )
    labels = [
        index
        for index, sample in cells.items()
        if index not in points and sample and _identifies(table.columns[index], sample, numbers[index])
    ]
    return Columns(points, labels, notes)


def _sample(cells: list[str]) -> list[str]:
    filled = [cell for cell in cells if cell.casefold() not in BLANKS]
    return filled[:: len(filled) // _SAMPLE + 1]


def _numbers(cells: list[str]) -> list[float]:
    """Good enough to compare sizes. The table's own reading settles the decimal mark."""
    decimal = "," if any("," in cell for cell in cells) else "."
    return [value for cell in cells if (value := parse_number(cell, decimal)) is not None]


def _words(header: str) -> set[str]:
    return set(column_key(header).split("_")) - {""}


def _stem(header: str) -> str:
    return re.sub(r"\d+", "", column_key(header))


def _named_otherwise(header: str) -> bool:
    """ "Board no." is a label, but "Board thickness" and "Saw 1" are not."""
    words = _words(header)
    return bool(words & (SUMS | _OTHER_QUANTITIES)) or words <= _LABELS


def _counts_up(values: list[float]) -> bool:
    steps = {after - before for before, after in pairwise(values)}
    return len(steps) == 1 and min(steps) >= 1 and values[0].is_integer() and (len(values) > 4 or values[0] <= 1)


def _identifies(header: str, cells: list[str], values: list[float]) -> bool:
    return len(values) < len(cells) or _words(header) <= _LABELS or _counts_up(values)


def _agreeing(table: Table, sizes: dict[int, float]) -> list[int]:
    """The largest group of columns whose values are of one size."""
    groups = [
        [index for index, size in sizes.items() if abs(least) <= abs(size) <= abs(least) * _SAME_SIZE]
        for least in sizes.values()
    ]
    best = max(groups, key=len, default=[])
    for rival in groups:
        if len(rival) == len(best) > 1 and not set(rival) & set(best):
            first, second = (", ".join(table.columns[index] for index in group) for group in (best, rival))
            raise UserError(f"{table.source}: the thickness may be in {first} or in {second}. Choose with --points.")
    return best
