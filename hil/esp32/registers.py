"""The registers of the pins and of the pulse counters, at the addresses that ESP-IDF's headers give."""

from framesaw.hil.esp32.chip import Esp32Model

_ACCESS_US = 0.025  # the least: two cycles of the 80 MHz bus
# The ESP32, then the S3.
_GPIO = (0x3FF4_4000, 0x6000_4000)
_PCNT_U0_CNT = (0x3FF5_7060, 0x6001_7030)
_IN, _IN1 = 0x3C, 0x40
_WRITES = {0x08: (0, 1), 0x0C: (0, 0), 0x14: (32, 1), 0x18: (32, 0)}  # W1TS and W1TC: the first GPIO, and the level


class RegisterBlock:
    """Whole words from an address on, as viper's `ptr32` sees them. Any other register is an error."""

    def __init__(self, chip: Esp32Model, address: int) -> None:
        self._chip, self.address = chip, address

    def __getitem__(self, index: int) -> int:
        chip, address = self._chip, self.address + 4 * index
        chip.access(_ACCESS_US)
        if (offset := address - _GPIO[chip.s3]) in (_IN, _IN1):
            word = (chip.outside.input_levels() | chip.kept.levels) >> 8 * (offset - _IN) & 0xFFFF_FFFF
            return word - (word >> 31 << 32)
        if counter := chip.counters.get((address - _PCNT_U0_CNT[chip.s3]) // 4):
            chip.outside.catch_up()
            return int(counter.count & 0xFFFF)
        raise LookupError(f"the model has no register to read at {address:#x}")

    def __setitem__(self, index: int, bits: int) -> None:
        chip, address = self._chip, self.address + 4 * index
        if (offset := address - _GPIO[chip.s3]) not in _WRITES:
            raise LookupError(f"the model has no register to write at {address:#x}")
        chip.access(_ACCESS_US)
        first, level = _WRITES[offset]
        bits &= 0xFFFF_FFFF
        while bits:
            chip.drive(first + (bits & -bits).bit_length() - 1, level)
            bits &= bits - 1
