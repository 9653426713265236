"""The board's raw signals, which it reports even in a fault and however wrong its configuration is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framesaw.host.link import Controller, LinkError
from framesaw.shared.layout.memory import COUNTER_MASK, In
from framesaw.shared.layout.wire import RECORD_WORDS, Message, Record, Stream

Integers = NDArray[np.int64]
_LEAST_TICKS = 50
_PATIENCE_S = 20.0


def _signed16(difference: int) -> int:
    return ((difference + 0x8000) & 0xFFFF) - 0x8000


class Counters:
    """How far each encoder has counted since this was made. The board's counts wrap, so call `update` often."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._raw = self._read()
        self.crank = self.drive = self.wheel = 0
        self.indices: list[tuple[int, int]] = []  # the crank's count at each pulse, and the sign of its travel

    def _read(self) -> tuple[int, int, int, int]:
        words = self._controller.status().words
        return words[In.CRANK] & 0xFFFF, words[In.OTHERS] & 0xFFFF, words[In.OTHERS] >> 16, words[In.CRANK] >> 16

    def update(self) -> None:
        before, self._raw = self._raw, self._read()
        crank, drive, wheel, latch = (_signed16(now - then) for now, then in zip(self._raw, before, strict=True))
        self.crank += crank
        self.drive += drive
        self.wheel += wheel
        if latch:
            self.indices.append((self.crank + _signed16(self._raw[3] - self._raw[0]), int(np.sign(crank))))


def _unwrapped(counter: Integers, mask: int) -> Integers:
    half = (mask + 1) // 2
    return np.cumsum(((np.diff(counter, prepend=counter[0]) + half) & mask) - half, dtype=np.int64)


@dataclass(frozen=True)
class Ticks:
    """Tick records, a row each. A slow link sends them in bursts, so there may be gaps."""

    words: Integers

    @property
    def time_s(self) -> NDArray[np.float64]:
        return _unwrapped(self.words[:, In.TIME_US], COUNTER_MASK) / 1e6

    @property
    def burst(self) -> Integers:
        """The same number for ticks with no gap between them."""
        numbers = _unwrapped(self.words[:, Record.TICK], COUNTER_MASK)
        return numbers - np.arange(len(numbers), dtype=np.int64)

    @property
    def steps(self) -> Integers:
        return _unwrapped(self.words[:, Record.POSITION], COUNTER_MASK)

    @property
    def wheel(self) -> Integers:
        return _unwrapped(self.words[:, In.OTHERS] >> 16, 0xFFFF)

    @property
    def sense(self) -> Integers:
        return self.words[:, In.FEED_FORCE] & 0xFF

    def samples(self, channel: int) -> Integers:
        """A converter's readings, each once."""
        return np.compress((self.sense >> channel) & 1 == 1, self.words[:, In.TORQUE + channel] >> 8)


class Recording:
    """Collects the ticks of a `with` block."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._payloads: list[bytes] = []

    def __enter__(self) -> "Recording":
        self._controller.session.inbox.clear()
        self._controller.subscribe(Stream.TICKS)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None or not issubclass(error, LinkError):
            self._controller.subscribe(Stream.OFF)

    def take(self, seconds: float) -> None:
        self._payloads += [frame.payload for frame in self._controller.frames(seconds) if frame.kind == Message.TICKS]

    def take_ticks(self, count: int) -> None:
        """An ESP32's link needs several seconds to carry one second of them."""
        end_s = self._controller.clock() + _PATIENCE_S
        while sum(map(len, self._payloads)) < 4 * RECORD_WORDS * count and self._controller.clock() < end_s:
            self.take(0.05)

    def ticks(self) -> Ticks:
        words = np.frombuffer(b"".join(self._payloads), "<i4").reshape(-1, RECORD_WORDS)
        if len(words) < _LEAST_TICKS:
            raise LinkError("The board sends no readings. Look at `framesaw status`, and check its cable.")
        return Ticks(words.astype(np.int64))
