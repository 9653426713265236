"""The circuit behind a toggled permit, as the wiring page draws it: a diode pump, a comparator and the relay."""

import math
from dataclasses import dataclass

PIN_VOLTS = 3.3


@dataclass
class ChargePump:
    """Tell it the pin's level at every change, and as often between as the answer is wanted."""

    pump_farads: float = 220e-9
    store_farads: float = 470e-9
    bleed_ohms: float = 47e3
    diode_volts: float = 0.25
    threshold_volts: float = 1.1
    release_s: float = 0.010  # of the relay, with a Zener diode across its coil

    def __post_init__(self) -> None:
        self.volts = 0.0  # on the storing capacitor
        self._time_s = 0.0
        self._level = 0
        self._opens_s = -math.inf

    def closed(self, time_s: float, level: int) -> bool:
        """Whether the relay is closed at this time, from which the pin has this level."""
        # While the pin is high, the pumping capacitor feeds the resistor too, through its diode.
        decay_s = self.bleed_ohms * (self.store_farads + self._level * self.pump_farads)
        if self.volts > self.threshold_volts:
            below_s = self._time_s + decay_s * math.log(self.volts / self.threshold_volts)
            self._opens_s = min(below_s, time_s) + self.release_s
        self.volts *= math.exp((self._time_s - time_s) / decay_s)
        if level and not self._level:
            share = self.pump_farads / (self.pump_farads + self.store_farads)
            self.volts += share * (PIN_VOLTS - 2 * self.diode_volts - self.volts)
        self._time_s, self._level = time_s, level
        return self.volts > self.threshold_volts or time_s < self._opens_s
