"""A day's work, and what the wood and the drive do to it."""

import math

import pytest

from framesaw.hil.plant.timber import Knot, Timber
from framesaw.shared.layout.codes import Fault, Limit, Panel, Result, State, StopReason

DEBOUNCE_S = 0.02


def test_nothing_moves_after_power_up(desk):
    """The saw comes up to speed and the controller waits."""
    desk.await_state(State.READY)
    desk.run(0.5)
    desk.expect(State.READY)
    assert desk.still_since(0)
    desk.restart(0)


@pytest.mark.parametrize("by", ["button", "laptop"])
def test_start(desk, by):
    """The feed ramps in to the full rate, within the acceleration limit."""
    desk.await_state(State.READY)
    asked_s = desk.now_s
    first = desk.when(lambda: desk.saw.commanded_mm > 0)
    desk.host.start() if by == "laptop" else desk.bench.press(Panel.START)
    desk.host.wait(desk.ramp_s + 0.05)
    desk.reacted("first step", asked_s, first.time_s, DEBOUNCE_S + desk.turn_s / 2)
    assert desk.expect(State.FEEDING).feed_percent == 100
    desk.feeds()
    desk.keeps_acceleration(asked_s)


def test_start_needs_a_homed_crank_at_speed(desk_with):
    """A start is refused at a standstill and at three-quarter speed, and is not remembered."""
    desk = desk_with(running=False)
    desk.await_state(State.IDLE)
    desk.refuses(desk.host.start, Result.NOT_HOMED)
    top_rpm, since_s = 240, desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(top_rpm, 400 * (time_s - since_s))
    assert desk.host.wait_until(lambda now: now.homed, 2.0).homed
    desk.refuses(desk.host.start, Result.NOT_AT_SPEED)
    desk.bench.press(Panel.START)
    desk.expect(State.IDLE)
    top_rpm, since_s = 320, desk.now_s - 240 / 400
    desk.restart(0)


@pytest.mark.parametrize("law", ["optimal", "link", "constant"])
def test_steady_cut(desk_with, law):
    """Each turn gets its feed, and the pulses agree with the controller's own count."""
    desk = desk_with(f"feed.law={law}")
    desk.feed()
    since_s = desk.now_s
    desk.feeds(turns=5, within_percent=0.05)
    desk.keeps_acceleration(since_s)
    desk.expect(State.FEEDING)
    desk.bench.press(Panel.STOP_OK)
    desk.await_state(State.READY)
    desk.run(0.02)  # the last pulses follow the status, and a rig reports them later still
    assert desk.expect(State.READY).position_steps == desk.bench.position_steps


def test_rate_change(desk):
    """Down to 40 % and back, with no jump."""
    desk.feed()
    asked_s = desk.now_s
    desk.host.set_rate(40)
    desk.host.wait_until(lambda now: now.feed_percent < 40.1, 1.0)
    desk.reacted("new rate", asked_s, desk.bench.time_s, 0.6 * desk.ramp_s + 0.1)
    desk.feeds(40)
    desk.expect(State.FEEDING)
    desk.host.set_rate(100)
    desk.regains_full_feed()
    desk.keeps_acceleration(asked_s)


@pytest.mark.parametrize(("by", "reason"), [("button", StopReason.BUTTON), ("laptop", StopReason.COMMAND)])
def test_stop(desk, by, reason):
    """The feed ramps out and the saw runs on."""
    desk.feed()
    asked_s = desk.now_s
    desk.host.stop() if by == "laptop" else desk.bench.press(Panel.STOP_OK, 0.01)
    assert desk.stops(asked_s, desk.ramp_s + 0.02).stop_reason == reason
    desk.restart(desk.bench.time_s)


def test_stop_outranks_start(desk):
    """With the stop button held, or its wire cut, nothing starts; nor when it is released."""
    desk.await_state(State.READY)
    desk.plant.set_input(Panel.STOP_OK, False)
    desk.run(0.02)
    desk.refuses(desk.host.start, Result.STOP_PRESSED)
    desk.refuses(desk.host.jog, Result.STOP_PRESSED)
    desk.plant.set_input(Panel.START, True)
    desk.run(0.1)
    desk.plant.set_input(Panel.STOP_OK, True)
    desk.run(0.2)
    desk.expect(State.READY)
    desk.plant.set_input(Panel.START, False)
    desk.restart(0)


@pytest.mark.parametrize(("button", "sign"), [(Panel.JOG_FORWARD, 1), (Panel.JOG_BACK, -1)], ids=["forward", "back"])
def test_jog(desk_with, button, sign):
    """With the saw at rest, the log moves only while the button is held."""
    desk = desk_with(running=False)
    desk.need_input(button)
    desk.await_state(State.IDLE)
    desk.plant.set_input(button, True)
    desk.run(desk.ramp_s + 0.3)
    desk.expect(State.JOGGING)
    now_s = desk.bench.time_s
    assert desk.fed_mm(now_s - 0.22, now_s - 0.02) / 0.2 == pytest.approx(sign * desk.machine.feed.jog_mm_s, rel=0.02)
    desk.plant.set_input(button, False)
    released_s = desk.now_s
    desk.run(desk.ramp_s + 0.2)
    desk.reacted("last step", released_s, desk.bench.last_step_s, desk.ramp_s + 0.005)
    assert desk.expect(State.IDLE).position_steps == desk.bench.position_steps


