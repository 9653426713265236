"""What the controller rode through, by cause, and whether it is getting more frequent."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from framesaw.host.advice import DISTURBANCE_ADVICE
from framesaw.shared.layout.codes import Disturbance

RECENT_MINUTES = 10
_LEAST_RECENT = 5  # fewer in the recent minutes are no trend
_FREQUENT = 10  # one a minute, at which `framesaw status` warns too
_GROWTH = 2.0  # times the rate before the recent minutes


def disturbance_words(name: str) -> tuple[str, str]:
    """A title, and what to check. A log from a later release may hold a cause for which there is no advice."""
    kind = Disturbance.__members__.get(name.upper())
    return name.replace("_", " ").capitalize(), "" if kind is None else DISTURBANCE_ADVICE[kind]


class DisturbanceTally:
    """Adds up the controller's counters, which start again whenever it does.

    Time is that for which the controller was heard, so a pause between two recordings thins out nothing.
    """

    def __init__(self) -> None:
        self.totals: Counter[str] = Counter()
        self.counted = False  # an older controller or log has no counters
        self._last: tuple[float, dict[str, int]] | None = None
        self._heard_s = 0.0
        self._minutes: deque[Counter[str]] = deque([Counter()], maxlen=RECENT_MINUTES + 1)

    def begin_recording(self) -> None:
        """What the counters hold at the next status happened while nobody was listening."""
        self._last = None

    def add(self, time_s: float, status: Mapping[str, Any]) -> None:
        if not isinstance(counters := status.get("disturbances"), Mapping):
            return
        counts = {str(name): int(count) for name, count in counters.items()}
        last, self._last, self.counted = self._last, (time_s, counts), True
        if last is None:
            return
        last_s, before = last
        heard_s = self._heard_s + max(time_s - last_s, 0)
        minutes = int(heard_s // 60 - self._heard_s // 60)
        self._minutes.extend(Counter() for _ in range(min(minutes, RECENT_MINUTES + 1)))
        self._heard_s = heard_s
        restarted = any(counts.get(name, 0) < count for name, count in before.items())
        new = +Counter({name: count - (0 if restarted else before.get(name, 0)) for name, count in counts.items()})
        self.totals += new
        self._minutes[-1] += new

    def by_cause(self) -> dict[str, dict[str, Any]]:
        """For each cause, commonest first: `count`, `recent` (in about ten minutes), `growing` and `frequent`."""
        recent_s = 60 * (len(self._minutes) - 1) + self._heard_s % 60
        earlier_s = self._heard_s - recent_s
        causes = {}
        for name, count in self.totals.most_common():
            recent = sum(minute[name] for minute in self._minutes)
            usual = (count - recent) * recent_s / earlier_s if earlier_s >= 1 else math.inf
            growing = recent >= _LEAST_RECENT and recent > max(_GROWTH * usual, usual + 3 * usual**0.5)
            causes[name] = {"count": count, "recent": recent, "growing": growing, "frequent": recent >= _FREQUENT}
        return causes
