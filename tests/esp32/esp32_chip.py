"""A model of MicroPython's `machine` and `esp32` modules, with the quirks of the real ones.

Time is in µs, and passes only in calls that would take some. The costs are guesses: nothing here was measured.
"""

import random
from collections import deque
from types import SimpleNamespace

QUEUE_DEPTH = 8
FIFO_BYTES, STDIN_BYTES, BYTE_US = 128, 260, 1e6 / 11_520
PWRON_RESET, WDT_RESET = 1, 3


class Panic(BaseException):
    """The watchdog has fired."""


class Chip:
    def __init__(self, wires, s3=False, version=(1, 28, 0), reset_cause=PWRON_RESET, clock_us=0):
        self.wires, self.s3, self.version, self.reset_cause = wires, s3, version, reset_cause
        self.now_us, self.clock_offset_us = wires.now_us, clock_us - wires.now_us
        self.levels, self.outputs = {}, set()
        self.counted = {}  # the pulse counters' channels, by pin
        self.pwm_hz = {}
        self.queue, self.in_callback, self.masked = deque(), False, False
        self.timer = self.watchdog_due_us = self.rmt = None
        self.timer_inits = self.swallowed = 0
        self.jitter_us, self.dice = 30, random.Random(1)
        self.uart, self.uart_due_us, self.uart_blocked_us = bytearray(), 0, 0
        self.stdin, self.stdin_due_us, self.stdin_lost = bytearray(), 0, 0

    def spend(self, us, timer_runs=True):
        """No callback runs meanwhile. With the flash cache off, the timer's interrupt is lost too."""
        self.now_us += us
        while self.timer and self.timer.due_us <= self.now_us:
            self.timer.due_us += self.timer.period_us
            if timer_runs and len(self.queue) < QUEUE_DEPTH:
                self.queue.append(self.timer.callback)
        if self.watchdog_due_us is not None and self.now_us > self.watchdog_due_us:
            raise Panic

    def run_callbacks(self):
        while self.queue and not self.in_callback:
            self.in_callback = True
            try:
                self.spend(self.dice.randint(5, self.jitter_us))
                self.queue.popleft()(self.timer)
            except (Exception, KeyboardInterrupt):
                self.swallowed += 1
            finally:
                self.in_callback = False

    def sleep_us(self, us):
        end_us = self.now_us + max(0, us - 5)
        while self.now_us < end_us:
            self.spend(max(0, min(end_us, self.timer.due_us if self.timer else end_us) - self.now_us))
            self.run_callbacks()

    def ticks_us(self):
        self.spend(2)
        return (self.now_us + self.clock_offset_us) % 2**30

    def edge(self, gpio, level):
        """From outside."""
        self.levels[gpio] = level
        for unit, channel in self.counted.get(gpio, {}).values():
            unit.edge(channel, level)

    def move_serial(self):
        """Both directions go at the baud rate. What the input ring cannot hold is lost."""
        leaving = min(len(self.uart), int((self.now_us - self.uart_due_us) / BYTE_US))
        self.wires.to_host += self.uart[:leaving]
        del self.uart[:leaving]
        self.uart_due_us = self.uart_due_us + leaving * BYTE_US if self.uart else self.now_us
        sent = self.wires.from_host
        coming = min(len(sent), int((self.now_us - self.stdin_due_us) / BYTE_US))
        self.stdin += sent[:coming]
        del sent[:coming]
        self.stdin_due_us = self.stdin_due_us + coming * BYTE_US if sent else self.now_us
        self.stdin_lost += len(self.stdin[STDIN_BYTES:])
        del self.stdin[STDIN_BYTES:]

    def write(self, data, start, count):
        data = data[start : start + count]
        self.move_serial()
        self.uart += data
        if (excess := len(self.uart) - FIFO_BYTES) > 0:
            self.uart_blocked_us += round(excess * BYTE_US)
            self.spend(round(excess * BYTE_US))
        return len(data)

    def readinto(self, buffer):
        for at in range(len(buffer)):
            while not self.stdin:
                self.sleep_us(100)
                self.move_serial()
            buffer[at] = self.stdin.pop(0)
        return len(buffer)

    def modules(self):
        """By the names under which the firmware imports them."""
        stdin, stdout = SimpleNamespace(buffer=self), SimpleNamespace(buffer=self)

        def poll():
            watched = []
            return SimpleNamespace(
                register=lambda stream, _: watched.append(stream),
                ipoll=lambda _: watched if watched[0] is stdout or self.stdin else (),  # always writable
            )

        name = "Generic ESP32S3 module with ESP32S3" if self.s3 else "Generic ESP32 module with ESP32"
        implementation = SimpleNamespace(version=(*self.version, ""), _machine=name)
        return {
            "machine": machine_module(self),
            "esp32": SimpleNamespace(PCNT=pcnt_class(self), RMT=rmt_class(self)),
            "select": SimpleNamespace(poll=poll, POLLIN=1, POLLOUT=4),
            "sys": SimpleNamespace(stdin=stdin, stdout=stdout, platform="esp32", implementation=implementation),
            "gc": SimpleNamespace(collect=lambda: self.spend(5000), mem_free=lambda: 90_000, threshold=lambda _: None),
            "time": SimpleNamespace(
                ticks_us=self.ticks_us,
                ticks_ms=lambda: (self.now_us + self.clock_offset_us) // 1000 % 2**30,
                sleep_us=self.sleep_us,
                sleep_ms=lambda ms: self.sleep_us(1000 * ms),
            ),
        }


