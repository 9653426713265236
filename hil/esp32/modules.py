"""MicroPython's modules as an ESP32 has them, with the quirks of the real ones."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from types import SimpleNamespace
from typing import Any, ClassVar

from framesaw.hil.esp32.chip import Esp32Model, ResetCause, Restart
from framesaw.hil.esp32.registers import RegisterBlock

_FIRST_INPUT_ONLY = 34  # on the original ESP32
_QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))  # A leads as the position rises
_RTC_MEMORY_BYTES = 2048
_FREE_RAM_BYTES = ((72_000, 14_000), (141_000,))  # assumed: the gaps beside heap and tick, on the ESP32 and on the S3
_ANALOG_VOLTS = (0.14, 3.1)  # what the converter can tell apart at 11 dB
_ANALOG_NOISE_VOLTS = 0.008  # assumed


class _OnChip:
    chip: ClassVar[Esp32Model]


class Pin(_OnChip):
    IN, OUT, PULL_DOWN = 1, 3, 1

    def __init__(self, gpio: int, *options: Any, **named: Any) -> None:
        if not 0 <= gpio <= (48 if self.chip.s3 else 39):
            raise ValueError("invalid pin")
        self.gpio = gpio
        self.init(*options, **named)

    def init(self, mode: int | None = None, pull: int | None = None, *, value: int | None = None) -> None:
        chip, bit = self.chip, 1 << self.gpio
        if mode == self.OUT and self.input_only:
            raise ValueError("pin can only be input")
        if pull and self.input_only:
            chip.log_error("gpio: GPIO number error (input-only pad has no internal PD)")
        if mode is not None:
            chip.kept.pwm_hz.pop(self.gpio, None)
            chip.drive(self.gpio, 0 if mode == self.IN or not chip.kept.outputs & bit else self.level)
            chip.kept.outputs = chip.kept.outputs | bit if mode == self.OUT else chip.kept.outputs & ~bit
        if value is not None:
            self.value(value)

    @property
    def input_only(self) -> bool:
        return not self.chip.s3 and self.gpio >= _FIRST_INPUT_ONLY

    @property
    def level(self) -> int:
        return self.chip.kept.levels >> self.gpio & 1

    def value(self, level: int | None = None) -> int | None:
        self.chip.access(self.chip.costs.call_us)
        if level is None:
            return self.chip.outside.input_levels() >> self.gpio & 1
        self.chip.drive(self.gpio, int(bool(level)))
        return None


class Timer(_OnChip):
    def __init__(self, number: int) -> None:
        if number < 0:
            raise ValueError("invalid Timer number")

    def init(self, *, period: int, callback: Callable[[Any], object], tick_hz: int = 1000, hard: bool = False) -> None:
        if hard:
            raise ValueError("hard Timers are not implemented")
        chip = self.chip
        chip.timer_inits += 1
        chip.timer_period_us, chip.callback = period * 1_000_000 // tick_hz, partial(callback, self)
        chip.timer_due_us = chip.now_us + chip.timer_period_us


class WDT(_OnChip):
    def __init__(self, *, timeout: int) -> None:
        self._timeout_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        self.chip.watchdog_due_us = self.chip.now_us + self._timeout_us


class RTC(_OnChip):
    def memory(self, data: Any = None) -> bytes | None:
        if data is None:
            return self.chip.kept.rtc_memory
        if len(data) > _RTC_MEMORY_BYTES:
            raise ValueError("buffer too long")
        self.chip.kept.rtc_memory = bytes(data)
        return None


class PWM(_OnChip):
    def __init__(self, pin: Pin, *, freq: int, duty_u16: int) -> None:
        self._gpio = pin.gpio
        self.chip.kept.pwm_hz[pin.gpio] = freq if 0 < duty_u16 < 65535 else 0

    def deinit(self) -> None:
        self.chip.kept.pwm_hz.pop(self._gpio, None)


class ADC(_OnChip):
    ATTN_11DB = 3

    def __init__(self, pin: Pin, *, atten: int) -> None:
        if pin.gpio not in (range(1, 21) if self.chip.s3 else (0, 2, 4, *range(12, 16), 25, 26, 27, *range(32, 40))):
            raise ValueError("invalid pin")
        self._gpio = pin.gpio

    def read_uv(self) -> int:
        """Whole millivolts, and neither end of the supply."""
        self.chip.access(self.chip.costs.analog_us)
        low, high = _ANALOG_VOLTS
        volts = self.chip.outside.volts(self._gpio) + self.chip.dice.gauss(0, _ANALOG_NOISE_VOLTS)
        return 1000 * round(1000 * min(high, max(low, volts)))


class SPI(_OnChip):
    def __init__(self, number: int, *, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin):
        if number not in (1, 2):
            raise ValueError(f"SPI({number}) doesn't exist")
        self._baudrate = baudrate
        self._setting: tuple[int, ...] = (2 * polarity + phase, sck.gpio, mosi.gpio, miso.gpio)

    def write_readinto(self, sent: Any, received: Any) -> None:
        if not self._setting:
            raise OSError("transfer on deinitialized SPI")
        self.chip.access(self.chip.costs.spi_us)
        received[:] = self.chip.outside.transfer(self._setting, bytes(sent))
        self.chip.spend(8e6 * len(sent) / self._baudrate)

    def deinit(self) -> None:
        self._setting = ()


class PCNT(_OnChip):
    IGNORE, INCREMENT, DECREMENT = 0, 1, 2
    NORMAL, REVERSE, HOLD = 0, 1, 2

    def __init__(self, number: int, *, min: int, max: int, filter: int) -> None:
        if number >= (4 if self.chip.s3 else 8) or min < -32768 or max > 32767 or filter > 1023:
            raise ValueError("invalid PCNT setting")
        self.count, self._limits, self._running = 0, (min, max), False
        self.channels: dict[int, tuple[tuple[int, int], int, tuple[int, int]]] = {}  # by GPIO
        self._cycles: dict[tuple[tuple[int, int], int], list[int]] = {}  # the counts of 0 to 4 edges, by pins and way
        self.chip.counters[number] = self

    def init(
        self,
        *,
        channel: int,
        pin: Pin,
        rising: int = IGNORE,
        falling: int = IGNORE,
        mode_pin: Pin | None = None,
        mode_low: int = NORMAL,
        mode_high: int = NORMAL,
    ) -> None:
        for each in (pin, mode_pin):
            if each and each.input_only:  # the driver turns on a pull-up, unasked
                self.chip.log_error("gpio: GPIO number error (input-only pad has no internal PU)")
        self.channels[pin.gpio] = (falling, rising), mode_pin.gpio if mode_pin else -1, (mode_low, mode_high)
        self._cycles.clear()

    def _edge(self, gpio: int, levels: dict[int, int]) -> int:
        """What it counts when this pin has changed, and the pins have these levels."""
        if gpio not in self.channels:
            return 0
        actions, mode_gpio, modes = self.channels[gpio]
        return (0, 1, -1)[actions[levels[gpio]]] * (1, -1, 0)[modes[levels.get(mode_gpio, 1)]]

    def _add(self, counts: int) -> None:
        if self._running:
            self.count += counts
            low, high = self._limits
            self.count -= high if self.count >= high else low if self.count <= low else 0  # it does not wrap

    def pulse(self, gpio: int) -> None:
        self._add(self._edge(gpio, {gpio: 1}) + self._edge(gpio, {gpio: 0}))

    def turn(self, gpios: tuple[int, int], start: int, end: int) -> None:
        """An encoder on these pins moves between two positions, which are counted in edges."""
        way = 1 if end > start else -1
        if (gpios, way) not in self._cycles:
            levels = [dict(zip(gpios, pair, strict=True)) for pair in _QUADRATURE]
            edges = (self._edge(gpios[at + (way < 0) & 1], levels[way * (at + 1) & 3]) for at in range(4))
            self._cycles[gpios, way] = [0, *accumulate(edges)]
        sums, start, end = self._cycles[gpios, way], way * start, way * end
        self._add(((end >> 2) - (start >> 2)) * sums[4] + sums[end & 3] - sums[start & 3])

    def value(self) -> int:
        self.chip.access(self.chip.costs.call_us)
        self.chip.outside.catch_up()
        return self.count

    def start(self) -> None:
        self._running = True

    def deinit(self) -> None:
        self.count, self._running = 0, False
        self.channels.clear()


class RMT(_OnChip):
    def __init__(self, number: int, *, pin: Pin, clock_div: int = 8, resolution_hz: int = 0) -> None:
        if resolution_hz and self.chip.version < (1, 27, 0):
            raise TypeError("extra keyword arguments given")
        if self.chip.rmt:
            raise OSError("the channel is in use")
        self._clock_us = 1e6 / (resolution_hz or 80e6 / clock_div)
        self._gpio, self._end_us, self._longest = pin.gpio, 0.0, 0
        self.chip.rmt = self

    def wait_done(self, *, timeout: int = 0) -> bool:
        chip = self.chip
        chip.spend(min(1000 * timeout, max(0, self._end_us + 1 - chip.now_us)))
        return chip.now_us >= self._end_us

    def write_pulses(self, duration: int, levels: list[bool]) -> None:
        """It waits for the batch before. One that is longer than any so far allocates."""
        chip = self.chip
        if chip.rmt is not self or type(levels) not in (list, tuple) or not levels or not 0 < duration < 0x8000:
            raise ValueError("invalid pulses")
        chip.access()
        self.wait_done(timeout=1_000_000)
        if len(levels) > self._longest:
            if chip.heap_locked:
                raise MemoryError("memory allocation failed, heap is locked")
            self._longest = len(levels)
        chip.spend(chip.costs.rmt_us + chip.costs.us(chip.costs.step * len(levels) // 2))
        level_us = duration * self._clock_us
        chip.outside.pulses(self._gpio, [(chip.now_us + at * level_us, level_us) for at, on in enumerate(levels) if on])
        self._end_us = chip.now_us + len(levels) * level_us

    def deinit(self) -> None:
        self.chip.outside.cancel_pulses()
        self.chip.rmt = None


def _machine(chip: Esp32Model) -> SimpleNamespace:
    def mask(masked: bool) -> bool:
        chip.access()
        before, chip.masked = chip.masked, masked
        return before

    def reset() -> None:
        raise Restart(ResetCause.HARD)

    return SimpleNamespace(
        **_classes(chip, Pin, Timer, WDT, RTC, PWM, ADC, SPI),
        PWRON_RESET=int(ResetCause.POWER_ON),
        HARD_RESET=int(ResetCause.HARD),
        WDT_RESET=int(ResetCause.WATCHDOG),
        SOFT_RESET=int(ResetCause.SOFT),
        reset_cause=lambda: int(chip.cause),
        reset=reset,
        freq=lambda hz: None,
        unique_id=lambda: bytes.fromhex("02000000e532"),
        disable_irq=lambda: mask(True),
        enable_irq=mask,
    )


def _classes(chip: Esp32Model, *kinds: type) -> dict[str, type]:
    return {kind.__name__: type(kind.__name__, (kind,), {"chip": chip}) for kind in kinds}


def built_in_modules(chip: Esp32Model) -> dict[str, Any]:
    """By the names under which the firmware imports them."""
    stdin, stdout = SimpleNamespace(buffer=chip), SimpleNamespace(buffer=chip)

    def poll() -> SimpleNamespace:
        watched: list[object] = []
        return SimpleNamespace(
            register=lambda stream, _: watched.append(stream),
            ipoll=lambda _: watched if watched[0] is stdout or chip.readable() else (),  # always writable
        )

    def osdebug(port: int | None, level: int = 5) -> None:
        chip.logs_errors = port is None or level > 0  # None does not turn errors off

    name = "Generic ESP32S3 module with ESP32S3" if chip.s3 else "Generic ESP32 module with ESP32"
    implementation = SimpleNamespace(version=(*chip.version, ""), _machine=name)
    return {
        "machine": _machine(chip),
        "esp": SimpleNamespace(osdebug=osdebug, LOG_NONE=0),
        "micropython": SimpleNamespace(
            viper=lambda function: function,
            heap_lock=partial(setattr, chip, "heap_locked", True),
            heap_unlock=partial(setattr, chip, "heap_locked", False),
        ),
        "esp32": SimpleNamespace(
            **_classes(chip, PCNT, RMT),
            HEAP_DATA=4,
            idf_heap_info=lambda _: [(0, 0, gap, 0) for gap in _FREE_RAM_BYTES[chip.s3]],
        ),
        "select": SimpleNamespace(poll=poll, POLLIN=1, POLLOUT=4),
        "sys": SimpleNamespace(stdin=stdin, stdout=stdout, platform="esp32", implementation=implementation),
        "gc": SimpleNamespace(
            collect=lambda: chip.spend(chip.costs.us(chip.costs.collection)),
            mem_free=lambda: 60_000,
            threshold=lambda _: None,
        ),
        "time": SimpleNamespace(
            ticks_us=chip.ticks_us,
            ticks_ms=chip.ticks_ms,
            sleep_us=chip.sleep_us,
            sleep_ms=lambda ms: chip.sleep_us(1000 * ms),
        ),
        "uctypes": SimpleNamespace(bytearray_at=lambda address, size: RegisterBlock(chip, address)),
    }
