"""The cross-check of the live stream. It takes the time that is left over, so the page and the log never wait."""

import time
from collections import deque
from typing import Any

from framesaw.host.builder.modules import built_control
from framesaw.host.check.crosscheck import CrossCheck
from framesaw.host.check.findings import Disagreement
from framesaw.host.log.entries import Configured, Entry, Snapshot, Stroke, Ticks

WAITING_TICKS_MAX = 20_000
_BATCH_TICKS = 4096


class LiveCheck:
    def __init__(self) -> None:
        built_control()  # takes a second, for which the link must not stand still later
        self._check = CrossCheck(_BATCH_TICKS)
        self.findings = self._check.findings
        self.skipped_ticks = 0
        self.gaps = 0  # in the stream; skipping makes none
        self._waiting: deque[Entry] = deque()
        self._waiting_ticks = 0
        self._next_tick: int | None = None

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Configured):
            self._next_tick = None
        elif isinstance(entry, Ticks):
            self.gaps += self._next_tick not in (None, entry.first_tick)
            self._next_tick = entry.next_tick
            self._waiting_ticks += len(entry.words)
        elif isinstance(entry, Snapshot) and self._waiting_ticks > WAITING_TICKS_MAX:
            self._skip()
        if isinstance(entry, Configured | Snapshot | Ticks | Stroke):
            self._waiting.append(entry)

    def _skip(self) -> None:
        """This computer cannot keep up. The check takes up again at a snapshot, as it does after a gap."""
        self._waiting = deque([entry for entry in self._waiting if isinstance(entry, Configured)][-1:])
        self.skipped_ticks += self._waiting_ticks
        self._waiting_ticks = 0

    def work(self, seconds: float) -> None:
        end_s = time.perf_counter() + seconds
        while self._waiting and time.perf_counter() < end_s:
            entry = self._waiting.popleft()
            self._waiting_ticks -= len(entry.words) if isinstance(entry, Ticks) else 0
            try:
                self._check.add(entry)
            except (ArithmeticError, LookupError, ValueError) as error:  # wild data must not end the page and the log
                self.findings.disagree(Disagreement("reference", entry.time_s, None, f"it cannot be checked: {error}"))
                self._check = CrossCheck(_BATCH_TICKS)  # it waits for the next configuration
                self._check.findings = self.findings

    def finish(self) -> None:
        self.work(float("inf"))
        self._check.flush()

    def section(self) -> dict[str, Any]:
        findings, first = self.findings, self.findings.first_disagreement
        return {
            "state": "disagrees" if first else "agrees" if findings.replayed_ticks or findings.accuracy else "waiting",
            "disagreement": str(first) if first else None,
            "ticks": findings.ticks,
            "replayed_ticks": findings.replayed_ticks,
            "skipped_ticks": self.skipped_ticks,
            "gaps": self.gaps,
            "notes": findings.notes,
            "accuracy": {
                name: {"worst": float(f"{found.worst:.3g}"), "tolerance": float(f"{found.tolerance:.3g}")}
                for name, found in findings.accuracy.items()
            },
        }
