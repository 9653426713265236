"""The load signals: an ADS131M04 on SPI, an HX711 on two plain pins, and a current loop on the chip's own converter."""

import time

import machine
from machine import ADC, PWM, SPI, Pin

from framesaw.firmware.boards import ads131m04, hx711, wiring
from framesaw.firmware.boards.esp32.pins import CLEAR_AFTER_SET, is_high, pause, set_pin, set_word
from framesaw.firmware.boards.esp32.state import Drivers, TickState
from framesaw.firmware.compat import Buffer, ptr32
from framesaw.shared.layout.codes import Channel, Sense, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK
from framesaw.shared.layout.memory import Pin as Signal

_PWM_SOURCE_HZ = 80_000_000
_SPI_HZ = 5_000_000  # well within what any pins can do through the GPIO matrix
_SET_UP_EVERY_MS = 250
_READING_MAX = (1 << 23) - 1
_READING_PER_UV_Q10 = 2603  # 2²³ for 3.3 V


def claim_analogue(gpio: int) -> Buffer:
    """A function that gives the pin's voltage in µV, by the chip's own calibration."""
    return ADC(Pin(gpio), atten=ADC.ATTN_11DB).read_uv


def start_slow_signals(m: Memory, state: TickState, drivers: Drivers) -> None:
    state.hx711_channel = -1
    for channel in range(len(Channel)):
        if m.cells[channel].source == Source.HX711:
            state.hx711_channel = channel
            Pin(m.hardware.gpio[Signal.HX711_CLOCK], Pin.OUT, value=0)
            Pin(m.hardware.gpio[Signal.HX711_DATA], Pin.IN)
    drivers.disable_irq, drivers.enable_irq = machine.disable_irq, machine.enable_irq
    drivers.reading_of = hx711.reading_of
    if m.cells[Channel.TORQUE].source == Source.LOOP:
        state.has_loop, drivers.loop_uv = 1, claim_analogue(m.hardware.gpio[Signal.LOAD_LOOP])


class Ads:
    """Claims the ADS131M04's pins, and sets the chip up from the main loop whenever the tick reports trouble."""

    def __init__(self, m: Memory, state: TickState, drivers: Drivers) -> None:
        gpio = m.hardware.gpio
        self._state, self._tick_us = state.words, m.clock.period_us
        divider, self._osr_code = ads131m04.clock_plan(_PWM_SOURCE_HZ, self._tick_us)
        self._select = Pin(gpio[Signal.ADC_CS], Pin.OUT, value=1)
        set_reset_pin = Pin(gpio[Signal.ADC_RESET], Pin.OUT, value=1).value if gpio[Signal.ADC_RESET] >= 0 else None
        self._clock = PWM(Pin(gpio[Signal.ADC_CLOCK]), freq=_PWM_SOURCE_HZ // divider, duty_u16=32768)
        sck, mosi, miso = Pin(gpio[Signal.ADC_SCK]), Pin(gpio[Signal.ADC_MOSI]), Pin(gpio[Signal.ADC_MISO])
        self._spi = SPI(1, baudrate=_SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        self._chip = ads131m04.Ads131m04(self._transfer, time.sleep_us, set_reset_pin)
        self._tried_ms = -_SET_UP_EVERY_MS
        state.adc_channels, state.adc_trouble = wiring.channels_on(m.words, Source.ADS131M04), Sense.BAD_CRC
        drivers.exchange, drivers.unpack = self._spi.write_readinto, ads131m04.unpack
        drivers.null_command, drivers.frame = bytes(ads131m04.FRAME_BYTES), bytearray(ads131m04.FRAME_BYTES)
        drivers.adc_readings = self._chip.readings

    def _transfer(self, sent: Buffer, received: Buffer) -> None:
        self._select.value(0)
        self._spi.write_readinto(sent, received)
        self._select.value(1)

    def service(self, now_ms: int) -> None:
        state = TickState(self._state)
        if state.adc_trouble and (now_ms - self._tried_ms) & COUNTER_MASK >= _SET_UP_EVERY_MS:
            self._tried_ms = now_ms
            if self._chip.set_up(self._osr_code, self._tick_us):
                state.adc_trouble = 0

    def close(self) -> None:
        self._spi.deinit()
        self._clock.deinit()


def read_ads(m: Memory, state: TickState, drivers: Drivers, registers: ptr32, dt_us: int) -> int:
    """Sense bits."""
    sense, period_us = state.adc_trouble, m.clock.period_us
    if sense:
        return sense
    # After a long tick, the first frame may hold the older of two samples in the chip's FIFO.
    for _ in range(2 if dt_us > period_us + (period_us >> 2) else 1):
        set_pin(registers, m.hardware.gpio[Signal.ADC_CS], 0)
        drivers.exchange(drivers.null_command, drivers.frame)
        set_pin(registers, m.hardware.gpio[Signal.ADC_CS], 1)
        sense |= int(drivers.unpack(drivers.frame, drivers.adc_readings))
    state.adc_trouble = sense & Sense.ADC_RESET
    readings = ptr32(drivers.adc_readings)
    for channel in range(len(Channel)):
        if (state.adc_channels >> channel) & 1:
            state.readings[channel] = readings[channel]
    return sense & (state.adc_channels | Sense.BAD_CRC | Sense.ADC_RESET)


def read_loop(state: TickState, drivers: Drivers) -> int:
    """Sense bits."""
    reading = ((int(drivers.loop_uv()) >> 4) * _READING_PER_UV_Q10) >> 6
    state.readings[Channel.TORQUE] = min(reading, _READING_MAX) << 8
    return 1 << Channel.TORQUE


def read_hx711(m: Memory, state: TickState, drivers: Drivers, registers: ptr32) -> None:
    """For the next tick, if a sample is ready."""
    clock, data = m.hardware.gpio[Signal.HX711_CLOCK], m.hardware.gpio[Signal.HX711_DATA]
    if is_high(registers, data):
        return
    bits, raising, mask = 0, set_word(clock), 1 << (clock & 31)
    # For about 30 µs. An interrupt that held the clock high for 60 µs would power the chip down.
    masked = drivers.disable_irq()
    for _ in range(hx711.PULSES):
        registers[raising] = mask
        pause(registers)
        registers[raising + CLEAR_AFTER_SET] = mask
        pause(registers)
        bits = (bits << 1) | is_high(registers, data)
    drivers.enable_irq(masked)
    reading = int(drivers.reading_of(bits, state.readings[state.hx711_channel] >> 8))
    if reading != hx711.REJECTED:
        state.readings[state.hx711_channel] = reading << 8
        state.pending_sense |= 1 << state.hx711_channel
