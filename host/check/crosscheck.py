"""The cross-check as a whole, fed entry by entry from a file or from a live board."""

from collections.abc import Callable
from pathlib import Path

from framesaw.firmware.config import first_bad_word
from framesaw.host.check.findings import Disagreement, Findings
from framesaw.host.check.reference import ReferenceCheck
from framesaw.host.check.replay import ReplayCheck
from framesaw.host.check.strokes import StrokeCheck
from framesaw.host.errors import UserError
from framesaw.host.log.columns import join
from framesaw.host.log.entries import Configured, Entry, Snapshot, Stroke, Ticks
from framesaw.host.log.reader import LogReader
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.groups import STATE_END
from framesaw.shared.layout.memory import CONTROL_VERSION, COUNTER_MASK, MEMORY_WORDS


class CrossCheck:
    """`findings` lag by up to `batch_ticks` until `flush`."""

    def __init__(self, batch_ticks: int = 8192) -> None:
        self.findings = Findings()
        self._batch_ticks = batch_ticks
        self._configuration: Configuration | None = None
        self._replay: ReplayCheck | None = None
        self._reference: ReferenceCheck | None = None
        self._snapshot: Snapshot | None = None
        self._blocks: list[Ticks] = []
        self._version: int | None = None  # of the control code that made the log
        self._waiting = 0
        self._next_tick: int | None = None

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Configured):
            self._configure(entry)
        elif self._configuration is None:
            return
        elif isinstance(entry, Stroke):
            try:
                self._strokes.add_stroke(entry)
            except (KeyError, TypeError) as error:
                self.findings.disagree(Disagreement("checksum", entry.time_s, None, f"a stroke is damaged: {error}"))
        elif isinstance(entry, Snapshot) and self._replay:
            self._snapshot = entry if len(entry.words) == STATE_END else None
            self._replay.add_snapshot(entry)
            if self._reference and self._snapshot:
                self._reference.add_snapshot(entry)
        elif isinstance(entry, Ticks):
            self._add_ticks(entry, self._configuration)

    def _configure(self, entry: Configured) -> None:
        self.flush()
        self._configuration = self._reference = self._snapshot = self._next_tick = self._replay = None
        memory = entry.configuration.memory()
        if len(memory) != MEMORY_WORDS or first_bad_word(memory):
            refused = "no board would take this configuration, so what follows it is not checked"
            self.findings.disagree(Disagreement("checksum", entry.time_s, None, refused))
            return
        self._configuration = entry.configuration
        self._strokes = StrokeCheck(entry.configuration, self.findings)
        self._version = version = entry.board.get("control")
        if version == CONTROL_VERSION:
            self._replay = ReplayCheck(entry.configuration, self.findings)
            return
        note = f"The board ran control code version {version} and this is {CONTROL_VERSION}, so there is no replay."
        if note not in self.findings.notes:
            self.findings.notes.append(note)

    def _add_ticks(self, ticks: Ticks, configuration: Configuration) -> None:
        findings = self.findings
        findings.ticks += len(ticks.words)
        if not ticks.intact:
            changed = f"this block of {len(ticks.words)} ticks has been changed since it was logged"
            findings.disagree(Disagreement("checksum", ticks.time_s, ticks.first_tick, changed))
        if self._replay:
            self._replay.add_ticks(ticks)
        if ticks.first_tick != self._next_tick:
            self.flush()
            findings.gaps += self._next_tick is not None
            snapshot = self._snapshot
            fits = snapshot and (snapshot.tick + 1) & COUNTER_MASK == ticks.first_tick
            words = snapshot.words if snapshot and fits else None
            self._reference = ReferenceCheck(configuration, findings, self._strokes, words, self._version)
        self._next_tick = ticks.next_tick
        self._blocks.append(ticks)
        self._waiting += len(ticks.words)
        if self._waiting >= self._batch_ticks:
            self.flush()

    def flush(self) -> None:
        if self._reference and self._blocks:
            self._reference.add(join(self._blocks))
        self._blocks, self._waiting = [], 0


def check_log(path: Path | str, progress: Callable[[float], None] | None = None) -> Findings:
    """Check that the controller calculated correctly in the log at `path`, as `framesaw check` does.

    The result's `ok` is the verdict, and `first_disagreement` tells what was wrong. `progress` is called with the share
    done, from 0 to 1. It raises UserError if the file is no log, or holds no ticks.
    """
    reader, check = LogReader(path), CrossCheck()
    for entry in reader.entries():
        check.add(entry)
        if progress and isinstance(entry, Snapshot):
            progress(reader.share_read)
    check.flush()
    findings = check.findings
    findings.complete, findings.damage = reader.complete, reader.damage
    if findings.ok and not findings.accuracy and not findings.replayed_ticks:
        cut_off = not reader.complete and reader.metadata.get("level") != "strokes"
        why = "It was cut off before the first." if cut_off else "Log with --level events or all."
        raise UserError(f"{path} holds no ticks, so there is nothing to check. {why}")
    return findings
