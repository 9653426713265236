"""Turns the entries of the stream into the sections of the page."""

import time
from collections import deque
from dataclasses import asdict
from typing import Any

from framesaw.host.log.entries import Configured, Entry, Event, Reading, Stroke, Ticks
from framesaw.host.machine.fit import FIT_NAMES
from framesaw.host.monitor.curves import Curves
from framesaw.host.monitor.gauges import Gauges
from framesaw.host.monitor.headline import headline
from framesaw.host.monitor.shift import ShiftCounter
from framesaw.host.monitor.trends import GaugeTrend
from framesaw.host.report.wood import watched_from_rpm
from framesaw.host.report.words import limit_name, torque_name

EVENTS_KEPT = 100


def _tone_and_text(event: Event) -> tuple[str, str]:
    if event.kind == "fault":
        return "fault", f"Fault {event.data['code']}, {event.data['fault'].replace('_', ' ')}: {event.text}"
    if event.kind == "limit" and (limit := event.data["limit"]):
        if limit == "adaptive":
            return "plain", "Adaptive feed sets the rate."
        return "warn", f"Limited by {limit_name(limit)}."
    if event.kind == "link" and not event.data["up"]:
        return "warn", event.text
    return event.data.get("tone", "plain"), event.text


class PageSections:
    def __init__(self) -> None:
        self._watched_from_rpm: float | None = None
        self._shift = ShiftCounter()
        self._curves: Curves | None = None
        self._gauges: Gauges | None = None
        self._trends = {"minutes": GaugeTrend(1, 600), "hours": GaugeTrend(60, 480)}
        self._events: deque[dict[str, Any]] = deque(maxlen=EVENTS_KEPT)
        self._state = ""
        self._limit: str | None = None
        self._news: dict[str, Any] = {"machine": None, "now": None, "strokes": None, "events": []}

    @property
    def only_watching(self) -> bool:
        return self._watched_from_rpm is not None

    def add(self, entries: list[Entry]) -> None:
        blocks: list[Ticks] = []  # NumPy's cost is by the call, so they are taken together
        for entry in entries:
            self._shift.add(entry)
            if isinstance(entry, Ticks):
                blocks.append(entry)
            elif isinstance(entry, Configured):
                blocks = []
                self._configure(entry)
            elif isinstance(entry, Reading):
                self._add_ticks(blocks)
                blocks = []
                self._add_reading(entry)
            elif isinstance(entry, Stroke) and self._gauges:
                self._gauges.add_stroke(entry)
            elif isinstance(entry, Event):
                self._add_event(entry)
        self._add_ticks(blocks)

    def _configure(self, entry: Configured) -> None:
        configuration = entry.configuration
        self._curves, self._gauges = Curves(configuration), Gauges(configuration)
        machine = configuration.machine
        self._watched_from_rpm = watched_from_rpm(machine)
        self._news["machine"] = {
            "name": machine.name,
            "drive": machine.feed.drive,
            "fit": FIT_NAMES[machine.feed.drive],
            "has_coupling": machine.coupling.kind != "none",
            "torque_name": torque_name(machine),
            "rate_step_percent": machine.rate.step_percent,
            "least_rate_percent": machine.rate.least_percent,
            "release_nm": self._gauges.release_nm,
            "per_rev_mm": configuration.law.per_rev_mm,
            **asdict(configuration.limits),
        }

    def _add_ticks(self, blocks: list[Ticks]) -> None:
        if self._curves and self._gauges:
            self._curves.add(blocks)
            self._gauges.add_ticks(blocks)

    def _add_reading(self, reading: Reading) -> None:
        status = reading.data
        if "margin_percent" not in status:  # the board has no configuration, or has lost it
            self._curves = self._gauges = None
            self._news |= {"machine": None, "strokes": None}
        gauges = self._gauges.read(reading) if self._gauges else {}
        for trend in self._trends.values():
            trend.add(reading.time_s, gauges)
        self._news["now"] = {
            "time_s": reading.time_s,
            "headline": asdict(headline(status, self._watched_from_rpm)),
            "gauges": gauges,
            "status": status,
        }

    def _add_event(self, event: Event) -> None:
        before = self._limit
        if event.kind == "limit":
            self._limit = event.data["limit"]
        if event.kind == "state":
            self._state = event.data["state"]
        if event.kind == "gap" or (event.kind == "state" and self._state == "fault"):
            return  # gaps are counted beside the cross-check, and a fault has its own line
        if event.kind == "limit" and self._state != "feeding":
            return  # "nothing limits the feed" is no way to say that it has stopped
        if event.kind == "limit" and {before, self._limit} <= {None, "adaptive"}:
            return  # adaptive feed comes and goes all through a normal cut
        tone, text = _tone_and_text(event)
        if len(self._events) == EVENTS_KEPT:
            # A limit that comes and goes all day must not push the morning's fault off the list.
            older = list(self._events)[: EVENTS_KEPT // 2]
            self._events.remove(next((old for old in older if old["tone"] != "fault"), older[0]))
        self._events.append({"unix_s": round(time.time(), 1), "kind": event.kind, "tone": tone, "text": text})
        self._news["events"] = list(self._events)

    def take_news(self) -> dict[str, Any]:
        """The sections that have changed since the last call."""
        news, self._news = self._news, {}
        if self._curves and self._curves.changed:
            news["strokes"] = self._curves.section()
        if self._shift.changed:
            news["shift"] = self._shift.section()
        return news | {name: trend.section() for name, trend in self._trends.items() if trend.changed}
