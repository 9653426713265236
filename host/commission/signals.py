"""The board's raw signals, which it reports even in a fault and however wrong its configuration is."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framesaw.host.commission.flywheel import CrankMotion
from framesaw.host.link import Controller, LinkError, Status
from framesaw.host.link.status import signed_counter
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.load import LoopScale
from framesaw.shared.layout.codes import Channel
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
        self._raw = self._read(controller.status())
        self.crank = self.drive = self.wheel = 0
        self.indices: list[tuple[int, int]] = []  # the crank's count at each pulse, and the sign of its travel

    @staticmethod
    def _read(status: Status) -> tuple[int, int, int, int]:
        words = status.words
        return words[In.CRANK] & 0xFFFF, words[In.OTHERS] & 0xFFFF, words[In.OTHERS] >> 16, words[In.CRANK] >> 16

    def update(self) -> Status:
        status = self._controller.status()
        before, self._raw = self._raw, self._read(status)
        crank, drive, wheel, latch = (_signed16(now - then) for now, then in zip(self._raw, before, strict=True))
        self.crank += crank
        self.drive += drive
        self.wheel += wheel
        if latch:
            self.indices.append((self.crank + _signed16(self._raw[3] - self._raw[0]), int(np.sign(crank))))
        return status


def loop_current_ma(status: Status, scale: LoopScale) -> float:
    """The current in the 4 to 20 mA loop."""
    return status.raw_load(Channel.TORQUE) / scale.counts_per_ma


class CrankRecorder:
    """Follows the running crank, and its load signal, through the board's status. Call `update` often."""

    def __init__(self, controller: Controller, machine: Machine, loop: LoopScale | None = None) -> None:
        self._controller, self._cell, self._loop = controller, machine.loads.torque, loop
        encoder = machine.encoders.crank
        self._counts_per_rad = 4 * encoder.lines / math.tau * (-1 if encoder.reverse else 1)
        self._last = controller.status()
        self._time_s, self._count, self._top_rad = 0.0, 0, 0.0
        self._rows: list[tuple[float, float, float, float]] = []

    def _torque_nm(self, status: Status) -> float:
        if self._cell.is_cell:
            return (status.raw_load(Channel.TORQUE) - self._cell.tare_counts) / self._cell.counts_per_nm
        return self._loop.torque_nm(loop_current_ma(status, self._loop)) if self._loop else math.nan

    def update(self) -> Status:
        before, self._last = self._last, self._controller.status()
        now, rad_s = self._last, self._last.rpm * math.pi / 30
        passed_s = signed_counter(now.words[In.TIME_US] - before.words[In.TIME_US]) / 1e6
        if passed_s > 0:
            expected = round(rad_s * passed_s * self._counts_per_rad)  # the count may have wrapped during a pause
            self._count += expected + _signed16(now.words[In.CRANK] - before.words[In.CRANK] - expected)
            self._time_s += passed_s
            angle_rad = self._count / self._counts_per_rad
            if now.homed:
                self._top_rad = math.radians(now.crank_deg) - angle_rad
            self._rows.append((self._time_s, angle_rad, rad_s, self._torque_nm(now)))
        return now

    def motion(self) -> CrankMotion:
        time_s, angle_rad, rad_s, torque_nm = np.array(self._rows or [(0.0, 0.0, 0.0, math.nan)]).T
        return CrankMotion(time_s, angle_rad + self._top_rad, rad_s, torque_nm)


def _unwrapped(counter: Integers, mask: int) -> Integers:
    half = (mask + 1) // 2
    return np.cumsum(((np.diff(counter, prepend=counter[0]) + half) & mask) - half, dtype=np.int64)


@dataclass(frozen=True)
class RawTicks:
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

    def is_new(self, channel: int) -> NDArray[np.bool_]:
        """For each tick, whether it has a new reading of this converter."""
        return np.asarray((self.sense >> channel) & 1 == 1)

    def samples(self, channel: int) -> Integers:
        """A converter's readings, each once."""
        return np.compress(self.is_new(channel), self.words[:, In.TORQUE + channel] >> 8)


Ticks = RawTicks  # its released name


class TickRecorder:
    """Collects the ticks of a `with` block."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._payloads: list[bytes] = []

    def __enter__(self) -> "TickRecorder":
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

    def ticks(self) -> RawTicks:
        words = np.frombuffer(b"".join(self._payloads), "<i4").reshape(-1, RECORD_WORDS)
        if len(words) < _LEAST_TICKS:
            raise LinkError("The board sends no readings. Look at `framesaw status`, and check its cable.")
        return RawTicks(words.astype(np.int64))


Recording = TickRecorder  # its released name
