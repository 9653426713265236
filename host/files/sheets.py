"""Turns a CSV file or a workbook into numbered rows of trimmed text cells, without the blank rows."""

import contextlib
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import openpyxl

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import is_ambiguous, is_number

Row = tuple[int, list[str]]

SAMPLE_ROWS = 200
MAX_COLUMNS = 1000
MAX_UNPACKED_BYTES = 200_000_000
_DELIMITERS = ("\t", ";", "|", ",")  # on a tie the comma loses, since it may be a decimal mark


def csv_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    return _within_width(_split(text, delimiter, name), name)


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))  # StringIO would copy the text at 4 bytes a letter
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if trimmed := _trim(cells):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error:
        raise UserError(f"{name}, line {line}: a cell never ends. Is a closing quote missing?") from None


def find_delimiter(text: str, name: str) -> str:
    """The delimiter that splits the first rows into the most cells that are whole numbers or words."""
    head = text[:1_000_000].lstrip()[:100_000]
    for delimiter in (*_DELIMITERS, " "):
        if head.partition("\n")[0].count(delimiter) > 2 * MAX_COLUMNS:  # the head may hold nothing but the header
            return delimiter

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [cells for _, cells in itertools.islice(_split(head, delimiter, name), SAMPLE_ROWS)]
        except UserError:
            return 0, 0
        split = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        # "1,5;2,5" also splits at its commas, but leaves a semicolon between digits.
        clean = sum(not any(_joins_numbers(cell) for cell in cells) for cells in split)
        return clean, sum(len(cells) > 1 for cells in rows)

    best = max(_DELIMITERS, key=score)
    return " " if score(best)[0] == 0 < score(" ")[0] else best


def _joins_numbers(cell: str) -> bool:
    return any(mark in cell and is_number(cell.rsplit(mark, 1)[1].strip(' "')) for mark in _DELIMITERS[:-1])


def workbook_sheets(data: bytes, name: str) -> dict[str, Iterator[Row]]:
    """The visible sheets of an xlsx file, read as they are needed. A formula gives its last saved value."""

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs store a wrong size
        numbered = enumerate(sheet.iter_rows(values_only=True), 1)
        while True:
            with _reading_workbook(name):
                batch = list(itertools.islice(numbered, SAMPLE_ROWS))
            if not batch:
                return
            yield from ((line, cells) for line, values in batch if (cells := _trim(map(_as_text, values))))

    with _reading_workbook(name):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UserError(f"{name} is too large: the limit is {MAX_UNPACKED_BYTES / 1e6:g} MB once unpacked.")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: _within_width(rows(sheet), name) for sheet in visible}


@contextlib.contextmanager
def _reading_workbook(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions, which are not read
            yield
    except UserError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise
        raise UserError(f"{name} is not an xlsx workbook, or is damaged. Save it again as xlsx or CSV.") from None


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    text = str(value)
    return f"{text}0" if isinstance(value, float) and is_ambiguous(text) else text  # 1.7610 has only one reading


def _trim(cells: Iterable[str]) -> list[str]:
    trimmed = [cell.strip() for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _within_width(rows: Iterator[Row], name: str) -> Iterator[Row]:
    for line, cells in rows:
        if len(cells) > MAX_COLUMNS:
            raise UserError(
                f"{name}, line {line}: the table is too wide. It has {len(cells)} columns, and the limit is "
                f"{MAX_COLUMNS}. If its records run from left to right, turn it so that each has a row."
            )
        yield line, cells
