"""A day's work, and what the wood and the drive do to it."""

import math

import pytest

from framesaw.hil.acceptance.operator import CONTACT_S
from framesaw.hil.plant.timber import Knot, Timber
from framesaw.shared.layout.codes import Fault, Limit, Panel, Result, State, StopReason

DEBOUNCE_S = 0.02


def test_nothing_moves_after_power_up(operator):
    """The saw comes up to speed and the controller waits."""
    operator.await_state(State.READY)
    operator.run(0.5)
    operator.expect(State.READY)
    assert operator.still_since(0)
    operator.restart(0)


@pytest.mark.parametrize("by", ["button", "laptop"])
def test_start(operator, by):
    """The feed ramps in to the full rate, within the acceleration limit."""
    operator.await_state(State.READY)
    asked_s = operator.now_s
    first = operator.when(lambda: operator.saw.commanded_mm > 0)
    operator.host.start() if by == "laptop" else operator.bench.press(Panel.START)
    operator.host.wait(operator.ramp_s + 0.05)
    operator.reacted("first step", asked_s, first.time_s, DEBOUNCE_S + operator.turn_s / 2)
    assert operator.expect(State.FEEDING).feed_percent == 100
    operator.feeds()
    operator.keeps_acceleration(asked_s)


def test_start_needs_a_homed_crank_at_speed(operator_with):
    """A start is refused at a standstill and at three-quarter speed, and is not remembered."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    operator.refuses(operator.host.start, Result.NOT_HOMED)
    top_rpm, since_s = 240, operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(top_rpm, 400 * (time_s - since_s))
    assert operator.host.wait_until(lambda now: now.homed, 2.0).homed
    operator.refuses(operator.host.start, Result.NOT_AT_SPEED)
    operator.bench.press(Panel.START)
    operator.expect(State.IDLE)
    top_rpm, since_s = 320, operator.now_s - 240 / 400
    operator.restart(0)


@pytest.mark.parametrize("law", ["optimal", "link", "constant"])
def test_steady_cut(operator_with, law):
    """Each turn gets its feed, and the pulses agree with the controller's own count."""
    operator = operator_with(f"feed.law={law}")
    operator.feed()
    since_s = operator.now_s
    operator.feeds(turns=5, within_percent=0.05)
    operator.keeps_acceleration(since_s)
    operator.expect(State.FEEDING)
    operator.bench.press(Panel.STOP_OK)
    operator.await_state(State.READY)
    operator.run(0.02)  # the last pulses follow the status, and a rig reports them later still
    assert operator.expect(State.READY).position_steps == operator.bench.position_steps


def test_rate_change(operator):
    """Down to 40 % and back, with no jump."""
    operator.feed()
    asked_s = operator.now_s
    operator.host.set_rate(40)
    operator.host.wait_until(lambda now: now.feed_percent < 40.1, 1.0)
    operator.reacted("new rate", asked_s, operator.bench.time_s, 0.6 * operator.ramp_s + 0.1)
    operator.feeds(40)
    operator.expect(State.FEEDING)
    operator.host.set_rate(100)
    operator.regains_full_feed()
    operator.keeps_acceleration(asked_s)


@pytest.mark.parametrize(("by", "reason"), [("button", StopReason.BUTTON), ("laptop", StopReason.COMMAND)])
def test_stop(operator, by, reason):
    """The feed ramps out and the saw runs on."""
    operator.feed()
    asked_s = operator.now_s
    operator.host.stop() if by == "laptop" else operator.bench.press(Panel.STOP_OK, 0.01)
    assert operator.stops(asked_s, operator.ramp_s + 0.02).stop_reason == reason
    operator.restart(operator.bench.time_s)


def test_stop_outranks_start(operator):
    """With the stop button held, or its wire cut, nothing starts; nor when it is released."""
    operator.await_state(State.READY)
    operator.plant.set_input(Panel.STOP_OK, False)
    operator.run(0.02)
    operator.refuses(operator.host.start, Result.STOP_PRESSED)
    operator.refuses(operator.host.jog, Result.STOP_PRESSED)
    operator.plant.set_input(Panel.START, True)
    operator.run(0.1)
    operator.plant.set_input(Panel.STOP_OK, True)
    operator.run(0.2)
    operator.expect(State.READY)
    operator.plant.set_input(Panel.START, False)
    operator.restart(0)


