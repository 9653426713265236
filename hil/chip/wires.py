"""The wires between the plant and an emulated Pico, laid as its configuration says."""

from collections.abc import Iterator, Sequence

from framesaw.hil.chip.devices import (
    EmulatedAds131m04,
    EmulatedAnalogueInput,
    EmulatedEncoder,
    EmulatedHx711,
    EmulatedStepper,
)
from framesaw.hil.chip.pico import Pico
from framesaw.hil.plant.charge_pump import PIN_VOLTS, ChargePump
from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel, Output, Panel, Source
from framesaw.shared.layout.memory import CellParam, Pin

VOLTS_PER_COUNT = EmulatedAds131m04.FULL_SCALE_V / 128 / 2**23  # the plant's counts are at gain 128
_KNOB_OHM = 360  # as the pin sees it, at the middle of its travel
_LOOP_FILTER_OHM = 4700


class SpeedPins:
    """The speed output and the reverse contact, if the first is wired."""

    def __init__(self, speed: int, direction: int, period_s: float) -> None:
        self.gpios = [gpio for gpio in (speed, direction) if gpio >= 0 and speed >= 0]
        self.reverse_closed = False
        self._period_s = period_s
        self._high = False
        self._edge_s = self._width_s = 0.0

    def see_edge(self, time_s: float, gpio: int, level: int) -> None:
        if gpio != self.gpios[0]:
            self.reverse_closed = bool(level)
            return
        if not level:
            self._width_s = time_s - self._edge_s
        self._high, self._edge_s = bool(level), time_s

    def duty(self, time_s: float) -> float:
        """Of the last pulse, or the pin's level once pulses have ended."""
        return float(self._high) if time_s - self._edge_s > 1.5 * self._period_s else self._width_s / self._period_s


