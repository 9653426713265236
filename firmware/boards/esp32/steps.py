"""Step pulses, or the speed signal, from the RMT. Each tick sends one finite batch: if Python stops, so do they."""

import time

import esp32
from machine import Pin

from framesaw.firmware.boards.esp32.state import Drivers, TickState
from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import Pin as Signal

_CLOCKS_PER_US = 2  # at this rate the RMT's longest level, 16 ms, is over half the longest tick
_SOURCE_CLOCKS_PER_US = 80
_BATCH_BITS = 9
BATCH_STEPS_MAX = (1 << _BATCH_BITS) - 1  # more than any machine file asks for
_SLEEP_SHORTFALL_US = 5  # sleep_us takes this off, for a call that it assumes to be slow


class _Slices:
    """MicroPython makes a slice only for a subscript."""

    def __getitem__(self, part: Buffer) -> Buffer:
        return part


def _channel(pin: Pin) -> esp32.RMT:
    try:
        return esp32.RMT(0, pin=pin, resolution_hz=_CLOCKS_PER_US * 1_000_000)
    except TypeError:  # before MicroPython 1.27
        return esp32.RMT(0, pin=pin, clock_div=_SOURCE_CLOCKS_PER_US // _CLOCKS_PER_US)


class PulseOutput:
    """Claims the step or speed pin and the direction pin, and makes all that the tick needs to send a batch."""

    def __init__(self, m: Memory, state: TickState, drivers: Drivers, signal: int) -> None:
        timing, tick_clocks = m.step_output, m.clock.period_us * _CLOCKS_PER_US
        self._pin = Pin(m.hardware.gpio[signal], Pin.OUT, value=0)
        state.direction_level = timing.direction_inverted ^ 1
        gpio = m.hardware.gpio[Signal.DIR]
        self._direction = Pin(gpio, Pin.OUT, value=state.direction_level) if gpio >= 0 else None
        self._hold_us = timing.direction_hold_ns // 1000 + 1 + _SLEEP_SHORTFALL_US
        self._setup_us = timing.direction_setup_ns // 1000 + 1 + _SLEEP_SHORTFALL_US
        self._rmt = _channel(self._pin)
        drivers.write_pulses, drivers.set_direction = self._rmt.write_pulses, self._set_direction
        if signal == Signal.SPEED:
            state.sends_speed, drivers.levels = 1, (True, True)
        else:
            state.sends_steps, most = 1, m.feed.steps_per_tick_max
            state.batch_clocks = tick_clocks * 7 // 8  # it ends early, so that the next seldom has to wait for it
            state.least_clocks = max(-(-tick_clocks // (2 * most)), -(-timing.pulse_ns * _CLOCKS_PER_US // 1000))
            state.listed_steps = most
            drivers.levels, drivers.no_levels, drivers.list_end = [False, True] * most, (), _Slices()[2 * most :]
            drivers.pieces = [(False, True) * (1 << bit) for bit in range(_BATCH_BITS) if most >> bit]
            drivers.tails = [_Slices()[-2 << bit :] for bit in range(_BATCH_BITS)]
        # The driver finds room for the longest batch so far. So that is sent at once, with no pulse in it.
        self._rmt.write_pulses(2 * _CLOCKS_PER_US, [False] * len(drivers.levels))

    def _set_direction(self, level: int) -> None:
        self._rmt.wait_done(timeout=100)
        time.sleep_us(self._hold_us)
        if self._direction:
            self._direction.value(level)
        time.sleep_us(self._setup_us)

    def close(self) -> None:
        self._rmt.deinit()
        self._pin.init(Pin.OUT, value=0)


def _point(m: Memory, state: TickState, drivers: Drivers, amount: int) -> None:
    level = m.step_output.direction_inverted ^ int(amount > 0)
    if level != state.direction_level:
        drivers.set_direction(level)
        state.direction_level = level


def _list_levels(state: TickState, drivers: Drivers, steps: int) -> None:
    """The driver takes only a whole list. Only through a slice does a list change its length and keep its room."""
    change, bit = abs(steps - state.listed_steps), 0
    while change:
        if change & 1 and steps > state.listed_steps:
            drivers.levels[drivers.list_end] = drivers.pieces[bit]
        elif change & 1:
            tail = drivers.tails[bit]
            drivers.levels[tail] = drivers.no_levels
        change, bit = change >> 1, bit + 1
    state.listed_steps = steps


def send_steps(m: Memory, state: TickState, drivers: Drivers) -> None:
    """A square wave. A write waits for the batch before it, so steps cannot pile up: the next tick comes late."""
    steps = abs(m.feed.steps)
    if steps:
        _point(m, state, drivers, m.feed.steps)
        _list_levels(state, drivers, steps)
        drivers.write_pulses(max(state.batch_clocks // (steps << 1), state.least_clocks), drivers.levels)


def send_speed(m: Memory, state: TickState, drivers: Drivers) -> None:
    """One pulse, of the duty's share of a tick. It is written as two high levels, and its rounding is carried on."""
    duty_q14 = m.speed_output.duty_q14
    if duty_q14:
        _point(m, state, drivers, duty_q14)
        clocks_q14 = abs(duty_q14) * (m.clock.period_us * _CLOCKS_PER_US >> 1) + state.speed_carry_q14
        state.speed_carry_q14 = clocks_q14 & 0x3FFF
        if clocks_q14 >> 14:
            drivers.write_pulses(clocks_q14 >> 14, drivers.levels)