@pytest.mark.parametrize(("button", "sign"), [(Panel.JOG_FORWARD, 1), (Panel.JOG_BACK, -1)], ids=["forward", "back"])
def test_jog(operator_with, button, sign):
    """With the saw at rest, the log moves only while the button is held."""
    operator = operator_with(running=False)
    operator.need_input(button)
    operator.await_state(State.IDLE)
    operator.plant.set_input(button, True)
    operator.run(operator.ramp_s + 0.3)
    operator.expect(State.JOGGING)
    now_s = operator.bench.time_s
    assert operator.fed_mm(now_s - 0.22, now_s - 0.02) / 0.2 == pytest.approx(
        sign * operator.machine.feed.jog_mm_s, rel=0.02
    )
    operator.plant.set_input(button, False)
    released_s = operator.now_s
    operator.run(operator.ramp_s + 0.2)
    operator.reacted("last step", released_s, operator.bench.last_step_s, operator.ramp_s + CONTACT_S)
    assert operator.expect(State.IDLE).position_steps == operator.bench.position_steps


def test_jog_from_the_laptop_runs_out(operator_with):
    """One command moves the log for 0.3 s, and no longer."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    operator.run(operator.machine.servo.enable_delay_ms / 1000)
    operator.host.jog(forward=False)
    asked_s = operator.now_s
    operator.run(0.8)
    operator.reacted("last step", asked_s, operator.bench.last_step_s, 0.3 + operator.ramp_s)
    assert operator.fed_mm(0) == pytest.approx(-0.3 * operator.machine.feed.jog_mm_s, rel=0.05)
    operator.expect(State.IDLE)


def test_shallow_speed_dip(operator_with):
    """Through a dip of 7 % the feed stays locked to the crank."""
    operator = operator_with("jam.enabled=false")  # only a jam could slow a flywheel this fast
    operator.feed()
    rpm, since_s = operator.saw.rpm, operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: rpm * (1 - 0.07 * math.sin(math.pi * min(1, time_s - since_s)) ** 2)
    operator.feeds(turns=5, within_percent=0.05)
    operator.keeps_acceleration(since_s)
    operator.expect(State.FEEDING)


def test_deep_speed_dip(operator_with):
    """Below the least speed the feed ramps out, and stays out when the speed returns."""
    operator = operator_with("jam.enabled=false")  # only a jam could slow a flywheel this fast
    operator.feed()
    rpm, since_s = operator.saw.rpm, operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: rpm * (1 - 0.15 * math.sin(math.pi * min(1, time_s - since_s)) ** 2)
    slow = operator.when(lambda: operator.saw.rpm < operator.limits.min_rpm + 1)
    diagnosis = operator.feed_stops(Fault.UNDERSPEED, slow, operator.ramp_s + 0.03, timeout_s=1)
    assert diagnosis.limit == pytest.approx(operator.limits.min_rpm, abs=0.1)
    operator.keeps_acceleration(since_s)
    operator.run(0.4)
    operator.recover()


def test_knot(operator_with):
    """The feed slows through a knot and comes back by itself, with no trip."""
    operator = operator_with(logs=[Timber(knots=(Knot(280, 280, 2.0),))])
    operator.feed()
    since_s = operator.now_s
    high = operator.when(lambda: operator.saw.torque_nm > 0.99 * operator.limits.warn_torque_nm)
    tripped = operator.when(lambda: operator.saw.torque_nm > operator.limits.trip_torque_nm)
    operator.slows(Limit.TORQUE, high, operator.turn_s, timeout_s=2)
    assert operator.host.wait_until(lambda now: now.feed_percent < 80, 1.0).feed_percent < 80
    operator.regains_full_feed()
    operator.keeps_acceleration(since_s)
    assert tripped.time_s is None


def test_coupling_ratchets(operator_with):
    """Worn cams let go below the trip torque. The two encoders show it, and it is counted."""
    operator = operator_with("jam.enabled=false")
    operator.feed()
    before = operator.host.info()["history"]["ratchets"]
    sound_nm, operator.saw.release_nm = operator.saw.release_nm, 0.6 * operator.saw.release_nm
    operator.saw.cut.jammed = True
    let_go = operator.when(lambda: operator.saw.riding_cams)
    operator.trips(Fault.RATCHET, let_go, 0.2, timeout_s=1)
    assert operator.host.info()["history"]["ratchets"] == before + 1
    operator.saw.release_nm, operator.saw.cut.jammed = sound_nm, False
    operator.saw.set_rpm(operator.machine.frame.rpm)
    operator.recover(settle_s=0.1)


def test_belt_slips(operator):
    """The crank loses speed under the cut; the feed ramps out at the least speed."""
    operator.feed()
    operator.saw.belt_nm = 200
    slow = operator.when(lambda: operator.saw.rpm < operator.limits.min_rpm + 1)
    operator.feed_stops(Fault.UNDERSPEED, slow, operator.ramp_s + operator.turn_s, timeout_s=3)
    operator.saw.belt_nm = 2000  # the jam trip is still at work, so the saw must truly run up
    assert operator.run_until(lambda: operator.saw.rpm > operator.machine.frame.rpm, 5)
    operator.saw.belt_nm = math.inf
    operator.recover()


def test_overspeed(operator_with):
    """With no bearing in the machine file, the limit is the frame's own."""
    operator = operator_with("bearing=none", "frame.max_speed_percent=105")
    operator.feed()
    rpm, since_s = operator.saw.rpm, operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(345, rpm + 60 * (time_s - since_s))
    fast = operator.when(lambda: operator.saw.rpm > 1.05 * 320 - 1)
    assert operator.trips(Fault.OVERSPEED, fast, 0.03, timeout_s=1).limit == pytest.approx(336, abs=0.1)
    operator.holds_while_cause_lasts()
    operator.saw.imposed_rpm = None
    operator.recover()


