"""How much of the stream a log keeps."""

from collections import deque
from enum import StrEnum

from framesaw.host.log.entries import Configured, Entry, Event, Snapshot, Ticks

AROUND_S = 1.0


class Level(StrEnum):
    """What a log keeps. STROKES is the strokes, events and status. ALL adds every tick.

    EVENTS adds only the ticks from a second before an event to a second after it.
    """

    STROKES = "strokes"
    EVENTS = "events"
    ALL = "all"


class LevelFilter:
    """Passes on the entries that a level keeps. It holds ticks back until it knows whether an event follows."""

    def __init__(self, level: Level) -> None:
        self._level = level
        self._held: deque[list[Snapshot | Ticks]] = deque()  # each list begins with a snapshot
        self._keep_until_s = float("-inf")
        self._keeping = False

    def keep(self, entry: Entry) -> list[Entry]:
        """The entries to write now."""
        if self._level == Level.ALL:
            return [entry]
        if isinstance(entry, Snapshot | Ticks):
            return self._hold(entry) if self._level == Level.EVENTS else []
        if isinstance(entry, Configured):
            self._held.clear()
        elif isinstance(entry, Event) and _is_notable(entry):
            self._keep_until_s, self._keeping = entry.time_s + AROUND_S, True
            released: list[Entry] = [held for group in self._held for held in group]
            self._held.clear()
            return [*released, entry]
        return [entry]

    def _hold(self, entry: Snapshot | Ticks) -> list[Entry]:
        if isinstance(entry, Snapshot) and entry.time_s > self._keep_until_s:
            self._keeping = False
        if self._keeping:
            return [entry]
        if isinstance(entry, Snapshot):
            self._held.append([entry])
        elif self._held:
            self._held[-1].append(entry)
        while len(self._held) > 1 and self._held[1][0].time_s < entry.time_s - AROUND_S - 0.2:
            self._held.popleft()
        return []


def _is_notable(event: Event) -> bool:
    if event.kind == "limit":  # adaptive feed comes and goes all through a normal cut
        return event.data.get("limit") not in (None, "adaptive")
    return event.kind in ("state", "fault")
