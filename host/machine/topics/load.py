"""The load on the crank: where its signal comes from, and the levels that the coupling and the motor set for it."""

import math
from dataclasses import dataclass
from typing import Literal

from framesaw.host.machine.checks import Check, Figure, Topic, failing, show
from framesaw.host.machine.schema import LoadLoop, Machine, Motor

FAR_ABOVE_MOTOR = 2.5  # times the rated torque: few induction motors give more before they stall
LOOP_LOW_MA, LOOP_HIGH_MA = 4.0, 20.0
LOOP_BROKEN_BELOW_MA, LOOP_BROKEN_ABOVE_MA = 3.6, 21.0  # the failure signals of NAMUR NE 43
_LOOP_TRIP_SHARE = 0.95  # of the transducer's range, so that a reading can pass the trip level
_MAX_PIN_VOLTS = {"rp2040": 3.2, "esp32": 2.6, "esp32s3": 3.0}  # above this the chip's converter is not linear
_IDLE_RPM_RATIO = 1.02
_IDLE_RPM_DRIFT = 0.01  # of a known idle speed, with the mains' frequency and the belt
_COUNTS_PER_VOLT = 2**23 / 3.3  # as a board reports its load_loop pin
_LOOP_FILTER_S = 0.02  # the chip's own converter is noisy, and a transducer is slower than this
_SURGE_S = 0.15  # of the motor's current, when its starter changes over


@dataclass(frozen=True)
class LoopScale:
    """The straight line from a 4 to 20 mA loop to torque at the crank."""

    nm_at_4ma: float  # below 0 for a current transducer, since an idle motor draws current
    nm_at_20ma: float
    counts_per_ma: float
    response_s: float

    @property
    def counts_per_nm(self) -> float:
        return self.counts_per_ma * (LOOP_HIGH_MA - LOOP_LOW_MA) / (self.nm_at_20ma - self.nm_at_4ma)

    @property
    def zero_counts(self) -> float:
        return LOOP_LOW_MA * self.counts_per_ma - self.nm_at_4ma * self.counts_per_nm

    @property
    def overload_s(self) -> float:
        """How long a reading must stay above the trip level."""
        return min(1.0, _SURGE_S + 1.5 * self.response_s)

    def torque_nm(self, current_ma: float) -> float:
        share = (current_ma - LOOP_LOW_MA) / (LOOP_HIGH_MA - LOOP_LOW_MA)
        return self.nm_at_4ma + share * (self.nm_at_20ma - self.nm_at_4ma)


@dataclass(frozen=True)
class MotorLine:
    """The motor as the crank sees it. Its torque is nm_per_rpm × (no_load_rpm − the crank's mean speed)."""

    rated_nm: float
    peak_nm: float
    no_load_rpm: float
    nm_per_rpm: float
    nm_per_rpm_lost: float  # the torque that takes one rpm from all the inertia in one turn
    idle_nm: float
    idle_range_rpm: tuple[float, float]  # in which the controller may learn the crank's speed in air

    @property
    def least_coast_nm(self) -> float:
        """No coast is slowed by less, even where the file's friction and inertia are far out."""
        return max(self.idle_nm / 8, self.rated_nm / 200)


@dataclass(frozen=True)
class LoadPlan:
    source: Literal["cell", "loop", "crank"]
    full_scale_nm: float  # the release torque; with no coupling, the motor's peak torque
    release_nm: float | None  # None: no coupling
    motor: MotorLine | None  # None only where a torque cell reads a coupling
    loop: LoopScale | None
    bound_by: Literal["coupling", "motor", "transducer"]  # what the three levels are shares of
    warn_nm: float
    slow_nm: float
    trip_nm: float


def motor_line(machine: Machine, motor: Motor) -> MotorLine:
    rpm = machine.frame.rpm
    rated_nm = 1000 * motor.power_kw / (rpm * math.pi / 30)
    nm_per_rpm = rated_nm / (rpm * motor.slip_percent / 100)
    no_load_rpm = motor.idle_rpm + machine.adaptive.idle_nm / nm_per_rpm if motor.idle_rpm else _IDLE_RPM_RATIO * rpm
    inertia_kg_m2 = machine.coupling.crank_inertia_kg_m2 + machine.coupling.drive_inertia_kg_m2
    idle_range_rpm = rpm * machine.frame.min_speed_percent / 100, rpm * machine.frame.max_speed_percent / 100
    if motor.idle_rpm:
        idle_range_rpm = motor.idle_rpm * (1 - _IDLE_RPM_DRIFT), motor.idle_rpm * (1 + _IDLE_RPM_DRIFT)
    return MotorLine(
        rated_nm=rated_nm,
        peak_nm=rated_nm * motor.peak_percent / 100,
        no_load_rpm=no_load_rpm,
        nm_per_rpm=nm_per_rpm,
        nm_per_rpm_lost=inertia_kg_m2 * math.pi / 30 * rpm / 60,
        idle_nm=machine.adaptive.idle_nm,
        idle_range_rpm=idle_range_rpm,
    )


def flywheel_kg_m2(machine: Machine) -> float:
    """The inertia between the load signal and the saws."""
    coupling = machine.coupling
    return coupling.crank_inertia_kg_m2 + (0.0 if machine.loads.torque.is_cell else coupling.drive_inertia_kg_m2)


def torque_filter_s(machine: Machine) -> float:
    return max(machine.loads.filter_ms / 1000, _LOOP_FILTER_S if machine.loads.loop else 0.0)


def loop_counts_per_ma(loop: LoadLoop) -> float:
    return loop.shunt_ohm / 1000 * _COUNTS_PER_VOLT


