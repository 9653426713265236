"""The main motor with its starter, and a 4 to 20 mA transducer on its supply. Torques and speeds are at the crank."""

import math
from typing import Literal

from framesaw.host.machine.schema import LoadLoop, Machine, Motor
from framesaw.host.machine.topics.load import LoadPlan, loop_range, rated_current_a

_RATED_SHARE = 0.61  # of the coupling's release torque, where the file names no motor
_RATED_SLIP = 0.03
_PULL_OUT = 2.2  # times the rated torque
_STARTING = 0.7  # likewise, from a soft starter or in star
_CHANGE_OVER_SPEED = 0.875
_CHANGE_OVER_S = 0.06
_MOST_MA = 20.5


class MainMotor:
    """An induction motor: its torque grows with its slip, up to what the starter allows."""

    def __init__(self, machine: Machine, load: LoadPlan, running: bool) -> None:
        rpm, line = machine.frame.rpm, load.motor
        self.on = running  # the starter's switch; the motor runs while this and the permit are on
        self.starter: Literal["soft", "star-delta"] = "soft"
        self.supply_rpm = line.no_load_rpm if line else rpm * 1.02  # its speed with no load; below 0 it turns backwards
        self.belt_nm = math.inf  # the belt slips above this
        self.rated_nm = line.rated_nm if line else _RATED_SHARE * load.full_scale_nm
        self.torque_nm = 0.0
        self.powered = running
        self._nm_per_rad_s = (line.nm_per_rpm if line else self.rated_nm / (_RATED_SLIP * rpm)) * 30 / math.pi
        self._most_nm = max(_PULL_OUT * self.rated_nm, 1.1 * line.peak_nm if line else 0.0)
        self._starting = False
        self._open_s = 0.0  # between star and delta, so far

    def turn(self, dt_s: float, rad_s: float, permitted: bool) -> float:
        """The torque that it gives at this speed."""
        self.powered = self.on and permitted
        if not self.powered:
            self._starting, self._open_s, self.torque_nm = True, 0.0, 0.0
            return -0.01 * self.rated_nm * max(-1.0, min(1.0, rad_s))
        torque_nm = self._nm_per_rad_s * (self.supply_rpm * math.pi / 30 - rad_s)
        most_nm = self._starting_nm(dt_s, rad_s, torque_nm) if self._starting else self._most_nm
        if self.belt_nm < most_nm:
            most_nm = self.belt_nm
        self.torque_nm = most_nm if torque_nm > most_nm else -most_nm if torque_nm < -most_nm else torque_nm
        return self.torque_nm

    def _starting_nm(self, dt_s: float, rad_s: float, free_nm: float) -> float:
        if self.starter == "soft":
            self._starting = abs(free_nm) >= 0.2 * self.rated_nm
        elif self._open_s or abs(rad_s) > _CHANGE_OVER_SPEED * abs(self.supply_rpm) * math.pi / 30:
            self._open_s += dt_s
            self._starting = self._open_s < _CHANGE_OVER_S
            return 0.0
        return _STARTING * self.rated_nm


class Transducer:
    """Slow, and true to the motor's losses or its magnetising current, of which the controller has a straight line."""

    def __init__(self, motor: MainMotor, loop: LoadLoop, nameplate: Motor) -> None:
        self.broken = False  # an open loop: no current
        self.shorted = False  # the loop's supply drives all that it can
        self._motor, self._nameplate, self._loop = motor, nameplate, loop
        top = loop_range(loop, nameplate)
        self._ma_at_rated = 16 * (nameplate.power_kw if loop.measures == "power" else rated_current_a(nameplate)) / top
        self._ma = 4.0

    def read_ma(self, dt_s: float) -> float:
        motor, load = self._motor, self._motor.torque_nm / self._motor.rated_nm
        if not motor.powered:
            share = 0.0
        elif self._loop.measures == "power":  # at rated power, a third of the losses are there at any load
            share = max(0.0, load + (100 / self._nameplate.efficiency_percent - 1) * (1 + 2 * load * load) / 3)
        else:
            idle = self._nameplate.idle_current_percent / 100
            share = math.sqrt(idle * idle + (1 - idle * idle) * load * load)
        self._ma += (4 + share * self._ma_at_rated - self._ma) * dt_s / (self._loop.response_ms / 1000 + dt_s / 2)
        return 0.0 if self.broken else 26.0 if self.shorted else min(self._ma, _MOST_MA)