def test_jog_from_the_laptop_runs_out(desk_with):
    """One command moves the log for 0.3 s, and no longer."""
    desk = desk_with(running=False)
    desk.await_state(State.IDLE)
    desk.host.jog(forward=False)
    asked_s = desk.now_s
    desk.run(0.8)
    desk.reacted("last step", asked_s, desk.bench.last_step_s, 0.3 + desk.ramp_s)
    assert desk.fed_mm(0) == pytest.approx(-0.3 * desk.machine.feed.jog_mm_s, rel=0.05)
    desk.expect(State.IDLE)


def test_shallow_speed_dip(desk):
    """Through a dip of 7 % the feed stays locked to the crank."""
    desk.feed()
    rpm, since_s = desk.saw.rpm, desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: rpm * (1 - 0.07 * math.sin(math.pi * min(1, time_s - since_s)) ** 2)
    desk.feeds(turns=5, within_percent=0.05)
    desk.keeps_acceleration(since_s)
    desk.expect(State.FEEDING)


def test_deep_speed_dip(desk):
    """Below the least speed the feed ramps out, and stays out when the speed returns."""
    desk.feed()
    rpm, since_s = desk.saw.rpm, desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: rpm * (1 - 0.15 * math.sin(math.pi * min(1, time_s - since_s)) ** 2)
    slow = desk.when(lambda: desk.saw.rpm < desk.limits.min_rpm + 1)
    diagnosis = desk.trips(Fault.UNDERSPEED, slow, desk.ramp_s + 0.03, timeout_s=1)
    assert diagnosis.limit == pytest.approx(desk.limits.min_rpm, abs=0.1)
    desk.keeps_acceleration(since_s)
    desk.run(0.4)
    desk.recover()


def test_knot(desk_with):
    """The feed slows through a knot and comes back by itself, with no trip."""
    desk = desk_with(logs=[Timber(knots=(Knot(280, 280, 2.0),))])
    desk.feed()
    since_s = desk.now_s
    high = desk.when(lambda: desk.saw.torque_nm > 0.99 * desk.limits.warn_torque_nm)
    tripped = desk.when(lambda: desk.saw.torque_nm > desk.limits.trip_torque_nm)
    desk.slows(Limit.TORQUE, high, desk.turn_s, timeout_s=2)
    assert desk.host.wait_until(lambda now: now.feed_percent < 80, 1.0).feed_percent < 80
    desk.regains_full_feed()
    desk.keeps_acceleration(since_s)
    assert tripped.time_s is None


def test_jam(desk):
    """The saws wedge. It trips before the coupling lets go; then the log jogs back."""
    desk.feed()
    desk.saw.cut.jammed = True
    over = desk.when(lambda: desk.saw.torque_nm > desk.limits.trip_torque_nm - 10)  # less the cell's noise
    diagnosis = desk.trips(Fault.OVERLOAD, over, 6 * desk.tick_s + 0.001, timeout_s=1)
    assert desk.limits.trip_torque_nm <= diagnosis.value < desk.saw.release_nm
    desk.run(0.3)
    assert desk.saw.ratchets == 0
    desk.refuses(lambda: desk.host.jog(forward=False), Result.FAULTED)
    desk.saw.cut.jammed = False
    desk.saw.set_rpm(desk.machine.frame.rpm)
    desk.run(0.5)
    desk.host.reset()
    since_s = desk.bench.time_s
    desk.host.jog(forward=False)
    desk.await_state(State.READY)
    assert desk.fed_mm(since_s) < -5
    desk.restart(desk.bench.time_s)


def test_coupling_ratchets(desk):
    """Worn cams let go below the trip torque. The two encoders show it, and it is counted."""
    desk.feed()
    before = desk.host.info()["history"]["ratchets"]
    sound_nm, desk.saw.release_nm = desk.saw.release_nm, 0.6 * desk.saw.release_nm
    desk.saw.cut.jammed = True
    let_go = desk.when(lambda: desk.saw.riding_cams)
    desk.trips(Fault.RATCHET, let_go, 0.2, timeout_s=1)
    assert desk.host.info()["history"]["ratchets"] == before + 1
    desk.saw.release_nm, desk.saw.cut.jammed = sound_nm, False
    desk.saw.set_rpm(desk.machine.frame.rpm)
    desk.recover(settle_s=0.1)


def test_belt_slips(desk):
    """The crank loses speed under the cut; the feed ramps out at the least speed."""
    desk.feed()
    desk.saw.belt_nm = 200
    slow = desk.when(lambda: desk.saw.rpm < desk.limits.min_rpm + 1)
    desk.trips(Fault.UNDERSPEED, slow, desk.ramp_s + desk.turn_s, timeout_s=3)
    desk.saw.belt_nm = math.inf
    desk.recover()


