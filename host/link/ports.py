"""Find and open the board's serial port, with advice for each way in which that fails."""

import errno
import sys
from enum import IntEnum
from typing import Any, TypeVar

import serial
from serial.tools import list_ports

from framesaw.host.errors import UserError
from framesaw.host.link.device import SILICON_LABS, Device

BAUD = 115_200  # an ESP32's UART; USB ignores it
_NATIVE_VENDORS = {0x2E8A, 0x303A, 0xF055}  # Raspberry Pi, Espressif, MicroPython
_BRIDGE_VENDORS = {SILICON_LABS, 0x1A86, 0x0403}  # with WCH and FTDI: the bridges on ESP32 boards
_Code = TypeVar("_Code", bound=IntEnum)


class LinkError(UserError):
    """There is no board, or it has stopped answering."""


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
        raise LinkError(f"More than one board is plugged in: {listed}. Choose one with --port.")
    raise LinkError(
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


def open_port(url: str | None = None) -> Any:
    """Open a device or any pyserial URL, for this program alone. None finds the one board that is plugged in."""
    url = url or find_port()
    try:
        return (serial.serial_for_url if "://" in url else Device)(
            url, baudrate=BAUD, timeout=0.02, write_timeout=2.0, exclusive=True
        )
    except (OSError, ValueError, TypeError) as error:
        raise LinkError(_advice(url, error)) from None
