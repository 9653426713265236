"""Saws with no torque cell, no coupling, or no feed drive that the controller works."""

import pytest

from framesaw.hil.acceptance.operator import check
from framesaw.hil.plant.timber import Timber
from framesaw.host.machine.limits import derive
from framesaw.host.setup.protections import SUDDEN_LOAD, overload_s
from framesaw.shared.layout.codes import Channel, Fault, Output, Panel, Result, State

NO_CELLS = ("loads.feed_force=none", "loads.clamp=none", "loads.tension=none", "encoders.drive=none")
BELT = (*NO_CELLS, "coupling.kind=none")
LOADS = {
    "power": (*BELT, "loads.torque.source=loop"),
    "current": (*NO_CELLS, "coupling.release_nm=12000", "loads.torque.source=loop", "loads.loop.measures=current"),
    "crank": (*BELT, "loads.torque.source=none"),
}
WATCH = ("feed.drive=none", "encoders.log=none")
NO_JAM_TRIP = "jam.enabled=false"  # it would come first
LIGHT = ("coupling.crank_inertia_kg_m2=500", "coupling.drive_inertia_kg_m2=60")  # for a shorter coast and run-up
AIR = ()


def trip_s(operator):
    """As the set-up sheet gives it."""
    return overload_s(operator.machine, derive(operator.bench.file))


def settle(operator):
    """Until the controller has timed enough turns to know that the saw is at speed."""
    operator.host.wait_until(lambda now: now.homed, 3.0)
    operator.run(6 * operator.turn_s)


def mean_motor_nm(operator, turns=3):
    """The plant's own, beside the mean of what the controller shows."""
    true_nm, shown_nm = [], []
    for _ in range(8 * turns):
        operator.run(60 / operator.saw.rpm / 8)
        true_nm.append(operator.saw.motor.torque_nm)
        shown_nm.append(operator.status().load(Channel.TORQUE))
    return sum(true_nm) / len(true_nm), sum(shown_nm) / len(shown_nm)


@pytest.mark.parametrize("load", LOADS)
def test_load_with_no_cell(operator_with, load):
    """The load shown is the motor's, to a tenth of its rated torque. An overload trips in the sheet's time."""
    operator = operator_with(*LOADS[load], NO_JAM_TRIP)
    operator.feed()
    operator.run(1.2)
    true_nm, shown_nm = mean_motor_nm(operator)
    assert true_nm > 0.6 * operator.saw.motor.rated_nm
    assert shown_nm == pytest.approx(true_nm, abs=0.1 * operator.saw.motor.rated_nm)
    operator.saw.brake_nm = SUDDEN_LOAD * operator.limits.trip_torque_nm - operator.saw.idle_nm
    operator.trips(Fault.OVERLOAD, operator.now_s, trip_s(operator))
    operator.saw.brake_nm = 0
    operator.recover(settle_s=0.6)


@pytest.mark.parametrize("failure", ["broken", "shorted"])
def test_loop_fails(operator_with, failure):
    """A dropout of 20 ms is ridden through. A loop that stays open or shorted stops the feed, and is named."""
    operator = operator_with(*LOADS["power"])
    operator.feed()
    transducer = operator.plant.transducer
    setattr(transducer, failure, True)
    operator.plant.later(0.02, lambda: setattr(transducer, failure, False))
    operator.feeds(turns=1)
    setattr(transducer, failure, True)
    cause_s = operator.now_s
    operator.reacted("lamp", cause_s, operator.await_output(Output.LAMP, True, 0.2), 0.05 + 8 * operator.tick_s)
    operator.run(operator.ramp_s + 0.1)
    operator.reacted("last step", cause_s, operator.bench.last_step_s, 0.06 + operator.ramp_s)
    diagnosis = operator.status().diagnosis
    assert (diagnosis.fault, diagnosis.unit) == ("loop_broken", "mA")
    broken_ma = 1.2 if operator.on_esp32 else 0  # its converter reads no less than 0.14 V
    assert diagnosis.value == pytest.approx(broken_ma if failure == "broken" else 26, abs=0.3)
    operator.refuses(operator.host.reset, Result.CAUSE_PRESENT)
    operator.faults.append(Fault.LOOP_BROKEN)


@pytest.mark.parametrize("load", ["current", "crank"])
def test_coast_and_restart(operator_with, load):
    """Switching the motor off, and on again before the saw has stopped, is no overload."""
    operator = operator_with(*LOADS[load], *LIGHT, logs=AIR)
    operator.await_state(State.READY)
    changes = len(operator.bench.output_changes)
    operator.saw.motor_on = False
    operator.run_until(lambda: operator.saw.rpm < 0.92 * operator.machine.frame.rpm, 10)
    operator.saw.motor_on = True
    operator.run(2.5)
    operator.expect(State.READY)
    check(len(operator.bench.output_changes) == changes, "the lamp or the permit changed")


@pytest.mark.parametrize("load", ["power", "crank"])
def test_watch_fit(operator_with, load):
    """It tells wood from air and trips on an overload, but is never ready, and nothing can make it feed."""
    operator = operator_with(*LOADS[load], *WATCH, NO_JAM_TRIP, *LIGHT, logs=[Timber(gap_mm=20)])
    operator.saw.feed.rate = 0  # the sawyer's own lever
    operator.plant.set_input(Panel.INTERLOCK_OK | Panel.SERVO_OK | Panel.STOP_OK, False)  # nothing is connected
    settle(operator)
    operator.refuses(operator.host.start, Result.NO_FEED)
    operator.bench.press(Panel.START)
    loads_nm = []
    for lever, wait_s in ((0, 0), (1, 1.6), (0, 1.8)):
        operator.saw.feed.rate = lever
        operator.run(wait_s)
        status = operator.status()
        loads_nm.append(status.load(Channel.TORQUE))
        assert (status.state, Output.PERMIT in operator.outputs) == (State.IDLE, True)
    rated_nm = operator.saw.motor.rated_nm
    assert (max(loads_nm[0], loads_nm[2]) < 0.2 * rated_nm, loads_nm[1] > 0.6 * rated_nm) == (True, True)
    operator.saw.brake_nm = SUDDEN_LOAD * operator.limits.trip_torque_nm - operator.saw.idle_nm
    operator.trips(Fault.OVERLOAD, operator.now_s, trip_s(operator))
    check(operator.still_since(0.0), "it gave steps")


def test_watch_fit_with_no_permit(operator_with):
    """With only the encoder and the lamp wired, overspeed is a fault that lights the lamp, and the saw runs on."""
    operator = operator_with(*LOADS["crank"], *WATCH, "board.pins.permit=-1", logs=AIR)
    settle(operator)
    operator.saw.supply_rpm = operator.limits.overspeed_rpm + 10
    fast = operator.when(lambda: operator.saw.rpm > operator.limits.overspeed_rpm - 1)
    lit_s = operator.await_output(Output.LAMP, True, 3.0)
    operator.run(0.5)
    operator.reacted("lamp", fast, lit_s, 0.03)
    assert (operator.status().fault, operator.saw.motor.powered) == (Fault.OVERSPEED, True)
