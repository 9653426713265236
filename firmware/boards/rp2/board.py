"""The RP2040 board: claims the pins, sets the handler up, and keeps the watchdog."""

import gc
import time
from array import array

import machine
import rp2
from machine import WDT, Pin, Timer
from uctypes import addressof

from framesaw.firmware.boards import wiring
from framesaw.firmware.boards.micro import MicroPythonBoard
from framesaw.firmware.boards.rp2 import handler, pio
from framesaw.firmware.boards.rp2.adc import Adc
from framesaw.firmware.boards.rp2.registers import EncoderBlock, HandlerState
from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.codes import Channel, Chip, Output, Panel, Source
from framesaw.shared.layout.groups import STATE_END, Memory
from framesaw.shared.layout.memory import MEMORY_WORDS
from framesaw.shared.layout.memory import Pin as Signal
from framesaw.shared.layout.wire import BOX_RECORD_WORDS, CONFIG_BYTES_MAX, SNAPSHOT_TICKS, TAPE_BOX

_WATCHDOG_MS = 2000  # a host that stops reading can hold one write for a second
_SIO = 0xD0000000
_GPIO_IN = 0xD0000004
_GPIO_CLEAR = 0xD0000018
_TIMER = 0x40054000
_MICROSECONDS = 0x40054028
_WATCHDOG_REASON = 0x40058008
_WATCHDOG_SCRATCH_4 = 0x4005801C
_ARMED_MARK = 0x6AB73121
_HEADER_PINS = 0x1C7FFFFF
_PIO1_FUNCTION = 7
_NO_GPIO = 31  # it always reads 0

# The ring, the memory, the link's frames, and room for the largest configuration while it arrives in a heap with gaps.
_HEAP_BESIDE_BOX_BYTES = 4 * TAPE_BOX + 4 * MEMORY_WORDS + CONFIG_BYTES_MAX + 21_000
_BOX_BYTES_PER_TICK = 4 * BOX_RECORD_WORDS + 4 * STATE_END // SNAPSHOT_TICKS + 1
_LEAST_BOX_TICKS = 2 * SNAPSHOT_TICKS

_REGULATOR = 0x40064000
_CORE_1_10_V = 0xB1  # as after power-up
_CORE_1_15_V = 0xC1
_PLAIN_MHZ = 125
_RAISED_MHZ = 200

_ANALOGUE_INPUTS = 0x4004C000
_FIRST_ANALOGUE_GPIO = 26
_CONVERT_ONCE = 5
_PADS = 0x4001C004
_ANALOGUE_PAD_PULLED_DOWN = 0x84

_chip: Buffer = machine
_registers: Buffer = machine.mem32


