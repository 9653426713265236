"""The sawyer's knob, and the faster and slower buttons. They ask for a rate just as the laptop does."""

from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, Pin

FULL_RATE = 200  # rates here are in half per cents, as in Command.RATE
UNKNOWN_POSITION = -1

_SAMPLE_MS = 10
_BUTTON_SAMPLES = 3  # in a row, both for a press and for a release

# Shares of the supply. A resistor at each end keeps a sound knob between 15 and 85 %.
_BROKEN_BELOW_Q12 = 4096 * 8 // 100
_LEAST_Q12 = 4096 * 19 // 100
_FULL_Q12 = 4096 * 81 // 100
_BROKEN_ABOVE_Q12 = 4096 * 92 // 100
_TURNED_Q12 = 25  # one per cent of its travel
_KNOB_SAMPLES = 8  # that must all agree
_BROKEN_SAMPLES = 50


class Knob:
    """It acts only when it is turned, so that a rate from the laptop holds until then."""

    def __init__(self, position_q12: int) -> None:
        self.position_q12 = position_q12  # that last counted
        self.broken = False
        self._recent = [0] * _KNOB_SAMPLES
        self._sound_samples = self._bad_samples = self._next = 0

    def rate_after(self, reading_q12: int, rate: int, least: int) -> int:
        if not _BROKEN_BELOW_Q12 < reading_q12 < _BROKEN_ABOVE_Q12:
            self._sound_samples = 0
            self._bad_samples = min(self._bad_samples + 1, _BROKEN_SAMPLES + 1)
            if self._bad_samples == _BROKEN_SAMPLES:
                self.broken = True
                return min(rate, least)
            return rate
        self._recent[self._next] = reading_q12
        self._next = (self._next + 1) % _KNOB_SAMPLES
        if self._sound_samples < _KNOB_SAMPLES:
            self._sound_samples += 1
            return rate
        self._bad_samples = 0
        return self._follow(min(self._recent), max(self._recent), rate, least)

    def _follow(self, lowest_q12: int, highest_q12: int, rate: int, least: int) -> int:
        """Only a turn upwards raises the rate: not a turn downwards, and not a wire that makes contact again."""
        if self.broken:
            self.broken, self.position_q12 = False, highest_q12
        elif highest_q12 < self.position_q12 - _TURNED_Q12:
            self.position_q12 = highest_q12
        elif lowest_q12 > self.position_q12 + _TURNED_Q12:
            self.position_q12, rate = lowest_q12, FULL_RATE
        else:
            return rate
        travel_q12 = max(0, self.position_q12 - _LEAST_Q12)
        return min(rate, least + (FULL_RATE - least) * travel_q12 // (_FULL_Q12 - _LEAST_Q12))


class RateButton:
    def __init__(self) -> None:
        self._held = True  # so one that is stuck from power-up does nothing
        self._changed_samples = 0

    def pressed(self, closed: bool) -> bool:
        self._changed_samples = 0 if closed == self._held else self._changed_samples + 1
        if self._changed_samples < _BUTTON_SAMPLES:
            return False
        self._held, self._changed_samples = closed, 0
        return closed


class RateInput:
    """For one run of the tick. `wanted` is a rate that has yet to be sent to it, or 0."""

    def __init__(self, board: Board, words: Buffer, knob_position_q12: int) -> None:
        self._board, self._words = board, words
        self.knob, self._faster, self._slower = Knob(knob_position_q12), RateButton(), RateButton()
        self.wanted = 0
        self._sampled_ms = board.now_ms()
        gpio = Memory(words).hardware.gpio
        self.wired = max(gpio[Pin.RATE_KNOB], gpio[Pin.FASTER], gpio[Pin.SLOWER]) >= 0

    def _is_closed(self, gpio: int) -> bool:
        return gpio >= 0 and self._board.pin_is_high(gpio)

    def poll(self) -> None:
        now_ms = self._board.now_ms()
        if (now_ms - self._sampled_ms) & COUNTER_MASK >= _SAMPLE_MS:
            self._sampled_ms = now_ms
            before = self.wanted or (Memory(self._words).governor.asked_rate * FULL_RATE + ONE // 2) // ONE
            rate = self._rate_after_sample(Memory(self._words), before)
            if rate != before:
                self.wanted = rate

    def _rate_after_sample(self, m: Memory, rate: int) -> int:
        if self._faster.pressed(self._is_closed(m.hardware.gpio[Pin.FASTER])):
            rate = min(FULL_RATE, rate + m.rate_steps.step_half_percents)
        if self._slower.pressed(self._is_closed(m.hardware.gpio[Pin.SLOWER])):
            rate = min(rate, max(m.rate_steps.least_half_percents, rate - m.rate_steps.step_half_percents))
        if m.hardware.gpio[Pin.RATE_KNOB] >= 0:
            rate = self.knob.rate_after(self._board.knob_q12(), rate, m.rate_steps.least_half_percents)
        return rate
