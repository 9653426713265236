"""Where the time went. States and limits come from the events; whether there was wood, from the strokes."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from framesaw.host.report.series import Durations

KINDS = ("cutting", "limited", "air", "stopped", "fault", "unlogged")
_SILENCE_S = 5.0  # a log holds a status for every second
_WAITING_MAX = 200


class Timesheet:
    def __init__(self) -> None:
        self.durations = Durations(KINDS)
        self.limit_s: defaultdict[str, float] = defaultdict(float)
        self.limit_times: Counter[str] = Counter()
        self.cause_s: defaultdict[str, float] = defaultdict(float)  # as limit_s, with adaptive feed's time by its cause
        self.now_s: float | None = None
        self.state = "idle"
        self.limit: str | None = None
        self.linked = True
        self.watched_from_rpm: float | None = None  # a saw with its own feed may be cutting from this speed
        self.lowered_rate_s = 0.0  # of cutting, with the sawyer's rate under 100 % and no limit below that
        self._rate_lowered = False
        self._rpm = 0.0
        self._in_wood = False
        self._adaptive_cause = "adaptive"
        self._last_limit: str | None = None
        self._waiting: list[tuple[float, float, str | None, bool]] = []  # feeding, until its stroke tells more

    @property
    def logged_s(self) -> float:
        return self.durations.total_s(*KINDS[:-1])

    def limited_by_s(self) -> dict[str, float]:
        """Seconds of cutting by what held the feed back, the sawyer's rate included. The longest is first."""
        seconds = self.cause_s | ({"rate": self.lowered_rate_s} if self.lowered_rate_s else {})
        return dict(sorted(seconds.items(), key=lambda item: -item[1]))

    def follow(self, status: Mapping[str, Any]) -> None:
        """Take the state, the limit, the speed and the rate from a status, or from a part of one."""
        if "state" in status:
            self.state = str(status["state"])
        if "limit" in status:
            self.limit = str(status["limit"]) if status["limit"] else None
        self._rpm = float(status.get("rpm", self._rpm))
        if "rate_percent" in status:
            self._rate_lowered = status["rate_percent"] < 100

    def advance(self, time_s: float, logged: bool = True) -> None:
        """Call it before changing `state`, `limit` or `linked`."""
        from_s = self.now_s
        if from_s is not None and time_s <= from_s:
            return
        self.now_s = time_s
        if from_s is None:
            self.durations.add("stopped", time_s, time_s)
        elif not (logged and self.linked) or time_s - from_s > _SILENCE_S:
            self.durations.add("unlogged", from_s, time_s)
        elif self._may_be_cutting():
            driven = self.watched_from_rpm is None
            self._waiting.append((from_s, time_s, self.limit if driven else None, driven and self._rate_lowered))
            if len(self._waiting) > _WAITING_MAX:
                self.settle()
        else:
            self.durations.add("fault" if self.state == "fault" else "stopped", from_s, time_s)

    def _may_be_cutting(self) -> bool:
        if self.watched_from_rpm is None:
            return self.state in ("feeding", "stopping")
        return self.state != "fault" and self._rpm >= self.watched_from_rpm

    def add_stroke(self, stroke: Mapping[str, Any], in_wood: bool | None) -> None:
        """Why adaptive feed holds back changes with no event, so it is taken from the strokes."""
        if stroke.get("limit") == "adaptive":
            self._adaptive_cause = str(stroke.get("limited_by") or "adaptive")
        self._rpm = stroke["rpm"]
        self.settle(in_wood)

    def settle(self, in_wood: bool | None = None) -> None:
        """Book the feeding since the last stroke. None: as that stroke was."""
        if in_wood is not None:
            self._in_wood = in_wood
        for from_s, to_s, limit, rate_lowered in self._waiting:
            held = limit if self._in_wood else None
            self.durations.add("limited" if held else "cutting" if self._in_wood else "air", from_s, to_s)
            if held:
                self.limit_s[held] += to_s - from_s
                self.cause_s[self._adaptive_cause if held == "adaptive" else held] += to_s - from_s
                self.limit_times[held] += held != self._last_limit
            elif rate_lowered and self._in_wood:
                self.lowered_rate_s += to_s - from_s
            self._last_limit = held
        self._waiting.clear()
