"""The load that is read from the crank alone: an induction motor's torque grows as it slows."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class SlipState:
    """What is known after a turn."""

    rpm: float = math.nan  # the mean of that turn
    load_nm: float = 0.0
    at_speed: bool = False
    calm: bool = False  # that turn was neither part of a run-up nor of a coast
    idle_rpm: float = 0.0  # 0 until it is learned
    mean_slowing_nm: float = 0.0  # over some turns
    steady_nm: float = 0.0  # the load before the crank began to slow
    dragged: bool = False  # it has slowed faster than a coast could


@dataclass(frozen=True)
class SlipRule:
    rated_nm: float
    idle_nm: float
    nm_per_rpm: float
    nm_per_rpm_lost: float
    least_coast_nm: float
    idle_range_rpm: tuple[float, float]
    least_rpm: float
    warn_nm: float
    full_scale_nm: float
    watch_only: bool

    def after_turn(self, state: SlipState, rpm: float, feeding: bool, nudge_nm: float = 0.0) -> SlipState:
        """`nudge_nm` tips each decision one way, to show what rounding could have made of a close one."""
        slowing_nm = (state.rpm - rpm) * self.nm_per_rpm_lost + nudge_nm
        if math.isnan(slowing_nm):
            return replace(state, rpm=rpm)
        if max(state.rpm, rpm) + nudge_nm / self.nm_per_rpm < self.least_rpm:
            return SlipState(rpm, steady_nm=state.steady_nm, dragged=state.dragged)
        mean_nm = 0.75 * state.mean_slowing_nm + 0.25 * max(slowing_nm - nudge_nm, -self.rated_nm / 8)
        state = replace(state, rpm=rpm, load_nm=0.0, mean_slowing_nm=mean_nm)
        if not state.at_speed:
            state = self._settling(state, slowing_nm, nudge_nm)
        return self._running(state, slowing_nm, feeding, nudge_nm) if state.at_speed else state

    def _within_idle_range(self, rpm: float) -> float:
        return min(max(rpm, self.idle_range_rpm[0]), self.idle_range_rpm[1])

    def _settling(self, state: SlipState, slowing_nm: float, nudge_nm: float) -> SlipState:
        calm = -self.rated_nm / 8 < slowing_nm < self.least_coast_nm
        run_up = state.idle_rpm or (self.idle_range_rpm[0] - state.rpm) * self.nm_per_rpm + nudge_nm < self.rated_nm
        if calm and state.calm and run_up:
            idle_rpm = state.idle_rpm or self._within_idle_range(state.rpm)
            return replace(state, at_speed=True, calm=False, idle_rpm=idle_rpm)
        return replace(state, calm=calm)

    def _running(self, state: SlipState, slowing_nm: float, feeding: bool, nudge_nm: float) -> SlipState:
        load_nm = min(max(self.idle_nm + (state.idle_rpm - state.rpm) * self.nm_per_rpm, 0.0), self.full_scale_nm)
        air_nm, steady_nm = self.idle_nm + self.rated_nm / 16 + nudge_nm, state.steady_nm
        beyond_coast_nm = slowing_nm - 1.25 * (self.idle_nm if self.watch_only else steady_nm)
        mean_nm = state.mean_slowing_nm + nudge_nm
        if beyond_coast_nm > self.rated_nm / 2:
            return replace(state, load_nm=load_nm, dragged=True)
        if mean_nm < self.least_coast_nm:
            above_rpm = self._within_idle_range(state.rpm) - state.idle_rpm
            share = 1 / 2 if above_rpm > 0 else 1 / 16 if load_nm < air_nm and not feeding else 0.0
            idle_rpm = state.idle_rpm + share * above_rpm
            return replace(state, load_nm=load_nm, steady_nm=load_nm, dragged=False, idle_rpm=idle_rpm)
        if state.dragged or feeding:
            return replace(state, load_nm=load_nm)
        state = replace(state, at_speed=load_nm + nudge_nm <= steady_nm + self.rated_nm)
        most_nm = max(steady_nm, self.warn_nm) if self.watch_only else steady_nm
        return replace(state, load_nm=min(load_nm, most_nm) if state.at_speed else 0.0)
