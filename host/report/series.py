"""Time series of any length in a fixed number of bins. When time outgrows them, neighbours merge."""

import numpy as np

from framesaw.shared.methods.feed import Floats

_FINEST_S = 0.00025


class Envelope:
    """The least and the greatest value in each bin, so that no peak is lost."""

    def __init__(self, bins: int = 1400) -> None:
        self._low, self._high = np.full(bins, np.nan), np.full(bins, np.nan)
        self._start_s: float | None = None
        self._width_s = _FINEST_S
        self._waiting: list[tuple[Floats, Floats]] = []

    def add(self, times_s: Floats, values: Floats) -> None:
        self._waiting.append((times_s, values))
        if len(times_s) > 100 or len(self._waiting) > 1000:
            self._sort_in()

    def _sort_in(self) -> None:
        if not self._waiting:
            return
        times_s, values = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting = []
        known = np.isfinite(values)
        times_s, values, bins = times_s[known], values[known], len(self._low)
        if not len(values):
            return
        if self._start_s is None:
            self._start_s = float(times_s.min())
        while times_s.max() - self._start_s >= bins * self._width_s:
            empty = np.full(bins // 2, np.nan)
            self._low = np.concatenate((np.fmin(self._low[::2], self._low[1::2]), empty))
            self._high = np.concatenate((np.fmax(self._high[::2], self._high[1::2]), empty))
            self._width_s *= 2
        index = np.clip(((times_s - self._start_s) / self._width_s + 1e-6).astype(np.int64), 0, bins - 1)
        starts = np.flatnonzero(np.diff(index, prepend=-1))
        np.fmin.at(self._low, index[starts], np.minimum.reduceat(values, starts))
        np.fmax.at(self._high, index[starts], np.maximum.reduceat(values, starts))

    @property
    def highest(self) -> float | None:
        self._sort_in()
        return None if self._start_s is None else float(np.nanmax(self._high))

    def line(self, gap_s: float, tops_only: bool = False) -> tuple[Floats, Floats]:
        """Times and values that visit each bin's least and greatest. NaN breaks the line at a longer gap."""
        self._sort_in()
        times: list[float] = []
        values: list[float] = []
        for index in np.flatnonzero(~np.isnan(self._high)).tolist():
            time_s, low, high = (self._start_s or 0.0) + index * self._width_s, self._low[index], self._high[index]
            if times and time_s - times[-1] > gap_s + 1.5 * self._width_s:
                times.append(time_s)
                values.append(np.nan)
            falling = bool(values) and values[-1] > (low + high) / 2
            pair = [high] if tops_only or low == high else [high, low] if falling else [low, high]
            times += [time_s, time_s + self._width_s / 2][: len(pair)]
            values += pair
        return np.array(times), np.array(values)


class Durations:
    """How much of each bin was spent in each of a few ways."""

    def __init__(self, kinds: tuple[str, ...], bins: int = 400) -> None:
        self.seconds = {kind: [0.0] * bins for kind in kinds}
        self.start_s: float | None = None
        self.width_s = 8 * _FINEST_S
        self._bins = bins

    def add(self, kind: str, from_s: float, to_s: float) -> None:
        if self.start_s is None:
            self.start_s = from_s
        from_s, to_s = max(0.0, from_s - self.start_s), to_s - self.start_s
        while to_s >= self._bins * self.width_s:
            self.width_s *= 2
            for row in self.seconds.values():
                row[:] = [a + b for a, b in zip(row[::2], row[1::2], strict=True)] + [0.0] * (self._bins // 2)
        row, width_s = self.seconds[kind], self.width_s
        first, last = int(from_s / width_s), min(int(to_s / width_s), self._bins - 1)
        if first == last:
            row[first] += to_s - from_s
            return
        for index in range(first, last + 1):
            row[index] += min(to_s, (index + 1) * width_s) - max(from_s, index * width_s)

    def total_s(self, *kinds: str) -> float:
        return sum(sum(self.seconds[kind]) for kind in kinds)
