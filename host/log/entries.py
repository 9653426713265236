"""What a live board and a log file both give. Times are seconds from the start of the recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.memory import COUNTER_MASK, In, S
from framesaw.shared.layout.wire import Record

FORMAT_VERSION = 2
Words = NDArray[np.int32]


@dataclass(frozen=True)
class Configured:
    """Control (re)started under this configuration. It holds for the entries that follow."""

    time_s: float
    configuration: Configuration
    board: dict[str, Any]  # its greeting: firmware and control versions, name, counters


@dataclass(frozen=True)
class Snapshot:
    """The whole state after one tick. The next `Ticks` begin with the tick after it."""

    time_s: float
    words: Words

    @property
    def tick(self) -> int:
        return int(self.words[S.TICK])


@dataclass(frozen=True)
class Ticks:
    """Consecutive records, one row each; columns.py turns them into engineering units."""

    time_s: float  # of the first
    words: Words
    intact: bool = True  # False: they no longer match the checksum that they were stored with

    @property
    def first_tick(self) -> int:
        return int(self.words[0, Record.TICK])

    @property
    def next_tick(self) -> int:
        return (self.first_tick + len(self.words)) & COUNTER_MASK

    @property
    def times_s(self) -> NDArray[np.float64]:
        clock_us = self.words[:, In.TIME_US].astype(np.int64)
        return self.time_s + np.cumsum(np.diff(clock_us, prepend=clock_us[0]) & COUNTER_MASK) / 1e6

    def part(self, start: int, end: int | None = None) -> "Ticks":
        return Ticks(float(self.times_s[start]) if start else self.time_s, self.words[start:end], self.intact)


@dataclass(frozen=True)
class Stroke:
    """The summary of one revolution, which ended at top dead centre at `time_s`.

    `data` holds the columns of `framesaw export --rows strokes`, such as `rpm`, `fed_mm` and `load_nm`.
    """

    time_s: float
    data: dict[str, Any]


@dataclass(frozen=True)
class Event:
    """Something that happened at `time_s`. `data` holds its `kind`, its `text`, and the details of that kind."""

    time_s: float
    data: dict[str, Any]

    @property
    def kind(self) -> str:
        """One of state, fault, limit, gap, link, note and end."""
        return str(self.data.get("kind"))

    @property
    def text(self) -> str:
        """What happened, in words for the user."""
        return str(self.data.get("text"))


@dataclass(frozen=True)
class Reading:
    """The status, as `framesaw status --json` gives it."""

    time_s: float
    data: dict[str, Any]


Entry = Configured | Snapshot | Ticks | Stroke | Event | Reading


def event(time_s: float, kind: str, text: str, **details: Any) -> Event:
    return Event(time_s, {"kind": kind, "text": text, **details})