def machine_module(chip):
    class Pin:
        IN, OUT, PULL_DOWN = 1, 3, 1

        def __init__(self, gpio, *args, **keywords):
            if gpio < 0:
                raise ValueError("invalid pin")
            self.gpio = gpio
            self.init(*args, **keywords)

        def init(self, mode=None, pull=None, *, value=None):
            if not chip.s3 and self.gpio >= 34 and (mode == Pin.OUT or pull):
                raise ValueError("pin can only be input, and has no pulls")
            if mode == Pin.OUT:
                chip.outputs.add(self.gpio)
            if value is not None:
                self.value(value)

        def value(self, level=None):
            chip.spend(3)
            if level is None:
                return chip.wires.read(self.gpio)
            assert self.gpio in chip.outputs
            if chip.levels.get(self.gpio, 0) != bool(level):
                chip.wires.driven(self.gpio, int(bool(level)))
                chip.levels[self.gpio] = int(bool(level))

    class Timer:
        def __init__(self, number):
            if number < 0:
                raise ValueError("invalid Timer number")

        def init(self, *, period, callback, tick_hz=1000, hard=False):
            if hard:
                raise ValueError("hard Timers are not implemented")
            chip.timer_inits += 1
            self.period_us, self.callback = period * 1_000_000 // tick_hz, callback
            self.due_us, chip.timer = chip.now_us + self.period_us, self

    class WDT:
        def __init__(self, *, timeout):
            self.timeout_us = 1000 * timeout
            self.feed()

        def feed(self):
            chip.watchdog_due_us = chip.now_us + self.timeout_us

    class PWM:
        def __init__(self, pin, *, freq, duty_u16):
            self.gpio, chip.pwm_hz[pin.gpio] = pin.gpio, freq if 0 < duty_u16 < 65535 else 0

        def deinit(self):
            chip.pwm_hz[self.gpio] = 0

    class SPI:
        def __init__(self, number, *, baudrate, polarity, phase, sck, mosi, miso):
            assert number in (1, 2)
            self.baudrate, self.setting = baudrate, (2 * polarity + phase, sck.gpio, mosi.gpio, miso.gpio)

        def write_readinto(self, sent, received):
            if not self.setting:
                raise OSError("transfer on deinitialized SPI")
            chip.spend(60)
            received[:] = chip.wires.transfer(self.setting, bytes(sent))
            chip.spend(8_000_000 * len(sent) // self.baudrate)

        def deinit(self):
            self.setting = None

    def mask(masked):
        before, chip.masked = chip.masked, masked
        return before

    return SimpleNamespace(
        **{part.__name__: part for part in (Pin, Timer, WDT, PWM, SPI)},
        WDT_RESET=WDT_RESET,
        reset_cause=lambda: chip.reset_cause,
        freq=lambda hz: None,
        disable_irq=lambda: mask(True),
        enable_irq=mask,
    )


def pcnt_class(chip):
    class PCNT:
        IGNORE, INCREMENT, DECREMENT = 0, 1, 2
        NORMAL, REVERSE, HOLD = 0, 1, 2

        def __init__(self, number, *, min, max, filter):
            if number >= (4 if chip.s3 else 8) or min < -32768 or max > 32767 or filter > 1023:
                raise ValueError
            self.limits, self.count, self.running = (min, max), 0, False

        def init(self, *, channel, pin, rising=0, falling=0, mode_pin=None, mode_low=0, mode_high=0):
            setting = (falling, rising), mode_pin and mode_pin.gpio, (mode_low, mode_high)
            chip.counted.setdefault(pin.gpio, {})[id(self), channel] = self, setting

        def edge(self, setting, level):
            actions, mode_gpio, modes = setting
            if self.running:
                self.count += (0, 1, -1)[actions[level]] * (1, -1, 0)[modes[chip.levels.get(mode_gpio, 1)]]
                if self.count in self.limits:
                    self.count = 0  # it does not wrap

        def value(self):
            chip.spend(4)
            chip.wires.catch_up()
            return self.count

        def start(self):
            self.running = True

        def deinit(self):
            self.running = False
            for channels in chip.counted.values():
                for channel in (0, 1):
                    channels.pop((id(self), channel), None)

    return PCNT


def rmt_class(chip):
    class RMT:
        def __init__(self, number, *, pin, clock_div=None, resolution_hz=None):
            if resolution_hz and chip.version < (1, 27, 0):
                raise TypeError("extra keyword arguments given")
            if chip.rmt:
                raise OSError("the channel is in use")
            self.clock_us = 1e6 / (resolution_hz or 80e6 / (clock_div or 8))
            self.gpio, self.end_us, chip.rmt = pin.gpio, 0, self

        def wait_done(self, *, timeout=0):
            chip.spend(int(min(1000 * timeout, max(0, self.end_us + 1 - chip.now_us))))
            return chip.now_us >= self.end_us

        def write_pulses(self, duration, levels):
            if chip.rmt is not self or type(levels) not in (list, tuple) or not levels:
                raise ValueError
            self.wait_done(timeout=1e9)
            chip.spend(40)
            level_us = (duration & 0x7FFF) * self.clock_us
            for at, level in enumerate(levels):
                if level and not (at and levels[at - 1]):
                    chip.wires.pulse(self.gpio, chip.now_us + at * level_us, level_us)
            self.end_us = chip.now_us + len(levels) * level_us

        def deinit(self):
            chip.wires.cancel_pulses()
            chip.rmt = None

    return RMT
