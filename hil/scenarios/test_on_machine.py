"""The panel, the guards and the feed drive."""

import pytest

from framesaw.hil.acceptance.desk import RUNNING
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import parse_machine
from framesaw.shared.layout.codes import Fault, Panel, Result, State


@pytest.mark.parametrize(
    ("contact", "fault"),
    [(Panel.INTERLOCK_OK, Fault.INTERLOCK), (Panel.SERVO_OK, Fault.SERVO_ALARM)],
    ids=["interlock", "servo alarm"],
)
def test_contact_opens(desk, contact, fault):
    """Everything stops at once, and closing the contact restarts nothing."""
    desk.need_input(contact)
    desk.feed()
    desk.into_feed_stroke()
    desk.plant.set_input(contact, False)
    desk.trips(fault, desk.now_s, 4 * desk.tick_s)
    desk.holds_while_cause_lasts()
    desk.plant.set_input(contact, True)
    desk.recover()


def test_interlock_opens_during_a_ramped_stop(desk):
    """The ramp is cut short, and the first fault is the one that stays."""
    desk.feed()
    sound_n, desk.saw.tension_n = desk.saw.tension_n, 1000
    desk.run(0.05)
    desk.plant.set_input(Panel.INTERLOCK_OK, False)
    desk.trips(Fault.SAW_SLACK, desk.now_s, 4 * desk.tick_s)
    desk.saw.tension_n = sound_n
    desk.holds_while_cause_lasts()
    desk.plant.set_input(Panel.INTERLOCK_OK, True)
    desk.recover()


def test_reset_with_no_laptop(desk):
    """Holding stop for a second resets, but not if it was already held when the fault came."""
    desk.feed()
    desk.drop_host()
    desk.plant.set_input(Panel.STOP_OK, False)
    desk.run(0.02)
    desk.plant.set_input(Panel.INTERLOCK_OK, False)
    desk.drops_out(desk.now_s, 4 * desk.tick_s)
    since_s = desk.bench.time_s
    desk.plant.set_input(Panel.INTERLOCK_OK, True)
    desk.run(1.3)
    desk.plant.set_input(Panel.STOP_OK, True)
    desk.run(0.05)
    desk.latched(Fault.INTERLOCK)
    desk.bench.press(Panel.STOP_OK, 1.1)
    desk.restart(since_s)


@pytest.mark.parametrize("button", [Panel.START, Panel.JOG_FORWARD], ids=["start", "jog"])
def test_button_stuck_at_power_up(desk, button):
    """The permit never closes, and the fault names the button."""
    desk.need_input(button)
    desk.await_state(State.READY)
    try:
        desk.power_cycle()
        desk.plant.set_input(button, True)
    except NotOnThisTarget:  # a new configuration begins control afresh too
        desk.plant.set_input(Panel.STOP_OK, False)
        desk.run(0.02)
        desk.plant.set_input(button, True)
        desk.host.push(compile_machine(parse_machine(desk.bench.file.text, settings=["name=Stuck"])))
        desk.plant.set_input(Panel.STOP_OK, True)
    since_s = desk.bench.time_s + 0.02
    assert button.name.lower() in desk.latched(Fault.BUTTON_STUCK).what
    desk.holds_while_cause_lasts()
    assert not any(bits & RUNNING for time_s, bits in desk.bench.output_changes if time_s > since_s)
    assert desk.still_since(0)
    desk.plant.set_input(button, False)
    desk.recover()


def test_direction_reverses_with_pulses_queued(desk_with):
    """Jogs to and fro at the highest speed and shortest ramp: the drive counts exactly what the controller does."""
    desk = desk_with("feed.jog_mm_s=100", "feed.ramp_s=0.2", running=False)
    desk.await_state(State.IDLE)
    for forward in (True, False, True, False):
        since_s = desk.bench.time_s
        desk.host.jog(forward)
        desk.refuses(lambda: desk.host.jog(not forward), Result.MOVING)  # noqa: B023
        desk.host.wait(0.2)
        if not forward:  # a trip at full speed, with a batch on its way
            desk.plant.set_input(Panel.INTERLOCK_OK, False)
            desk.trips(Fault.INTERLOCK, desk.now_s, 4 * desk.tick_s)
            desk.plant.set_input(Panel.INTERLOCK_OK, True)
            desk.run(0.35)
            desk.host.reset()
        status = desk.await_state(State.IDLE)
        assert desk.fed_mm(since_s) * (1 if forward else -1) > 5
    desk.run(0.02)
    assert status.position_steps == desk.bench.position_steps


def test_servo_mounted_the_other_way(desk_with):
    """With servo.reverse the direction output is inverted, and the log still goes in."""
    desk = desk_with("servo.reverse=true")
    desk.feed()
    desk.feeds(-100)
    assert desk.saw.log_mm > 2 * desk.machine.feed.per_rev_mm
    desk.expect(State.FEEDING)
