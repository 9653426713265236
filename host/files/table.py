"""The one reader of users' tables: traces, board measurements and spring catalogues, as CSV or xlsx."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from framesaw.host.errors import UserError
from framesaw.host.files.cells import SEPARATOR, store_rows
from framesaw.host.files.header import BLANKS, Recogniser, column_key, find_header, quote, units_in
from framesaw.host.files.numbers import decimal_mark, is_ambiguous, parse_number
from framesaw.host.files.sheets import SAMPLE_ROWS, Row, csv_rows, find_delimiter, workbook_sheets
from framesaw.host.files.text import decode, read_bytes
from framesaw.host.files.units import Unit, split_header, words_of


def vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


MAX_TABLE_BYTES = 50_000_000

SUMS = vocabulary(
    "mean average avg median min minimum max maximum range sd std stdev stddev deviation sigma sum total totals count "
    "mittel mittelwert durchschnitt summe gesamt moyenne "
    "среднее средняя мин макс минимум максимум размах ско сумма итого всего"
)

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class UserTable:
    """Cells under a header. A column is given by its name, in any case, or by its position.

    `lines` holds each row's line in the file. `units` are those of a row of units under the header, by column.
    """

    def __init__(
        self,
        source: str,
        header: Sequence[str],
        rows: Iterable[Row],
        delimiter: str,
        decimal: str | None,
        units: Mapping[int, Unit] | None = None,
    ) -> None:
        self.source = source
        self.columns = tuple(name or f"column {index + 1}" for index, name in enumerate(header))
        self.lines, self._cells = store_rows(rows, len(header))
        self._delimiter = delimiter
        self._decimal = decimal
        self._units = units or {}

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return column_key(name) in map(column_key, self.columns)

    def texts(self, column: str | int, rows: Iterable[int] | None = None) -> list[str]:
        """The column's cells, or only those of `rows`."""
        cells = self._cells[self.index(column)]
        return list(cells) if rows is None else cells.pick(rows)

    def unit(self, column: str | int) -> Unit | None:
        """The unit that the row of units or the header gives the column."""
        index = self.index(column)
        return self._units.get(index) or split_header(self.columns[index])[1]

    def numbers(
        self, column: str | int, allow_blank: bool = False, thousands: bool | None = None
    ) -> NDArray[np.float64]:
        """The column's finite values. With `allow_blank`, a cell that is empty or says "n/a" gives NaN.

        `thousands` is for a caller that knows the size of the values: whether 1,761 is 1761, if no cell settles it.
        """
        index = self.index(column)
        cells = self._cells[index]
        decimal = self._decimal or self._find_decimal(index, thousands)
        values = np.full(len(self), np.nan)
        for first, block in zip(itertools.count(0, cells.block_rows), cells.blocks):
            if (plain := _convert_plain(block, decimal)) is not None:
                values[first : first + len(plain)] = plain
                continue
            for row, cell in enumerate(block.split(SEPARATOR), first):
                if (value := parse_number(cell, decimal)) is not None:
                    values[row] = value
                elif not (allow_blank and cell.casefold() in BLANKS):
                    raise self.error(row, index, f"{quote(cell)} is not a number." if cell else "the cell is empty.")
        return values

    def error(self, row: int, column: str | int, problem: str) -> UserError:
        """An error that points at one cell; `row` counts from 0, as the arrays do."""
        return UserError(f"{self.source}, line {self.lines[row]}, {self.columns[self.index(column)]}: {problem}")

    def without_sums(self) -> tuple["UserTable", list[int]]:
        """The table less the rows such as "Total" that end a spreadsheet, and their lines."""
        last = range(max(len(self) - 10, 1), len(self))
        sums = {
            row
            for cells in self._cells[:3]
            for row, cell in zip(last, cells.pick(last), strict=True)
            if _names_a_sum(cell) and sum(other == cell for other in cells) == 1  # Max may be the sawyer
        }
        if not sums:
            return self, []
        pairs = enumerate(zip(self.lines, zip(*self._cells, strict=True), strict=True))
        kept = ((line, list(cells)) for row, (line, cells) in pairs if row not in sums)
        table = UserTable(self.source, self.columns, kept, self._delimiter, self._decimal, self._units)
        return table, self.lines[sorted(sums)].tolist()

    def index(self, column: str | int) -> int:
        """The position of a column. A name may leave out the unit, or be the column's number, counted from 1."""
        if not isinstance(column, str):
            return column
        found = [index for index, name in enumerate(self.columns) if column_key(name) == column_key(column)]
        found = found or [index for index, name in enumerate(self.columns) if split_header(name)[0] == words_of(column)]
        if not found and column.isdecimal() and 1 <= int(column) <= len(self.columns):
            return int(column) - 1
        if not found:
            raise UserError(f"{self.source} has no column {column}. It has {quote(', '.join(self.columns), 200)}.")
        if len(found) > 1:
            raise UserError(f"{self.source}: columns {found[0] + 1} and {found[1] + 1} are both called {column}.")
        return found[0]

    def _find_decimal(self, index: int, thousands: bool | None) -> str:
        """The decimal mark for cells such as 1,761: by the column, else by the table, else by the delimiter."""
        cells = self._cells[index]
        whole = "".join(mark for mark in ".," if mark in cells)
        if "." not in whole and "," not in whole:
            return "."
        if "," not in whole and any(map(decimal_mark, cells)):
            return "."
        suspect = any(re.search(r"[.,]\d{3}(?!\d)", block) for block in cells.blocks)
        row = next((row for row, cell in enumerate(cells) if is_ambiguous(cell)), None) if suspect else None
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
        (cell,) = cells.pick([row])
        raise self.error(
            row,
            index,
            f"{cell!r} is ambiguous: the mark may be decimal ({cell.replace(',', '.')}) or for thousands "
            f"({re.sub('[.,]', '', cell)}). Save the numbers with one decimal mark and no thousands separator.",
        )

    @cached_property
    def _marks_of_table(self) -> set[str]:
        return _proven_marks(itertools.chain.from_iterable(self._cells))


