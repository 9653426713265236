"""Find and open the board's serial port, and find the same board again. Each way of failing has its advice."""

import contextlib
import errno
import sys
from enum import IntEnum
from typing import Any, Self, TypeVar

import serial
from serial.tools import list_ports

from framesaw.host.errors import UserError
from framesaw.host.link.device import SILICON_LABS, Device
from framesaw.host.link.sharing import PortOffer, canonical_name

BAUD = 115_200  # an ESP32's UART; USB ignores it
_NATIVE_VENDORS = {0x2E8A, 0x303A, 0xF055}  # Raspberry Pi, Espressif, MicroPython
_BRIDGE_VENDORS = {SILICON_LABS, 0x1A86, 0x0403}  # with WCH and FTDI: the bridges on ESP32 boards
_UNIQUE_SERIAL_LETTERS = 8  # cheap bridges have no serial number, or all have "0001"
_Code = TypeVar("_Code", bound=IntEnum)


class LinkError(UserError):
    """There is no board, or it has stopped answering."""


class PortError(LinkError, OSError):
    """The port cannot be opened. It is an OSError too, as a pyserial port's would be."""


def known_code(codes: type[_Code], value: int) -> _Code:
    """A newer firmware may have codes that this program lacks."""
    try:
        return codes(value)
    except ValueError:
        raise LinkError(
            f"The board reports {codes.__name__} {value}, which this program does not know. "
            "Update framesaw, or run `framesaw flash`."
        ) from None


def find_port() -> str:
    ports = list_ports.comports()
    found = [port for port in ports if port.vid in _NATIVE_VENDORS | _BRIDGE_VENDORS]
    if len(found) == 1:
        return found[0].device
    if found:
        listed = "; ".join(f"{port.device} ({port.description})" for port in found)
        raise PortError(f"More than one board is plugged in: {listed}. Choose one with --port.")
    raise PortError(
        "No board found. Plug it in with a USB cable that carries data, or name its port with --port. "
        "To try without a board, run `framesaw sim`."
    )


def _advice(url: str, error: Exception) -> str:
    text, number = str(error), getattr(error, "errno", None)
    if "://" in url:
        return f"Nothing answers at {url} ({text}). Is `framesaw sim` running, and is this the address it printed?"
    # Windows reports a port in use as denied access; it has no permissions on ports.
    held = sys.platform == "win32" and "PermissionError" in text
    if held or number in (errno.EBUSY, errno.EAGAIN) or "exclusively lock" in text:
        return f"{url} is in use. Close the other program: a `framesaw log` or `monitor`, Thonny, or a terminal."
    if number in (errno.EACCES, errno.EPERM):
        return (
            f"You have no permission to open {url}. Join the group that owns it, usually with "
            "`sudo usermod -aG dialout $USER`, then log out and in."
        )
    if number == errno.ENOENT or "FileNotFoundError" in text:
        return f"There is no port {url}. Check the cable, or leave out --port to search for the board."
    return f"Cannot open {url} as a serial port: {text}"


def _open_named(url: str) -> Any:
    try:
        return (serial.serial_for_url if "://" in url else Device)(
            url, baudrate=BAUD, timeout=0.02, write_timeout=2.0, exclusive=True
        )
    except (OSError, ValueError, TypeError) as error:
        raise PortError(_advice(url, error)) from None


def _place(listed: Any) -> str:
    """Its USB socket, or its name where the system does not tell the socket."""
    return str(getattr(listed, "location", None) or listed.device)


def _model(listed: Any) -> tuple[Any, ...]:
    return tuple(getattr(listed, field, None) for field in ("vid", "pid", "serial_number"))


class _UsbSearch:
    """Where one USB device is now. Opening a port can reset the board on it, so other boards are left alone."""

    def __init__(self, ours: Any, listed: list[Any]) -> None:
        self._ours = ours
        self._others = {_place(port) for port in listed if port is not ours and _model(port) == _model(ours)}
        self._unique = len(_model(ours)[2] or "") >= _UNIQUE_SERIAL_LETTERS and not self._others
        self._tried = ours

    def find(self, may_guess: bool) -> str:
        """`may_guess`: the board can prove who it is, so a device that only looks like it is worth a try."""
        alike = [port for port in list_ports.comports() if _model(port) == _model(self._ours)]
        self._others &= {_place(port) for port in alike}
        found = [
            port
            for port in alike
            if _place(port) not in self._others and (self._unique or may_guess or _place(port) == _place(self._ours))
        ]
        if not found:
            raise PortError(f"The board that was on {self._ours.device} is not back. Check its cable and power.")
        self._tried = max(found, key=lambda port: _place(port) == _place(self._ours))
        return str(self._tried.device)

    def rule_out_last(self) -> None:
        if _place(self._tried) == self._ours.device:
            self._others.clear()  # with only names to go by, two boards may have exchanged them
        self._others.add(_place(self._tried))


class BoardPort:
    """A serial port that belongs to one board. Opened again, it finds that board, whatever its port is now called.

    `url` is a device name, a pyserial URL, or None for the one board that is plugged in. With `shared`, this user's
    `status`, `rate` and `stop` commands reach the board through it. It begins closed; once it is open, it reads and
    writes as a pyserial port does.
    """

    def __init__(self, url: str | None = None, shared: bool = False) -> None:
        self.name = url or "the board's port"
        self.problem: str | None = None  # why the last try to open it failed
        self.offer: PortOffer | None = None
        self.shared, self._url = shared, url
        self._board_id: str | None = None
        self._search: _UsbSearch | None = None
        self._settings: dict[str, Any] = {}
        self._serial: Any = None

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_serial"), name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("timeout", "write_timeout", "baudrate"):
            self._settings[name] = value
            setattr(self._serial, name, value)
        else:
            super().__setattr__(name, value)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> None:
        try:
            self.name = self._search.find(bool(self._board_id)) if self._search else self._url or find_port()
            self._serial = _open_named(self.name)
        except PortError as error:
            self.problem = str(error)
            raise
        self.problem = None
        for name, value in self._settings.items():
            setattr(self._serial, name, value)
        self._search = self._search or self._look_at_usb()

    def _look_at_usb(self) -> _UsbSearch | None:
        listed = [] if "://" in self.name else list(list_ports.comports())
        ours = [port for port in listed if port.vid and canonical_name(port.device) == canonical_name(self.name)]
        return _UsbSearch(ours[0], listed) if ours else None

    def greeted_by(self, board_id: str | None) -> None:
        """A board has answered with this chip number. If it is not the first one's, the port closes and refuses it."""
        if self._board_id and board_id != self._board_id:
            self.close()
            if self._search:
                self._search.rule_out_last()
            self.problem = f"The board on {self.name} is another one. Plug in the first, or run the command again."
            raise LinkError(self.problem)
        self._board_id, self._search = board_id, self._look_at_usb() or self._search
        if self.shared and not self.offer:
            with contextlib.suppress(OSError):  # the other commands then say that the port is in use
                self.offer = PortOffer(self.name)

    def close(self) -> None:
        if self.offer:
            self.offer.close()
            self.offer = None
        if self._serial is not None:
            self._serial.close()


def open_port(url: str | None = None) -> Any:
    """Open a device or any pyserial URL, for this program alone. None finds the one board that is plugged in."""
    port = BoardPort(url)
    port.open()
    return port
