"""The float reference's crank angle and speed, from the raw encoder counts in a log."""

import math

import numpy as np

from framesaw.host.log.columns import field
from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.shared.layout.codes import Home, Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import In
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.crank import Observer
from framesaw.shared.reference.feed import LATE_TICKS

_WILD_TICKS = 14  # a board coasts over wild readings for fewer than this
_ECHO_COUNTS = 128  # an index pulse that follows another sooner is passed over
_TICKS_PER_CORRECTION = 4  # in which a board takes one count out of an error


def _signed_16(difference: int) -> int:
    return (difference + 0x8000) % 0x10000 - 0x8000


class CrankReference:
    """It follows the log where there is no true angle: until the crank is homed, and just after a wild reading.

    In control version 1 the index only homes the crank. Later it also takes out small errors of the count.
    """

    def __init__(self, configuration: Configuration, snapshot: Words | None, control_version: int | None) -> None:
        encoder, settings = configuration.machine.encoders.crank, configuration.settings
        self._sign = -1 if encoder.reverse else 1
        self._turn_counts = 4 * encoder.lines
        self._count_deg = 360 / self._turn_counts
        self._index_deg = encoder.index_offset_deg + self._count_deg / 2
        self._jump_deg = settings.crank.jump_angle * DEGREES_PER_ANGLE_UNIT
        self._late_s = LATE_TICKS * configuration.scales.tick_s + 1e-9
        self._corrects = control_version != 1
        self._polled, self._exact_counts = settings.crank_index.polled, settings.crank_index.tolerance_counts // 2
        self._observer: Observer | None = None
        self._raw = self._home = 0
        self._count: int | None = None  # from the index
        self._pulse_raw: int | None = None  # at the last index pulse
        self._unsure_ticks = 0  # left, after which the count is taken from the log
        self._correcting_ticks = 0  # left, in which the board's angle is on its way to this one
        if snapshot is not None:
            m = Memory(snapshot.tolist())
            self._raw, self._home = m.crank.raw_count, m.crank.home
            self._count = m.crank.count - m.crank_index.excess_counts
            self._pulse_raw = m.crank.raw_count - self._sign * m.crank_index.since_counts
            if m.crank_index.excess_counts or m.crank.wild_readings:
                self._unsure_ticks = _WILD_TICKS + _TICKS_PER_CORRECTION * abs(m.crank_index.excess_counts)

    def follow(self, words: Words, dt_s: Floats) -> tuple[Floats, Floats]:
        """Angle in degrees and speed in degrees a second; NaN where there is none."""
        logged_deg = (field(words, "angle") * DEGREES_PER_ANGLE_UNIT).tolist()
        logged_deg_s = (field(words, "speed") * RPM_PER_SPEED_UNIT * 6).tolist()
        homes, pulses = field(words, "home").tolist(), (words[:, In.FEED_FORCE] & Sense.INDEX).tolist()
        angles, speeds = [math.nan] * len(words), [math.nan] * len(words)
        sign, count_deg, index_deg, found = self._sign, self._count_deg, self._index_deg, int(Home.FOUND)
        for at, (word, dt) in enumerate(zip(words[:, In.CRANK].tolist(), dt_s.tolist(), strict=True)):
            moved = sign * ((word - self._raw + 0x8000) % 0x10000 - 0x8000)
            self._raw, observer = word & 0xFFFF, self._observer
            if self._count is None or homes[at] != found:
                self._count = observer = None
            else:
                self._count += moved
            if observer and not self._unsure_ticks:
                surprise = observer.surprise_deg(dt, (self._count or 0) * count_deg + index_deg)
                if abs(surprise) < 0.98 * self._jump_deg * (4 if dt > self._late_s else 1):
                    observer.advance(dt, surprise)
                    angles[at], speeds[at] = observer.angle_deg, observer.speed_deg_s
                else:
                    self._unsure_ticks = _WILD_TICKS + self._correcting_ticks
            else:
                self._take_up(observer, Observer(logged_deg[at], logged_deg_s[at]), dt, homes[at] == found)
            if pulses[at]:
                self._take_pulse(word >> 16, moved, dt, homes[at])
            if self._correcting_ticks:
                self._correcting_ticks -= 1
                angles[at] = math.nan
            self._home = homes[at]
        return np.array(angles), np.array(speeds)

    def _take_up(self, before: Observer | None, logged: Observer, dt_s: float, is_homed: bool) -> None:
        """How far the board's observer changed its speed in this tick tells the count that it had."""
        self._observer = logged if is_homed else None
        if is_homed and self._count is None and self._home == Home.FOUND:
            self._count, self._unsure_ticks = 0, _WILD_TICKS
        if self._unsure_ticks > 1 or (self._unsure_ticks and dt_s):
            self._unsure_ticks -= 1
            if not self._unsure_ticks and before:
                measured_deg = logged.measured_deg(before.speed_deg_s, dt_s)
                self._count = round((measured_deg - self._index_deg) / self._count_deg)

    def _take_pulse(self, latched: int, moved: int, dt_s: float, home: int) -> None:
        past_counts = self._sign * _signed_16(self._raw - latched)
        if home == Home.FOUND and self._home != Home.FOUND:
            self._count, self._pulse_raw, self._unsure_ticks = past_counts, latched, 0
            if not self._corrects:  # it counts from the pulse before, which may differ a little
                self._unsure_ticks = 2
            return
        if self._pulse_raw is not None and 0 <= self._sign * _signed_16(latched - self._pulse_raw) < _ECHO_COUNTS:
            return
        self._pulse_raw = latched
        if not self._corrects or self._count is None or (self._polled and dt_s > self._late_s):
            return
        half = self._turn_counts // 2
        excess = (self._count - past_counts + half) % self._turn_counts - half
        exact = self._exact_counts + self._polled * (moved + self._exact_counts)
        near = self._turn_counts // 128 + exact
        if self._unsure_ticks or self._correcting_ticks:
            self._unsure_ticks = _WILD_TICKS + _TICKS_PER_CORRECTION * near
        elif exact < abs(excess) <= near and self._observer:
            self._count -= excess
            self._observer.angle_deg -= excess * self._count_deg
            self._correcting_ticks = _TICKS_PER_CORRECTION * (abs(excess) + 2)
