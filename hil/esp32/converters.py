"""Models of the two converters, from their datasheets."""

import random
from binascii import crc_hqx
from collections import deque
from collections.abc import Sequence

from framesaw.hil.plant.sensors import AdcFault


def _clipped(counts: float) -> int:
    return max(-(1 << 23), min((1 << 23) - 1, round(counts))) & 0xFFFFFF


class Ads131m04Model:
    """Its filter is a plain mean over each sample's time."""

    def __init__(self, seed: int) -> None:
        self.present = True
        self.fault = AdcFault.NONE
        self.frames_to_spoil = self.spike_counts = 0  # the spike is on the next sample of channel 0
        self.age_us = 0.0  # of the last sample handed out, at the time
        self._dice = random.Random(seed)
        self.reset()

    def reset(self) -> None:
        self._registers = {0: 0x2403, 2: 0x0510, 3: 0x0F0E, 4: 0}
        self._fifo: deque[tuple[float, list[float]]] = deque(maxlen=2)
        self._counts, self._sums = [0.0] * 4, [0.0] * 4
        self._sample = 0.0, self._counts
        self._answer: int | None = None
        self._clocks = 0.0

    def convert(self, now_us: float, dt_us: float, clock_hz: int, analog: Sequence[float]) -> None:
        """`analog` is in counts at gain 128."""
        clocks, period = dt_us * clock_hz / 1e6, 256 << (self._registers[3] >> 2 & 7)
        while clocks > 0:
            used = min(clocks, max(0.0, period - self._clocks))
            self._sums = [total + value * used for total, value in zip(self._sums, analog, strict=True)]
            self._clocks, clocks = self._clocks + used, clocks - used
            if self._clocks >= period - 1e-6:
                self._finish_sample(now_us - clocks * 1e6 / clock_hz)

    def _finish_sample(self, time_us: float) -> None:
        if self.fault is not AdcFault.FROZEN:
            gains = [1 << (self._registers[4] >> 4 * channel & 7) for channel in range(4)]
            self._counts = [
                total / self._clocks * gain / 128 + self._dice.gauss(0, 700)
                for total, gain in zip(self._sums, gains, strict=True)
            ]
            self._counts[0] += self.spike_counts
        self._sums, self._clocks, self.spike_counts = [0.0] * 4, 0.0, 0
        if self.fault is not AdcFault.NO_DATA_READY:
            self._fifo.append((time_us, self._counts))

    def transfer(self, now_us: float, sent: bytes) -> bytes:
        if not self.present:
            return bytes(len(sent))
        status = self._registers[2] & 0x0700 | (15 if self._fifo else 0)
        if self._fifo:
            self._sample = self._fifo.popleft()
        self.age_us = now_us - self._sample[0]
        words = [(status if self._answer is None else self._answer) << 8, *map(_clipped, self._sample[1])]
        frame = b"".join(word.to_bytes(3) for word in words)
        self._obey(int.from_bytes(sent[:2]), int.from_bytes(sent[3:5]))
        spoilt = self.fault is AdcFault.BAD_CRC or self.frames_to_spoil > 0
        self.frames_to_spoil = max(0, self.frames_to_spoil - 1)
        return frame + (crc_hqx(frame, 0xFFFF) ^ spoilt).to_bytes(2) + b"\0"

    def _obey(self, command: int, value: int) -> None:
        address, self._answer = command >> 7 & 63, None
        if command == 0x0011:
            self.reset()
            self._answer = 0xFF24
        elif command >> 13 == 5:
            self._answer = self._registers[address]
        elif command >> 13 == 3:
            self._registers[address], self._answer = value, 0x4000 | address << 7


class Hx711Model:
    PERIOD_US = 12_500

    def __init__(self, seed: int) -> None:
        self.data = 1
        self.power_downs = self.short_levels = 0
        self._dice = random.Random(seed)
        self._bits: list[int] = []
        self._due_us = self._changed_us = 0.0

    def convert(self, now_us: float, counts: float) -> None:
        """A new sample replaces one that is half read, too."""
        if now_us >= self._due_us:
            self._due_us = now_us + self.PERIOD_US
            self.data, self._bits = 0, [*map(int, f"{_clipped(counts + self._dice.gauss(0, 80)):024b}"), 1]

    def clock(self, now_us: float, level: int) -> None:
        self.short_levels += now_us - self._changed_us < 0.2
        if level:
            self.data = self._bits.pop(0) if self._bits else 1
        elif now_us - self._changed_us > 60:
            self.power_downs += 1
            self.data, self._bits = 1, []
        self._changed_us = now_us
