"""The load from a transducer on the motor, or from the crank alone."""

from framesaw.host.machine.limits import Design
from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT, Scales
from framesaw.host.machine.settings.units import speed_of
from framesaw.host.machine.topics.load import LOOP_BROKEN_ABOVE_MA, LOOP_BROKEN_BELOW_MA
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.motor_load import MotorLoad
from framesaw.shared.layout.memory import LOAD_MAX


def set_motor_load(m: Memory, design: Design, scales: Scales) -> None:
    motor, plan, nm = m.motor, design.load, scales.load_units[Channel.TORQUE]
    if plan.source == "cell" or plan.motor is None:
        return

    def load_of(torque_nm: float) -> int:
        return min(LOAD_MAX, max(1, round(torque_nm / nm)))

    def gain_of(nm_per_rpm: float) -> int:
        return round(1024 * nm_per_rpm * RPM_PER_SPEED_UNIT / nm)

    motor.rated_load = load_of(plan.motor.rated_nm)
    motor.inertia_gain_q10 = min(MotorLoad.inertia_gain_q10.high, gain_of(plan.motor.nm_per_rpm_lost))
    if loop := plan.loop:
        motor.overload_max_us = round(1e6 * loop.overload_s)
        motor.loop_least_counts = round(LOOP_BROKEN_BELOW_MA * loop.counts_per_ma)
        motor.loop_most_counts = round(LOOP_BROKEN_ABOVE_MA * loop.counts_per_ma)
        return
    motor.idle_load = load_of(plan.motor.idle_nm)
    motor.slip_gain_q10 = gain_of(plan.motor.nm_per_rpm)
    motor.idle_least_speed, motor.idle_most_speed = map(speed_of, plan.motor.idle_range_rpm)
    motor.coast_least_load = load_of(plan.motor.least_coast_nm)
