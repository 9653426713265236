"""rp2040py's two PIO blocks without its processor, and a reader for sigrok recordings."""

import configparser
import zipfile

import numpy as np
from rp2040py.rp2040 import RP2040

_FLEVEL, _TXF, _RXF, _IRQ = 0x0C, 0x10, 0x20, 0x30
_PADS, _INPUT_ENABLED = 0x4001C004, 0x52


class PioChip:
    """Stands in for `machine.mem32`."""

    def __init__(self, block):
        self._chip = RP2040()
        self._chip.simulator = self  # or else enabling a machine looks for an event loop
        self._block = block
        self._pio = self._chip.pio[block >> 20 & 1]
        self.cycle = 0
        for gpio in range(30):
            self[_PADS + 4 * gpio] = _INPUT_ENABLED

    def __setitem__(self, address, value):
        self._chip.write_uint32(address, value)

    def drive(self, gpio, level):
        self._chip.gpio[gpio].set_input_value(bool(level))

    def output(self, gpio):
        return self._pio.pin_values >> gpio & 1

    def run(self, cycles):
        for _ in range(cycles):
            self._pio.advance(1)
        self.cycle += cycles

    def edges(self, gpios, cycles):
        """Run, and return each change of these outputs as (cycle, gpio, level)."""
        found, levels = [], self._pio.pin_values
        for _ in range(cycles):
            self.run(1)
            if changed := self._pio.pin_values ^ levels:
                levels ^= changed
                found += [(self.cycle, gpio, levels >> gpio & 1) for gpio in gpios if changed >> gpio & 1]
        return found

    def put(self, machine, word):
        self[self._block + _TXF + 4 * machine] = word

    def get(self, machine):
        return self._chip.read_uint32(self._block + _RXF + 4 * machine)

    def waiting(self, machine):
        return self._chip.read_uint32(self._block + _FLEVEL) >> (8 * machine + 4) & 15

    def take_flag(self, machine):
        raised = self._chip.read_uint32(self._block + _IRQ) >> machine & 1
        self[self._block + _IRQ] = raised << machine
        return raised


def read_sigrok(path):
    with zipfile.ZipFile(path) as archive:
        metadata = configparser.ConfigParser()
        metadata.read_string(archive.read("metadata").decode())
        chunks = [name for name in archive.namelist() if name.startswith("logic-1")]
        chunks.sort(key=lambda name: [int(part) for part in name.split("-")[1:]])
        return np.frombuffer(b"".join(map(archive.read, chunks)), f"<u{metadata['device 1']['unitsize']}")
