"""A log as a table (CSV, xlsx or Parquet), or as an MCAP file that viewers can plot. Memory does not grow."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

import framesaw
from framesaw.host.errors import UserError
from framesaw.host.files.output import EXPORT_MARK, replacing
from framesaw.host.log.channels import JSON_FIELDS, Fields, compact_json, pack_json, register_json, register_summaries
from framesaw.host.log.columns import Columns
from framesaw.host.log.entries import Event, Reading, Stroke
from framesaw.host.log.reader import LogReader
from framesaw.host.log.tables import WriteTable, csv_writer, parquet_writer, xlsx_writer
from framesaw.host.log.whole import read_batches
from framesaw.host.log.writer import JSON_TOPICS, lean_writer, log_time_ns

ENDINGS = (".csv", ".xlsx", ".parquet", ".mcap")
_BATCH_ROWS = 10_000
_DECIMALS = {"time_s": 6, "crank_deg": 5, "feed_mm": 6, "deflection_mm": 4}
_ARROW_TYPES: dict[Any, Any] = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}
_NUMPY_KINDS = {"b": bool, "i": int, "f": float, "O": str}


class Rows(StrEnum):
    TICKS = "ticks"
    STROKES = "strokes"
    EVENTS = "events"


_SUMMARIES: dict[Rows, tuple[type[Stroke | Event], Fields]] = {
    Rows.STROKES: (Stroke, JSON_FIELDS["/stroke"]),
    Rows.EVENTS: (Event, dict.fromkeys(("kind", "text", "state", "fault"), str)),
}


def _items(reader: LogReader, ticks: bool, start_s: float, end_s: float) -> Iterator[Any]:
    """The strokes, events and statuses of a span of time, and its ticks as batches of rounded columns."""
    for item in read_batches(reader) if ticks else reader.entries(ticks=False):
        if isinstance(item, dict):
            if (wanted := (item["time_s"] >= start_s) & (item["time_s"] <= end_s)).any():
                yield {name: _rounded(name, values[wanted]) for name, values in item.items()}
        elif isinstance(item, Stroke | Event | Reading) and start_s <= item.time_s <= end_s:
            yield item


def _rounded(name: str, values: Any) -> Any:
    return np.round(values, _DECIMALS.get(name, 3)) + 0.0 if values.dtype.kind == "f" else values  # no -0.0


def _tick_table(batch: Columns) -> Any:
    # Through pandas' rule, NaN becomes an empty cell: the sensor is not fitted.
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in batch.items()})


def _tables(items: Iterator[Any], rows: Rows) -> Iterator[Any]:
    if rows == Rows.TICKS:
        yield from (_tick_table(item) for item in items if isinstance(item, dict))
        return
    kind, fields = _SUMMARIES[rows]
    schema = pa.schema({"time_s": pa.float64()} | {name: _ARROW_TYPES[each] for name, each in fields.items()})
    found = (_row(item) for item in items if isinstance(item, kind))
    while batch := list(itertools.islice(found, _BATCH_ROWS)):
        yield pa.Table.from_pylist(batch, schema)


def _row(entry: Stroke | Event) -> dict[str, Any]:
    row: dict[str, Any] = entry.data | {"time_s": round(entry.time_s, 6)}
    if isinstance(row.get("text"), str):  # a note that was typed in another encoding is not valid Unicode
        row["text"] = row["text"].encode(errors="replace").decode()
    return row


def _write_table(file: IO[bytes], items: Iterator[Any], rows: Rows, ending: str, decimal_comma: bool) -> int:
    tables, count = _tables(items, rows), 0
    if (first := next(tables, None)) is None:
        return 0
    writer: AbstractContextManager[WriteTable]
    if ending == ".csv":
        writer = csv_writer(file, first.schema, decimal_comma, free_text=rows != Rows.TICKS)
    elif ending == ".xlsx":
        writer = xlsx_writer(file, first.schema, rows, free_text=rows != Rows.TICKS)
    else:
        writer = parquet_writer(file, first.schema)
    with writer as write:
        for table in itertools.chain([first], tables):
            write(table)
            count += len(table)
    return count


def _write_mcap(file: IO[bytes], items: Iterator[Any], rows: Rows, start_ns: int) -> int:
    """One message for each tick, beside the strokes, events and statuses. It returns the count of `rows`."""
    mcap, count = lean_writer(file), 0
    mcap.start("", f"{EXPORT_MARK} {framesaw.__version__}")
    channels = register_summaries(mcap, JSON_TOPICS.values())

    def add(topic: str, time_s: float, data: bytes) -> None:
        time_ns = log_time_ns(start_ns, time_s)
        mcap.add_message(channels[topic], time_ns, data, time_ns)

    for item in items:
        if isinstance(item, dict):
            if "/tick" not in channels:
                fields = {name: _NUMPY_KINDS[values.dtype.kind] for name, values in item.items()}
                channels["/tick"] = register_json(mcap, "/tick", fields)
            fitted = {name: values.tolist() for name, values in item.items() if values[0] == values[0]}  # not NaN
            for values in zip(*fitted.values(), strict=True):
                tick = dict(zip(fitted, values, strict=True))
                add("/tick", tick["time_s"], compact_json(tick).encode())
            count += len(item["time_s"])
        else:
            add(JSON_TOPICS[type(item)], item.time_s, pack_json(JSON_TOPICS[type(item)], item.data))
            count += rows != Rows.TICKS and isinstance(item, _SUMMARIES[rows][0])
    mcap.finish()  # type: ignore[no-untyped-call]
    return count


def _nothing_to_export(reader: LogReader, rows: Rows, whole_log: bool) -> UserError:
    if not whole_log:
        return UserError(f"{reader.path} holds no {rows} in that span of time.")
    advice = " Its stroke summaries export with --rows strokes." if rows == Rows.TICKS else ""
    if not reader.complete and reader.metadata.get("level") != "strokes":
        advice = " It was cut off, or is still being written."
    return UserError(f"{reader.path} holds no {rows}.{advice}")


def export_log(
    reader: LogReader,
    out: Path,
    rows: Rows = Rows.TICKS,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
    *,
    decimal_comma: bool = False,
    start_s: float = -math.inf,
    end_s: float = math.inf,
) -> int:
    """Write the rows from `start_s` to `end_s`, and return their count. The ending of `out` picks the format.

    `out` is whole or untouched. `progress` is told the share done.
    """
    ending = out.suffix.lower().replace(".pq", ".parquet")
    if ending not in ENDINGS:
        raise UserError(f"{out} must end in {', '.join(ENDINGS[:-1])} or {ENDINGS[-1]}.")
    if decimal_comma and ending != ".csv":
        raise UserError(f"A decimal comma is only for CSV. A {ending} file stores numbers as numbers.")

    def items() -> Iterator[Any]:
        for item in _items(reader, rows == Rows.TICKS, start_s, end_s):
            yield item
            if progress:
                progress(reader.share_read)

    with replacing(out, force) as draft, draft.open("xb") as file:
        try:
            if ending == ".mcap":
                count = _write_mcap(file, items(), rows, reader.start_ns)
            else:
                count = _write_table(file, items(), rows, ending, decimal_comma)
        except (pa.ArrowException, OverflowError) as error:
            raise UserError(f"{reader.path} holds {rows} that are damaged: {error}") from None
        if not count:
            raise _nothing_to_export(reader, rows, whole_log=math.isinf(start_s) and math.isinf(end_s))
    return count
