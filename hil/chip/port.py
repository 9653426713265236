"""The emulated Pico's USB serial port, as a pyserial port whose waits pass in emulated time."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from serial import PortNotOpenError, SerialBase, SerialException

from framesaw.hil.chip.pico import Pico

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_POLL_S = 0.001
_ENUMERATION_S = 5.0
_ENDLESS_S = 60.0  # stands for timeout=None, so that a test fails where it would hang


class ChipPort(SerialBase):
    """Like a real port, it fails once the board has rebooted or lost its cable, until it is opened again.

    `advance(seconds)` lets time pass, and may return early. Give one if something must move along with the board.
    """

    def __init__(self, pico: Pico, timeout: float | None = 1.0, advance: Callable[[float], None] | None = None) -> None:
        super().__init__(timeout=timeout)
        self._pico = pico
        self._advance = advance or (lambda seconds: pico.run(seconds, until_data=True))
        self.name = "emulated Pico"
        self.open()

    def clock(self) -> float:
        """Emulated seconds."""
        return self._pico.time_s

    def sleep(self, seconds: float) -> None:
        end_s = self.clock() + seconds
        while self.clock() < end_s:
            self._advance(end_s - self.clock())

    def open(self) -> None:
        """Waits for the board to appear on USB."""
        deadline_s = self.clock() + _ENUMERATION_S
        while not self._pico.state.enumerated:
            if self.clock() >= deadline_s:
                raise SerialException("could not open the emulated Pico's port: it is not on USB")
            self._advance(5 * _POLL_S)
        self._losses = self._pico.state.port_losses
        self._pico.received.clear()
        self._pico.set_dtr(True)
        self.is_open = True

    def close(self) -> None:
        if self.is_open and self._losses == self._pico.state.port_losses:
            self._pico.set_dtr(False)
        self.is_open = False

    def _check(self) -> None:
        if not self.is_open:
            raise PortNotOpenError
        if self._losses != self._pico.state.port_losses:
            raise SerialException("the emulated Pico has disconnected")

    @property
    def in_waiting(self) -> int:
        """Lets a millisecond pass if nothing is waiting, so that a loop that polls this makes progress."""
        if not self._pico.received:
            self._check()
            self._advance(_POLL_S)
        return len(self._pico.received)

    def read(self, size: int = 1) -> bytes:
        received = self._pico.received
        deadline_s = self.clock() + (_ENDLESS_S if self.timeout is None else self.timeout or _POLL_S)
        while len(received) < size and self.clock() < deadline_s:
            self._check()
            self._advance(min(deadline_s - self.clock(), 50 * _POLL_S))
        data = bytes(received[:size])
        del received[:size]
        return data

    def write(self, data: "ReadableBuffer") -> int:
        self._check()
        payload = bytes(data)
        self._pico.send(payload)
        return len(payload)

    def flush(self) -> None:
        """Nothing to do: what was written goes out as time passes."""

    def reset_input_buffer(self) -> None:
        self._pico.received.clear()

    def reset_output_buffer(self) -> None:
        """Nothing to do: what was written counts as sent."""

    def _reconfigure_port(self) -> None:
        """USB has no baud rate."""

    def _update_dtr_state(self) -> None:
        self._pico.set_dtr(self.dtr)

    def _update_rts_state(self) -> None:
        """MicroPython ignores RTS."""
