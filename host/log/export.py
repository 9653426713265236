"""A log as a table: CSV or Parquet, in constant memory."""

import contextlib
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from framesaw.host.errors import UserError
from framesaw.host.files.output import csv_safe, refuse_overwrite
from framesaw.host.link.status import LOAD_KEYS
from framesaw.host.log.choices import Rows
from framesaw.host.log.entries import Event, Stroke
from framesaw.host.log.reader import LogReader
from framesaw.host.log.whole import read_batches

_BATCH_ROWS = 10_000
_DECIMALS = {"time_s": 6, "crank_deg": 5, "feed_mm": 6, "deflection_mm": 4}


_NUMBERS = ["period_s", "rpm", "fed_mm", "moved_mm", "load_nm", "adaptive_percent"]
_NUMBERS += [f"{prefix}_{key}" for key in LOAD_KEYS for prefix in ("mean", "peak", "least")]
_SCHEMAS = {
    Rows.STROKES: pa.schema(
        {
            "time_s": pa.float64(),
            "number": pa.int64(),
            "state": pa.string(),
            "limit": pa.string(),
            "in_wood": pa.bool_(),
        }
        | dict.fromkeys(_NUMBERS, pa.float64())
    ),
    Rows.EVENTS: pa.schema({"time_s": pa.float64()} | dict.fromkeys(("kind", "text", "state", "fault"), pa.string())),
}


def _tick_tables(reader: LogReader) -> Iterator[Any]:
    for batch in read_batches(reader):
        if isinstance(batch, dict):
            rounded = {
                name: np.round(values, _DECIMALS.get(name, 3)) + 0.0 if values.dtype.kind == "f" else values
                for name, values in batch.items()
            }
            # Through pandas' rule, NaN becomes an empty cell: the sensor is not fitted.
            yield pa.table({name: pa.array(values, from_pandas=True) for name, values in rounded.items()})


def _summary_tables(reader: LogReader, rows: Rows, for_spreadsheet: bool) -> Iterator[Any]:
    kind, schema = Stroke if rows == Rows.STROKES else Event, _SCHEMAS[rows]
    batch: list[dict[str, Any]] = []
    for entry in reader.entries(ticks=False):
        if isinstance(entry, Stroke | Event) and isinstance(entry, kind):
            row = entry.data | {"time_s": round(entry.time_s, 6)}
            batch.append({k: csv_safe(v) if for_spreadsheet and isinstance(v, str) else v for k, v in row.items()})
        if len(batch) == _BATCH_ROWS:
            yield pa.Table.from_pylist(batch, schema)
            batch = []
    if batch:
        yield pa.Table.from_pylist(batch, schema)


def export_log(
    reader: LogReader,
    out: Path,
    rows: Rows = Rows.TICKS,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> int:
    """The ending of `out` picks the format. Returns the count of rows; `out` is whole or untouched."""
    as_csv = out.suffix.lower() == ".csv"
    if not as_csv and out.suffix.lower() not in (".parquet", ".pq"):
        raise UserError(f"{out} must end in .csv or .parquet.")
    refuse_overwrite(out, force)
    out.parent.mkdir(parents=True, exist_ok=True)
    draft, count = out.with_name(f".framesaw-{secrets.token_hex(4)}.part"), 0
    try:
        with draft.open("xb") as sink, contextlib.ExitStack() as stack:
            writer = None
            for table in _tick_tables(reader) if rows == Rows.TICKS else _summary_tables(reader, rows, as_csv):
                if writer is None and as_csv:
                    # Only events have text beyond ASCII, for which Excel needs the byte order mark.
                    sink.write(
                        (("\ufeff" if rows == Rows.EVENTS else "") + ",".join(table.column_names) + "\n").encode()
                    )
                    quoting = "none" if rows == Rows.TICKS else "needed"
                    options = pa.csv.WriteOptions(include_header=False, quoting_style=quoting)
                    writer = stack.enter_context(pa.csv.CSVWriter(sink, table.schema, write_options=options))
                elif writer is None:
                    writer = stack.enter_context(pa.parquet.ParquetWriter(sink, table.schema, compression="zstd"))
                writer.write_table(table)
                count += len(table)
                if progress:
                    progress(reader.share_read)
        if not count:
            other = " Its stroke summaries export with --rows strokes." if rows == Rows.TICKS else ""
            if not reader.complete and reader.metadata.get("level") != "strokes":
                other = " It was cut off, or is still being written."
            raise UserError(f"{reader.path} holds no {rows}.{other}")
        draft.replace(out)
    except pa.ArrowException as error:
        raise UserError(f"{reader.path} holds {rows} that are damaged: {error}") from None
    except OSError as error:
        raise UserError(f"Cannot write {out}: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)
    return count
