"""The one reader of users' tables: traces, board measurements and spring catalogues, as CSV or xlsx."""

import contextlib
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import decimal_mark, is_ambiguous, is_number, parse_number
from framesaw.host.files.sheets import SAMPLE_ROWS, Row, csv_rows, find_delimiter, workbook_sheets
from framesaw.host.files.text import decode, read_bytes


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


MAX_TABLE_BYTES = 50_000_000
BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"})

SUMS = vocabulary(
    "mean average avg median min minimum max maximum range sd std stdev stddev deviation sigma sum total totals count "
    "mittel mittelwert summe gesamt moyenne среднее средняя мин макс минимум максимум размах ско сумма итого всего"
)

_UNITS = vocabulary("s ms deg rad nm knm n kn mm cm in inch mil mils мм")
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def column_key(name: str) -> str:
    """What headers are matched by: "Time (s)" and "TIME_S" are both time_s."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold()))


class Table:
    """Cells under a header. A column is given by its name, in any case, or by its position."""

    def __init__(self, source: str, header: Sequence[str], rows: Sequence[Row], delimiter: str, decimal: str | None):
        self.source = source
        self.columns = tuple(name or f"column {index + 1}" for index, name in enumerate(header))
        self.lines = [line for line, _ in rows]
        self._delimiter = delimiter
        self._decimal = decimal
        self._cells = [[cells[i] if i < len(cells) else "" for _, cells in rows] for i in range(len(header))]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return column_key(name) in map(column_key, self.columns)

    def texts(self, column: str | int) -> list[str]:
        return list(self._cells[self.index(column)])

    def numbers(
        self, column: str | int, allow_blank: bool = False, thousands: bool | None = None
    ) -> NDArray[np.float64]:
        """The column's finite values. With `allow_blank`, a cell that is empty or says "n/a" gives NaN.

        `thousands` is for a caller that knows the size of the values: whether 1,761 is 1761, if no cell settles it.
        """
        index = self.index(column)
        cells = self._cells[index]
        decimal = self._decimal or self._find_decimal(index, thousands)
        if (values := _convert_plain(cells, decimal)) is not None:
            return values
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if (value := parse_number(cell, decimal)) is not None:
                values[row] = value
            elif not (allow_blank and cell.casefold() in BLANKS):
                raise self.error(row, index, f"{_quote(cell)} is not a number." if cell else "the cell is empty.")
        return values

    def error(self, row: int, column: str | int, problem: str) -> UserError:
        """An error that points at one cell; `row` counts from 0, as the arrays do."""
        return UserError(f"{self.source}, line {self.lines[row]}, {self.columns[self.index(column)]}: {problem}")

    def without_sums(self) -> tuple["Table", list[int]]:
        """The table less the rows such as "Total" that end a spreadsheet, and their lines."""
        sums = {
            row
            for cells in self._cells[:3]
            for row in range(max(len(self) - 10, 1), len(self))
            if _names_a_sum(cells[row]) and cells.count(cells[row]) == 1  # Max may be the sawyer
        }
        if not sums:
            return self, []
        pairs = enumerate(zip(self.lines, zip(*self._cells, strict=True), strict=True))
        kept = [(line, list(cells)) for row, (line, cells) in pairs if row not in sums]
        table = Table(self.source, self.columns, kept, self._delimiter, self._decimal)
        return table, [self.lines[row] for row in sorted(sums)]

    def index(self, column: str | int) -> int:
        if not isinstance(column, str):
            return column
        found = [index for index, name in enumerate(self.columns) if column_key(name) == column_key(column)]
        if not found:
            raise UserError(f"{self.source} has no column {column}. It has {_quote(', '.join(self.columns), 200)}.")
        if len(found) > 1:
            raise UserError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called {column}.")
        return found[0]

    def _find_decimal(self, index: int, thousands: bool | None) -> str:
        """The decimal mark for cells such as 1,761: by the column, else by the table, else by the delimiter."""
        cells = self._cells[index]
        whole = "".join(cells)
        if "." not in whole and "," not in whole:
            return "."
        if "," not in whole and any(map(decimal_mark, cells)):
            return "."
        row = next((row for row, cell in enumerate(cells) if is_ambiguous(cell)), None)
        if row is None:
            return "," if "," in whole else "."
        marks = _proven_marks(cells) or self._marks_of_table
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and thousands is not None and ("." in whole) != ("," in whole):
            return "." if ("." in whole) != thousands else ","
        if not marks and "," not in whole:
            return "."
        if not marks and "." not in whole and self._delimiter == ";":
            return ","
        cell = cells[row]
        raise self.error(
            row,
            index,
            f"{cell!r} is ambiguous: the mark may be decimal ({cell.replace(',', '.')}) or for thousands "
            f"({re.sub('[.,]', '', cell)}). Save the numbers with one decimal mark and no thousands separator.",
        )

    @cached_property
    def _marks_of_table(self) -> set[str]:
        return _proven_marks([cell for cells in self._cells for cell in cells])


def _names_a_sum(cell: str) -> bool:
    words = set(column_key(cell).split("_"))
    return bool(words & SUMS) and words <= SUMS | {"standard", "dev", "grand", "mm", "all", "thickness"}


def _units_in(cells: Sequence[str]) -> dict[int, str]:
    """By column, if the row holds nothing but units."""
    keys = {index: column_key(cell.replace("°", "deg").replace("·", "")) for index, cell in enumerate(cells)}
    units = {index: key for index, key in keys.items() if cells[index].casefold() not in BLANKS}
    return units if set(units.values()) <= _UNITS else {}


def _check_units(header: Sequence[str], row: Row, name: str) -> None:
    line, cells = row
    for index, unit in _units_in(cells[: len(header)]).items():
        named = column_key(header[index]).rpartition("_")[2]
        if named in _UNITS and named != unit:
            raise UserError(f"{name}, line {line}: {header[index]} is given in {cells[index]}; convert it to {named}.")


def _proven_marks(cells: Sequence[str]) -> set[str]:
    return {mark for cell in set(cells) if (mark := decimal_mark(cell))}


def _convert_plain(cells: Sequence[str], decimal: str) -> NDArray[np.float64] | None:
    """The fast way, for a column of nothing but plain numbers."""
    whole = "\0".join(cells)
    if not re.search(rf"[^0-9eE+\-\0{decimal}]", whole):
        with contextlib.suppress(ValueError):
            values = np.array(whole.replace(",", ".").split("\0"), dtype=np.float64)
            if np.isfinite(values).all():
                return values
    return None


def _quote(text: str, limit: int = 40) -> str:
    return repr(text if len(text) <= limit else text[:limit] + "…")


def read_table(
    path: Path | str,
    required: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: int = MAX_TABLE_BYTES,
) -> Table:
    """Read a table of at least one row. Its header is the first row that names all the `required` columns.

    With none required, the header is the row above the numbers, and may be absent.
    """
    name = str(path)
    if decimal not in (None, ".", ","):
        raise UserError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    data = read_bytes(path, max_bytes)
    if data.startswith(_OLD_EXCEL):
        raise UserError(f"{name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(_ZIP):
        name, rows = _choose_sheet(workbook_sheets(data, name), name, required, sheet)
        delimiter = ""
    else:
        text = decode(data, name, encoding)
        delimiter = find_delimiter(text, name)
        rows = list(csv_rows(text, delimiter, name))
    header, first = _find_header(rows, name, required)
    if first < len(rows) and _units_in(rows[first][1]):
        _check_units(header, rows[first], name)
        first += 1
    body = [row for row in rows[first:] if row[1] != header]  # joined exports repeat their header
    if not body:
        raise UserError(f"{name} has a header but no rows.")
    for line, cells in body:
        if len(cells) > len(header):
            hint = " With decimal commas, separate the columns by semicolons." if delimiter == "," else ""
            raise UserError(f"{name}, line {line}: {len(cells)} cells under a header of {len(header)}.{hint}")
    return Table(name, header, body, delimiter, decimal)


def _choose_sheet(
    sheets: dict[str, list[Row]], name: str, required: Sequence[str], wanted: str | None
) -> tuple[str, list[Row]]:
    if wanted is not None:
        titles = [title for title in sheets if title.casefold() == wanted.casefold()]
        if not titles:
            raise UserError(f"{name} has no sheet {wanted!r}. It has {', '.join(map(repr, sheets))}.")
    else:
        titles = []
        for title, rows in sheets.items():
            with contextlib.suppress(UserError):
                _find_header(rows, name, required)
                titles.append(title)
        if len(titles) > 1:
            raise UserError(
                f"{name} has a table on each of the sheets {', '.join(map(repr, titles))}. "
                "Choose one, or save it as a file of its own."
            )
    if not titles:
        return name, max(sheets.values(), key=len, default=[])  # reading it says what is wrong
    return f"{name}, sheet {titles[0]!r}", sheets[titles[0]]


def _find_header(rows: Sequence[Row], name: str, required: Sequence[str]) -> tuple[list[str], int]:
    """The header's cells, and the index of the first row under it."""
    if not rows:
        raise UserError(f"{name} is empty.")
    sample = [cells for _, cells in rows[:SAMPLE_ROWS]]
    if not required:
        return _header_above_numbers(sample, name)
    missing = [[need for need in required if column_key(need) not in map(column_key, cells)] for cells in sample]
    best = min(range(len(sample)), key=lambda index: len(missing[index]))
    if missing[best]:
        raise UserError(
            f"{name} has no column {' or '.join(missing[best])}. It needs a header with {', '.join(required)}; "
            f"line {rows[best][0]} has {_quote(', '.join(sample[best]), 200)}."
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
        if index and _units_in(sample[index]) and is_header(index - 1):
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
