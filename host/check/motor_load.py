"""The float reference's load for a saw with no torque cell, from the raw inputs in a log."""

import math
from abc import ABC, abstractmethod
from itertools import product

import numpy as np
from numpy.typing import NDArray

from framesaw.host.log.columns import Columns
from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.host.machine.topics.load import (
    LOOP_BROKEN_ABOVE_MA,
    LOOP_BROKEN_BELOW_MA,
    LoopScale,
    loop_scale,
    motor_line,
)
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.motor_load import LOOP_BROKEN_US
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, In
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.motor_load import SlipRule, SlipState

_ROUNDING_RPM = 3 * RPM_PER_SPEED_UNIT
_READINGS_KEPT = 6
_FILTERED_S = 0.4  # the board trips on the filtered load, which has caught up by then


class MotorReference(ABC):
    rounding_nm = 0.0

    def __init__(self, overload_s: float) -> None:
        self._overload_s = overload_s + _FILTERED_S
        self._under_s = math.inf  # when there was last no overload

    @abstractmethod
    def torque_nm(self, log: Columns, words: Words) -> Floats:
        """NaN where it is not known. The first tick is the last of the batch before."""

    def _is_overloaded(self, log: Columns, torque_nm: Floats, trip_nm: float) -> NDArray[np.bool_]:
        return torque_nm > trip_nm + self.rounding_nm

    def must_trip(self, log: Columns, torque_nm: Floats, trip_nm: float) -> NDArray[np.bool_]:
        """The ticks by which an overload has lasted long enough."""
        times_s, under = log["time_s"], ~self._is_overloaded(log, torque_nm, trip_nm)
        under[0] = math.isinf(self._under_s)
        under_s = np.concatenate(([self._under_s], times_s[under]))[np.cumsum(under)]
        self._under_s = under_s[-1]
        return np.asarray(times_s - under_s > self._overload_s)


class LoopReference(MotorReference):
    def __init__(self, scale: LoopScale, full_scale_nm: float) -> None:
        super().__init__(scale.overload_s)
        self._scale, self._most_nm = scale, 2 * full_scale_nm
        self._last_nm, self._last_s = math.nan, math.nan
        self.broken = np.zeros(0, dtype=bool)  # for each tick of the last batch

    def torque_nm(self, log: Columns, words: Words) -> Floats:
        current_ma = (words[:, In.TORQUE] >> 8) / self._scale.counts_per_ma
        good = (words[:, In.FEED_FORCE] & 1 != 0) & (current_ma >= LOOP_BROKEN_BELOW_MA)
        good &= current_ma <= LOOP_BROKEN_ABOVE_MA
        latest = np.cumsum(good)
        torques_nm = np.clip([self._scale.torque_nm(ma) for ma in current_ma[good].tolist()], 0, self._most_nm)
        torque_nm = np.concatenate(([self._last_nm], torques_nm))[latest]
        read_s = np.concatenate(([self._last_s], log["time_s"][good]))[latest]
        self._last_nm, self._last_s = torque_nm[-1], read_s[-1]
        self.broken = log["time_s"] - read_s > 1.5 * LOOP_BROKEN_US / 1e6
        return np.asarray(torque_nm, dtype=np.float64)

    def _is_overloaded(self, log: Columns, torque_nm: Floats, trip_nm: float) -> NDArray[np.bool_]:
        """A high current may be a start, but not while the log is being fed."""
        return np.asarray(super()._is_overloaded(log, torque_nm, trip_nm) & (log["state"] == "feeding"), dtype=np.bool_)