class PlantWires:
    def __init__(self, pico: Pico, configuration: Configuration, first: Signals, seed: int) -> None:
        """The encoders start where `first` has them."""
        self._pico = pico
        gpio = {pin: configuration.gpio(pin) for pin in Pin}
        self.crank = EmulatedEncoder(
            pico, gpio[Pin.CRANK_A], gpio[Pin.CRANK_B], gpio[Pin.CRANK_INDEX], position=first.crank
        )
        self._encoders = {"crank": self.crank}
        for name, a, b in (("drive", Pin.DRIVE_A, Pin.DRIVE_B), ("log", Pin.LOG_A, Pin.LOG_B)):
            if gpio[a] >= 0:
                self._encoders[name] = EmulatedEncoder(pico, gpio[a], gpio[b], position=getattr(first, name))
        self.stepper = EmulatedStepper(pico, gpio[Pin.STEP], gpio[Pin.DIR]) if gpio[Pin.STEP] >= 0 else None
        self.output_bits = {gpio[Pin[str(bit.name)]]: int(bit) for bit in Output if gpio[Pin[str(bit.name)]] >= 0}
        self.speed = SpeedPins(gpio[Pin.SPEED], gpio[Pin.DIR], configuration.scales.tick_s)
        pico.watch(*self.output_bits, *self.speed.gpios)
        self._pin_outputs = 0
        self._pump = ChargePump() if configuration.machine.board.permit == "toggled" else None
        self._rate_gpios = {pin: gpio[pin] for pin in (Pin.FASTER, Pin.SLOWER) if gpio[pin] >= 0}
        self._rate_buttons: frozenset[Pin] = frozenset()
        self.knob = self._analogue_input(gpio[Pin.RATE_KNOB], _KNOB_OHM, seed)
        self.loop = self._analogue_input(gpio[Pin.LOAD_LOOP], _LOOP_FILTER_OHM, seed)
        self._shunt_ohm = loop.shunt_ohm if (loop := configuration.machine.loads.loop) else 0.0
        self._panel_gpios = [gpio[Pin(Pin.INTERLOCK + bit)] for bit in range(len(Panel))]
        self._panel = 0
        self._adc_fault = AdcFault.NONE
        self.adc: EmulatedAds131m04 | None = None
        self.hx711: EmulatedHx711 | None = None
        if gpio[Pin.ADC_SCK] >= 0:
            self.adc = EmulatedAds131m04(
                pico,
                sclk=gpio[Pin.ADC_SCK],
                din=gpio[Pin.ADC_MOSI],
                dout=gpio[Pin.ADC_MISO],
                cs=gpio[Pin.ADC_CS],
                drdy=gpio[Pin.ADC_DRDY],
                clkin=gpio[Pin.ADC_CLOCK],
                sync=gpio[Pin.ADC_RESET] if gpio[Pin.ADC_RESET] >= 0 else None,
                noise_seed=seed,
            )
        for channel in Channel:
            if configuration.cell_param(channel, CellParam.SOURCE) == Source.HX711:
                self.hx711 = EmulatedHx711(pico, dout=gpio[Pin.HX711_DATA], sck=gpio[Pin.HX711_CLOCK], noise_seed=seed)
                self._hx711_channel = channel

    def _analogue_input(self, gpio: int, source_ohm: float, seed: int) -> EmulatedAnalogueInput | None:
        return EmulatedAnalogueInput(self._pico, gpio, source_ohm=source_ohm, noise_seed=seed) if gpio >= 0 else None

    def outputs_until(self, end_s: float) -> Iterator[tuple[float, int]]:
        """Times, and the Output bits that the cabinet sees from each. A toggled permit acts through its relay."""
        edges = self._pico.edges
        while edges and edges[0].time_s <= end_s:
            time_s, gpio, level = edges.pop(0)
            if gpio in self.speed.gpios:
                self.speed.see_edge(time_s, gpio, level)
                continue
            bit = self.output_bits[gpio]
            self._pin_outputs = self._pin_outputs | bit if level else self._pin_outputs & ~bit
            yield time_s, self._through_relay(time_s)
        if self._pump:
            yield end_s, self._through_relay(end_s)

    def _through_relay(self, time_s: float) -> int:
        permit = int(Output.PERMIT)
        if not self._pump:
            return self._pin_outputs
        return self._pin_outputs & ~permit | permit * self._pump.closed(time_s, bool(self._pin_outputs & permit))

    def play(self, times_s: Sequence[float], steps: Sequence[Signals]) -> None:
        """Put steps of the plant on the pins. Each lasts from its time to the next, so there is one time more."""
        starts_s, ends_s = times_s[:-1], times_s[1:]
        for name, encoder in self._encoders.items():
            encoder.move(ends_s, [getattr(signals, name) for signals in steps])
        if self.adc:
            volts = [counts * VOLTS_PER_COUNT for signals in steps for counts in signals.analog]
            self.adc.feed(starts_s, volts, stepped=True)
        if self.hx711:
            self.hx711.feed(starts_s, [signals.analog[self._hx711_channel] for signals in steps], stepped=True)
        if self.knob:
            self.knob.feed(starts_s, [signals.knob * PIN_VOLTS for signals in steps], stepped=True)
        if self.loop:
            self.loop.feed(starts_s, [signals.loop_ma / 1000 * self._shunt_ohm for signals in steps], stepped=True)
        for start_s, end_s, signals in zip(starts_s, ends_s, steps, strict=True):
            if signals.index_count is not None:
                self.crank.pulse_index(signals.index_count, start_s, end_s)
            if signals.panel != self._panel:
                self._set_panel(start_s, signals.panel)
            if signals.rate_buttons != self._rate_buttons:
                pressed = self._rate_buttons = signals.rate_buttons
                self._pico.drive(
                    (start_s, gpio, 1 if pin in pressed else None) for pin, gpio in self._rate_gpios.items()
                )
            if signals.adc_fault is not self._adc_fault:
                self._set_adc_fault(signals.adc_fault)

    def _set_panel(self, time_s: float, panel: int) -> None:
        """An open contact leaves its pin to the Pico's own pull."""
        self._panel = panel
        self._pico.drive(
            (time_s, gpio, 1 if panel >> bit & 1 else None) for bit, gpio in enumerate(self._panel_gpios) if gpio >= 0
        )

    def _set_adc_fault(self, fault: AdcFault) -> None:
        self._adc_fault = fault
        if self.adc:
            self.adc.corrupt(None if fault is AdcFault.BAD_CRC else 0)
            self.adc.stop_converting(fault is AdcFault.NO_DATA_READY)
            self.adc.freeze(fault is AdcFault.FROZEN)
            if fault is AdcFault.RESET:
                self.adc.reset()
