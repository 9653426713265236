"""A serial port that follows its board when that comes back under another device name."""

import os
from typing import Any

from serial.tools import list_ports

from framesaw.host.link.ports import LinkError, find_port, open_port


class FollowingPort:
    """`url` is as for `connect`. The board is known again by its USB serial number."""

    def __init__(self, url: str | None) -> None:
        self._url = url
        self._serial_number: str | None = None
        self._port: Any = None
        self._timeout: float | None = None
        self.name = url or "the board's port"
        self.problem: str | None = None  # why the last try to open it failed

    @property
    def timeout(self) -> float | None:
        return self._timeout

    @timeout.setter
    def timeout(self, seconds: float) -> None:
        self._timeout = self._port.timeout = seconds

    def open(self) -> None:
        try:
            self.name, serial_number = self._locate()
            self._port = open_port(self.name)
        except LinkError as error:
            self.problem = str(error)
            raise
        self._serial_number, self.problem = serial_number, None
        if self._timeout is not None:
            self._port.timeout = self._timeout

    def _locate(self) -> tuple[str, str | None]:
        if self._url and "://" in self._url:
            return self._url, None
        numbers = {port.device: port.serial_number for port in list_ports.comports()}
        same = [device for device, number in numbers.items() if number and number == self._serial_number]
        # Cheap USB bridges all bear one number, and then it tells nothing.
        name = same[0] if len(same) == 1 else self._url or find_port()
        return name, numbers.get(name) or numbers.get(os.path.realpath(name))

    def close(self) -> None:
        if self._port is not None:
            self._port.close()

    def read(self, size: int) -> bytes:
        return bytes(self._port.read(size))

    def write(self, data: bytes) -> None:
        self._port.write(data)
