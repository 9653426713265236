"""The wires between the plant and a modelled ESP32, laid as its configuration says."""

import math
from collections import deque

from framesaw.hil.esp32.chip import Esp32Model
from framesaw.hil.esp32.converters import Ads131m04Model, Hx711Model
from framesaw.hil.esp32.costs import Costs
from framesaw.hil.plant.charge_pump import ChargePump
from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.hil.sim.bench import Bench
from framesaw.shared.layout.codes import Channel, Output, Panel, Source
from framesaw.shared.layout.memory import CellParam, Pin

_ENCODERS = (Pin.CRANK_A, Pin.DRIVE_A, Pin.LOG_A)  # in the order of Signals
_STEP_US, _LEAST_STEP_US = 250, 10  # of the plant
_INTERRUPT_US = 100
_SUPPLY_VOLTS = 3.3


class Esp32Wires:
    def __init__(self, bench: Bench, costs: Costs, version: tuple[int, int, int]) -> None:
        configuration, machine = bench.configuration, bench.file.machine
        self.chip = Esp32Model(self, costs, machine.board.chip == "esp32s3", version, bench.seed)
        self.gpio = {pin: configuration.gpio(pin) for pin in Pin}
        self.adc, self.hx711 = Ads131m04Model(bench.seed), Hx711Model(bench.seed)
        self.pump = ChargePump() if machine.board.permit == "toggled" else None
        self.now_us = 0.0  # of the plant, which follows the chip
        self.steps: deque[tuple[float, float]] = deque(maxlen=1 << 17)  # the time and width of the latest, in µs
        self.direction_changes_us: list[float] = []
        self._bench = bench
        self._pin = {gpio: pin for pin, gpio in self.gpio.items()}
        self._waiting: deque[tuple[float, float]] = deque()  # pulses that the plant has yet to feel
        self._speed_pulses: deque[tuple[float, float]] = deque()
        sources = [configuration.cell_param(channel, CellParam.SOURCE) for channel in Channel]
        self._slow_channel = sources.index(Source.HX711) if Source.HX711 in sources else 0
        self._panel_gpios = [self.gpio[Pin(Pin.INTERLOCK + bit)] for bit in range(len(Panel))]
        self._encoder_gpios = [(self.gpio[a], self.gpio[Pin(a + 1)]) for a in _ENCODERS]
        self._positions: list[int] = []  # in edges
        self._signals = Signals(0, 0, 0, None, (0, 0, 0, 0), 0, AdcFault.NONE)

    def level(self, pin: Pin) -> int:
        return self.gpio[pin] >= 0 and self.chip.kept.levels >> self.gpio[pin] & 1

    def catch_up(self) -> None:
        while self.chip.now_us - self.now_us >= _LEAST_STEP_US:
            self._step(min(_STEP_US, self.chip.now_us - self.now_us))

    def _step(self, dt_us: float) -> None:
        bench = self._bench
        self.now_us += dt_us
        steps = 0
        while self._waiting and self._waiting[0][0] <= self.now_us:
            self.steps.append(self._waiting.popleft())
            steps += 1
        if steps:
            steps *= 1 if self.level(Pin.DIR) else -1
            bench.position_steps += steps
            bench.last_step_s = self.steps[-1][0] / 1e6
        if self.gpio[Pin.SPEED] >= 0:
            self._apply_speed()
        if self.pump:
            self._set_output(self.now_us, Output.PERMIT, self.pump.closed(self.now_us / 1e6, self.level(Pin.PERMIT)))
        signals = self._signals = bench.world.step(dt_us / 1e6, steps, bench.outputs)
        self._count(signals)
        self.adc.fault = signals.adc_fault
        if signals.adc_fault is AdcFault.RESET:
            self.adc.reset()
        self.adc.convert(self.now_us, dt_us, self.chip.kept.pwm_hz.get(self.gpio[Pin.ADC_CLOCK], 0), signals.analog)
        self.hx711.convert(self.now_us, signals.analog[self._slow_channel])
        for watcher in bench.watchers:
            watcher(self.now_us / 1e6, steps, bench.outputs)

    def _apply_speed(self) -> None:
        """The share of the last tick's time for which the pin was high. The drive's input sees only such a mean."""
        dt_us = self.chip.timer_period_us or _STEP_US
        pulses, feed = self._speed_pulses, self._bench.saw.feed
        began_us = self.now_us - dt_us
        while pulses and sum(pulses[0]) <= began_us:
            pulses.popleft()
        high_us = sum(max(0.0, min(rose + width, self.now_us) - max(rose, began_us)) for rose, width in pulses)
        feed.speed_input = high_us / dt_us
        if self.gpio[Pin.DIR] >= 0:
            feed.backwards = (not self.level(Pin.DIR)) != self._bench.plant.servo_reversed

    def _count(self, signals: Signals) -> None:
        positions = [math.floor(position) for position in signals[:3]]
        index_gpio = self.gpio[Pin.CRANK_INDEX] if signals.index_count is not None else None
        for counter in self.chip.counters.values():
            for gpios, start, end in zip(self._encoder_gpios, self._positions or positions, positions, strict=True):
                if start != end and (gpios[0] in counter.channels or gpios[1] in counter.channels):
                    counter.turn(gpios, start, end)
            if index_gpio in counter.channels:
                counter.pulse(index_gpio)
        self._positions = positions

    def _set_output(self, time_us: float, bit: Output, on: int) -> None:
        others = self._bench.outputs & ~int(bit)
        self._bench.note_outputs(time_us / 1e6, others | int(bit) if on else others)

    def input_levels(self) -> int:
        self.catch_up()
        levels = self.hx711.data << self.gpio[Pin.HX711_DATA] if self.gpio[Pin.HX711_DATA] >= 0 else 0
        for bit, gpio in enumerate(self._panel_gpios):
            if gpio >= 0:
                levels |= (self._signals.panel >> bit & 1) << gpio
        for pin in self._signals.rate_buttons:
            if self.gpio[pin] >= 0:
                levels |= 1 << self.gpio[pin]
        return levels

    def volts(self, gpio: int) -> float:
        self.catch_up()
        loop, pin = self._bench.file.machine.loads.loop, self._pin.get(gpio)
        if pin == Pin.LOAD_LOOP and loop:
            return self._signals.loop_ma * loop.shunt_ohm / 1000
        return self._signals.knob * _SUPPLY_VOLTS if pin == Pin.RATE_KNOB else 0.0

    def driven(self, gpio: int, level: int) -> None:
        """Called just before the pin changes."""
        chip, pin = self.chip, self._pin.get(gpio)
        if pin == Pin.HX711_CLOCK:
            self.hx711.clock(chip.now_us, level)
            if level and not chip.masked:
                chip.spend(_INTERRUPT_US)
        elif pin == Pin.ADC_RESET and level:
            self.adc.reset()
        elif pin == Pin.DIR:
            self.catch_up()
            self.direction_changes_us.append(chip.now_us)
        elif pin == Pin.PERMIT and self.pump:
            self.catch_up()
            self.pump.closed(self.now_us / 1e6, level)
        elif pin is not None and pin.name in Output.__members__:
            self.catch_up()
            self._set_output(chip.now_us, Output[pin.name], level)

    def transfer(self, setting: tuple[int, ...], sent: bytes) -> bytes:
        wired = (1, self.gpio[Pin.ADC_SCK], self.gpio[Pin.ADC_MOSI], self.gpio[Pin.ADC_MISO])
        if setting != wired or self.level(Pin.ADC_CS):
            return bytes(len(sent))
        self.catch_up()
        return self.adc.transfer(self.chip.now_us, sent)

    def pulses(self, gpio: int, pulses: list[tuple[float, float]]) -> None:
        if gpio == self.gpio[Pin.STEP]:
            self._waiting += pulses
        elif gpio == self.gpio[Pin.SPEED]:
            self._speed_pulses += pulses

    def cancel_pulses(self) -> None:
        self.catch_up()
        self._waiting.clear()
        self._speed_pulses.clear()