def test_overspeed(desk_with):
    """With no bearing in the machine file, the limit is the frame's own."""
    desk = desk_with("bearing=none", "frame.max_speed_percent=105")
    desk.feed()
    rpm, since_s = desk.saw.rpm, desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(345, rpm + 60 * (time_s - since_s))
    fast = desk.when(lambda: desk.saw.rpm > 1.05 * 320 - 1)
    assert desk.trips(Fault.OVERSPEED, fast, 0.03, timeout_s=1).limit == pytest.approx(336, abs=0.1)
    desk.holds_while_cause_lasts()
    desk.saw.imposed_rpm = None
    desk.recover()


def test_crank_rocks(desk_with):
    """A crank swinging to and fro across the index neither homes nor trips."""
    desk = desk_with(running=False)
    desk.await_state(State.IDLE)
    since_s = desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: -60 * math.sin(8 * (time_s - since_s))
    passed_index = desk.when(lambda: desk.saw.crank_rad < -0.3)
    desk.run(math.tau / 4)
    assert passed_index.time_s
    assert not desk.expect(State.IDLE).homed
    desk.refuses(desk.host.start, Result.NOT_HOMED)
    since_s = desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(320, 500 * (time_s - since_s))
    desk.restart(0)


def test_crank_turns_backwards(desk_with):
    """Swapped motor phases: the permit opens early in the run-up."""
    desk = desk_with(running=False)
    desk.await_state(State.IDLE)
    since_s = desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: max(-150, -300 * (time_s - since_s))
    backwards = desk.when(lambda: desk.saw.rpm < 1 - desk.limits.min_rpm / 3)
    assert desk.trips(Fault.CRANK_REVERSE, backwards, 0.015, timeout_s=1).value < 0
    desk.holds_while_cause_lasts()
    assert desk.still_since(0)
    desk.saw.imposed_rpm, desk.saw.motor_on = None, True
    desk.recover()


def test_rollers_slip_for_a_moment(desk):
    """One slipping stroke slows the feed, which then comes back."""
    desk.feed()
    desk.run(2 * desk.turn_s)
    desk.saw.roller_slip, since_s = 0.4, desk.now_s
    desk.run(0.9 * desk.turn_s)
    desk.saw.roller_slip = 0
    desk.slows(Limit.SLIP, since_s, 2.5 * desk.turn_s)
    desk.regains_full_feed()


@pytest.mark.parametrize("slip", [0.4, 1.0], ids=["40 %", "the log stands still"])
def test_rollers_keep_slipping(desk, slip):
    """Three slipping strokes in a row stop the feed, and the fault states the slip."""
    desk.feed()
    desk.run(2 * desk.turn_s)
    desk.saw.roller_slip = slip
    diagnosis = desk.trips(Fault.LOG_SLIP, desk.now_s, 4.5 * desk.turn_s + desk.ramp_s)
    assert diagnosis.value == pytest.approx(100 * slip, abs=5)
    desk.saw.roller_slip = 0
    desk.recover()


@pytest.mark.parametrize("distance_mm", [250, -250], ids=["before the saws", "behind them"])
def test_wheel_leaves_the_log(desk_with, distance_mm):
    """A measuring wheel stands still at one end of a log. That is no slip; a log that then sticks is."""
    desk = desk_with(f"encoders.log.distance_mm={distance_mm}", logs=[Timber(length_mm=450), Timber(gap_mm=150)])
    desk.feed()
    changes = len(desk.bench.output_changes)
    assert desk.run_until(lambda: desk.saw.log_mm > 1000, 6)
    assert desk.saw.log_mm - desk.plant.wheel.position / desk.plant.wheel.counts_per_unit > 200
    assert len(desk.bench.output_changes) == changes  # not even the lamp
    desk.saw.roller_slip = 1.0
    desk.trips(Fault.LOG_SLIP, desk.now_s, 4.5 * desk.turn_s + desk.ramp_s)
    desk.saw.roller_slip = 0
    desk.recover()


def test_long_idle_between_logs(desk_with):
    """Air after a log, then a wait with the saw running: no trip, no creep, and a gentle entry into the next."""
    desk = desk_with("adaptive.enabled=true", logs=[Timber(length_mm=150)])
    desk.feed()
    assert desk.run_until(lambda: desk.saw.cut.logs_sawn, 3)
    desk.run(1.0)
    desk.bench.press(Panel.STOP_OK)
    desk.await_state(State.READY)
    since_s, changes = desk.bench.time_s + 0.02, len(desk.bench.output_changes)
    desk.run(10)
    assert len(desk.bench.output_changes) == changes
    desk.saw.cut.load(Timber(gap_mm=80))
    desk.restart(since_s)
    desk.feeds(desk.machine.adaptive.entry_percent, turns=1)
    assert desk.host.wait_until(lambda now: now.feed_percent > 85, 3).feed_percent > 85
    desk.expect(State.FEEDING)
