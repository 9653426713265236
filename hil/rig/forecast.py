"""The feed that the plant feels while it runs ahead of the pins.

The pulses reach the plant 60° of crank late. Fed to it as they come, they would push the log into the saws at the
wrong part of the stroke, and overload them. So the plant is fed by the law, at the rate that the latest pulses show,
and is drawn towards the pulses' own total. The scenario's checks use only the pulses.
"""

import math
from collections import deque

import numpy as np

from framesaw.hil.plant.saw import Saw
from framesaw.hil.rig.link import STEP_S
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Output

_POINTS = 2048
_RATE_GAIN = 0.3  # of each step's evidence
_SETTLING_S = 0.02


class Forecast:
    def __init__(self, saw: Saw, configuration: Configuration, lead_steps: int) -> None:
        servo = configuration.machine.servo
        self._saw = saw
        self._servo_lag_s = servo.lag_ms / 1000
        law_mm = configuration.law.position_mm(np.linspace(0, math.tau, _POINTS + 1))
        self._law: list[float] = (law_mm * servo.steps_per_mm * (-1 if servo.reverse else 1)).tolist()
        self._telling_rise = abs(self._law[-1]) * configuration.machine.frame.rpm / 60 * STEP_S / 3
        self._full_feed = deque([self._law_now()] * (lead_steps + 2), maxlen=lead_steps + 2)
        self._rate = 0.0
        self._owed = 0.0  # pulses counted, less those given to the plant
        self._fraction = 0.0

    def _law_now(self) -> float:
        """Pulses so far at full feed, by the end of the coming step."""
        saw = self._saw
        turns, point = divmod(
            (saw.crank_rad + saw.crank_rad_s * (STEP_S + self._servo_lag_s)) / math.tau * _POINTS, _POINTS
        )
        at = min(int(point), _POINTS - 1)
        return turns * self._law[-1] + self._law[at] + (self._law[at + 1] - self._law[at]) * (point - at)

    def steps(self, counted: int, outputs: int) -> int:
        """For the plant's coming step, given the pulses and outputs of the step that the rig has just played."""
        full = self._full_feed
        full.append(self._law_now())
        if not outputs & Output.ENABLE:
            self._rate = self._owed = 0.0
            return counted
        rise = full[1] - full[0]
        self._rate += _RATE_GAIN * (counted - self._rate * rise) * rise / (rise**2 + self._telling_rise**2)
        self._rate = rate = min(1.0, max(0.0, self._rate))
        self._owed += counted
        moved = rate * (full[-1] - full[-2])
        moved += (self._owed + rate * (full[-1] - full[1]) - moved) * STEP_S / _SETTLING_S
        self._owed -= moved
        steps = round(moved + self._fraction)
        self._fraction += moved - steps
        return steps
