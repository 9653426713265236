"""The monitor's log. When it cannot be written, it says why and the monitor goes on."""

import contextlib
from pathlib import Path
from typing import Any

from framesaw.host.errors import UserError
from framesaw.host.log.entries import Entry, Event, event
from framesaw.host.log.levels import Level, LevelFilter
from framesaw.host.log.writer import LogWriter, refuse_existing_log


class MonitorLog:
    """The file is made when a board first answers. `options` are those of LogWriter; no `path` means no log."""

    def __init__(
        self, path: Path | None, level: Level = Level.EVENTS, remark: str | None = None, **options: Any
    ) -> None:
        if path:
            refuse_existing_log(path)
        self.problem: str | None = None
        self._path, self._level, self._options = path, level, options
        self._filter = LevelFilter(level)
        self._writer: LogWriter | None = None
        self._remark = remark

    @property
    def paths(self) -> list[Path]:
        return self._writer.paths if self._writer else []

    def write(self, entries: list[Entry], source: str) -> None:
        if self._path is None or self.problem or not entries:
            return
        try:
            if self._writer is None:
                self._writer = LogWriter(self._path, source, level=self._level, **self._options)
                if self._remark:
                    self._writer.write(event(0.0, "note", self._remark))
            for entry in entries:
                # The page needs ticks at every level, but a log that keeps none has lost none.
                if not (self._level == Level.STROKES and isinstance(entry, Event) and "ticks" in entry.data):
                    for kept in self._filter.keep(entry):
                        self._writer.write(kept)
        except (UserError, OSError) as error:
            self._fail(error)
            with contextlib.suppress(OSError):
                if self._writer:
                    self._writer.close()

    def _fail(self, error: Exception) -> None:
        self.problem = f"Cannot write {self._path}: {error.strerror}." if isinstance(error, OSError) else str(error)

    def close(self) -> None:
        try:
            if self._writer:
                self._writer.close()
        except OSError as error:
            self._fail(error)

    def section(self) -> dict[str, Any]:
        path = self.paths[-1] if self.paths else self._path
        state = "stopped" if self.problem else "writing" if self._writer else "waiting" if path else "off"
        return {"state": state, "file": path.name if path else None, "level": self._level, "problem": self.problem}
