"""The float reference's crank angle and speed, from the raw encoder counts in a log."""

import math

import numpy as np

from framesaw.host.log.columns import field
from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.shared.layout.codes import Home, Sense
from framesaw.shared.layout.groups.crank import Crank
from framesaw.shared.layout.memory import In, Param
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.crank import Observer
from framesaw.shared.reference.feed import LATE_TICKS


def _signed_16(difference: int) -> int:
    return (difference + 0x8000) % 0x10000 - 0x8000


class CrankReference:
    """Until the crank is homed there is no true angle to compare, and it follows the log."""

    def __init__(self, configuration: Configuration, snapshot: Words | None) -> None:
        encoder = configuration.machine.encoders.crank
        self._sign = -1 if encoder.reverse else 1
        self._count_deg = 360 / (4 * encoder.lines)
        self._index_deg = encoder.index_offset_deg + self._count_deg / 2
        self._jump_deg = configuration.param(Param.JUMP_ANGLE) * DEGREES_PER_ANGLE_UNIT
        self._late_s = LATE_TICKS * configuration.scales.tick_s + 1e-9
        self._observer: Observer | None = None
        self._raw = 0
        self._count: int | None = None  # from the index
        if snapshot is not None:
            self._raw, self._count = int(snapshot[Crank.raw_count.word]), int(snapshot[Crank.count.word])

    def follow(self, words: Words, dt_s: Floats) -> tuple[Floats, Floats]:
        """Angle in degrees and speed in degrees a second; NaN where there is none."""
        logged_deg = (field(words, "angle") * DEGREES_PER_ANGLE_UNIT).tolist()
        logged_deg_s = (field(words, "speed") * RPM_PER_SPEED_UNIT * 6).tolist()
        homes, indices = field(words, "home").tolist(), (words[:, In.FEED_FORCE] & Sense.INDEX).tolist()
        angles, speeds = [math.nan] * len(words), [math.nan] * len(words)
        observer, count, last_raw = self._observer, self._count, self._raw
        found, one_index = int(Home.FOUND), int(Home.ONE_INDEX)
        for at, (word, dt) in enumerate(zip(words[:, In.CRANK].tolist(), dt_s.tolist(), strict=True)):
            raw = word & 0xFFFF
            if homes[at] == one_index and indices[at]:
                count, last_raw, observer = 0, word >> 16, None
            moved = self._sign * _signed_16(raw - last_raw)
            if count is None or not homes[at]:
                count = observer = None
                continue
            sure = False
            if observer:
                surprise = observer.surprise_deg(dt, (count + moved) * self._count_deg + self._index_deg)
                wildness = abs(surprise) / (self._jump_deg * (4 if dt > self._late_s else 1))
                sure = not 0.98 < wildness < 1.02  # on the threshold, rounding decides
                if wildness > 1:
                    surprise, moved, raw = 0.0, 0, last_raw
                observer.advance(dt, surprise)
            count, last_raw = count + moved, raw
            if not (sure and observer):
                observer = Observer(logged_deg[at], logged_deg_s[at])
            elif homes[at] == found:
                angles[at], speeds[at] = observer.angle_deg, observer.speed_deg_s
        self._observer, self._count, self._raw = observer, count, last_raw
        return np.array(angles), np.array(speeds)
