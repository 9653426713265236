"""A cabinet that wakes up slowly, and the starters that mills have."""

import pytest

from framesaw.hil.acceptance.operator import CONTACT_S
from framesaw.hil.plant.timber import Timber
from framesaw.shared.layout.codes import Fault, Output, Panel, Result, State


@pytest.mark.parametrize("contact", [Panel.SERVO_OK, Panel.INTERLOCK_OK], ids=["feed drive", "safety relay"])
def test_contact_is_waited_for(operator, contact):
    """A drive that boots, or a relay that awaits its reset, is no fault. The status says what it waits for."""
    operator.need_input(contact)
    operator.plant.set_input(contact, False)
    operator.run(1.5)
    operator.bench.press(Panel.START)
    status = operator.status()
    assert (status.state, status.fault, status.waiting_for) == (State.IDLE, Fault.NONE, contact)
    assert contact == Panel.SERVO_OK or not operator.bench.output_changes
    operator.refuses(operator.host.start, Result.BOOTING)
    operator.plant.set_input(contact, True)
    operator.restart(0)


def test_drive_is_ready_only_once_enabled(operator_with):
    """It comes to ready, after a trip as well, and its alarm is still a fault."""
    operator = operator_with("servo.ok_needs_enable=true")
    operator.need_input(Panel.SERVO_OK)
    operator.plant.servo_ready_after_enable_s = 0.05
    operator.feed()
    operator.plant.glitch(Panel.INTERLOCK_OK, 0.05)
    operator.trips(Fault.INTERLOCK, operator.now_s, CONTACT_S)
    operator.recover()
    operator.plant.set_input(Panel.SERVO_OK, False)
    operator.feed_stops(Fault.SERVO_ALARM, operator.now_s, CONTACT_S)


def test_drive_gets_time_after_enable(operator_with):
    """A jog just after a reset waits for the drive."""
    operator = operator_with("servo.enable_delay_ms=200", running=False)
    operator.await_state(State.IDLE)
    operator.plant.glitch(Panel.INTERLOCK_OK, 0.05)
    operator.run(0.4)
    operator.host.reset()
    operator.host.jog()
    enabled_s = operator.await_output(Output.ENABLE, True, 0.1)
    operator.run(0.5)
    assert operator.fed_mm(0, enabled_s + 0.2) == 0 < operator.fed_mm(0)


def test_star_delta_start(operator_with):
    """The change-over rings the coupling. If that trips, the fault names the starter."""
    operator = operator_with(running=False, logs=[Timber(gap_mm=3000)])
    operator.saw.starter, operator.saw.motor_on = "star-delta", True
    operator.saw.set_rpm(270)
    status = operator.host.wait_until(lambda now: now.state in (State.READY, State.FAULT), 5.0)
    assert status.state == State.READY or "star" in status.diagnosis.causes
    assert status.fault != Fault.JAM


def test_soft_start(operator_with):
    """A run-up at the starter's torque is no jam, and ends ready to feed."""
    operator = operator_with(running=False)
    operator.saw.motor_on = True
    operator.saw.set_rpm(255)
    operator.await_state(State.READY, 5.0)
    operator.run(1.5)
    operator.restart(0)
