"""The firmware's own files on the modelled ESP32, with the plant at its pins."""

import builtins
import math
from collections import deque
from types import ModuleType, SimpleNamespace

from esp32_chip import PWRON_RESET, WDT_RESET, Chip, Panic
from esp32_converters import Ads131m04, Hx711

from framesaw.firmware import config
from framesaw.firmware.app import App
from framesaw.hil.plant.sensors import AdcFault
from framesaw.hil.sim.bench import Bench
from framesaw.hil.sim.board import Flash
from framesaw.hil.sim.port import SimPort
from framesaw.host.builder.names import source_of
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Output, Source
from framesaw.shared.layout.memory import CellParam, Pin

PACKAGE = "framesaw.firmware.boards.esp32"
QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))  # A leads as the count rises
SLICE_US, LEAST_SLICE_US, FLASH_WRITE_US = 250, 20, 45_000


def load_board_package(modules, open_file):
    """A private copy of the files that touch the chip, which finds these in place of the built-in modules."""
    loaded = dict(modules)

    def import_module(name, globals=None, locals=None, fromlist=(), level=0):
        if name not in loaded and name.startswith((PACKAGE, "framesaw.firmware.boards.micro")):
            module = loaded[name] = ModuleType(name)
            module.__builtins__ = vars(builtins) | {"__import__": import_module, "open": open_file}
            source = source_of(name)
            exec(compile(source.read_bytes(), source, "exec"), vars(module))
        return loaded.get(name) or __import__(name, globals, locals, fromlist, level)

    return import_module


class Esp32Bench(Bench):
    name = "modelled ESP32"
    plugged = True

    def __init__(self, *settings, chip="esp32s3", version=(1, 28, 0), clock_us=0, **options):
        super().__init__(load_machine(None, [f"board.chip={chip}", *settings]), **options)
        self.gpio = {pin: self.configuration.gpio(pin) for pin in Pin}
        self.signal = {gpio: pin for pin, gpio in self.gpio.items()}
        self.flash = Flash({config.FILE: self.configuration.blob} if self.configured else {})
        self.board = self  # where SimPort looks for the two buffers
        self.from_host, self.to_host, self.port_losses = bytearray(), bytearray(), 0
        self.adc, self.hx711 = Ads131m04(), Hx711()
        sources = [self.configuration.cell_param(channel, CellParam.SOURCE) for channel in Channel]
        self.slow_channel = sources.index(Source.HX711) if Source.HX711 in sources else 0
        self.now_us = 0
        self.pulses, self.waiting = [], deque()  # (time in µs, width in µs); those that the plant has yet to feel
        self.direction_changes_us = []
        self.signals = self.world.step(1e-6, 0, 0)
        self.counts = {Pin.CRANK_A: 0, Pin.DRIVE_A: 0, Pin.LOG_A: 0}
        self.kind = SimpleNamespace(s3=chip == "esp32s3", version=version)
        self._boot(PWRON_RESET, clock_us)

    def _boot(self, cause, clock_us=0):
        self.chip = Chip(self, self.kind.s3, self.kind.version, cause, clock_us)
        self.note_outputs(self.now_us / 1e6, 0)
        self.cancel_pulses()
        self._count(first=True)
        self.load = load_board_package(self.chip.modules() | {"os": self.flash}, self._open_file)
        self.firmware = self.load(f"{PACKAGE}.board")
        self.app = App(self.firmware.make_board())
        self.hung = False

    def _open_file(self, name, mode):
        if "w" in mode:
            self.chip.spend(FLASH_WRITE_US, timer_runs=False)
        return self.flash.open(name, mode)

    def run(self, seconds):
        end_us = self.chip.now_us + round(seconds * 1e6)
        while self.chip.now_us < end_us:
            try:
                self.chip.move_serial()
                self.chip.sleep_us(100)
                if self.hung or not self.app.poll():
                    self.chip.sleep_us(1000)
                self.catch_up()
            except Panic:
                self.catch_up()
                self._boot(WDT_RESET)
        self.time_s = self.chip.now_us / 1e6

    def open_port(self):
        return SimPort(self)

    def stall(self, seconds):
        """As the collector does: the timer's callbacks queue up."""
        self.chip.spend(round(seconds * 1e6))

    def power_cycle(self):
        self._boot(PWRON_RESET)

    def hang_main_loop(self):
        self.hung = True

    # The rest is what the chip's pins are wired to.

    def catch_up(self):
        while self.chip.now_us - self.now_us >= LEAST_SLICE_US:
            dt_us = min(SLICE_US, self.chip.now_us - self.now_us)
            self.now_us += dt_us
            steps = 0
            while self.waiting and self.waiting[0][0] <= self.now_us:
                self.pulses.append(self.waiting.popleft())
                steps += 1 if self.chip.levels.get(self.gpio[Pin.DIR]) else -1
            self.position_steps += steps
            signals = self.signals = self.world.step(dt_us / 1e6, steps, self.outputs)
            self._count()
            if signals.index_count is not None:
                self.chip.edge(self.gpio[Pin.CRANK_INDEX], 1)
                self.chip.edge(self.gpio[Pin.CRANK_INDEX], 0)
            if signals.adc_fault is AdcFault.RESET:
                self.adc.reset()
            self.adc.convert(self.now_us, dt_us, self.chip.pwm_hz.get(self.gpio[Pin.ADC_CLOCK], 0), signals.analog)
            self.hx711.convert(self.now_us, signals.analog[self.slow_channel])
            for watcher in self.watchers:
                watcher(self.now_us / 1e6, steps, self.outputs)

    def _count(self, first=False):
        for (a, count), position in zip(self.counts.items(), self.signals[:3], strict=True):
            target, gpios = math.floor(position), (self.gpio[a], self.gpio[a + 1])
            self.counts[a] = target
            if first:
                self.chip.levels |= dict(zip(gpios, QUADRATURE[target & 3], strict=True))
                continue
            way = 1 if target > count else -1
            for at in range(count, target, way):
                changed = min(at, at + way) & 1
                self.chip.edge(gpios[changed], QUADRATURE[at + way & 3][changed])

    def read(self, gpio):
        pin = self.signal[gpio]
        return self.hx711.data if pin == Pin.HX711_DATA else self.plant.panel >> pin - Pin.INTERLOCK & 1

    def driven(self, gpio, level):
        pin = self.signal[gpio]
        if pin == Pin.HX711_CLOCK:
            self.hx711.clock(self.chip.now_us, level)
            if level and not self.chip.masked:
                self.chip.spend(100)  # an interrupt takes its chance
        elif pin == Pin.DIR:
            self.catch_up()
            self.direction_changes_us.append(self.chip.now_us)
        elif pin.name in Output.__members__:
            self.catch_up()
            self.note_outputs(self.chip.now_us / 1e6, self.outputs & ~int(Output[pin.name]) | Output[pin.name] * level)

    def transfer(self, setting, sent):
        wired = (1, self.gpio[Pin.ADC_SCK], self.gpio[Pin.ADC_MOSI], self.gpio[Pin.ADC_MISO])
        if setting != wired or self.chip.levels.get(self.gpio[Pin.ADC_CS], 0):
            return bytes(len(sent))
        self.catch_up()
        return self.adc.transfer(self.chip.now_us, sent)

    def pulse(self, gpio, time_us, width_us):
        assert gpio == self.gpio[Pin.STEP]
        self.waiting.append((time_us, width_us))

    def cancel_pulses(self):
        self.waiting.clear()