def _cycles(nanoseconds: int) -> int:
    return (nanoseconds * int(_chip.freq() // 1_000_000) + 999) // 1000


def _set_clock(mhz: int) -> None:
    """The core's voltage rises before the clock, and falls after it. USB, SPI and the timer have other clocks."""
    if _chip.freq() == mhz * 1_000_000:
        return
    _registers[_REGULATOR] = _CORE_1_15_V
    time.sleep_ms(2)
    _chip.freq(mhz * 1_000_000)
    if mhz == _PLAIN_MHZ:
        _registers[_REGULATOR] = _CORE_1_10_V


def _claim_analogue_input(gpio: int) -> int:
    """Returns the control word that starts one conversion of it, or 0 if it is not wired."""
    if gpio < 0:
        return 0
    machine.ADC(Pin(gpio))
    return (gpio - _FIRST_ANALOGUE_GPIO) << 12 | _CONVERT_ONCE


class Rp2Board(MicroPythonBoard):
    name = "rp2040"
    chip = Chip.RP2040
    messages_joined = 2  # from flash, the code that makes a message takes longer than USB takes to carry it

    def __init__(self) -> None:
        super().__init__()
        self._state: Buffer = array("i", [0] * HandlerState.end)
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

    def fit_box_to_heap(self) -> None:
        """A Pico W has 40 kB less than a Pico."""
        gc.collect()
        fitting = (gc.mem_free() - _HEAP_BESIDE_BOX_BYTES) // _BOX_BYTES_PER_TICK
        self.box_ticks = max(_LEAST_BOX_TICKS, min(self.box_ticks, fitting // 64 * 64))

    def accepts(self, words: Buffer) -> bool:
        m = Memory(words)
        steps = m.feed.steps_per_tick_max
        pulses_fit = m.hardware.gpio[Signal.STEP] < 0 or (
            steps <= handler.BATCH_STEPS_MAX and steps * (m.step_output.pulse_ns - 1) <= 500 * m.clock.period_us
        )
        return (
            m.hardware.chip == self.chip
            and m.hardware.clock_mhz in (_PLAIN_MHZ, _RAISED_MHZ)
            and pulses_fit
            and wiring.channels_on(words, Source.HX711) in (0, 1, 2, 4, 8)
            and not wiring.problems(words)
        )

    def start(self, words: Buffer, tape: Buffer) -> None:
        self.stop()
        m, s = Memory(words), HandlerState(self._state)
        _set_clock(m.hardware.clock_mhz)
        gpios = [m.hardware.gpio[signal] for signal in range(len(Signal)) if m.hardware.gpio[signal] >= 0]
        for gpio in self._gpios + gpios:
            Pin(gpio, Pin.IN, Pin.PULL_DOWN)  # as after power-up: an output is off, and a cut wire reads as stop
        self._gpios = gpios
        self._buffers = (words, tape)  # the handler holds only their addresses
        for word in range(HandlerState.end):
            s.words[word] = 0
        s.memory_address, s.tape_address, s.health_address = addressof(words), addressof(tape), addressof(self.health)
        s.sio_address, s.timer_address, s.pulses_address = _SIO - (1 << 32), _TIMER, pio.PULSE_BLOCK
        s.cycles_per_us = _cycles(1000)
        for machine_id in (0, 1, 2, 3, 4 + pio.STEP_MACHINE, 4 + pio.HX711_MACHINE, 4 + pio.READY_MACHINE):
            rp2.StateMachine(machine_id)  # claimed, so that a soft reset stops it
        _registers[pio.ENCODER_BLOCK + 4 * EncoderBlock.spare_pin_control.word] = addressof(s.words)
        self._start_panel(m, s)
        if m.hardware.gpio[Signal.STEP] >= 0:
            self._start_steps(m, s)
        elif m.hardware.gpio[Signal.SPEED] >= 0:
            self._start_speed(m, s)
        self._start_cells(m, s)
        self._start_analogue_inputs(m, s)
        self._start_encoders(m, s)
        s.earliest_us = s.busy_until_us = (_registers[_MICROSECONDS] + (1 << 31)) % (1 << 32) - (1 << 31)
        s.running = 1
        self._timer.init(period=m.clock.period_us, tick_hz=1_000_000, callback=handler.on_timer, hard=True)

    def _start_panel(self, m: Memory, s: HandlerState) -> None:
        for bit in range(len(Panel)):
            s.panel_gpios[bit] = m.hardware.gpio[Signal.INTERLOCK + bit] & _NO_GPIO
        for output, signal in (
            (Output.ENABLE, Signal.ENABLE),
            (Output.PERMIT, Signal.PERMIT),
            (Output.LAMP, Signal.LAMP),
            (Output.BRAKE, Signal.BRAKE),
        ):
            gpio = m.hardware.gpio[signal]
            if gpio < 0:
                continue
            Pin(gpio, Pin.OUT, Pin.PULL_DOWN, value=0)
            s.all_outputs_mask |= 1 << gpio
            for outputs in range(HandlerState.output_masks.length):
                if outputs & output:
                    s.output_masks[outputs] |= 1 << gpio
        if m.hardware.permit_toggled:
            s.toggled_mask = s.output_masks[Output.PERMIT]

    def _hand_to_pio(self, gpio: int) -> None:
        self._pulse_gpios.append(gpio)
        _chip.Pin(gpio, _chip.Pin.ALT, Pin.PULL_DOWN, alt=_PIO1_FUNCTION)

    def _start_steps(self, m: Memory, s: HandlerState) -> None:
        step, direction, timing = m.hardware.gpio[Signal.STEP], m.hardware.gpio[Signal.DIR], m.step_output
        pio.start_steps(_registers, step, direction)
        self._hand_to_pio(step)
        self._hand_to_pio(direction)
        s.half_step_cycles_least = m.clock.period_us * s.cycles_per_us // (2 * m.feed.steps_per_tick_max)
        s.hold_batch = _cycles(timing.direction_hold_ns) << 11
        s.setup_batch = _cycles(timing.direction_setup_ns) << 11
        s.reversal_us = (timing.direction_hold_ns + timing.direction_setup_ns + 999) // 1000

    def _start_speed(self, m: Memory, s: HandlerState) -> None:
        speed, direction = m.hardware.gpio[Signal.SPEED], m.hardware.gpio[Signal.DIR]
        pio.start_speed(_registers, speed, direction)
        self._hand_to_pio(speed)
        if direction >= 0:
            self._hand_to_pio(direction)
        s.period_cycles_by_64 = (m.clock.period_us * s.cycles_per_us + 32) // 64

    def _start_cells(self, m: Memory, s: HandlerState) -> None:
        slow = wiring.channels_on(m.words, Source.HX711)
        if slow:
            clock, data = m.hardware.gpio[Signal.HX711_CLOCK], m.hardware.gpio[Signal.HX711_DATA]
            s.hx711_channel = (1, 2, 4, 8).index(slow)
            Pin(data, Pin.IN, Pin.PULL_UP)  # a cut wire never says ready
            Pin(clock, Pin.OUT, value=1)
            time.sleep_us(100)  # powers it down, and so ends any read that was cut short
            pio.start_hx711(_registers, clock, data, s.cycles_per_us)
            self._hand_to_pio(clock)
        fast = wiring.channels_on(m.words, Source.ADS131M04)
        if fast:
            self._adc = Adc(m, s, fast)
            time.sleep_ms(1)  # its power-on reset waits for the clock
            self._adc.set_up()

    def _start_analogue_inputs(self, m: Memory, s: HandlerState) -> None:
        knob = m.hardware.gpio[Signal.RATE_KNOB]
        convert_knob = _claim_analogue_input(knob)
        if convert_knob:
            _registers[_PADS + 4 * knob] = _ANALOGUE_PAD_PULLED_DOWN  # a cut wire reads 0
        if m.cells[Channel.TORQUE].source == Source.LOOP:
            s.convert_loop = _claim_analogue_input(m.hardware.gpio[Signal.LOAD_LOOP])
        s.analogue_address = _ANALOGUE_INPUTS
        s.converting = s.convert_mostly = s.convert_loop or convert_knob
        s.convert_rarely = convert_knob or s.convert_loop
        if s.converting:
            _registers[_ANALOGUE_INPUTS] = s.converting

    def _start_encoders(self, m: Memory, s: HandlerState) -> None:
        crank, index = m.hardware.gpio[Signal.CRANK_A], m.hardware.gpio[Signal.CRANK_INDEX]
        pio.start_encoder(_registers, 0, crank, index, _registers[_GPIO_IN])
        for number, sign, signal, bits in (
            (1, m.twist.drive_sign, Signal.DRIVE_A, 0xFFFF),
            (2, m.wheel.sign, Signal.LOG_A, -0x10000),
        ):
            if sign:
                gpio = m.hardware.gpio[signal]
                pio.start_encoder(_registers, number, gpio, gpio, _registers[_GPIO_IN])
                s.others_mask |= bits

    def stop(self) -> None:
        s = HandlerState(self._state)
        s.running = 0
        _registers[_GPIO_CLEAR] = s.all_outputs_mask
        self._timer.deinit()
        pio.stop_all(_registers)
        while self._pulse_gpios:
            Pin(self._pulse_gpios.pop(), Pin.OUT, Pin.PULL_DOWN, value=0)
        if self._adc:
            self._adc.stop()
            self._adc = None

    def service(self) -> None:
        HandlerState(self._state).stall_expected = 0
        if self._adc:
            self._adc.service()

    def knob_q12(self) -> int:
        return HandlerState(self._state).knob_q12

    def pin_is_high(self, gpio: int) -> bool:
        return bool(Pin(gpio).value())

    def tidy_heap(self) -> None:
        gc.collect()  # the tick keeps its time through it

    def open_file(self, name: str, mode: str) -> Buffer:
        if "w" in mode:
            HandlerState(self._state).stall_expected = 1
        return super().open_file(name, mode)

    def feed_watchdog(self) -> None:
        if self._watchdog is None:
            self._watchdog = WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()

    def describe(self) -> "dict[str, object]":
        description = super().describe()
        description["id"] = machine.unique_id().hex()
        description["clock_mhz"] = _chip.freq() // 1_000_000
        return description


def make_board() -> Rp2Board:
    return Rp2Board()
