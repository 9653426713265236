"""The emulated Pico, driven in lock-step: its time passes only in `run`, so every run is repeatable."""

import base64
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

from framesaw.hil.chip import install
from framesaw.hil.chip.process import Process
from framesaw.host.errors import UserError

TIMER_IRQ = 3  # the alarm of machine.Timer, and of MicroPython's own short sleeps
_RELEASED = 2
_MISS_CYCLES_MAX = 1000


class Edge(NamedTuple):
    time_s: float
    pin: int
    level: int


class Interrupt(NamedTuple):
    irq: int  # 0 to 3 are the timer's alarms, and 5 is USB
    time_s: float
    cycles: int  # from entry to return


class _State(NamedTuple):
    time_ns: float
    busy_cycles: int
    levels: int
    driven: int
    powered: bool
    boots: int
    flash_writes: int
    enumerated: bool
    port_losses: int
    unsent_bytes: int
    processor_hz: float


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode("ascii")


class Pico:
    """A powered board. `flash` is what `read_flash` gave earlier; without it the image is newly installed.

    A board made `beside` another shares its time and can be wired to it: running or closing either does so to both.
    `flash_miss_cycles` is what a read costs if the flash cache does not hold it: about 60 at 125 MHz, and 116 at 200.
    """

    def __init__(
        self,
        flash: bytes | None = None,
        *,
        image: Path | None = None,
        translate: bool = True,
        beside: "Pico | None" = None,
        flash_miss_cycles: int = 0,
    ) -> None:
        if not isinstance(flash_miss_cycles, int) or not 0 <= flash_miss_cycles <= _MISS_CYCLES_MAX:
            raise UserError(
                f"flash_miss_cycles is {flash_miss_cycles!r}, not a whole number from 0 to {_MISS_CYCLES_MAX}"
            )
        if flash is None:
            flash = install.read_image(image or install.find_image())
        if len(flash) != install.FLASH_BYTES:
            raise UserError(f"a Pico has {install.FLASH_BYTES} bytes of flash, not {len(flash)}")
        rom = install.boot_rom()
        self.process: Process = beside.process if beside else Process()
        self._index: int = len(self.process.boards)
        self.process.boards.append(self._take_news)
        self.device_reports: list[Callable[[list[Any]], None]] = []
        self.received = bytearray()
        self.edges: list[Edge] = []
        self.interrupts: list[Interrupt] = []
        self.queue("create", _text(rom), _text(flash), {"translating": translate, "flashMissCycles": flash_miss_cycles})
        self.set_power(True)

    def close(self) -> None:
        self.process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def queue(self, *command: object) -> None:
        """Hold one of node/main.js's commands until the next `call`."""
        self.process.queued.append((self._index, *command))

    def call(self, *command: object) -> Any:
        self.queue(*command)
        return self.process.exchange()

    def _take_news(self, news: dict[str, Any]) -> None:
        self.state = _State(*news["state"])
        if "data" in news:
            self.received += base64.b64decode(news["data"])
        if flat := news.get("edges"):
            self.edges += [Edge(flat[i] / 1e9, flat[i + 1], flat[i + 2]) for i in range(0, len(flat), 3)]
        if flat := news.get("interrupts"):
            self.interrupts += [Interrupt(flat[i], flat[i + 1] / 1e9, flat[i + 2]) for i in range(0, len(flat), 3)]
        for take, report in zip(self.device_reports, news["devices"], strict=True):
            if report:
                take(report)

    @property
    def time_s(self) -> float:
        return self.state.time_ns / 1e9

    def run(self, seconds: float, *, until_data: bool = False) -> None:
        """Let time pass; with `until_data`, only until the next USB packet has arrived."""
        self.call("run", self.state.time_ns + max(1, round(seconds * 1e9)), until_data)

    def run_until(self, time_s: float) -> None:
        self.call("run", round(time_s * 1e9), False)

    def drive(self, changes: Iterable[tuple[float, int, int | None]]) -> None:
        """Drive pins from outside: (time_s, pin, level), in any order. A level of None lets the pin go."""
        flat: list[int] = []
        for time_s, pin, level in changes:
            flat += (round(time_s * 1e9), int(pin), _RELEASED if level is None else int(level))
        self.queue("drive", flat)

    def watch(self, *pins: int) -> None:
        """From now on, add the edges of these pins, and no others, to `edges`."""
        self.queue("watch", sum(1 << pin for pin in set(pins)))

    def wire(self, pin: int, other: "Pico", other_pin: int) -> None:
        """This board's pin drives that of a board beside it."""
        if other.process is not self.process:
            raise ValueError("make one board with beside= the other before wiring them")
        self.queue("wire", pin, other._index, other_pin)

    def level(self, pin: int) -> int:
        return self.state.levels >> pin & 1

    def clock_hz(self, pin: int) -> float:
        """The frequency that PWM or a clock output gives a pin, or 0."""
        return float(self.call("clockHz", pin))

    def log_interrupts(self, on: bool = True) -> None:
        self.queue("logInterrupts", on)

    def profile(self, on: bool) -> dict[tuple[int, bool], int]:
        """Begin or end counting cycles. Gives the counts so far, by (address of a run of code, in an interrupt)."""
        return {(key & ~1, bool(key & 1)): cycles for key, cycles in self.call("profile", on)}

    def registers(self) -> list[int]:
        """R0 to R15."""
        return list(self.call("registers"))

    def write_words(self, address: int, *words: int) -> None:
        self.queue("write", address, words)

    def read_words(self, address: int, count: int = 1) -> list[int]:
        return list(self.call("read", address, count))

    def read_flash(self) -> bytes:
        return base64.b64decode(self.call("flash"))

    def set_power(self, on: bool) -> None:
        """A cut leaves a flash write half done, and clears SRAM and the watchdog's scratch registers."""
        self.call("power", on)

    def cut_power_at_write(self, count: int) -> None:
        """The power fails half-way through the `count`th flash erase or program from now."""
        self.queue("failPowerAtWrite", self.state.flash_writes + count)

    def stall(self, seconds: float) -> None:
        """Hold the processor with its interrupts masked. PIO, DMA and the watchdog go on."""
        self.queue("stall", round(seconds * 1e9))

    def misread_fifo(self, machine: int, by: int, seconds: float) -> None:
        """For this long, the low 16 bits of each word read from a state machine (0 to 7) are off by this much."""
        self.queue("misreadFifo", machine, by, round(seconds * 1e9))

    def set_cable(self, plugged: bool) -> None:
        """The board has its own supply, and runs on without the cable."""
        self.call("usb", {"plugged": plugged})

    def set_host_reading(self, reading: bool) -> None:
        self.queue("usb", {"reading": reading})

    def set_dtr(self, high: bool) -> None:
        self.queue("usb", {"dtr": high})

    def send(self, data: bytes) -> None:
        self.queue("send", _text(data))
