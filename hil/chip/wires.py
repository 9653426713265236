"""The wires between the plant and an emulated Pico, laid as its configuration says."""

from collections.abc import Sequence

from framesaw.hil.chip.devices import EmulatedAds131m04, EmulatedEncoder, EmulatedHx711, EmulatedStepper
from framesaw.hil.chip.pico import Pico
from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel, Output, Panel, Source
from framesaw.shared.layout.memory import CellParam, Pin

VOLTS_PER_COUNT = EmulatedAds131m04.FULL_SCALE_V / 128 / 2**23  # the plant's counts are at gain 128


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
        self.stepper = EmulatedStepper(pico, gpio[Pin.STEP], gpio[Pin.DIR])
        self.output_bits = {gpio[Pin[str(bit.name)]]: int(bit) for bit in Output if gpio[Pin[str(bit.name)]] >= 0}
        pico.watch(*self.output_bits)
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
                noise_seed=seed,
            )
        for channel in Channel:
            if configuration.cell_param(channel, CellParam.SOURCE) == Source.HX711:
                self.hx711 = EmulatedHx711(pico, dout=gpio[Pin.HX711_DATA], sck=gpio[Pin.HX711_CLOCK], noise_seed=seed)
                self._hx711_channel = channel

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
        for start_s, end_s, signals in zip(starts_s, ends_s, steps, strict=True):
            if signals.index_count is not None:
                self.crank.pulse_index(signals.index_count, start_s, end_s)
            if signals.panel != self._panel:
                self._set_panel(start_s, signals.panel)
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
