"""The firmware on an emulated Pico, with a model on each of its pins and no plant behind them."""

import numpy as np
import pytest

from framesaw.firmware import config
from framesaw.hil.chip import devices
from framesaw.hil.chip.flashed import flashed_contents
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.host.link.controller import connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.memory import Pin

VOLTS_PER_COUNT = 1.2 / 128 / 2**23
COUNTS_PER_TURN = 8192
LOADS = (100, 1000, 11300, 55000)  # a saw in air: N·m, then N
RIPPLE = (120, 100, 5, 5)  # tells a live bridge from a dead one: about once a turn, since hum does not count
LIFETIME_S = 12
ON_THE_CHIP = [pytest.mark.chip, pytest.mark.usefixtures("emulator")]


def configured(*settings):
    return compile_machine(load_machine(settings=settings))


class WiredPico:
    """`loads(times_s)` gives four loads for each time. The board boots with `stored`, if that differs."""

    def __init__(self, *settings, loads=lambda _: LOADS, stored=None):
        self.configuration = configured(*settings)
        self.port = None
        self.pico = pico = Pico(flashed_contents({config.FILE: (stored or self.configuration).blob}))
        gpio = self.gpio = self.configuration.gpio
        self.crank = devices.Encoder(
            pico, gpio(Pin.CRANK_A), gpio(Pin.CRANK_B), gpio(Pin.CRANK_INDEX), counts_per_rev=COUNTS_PER_TURN
        )
        self.drive, self.log = (
            devices.Encoder(pico, gpio(a), gpio(a + 1)) if gpio(a) >= 0 else None for a in (Pin.DRIVE_A, Pin.LOG_A)
        )
        self.stepper = devices.Stepper(pico, gpio(Pin.STEP), gpio(Pin.DIR))
        if gpio(Pin.ADC_SCK) >= 0:
            names = ("sclk", "din", "dout", "cs", "drdy", "clkin")
            self.adc = devices.Ads131m04(pico, **{name: gpio(Pin.ADC_SCK + n) for n, name in enumerate(names)})
            times_s = np.sort(np.add.outer(np.arange(0.004, LIFETIME_S, 0.004), [-1e-6, 0]).ravel())
            ripple = np.outer(np.abs(np.arange(len(times_s)) // 2 % 40 / 20 - 1), RIPPLE)
            self.adc.feed(times_s, self.counts(loads(times_s) + ripple) * VOLTS_PER_COUNT)
        if gpio(Pin.HX711_DATA) >= 0:
            self.hx711 = devices.Hx711(pico, dout=gpio(Pin.HX711_DATA), sck=gpio(Pin.HX711_CLOCK))
        pico.drive((0, gpio(pin), 1) for pin in (Pin.INTERLOCK, Pin.SERVO_OK, Pin.STOP))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.pico.close()

    def connect(self):
        if self.port:
            self.port.close()  # or it would drop DTR whenever it is collected
        self.port = ChipPort(self.pico)
        self.controller = connect(self.port, timeout_s=5)
        return self.controller.wait_until(lambda now: now.state != State.BOOTING, 2)

    def counts(self, loads):
        cells = self.configuration.machine.loads
        spans = [cell.counts_per_n if cell else 0 for cell in (cells.feed_force, cells.clamp, cells.tension)]
        return np.multiply(loads, [cells.torque.counts_per_nm, *spans])

    def feed(self, rpm=320):
        """Run the crank up in half a second, and start the feed. Sets `path`: its (times, counts)."""
        times_s = np.append(np.linspace(0, 0.5, 101), LIFETIME_S)
        turns = rpm / 60 * np.where(times_s < 0.5, times_s**2, times_s - 0.25)
        self.path = (self.pico.time_s + times_s, turns * COUNTS_PER_TURN)
        for encoder in filter(None, (self.crank, self.drive)):
            encoder.move(*self.path)
        self.connect()
        self.reach(State.READY)
        self.controller.start()
        assert self.controller.wait_until(lambda now: now.feed_percent == 100, 1).feed_percent == 100

    def reach(self, state, timeout_s=2):
        status = self.controller.wait_until(lambda now: now.state == state, timeout_s)
        assert status.state == state, status.as_dict()
        return status

    def levels(self, *pins):
        return [self.pico.level(self.gpio(pin)) for pin in pins]
