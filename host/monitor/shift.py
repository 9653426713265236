"""Metres, logs and lost time since the monitor was started, counted as the report counts them."""

from typing import Any

from framesaw.host.log.entries import Configured, Entry, Event, Reading, Stroke
from framesaw.host.report.disturbances import DisturbanceTally, disturbance_words
from framesaw.host.report.timesheet import Timesheet
from framesaw.host.report.wood import WoodCounter, watched_from_rpm
from framesaw.host.report.words import limit_title

_SHOWN_EVERY_S = 0.5


class ShiftCounter:
    def __init__(self) -> None:
        self._wood, self._timesheet, self._disturbances = WoodCounter(), Timesheet(), DisturbanceTally()
        self._shown_s = float("-inf")

    def add(self, entry: Entry) -> None:
        sheet = self._timesheet
        if isinstance(entry, Configured | Reading | Stroke | Event):
            sheet.advance(entry.time_s)
        if isinstance(entry, Configured):
            self._wood.configure(entry.configuration.machine)
            sheet.watched_from_rpm = watched_from_rpm(entry.configuration.machine)
        elif isinstance(entry, Reading):
            sheet.follow(entry.data)
            self._wood.note_position(entry.data.get("feed_mm", 0.0))
            self._disturbances.add(entry.time_s, entry.data)
        elif isinstance(entry, Stroke):
            sheet.add_stroke(entry.data, self._wood.add(entry.time_s, entry.data))
        elif isinstance(entry, Event) and entry.kind == "link":
            sheet.linked = entry.data["up"]

    @property
    def changed(self) -> bool:
        return (self._timesheet.now_s or 0.0) - self._shown_s >= _SHOWN_EVERY_S

    def section(self) -> dict[str, Any]:
        sheet, sawn_m = self._timesheet, self._wood.sawn_mm / 1000
        self._shown_s = sheet.now_s or 0.0
        return {
            "logs_sawn": self._wood.logs,
            "sawn_m": round(sawn_m, 2),
            "metres_assumed": self._wood.metres_assumed,
            "metres_per_hour": round(3600 * sawn_m / sheet.logged_s, 1) if sheet.logged_s >= 1 else None,
            "logged_s": round(sheet.logged_s, 1),
            "cutting_s": round(sheet.durations.total_s("cutting", "limited"), 1),
            "limits": [
                {"limit": name, "title": limit_title(name), "seconds": round(seconds, 1)}
                for name, seconds in sheet.limited_by_s().items()
            ],
            "disturbances": [
                {"cause": name, **dict(zip(("title", "cure"), disturbance_words(name), strict=True)), **figures}
                for name, figures in self._disturbances.by_cause().items()
            ],
        }
