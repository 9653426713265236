"""The panel, the guards and the feed drive."""

import pytest

from framesaw.hil.acceptance.operator import RUNNING
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import parse_machine
from framesaw.shared.layout.codes import Fault, Panel, Result, State


@pytest.mark.parametrize(
    ("contact", "fault"),
    [(Panel.INTERLOCK_OK, Fault.INTERLOCK), (Panel.SERVO_OK, Fault.SERVO_ALARM)],
    ids=["interlock", "servo alarm"],
)
def test_contact_opens(operator, contact, fault):
    """Everything stops at once, and closing the contact restarts nothing."""
    operator.need_input(contact)
    operator.feed()
    operator.into_feed_stroke()
    operator.plant.set_input(contact, False)
    operator.trips(fault, operator.now_s, 4 * operator.tick_s)
    operator.holds_while_cause_lasts()
    operator.plant.set_input(contact, True)
    operator.recover()


def test_interlock_opens_during_a_ramped_stop(operator):
    """The ramp is cut short, and the first fault is the one that stays."""
    operator.feed()
    sound_n, operator.saw.tension_n = operator.saw.tension_n, 1000
    operator.run(0.05)
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    operator.trips(Fault.SAW_SLACK, operator.now_s, 4 * operator.tick_s)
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
    operator.drops_out(operator.now_s, 4 * operator.tick_s)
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
            operator.trips(Fault.INTERLOCK, operator.now_s, 4 * operator.tick_s)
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
