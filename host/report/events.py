"""The events of a report: counted in full, and listed up to a limit."""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from framesaw.host.faults import ADVICE
from framesaw.host.log.entries import Event
from framesaw.shared.layout.codes import Fault

LISTED = 100  # faults, notes and other events: this many of each
_TEXT_MAX = 2000


@dataclass
class FaultKind:
    name: str
    code: int | None
    causes: str
    cure: str
    count: int = 0


@dataclass
class ListedEvent:
    time_s: float
    kind: str
    text: str
    fault: str = ""
    earlier: bool = False  # it was latched before the recording began


@dataclass
class EventList:
    fault_kinds: dict[str, FaultKind] = field(default_factory=dict)
    faults: list[ListedEvent] = field(default_factory=list)
    notes: list[ListedEvent] = field(default_factory=list)
    first: list[ListedEvent] = field(default_factory=list)
    last: deque[ListedEvent] = field(default_factory=lambda: deque(maxlen=LISTED // 2))
    counts: Counter[str] = field(default_factory=Counter)
    lost: Counter[str] = field(default_factory=Counter)  # ticks, strokes, and times that the link dropped
    _seen: deque[tuple[str, str]] = field(default_factory=lambda: deque(maxlen=1000))

    def add(self, time_s: float, event: Event, black_box: bool = False) -> None:
        data, listed = event.data, ListedEvent(time_s, event.kind, event.text[:_TEXT_MAX])
        if event.kind == "fault" and not self._add_fault(listed, data, black_box):
            return
        if event.kind == "note" and len(self.notes) < LISTED:
            self.notes.append(listed)
        if event.kind == "gap":
            self.lost.update({key: data[key] for key in ("ticks", "strokes") if isinstance(data.get(key), int)})
        self.lost["link"] += event.kind == "link" and not data.get("up")
        self.counts[event.kind] += 1
        (self.first if len(self.first) < LISTED // 2 else self.last).append(listed)

    def _add_fault(self, listed: ListedEvent, data: dict[str, Any], black_box: bool) -> bool:
        """False for one that another file has already told of. Its text holds the measured value."""
        listed.fault, listed.earlier = str(data.get("fault")), bool(data.get("earlier"))
        mark = listed.fault, listed.text
        if (black_box and mark in self._seen) or (listed.earlier and self._seen and self._seen[-1] == mark):
            return False
        self._seen.append(mark)
        if listed.fault not in self.fault_kinds:
            code = Fault.__members__.get(listed.fault.upper())
            causes, cure = ADVICE[code][2:] if code else (str(data.get("causes", "")), str(data.get("cure", "")))
            self.fault_kinds[listed.fault] = FaultKind(listed.fault, int(code) if code else None, causes, cure)
        self.fault_kinds[listed.fault].count += 1
        if len(self.faults) < LISTED:
            self.faults.append(listed)
        return True

    @property
    def unlisted(self) -> int:
        return self.counts.total() - len(self.first) - len(self.last)
