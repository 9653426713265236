"""The teeth in the wood: the chip that each takes, from where the log and the sash really are."""

import math
from collections import deque
from collections.abc import Iterator

from framesaw.hil.plant.timber import Timber


class Cut:
    def __init__(self, pitch_mm: float, logs: Iterator[Timber]) -> None:
        self.pitch_mm = pitch_mm
        self.logs = logs
        self.timber = next(logs, None)
        self.nose_mm = self.timber.gap_mm if self.timber else 0.0  # where the teeth meet it
        self.logs_sawn = 0
        self.front_mm = 0.0  # the deepest that the teeth came in earlier strokes
        self.chip_mm = 0.0
        self.effort = 0.0
        self.jammed = False
        self.peak_chips_mm: deque[float] = deque(maxlen=1000)  # of the last strokes
        self._last_tail_mm = -math.inf
        self._peak_mm = 0.0
        self._jam_passed = False
        self._path: deque[tuple[float, float]] = deque()  # (sash travel, teeth) over the last pitch

    def load(self, timber: Timber) -> None:
        """Put this log before the saws, in place of the one there."""
        self.timber, self.nose_mm, self._jam_passed = timber, self.front_mm + timber.gap_mm, False

    def wood_at(self, at_mm: float) -> bool:
        """Whether a log lies here. The next one arrives only once the last is sawn."""
        timber = self.timber
        return at_mm < self._last_tail_mm or bool(timber and 0 <= at_mm - self.nose_mm <= timber.length_mm)

    def down(self, travel_mm: float, teeth_mm: float) -> None:
        """A tooth cuts from where the one a pitch below it has passed."""
        path = self._path
        path.append((travel_mm, teeth_mm))
        ahead_mm, cleared_mm = travel_mm - self.pitch_mm, self.front_mm
        while len(path) > 1 and path[1][0] <= ahead_mm:
            path.popleft()
        following = path[0][0] <= ahead_mm
        if following:
            (travel_0, teeth_0), (travel_1, teeth_1) = path[0], path[1]
            cleared_mm = max(cleared_mm, teeth_0 + (teeth_1 - teeth_0) * (ahead_mm - travel_0) / (travel_1 - travel_0))
        elif len(path) > 20_000:  # a sash at rest
            path.pop()
        timber, at_mm = self.timber, teeth_mm - self.nose_mm
        self.effort = timber.effort(at_mm) if timber else 0.0
        self.chip_mm = teeth_mm - cleared_mm if teeth_mm > cleared_mm and self.effort else 0.0
        if following and self.chip_mm > self._peak_mm:
            self._peak_mm = self.chip_mm
        if timber and timber.jam_at_mm is not None and at_mm >= timber.jam_at_mm and not self._jam_passed:
            self.jammed = self._jam_passed = True

    def up(self) -> None:
        if not self._path:
            return
        self.front_mm = max(self.front_mm, self._path[-1][1])
        self._path.clear()
        self.peak_chips_mm.append(self._peak_mm)
        self.chip_mm = self._peak_mm = 0.0
        if self.timber and self.front_mm > self.nose_mm + self.timber.length_mm:
            self.logs_sawn += 1
            self._last_tail_mm = self.nose_mm + self.timber.length_mm
            self.timber = None
            if following := next(self.logs, None):
                self.load(following)
