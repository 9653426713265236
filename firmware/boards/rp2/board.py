"""The RP2040 board: claims the pins, sets the handler up, and keeps the watchdog."""

import gc
import sys
import time

import machine
import rp2
from machine import WDT, Pin, Timer
from uctypes import addressof

from framesaw.firmware.boards import wiring
from framesaw.firmware.boards.micro import MicroPythonBoard
from framesaw.firmware.boards.rp2 import handler, pio
from framesaw.firmware.boards.rp2.adc import Adc
from framesaw.firmware.boards.rp2.handler import shared
from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.codes import Chip, Output, Source
from framesaw.shared.layout.memory import PARAMS, PINS, Param
from framesaw.shared.layout.memory import Pin as Signal

_WATCHDOG_MS = 2000  # a host that stops reading can hold one write for a second
_SIO, _GPIO_IN, _GPIO_CLEAR = 0xD0000000, 0xD0000004, 0xD0000018
_TIMER, _MICROSECONDS = 0x40054000, 0x40054028
_WATCHDOG_REASON, _WATCHDOG_SCRATCH_4, _ARMED_MARK = 0x40058008, 0x4005801C, 0x6AB73121
_HEADER_PINS = 0x1C7FFFFF
_PIO1_FUNCTION = 7

_chip: Buffer = machine
_registers: Buffer = machine.mem32


