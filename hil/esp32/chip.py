"""The core of the model: time, MicroPython's queue of soft callbacks, the serial line, and the pins' own state.

Time is in µs, and passes only where something is charged for.
"""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol

from framesaw.hil.esp32.costs import Costs

QUEUE_DEPTH = 8
FIFO_BYTES, STDIN_BYTES, BYTE_US = 128, 259, 1e6 / 11_520
_RTOS_TICK_US = 10_000


class ResetCause(IntEnum):
    """As `machine.reset_cause` gives it. A panic reads as HARD, and so does `machine.reset`."""

    POWER_ON = 1
    HARD = 2
    WATCHDOG = 3
    SOFT = 5


class Restart(BaseException):
    """The processor resets. Nothing in the firmware gets to run."""

    def __init__(self, cause: ResetCause) -> None:
        self.cause = cause


class Outside(Protocol):
    """What the chip's pins are wired to."""

    def catch_up(self) -> None: ...
    def input_levels(self) -> int: ...
    def volts(self, gpio: int) -> float: ...
    def driven(self, gpio: int, level: int) -> None: ...
    def transfer(self, setting: tuple[int, ...], sent: bytes) -> bytes: ...
    def pulses(self, gpio: int, pulses: list[tuple[float, float]]) -> None: ...
    def cancel_pulses(self) -> None: ...


@dataclass
class Kept:
    """What only a loss of power clears. A watchdog or a panic resets the processor alone."""

    levels: int = 0  # a bit for each GPIO
    outputs: int = 0
    pwm_hz: dict[int, int] = field(default_factory=dict)
    rtc_memory: bytes = b""


