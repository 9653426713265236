"""Turns signals into a tick's input words, as a board's counters and ADC would."""

import math
import random
from collections import deque
from functools import lru_cache

from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel, Sense, Source
from framesaw.shared.layout.memory import COUNTER_MASK, CellParam

_FASTEST_SAMPLE_S = 16 * 2048 / 125e6  # the ADS131M04 on a sixteenth of the Pico's clock
_NOISE_COUNTS = 1074  # 1.2 µV rms at gain 128
_PIN_NOISE_CODES = 4
_NOISE_LENGTH = 65_521
_HX711_SAMPLE_S = 1 / 80
_SET_UP_AGAIN_S = 0.02
_FULL_SCALE = (1 << 23) - 1
_INDEX, _BAD_CRC, _ADC_RESET = int(Sense.INDEX), int(Sense.BAD_CRC), int(Sense.ADC_RESET)
_NO_FAULT, _RESET = AdcFault.NONE, AdcFault.RESET  # an enum's member is slow to look up


def sinc3_step(samples: float) -> float:
    """How much of a step a third-order sinc filter has passed, this many sample periods after it."""
    if samples <= 1:
        return samples * samples * samples / 6 if samples > 0 else 0.0
    left = 3 - samples
    if left <= 1:
        return 1 - left * left * left / 6 if left > 0 else 1.0
    return 0.5 + (left - 1.5) * ((left - 1.5) * (left - 1.5) / 3 - 0.75)


@lru_cache(maxsize=4)
def _noise_table(seed: int, noise: float) -> tuple[float, ...]:
    dice = random.Random(seed)
    return tuple(dice.gauss(0, _NOISE_COUNTS * noise) for _ in range(_NOISE_LENGTH + 4))


class Sampler:
    def __init__(self, configuration: Configuration, seed: int = 0, noise: float = 1.0) -> None:
        self.wild_counts = 0  # added to the next crank reading alone
        self.spike_counts = 0  # added to the next torque sample alone
        self.bad_frame = False  # the next one alone
        self._noise = _noise_table(seed, noise)
        self._noise_at = 0
        self._sample_s = _FASTEST_SAMPLE_S
        while self._sample_s < configuration.scales.tick_s:
            self._sample_s *= 2
        sources = [configuration.cell_param(channel, CellParam.SOURCE) for channel in Channel]
        self._slow = next((channel for channel, source in enumerate(sources) if source == Source.HX711), None)
        self._fast = [channel for channel in range(4) if channel != self._slow and sources[channel] < Source.LOOP]
        loop = configuration.machine.loads.loop
        self._loop_codes_per_ma = loop.shunt_ohm / 1000 / 3.3 * 4096 if loop else 0.0
        self._fast_bits = sum(1 << channel for channel in self._fast)
        self._time_s = self._due_s = self._slow_due_s = self._reset_until_s = 0.0
        self._torques: deque[tuple[float, float]] = deque(maxlen=8)  # (start of the step, input), newest first
        self._readings = [0, 0, 0, 0]
        self._index = 0
        self._index_seen = False

    def hear(self, dt_s: float, signals: Signals) -> None:
        """Call it for every step, whether or not a tick follows: the hardware goes on through a stall."""
        self._torques.appendleft((self._time_s, signals.analog[0]))
        self._time_s += dt_s
        if signals.index_count is not None:
            self._index, self._index_seen = signals.index_count, True
        if signals.adc_fault is _RESET:
            self._reset_until_s = self._time_s + _SET_UP_AGAIN_S

    def words(self, now_us: int, signals: Signals) -> tuple[int, ...]:
        sense = _INDEX if self._index_seen else 0
        self._index_seen = False
        readings = self._readings
        if self._time_s >= self._due_s:
            sampled_s = self._due_s + (self._time_s - self._due_s) // self._sample_s * self._sample_s
            self._due_s = sampled_s + self._sample_s
            sense |= self._convert(sampled_s, signals)
        if self._slow is not None and self._time_s >= self._slow_due_s:
            self._slow_due_s = self._time_s + _HX711_SAMPLE_S
            value = int(signals.analog[self._slow] + self._noise[int(self._time_s * 80) % _NOISE_LENGTH] / 10)
            readings[self._slow] = max(-_FULL_SCALE - 1, min(_FULL_SCALE, value))
            sense |= 1 << self._slow
        if self._loop_codes_per_ma:  # the chip's own converter: 12 bits, and a few of them noise
            noise = self._noise[now_us // 50 % _NOISE_LENGTH] * _PIN_NOISE_CODES / _NOISE_COUNTS
            readings[0] = max(0, min(int(signals.loop_ma * self._loop_codes_per_ma + noise), 4095)) << 11
            sense |= 1
        crank = math.floor(signals.crank) + self.wild_counts
        self.wild_counts = 0
        return (
            now_us & COUNTER_MASK,
            ((self._index + 0x8000 & 0xFFFF) - 0x8000) << 16 | crank & 0xFFFF,
            ((math.floor(signals.log) + 0x8000 & 0xFFFF) - 0x8000) << 16 | math.floor(signals.drive) & 0xFFFF,
            readings[0] << 8 | signals.panel,
            readings[1] << 8 | sense,
            readings[2] << 8,
            readings[3] << 8,
        )

    def _convert(self, sampled_s: float, signals: Signals) -> int:
        """Take the sample that became ready at this time, and return its Sense bits."""
        fault = AdcFault.BAD_CRC if self.bad_frame else signals.adc_fault
        self.bad_frame = False
        if fault is not _NO_FAULT and fault is not _RESET:
            return {AdcFault.BAD_CRC: _BAD_CRC, AdcFault.FROZEN: self._fast_bits}.get(fault, 0)
        if self._time_s < self._reset_until_s:
            return _ADC_RESET
        # Only the torque's delay is worth modelling exactly: the trip time rests on it.
        torque = passed = value = 0.0
        for start_s, value in self._torques:
            share = sinc3_step((sampled_s - start_s) / self._sample_s)
            torque += value * (share - passed)
            passed = share
            if share == 1.0:
                break
        torque += value * (1 - passed) + self.spike_counts
        self.spike_counts = 0
        at = self._noise_at = (self._noise_at + 4) % _NOISE_LENGTH
        analog, noise, readings = signals.analog, self._noise, self._readings
        for channel in self._fast:
            reading = int((analog[channel] if channel else torque) + noise[at + channel])
            readings[channel] = (
                reading if -_FULL_SCALE <= reading <= _FULL_SCALE else _FULL_SCALE if reading > 0 else -_FULL_SCALE - 1
            )
        return self._fast_bits
