"""Turns a CSV file or a workbook into numbered rows of trimmed text cells, without the blank rows."""

import csv
import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import is_ambiguous, is_number

Row = tuple[int, list[str]]

SAMPLE_ROWS = 200
MAX_COLUMNS = 1000
MAX_UNPACKED_BYTES = 200_000_000
_DELIMITERS = ("\t", ";", "|", ",")  # on a tie the comma loses, since it may be a decimal mark


def csv_rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if trimmed := _trim(cells, name, line):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error:
        raise UserError(f"{name}, line {line}: a cell never ends. Is a closing quote missing?") from None


def find_delimiter(text: str, name: str) -> str:
    """The delimiter that splits the first rows into the most cells that are whole numbers or words."""
    head = text.lstrip()[:100_000]

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [cells for _, cells in itertools.islice(csv_rows(head, delimiter, name), SAMPLE_ROWS)]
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


def workbook_sheets(data: bytes, name: str) -> dict[str, list[Row]]:
    """The visible sheets of an xlsx file. A formula gives the value that was last saved with it."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UserError(f"{name} is too large: the limit is {MAX_UNPACKED_BYTES / 1e6:g} MB once unpacked.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs store a wrong size
                    sheets[sheet.title] = [
                        (line, cells)
                        for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
                        if (cells := _trim([_as_text(value) for value in values], name, line))
                    ]
            return sheets
    except UserError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise
        raise UserError(f"{name} is not an xlsx workbook, or is damaged. Save it again as xlsx or CSV.") from None


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    text = str(value)
    return f"{text}0" if isinstance(value, float) and is_ambiguous(text) else text  # 1.7610 has only one reading


def _trim(cells: list[str], name: str, line: int) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise UserError(f"{name}, line {line}: {len(cells)} columns, and the limit is {MAX_COLUMNS}.")
    return cells
