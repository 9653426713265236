"""Encoders and the index on the pulse counters, which go on counting while Python is away."""

from esp32 import PCNT
from machine import Pin

# A counter returns to 0 at either limit, so it holds the position modulo this. That needs no overflow interrupt.
_MODULUS = 32_000
_FILTER_CLOCKS = 80  # pulses under 1 µs are noise


class Counter:
    def __init__(self, unit: int) -> None:
        self._unit = PCNT(unit, min=-_MODULUS, max=_MODULUS, filter=_FILTER_CLOCKS)
        self._value = 0

    def count_quadrature(self, a_gpio: int, b_gpio: int) -> None:
        """Every edge of both channels; up when A leads."""
        a, b, unit = Pin(a_gpio, Pin.IN), Pin(b_gpio, Pin.IN), self._unit
        up, down = unit.INCREMENT, unit.DECREMENT
        unit.init(channel=0, pin=a, rising=up, falling=down, mode_pin=b, mode_low=unit.NORMAL, mode_high=unit.REVERSE)
        unit.init(channel=1, pin=b, rising=up, falling=down, mode_pin=a, mode_low=unit.REVERSE, mode_high=unit.NORMAL)
        unit.start()

    def count_rises(self, gpio: int) -> None:
        self._unit.init(channel=0, pin=Pin(gpio, Pin.IN), rising=self._unit.INCREMENT)
        self._unit.start()

    def moved(self) -> int:
        """Since the last call."""
        before, self._value = self._value, self._unit.value()
        return (self._value - before + _MODULUS // 2) % _MODULUS - _MODULUS // 2

    def close(self) -> None:
        self._unit.deinit()


class IndexFinder:
    """Nothing latches the count at the index: a tick learns only that it lay within that tick's travel.

    It lies at the same place in every turn, though, so each pass narrows down what the earlier ones left open.
    """

    def __init__(self, counts_per_turn: int) -> None:
        self._turn = counts_per_turn
        self._place = 0  # of the crank, within a turn
        self._first = 0  # the index is within this many places from here on
        self._width = -1

    def follow(self, moved: int) -> None:
        self._place = (self._place + moved) % self._turn

    def locate(self, moved: int) -> int:
        """The likeliest count at an index in the last move, relative to the present count."""
        # One more on each side, since the two counters are not read at the same instant.
        low, high = min(0, -moved) - 1, max(0, -moved) + 1
        half = self._turn // 2
        known = (self._first - self._place + half) % self._turn - half
        if self._width >= 0 and known <= high and known + self._width >= low:
            low, high = max(low, known), min(high, known + self._width)
        # Otherwise counts were lost or this index is false, and the control code must see where it really came.
        self._first, self._width = (self._place + low) % self._turn, high - low
        return (low + high) // 2
