"""Writers of the table formats that `export` offers. Each takes the rows batch by batch, as Arrow tables."""

import contextlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from framesaw.host.files.output import csv_safe

SHEET_ROWS = 1_048_575  # that a spreadsheet holds under its header
WriteTable = Callable[[Any], None]


def _with_column(table: Any, name: str, values: Any) -> Any:
    return table.set_column(table.schema.get_field_index(name), name, values)


@contextlib.contextmanager
def csv_writer(file: IO[bytes], schema: Any, decimal_comma: bool, free_text: bool) -> Iterator[WriteTable]:
    """With `decimal_comma`, semicolons part the columns. `free_text` is text that people may have typed."""
    delimiter = ";" if decimal_comma else ","
    mark = "\ufeff" if "text" in schema.names else ""  # Excel needs the byte order mark for letters beyond ASCII
    file.write((mark + delimiter.join(schema.names) + "\n").encode())
    # Arrow quotes all text or none, and numbers with a comma are text to it. A spreadsheet reads them either way.
    quoting = "needed" if free_text else "none"
    options = pa.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style=quoting)

    def write(table: Any) -> None:
        for field in schema:
            column = table[field.name]
            if decimal_comma and field.type == pa.float64():
                table = _with_column(table, field.name, pa.compute.replace_substring(column.cast("string"), ".", ","))
            elif free_text and field.type == pa.string():
                texts = [text and csv_safe(text) for text in column.to_pylist()]
                table = _with_column(table, field.name, pa.array(texts, pa.string()))
        pa.csv.write_csv(table, file, options)

    yield write


@contextlib.contextmanager
def parquet_writer(file: IO[bytes], schema: Any) -> Iterator[WriteTable]:
    with pa.parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        yield writer.write_table


def _text_cell(sheet: Any, text: str) -> Any:
    """openpyxl would store "=A1" as a formula and "#N/A" as an error, and refuses control characters."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", text))
    cell.data_type, cell.quotePrefix = "s", True
    return cell


@contextlib.contextmanager
def xlsx_writer(file: IO[bytes], schema: Any, title: str, free_text: bool) -> Iterator[WriteTable]:
    """Rows that one sheet cannot hold go on in the next."""
    book, count = Workbook(write_only=True), 0

    def write(table: Any) -> None:
        nonlocal count
        for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
            if count % SHEET_ROWS == 0:
                begun = book.create_sheet(f"{title} {count // SHEET_ROWS + 1}" if count else title)
                begun.freeze_panes = "B2"
                begun.append(schema.names)
            sheet = book.worksheets[-1]
            sheet.append([_text_cell(sheet, v) if isinstance(v, str) else v for v in row] if free_text else row)
            count += 1

    try:
        yield write
    except BaseException:
        for sheet in book.worksheets:  # each has a temporary file open
            sheet.close()
        raise
    book.save(file)