def rated_current_a(motor: Motor) -> float:
    """From the nameplate, or else for 400 V and a power factor of 0.85."""
    return motor.current_a or 1000 * motor.power_kw / (motor.efficiency_percent / 100) / (math.sqrt(3) * 400 * 0.85)


def loop_range(loop: LoadLoop, motor: Motor) -> float:
    """What 20 mA stands for, in kW or A."""
    if loop.measures == "power":
        return loop.full_scale_kw or 2 * motor.power_kw
    return loop.full_scale_a or 2 * rated_current_a(motor)


def loop_scale(loop: LoadLoop, motor: Motor, line: MotorLine) -> LoopScale:
    top, rated_nm = loop_range(loop, motor), line.rated_nm
    if loop.measures == "power":
        low_nm, high_nm = 0.0, rated_nm * top * motor.efficiency_percent / 100 / motor.power_kw
    else:
        # The line through the current in air and the rated one. Above that it reads high, which is the safe side.
        magnetising, in_air = motor.idle_current_percent / 100, min(line.idle_nm / rated_nm, 0.5)
        air_share = math.sqrt(magnetising**2 + (1 - magnetising**2) * in_air**2)
        nm_per_share = rated_nm * (1 - in_air) / (1 - air_share)
        low_nm, high_nm = (rated_nm + nm_per_share * (share - 1) for share in (0, top / rated_current_a(motor)))
    return LoopScale(low_nm, high_nm, loop_counts_per_ma(loop), loop.response_ms / 1000)


def _loop_checks(machine: Machine, loop: LoadLoop, scale: LoopScale, rated_nm: float) -> list[Check]:
    key = "loads.loop.full_scale_" + ("kw" if loop.measures == "power" else "a")
    cure = "That is a fifth more than the motor's rated torque. Fit a transducer with a wider range."
    checks = [Check("loop_range", "Transducer's range", scale.nm_at_20ma, "at least", 1.2 * rated_nm, "N·m", key, cure)]
    volts, most = loop.shunt_ohm / 1000 * LOOP_BROKEN_ABOVE_MA, _MAX_PIN_VOLTS[machine.board.chip]
    cure, key = "The chip cannot read more. Fit a smaller resistor.", "loads.loop.shunt_ohm"
    return checks + failing([Check("loop_volts", "Voltage at 21 mA", volts, "at most", most, "V", key, cure)])


def _motor_checks(machine: Machine, plan: LoadPlan, motor: MotorLine) -> list[Check]:
    highest_nm = plan.full_scale_nm * machine.coupling.trip_percent / 100
    title, key = "Trip level, in rated motor torques", "motor.peak_percent"
    cure = "The motor would stall before the controller trips. Lower it."
    if plan.release_nm:
        title, key = "Coupling's trip level, in rated motor torques", "motor.power_kw"
        cure = (
            "The motor would stall before this coupling lets go, so check the figures of both. "
            f"The controller trips at {show(plan.trip_nm, 'N·m')}, by the {plan.bound_by}."
        )
    ratio = highest_nm / motor.rated_nm
    return [Check("motor_trip", title, ratio, "at most", FAR_ABOVE_MOTOR, "", key, cure, "warn")]


def plan_load(machine: Machine, release_nm: float | None) -> tuple[Topic, LoadPlan | None]:
    """`release_nm` is the coupling's, if there is one. No plan comes back if nothing sets the levels."""
    topic, torque, levels = Topic("load", "Motor and load"), machine.loads.torque, machine.coupling
    source: Literal["cell", "loop", "crank"] = "cell" if torque.is_cell else "loop" if machine.loads.loop else "crank"
    names = {"cell": "a torque cell", "loop": "a 4 to 20 mA transducer", "crank": "the crank's speed alone"}
    topic.figures.append(Figure("load_source", "The load is read from", names[source]))
    motor, loop = None, None
    bounds: dict[Literal["coupling", "motor", "transducer"], float] = {"coupling": release_nm} if release_nm else {}
    if machine.motor:
        motor = motor_line(machine, machine.motor)
        bounds["motor"] = motor.peak_nm
        topic.figures.append(Figure("motor_torque_nm", "Motor's rated torque, at the crank", motor.rated_nm, "N·m"))
        if machine.loads.loop:
            loop = loop_scale(machine.loads.loop, machine.motor, motor)
            bounds["transducer"] = _LOOP_TRIP_SHARE * loop.nm_at_20ma / (levels.trip_percent / 100)
            topic.checks += _loop_checks(machine, machine.loads.loop, loop, motor.rated_nm)
    elif release_nm and source == "cell":
        topic.switched_off["motor"] = "the check of the trip level against the motor; give motor.power_kw"
    else:
        lacking = "torque cell" if release_nm else "coupling"
        message = f"is missing. With no {lacking} the limits follow from the motor, so give its nameplate's power"
        topic.checks.append(Check.problem("motor", "Motor", "motor.power_kw", message))
        return topic, None
    bound_by = min(bounds, key=bounds.__getitem__)
    shares = (levels.warn_percent, levels.slow_percent, levels.trip_percent)
    warn_nm, slow_nm, trip_nm = (percent * (bounds[bound_by] / 100) for percent in shares)
    full_scale_nm = release_nm or bounds["motor"]
    plan = LoadPlan(source, full_scale_nm, release_nm, motor, loop, bound_by, warn_nm, slow_nm, trip_nm)
    topic.figures.append(Figure("levels_set_by", "The trip level is set by", f"the {bound_by}"))
    if motor:
        topic.checks += _motor_checks(machine, plan, motor)
    return topic, plan