class SlipReference(MotorReference):
    """Where rounding decides, it follows each reading of the rule until the log shows which one the board took."""

    def __init__(self, rule: SlipRule, unit_nm: float, snapshot: Words | None) -> None:
        super().__init__(0.0)
        self._rule = rule
        self.rounding_nm = 3 * unit_nm + _ROUNDING_RPM * max(rule.nm_per_rpm, rule.nm_per_rpm_lost)
        self._states: list[SlipState] = []  # none: the run began at speed, with no snapshot
        self._top: tuple[int, float] | None = None  # the board's clock and the angle at the last top dead centre
        if snapshot is not None:
            self._start_from(Memory(snapshot.tolist()), unit_nm)

    def _start_from(self, m: Memory, unit_nm: float) -> None:
        motor = m.motor
        state = SlipState(
            rpm=motor.turn_speed * RPM_PER_SPEED_UNIT if motor.timed_turns > 1 else math.nan,
            load_nm=m.cells[Channel.TORQUE].load * unit_nm,
            at_speed=bool(motor.at_speed),
            calm=bool(motor.calm_turns),
            idle_rpm=motor.idle_speed_q4 / 16 * RPM_PER_SPEED_UNIT,
            mean_slowing_nm=motor.mean_slowing_load * unit_nm,
            steady_nm=motor.steady_load * unit_nm,
            dragged=bool(motor.dragged),
        )
        self._states = [state]
        self._top = (motor.top_time_us, motor.top_angle * DEGREES_PER_ANGLE_UNIT) if motor.timed_turns else None

    def torque_nm(self, log: Columns, words: Words) -> Floats:
        homed, returning = log["homed"], log["crank_deg"] % 360 >= 180
        events = (homed[1:] & returning[:-1] & ~returning[1:]) | (homed[1:] != homed[:-1])
        if not homed[0]:
            self._forget()
        torque_nm = np.full(len(words), self._states[0].load_nm if self._states else math.nan)
        for at in (1 + np.flatnonzero(events)).tolist():
            if not homed[at]:
                self._forget()
            elif returning[at - 1] and not returning[at]:
                self._end_turn(int(words[at, In.TIME_US]), log, at)
            torque_nm[at:] = self._states[0].load_nm if self._states else math.nan
        return torque_nm

    def _forget(self) -> None:
        self._states, self._top = [SlipState()], None

    def _end_turn(self, time_us: int, log: Columns, at: int) -> None:
        angle_deg, top = float(log["crank_deg"][at] % 360), self._top
        self._top = time_us, angle_deg
        if top is None:
            return
        rpm = (360 + angle_deg - top[1]) / 6 / (((time_us - top[0]) & COUNTER_MASK) / 1e6)
        feeding = log["state"][at - 1] == "feeding"
        tried = product((0.0, self.rounding_nm, -self.rounding_nm), self._states)
        found = dict.fromkeys(self._rule.after_turn(each, rpm, feeding, nudge) for nudge, each in tried)
        logged_nm = log["torque_nm"][at]
        self._states = sorted(found, key=lambda each: abs(each.load_nm - logged_nm))[:_READINGS_KEPT]


def motor_reference(configuration: Configuration, snapshot: Words | None) -> MotorReference | None:
    """None for a torque cell."""
    machine, limits, unit_nm = configuration.machine, configuration.limits, configuration.scales.load_units[0]
    if machine.loads.torque.is_cell or machine.motor is None:
        return None
    line = motor_line(machine, machine.motor)
    if machine.loads.loop:
        return LoopReference(loop_scale(machine.loads.loop, machine.motor, line), unit_nm * ONE)
    rule = SlipRule(
        rated_nm=line.rated_nm,
        idle_nm=line.idle_nm,
        nm_per_rpm=line.nm_per_rpm,
        nm_per_rpm_lost=line.nm_per_rpm_lost,
        least_coast_nm=line.least_coast_nm,
        idle_range_rpm=line.idle_range_rpm,
        least_rpm=limits.min_rpm,
        warn_nm=limits.warn_torque_nm,
        full_scale_nm=unit_nm * ONE,
        watch_only=machine.feed.drive == "none",
    )
    return SlipReference(rule, unit_nm, snapshot)