class Esp32Model:
    def __init__(self, outside: Outside, costs: Costs, s3: bool, version: tuple[int, int, int], seed: int) -> None:
        self.outside, self.costs, self.s3, self.version = outside, costs, s3, version
        self.now_us = 0.0
        self.to_host, self.from_host = bytearray(), bytearray()
        self.stdin_lost = self.swallowed = self.timer_inits = 0
        self.uart_blocked_us = 0.0
        self.logged: list[str] = []  # ESP-IDF's own messages, which went into the serial line
        self.accesses = 0  # to the hardware, by the callback that is running or ran last
        self.at_access: Callable[[int], None] | None = None  # called before each with its number, unless masked
        self.dice = random.Random(seed)
        self.reset(ResetCause.POWER_ON)

    def reset(self, cause: ResetCause) -> None:
        if cause == ResetCause.POWER_ON:
            for gpio in range(49) if self.now_us else ():
                self.drive(gpio, 0)
            self.kept = Kept()
        self.cause = cause
        self.clock_offset_us = -int(self.now_us)
        self.queue: deque[Callable[[], object]] = deque()
        self.callback: Callable[[], object] | None = None
        self.timer_period_us = 0
        self.timer_due_us = self.watchdog_due_us = math.inf
        self.in_callback = self.masked = self.heap_locked = False
        self.logs_errors = True
        self.counters: dict[int, Any] = {}  # by unit
        self.rmt: object = None
        self.ticks_run: Callable[[], int] = int  # shows when the control code has run, and must be paid for
        self._ticks_before, self._control_charged = 0, False
        self._uart, self._stdin = bytearray(), bytearray()
        self._uart_us = self._stdin_us = self.now_us

    # Time

    def spend(self, us: float, timer_runs: bool = True) -> None:
        """No callback runs meanwhile. With the flash cache off, the timer's interrupt is lost too."""
        self.now_us += us
        while self.timer_due_us <= self.now_us:
            self.timer_due_us += self.timer_period_us
            if timer_runs and self.callback and len(self.queue) < QUEUE_DEPTH:
                self.queue.append(self.callback)
        if self.now_us > self.watchdog_due_us:
            self.now_us, self.watchdog_due_us = max(self.watchdog_due_us, self.now_us - us), math.inf
            raise Restart(ResetCause.WATCHDOG)

    def access(self, us: float = 0.0) -> None:
        """The firmware touches the hardware or the clock. A stall anywhere since the last touch acts as one here."""
        if self.in_callback:
            if self.at_access and not self.masked:
                self.at_access(self.accesses)
            self.accesses += 1
            if not self._control_charged and self.ticks_run() != self._ticks_before:
                self._control_charged = True
                us += self.costs.us(self.costs.tick_control)
        self.spend(us)

    def run_callback(self) -> None:
        """One at most, as at each branch of the interpreter."""
        if self.queue and not self.in_callback:
            self.in_callback, self._control_charged, self.accesses = True, False, 0
            self._ticks_before = self.ticks_run()
            try:
                self.spend(self.dice.randint(*self.costs.callback_wait_us) + self.costs.us(self.costs.tick_inputs))
                self.queue.popleft()()
                self.spend(self.costs.us(self.costs.tick_rest) * self._control_charged)
            except (Exception, KeyboardInterrupt):
                self.swallowed += 1
            finally:
                self.in_callback = False

    def work(self, instructions: int) -> None:
        """Bytecode of the main loop, which callbacks interrupt."""
        left_us = self.costs.us(instructions)
        while left_us > 0:
            stretch_us = min(left_us, 2 if self.queue else self.timer_due_us - self.now_us)
            self.spend(stretch_us)
            left_us -= stretch_us
            self.run_callback()

    def sleep_us(self, us: float) -> None:
        end_us = self.now_us + max(0, us - 5)
        while self.now_us < end_us:
            if not self.queue or self.in_callback:
                self.spend(min(end_us, self.timer_due_us) - self.now_us)
            self.run_callback()

    def ticks_us(self) -> int:
        self.access(self.costs.call_us)
        return (int(self.now_us) + self.clock_offset_us) % 2**30

    def ticks_ms(self) -> int:
        return (int(self.now_us) + self.clock_offset_us) // 1000 % 2**30

    # Pins

    def drive(self, gpio: int, level: int) -> None:
        if self.kept.levels >> gpio & 1 != level:
            if self.kept.outputs >> gpio & 1:
                self.outside.driven(gpio, level)
            self.kept.levels ^= 1 << gpio

    def log_error(self, text: str) -> None:
        if self.logs_errors:
            self.logged.append(text)
            self.write(f"E ({self.ticks_ms()}) {text}\r\n".encode())

    # The serial line

    def move_serial(self) -> None:
        """Both directions go at the baud rate. What the input ring cannot hold is lost."""
        leaving = min(len(self._uart), int((self.now_us - self._uart_us) / BYTE_US))
        self.to_host += self._uart[:leaving]
        del self._uart[:leaving]
        self._uart_us = self._uart_us + leaving * BYTE_US if self._uart else self.now_us
        coming = min(len(self.from_host), int((self.now_us - self._stdin_us) / BYTE_US))
        self._stdin += self.from_host[:coming]
        del self.from_host[:coming]
        self._stdin_us = self._stdin_us + coming * BYTE_US if self.from_host else self.now_us
        self.stdin_lost += len(self._stdin[STDIN_BYTES:])
        del self._stdin[STDIN_BYTES:]

    def readable(self) -> bool:
        self.move_serial()
        return bool(self._stdin)

    def write(self, data: Any, start: int = 0, count: int | None = None) -> int:
        """Beyond the FIFO it waits, with no callbacks, and looks for room only when its task is woken."""
        self.move_serial()
        data = bytes(data)[start:][:count]
        self._uart += data
        if (excess := len(self._uart) - FIFO_BYTES) > 0:
            blocked_us = excess * BYTE_US + (self.timer_period_us or _RTOS_TICK_US) / 2
            self.uart_blocked_us += blocked_us
            self.spend(blocked_us)
        return len(data)

    def readinto(self, buffer: Any, count: int | None = None) -> int:
        count = len(buffer) if count is None else count
        for at in range(count):
            while not self.readable():
                self.sleep_us(100)
            buffer[at] = self._stdin.pop(0)
        self.work(count * self.costs.received_byte)
        return count