def _names_a_sum(cell: str) -> bool:
    words = set(column_key(cell).split("_"))
    return bool(words & SUMS) and words <= SUMS | {"standard", "dev", "grand", "mm", "all", "thickness"}


def _check_units(header: Sequence[str], units: Mapping[int, Unit], place: str) -> None:
    for index, title in enumerate(header):
        named, given = split_header(title)[1], units.get(index)
        if named and given and named.quantity == given.quantity and named.size != given.size:
            raise UserError(
                f"{place}: {title} is given in {given.text}, but its header says {named.text}. Correct one of them."
            )


def _proven_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in cells if (mark := decimal_mark(cell))}


def _convert_plain(block: str, decimal: str) -> NDArray[np.float64] | None:
    """The fast way, for a block of nothing but plain numbers."""
    if not re.search(rf"[^0-9eE+\-{SEPARATOR}{decimal}]", block):
        with contextlib.suppress(ValueError):
            values = np.array(block.replace(",", ".").split(SEPARATOR), dtype=np.float64)
            if np.isfinite(values).all():
                return values
    return None


def read_table(
    path: Path | str,
    required: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    max_bytes: int = MAX_TABLE_BYTES,
    recognise: Recogniser | None = None,
) -> UserTable:
    """Read a table of at least one row. Its header is the first row that names all the `required` columns.

    With none required, it is the first row that `recognise` accepts, else the row above the numbers, and may be absent.
    """
    name = str(path)
    if decimal not in (None, ".", ","):
        raise UserError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    data = read_bytes(path, max_bytes)
    if data.startswith(_OLD_EXCEL):
        raise UserError(f"{name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(_ZIP):
        name, rows = _choose_sheet(workbook_sheets(data, name), name, required, recognise, sheet)
        delimiter = ""
    else:
        text = decode(data, name, encoding)
        delimiter = find_delimiter(text, name)
        rows = csv_rows(text, delimiter, name)
    del data
    head = list(itertools.islice(rows, SAMPLE_ROWS + 1))
    header, first = find_header(head[:SAMPLE_ROWS], name, required, recognise)
    repeated = [header]  # joined exports repeat their header
    if first < len(head) and all(cell and not cell.strip("-–—=:") for cell in head[first][1]):
        first += 1  # a rule under the header
    if delimiter == " " and header[0] in ("#", "%", "//") and all(len(row) < len(header) for _, row in head[first:]):
        header = header[1:]  # a comment's mark, and no column
    units = units_in(head[first][1]) if first < len(head) else {}
    if units:
        _check_units(header, units, f"{name}, line {head[first][0]}")
        repeated.append(head[first][1])

    def body() -> Iterator[Row]:
        for line, cells in itertools.chain(head[first:], rows):
            if cells in repeated:
                continue
            if len(cells) > len(header):
                hint = " With decimal commas, separate the columns by semicolons." if delimiter == "," else ""
                raise UserError(f"{name}, line {line}: {len(cells)} cells under a header of {len(header)}.{hint}")
            yield line, cells

    table = UserTable(name, header, body(), delimiter, decimal, units)
    if not len(table):
        raise UserError(f"{name} has a header but no rows.")
    return table


def _choose_sheet(
    sheets: dict[str, Iterator[Row]],
    name: str,
    required: Sequence[str],
    recognise: Recogniser | None,
    wanted: str | None,
) -> tuple[str, Iterator[Row]]:
    if wanted is not None:
        for title, rows in sheets.items():
            if title.casefold() == wanted.casefold():
                return f"{name}, sheet {title!r}", rows
        raise UserError(f"{name} has no sheet {wanted!r}. It has {', '.join(map(repr, sheets))}.")
    heads = {title: list(itertools.islice(rows, SAMPLE_ROWS)) for title, rows in sheets.items()}
    headers = {}
    for title, head in heads.items():
        with contextlib.suppress(UserError):
            headers[title] = find_header(head, name, required, recognise)[0]
    titles = [title for title, header in headers.items() if recognise and recognise(header)] or list(headers)
    if len(titles) > 1:
        raise UserError(
            f"{name} has a table on each of the sheets {', '.join(map(repr, titles))}. Choose one with --sheet."
        )
    if not titles:
        longest: list[Row] = max(heads.values(), key=len, default=[])
        return name, iter(longest)  # reading it says what is wrong
    return f"{name}, sheet {titles[0]!r}", itertools.chain(heads[titles[0]], sheets[titles[0]])
