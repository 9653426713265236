"""The ADS131M04's clock, bus and upkeep. The handler reads it; the main loop takes the bus only to set it up."""

import time

import machine
from machine import PWM, SPI, Pin

from framesaw.firmware.boards import ads131m04, wiring
from framesaw.firmware.boards.rp2 import handler
from framesaw.firmware.boards.rp2.handler import shared
from framesaw.firmware.compat import Buffer, const

# From shared/layout, by `make layout`.
_PIN_ADC_CLOCK = const(360)
_PIN_ADC_CS = const(358)
_PIN_ADC_DRDY = const(359)
_PIN_ADC_MISO = const(357)
_PIN_ADC_MOSI = const(356)
_PIN_ADC_SCK = const(355)
_P_TICK_US = const(193)
_SENSE_BAD_CRC = const(16)
# End of the layout.

_SPI_BLOCKS = (0x4003C000, 0x40040000)
_SPI_HZ = const(12_000_000)  # the next rate up, 24 MHz, leaves no time for the chip's output delay
_RETRY_US = const(250_000)


class Adc:
    def __init__(self, m: Buffer, channels: int) -> None:
        self._channels = channels
        self._tick_us = m[_P_TICK_US]
        clocks: Buffer = machine
        divider, self._osr_code = ads131m04.clock_plan(clocks.freq(), self._tick_us)
        self._clock = PWM(Pin(m[_PIN_ADC_CLOCK]), freq=clocks.freq() // divider, duty_u16=32768)
        self._select = Pin(m[_PIN_ADC_CS], Pin.OUT, value=1)
        Pin(m[_PIN_ADC_DRDY], Pin.IN, Pin.PULL_UP)  # a cut wire never says ready
        block = wiring.spi_block(m[_PIN_ADC_SCK])
        sck, mosi, miso = Pin(m[_PIN_ADC_SCK]), Pin(m[_PIN_ADC_MOSI]), Pin(m[_PIN_ADC_MISO])
        self._spi: Buffer = SPI(block, _SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        self._chip = ads131m04.Ads131m04(self._transfer, time.sleep_us)
        shared[handler.SPI] = _SPI_BLOCKS[block]
        shared[handler.ADC_SELECT] = 1 << m[_PIN_ADC_CS]
        shared[handler.ADC_READY] = 1 << m[_PIN_ADC_DRDY]
        time.sleep_ms(1)  # its power-on reset waits for the clock
        self._set_up()

    def _transfer(self, sent: Buffer, received: Buffer) -> None:
        self._select.value(0)
        self._spi.write_readinto(sent, received)
        self._select.value(1)

    def _set_up(self) -> None:
        shared[handler.ADC_CHANNELS] = 0
        self._spi.init(bits=8)
        answered = self._chip.set_up(self._osr_code, self._tick_us)
        self._spi.init(bits=16)  # so that the handler's frame all but fits the FIFO
        self._failed = not answered
        shared[handler.ADC_QUIET_TICKS] = 0
        if answered:
            shared[handler.ADC_TROUBLE] = 0
            shared[handler.ADC_CHANNELS] = self._channels
        elif not shared[handler.ADC_TROUBLE]:
            shared[handler.ADC_TROUBLE] = _SENSE_BAD_CRC

    def service(self) -> None:
        """Set the chip up at once after a reset, and now and then for as long as it gives no good sample."""
        newly_reset = shared[handler.ADC_TROUBLE] and not self._failed
        if newly_reset or shared[handler.ADC_QUIET_TICKS] > _RETRY_US // self._tick_us:
            self._set_up()

    def stop(self) -> None:
        self._clock.deinit()