def _cycles(nanoseconds: int) -> int:
    return (nanoseconds * int(_chip.freq() // 1_000_000) + 999) // 1000


class Rp2Board(MicroPythonBoard):
    name = "rp2040"
    chip = Chip.RP2040

    def __init__(self) -> None:
        super().__init__()
        self._timer: Buffer = Timer(-1)
        self._watchdog: WDT | None = None
        self._adc: Adc | None = None
        self._gpios: list[int] = []
        self._pulse_gpios: list[int] = []
        self._buffers: tuple[Buffer, ...] = ()
        self.stop()
        _registers[_GPIO_CLEAR] = _HEADER_PINS  # a soft reset keeps whatever levels the last program left
        # machine.reset() also goes through the watchdog, but takes away the mark that arming it leaves.
        self.watchdog_fired = bool(_registers[_WATCHDOG_REASON] & 1) and _registers[_WATCHDOG_SCRATCH_4] == _ARMED_MARK

    def accepts(self, m: Buffer) -> bool:
        steps = m[PARAMS + Param.MAX_STEPS]
        pulses_fit = (
            steps <= handler.BATCH_STEPS_MAX
            and steps * (m[PARAMS + Param.PULSE_NS] - 1) <= 500 * m[PARAMS + Param.TICK_US]
        )
        one_hx711 = wiring.channels_on(m, Source.HX711) in (0, 1, 2, 4, 8)
        return bool(m[PARAMS + Param.CHIP] == self.chip and pulses_fit and one_hx711 and not wiring.problems(m))

    def start(self, m: Buffer, tape: Buffer) -> None:
        self.stop()
        gpios = [gpio for gpio in m[PINS : PINS + len(Signal)] if gpio >= 0]
        for gpio in self._gpios + gpios:
            Pin(gpio, Pin.IN, Pin.PULL_DOWN)  # as after power-up: an output is off, and a cut wire reads as stop
        self._gpios = gpios
        self._buffers = (m, tape)  # the handler holds only their addresses
        for word in range(handler.WORDS):
            shared[word] = 0
        for word, address in (
            (handler.MEMORY, addressof(m)),
            (handler.TAPE, addressof(tape)),
            (handler.HEALTH, addressof(self.health)),
            (handler.SIO, _SIO - (1 << 32)),
            (handler.TIMER, _TIMER),
            (handler.ENCODERS, pio.ENCODER_BLOCK),
            (handler.PULSES, pio.PULSE_BLOCK),
        ):
            shared[word] = address
        _registers[(handler.WATCHDOG_PAGE << 12) + 4 * handler.SCRATCH_0] = addressof(shared)
        for machine_id in (0, 1, 2, 4 + pio.STEP_MACHINE, 4 + pio.HX711_MACHINE, 4 + pio.READY_MACHINE):
            rp2.StateMachine(machine_id)  # claimed, so that a soft reset stops it
        self._start_panel(m)
        self._start_steps(m)
        self._start_cells(m)
        self._start_encoders(m)
        now_us = _registers[_MICROSECONDS]
        shared[handler.EARLIEST_US] = shared[handler.BUSY_UNTIL_US] = (now_us + (1 << 31)) % (1 << 32) - (1 << 31)
        shared[handler.LIVE] = 1
        self._timer.init(period=m[PARAMS + Param.TICK_US], tick_hz=1_000_000, callback=handler.on_timer, hard=True)

    def _start_panel(self, m: Buffer) -> None:
        for bit in range(7):
            shared[handler.PANEL_GPIOS + bit] = (
                m[PINS + Signal.INTERLOCK + bit] & 31
            )  # there is no GPIO 31, so it reads 0
        for output, word in (
            (Output.ENABLE, PINS + Signal.ENABLE),
            (Output.PERMIT, PINS + Signal.PERMIT),
            (Output.LAMP, PINS + Signal.LAMP),
        ):
            if m[word] < 0:
                continue
            Pin(m[word], Pin.OUT, Pin.PULL_DOWN, value=0)
            for outputs in range(8):
                if outputs & output:
                    shared[handler.OUTPUT_MASKS + outputs] |= 1 << m[word]

    def _hand_to_pio(self, gpio: int) -> None:
        self._pulse_gpios.append(gpio)
        _chip.Pin(gpio, _chip.Pin.ALT, Pin.PULL_DOWN, alt=_PIO1_FUNCTION)

    def _start_steps(self, m: Buffer) -> None:
        pio.start_steps(_registers, m[PINS + Signal.STEP], m[PINS + Signal.DIR])
        self._hand_to_pio(m[PINS + Signal.STEP])
        self._hand_to_pio(m[PINS + Signal.DIR])
        shared[handler.CYCLES_PER_US] = _cycles(1000)
        shared[handler.LEAST_HALF_STEP] = m[PARAMS + Param.TICK_US] * _cycles(1000) // (2 * m[PARAMS + Param.MAX_STEPS])
        shared[handler.HOLD_BATCH] = _cycles(m[PARAMS + Param.DIRECTION_HOLD_NS]) << 11
        shared[handler.SETUP_BATCH] = _cycles(m[PARAMS + Param.DIRECTION_SETUP_NS]) << 11
        shared[handler.REVERSAL_US] = (
            m[PARAMS + Param.DIRECTION_HOLD_NS] + m[PARAMS + Param.DIRECTION_SETUP_NS] + 999
        ) // 1000

    def _start_cells(self, m: Buffer) -> None:
        slow = wiring.channels_on(m, Source.HX711)
        if slow:
            shared[handler.HX711_CHANNEL] = (1, 2, 4, 8).index(slow)
            Pin(m[PINS + Signal.HX711_DATA], Pin.IN, Pin.PULL_UP)  # a cut wire never says ready
            Pin(m[PINS + Signal.HX711_CLOCK], Pin.OUT, value=1)
            time.sleep_us(100)  # powers it down, and so ends any read that was cut short
            pio.start_hx711(_registers, m[PINS + Signal.HX711_CLOCK], m[PINS + Signal.HX711_DATA], _cycles(1000))
            self._hand_to_pio(m[PINS + Signal.HX711_CLOCK])
        fast = wiring.channels_on(m, Source.ADS131M04)
        if fast:
            self._adc = Adc(m, fast)
            time.sleep_ms(1)  # its power-on reset waits for the clock
            self._adc.set_up()

    def _start_encoders(self, m: Buffer) -> None:
        pio.start_encoder(_registers, 0, m[PINS + Signal.CRANK_A], m[PINS + Signal.CRANK_INDEX], _registers[_GPIO_IN])
        for index, sign, a, bits in (
            (1, PARAMS + Param.DRIVE_SIGN, PINS + Signal.DRIVE_A, 0xFFFF),
            (2, PARAMS + Param.LOG_SIGN, PINS + Signal.LOG_A, -0x10000),
        ):
            if m[sign]:
                pio.start_encoder(_registers, index, m[a], m[a], _registers[_GPIO_IN])
                shared[handler.OTHERS_FITTED] |= bits

    def stop(self) -> None:
        shared[handler.LIVE] = 0
        _registers[_GPIO_CLEAR] = shared[handler.ALL_OUTPUTS]
        self._timer.deinit()
        pio.stop_all(_registers)
        while self._pulse_gpios:
            Pin(self._pulse_gpios.pop(), Pin.OUT, Pin.PULL_DOWN, value=0)
        if self._adc:
            self._adc.stop()
            self._adc = None

    def service(self) -> None:
        shared[handler.STALL_EXPECTED] = 0
        if self._adc:
            self._adc.service()

    def tidy_heap(self) -> None:
        gc.collect()  # the tick keeps its time through it

    def open_file(self, name: str, mode: str) -> Buffer:
        if "w" in mode:
            shared[handler.STALL_EXPECTED] = 1
        return super().open_file(name, mode)

    def feed_watchdog(self) -> None:
        if self._watchdog is None:
            self._watchdog = WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()

    def describe(self) -> "dict[str, object]":
        description = super().describe()
        description["id"] = machine.unique_id().hex()
        return description


def make_board() -> Rp2Board:
    implementation: Buffer = sys.implementation
    if "RP2040" not in implementation._machine:
        raise OSError("framesaw needs an RP2040, and this is a " + implementation._machine)
    return Rp2Board()
