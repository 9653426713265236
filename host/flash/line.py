"""A serial port to a board that may reboot, with waits counted on the port's own clock if it has one."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_READ_S = 0.02
_REPLY_S = 10.0


class BoardLine:
    """Has the three methods that mpremote asks of a port."""

    def __init__(self, port: Any) -> None:
        self.port = port
        self.clock: Callable[[], float] = getattr(port, "clock", time.monotonic)
        self._timeout_before = port.timeout
        self._unread = bytearray()
        port.timeout = _READ_S

    def release(self) -> None:
        with suppress(OSError):
            self.port.timeout = self._timeout_before

    def _fill(self) -> None:
        self._unread += self.port.read(max(1, self.port.in_waiting))

    def _take(self, size: int) -> bytes:
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def write(self, data: bytes) -> None:
        self.port.write(data)

    def inWaiting(self) -> int:
        return len(self._unread) or int(self.port.in_waiting)

    def read(self, size: int, timeout_s: float | None = None) -> bytes:
        """With a timeout it returns what came. mpremote gives none, and counts on every byte."""
        deadline_s = self.clock() + (timeout_s or _REPLY_S)
        while len(self._unread) < size and self.clock() < deadline_s:
            self._fill()
        if len(self._unread) < size and timeout_s is None:
            raise TimeoutError("the board stopped answering")
        return self._take(size)

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        """What came, whether or not the ending did."""
        deadline_s = self.clock() + timeout_s
        while ending not in self._unread:
            if self.clock() > deadline_s:
                return self._take(len(self._unread))
            self._fill()
        return self._take(self._unread.index(ending) + len(ending))

    def reopen(self, deadline_s: float) -> None:
        """Closes first: Linux gives a returning board another name while its old one is held."""
        self._unread.clear()
        while True:
            with suppress(OSError):
                self.port.close()
            if not hasattr(self.port, "clock"):
                time.sleep(0.1)
            try:
                self.port.open()
                return
            except OSError:
                if self.clock() > deadline_s:
                    raise
