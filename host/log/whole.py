"""A whole log in memory, for scripts and notebooks. It takes about 200 bytes a tick."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from framesaw.host.log.columns import Columns, with_columns
from framesaw.host.log.entries import Configured, Entry, Event, Stroke
from framesaw.host.log.reader import LogReader
from framesaw.host.machine.configuration import Configuration


@dataclass(frozen=True)
class Log:
    """A whole log in memory, as `read_log` gives it."""

    ticks: Columns  # one array for each column of `framesaw export`; empty if the log has no ticks
    strokes: list[Stroke]
    events: list[Event]
    configuration: Configuration | None  # the last one in the log
    metadata: dict[str, str]
    complete: bool  # False if the log was cut off
    damage: list[str]  # a sentence for each part that had to be skipped


def read_batches(reader: LogReader) -> Iterator[Entry | Columns]:
    """Yield a log's entries, with its ticks in batches. A batch is a dict of NumPy arrays, named as in an export."""
    try:
        first_crank_deg = float(reader.metadata["first_crank_deg"])
    except (KeyError, ValueError):
        first_crank_deg = None
    return with_columns(reader.entries(), first_crank_deg)


def read_log(path: Path | str) -> Log:
    """Read the log at `path` into memory, at about 200 bytes for each tick. Raise UserError if it is no log."""
    reader = LogReader(path)
    items = list(read_batches(reader))
    batches = [item for item in items if isinstance(item, dict)]
    configurations = [item.configuration for item in items if isinstance(item, Configured)]
    return Log(
        {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]} if batches else {},
        [item for item in items if isinstance(item, Stroke)],
        [item for item in items if isinstance(item, Event)],
        configurations[-1] if configurations else None,
        reader.metadata,
        reader.complete,
        reader.damage,
    )
