"""One pass over the files, which gathers all that a report shows. Its times run from the first recording's start."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from framesaw.host.errors import UserError
from framesaw.host.log.columns import Columns, with_columns
from framesaw.host.log.entries import Configured, Entry, Event, Reading, Snapshot, Stroke, event
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.schema import Machine
from framesaw.host.report.checking import Checker, Scope
from framesaw.host.report.disturbances import DisturbanceTally
from framesaw.host.report.events import EventList
from framesaw.host.report.signals import PlotSignals, SentFeed
from framesaw.host.report.sources import ReportedLog
from framesaw.host.report.timesheet import Timesheet
from framesaw.host.report.wood import WoodCounter, watched_from_rpm

Progress = Callable[[float], None]
_STROKE_COLUMNS = ("time_s", "torque_nm", "feed_percent", "rpm", "feed_force_n", "tension_n")
_BATCH_STROKES = 4096
_CHANGES_MAX = 200


@dataclass
class Setup:
    """A configuration, and how much was done under it."""

    configuration: Configuration
    machine: Machine | None  # None: this release cannot read its machine file
    sent: SentFeed
    fed_mm: float = 0.0


class Survey:
    def __init__(self, sources: Sequence[ReportedLog], warnings: list[str], scope: Scope) -> None:
        self.sources, self.warnings = sources, warnings
        self.start_ns = sources[0].reader.start_ns
        self.checker, self.timesheet, self.wood, self.events = Checker(scope), Timesheet(), WoodCounter(), EventList()
        self.disturbances = DisturbanceTally()
        self.ticks = PlotSignals(("torque_nm", "feed_percent", "rpm"), before_s=1.5, after_s=0.5)
        self.strokes = PlotSignals(_STROKE_COLUMNS[1:-1], before_s=10.0, after_s=2.0)
        self.setups: dict[int, Setup] = {}  # by checksum
        self.changes: list[tuple[float, Setup]] = []
        self.boards: set[str] = set()
        self.hil_mode = False
        self.tick_s = 0.0  # covered by ticks
        self._setup: Setup | None = None
        self._rows: list[tuple[float, ...]] = []
        self._row_faults: list[str] = []
        self._fault, self._fault_told = "fault", False
        self._spoilt = 0
        self._told: dict[str, object] = {}  # the last state and limit, which each part of a log repeats

    def read(self, progress: Progress | None = None) -> None:
        total_bytes, done_bytes = sum(source.size_bytes for source in self.sources), 0
        before: ReportedLog | None = None
        for source in self.sources:
            self.checker.begin_file(source)
            self._spoilt = 0
            for count, item in enumerate(with_columns(self._entries(source, before))):
                if isinstance(item, dict):
                    self._add_ticks(source, item)
                elif not isinstance(item, Snapshot):
                    self._add(source, item)
                if isinstance(item, Snapshot) or not count % 1024:
                    share = (done_bytes + source.reader.share_read * source.size_bytes) / total_bytes
                    self.checker.note_progress(share)
                    if progress:
                        progress(share)
            if source.last_s is not None:
                self.timesheet.advance(source.last_s)
            self.checker.end_file()
            self._warn_of_damage(source)
            done_bytes += source.size_bytes
            before = source if source.first_s is not None else before
        self._end_recording()
        self.wood.finish()
        if progress:
            progress(1.0)

    def _entries(self, source: ReportedLog, before: ReportedLog | None) -> Iterator[Entry]:
        for entry in source.reader.entries():
            if source.first_s is None:
                self._place(source, before, entry.time_s)
            self.checker.add(entry)
            yield entry

    def _place(self, source: ReportedLog, before: ReportedLog | None, first_s: float) -> None:
        """Parts of one recording share its clock. Another recording goes where this computer's clock put it."""
        if before and before.recording == source.recording:
            source.offset_s = before.offset_s
            unbroken = source.part == before.part + 1 and before.reader.complete
        else:
            self._end_recording()
            source.offset_s, unbroken = (source.reader.start_ns - self.start_ns) / 1e9, False
            early_s = (self.timesheet.now_s or 0.0) - source.offset_s - first_s if before else 0.0
            source.offset_s += max(0.0, early_s)
            if before and early_s > 2.0 and not source.is_black_box:
                self.warnings.append(
                    f"{source.name} began {early_s:.0f} s before {before.name} ended, so they are not one saw's shift "
                    "in real time. They are shown one after the other, and added up."
                )
        source.first_s = source.last_s = source.offset_s + first_s
        self.timesheet.advance(source.first_s, logged=unbroken)
        if source.is_black_box:
            self.timesheet.settle(in_wood=True)  # it has no strokes to say otherwise
            # Among logs its half second is not counted, since one of them may cover it.
            self.timesheet.linked = all(other.is_black_box for other in self.sources)

    def _end_recording(self) -> None:
        self._flush_strokes()
        self.ticks.end_recording()
        self.strokes.end_recording()
        self.timesheet.settle()
        self.timesheet.state, self.timesheet.limit, self.timesheet.linked = "idle", None, True
        self._told.clear()
        self.disturbances.begin_recording()

    def _warn_of_damage(self, source: ReportedLog) -> None:
        damage = source.reader.damage
        if source.first_s is None:
            self.warnings.append(f"{source.name} holds nothing.")
        elif not source.reader.complete:
            self.warnings.append(
                f"{source.name} was cut off, or is still being written. It is read up to where it ends."
            )
        if damage:
            places = "one place" if len(damage) == 1 else f"{len(damage)} places"
            self.warnings.append(f"{source.name} is damaged in {places}, and what was there is missing: {damage[0]}.")
        if self._spoilt:
            self.warnings.append(f"{source.name} has {self._spoilt} entries that make no sense. They are left out.")

    def _add(self, source: ReportedLog, entry: Entry) -> None:
        time_s = entry.time_s + source.offset_s
        self.timesheet.advance(time_s)
        source.last_s = max(source.last_s or time_s, time_s)
        try:
            if isinstance(entry, Stroke):
                self._add_stroke(time_s, entry.data)
                source.strokes += 1
            elif isinstance(entry, Reading):
                self._add_reading(time_s, entry.data, source)
            elif isinstance(entry, Event):
                self._add_event(time_s, entry, source)
            elif isinstance(entry, Configured):
                self._configure(time_s, entry)
        except (KeyError, TypeError, ValueError):
            self._spoilt += 1

    def _add_reading(self, time_s: float, data: dict[str, Any], source: ReportedLog) -> None:
        """It also makes up for events that were in a damaged block, or in a part that was not given."""
        self.hil_mode |= bool(data.get("hil_mode"))
        self.wood.note_position(float(data.get("feed_mm", 0.0)))
        self.timesheet.follow(data)
        self.disturbances.add(time_s, data)
        if not (diagnosis := data.get("diagnosis")):
            self._fault_told = False
        elif not self._fault_told:
            self._add_event(time_s, event(time_s, "fault", diagnosis["what"], **diagnosis, earlier=True), source)

    def _add_event(self, time_s: float, entry: Event, source: ReportedLog) -> None:
        kind, data = entry.kind, entry.data
        if kind in ("state", "limit"):
            self.timesheet.follow({kind: data[kind]})
            before, self._told[kind] = self._told.get(kind), data[kind]
            # Adaptive feed comes and goes all through a normal cut.
            if before == data[kind] or (kind == "limit" and {before, data[kind]} <= {None, "adaptive"}):
                return
        elif kind == "link":
            self.timesheet.linked = bool(data.get("up"))
        elif kind == "fault":
            self._fault, self._fault_told = str(data.get("fault")), True
        if kind != "end":
            self.events.add(time_s, entry, source.is_black_box)

    def _configure(self, time_s: float, entry: Configured) -> None:
        configuration = entry.configuration
        self.boards.add(str(entry.board.get("board", "board")))
        self.hil_mode |= bool(entry.board.get("hil_mode"))
        if configuration.crc not in self.setups:
            try:
                machine = configuration.machine
            except UserError as error:
                machine = None
                self.warnings.append(f"The log's machine file cannot be read, so wood is not measured: {error}")
            self.setups[configuration.crc] = Setup(configuration, machine, SentFeed(configuration))
        setup = self.setups[configuration.crc]
        if setup.machine:
            self.wood.configure(setup.machine)
            self.timesheet.watched_from_rpm = watched_from_rpm(setup.machine)
        if setup is not self._setup:
            if self._setup:
                self.events.add(time_s, event(time_s, "configuration", _difference(self._setup.machine, setup.machine)))
            self.changes[_CHANGES_MAX:] = [(time_s, setup)]
        self._setup = setup

    def _add_stroke(self, time_s: float, data: dict[str, Any]) -> None:
        fed_mm, setup = data["fed_mm"], self._setup
        row = (
            time_s,
            data["peak_torque_nm"],
            100 * fed_mm / setup.configuration.law.per_rev_mm if setup else 0.0,
            data["rpm"],
            data.get("peak_feed_force_n", 0.0),
            data.get("least_tension_n", 0.0),
        )
        if not math.isfinite(sum(row) + data["load_nm"] + data.get("moved_mm", 0.0)):
            raise ValueError("not a number")
        self.timesheet.add_stroke(data, self.wood.add(time_s, data))
        if setup:
            setup.fed_mm += fed_mm
        self._rows.append(row)
        self._row_faults.append(self._fault if data["state"] == "fault" else "")
        if len(self._rows) >= _BATCH_STROKES:
            self._flush_strokes()

    def _flush_strokes(self) -> None:
        if self._rows:
            columns = dict(zip(_STROKE_COLUMNS, np.array(self._rows).T, strict=True))
            self.strokes.add(columns | {"fault": np.array(self._row_faults)})
            self._rows, self._row_faults = [], []

    def _add_ticks(self, source: ReportedLog, ticks: Columns) -> None:
        ticks["time_s"] = times_s = ticks["time_s"] + source.offset_s
        source.ticks += len(times_s)
        source.last_s = max(source.last_s or -math.inf, float(times_s[-1]))
        self.tick_s += float(times_s[-1] - times_s[0])
        self.ticks.add(ticks | {"rpm": np.where(ticks["state"] == "booting", np.nan, ticks["rpm"])})  # still settling
        if self._setup:
            self._setup.sent.add(ticks)

    @property
    def main_setup(self) -> Setup | None:
        """The one that fed most; of equals, the last."""
        return max(reversed(self.setups.values()), key=lambda s: (s.fed_mm, s.sent.revolutions), default=None)

    @property
    def span_s(self) -> tuple[float, float]:
        return self.timesheet.durations.start_s or 0.0, self.timesheet.now_s or 0.0


def _flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _difference(old: Machine | None, new: Machine | None) -> str:
    was, now = (
        dict(_flat(machine.model_dump(by_alias=True))) if old and new and machine else {} for machine in (old, new)
    )
    keys = [key for key in was | now if was.get(key) != now.get(key)]
    changes = [f"{key} from {was.get(key, 'none')} to {now.get(key, 'none')}" for key in keys[:6]]
    more = f", and {len(keys) - 6} more" if len(keys) > 6 else ""
    return f"The configuration changed: {', '.join(changes)}{more}." if keys else "The configuration changed."
