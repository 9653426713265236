"""The ESP32 board. Its tick is a soft callback: it waits for the collector, for flash and for any long C call."""

import gc
import sys
import time
from array import array

import esp
import machine
import micropython
import uctypes

from framesaw.firmware.boards import wiring
from framesaw.firmware.boards.esp32 import cells, last_run, pins
from framesaw.firmware.boards.esp32.encoders import start_counters
from framesaw.firmware.boards.esp32.handler import run_tick
from framesaw.firmware.boards.esp32.state import Drivers, TickState
from framesaw.firmware.boards.esp32.steps import BATCH_STEPS_MAX, PulseOutput
from framesaw.firmware.boards.micro import MicroPythonBoard
from framesaw.firmware.compat import Buffer
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import tick
from framesaw.shared.layout.codes import Chip, FeedDrive, Panel, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK
from framesaw.shared.layout.memory import Pin as Signal
from framesaw.shared.layout.wire import ESP32_BOX_TICKS, ORIGINAL_ESP32_BOX_TICKS

_CPU_HZ = 240_000_000
_SHORTEST_TICK_US = 1000
_WATCHDOG_MS = 2000  # longer than a flash erase, or a write to a host that has stopped reading
_RAISED = 2  # in Board.health
_UV_PER_KNOB_STEP = 806  # 3.3 V in 4096 steps

# The ESP32's, then the S3's: the block of the pins, and the first counter's value.
_PIN_REGISTERS = (0x3FF44000, 0x60004000)
_COUNTER_REGISTERS = (0x3FF57060, 0x60017030)

# At 115200 baud a byte takes 86.8 µs. A write beyond the UART's 128-byte FIFO would hold up the tick.
_BYTE_US = 88
_FIFO_BYTES = 120
_LEAST_WRITE_BYTES = 48  # each write takes time, so make few


