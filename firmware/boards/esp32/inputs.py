"""Fills the input words of a tick from the counters, the converters and the panel."""

from array import array

from machine import Pin

from framesaw.firmware.boards import wiring
from framesaw.firmware.boards.esp32.cells import Ads, Hx711
from framesaw.firmware.boards.esp32.encoders import Counter, IndexFinder
from framesaw.firmware.compat import Buffer, machine_code, ptr32
from framesaw.shared.layout.codes import Chip, Sense, Source
from framesaw.shared.layout.memory import PARAMS, PINS, In, Param
from framesaw.shared.layout.memory import Pin as Signal

_PANEL_INPUTS = 7
_FIRST_GPIO_WITHOUT_PULLS = 34  # on the original ESP32


# Whole words pass 30 bits, and would allocate outside viper.
@machine_code
def put_counts(m: ptr32, word: int, high: int, low: int) -> object:
    m[word] = ((((high & 0xFFFF) ^ 0x8000) - 0x8000) << 16) | (low & 0xFFFF)
    return None


@machine_code
def put_loads(m: ptr32, readings: ptr32, slow_bit: int, slow_reading: int, panel: int, sense: int) -> object:
    for channel in range(4):
        m[In.TORQUE + channel] = slow_reading << 8 if slow_bit == 1 << channel else readings[channel]
    m[In.TORQUE] |= panel
    m[In.FEED_FORCE] |= sense
    return None


def _panel_pin(m: Buffer, gpio: int) -> Pin:
    if m[PARAMS + Param.CHIP] == Chip.ESP32 and gpio >= _FIRST_GPIO_WITHOUT_PULLS:
        return Pin(gpio, Pin.IN)
    return Pin(gpio, Pin.IN, Pin.PULL_DOWN)


class Inputs:
    def __init__(self, m: Buffer) -> None:
        self._m = m
        self._counters = self._crank, self._index, self._drive, self._log = [Counter(unit) for unit in range(4)]
        self._index.count_rises(m[PINS + Signal.CRANK_INDEX])
        for counter, a in (
            (self._crank, PINS + Signal.CRANK_A),
            (self._drive, PINS + Signal.DRIVE_A),
            (self._log, PINS + Signal.LOG_A),
        ):
            if m[a] >= 0 and m[a + 1] >= 0:
                counter.count_quadrature(m[a], m[a + 1])
        self._finder = IndexFinder(m[PARAMS + Param.COUNTS])
        self._crank_count = self._index_count = self._drive_count = self._log_count = 0

        gpios = m[PINS + Signal.INTERLOCK : PINS + Signal.INTERLOCK + _PANEL_INPUTS]
        self._panel = [(1 << bit, _panel_pin(m, gpio).value) for bit, gpio in enumerate(gpios) if gpio >= 0]

        self._fast_bits = wiring.channels_on(m, Source.ADS131M04)
        self._slow_bit = wiring.channels_on(m, Source.HX711)
        self._ads = Ads(m) if self._fast_bits else None
        self._hx711 = Hx711(m) if self._slow_bit else None
        self._readings: Buffer = self._ads.readings if self._ads else array("i", (0, 0, 0, 0))
        self._slow_reading = 0
        self.sense = 0  # Sense bits that wait for the next tick

    def read(self, now_us: int, dt_us: int) -> None:
        m, sense = self._m, self.sense
        self.sense = 0
        passed, moved = self._index.moved(), self._crank.moved()
        self._drive_count = (self._drive_count + self._drive.moved()) & 0xFFFF
        self._log_count = (self._log_count + self._log.moved()) & 0xFFFF
        self._crank_count = (self._crank_count + moved) & 0xFFFF
        self._finder.follow(moved)
        if passed:
            sense |= Sense.INDEX
            self._index_count = self._crank_count + self._finder.locate(moved)
        panel = 0
        for bit, level in self._panel:
            if level():
                panel |= bit
        if self._ads:
            sense |= self._ads.read(dt_us) & (self._fast_bits | Sense.BAD_CRC | Sense.ADC_RESET)
        m[In.TIME_US] = now_us
        put_counts(m, In.CRANK, self._index_count, self._crank_count)
        put_counts(m, In.OTHERS, self._log_count, self._drive_count)
        put_loads(m, self._readings, self._slow_bit, self._slow_reading, panel, sense)

    def read_slow_cell(self) -> None:
        """For the next tick: it takes too long to come before this one's outputs."""
        if self._hx711 and self._hx711.poll():
            self._slow_reading = self._hx711.reading
            self.sense |= self._slow_bit

    def service(self, now_ms: int) -> None:
        if self._ads:
            self._ads.service(now_ms)

    def close(self) -> None:
        for counter in self._counters:
            counter.close()
        if self._ads:
            self._ads.close()
