"""Step pulses from the RMT, one finite batch for each tick: if Python stops, so do they."""

import time

import esp32
from machine import Pin

from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.memory import COUNTER_MASK, PARAMS, PINS, Param
from framesaw.shared.layout.memory import Pin as Signal

_CLOCKS_PER_US = 2  # at this rate the RMT's longest level, 16 ms, is over half the longest tick
_SOURCE_CLOCKS_PER_US = 80


def _channel(pin: Pin) -> esp32.RMT:
    try:
        return esp32.RMT(0, pin=pin, resolution_hz=_CLOCKS_PER_US * 1_000_000)
    except TypeError:  # before MicroPython 1.27
        return esp32.RMT(0, pin=pin, clock_div=_SOURCE_CLOCKS_PER_US // _CLOCKS_PER_US)


class Stepper:
    def __init__(self, m: Buffer) -> None:
        self._step = Pin(m[PINS + Signal.STEP], Pin.OUT, value=0)
        self._forward_level = self._level = 1 - m[PARAMS + Param.DIRECTION_INVERTED]
        self._direction = Pin(m[PINS + Signal.DIR], Pin.OUT, value=self._level)
        self._hold_us = m[PARAMS + Param.DIRECTION_HOLD_NS] // 1000 + 1
        self._setup_us = m[PARAMS + Param.DIRECTION_SETUP_NS] // 1000 + 1
        self._tick_us: int = m[PARAMS + Param.TICK_US]
        # A batch ends an eighth of a tick early, so that the next seldom has to wait for it.
        self._batch_clocks = self._tick_us * _CLOCKS_PER_US * 7 // 8
        at_top_rate = -(-self._tick_us * _CLOCKS_PER_US // (2 * m[PARAMS + Param.MAX_STEPS]))
        self._least_clocks = max(at_top_rate, -(-m[PARAMS + Param.PULSE_NS] * _CLOCKS_PER_US // 1000))
        self._levels: list[bool] = []  # kept between ticks: a new list for each would soon call the collector
        self._sent_us = self._busy_us = 0
        self._rmt = _channel(self._step)

    def send(self, steps: int, now_us: int) -> bool:
        """Start a square wave of this many steps. False, with none sent, if earlier ones need a whole tick more."""
        left_us = self._busy_us = max(0, self._busy_us - ((now_us - self._sent_us) & COUNTER_MASK))
        self._sent_us = now_us
        if not steps:
            return True
        if left_us > self._tick_us:
            return False
        self._point(self._forward_level if steps > 0 else 1 - self._forward_level)
        levels, count = self._levels, 2 * abs(steps)
        while len(levels) < count:
            levels.append(len(levels) & 1 == 1)
        while len(levels) > count:
            levels.pop()
        clocks = max(self._batch_clocks // count, self._least_clocks)
        self._rmt.write_pulses(clocks, levels)  # it waits for the batch before
        self._busy_us += clocks * count // _CLOCKS_PER_US
        return True

    def _point(self, level: int) -> None:
        if level != self._level:
            self._rmt.wait_done(timeout=100)
            time.sleep_us(self._hold_us + 5)  # sleep_us takes 5 off, for a call that it assumes to be slow
            self._direction.value(level)
            self._level = level
            time.sleep_us(self._setup_us + 5)

    def close(self) -> None:
        self._rmt.deinit()
        self._step.init(Pin.OUT, value=0)
