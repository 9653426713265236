"""Tells a table's measuring points from its dates, labels and sums."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framesaw.host.boards.derived import Derivation, find_derived, find_settings, find_smoothed
from framesaw.host.errors import UserError
from framesaw.host.files.header import BLANKS, column_key
from framesaw.host.files.numbers import parse_number
from framesaw.host.files.table import SUMS, UserTable, vocabulary
from framesaw.shared.methods.thickness import Floats

_OTHER_QUANTITIES = vocabulary(
    "date time datetime timestamp nominal target spacer tolerance width length moisture weight speed rpm "
    "temperature setpoint limit ucl lcl dry shrinkage kerf datum zeit soll sollmass nennmass breite länge feuchte "
    "дата время номинал ном номинальная номинальный заданная задание допуск отклонение усушка прокладка ширина длина "
    "влажность"
)
_PLACES = vocabulary("часть точка сечение")  # "средняя часть" is the middle of a board, and no mean
_LABELS = vocabulary(
    "board no nr num number id index shift saw batch lot log sample piece line grade operator brett schicht доска "
    "доски номер смена пила партия бревно сорт"
)
_SAMPLE = 500
_SAME_SIZE = 1.25  # two points on the same boards differ by less than this factor
_SAME_SCATTER = 5.0  # and so does their scatter


@dataclass(frozen=True)
class Columns:
    points: list[int]
    labels: list[int]
    notes: list[str]


def sort_columns(table: UserTable, named: Sequence[str] = (), usual: tuple[float, float] = (0, np.inf)) -> Columns:
    """`named` are the user's own choice of points; without them, headers and values decide.

    `usual` is the range of boards' thickness in the table's unit. It settles a choice between two groups of columns.
    """
    rows = range(0, len(table), len(table) // _SAMPLE + 1)
    samples = {index: table.texts(index, rows) for index in range(len(table.columns))}
    filled = {index: sum(cell.casefold() not in BLANKS for cell in cells) for index, cells in samples.items()}
    numbers = {index: _numbers(cells) for index, cells in samples.items() if filled[index]}
    read = {index: int(np.isfinite(values).sum()) for index, values in numbers.items()}
    numeric = {index: values for index, values in numbers.items() if 2 * read[index] >= filled[index]}
    counters = [i for i, values in numeric.items() if _words(table.columns[i]) <= _LABELS or _counts_up(values)]
    left_out: dict[int, str] = {}
    if named:
        points = list(dict.fromkeys(table.index(name) for name in named))
    else:
        points, left_out = _find_points(table, {i: numeric[i] for i in numeric if i not in counters}, usual)
        # Pos3 among Pos1 to Pos6 is a point even if it is full of text, so that a bad cell in it is reported.
        stems = [_stem(table.columns[index]) for index in points]
        family = {stem for stem in stems if stems.count(stem) > 1} - {"column_"}
        points = [i for i in numbers if i in points or (i not in numeric and _stem(table.columns[i]) in family)]
    notes = [f"Column {table.columns[index]!r} is left out: {why}." for index, why in sorted(left_out.items())]
    if len(points) < 2:
        raise UserError(
            f"{table.source} has {len(points)} column(s) of thickness, and needs at least 2: a row for each board and "
            f"a column of bare numbers for each point. Name them with --points. It has {', '.join(table.columns[:20])}."
            + "".join(f" {note}" for note in notes[:5])
        )
    if notes:
        notes[-1] += " To choose the columns yourself, use --points."
    labels = [index for index in numbers if index not in points and (index in counters or read[index] < filled[index])]
    return Columns(points, labels, notes)


def _find_points(
    table: UserTable, columns: dict[int, Floats], usual: tuple[float, float]
) -> tuple[list[int], dict[int, str]]:
    """The measuring points among the columns of numbers, and why each of the others is none."""
    left_out = {
        index: "its name is not that of a measuring point"
        for index in columns
        if _words(table.columns[index]) & (SUMS | _OTHER_QUANTITIES) and not _words(table.columns[index]) & _PLACES
    }

    def rest() -> dict[int, Floats]:
        return {index: values for index, values in columns.items() if index not in left_out}

    left_out |= {index: "it is constant, or nearly so, as a setting is" for index in find_settings(rest())}
    alike = _agreeing(table, rest(), usual)
    left_out |= {index: "its values are unlike the others" for index in rest() if index not in alike}
    left_out |= {index: _explain(table, derivation) for index, derivation in find_derived(rest()).items()}
    left_out |= {index: "it is the mean of several boards" for index in find_smoothed(rest())}
    return list(rest()), left_out


def _explain(table: UserTable, derivation: Derivation) -> str:
    names = [table.columns[index] for index in derivation.sources]
    if len(names) == 1:
        return f"it is derived from {names[0]}"
    listed = ", ".join(names) if len(names) <= 6 else f"{names[0]} to {names[-1]}"
    return f"it is derived from the {derivation.formula} of {listed}"


def _numbers(cells: list[str]) -> Floats:
    """NaN where a cell is no number. Good enough to compare sizes: the table's own reading settles the decimal mark."""
    decimal = "," if any("," in cell for cell in cells) else "."
    return np.array([parse_number(cell, decimal) for cell in cells], dtype=np.float64)


def _words(header: str) -> set[str]:
    return set(column_key(header).split("_")) - {""}


def _stem(header: str) -> str:
    return re.sub(r"\d+", "", column_key(header))


def _counts_up(values: Floats) -> bool:
    """Whether these are running numbers, perhaps with some missing."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if not len(steps) or steps.min() < 1 or (values % 1).any():
        return False
    return len(values) > 12 or (steps.min() == steps.max() and (len(values) > 4 or values[0] <= 1))


def _agreeing(table: UserTable, columns: dict[int, Floats], usual: tuple[float, float]) -> list[int]:
    """The largest group of columns whose values are of one size, and scatter alike."""
    quartiles = {index: np.nanquantile(values, [0.25, 0.5, 0.75]).tolist() for index, values in columns.items()}
    sizes = {index: abs(middle) for index, (_, middle, _) in quartiles.items()}
    groups = [[i for i, size in sizes.items() if least <= size <= least * _SAME_SIZE] for least in sizes.values()]

    def merit(group: list[int]) -> tuple[int, bool]:
        return len(group), usual[0] <= sizes[group[0]] <= usual[1]

    best = max(groups, key=merit, default=[])
    for rival in groups:
        if len(best) > 1 and merit(rival) == merit(best) and not set(rival) & set(best):
            first, second = (", ".join(table.columns[index] for index in group) for group in (best, rival))
            raise UserError(f"{table.source}: the thickness may be in {first} or in {second}. Choose with --points.")
    if len(best) < 3 or len(table) < 10:
        return best
    scatters = {index: quartiles[index][2] - quartiles[index][0] for index in best}
    most = _SAME_SCATTER * max(float(np.median(list(scatters.values()))), 0.02 * sizes[best[0]])
    return [index for index in best if scatters[index] <= most]
