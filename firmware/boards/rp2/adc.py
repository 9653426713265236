"""The ADS131M04's clock, bus and upkeep.

A frame costs the processor no waiting: PIO sees DRDY fall and starts a DMA channel, which starts another that sends
the frame, while a third receives it. The handler takes it and arms the three again. The main loop has the bus only
to set the chip up.
"""

import time

import machine
import rp2
from machine import PWM, SPI, Pin
from uctypes import addressof

from framesaw.firmware.boards import ads131m04, wiring
from framesaw.firmware.boards.rp2 import pio
from framesaw.firmware.boards.rp2.registers import HandlerState
from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.codes import Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK
from framesaw.shared.layout.memory import Pin as Signal

_SPI_HZ = 12_000_000  # the next rate up, 24 MHz, leaves no time for the chip's output delay
_FRAME_US = 50  # at most
_RETRY_US = 250_000

_SPI_DATA = (0x4003C008, 0x40040008)
_DMA = 0x50000000
_DMA_CHANNEL_BYTES = 0x40
_SNIFF_CONTROL = 0x50000434
_SNIFF_DATA = 0x50000438
_SNIFF_CRC16 = 2 << 5 | 1
_READY_TX = pio.PULSE_BLOCK + 0x10 + 4 * pio.READY_MACHINE
_READY_RX = pio.PULSE_BLOCK + 0x20 + 4 * pio.READY_MACHINE
_REQUEST_PIO1_RX = 12
_REQUEST_SPI0_TX = 16

_registers: Buffer = machine.mem32
_clock: Buffer = time


class Adc:
    def __init__(self, m: Memory, s: HandlerState, channels: int) -> None:
        gpio = m.hardware.gpio
        self._state = s.words
        self._channels = channels
        self._tick_us = m.clock.period_us
        clocks: Buffer = machine
        divider, self._osr_code = ads131m04.clock_plan(clocks.freq(), self._tick_us)
        self._clock = PWM(Pin(gpio[Signal.ADC_CLOCK]), freq=clocks.freq() // divider, duty_u16=32768)
        self._select = Pin(gpio[Signal.ADC_CS], Pin.OUT, value=1)
        self._ready_gpio = gpio[Signal.ADC_DRDY]
        Pin(self._ready_gpio, Pin.IN, Pin.PULL_UP)  # a cut wire never says ready
        self._block = wiring.spi_block(gpio[Signal.ADC_SCK])
        sck, mosi, miso = Pin(gpio[Signal.ADC_SCK]), Pin(gpio[Signal.ADC_MOSI]), Pin(gpio[Signal.ADC_MISO])
        self._spi = SPI(self._block, _SPI_HZ, polarity=0, phase=1, sck=sck, mosi=mosi, miso=miso)
        reset = Pin(gpio[Signal.ADC_RESET], Pin.OUT, value=1) if gpio[Signal.ADC_RESET] >= 0 else None
        self._chip = ads131m04.Ads131m04(self._transfer, time.sleep_us, reset)
        self._frame = bytearray(ads131m04.FRAME_BYTES)
        self._zero = bytearray(4)
        self._dmas: list[Buffer] = []
        self._answered = True
        s.adc_select_mask = 1 << gpio[Signal.ADC_CS]
        s.frame_address, s.sniffer_address = addressof(self._frame), _SNIFF_DATA

    def _transfer(self, sent: Buffer, received: Buffer) -> None:
        self._select.value(0)
        self._spi.write_readinto(sent, received)
        self._select.value(1)

    def _take_bus(self) -> None:
        HandlerState(self._state).adc_channels = 0
        pio.stop_data_ready(_registers)
        time.sleep_us(_FRAME_US)
        while self._dmas:
            self._dmas.pop().close()
        self._select.value(1)

    def _hand_bus_over(self, s: HandlerState) -> None:
        sender, receiver, starter = self._dmas = [rp2.DMA() for _ in range(3)]
        data, request, size = _SPI_DATA[self._block], _REQUEST_SPI0_TX + 2 * self._block, len(self._frame)
        pio.start_data_ready(_registers, self._ready_gpio)
        control = sender.pack_ctrl(size=0, inc_read=False, inc_write=False, treq_sel=request)
        sender.config(read=self._zero, write=data, count=size, ctrl=control)
        _registers[_SNIFF_CONTROL] = _SNIFF_CRC16 | receiver.channel << 1
        _registers[_SNIFF_DATA] = ads131m04.CRC_SEED
        control = receiver.pack_ctrl(size=0, inc_read=False, treq_sel=request + 1, sniff_en=True)
        receiver.config(read=data, write=self._frame, count=size, ctrl=control, trigger=True)
        request = _REQUEST_PIO1_RX + pio.READY_MACHINE
        control = starter.pack_ctrl(inc_read=False, inc_write=False, treq_sel=request, chain_to=sender.channel)
        starter.config(read=_READY_RX, write=self._zero, count=1, ctrl=control, trigger=True)  # PIO's word is 0
        s.receiver_address = _DMA + receiver.channel * _DMA_CHANNEL_BYTES
        s.starter_address = _DMA + starter.channel * _DMA_CHANNEL_BYTES
        self._select.value(0)
        _registers[_READY_TX] = 0
        s.adc_trouble = 0
        s.adc_channels = self._channels

    def set_up(self) -> None:
        s = HandlerState(self._state)
        self._take_bus()
        self._answered = self._chip.set_up(self._osr_code, self._tick_us)
        s.adc_sample_us = _clock.ticks_us()
        if self._answered:
            self._hand_bus_over(s)
        elif not s.adc_trouble:
            s.adc_trouble = Sense.BAD_CRC

    def service(self) -> None:
        """Set the chip up at once after a reset, and now and then for as long as it gives no good sample."""
        s = HandlerState(self._state)
        sample_us = s.adc_sample_us
        quiet_us = (_clock.ticks_us() - sample_us) & COUNTER_MASK
        if quiet_us > _RETRY_US or (self._answered and s.adc_trouble):
            self.set_up()

    def stop(self) -> None:
        self._take_bus()
        self._clock.deinit()
