"""The load cells' converters: an ADS131M04 on SPI, and an HX711 on two plain pins."""

import time

import machine
from machine import PWM, SPI, Pin

from framesaw.firmware.boards import ads131m04, hx711
from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.codes import Sense
from framesaw.shared.layout.memory import COUNTER_MASK, PARAMS, PINS, Param
from framesaw.shared.layout.memory import Pin as Signal

_PWM_SOURCE_HZ = 80_000_000
_SPI_HZ = 5_000_000  # well within what any pins can do through the GPIO matrix
_SET_UP_EVERY_MS = 250


class Ads:
    def __init__(self, m: Buffer) -> None:
        self._tick_us: int = m[PARAMS + Param.TICK_US]
        divider, self._osr_code = ads131m04.clock_plan(_PWM_SOURCE_HZ, self._tick_us)
        self._select = Pin(m[PINS + Signal.ADC_CS], Pin.OUT, value=1)
        self._clock = PWM(Pin(m[PINS + Signal.ADC_CLOCK]), freq=_PWM_SOURCE_HZ // divider, duty_u16=32768)
        sck, mosi, miso = Pin(m[PINS + Signal.ADC_SCK]), Pin(m[PINS + Signal.ADC_MOSI]), Pin(m[PINS + Signal.ADC_MISO])
        self._spi = SPI(1, baudrate=_SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        self._chip = ads131m04.Ads131m04(self._transfer, time.sleep_us)
        self.readings = self._chip.readings
        # While this is set the bus is the main loop's, and the tick reports it in place of a reading.
        self._trouble = Sense.BAD_CRC
        self._tried_ms = -_SET_UP_EVERY_MS

    def _transfer(self, sent: Buffer, received: Buffer) -> None:
        self._select.value(0)
        self._spi.write_readinto(sent, received)
        self._select.value(1)

    def service(self, now_ms: int) -> None:
        if self._trouble and (now_ms - self._tried_ms) & COUNTER_MASK >= _SET_UP_EVERY_MS:
            self._tried_ms = now_ms
            if self._chip.set_up(self._osr_code, self._tick_us):
                self._trouble = 0

    def read(self, dt_us: int) -> int:
        """Sense bits."""
        if self._trouble:
            return self._trouble
        sense = self._chip.read()
        if dt_us > self._tick_us + (self._tick_us >> 2):  # the first may have been the older of two in its FIFO
            sense |= self._chip.read()
        self._trouble = sense & Sense.ADC_RESET
        return sense

    def close(self) -> None:
        self._spi.deinit()
        self._clock.deinit()


class Hx711:
    def __init__(self, m: Buffer) -> None:
        self._clock = Pin(m[PINS + Signal.HX711_CLOCK], Pin.OUT, value=0).value
        self._data = Pin(m[PINS + Signal.HX711_DATA], Pin.IN).value
        self.reading = 0  # the last good one

    def poll(self) -> bool:
        """True if it took a new reading."""
        clock, data, mask, unmask = self._clock, self._data, machine.disable_irq, machine.enable_irq
        if data():
            return False
        bits = 0
        for _ in range(hx711.PULSES):
            masked = mask()  # an interrupt that held the clock high for 60 µs would power the chip down
            clock(1)
            clock(0)
            unmask(masked)
            bits = bits << 1 | data()
        reading = hx711.reading_of(bits, self.reading)
        if reading == hx711.REJECTED:
            return False
        self.reading = reading
        return True
