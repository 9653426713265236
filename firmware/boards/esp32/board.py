"""The ESP32 board. Its tick is a soft callback: it waits for the collector, for flash and for any long C call."""

import gc
import sys

import machine
from machine import Pin

from framesaw.firmware.boards import wiring
from framesaw.firmware.boards.esp32.inputs import Inputs
from framesaw.firmware.boards.esp32.steps import Stepper
from framesaw.firmware.boards.micro import MicroPythonBoard
from framesaw.firmware.compat import Buffer
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import tick
from framesaw.shared.layout.codes import Chip, Output, Sense
from framesaw.shared.layout.memory import COUNTER_MASK, PARAMS, PINS, Param, S
from framesaw.shared.layout.memory import Pin as Signal
from framesaw.shared.layout.wire import ESP32_BOX_TICKS

_CPU_HZ = 240_000_000
_SHORTEST_TICK_US = 1000
_WATCHDOG_MS = 2000  # longer than a flash erase, or a write to a host that has stopped reading
_OVERRUNS, _WORST_US, _RAISED = 0, 1, 2  # in Board.health

# At 115200 baud a byte takes 86.8 µs. A write beyond the UART's 128-byte FIFO would hold up the tick.
_BYTE_US = 88
_FIFO_BYTES = 120
_LEAST_WRITE_BYTES = 48  # each write leaves garbage, so make few


class Esp32Board(MicroPythonBoard):
    box_ticks = ESP32_BOX_TICKS
    ticks_per_message = 8  # 46 ms on the wire: no reply or stroke waits long behind one
    status_ms = 200

    def __init__(self, is_s3: bool) -> None:
        super().__init__()
        self.name, self.chip = ("ESP32-S3", Chip.ESP32S3) if is_s3 else ("ESP32", Chip.ESP32)
        self.watchdog_fired = machine.reset_cause() == machine.WDT_RESET
        self._watchdog: machine.WDT | None = None
        self._timer = machine.Timer(0)
        self._tick_us = self._last_us = self._written_us = self._draining_us = self._driven = 0
        self._ticking = self._interrupted = False
        self._m: Buffer = None
        self._tape: Buffer = None
        self._inputs: Buffer = None
        self._stepper: Buffer = None
        self._outputs: list[tuple[int, Pin]] = []

    def accepts(self, m: Buffer) -> bool:
        return (
            m[PARAMS + Param.TICK_US] >= _SHORTEST_TICK_US
            and m[PARAMS + Param.INDEX_POLLED] == 1
            and not wiring.problems(m)
        )

    def start(self, m: Buffer, tape: Buffer) -> None:
        self.stop()
        self._m, self._tape = m, tape
        wired = (
            (Output.ENABLE, m[PINS + Signal.ENABLE]),
            (Output.PERMIT, m[PINS + Signal.PERMIT]),
            (Output.LAMP, m[PINS + Signal.LAMP]),
        )
        self._outputs = [(bit, Pin(gpio, Pin.OUT, value=0)) for bit, gpio in wired if gpio >= 0]
        self._stepper = Stepper(m)
        self._inputs = Inputs(m)
        self._inputs.service(self.now_ms())
        # The timer is never stopped, and set only for a new rate: 255 of these calls stop the system's clock.
        if self._tick_us != m[PARAMS + Param.TICK_US]:
            self._tick_us = m[PARAMS + Param.TICK_US]
            self._timer.init(period=self._tick_us, tick_hz=1_000_000, callback=self._on_timer)  # type: ignore[call-overload]
        self._last_us = self.now_us()
        self._ticking = True

    def stop(self) -> None:
        self._ticking = False
        self._drive(0)
        if self._stepper:
            self._stepper.close()
        if self._inputs:
            self._inputs.close()
        self._stepper = self._inputs = None

    def _drive(self, outputs: int) -> None:
        for bit, pin in self._outputs:
            pin.value(outputs & bit)
        self._driven = outputs

    def _on_timer(self, _timer: object) -> None:
        try:
            if self._ticking:
                self._tick()
        except BaseException as error:  # MicroPython would print it and carry on, even after a Ctrl-C
            self._ticking = False
            self._drive(0)
            if isinstance(error, KeyboardInterrupt):
                self._interrupted = True
            else:
                self.health[_RAISED] = 1

    def _tick(self) -> None:
        m, inputs, health, tick_us = self._m, self._inputs, self.health, self._tick_us
        now_us = self.now_us()
        dt_us = (now_us - self._last_us) & COUNTER_MASK
        if 2 * dt_us < tick_us:  # after a stall, up to eight queued callbacks come at once
            return
        self._last_us = now_us
        inputs.read(now_us, dt_us)
        tick(m)
        if m[S.OUTPUTS] != self._driven:
            self._drive(m[S.OUTPUTS])
        if not self._stepper.send(m[S.STEPS], now_us):
            inputs.sense |= Sense.STEP_BACKLOG
        record(m, self._tape)
        inputs.read_slow_cell()
        health[_OVERRUNS] = (health[_OVERRUNS] + (2 * dt_us - tick_us) // (2 * tick_us)) & COUNTER_MASK
        health[_WORST_US] = max(health[_WORST_US], (self.now_us() - now_us) & COUNTER_MASK)

    def service(self) -> None:
        if self._inputs:
            self._inputs.service(self.now_ms())

    def feed_watchdog(self) -> None:
        if not self._watchdog:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()

    def describe(self) -> "dict[str, object]":
        """With no collection, which would cost ticks: garbage counts as used."""
        release = ".".join(str(part) for part in sys.implementation.version[:3])
        return {"runtime": "MicroPython " + release, "heap_free_bytes": gc.mem_free()}

    def receive(self, buffer: Buffer) -> int:
        if self._interrupted:  # every pass of the main loop comes here
            raise KeyboardInterrupt
        return super().receive(buffer)

    def send(self, data: Buffer, start: int, count: int) -> int:
        """The UART cannot be asked for room, so this counts what has had time to leave. An S3 copies USB to it too."""
        now_us = self.now_us()
        draining_us = max(0, self._draining_us - ((now_us - self._written_us) & COUNTER_MASK))
        room = _FIFO_BYTES - draining_us // _BYTE_US
        if room < min(count, _LEAST_WRITE_BYTES):
            return 0
        sent = super().send(data, start, min(count, room))
        # A stall may have come just before the write, so count from its end.
        done_us = self.now_us()
        draining_us = max(0, draining_us - ((done_us - now_us) & COUNTER_MASK))
        self._written_us, self._draining_us = done_us, draining_us + sent * _BYTE_US
        return sent


def make_board() -> Esp32Board:
    machine.freq(_CPU_HZ)
    implementation: Buffer = sys.implementation
    return Esp32Board("S3" in implementation._machine.rpartition(" with ")[2])
