"""The controller's serial port on the rig's bench, as a pyserial port whose waits keep the plant running."""

from collections import deque
from contextlib import suppress
from threading import RLock
from typing import Any, Protocol

from serial import PortNotOpenError, SerialBase, SerialException

_RETURN_S = 5.0
_READ_BYTES = 4096
_RETRY_S = 0.02
_ENDLESS_S = 60.0  # stands for timeout=None, so that a scenario fails where it would hang


class RigTime(Protocol):
    """The time at the pins, the plant's time ahead of it, and the step that moves both on."""

    time_s: float

    @property
    def plant_s(self) -> float: ...

    def advance(self) -> None: ...


class Cable:
    """The real port, which every RigPort shares. What is written waits until the pins have reached its time."""

    def __init__(self, port: Any) -> None:
        self.port = port
        self._real = not hasattr(port, "clock")
        if self._real:
            port.timeout = 0
        self.losses = 0
        self.about_to_go = False  # the board has been told to reboot
        self.waiting: deque[tuple[float, bytes]] = deque()

    def lose(self) -> None:
        self.losses += 1
        self.about_to_go = False
        self.waiting.clear()
        with suppress(OSError):
            self.port.close()  # Linux gives a returning board another name while its old one is held

    def deliver(self, pins_s: float) -> None:
        try:
            while self.waiting and self.waiting[0][0] <= pins_s:
                self.port.write(self.waiting.popleft()[1])
        except OSError:
            self.lose()

    def take(self) -> bytes:
        """What has arrived. It never waits."""
        try:
            count = _READ_BYTES if self._real else self.port.in_waiting  # a URL's in_waiting is only 0 or 1
            return bytes(self.port.read(count)) if count else b""
        except OSError:
            self.lose()
            return b""


class RigPort(SerialBase):
    """Like a real port, it fails once the board has rebooted, until it is opened again."""

    def __init__(self, bench: RigTime, cable: Cable, lock: RLock) -> None:
        super().__init__(timeout=1.0)
        self._bench, self._cable, self._lock = bench, cable, lock
        self._unread = bytearray()
        self.name = cable.port.name
        self.open()

    def clock(self) -> float:
        return self._bench.time_s

    def sleep(self, seconds: float) -> None:
        end_s = self.clock() + seconds
        while self.clock() < end_s:
            self._bench.advance()

    def open(self) -> None:
        """Waits for the board to appear on USB."""
        deadline_s = self.clock() + _RETURN_S
        while self._cable.port.is_open:
            with self._lock:
                self._cable.take()  # finds out whether it has gone
            if not self._cable.about_to_go or self.clock() > deadline_s:
                break
            self._bench.advance()
        while not self._cable.port.is_open:
            try:
                self._cable.port.open()
            except OSError:
                if self.clock() > deadline_s:
                    raise
                self.sleep(_RETRY_S)
        self._losses = self._cable.losses
        self._unread.clear()
        self.is_open = True

    def close(self) -> None:
        """The real port stays open, and what was written still goes out."""
        self.is_open = False

    def _check(self) -> None:
        if not self.is_open:
            raise PortNotOpenError
        if self._losses != self._cable.losses:
            raise SerialException(f"{self.name} has disconnected")

    def _fill(self) -> bool:
        self._check()
        with self._lock:
            data = self._cable.take()
        self._unread += data
        return bool(data)

    @property
    def in_waiting(self) -> int:
        """Lets time pass if nothing is waiting, so that a loop that polls this makes progress."""
        if not self._unread and not self._fill():
            self._bench.advance()
        return len(self._unread)

    def read(self, size: int = 1) -> bytes:
        deadline_s = self.clock() + (_ENDLESS_S if self.timeout is None else self.timeout)
        while len(self._unread) < size:
            if not self._fill():
                if self.clock() >= deadline_s:
                    break
                self._bench.advance()
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def write(self, data: Any) -> int:
        self._check()
        self._cable.waiting.append((self._bench.plant_s, bytes(data)))
        return len(data)

    def flush(self) -> None:
        while self._cable.waiting:
            self._bench.advance()

    def reset_input_buffer(self) -> None:
        while self._fill():
            pass
        self._unread.clear()

    def _reconfigure_port(self) -> None:
        """USB has no baud rate."""