class Esp32Board(MicroPythonBoard):
    ticks_per_message = 16  # 91 ms on the wire, for which a reply may wait. More messages would leave more garbage
    status_ms = 200

    def __init__(self, is_s3: bool) -> None:
        super().__init__()
        self.name, self.chip = ("ESP32-S3", Chip.ESP32S3) if is_s3 else ("ESP32", Chip.ESP32)
        self.box_ticks = ESP32_BOX_TICKS if is_s3 else ORIGINAL_ESP32_BOX_TICKS
        self.watchdog_fired = last_run.died()
        last_run.note_running(True)
        self._watchdog: machine.WDT | None = None
        self._timer = machine.Timer(0)
        self._tick_us = self._written_us = self._draining_us = 0
        self._ticking = self._interrupted = False
        self._m: Buffer = None
        self._state: Buffer = None
        self._drivers = drivers = Drivers()
        drivers.health, drivers.tick, drivers.record, drivers.ticks_us = self.health, tick, record, time.ticks_us
        drivers.pin_registers = uctypes.bytearray_at(_PIN_REGISTERS[is_s3], 68)
        drivers.counter_registers = uctypes.bytearray_at(_COUNTER_REGISTERS[is_s3], 16)
        self._switched: list[machine.Pin] = []
        self._contacts: dict[int, machine.Pin] = {}
        self._knob_uv: Buffer = None
        self._counters: Buffer = ()
        self._pulses: PulseOutput | None = None
        self._ads: cells.Ads | None = None

    def accepts(self, m: Buffer) -> bool:
        memory = Memory(m)
        if memory.feed.drive == FeedDrive.SERVO and memory.feed.steps_per_tick_max > BATCH_STEPS_MAX:
            return False
        return memory.clock.period_us >= _SHORTEST_TICK_US and memory.crank_index.polled == 1 and not wiring.problems(m)

    def start(self, m: Buffer, tape: Buffer) -> None:
        self.stop()
        self._m, self._state = m, array("i", [0] * TickState.end)
        self._drivers.memory, self._drivers.tape = m, tape
        memory, state = Memory(m), TickState(self._state)
        self._claim_outputs(memory, state)
        self._claim_inputs(memory, state)
        self.service()
        # The timer is never stopped, and set only for a new rate: 255 of these calls stop the system's clock.
        if self._tick_us != memory.clock.period_us:
            self._tick_us = memory.clock.period_us
            self._timer.init(period=self._tick_us, tick_hz=1_000_000, callback=self._on_timer)  # type: ignore[call-overload]
        state.last_us = self.now_us()
        self._ticking = True

    def _claim_outputs(self, m: Memory, state: TickState) -> None:
        switched = pins.gpios_of(m, (Signal.PERMIT, Signal.ENABLE, Signal.BRAKE, Signal.LAMP))
        last_run.note_outputs(switched + pins.gpios_of(m, (Signal.STEP, Signal.SPEED)))
        self._switched = [machine.Pin(gpio, machine.Pin.OUT, value=0) for gpio in switched]
        signal = Signal.SPEED if m.feed.drive == FeedDrive.SPEED else Signal.STEP
        if m.hardware.gpio[signal] >= 0:
            self._pulses = PulseOutput(m, state, self._drivers, signal)

    def _claim_inputs(self, m: Memory, state: TickState) -> None:
        self._counters = start_counters(m, state)
        contacts = tuple(range(Signal.INTERLOCK, Signal.INTERLOCK + len(Panel))) + (Signal.FASTER, Signal.SLOWER)
        self._contacts = {gpio: pins.claim_input(m, gpio) for gpio in pins.gpios_of(m, contacts)}
        knob_gpio = m.hardware.gpio[Signal.RATE_KNOB]
        self._knob_uv = cells.claim_analogue(knob_gpio) if knob_gpio >= 0 else None
        cells.start_slow_signals(m, state, self._drivers)
        if wiring.channels_on(m.words, Source.ADS131M04):
            self._ads = cells.Ads(m, state, self._drivers)

    def stop(self) -> None:
        self._let_go()
        for counter in self._counters:
            counter.deinit()
        for part in (self._pulses, self._ads):
            if part:
                part.close()
        self._counters, self._pulses, self._ads = (), None, None

    def shut_down(self) -> None:
        self.stop()
        last_run.note_running(False)

    def _let_go(self) -> None:
        self._ticking = False
        for pin in self._switched:
            pin.value(0)

    def _on_timer(self, _timer: object) -> None:
        """With the heap locked no collection can begin in the tick. Keep this small: a larger frame is allocated."""
        if self._ticking:
            micropython.heap_lock()
            try:
                run_tick(self._m, self._state, self._drivers)
            except KeyboardInterrupt:  # MicroPython would print it and carry on
                self._ticking, self._interrupted = False, True
            except BaseException:
                self._ticking, self.health[_RAISED] = False, 1
            micropython.heap_unlock()
            if not self._ticking:
                self._let_go()

    def service(self) -> None:
        if self._ads:
            self._ads.service(self.now_ms())

    def knob_q12(self) -> int:
        return min(int(self._knob_uv()) // _UV_PER_KNOB_STEP, 4095) if self._knob_uv else 0

    def pin_is_high(self, gpio: int) -> bool:
        return bool(self._contacts[gpio].value())

    def feed_watchdog(self) -> None:
        if not self._watchdog:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()

    def describe(self) -> "dict[str, object]":
        """With no collection, which would cost ticks: garbage counts as used."""
        release = ".".join(str(part) for part in sys.implementation.version[:3])
        return {"runtime": "MicroPython " + release, "id": machine.unique_id().hex(), "heap_free_bytes": gc.mem_free()}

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
    # ESP-IDF writes its messages into the serial link, as when PCNT asks for a pull-up that GPIO 34 to 39 lack.
    esp.osdebug(0, esp.LOG_NONE)
    implementation: Buffer = sys.implementation
    return Esp32Board("S3" in implementation._machine.rpartition(" with ")[2])
