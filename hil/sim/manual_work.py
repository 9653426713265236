"""What a millwright does to the machine with a bar, a lever, weights, chalk and a tape measure."""

import math

from framesaw.hil.plant.timber import Timber
from framesaw.hil.sim.bench import Bench
from framesaw.host.errors import UserError
from framesaw.shared.layout.codes import Channel

_BARRING_RPM = 45.0  # quicker than by hand, to keep a rehearsal short
_RPM_PER_RAD_LEFT = 300.0
_AT_REST_RPM = 1.0
_BRAKING_RPM_PER_S = 600.0
_DRAG_STEP_S = 0.01


class ManualWork:
    """Nothing here waits: a move goes on while the bench runs, for as long as `busy` is true."""

    def __init__(self, bench: Bench) -> None:
        self._saw, self._plant, self._frame = bench.saw, bench.plant, bench.file.machine.frame
        self._target_rad = self._lever_nm = self._applied_nm = self._braked_s = self._drag_nm = 0.0
        self._chalk_mm = self._saw.log_mm
        self.working_loads = {Channel.CLAMP: self._saw.clamp_n, Channel.TENSION: self._saw.tension_n}

    @property
    def _holding(self) -> bool:
        return self._saw.imposed_rpm == self._hold

    @property
    def busy(self) -> bool:
        slowing = self._drag_nm > 0 or self._saw.imposed_rpm == self._slow_down
        return slowing or (self._holding and abs(self._target_rad - self._saw.crank_rad) > 1e-4)

    def _take_hold(self) -> None:
        if self._holding:
            return
        if self._saw.motor_on or abs(self._saw.rpm) > _AT_REST_RPM:
            raise UserError("Switch the motor off, and let the saw come to rest, before you touch it.")
        self._target_rad, self._applied_nm = self._saw.crank_rad, self._saw.torque_nm
        self._saw.imposed_rpm = self._hold

    def _hold(self, _time_s: float, crank_rad: float) -> float:
        saw = self._saw
        if saw.motor_on:
            saw.imposed_rpm, self._lever_nm = None, 0.0
            return 0.0
        # The plant lets the torque fade a little in each step; the lever makes that up.
        saw.torque_nm = self._applied_nm = self._lever_nm + self._applied_nm - saw.torque_nm
        return max(-_BARRING_RPM, min(_BARRING_RPM, _RPM_PER_RAD_LEFT * (self._target_rad - crank_rad)))

    def _slow_down(self, time_s: float, _crank_rad: float) -> float:
        saw = self._saw
        left_rpm = abs(saw.rpm) - _BRAKING_RPM_PER_S * (time_s - self._braked_s)
        self._braked_s = time_s
        if left_rpm <= 0 or saw.motor_on:
            saw.imposed_rpm = None
        return math.copysign(max(0.0, left_rpm), saw.rpm)

    def brake(self) -> None:
        """Switch off, and cut short a coast that would take minutes."""
        self._saw.motor_on = False
        if not (self._holding or self._drag_nm):
            self._drag()

    def _drag(self) -> None:
        """Near its running speed the drag comes on by degrees, since a sudden one is a jam."""
        saw = self._saw
        saw.brake_nm -= self._drag_nm
        if saw.motor_on or saw.imposed_rpm or saw.rpm < 0.82 * self._frame.rpm:
            self._drag_nm, self._braked_s = 0.0, saw.time_s
            if not saw.motor_on:
                saw.imposed_rpm = self._slow_down
            return
        self._drag_nm += 0.4 * saw.motor.rated_nm * _DRAG_STEP_S * self._frame.rpm / 60
        saw.brake_nm += self._drag_nm
        self._plant.later(_DRAG_STEP_S, self._drag)

    def bar_over(self, turns: float) -> None:
        self._take_hold()
        self._target_rad += math.tau * turns

    def bar_to_mark(self, rising: bool, below_top_mm: float | None = None) -> None:
        """Forwards, until the sash is this far below its top: a quarter of its stroke unless given."""
        self._take_hold()
        crank_mm, rod_mm = self._frame.stroke_mm / 2, self._frame.rod_mm
        reach_mm = crank_mm + rod_mm - (crank_mm / 2 if below_top_mm is None else below_top_mm)
        angle_rad = math.acos((crank_mm**2 + reach_mm**2 - rod_mm**2) / (2 * crank_mm * reach_mm))
        self._target_rad += ((-angle_rad if rising else angle_rad) - self._target_rad) % math.tau

    def load(self, channel: Channel, load: float) -> None:
        """All the load on that cell, in N·m or N. Torque is a lever on the pulley, with the flywheel blocked."""
        if channel == Channel.TORQUE:
            self._take_hold()
            self._lever_nm = load
        elif channel == Channel.FEED_FORCE:
            self._plant.cells[channel].added = load
        elif channel == Channel.CLAMP:
            self._saw.clamp_n = load
        else:
            self._saw.tension_n = load

    def place_log(self, gap_mm: float, length_mm: float = 4000.0) -> None:
        """A log in the rollers, this far short of the saws."""
        cut = self._saw.cut
        cut.front_mm = self._saw.log_mm
        cut.load(Timber(length_mm, gap_mm=gap_mm))

    def tape_mm(self) -> float:
        """How far the log has gone in since the last time, to half a millimetre."""
        moved_mm, self._chalk_mm = self._saw.log_mm - self._chalk_mm, self._saw.log_mm
        return round(2 * moved_mm) / 2
