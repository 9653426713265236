"""A board with no hardware: its clock, link and flash are plain objects that the bench works."""

import io
import platform
from collections.abc import Container
from typing import Any

from framesaw.firmware.boards.base import Board
from framesaw.shared.layout.memory import COUNTER_MASK

WATCHDOG_S = 2.0
_HOST_BUFFER_BYTES = 65_536


class PowerCut(BaseException):
    """Ends whatever the firmware was doing; it cannot catch this."""


class Flash:
    """Worse than littlefs on purpose: a cut leaves an open file half written. Only the rename is atomic."""

    def __init__(self, files: dict[str, bytes] | None = None) -> None:
        self.files = dict(files or {})
        self.writes = 0
        self.cut_at_write: int | None = None
        self.full = False

    def count_write(self) -> None:
        self.writes += 1
        if self.writes == self.cut_at_write:
            raise PowerCut

    def open(self, name: str, mode: str) -> io.BytesIO:
        if "w" not in mode:
            if name not in self.files:
                raise FileNotFoundError(name)
            return io.BytesIO(self.files[name])
        self.count_write()
        self.files[name] = b""
        return _WrittenFile(self, name)

    def remove(self, name: str) -> None:
        if self.files.pop(name, None) is None:
            raise FileNotFoundError(name)

    def rename(self, old: str, new: str) -> None:
        self.count_write()
        self.files[new] = self.files.pop(old)
        self.count_write()


class _WrittenFile(io.BytesIO):
    def __init__(self, flash: Flash, name: str) -> None:
        super().__init__()
        self._flash, self._name = flash, name

    def write(self, data: Any) -> int:
        for start in range(0, len(data), 1024):
            if self._flash.full:
                raise OSError(28, "No space left on device")
            self._flash.count_write()
            self._flash.files[self._name] += bytes(data[start : start + 1024])
        return len(data)


class SimBoard(Board):
    name = "simulator"

    def __init__(self, flash: Flash, clock_us: int = 0, watchdog_fired: bool = False) -> None:
        super().__init__()
        self.flash = flash
        self.clock_us = clock_us
        self.watchdog_fired = watchdog_fired
        self.watchdog_due_us: int | None = None
        self.arrays: tuple[Any, Any] | None = None  # memory and tape, while it ticks
        self.starts = 0
        self.outputs = self.steps = 0
        self.knob = 0.0  # as a share of the supply
        self.high_gpios: Container[int] = ()  # of the inputs that the main loop reads
        self.from_host = bytearray()
        self.to_host = bytearray()

    def start(self, m: Any, tape: Any) -> None:
        self.arrays = m, tape
        self.starts += 1

    def stop(self) -> None:
        self.arrays = None
        self.outputs = self.steps = 0

    def knob_q12(self) -> int:
        return max(0, min(4095, round(4096 * self.knob)))

    def pin_is_high(self, gpio: int) -> bool:
        return gpio in self.high_gpios

    def feed_watchdog(self) -> None:
        self.watchdog_due_us = self.clock_us + round(WATCHDOG_S * 1e6)

    def now_ms(self) -> int:
        return self.clock_us // 1000 & COUNTER_MASK

    def now_us(self) -> int:
        return self.clock_us & COUNTER_MASK

    def describe(self) -> dict[str, object]:
        return {"runtime": f"{platform.python_implementation()} {platform.python_version()}"}

    def receive(self, buffer: Any) -> int:
        if not self.from_host:
            return 0
        count = min(len(buffer), self.from_host.find(b"\n") + 1 or len(self.from_host))
        self.receive_exactly(memoryview(buffer)[:count])
        return count

    def receive_exactly(self, buffer: Any) -> None:
        count = min(len(buffer), len(self.from_host))
        buffer[:count] = self.from_host[:count]
        del self.from_host[:count]

    def send(self, data: Any, start: int, count: int) -> int:
        taken = data[start : start + max(0, min(count, _HOST_BUFFER_BYTES - len(self.to_host)))]
        self.to_host += taken
        return len(taken)

    def open_file(self, name: str, mode: str) -> Any:
        return self.flash.open(name, mode)

    def rename_file(self, old: str, new: str) -> None:
        self.flash.rename(old, new)
