"""The cross-check inside a report. It is far slower than reading, so a long log is checked by samples."""

from collections import deque
from dataclasses import replace
from enum import StrEnum
from typing import Any

import numpy as np

from framesaw.host.check.crosscheck import CrossCheck
from framesaw.host.check.findings import Accuracy, Disagreement, Findings
from framesaw.host.errors import UserError
from framesaw.host.log.entries import Configured, Entry, Event, Snapshot, Stroke, Ticks
from framesaw.host.report.series import Envelope
from framesaw.host.report.sources import ReportedLog
from framesaw.shared.methods.feed import Floats

WHOLE_TICKS = 300_000  # everything is checked up to here: 75 s at 4 kHz
WHOLE_STROKES = 5_000
SAMPLES = 30  # spread over the rest, and as many again for faults
_SAMPLE_SNAPSHOTS = 4  # about a second
_GROUPS = {
    "feed_steps": "Feed",
    "feed_percent": "Feed",
    "crank_deg": "Crank",
    "rpm": "Crank",
    "load_nm": "Strokes",
    "fed_mm": "Strokes",
    "peak_torque_nm": "Strokes",
    "adaptive_percent": "Strokes",
}


class Scope(StrEnum):
    NONE = "none"
    BOUNDED = "bounded"
    ALL = "all"


class Checker:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.findings = Findings()  # of all the files
        self.failed_file: str | None = None  # that `findings.first` is from, in that file's own time
        self.errors: dict[str, Envelope] = {}  # in per cent of the tolerance
        self.sampled = False
        self._ticks = self._strokes = self._fault_samples = 0
        self._next_share = 0.0
        self._held: deque[list[Entry]] = deque(maxlen=_SAMPLE_SNAPSHOTS)  # each list begins with a snapshot
        self._due_s: float | None = None
        self._configured: Configured | None = None
        self._check: CrossCheck | None = None

    def begin_file(self, source: ReportedLog) -> None:
        self._source, self._configured, self._due_s = source, None, None
        self._held.clear()
        if self.scope != Scope.NONE:
            self._check = CrossCheck()
            self._check.findings.on_errors = self._note_errors

    def _note_errors(self, name: str, times_s: Floats, errors: Floats) -> None:
        if self._check and (tolerance := self._check.findings.accuracy[name].tolerance):
            group = _GROUPS.get(name, "Coupling")
            if group not in self.errors:
                self.errors[group] = Envelope(600)
            self.errors[group].add(times_s + self._source.offset_s, np.abs(errors) * (100 / tolerance))

    def add(self, entry: Entry) -> None:
        check = self._check
        if check is None:
            return
        try:
            if isinstance(entry, Stroke):
                self._strokes += 1
                if self.scope == Scope.ALL or self._strokes <= WHOLE_STROKES:
                    check.add(entry)
                else:
                    self.sampled = True
            elif isinstance(entry, Configured):
                self._configured = entry
                self._held.clear()
                check.add(entry)
            elif self.scope == Scope.ALL or self._ticks < WHOLE_TICKS:
                self._ticks += len(entry.words) if isinstance(entry, Ticks) else 0
                check.add(entry)
            else:
                self._hold(entry, check)
        except UserError as error:
            self.findings.notes.append(f"{self._source.name} cannot be checked: {error}")
            self._check = None

    def _hold(self, entry: Entry, check: CrossCheck) -> None:
        if isinstance(entry, Ticks):
            self.sampled = True
            if not entry.intact:
                changed = f"this block of {len(entry.words)} ticks has been changed since it was logged"
                check.findings.disagree(Disagreement("checksum", entry.time_s, entry.first_tick, changed))
            if self._held and len(self._held[-1]) < 2000:
                self._held[-1].append(entry)
        elif isinstance(entry, Snapshot):
            if self._due_s is not None and entry.time_s > self._due_s and self._held:
                self._check_held(check)
            self._held.append([entry])
        elif isinstance(entry, Event) and entry.kind == "fault" and self._fault_samples < SAMPLES:
            self._fault_samples += 1
            self._due_s = entry.time_s

    def note_progress(self, share: float) -> None:
        if share >= self._next_share and self._due_s is None and len(self._held) == _SAMPLE_SNAPSHOTS:
            self._next_share, self._due_s = share + 1 / SAMPLES, -np.inf

    def _check_held(self, check: CrossCheck) -> None:
        if self._configured:
            check.add(self._configured)  # it starts afresh, so what was skipped is not taken for a gap
            for group in self._held:
                for entry in group:
                    check.add(entry)
        self._held.clear()
        self._due_s = None

    def end_file(self) -> None:
        total, reader = self.findings, self._source.reader
        total.complete &= reader.complete
        total.damage += [f"{self._source.name}: {damage}" for damage in reader.damage[:20]]
        if self._check is None:
            return
        if self._due_s is not None:
            self._check_held(self._check)
        self._check.flush()
        found = self._check.findings
        for count in ("ticks", "replayed_ticks", "strokes", "gaps"):
            setattr(total, count, getattr(total, count) + getattr(found, count))
        total.notes += [note for note in found.notes if note not in total.notes]
        for name, accuracy in found.accuracy.items():
            before = total.accuracy.get(name, Accuracy(accuracy.tolerance))
            worse = before if before.worst * accuracy.tolerance > accuracy.worst * before.tolerance else accuracy
            total.accuracy[name] = replace(worse, compared=before.compared + accuracy.compared)
            if not accuracy.tolerance:
                total.accuracy[name].worst = max(before.worst, accuracy.worst)
        if found.first and not total.first:
            total.first, self.failed_file = found.first, self._source.name

    @property
    def ok(self) -> bool | None:
        """None: nothing was checked."""
        if self.scope == Scope.NONE:
            return None
        if not self.findings.ok:
            return False
        return True if self.findings.accuracy or self.findings.replayed_ticks else None

    def as_dict(self) -> dict[str, Any]:
        covered = "none" if self.ok is None else "samples" if self.sampled else "all"
        return self.findings.as_dict() | {"ok": self.ok, "covered": covered, "file": self.failed_file}