def test_crank_rocks(operator_with):
    """A crank swinging to and fro across the index neither homes nor trips."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    since_s = operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: -60 * math.sin(8 * (time_s - since_s))
    passed_index = operator.when(lambda: operator.saw.crank_rad < -0.3)
    operator.run(math.tau / 4)
    assert passed_index.time_s
    assert not operator.expect(State.IDLE).homed
    operator.refuses(operator.host.start, Result.NOT_HOMED)
    since_s = operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(320, 500 * (time_s - since_s))
    operator.restart(0)


def test_crank_turns_backwards(operator_with):
    """Swapped motor phases: the permit opens early in the run-up."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    since_s = operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: max(-150, -300 * (time_s - since_s))
    backwards = operator.when(lambda: operator.saw.rpm < 1 - operator.limits.min_rpm / 3)
    assert operator.trips(Fault.CRANK_REVERSE, backwards, 0.015, timeout_s=1).value < 0
    operator.holds_while_cause_lasts()
    assert operator.still_since(0)
    operator.saw.imposed_rpm, operator.saw.motor_on = None, True
    operator.recover()


def test_rollers_slip_for_a_moment(operator):
    """One slipping stroke slows the feed, which then comes back."""
    operator.feed()
    operator.run(2 * operator.turn_s)
    operator.saw.roller_slip, since_s = 0.4, operator.now_s
    operator.run(0.9 * operator.turn_s)
    operator.saw.roller_slip = 0
    operator.slows(Limit.SLIP, since_s, 2.5 * operator.turn_s)
    operator.regains_full_feed()


@pytest.mark.parametrize("slip", [0.4, 1.0], ids=["40 %", "the log stands still"])
def test_rollers_keep_slipping(operator, slip):
    """Three slipping strokes in a row stop the feed, and the fault states the slip."""
    operator.feed()
    operator.run(2 * operator.turn_s)
    operator.saw.roller_slip = slip
    diagnosis = operator.feed_stops(Fault.LOG_SLIP, operator.now_s, 4.5 * operator.turn_s + operator.ramp_s)
    assert diagnosis.value == pytest.approx(100 * slip, abs=5)
    operator.saw.roller_slip = 0
    operator.recover()


@pytest.mark.parametrize("distance_mm", [250, -250], ids=["before the saws", "behind them"])
def test_wheel_leaves_the_log(operator_with, distance_mm):
    """A measuring wheel stands still at one end of a log. That is no slip; a log that then sticks is."""
    operator = operator_with(
        f"encoders.log.distance_mm={distance_mm}", logs=[Timber(length_mm=450), Timber(gap_mm=150)]
    )
    operator.feed()
    changes = len(operator.bench.output_changes)
    assert operator.run_until(lambda: operator.saw.log_mm > 1000, 6)
    assert operator.saw.log_mm - operator.plant.wheel.position / operator.plant.wheel.counts_per_unit > 200
    assert len(operator.bench.output_changes) == changes  # not even the lamp
    operator.saw.roller_slip = 1.0
    operator.feed_stops(Fault.LOG_SLIP, operator.now_s, 4.5 * operator.turn_s + operator.ramp_s)
    operator.saw.roller_slip = 0
    operator.recover()


def test_long_idle_between_logs(operator_with):
    """Air after a log, then a wait with the saw running: no trip, no creep, and a gentle entry into the next."""
    operator = operator_with("adaptive.enabled=true", logs=[Timber(length_mm=150)])
    operator.feed()
    assert operator.run_until(lambda: operator.saw.cut.logs_sawn, 3)
    operator.run(1.0)
    operator.bench.press(Panel.STOP_OK)
    operator.await_state(State.READY)
    since_s, changes = operator.bench.time_s + 0.02, len(operator.bench.output_changes)
    operator.run(10)
    assert len(operator.bench.output_changes) == changes
    operator.saw.cut.load(Timber(gap_mm=80))
    operator.restart(since_s)
    operator.feeds(operator.machine.adaptive.entry_percent, turns=1)
    assert operator.host.wait_until(lambda now: now.feed_percent > 85, 3).feed_percent > 85
    operator.expect(State.FEEDING)
