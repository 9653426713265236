"""A board's stream, written to a log as it comes."""

import math
from pathlib import Path
from typing import Any, Self

from framesaw.host.link.controller import Controller
from framesaw.host.log.entries import Entry, Event, Ticks
from framesaw.host.log.levels import Level, LevelFilter
from framesaw.host.log.listener import Listener
from framesaw.host.log.writer import LogWriter


class Recording:
    """Records a controller to a new log at `path`, while `poll` or `run` is called. A `with` block finishes the log.

    `level` says how many of the ticks are kept. The log's time begins at `start_s`; or, if `board_zero_s` is given,
    that is the time at which the board's clock read 0. Nothing after `end_s` is kept. `options` may be `rotate_mb`,
    the size at which a new file begins, and `keep_free_mb`, the disk space at which recording stops with a UserError.
    """

    def __init__(
        self,
        controller: Controller,
        path: Path | str,
        level: Level = Level.ALL,
        start_s: float = 0.0,
        *,
        board_zero_s: float | None = None,
        end_s: float = math.inf,
        **options: Any,
    ) -> None:
        options.setdefault("source", str(controller.session.info.get("board", "board")))
        self.writer = LogWriter(path, level=level, **options)
        self.gaps = self.faults = 0
        self._end_s = end_s
        self._filter = LevelFilter(Level(level))
        try:
            self.listener = Listener(controller, level != Level.STROKES, start_s, board_zero_s)
        except BaseException:
            self.writer.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.writer.close()

    def poll(self, seconds: float = 0.05) -> list[Entry]:
        """Record for this many seconds. Return all the entries that came, also those that the level did not keep."""
        entries = self.listener.poll(seconds)
        for entry in entries:
            if entry.time_s > self._end_s:
                continue
            if isinstance(entry, Ticks) and self._end_s < math.inf:
                entry = entry.part(0, int((entry.times_s <= self._end_s).sum()))
            if isinstance(entry, Event):
                self.gaps += entry.kind == "gap"
                self.faults += entry.kind == "fault"
            for kept in self._filter.keep(entry):
                self.writer.write(kept)
        return entries

    def run(self, seconds: float) -> None:
        """Record for this many seconds, and keep none of it in memory."""
        clock = self.listener.controller.clock
        end_s = clock() + seconds
        while (left_s := end_s - clock()) > 0:
            self.poll(min(left_s, 0.05))
