"""The ADS131M04's protocol, on any SPI bus: mode 1, and frames of six 24-bit words (status, four channels, CRC)."""

from array import array

from framesaw.firmware.compat import TYPE_CHECKING, Buffer, machine_code, ptr8, ptr32
from framesaw.shared.layout.codes import Sense

if TYPE_CHECKING:
    from collections.abc import Callable


FRAME_BYTES = 18
CRC_SEED = 0xFFFF
STATUS_RESET = 0x0400

_CLOCK_HZ_MAX = 8_192_000
_SETTLING_SAMPLES = 4
_RESET_PULSE_US = 2100  # over 2048 cycles of a 1 MHz clock; a shorter pulse only synchronises
_READ = 0xA000  # commands
_WRITE = 0x6000
_RESET = 0x0011
_ID = 0  # registers
_MODE = 2
_CLOCK = 3
_GAIN = 4
_ID_HIGH_BYTE = 0x24
_MODE_RUNNING = 0x0110  # as after a reset, but with the reset flag cleared
_CLOCK_ALL_CHANNELS = 0x0F02  # in high resolution
_GAIN_128 = 0x7777


def clock_plan(source_hz: int, tick_us: int) -> "tuple[int, int]":
    """A divider of `source_hz` for CLKIN, and an OSR code, that make samples come a little slower than ticks.

    Any faster and the chip's two-sample FIFO would fill, and hand out old samples.
    """
    least_divider = (source_hz + _CLOCK_HZ_MAX - 1) // _CLOCK_HZ_MAX
    sample_clocks = source_hz // 10_000 * tick_us * 41 // 4000  # 2.5 % over a tick; the divider rounds it up
    for osr_code in range(7, -1, -1):
        divider = sample_clocks // (256 << osr_code) + 1
        if divider >= least_divider:
            return divider, osr_code
    return least_divider, 0


@machine_code
def unpack(frame: ptr8, readings: ptr32) -> int:
    """The Sense bits of the answer to a NULL command. A sound frame's four `reading << 8` go into `readings`."""
    crc = CRC_SEED
    for at in range(FRAME_BYTES - 1):  # a CRC taken over its own value as well comes to 0
        top = (crc >> 8) ^ frame[at]
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF  # x¹⁶ + x¹² + x⁵ + 1, a byte at a time
    if crc:
        return Sense.BAD_CRC
    if (frame[0] << 8) & STATUS_RESET:
        return Sense.ADC_RESET
    for channel in range(4):
        at = 3 + 3 * channel
        readings[channel] = (((frame[at] ^ 128) - 128) << 24) | (frame[at + 1] << 16) | (frame[at + 2] << 8)
    return frame[1] & Sense.FRESH_ALL


class Ads131m04:
    """`transfer(sent, received)` exchanges one frame with the chip selected. The chip's clock must be running.

    `set_reset_pin(level)` drives its SYNC/RESET wire, which also frees a chip that has stopped obeying commands.
    """

    def __init__(
        self,
        transfer: "Callable[[Buffer, Buffer], None]",
        sleep_us: "Callable[[int], None]",
        set_reset_pin: "Callable[[int], object] | None" = None,
    ) -> None:
        self._set_reset_pin = set_reset_pin
        self._transfer = transfer
        self._sleep_us = sleep_us
        self._null = bytes(FRAME_BYTES)
        self._frame: Buffer = bytearray(FRAME_BYTES)
        self.readings: Buffer = array("i", (0, 0, 0, 0))  # the last good ones, << 8

    def read(self) -> int:
        """Take a frame, and return its Sense bits. It allocates nothing."""
        self._transfer(self._null, self._frame)
        return unpack(self._frame, self.readings)

    def _send(self, command: int, value: int = 0) -> None:
        words = bytes((command >> 8, command & 255, 0, value >> 8, value & 255))
        self._transfer(words + self._null[len(words) :], self._frame)

    def _register(self, address: int) -> int:
        """−1 if the answer is damaged."""
        self._send(_READ | address << 7)
        self._send(0)
        if unpack(self._frame, array("i", self.readings)) == Sense.BAD_CRC:
            return -1
        return int(self._frame[0] << 8 | self._frame[1])

    def set_up(self, osr_code: int, tick_us: int) -> bool:
        """Reset the chip, set gain 128, and wait for its filter: about six ticks. False if it does not answer."""
        if self._set_reset_pin:
            self._set_reset_pin(0)
            self._sleep_us(_RESET_PULSE_US)
            self._set_reset_pin(1)
            self._sleep_us(50)
        self._send(_RESET)
        self._sleep_us(50)
        if self._register(_ID) >> 8 != _ID_HIGH_BYTE:
            return False
        # MODE goes first, so that a reset between these writes shows in the status of every later frame.
        settings = ((_MODE, _MODE_RUNNING), (_CLOCK, _CLOCK_ALL_CHANNELS | osr_code << 2), (_GAIN, _GAIN_128))
        for address, value in settings:
            self._send(_WRITE | address << 7, value)
        for address, value in settings:
            if self._register(address) != value:
                return False
        self._sleep_us((_SETTLING_SAMPLES + 2) * tick_us)
        self._send(0)  # twice empties the FIFO
        self._send(0)
        return True
