"""The panel, the guards and the feed drive."""

import pytest

from framesaw.hil.acceptance.operator import CONTACT_S, RUNNING
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import parse_machine
from framesaw.shared.layout.codes import Disturbance, Fault, Panel, Result, State

CONTACTS = pytest.mark.parametrize(
    "contact", [Panel.INTERLOCK_OK, Panel.SERVO_OK, Panel.STOP_OK], ids=["interlock", "servo", "stop"]
)


@pytest.mark.parametrize("contact", [Panel.INTERLOCK_OK, Panel.SERVO_OK], ids=["interlock", "servo alarm"])
def test_contact_opens(operator, contact):
    """The feed stops at once, and for the interlock the motor too. Closing the contact restarts nothing."""
    operator.need_input(contact)
    operator.feed()
    operator.into_feed_stroke()
    operator.plant.set_input(contact, False)
    if contact == Panel.INTERLOCK_OK:
        operator.trips(Fault.INTERLOCK, operator.now_s, CONTACT_S)
    else:
        operator.feed_stops(Fault.SERVO_ALARM, operator.now_s, CONTACT_S)
    operator.holds_while_cause_lasts()
    operator.plant.set_input(contact, True)
    operator.recover()


@CONTACTS
def test_contact_drops_out(operator, contact):
    """A closed contact that opens for 2 ms is only counted."""
    operator.need_input(contact)
    operator.feed()
    with operator.rides_through(Disturbance.CONTACT_NOISE, 3):
        for _ in range(3):
            operator.plant.glitch(contact, 0.002)
            operator.run(0.07)


def test_noise_on_one_input_delays_no_other(operator):
    """While a jog button's wire chatters, start works, and an interlock that bounces open trips within 10 ms."""
    every_s = 0.0013 if operator.on_esp32 else 0.001  # chatter in step with its ticks would look like a press
    for step in range(2000):
        operator.plant.later(step * every_s, lambda: operator.plant.glitch(Panel.JOG_BACK, 0.00025))
    operator.feed()
    operator.plant.bounce_s = 0.003
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    operator.trips(Fault.INTERLOCK, operator.now_s, 0.01)


def test_each_input_has_its_own_filter_time(operator_with):
    """A long time for the feed drive's contact does not delay the interlock."""
    operator = operator_with("inputs.servo_ok_ms=50")
    operator.need_input(Panel.SERVO_OK)
    operator.feed()
    with operator.rides_through(Disturbance.CONTACT_NOISE):
        operator.plant.glitch(Panel.SERVO_OK, 0.04)
    operator.plant.set_input(Panel.SERVO_OK | Panel.INTERLOCK_OK, False)
    operator.trips(Fault.INTERLOCK, operator.now_s, CONTACT_S)


@pytest.mark.parametrize("after", ["stop", "a fault"])
@pytest.mark.parametrize("button", [Panel.START, Panel.JOG_FORWARD, Panel.JOG_BACK], ids=["start", "jog", "jog back"])
def test_button_sticks_in_a_shift(operator, button, after):
    """A stuck button whose contact opens for a moment moves nothing, and is named."""
    operator.need_input(button)
    operator.await_state(State.READY)
    operator.plant.set_input(button, True)
    operator.run(0.3)
    contact = Panel.STOP_OK if after == "stop" else Panel.INTERLOCK_OK
    operator.plant.glitch(contact, 0.05)
    operator.run(0.4)
    operator.host.reset()
    since_s = operator.bench.time_s
    for open_s in (0.001, 0.01, 0.04):
        operator.plant.glitch(button, open_s)
        operator.run(0.25)
    assert operator.still_since(since_s)
    assert button.name.lower() in operator.status().diagnosis.what
    assert operator.status().fault == Fault.BUTTON_STUCK
    operator.plant.set_input(button, False)
    operator.recover(settle_s=0.1)


def test_interlock_opens_during_a_ramped_stop(operator):
    """The ramp is cut short, and the first fault is the one that stays."""
    operator.feed()
    sound_n, operator.saw.tension_n = operator.saw.tension_n, 1000
    operator.run(0.05)
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    operator.trips(Fault.SAW_SLACK, operator.now_s, CONTACT_S)
    operator.saw.tension_n = sound_n
    operator.holds_while_cause_lasts()
    operator.plant.set_input(Panel.INTERLOCK_OK, True)
    operator.recover()


def test_reset_with_no_laptop(operator):
    """Holding stop for a second resets, but not if it was already held when the fault came."""
    operator.feed()
    operator.drop_host()
    operator.plant.set_input(Panel.STOP_OK, False)
    operator.run(0.02)
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    operator.drops_out(operator.now_s, CONTACT_S)
    since_s = operator.bench.time_s
    operator.plant.set_input(Panel.INTERLOCK_OK, True)
    operator.run(1.3)
    operator.plant.set_input(Panel.STOP_OK, True)
    operator.run(0.05)
    operator.latched(Fault.INTERLOCK)
    operator.bench.press(Panel.STOP_OK, 1.1)
    operator.restart(since_s)


@pytest.mark.parametrize("button", [Panel.START, Panel.JOG_FORWARD], ids=["start", "jog"])
def test_button_stuck_at_power_up(operator, button):
    """The permit never closes, and the fault names the button."""
    operator.need_input(button)
    operator.await_state(State.READY)
    try:
        operator.power_cycle()
        operator.plant.set_input(button, True)
    except NotOnThisTarget:  # a new configuration begins control afresh too
        operator.plant.set_input(Panel.STOP_OK, False)
        operator.run(0.02)
        operator.plant.set_input(button, True)
        operator.host.push(compile_machine(parse_machine(operator.bench.file.text, settings=["name=Stuck"])))
        operator.plant.set_input(Panel.STOP_OK, True)
    since_s = operator.bench.time_s + 0.02
    assert button.name.lower() in operator.latched(Fault.BUTTON_STUCK).what
    operator.holds_while_cause_lasts()
    assert not any(bits & RUNNING for time_s, bits in operator.bench.output_changes if time_s > since_s)
    assert operator.still_since(0)
    operator.plant.set_input(button, False)
    operator.recover()


def test_direction_reverses_with_pulses_queued(operator_with):
    """Jogs to and fro at the highest speed and shortest ramp: the drive counts exactly what the controller does."""
    operator = operator_with("feed.jog_mm_s=100", "feed.ramp_s=0.2", running=False)
    operator.await_state(State.IDLE)
    for forward in (True, False, True, False):
        since_s = operator.bench.time_s
        operator.host.jog(forward)
        operator.refuses(lambda: operator.host.jog(not forward), Result.MOVING)  # noqa: B023
        operator.host.wait(0.2)
        if not forward:  # a trip at full speed, with a batch on its way
            operator.plant.set_input(Panel.INTERLOCK_OK, False)
            operator.trips(Fault.INTERLOCK, operator.now_s, CONTACT_S)
            operator.plant.set_input(Panel.INTERLOCK_OK, True)
            operator.run(0.35)
            operator.host.reset()
        status = operator.await_state(State.IDLE)
        assert operator.fed_mm(since_s) * (1 if forward else -1) > 5
    operator.run(0.02)
    assert status.position_steps == operator.bench.position_steps


def test_servo_mounted_the_other_way(operator_with):
    """With servo.reverse the direction output is inverted, and the log still goes in."""
    operator = operator_with("servo.reverse=true")
    operator.feed()
    operator.feeds(-100)
    assert operator.saw.log_mm > 2 * operator.machine.feed.per_rev_mm
    operator.expect(State.FEEDING)
