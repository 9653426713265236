"""The jam trip and the brake, and sudden loads that are no jam."""

import math

import pytest

from framesaw.hil.acceptance.operator import CONTACT_S, TRIPPED
from framesaw.hil.plant.timber import Knot, Timber
from framesaw.shared.layout.codes import Fault, Output, Panel, Result, State
from framesaw.shared.layout.memory import S

ARMED_S = 2.0  # after the saw is at speed
ESP32_LATER_S = 0.003


def until_armed(operator):
    """Counted from the first tick, since a real board takes a second to boot."""
    ticked_s = operator.status().words[S.TICK] * operator.tick_s
    operator.run(max(0.0, ARMED_S - ticked_s))


def in_steady_wood(operator):
    operator.feed()
    until_armed(operator)


def wedge(operator, size=1.0, at_deg=None):
    """The saws wedge with `size` times the release torque. Returns the time."""
    if at_deg is not None:
        operator.run((at_deg - math.degrees(operator.saw.crank_rad)) % 360 / 6 / operator.saw.rpm)
    operator.saw.jam_nm, operator.saw.cut.jammed = size * operator.saw.release_nm, True
    return operator.now_s


@pytest.mark.parametrize("at_deg", [45, 135, 225, 315], ids="at {}°".format)
@pytest.mark.parametrize(("size", "within_s"), [(1.0, 0.04), (0.5, 0.15)], ids=["release torque", "half of it"])
def test_jam_at_any_angle(operator, size, within_s, at_deg):
    """Two seconds after the first tick, the slowing of the crank shows the jam long before the coupling feels it."""
    in_steady_wood(operator)
    diagnosis = operator.trips(Fault.JAM, wedge(operator, size, at_deg), within_s)
    assert diagnosis.limit < diagnosis.value < (1.5 if operator.on_esp32 else 1.3) * size * operator.saw.release_nm


def test_jam(operator):
    """The saws wedge. It trips, the coupling holds, and after a reset the log jogs back."""
    in_steady_wood(operator)
    operator.trips(Fault.JAM, wedge(operator), 0.05 if operator.on_esp32 else 0.04)
    operator.run(0.3)
    assert operator.saw.ratchets == 0
    operator.refuses(lambda: operator.host.jog(forward=False), Result.FAULTED)
    operator.saw.cut.jammed = False
    operator.saw.set_rpm(operator.machine.frame.rpm)
    operator.run(0.5)
    operator.host.reset()
    since_s = operator.bench.time_s
    operator.host.jog(forward=False)
    operator.await_state(State.READY)
    assert operator.fed_mm(since_s) < -5
    operator.restart(operator.bench.time_s)


def test_jam_with_no_feed(operator):
    """A sliver wedges in the frame while the saw idles."""
    until_armed(operator)
    operator.trips(Fault.JAM, wedge(operator, at_deg=60), 0.05 if operator.on_esp32 else 0.04)


@pytest.mark.parametrize(
    ("inertia_share", "runout_deg", "shake_deg", "within_s"),
    [
        pytest.param(0.8, 0, 0, 0.04, id="a lighter flywheel"),
        pytest.param(1.2, 0, 0, 0.05, id="a heavier flywheel"),
        pytest.param(1, 1, 0, 0.04, id="run-out"),
        pytest.param(1, 0, 0.02, 0.05, id="a shaking encoder"),
    ],
)
def test_jam_on_a_saw_that_differs_from_its_file(operator_with, inertia_share, runout_deg, shake_deg, within_s):
    """A log's entry and a knot do not trip, and a jam does."""
    operator = operator_with(logs=[Timber(gap_mm=350, knots=(Knot(200, 120, 1.5),))])
    operator.saw.crank_kg_m2 *= inertia_share
    operator.plant.crank_mounting.runout_deg, operator.plant.crank_mounting.shake_deg = runout_deg, shake_deg
    operator.feed()
    assert operator.run_until(lambda: operator.saw.log_mm > 1100, 6), operator.status().diagnosis
    operator.trips(Fault.JAM, wedge(operator, at_deg=100), within_s + ESP32_LATER_S * operator.on_esp32)


@pytest.mark.parametrize("at_deg", [20, 140, 260])
def test_hard_jam_with_a_shaking_encoder(operator, at_deg):
    """The shaking makes the load seem to fall again, as it does when an encoder slips."""
    mounting = operator.plant.crank_mounting
    mounting.shake_deg, mounting.shake_hz = 0.02, 110
    in_steady_wood(operator)
    operator.trips(Fault.JAM, wedge(operator, 2.0, at_deg), 0.05)


def test_jam_as_a_log_enters(operator_with):
    """The first cut may be as heavy as a jam, so the trip waits for the return stroke."""
    operator = operator_with(logs=[Timber(gap_mm=400, jam_at_mm=1)])
    operator.feed()
    operator.trips(Fault.JAM, operator.when(lambda: operator.saw.cut.jammed), 0.15, timeout_s=3)


def test_jam_trip_switched_off(operator_with):
    """The coupling's torque still trips, before the coupling lets go."""
    operator = operator_with("jam.enabled=false")
    in_steady_wood(operator)
    wedge(operator)
    over = operator.when(lambda: operator.saw.torque_nm > operator.limits.trip_torque_nm - 10)  # less the cell's noise
    diagnosis = operator.trips(Fault.OVERLOAD, over, 6 * operator.tick_s + 0.001, timeout_s=1)
    assert operator.limits.trip_torque_nm <= diagnosis.value < operator.saw.release_nm
    operator.run(0.3)
    assert operator.saw.ratchets == 0


def test_motor_switched_off_and_on(operator):
    """A coast, the sawyer's own brake and a run-up are no jam."""
    in_steady_wood(operator)
    operator.bench.press(Panel.STOP_OK)
    operator.await_state(State.READY)
    operator.saw.motor_on = False
    operator.run(1.2)
    operator.saw.brake_nm = 6000
    operator.run(0.3)
    operator.saw.brake_nm, operator.saw.motor_on, since_s = 0, True, operator.bench.time_s
    operator.run(1.2)
    operator.restart(since_s)


def test_brake(operator_with, request):
    """It acts on a trip, and never against the motor: not on a feed stop, and not after the reset."""
    operator = operator_with(f"board.pins.brake={48 if request.config.option.target == 'esp32' else 28}")
    operator.feed()
    operator.plant.set_input(Panel.SERVO_OK, False)
    operator.feed_stops(Fault.SERVO_ALARM, operator.now_s, CONTACT_S)
    operator.plant.set_input(Panel.SERVO_OK, True)
    operator.recover()
    operator.run(1.0)
    within_s = 0.04 + ESP32_LATER_S * operator.on_esp32
    operator.reacted("brake", wedge(operator), operator.await_output(Output.BRAKE, True, 0.1), within_s)
    operator.latched(Fault.JAM, TRIPPED | Output.BRAKE)
    operator.saw.cut.jammed, rpm = False, operator.saw.rpm
    operator.run(0.5)
    assert operator.saw.rpm < rpm - 20  # a free coast loses 1.4 rpm
    operator.host.reset()
    operator.await_output(Output.BRAKE, False, 0.1)
    assert not any(bits & Output.BRAKE and bits & Output.PERMIT for _, bits in operator.bench.output_changes)
