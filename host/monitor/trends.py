"""The gauges over time, in a fixed number of points."""

from collections import deque
from collections.abc import Callable
from statistics import fmean
from typing import Any

_SUMMARIES: dict[str, Callable[[list[float]], float]] = {
    "rpm": fmean,
    "feed_m_min": fmean,
    "load_nm": fmean,
    "margin_percent": min,  # a near trip must not be averaged away
}


class GaugeTrend:
    def __init__(self, step_s: int, points: int) -> None:
        self._step_s, self._span_s = step_s, step_s * points
        self._points: deque[tuple[float | None, ...]] = deque(maxlen=points)  # the time, then each summary
        self._values: dict[str, list[float]] = {name: [] for name in _SUMMARIES}
        self._start_s: int | None = None
        self.changed = True

    def add(self, time_s: float, gauges: dict[str, Any]) -> None:
        start_s = int(time_s // self._step_s) * self._step_s
        if start_s != self._start_s and self._start_s is not None:
            summaries = (round(_SUMMARIES[name](got), 1) if got else None for name, got in self._values.items())
            self._points.append((self._start_s, *summaries))
            self._values, self.changed = {name: [] for name in _SUMMARIES}, True
        self._start_s = start_s
        for name, values in self._values.items():
            if gauges.get(name) is not None and len(values) < 100 * self._step_s:  # the board's clock can stand still
                values.append(gauges[name])

    def section(self) -> dict[str, Any]:
        self.changed = False
        columns = {name: [point[at] for point in self._points] for at, name in enumerate(("time_s", *_SUMMARIES))}
        return {"step_s": self._step_s, "span_s": self._span_s, **columns}
