"""Two emulated Picos, wired as docs/rig.md says."""

from collections.abc import Mapping
from functools import cache

from serial import SerialException

from framesaw.hil.chip.flashed import flashed_contents
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.rig.firmware import gpio
from framesaw.host.flash.install import flash_board

_USB_FRAME_S = 0.001
_HOST_BUFFER_BYTES = 16_384


@cache
def rig_contents() -> bytes:
    """The flash of a Pico after `framesaw flash --rig`."""
    with Pico() as pico:
        flash_board(ChipPort(pico), rig=True)
        return pico.read_flash()


class _UsbPort(ChipPort):
    """Like a real device, it fails to open while the board is away, and no time passes in asking what has come."""

    def open(self) -> None:
        if not self._pico.state.enumerated:
            self._advance(_USB_FRAME_S)
            raise SerialException("the emulated controller is not on USB")
        super().open()

    @property
    def in_waiting(self) -> int:
        self._check()
        return len(self._pico.received)


class EmulatedPair:
    """Both are flashed and powered. `files` go on the controller."""

    def __init__(self, files: Mapping[str, bytes] | None = None) -> None:
        self.rig = Pico(rig_contents())
        self.controller = Pico(flashed_contents(files), beside=self.rig)
        for pin in gpio.DRIVEN:
            self.rig.wire(pin, self.controller, pin)
        for pin in gpio.SENSED:
            self.controller.wire(pin, self.rig, pin)
        self.rig_port = ChipPort(self.rig, advance=self._advance)
        self.rig_port.name = "the emulated rig"
        ChipPort(self.controller).close()  # waits for it to appear
        self.controller_port = _UsbPort(self.controller)
        self.controller_port.name = "the emulated controller"

    def _advance(self, seconds: float) -> None:
        self.controller.set_host_reading(len(self.controller.received) < _HOST_BUFFER_BYTES)
        # The board that is run goes first in each turn, and only it sees PIO move between two reads of a FIFO.
        self.controller.run(min(seconds, _USB_FRAME_S))

    def close(self) -> None:
        self.rig.close()
