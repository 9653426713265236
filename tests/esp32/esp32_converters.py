"""Models of the two converters, from their datasheets."""

import random
from binascii import crc_hqx
from collections import deque


def _clipped(counts):
    return max(-(1 << 23), min((1 << 23) - 1, round(counts))) & 0xFFFFFF


class Ads131m04:
    def __init__(self):
        self.dice = random.Random(2)
        self.present = True
        self.ages_us = []  # of the samples handed out, at the time
        self.reset()

    def reset(self):
        self.registers = {0: 0x2403, 2: 0x0510, 3: 0x0F0E, 4: 0}
        self.fifo, self.sample, self.answer, self.clocks = deque(maxlen=2), (0, [0] * 4), None, 0

    def convert(self, now_us, dt_us, clock_hz, analog):
        """`analog` is in counts at gain 128."""
        self.clocks += dt_us * clock_hz / 1e6
        period = 256 << (self.registers[3] >> 2 & 7)
        if self.clocks >= period:
            self.clocks %= period
            gains = [1 << (self.registers[4] >> 4 * channel & 7) for channel in range(4)]
            counts = [value * gain / 128 + self.dice.gauss(0, 700) for value, gain in zip(analog, gains, strict=True)]
            self.fifo.append((now_us, counts))

    def transfer(self, now_us, sent):
        if not self.present:
            return bytes(len(sent))
        status = self.registers[2] & 0x0700 | (15 if self.fifo else 0)
        if self.fifo:
            self.sample = self.fifo.popleft()
        self.ages_us.append(now_us - self.sample[0])
        words = [(status if self.answer is None else self.answer) << 8, *map(_clipped, self.sample[1])]
        frame = b"".join(word.to_bytes(3) for word in words)
        command, self.answer = int.from_bytes(sent[:2]), None
        address = command >> 7 & 63
        if command == 0x0011:
            self.reset()
            self.answer = 0xFF24
        elif command >> 13 == 5:
            self.answer = self.registers[address]
        elif command >> 13 == 3:
            self.registers[address], self.answer = int.from_bytes(sent[3:5]), 0x4000 | address << 7
        return frame + crc_hqx(frame, 0xFFFF).to_bytes(2) + b"\0"


class Hx711:
    PERIOD_US = 12_500

    def __init__(self):
        self.dice = random.Random(3)
        self.data, self.due_us, self.bits, self.rose_us = 1, 0, [], 0
        self.power_downs = 0

    def convert(self, now_us, counts):
        if now_us >= self.due_us and len(self.bits) in (0, 25):
            self.due_us = now_us + self.PERIOD_US
            self.data, self.bits = 0, [*map(int, f"{_clipped(counts + self.dice.gauss(0, 80)):024b}"), 1]

    def clock(self, now_us, level):
        if level:
            self.rose_us, self.data = now_us, self.bits.pop(0) if self.bits else 1
        elif now_us - self.rose_us > 60:
            self.power_downs += 1
            self.data, self.bits = 1, []
