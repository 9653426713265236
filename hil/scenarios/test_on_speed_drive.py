"""The Speed fit: a feed drive with a 0 to 10 V input and a run contact. The log's own travel is judged."""

import math

import pytest

from framesaw.hil.acceptance.operator import RUNNING
from framesaw.hil.plant.timber import Timber
from framesaw.shared.layout.codes import Fault, Limit, Output, Panel, State

NO_WHEEL = "encoders.log=none"
SETTLED_S = 1.0  # the ramp, and five times the drive's lag


@pytest.fixture
def speed_fit(operator_with, request):
    if (target := request.config.option.target) in ("board", "rig"):
        pytest.skip(f"the {target} target cannot see the speed output")
    return lambda *settings, **options: operator_with("feed.drive=speed", *settings, **options)


def log_mm_a_turn(operator, turns=2):
    saw = operator.saw
    start_rad, start_mm = saw.crank_rad, saw.log_mm
    operator.run(turns * 60 / saw.rpm)
    return (saw.log_mm - start_mm) / (saw.crank_rad - start_rad) * math.tau


def feed_steadily(operator):
    operator.feed()
    operator.run(SETTLED_S - operator.ramp_s)


def test_speed_drive_moves_only_when_asked(speed_fit):
    """The run contact is open and the input at 0 V until a start, and again after a stop or a test of the outputs."""
    operator = speed_fit()
    operator.await_state(State.READY)
    operator.host.test_output(Output.ENABLE)
    operator.run(1.1)
    assert not any(outputs & Output.ENABLE for _, outputs in operator.bench.output_changes)
    assert operator.saw.feed.speed_input == operator.saw.log_mm == 0
    operator.feed()
    assert operator.saw.log_mm > 10
    since_s = operator.now_s
    operator.bench.press(Panel.STOP_OK)
    operator.reacted(
        "open run contact", since_s, operator.await_output(Output.ENABLE, False, 1), operator.ramp_s + 0.02
    )
    operator.expect(State.READY, Output.PERMIT)
    assert operator.saw.feed.speed_input == 0


def test_speed_drive_follows_the_crank_and_the_rate(speed_fit):
    """With an exact drive, each turn feeds the same at any crank speed."""
    operator = speed_fit(NO_WHEEL, "speed_drive.error_percent=0", logs=())
    operator.saw.supply_rpm = 302
    operator.saw.set_rpm(301)
    feed_steadily(operator)
    assert log_mm_a_turn(operator) == pytest.approx(46, rel=0.01)
    operator.host.set_rate(50)
    operator.run(SETTLED_S)
    assert operator.saw.rpm < 305
    assert log_mm_a_turn(operator) == pytest.approx(23, rel=0.01)
    assert operator.status().as_dict()["speed_volts"] == pytest.approx(23 * operator.saw.rpm / 60 / 30, rel=0.03)


@pytest.mark.parametrize("gain", [0.95, 1.05], ids=["slow", "fast"])
def test_wheel_trims_the_speed_drive(speed_fit, gain):
    """A drive that is 5 % off comes to within 1 %, and is not taken for slipping rollers."""
    operator = speed_fit()
    operator.saw.feed.gain = gain
    feed_steadily(operator)
    assert abs(log_mm_a_turn(operator) / 46 - 1) > 0.02
    operator.run(3.5)
    assert log_mm_a_turn(operator) == pytest.approx(46, rel=0.01)
    assert operator.expect(State.FEEDING).limit == Limit.NONE


def test_stalled_speed_drive_is_a_fault(speed_fit):
    """The trim is bounded, so it cannot hide a log that falls behind."""
    operator = speed_fit()
    feed_steadily(operator)
    operator.saw.feed.gain = 0.6
    assert operator.host.wait_until(lambda now: now.state == State.FAULT, 2).fault == Fault.LOG_SLIP
    operator.await_output(Output.ENABLE, False, 1)


@pytest.mark.parametrize("reverse", ["false", "true"])
def test_speed_drive_jogs_both_ways(speed_fit, reverse):
    """The direction output is the drive's reverse contact."""
    operator = speed_fit(f"servo.reverse={reverse}", logs=())
    for forward in (True, False):
        operator.await_state(State.READY)
        start_mm = operator.saw.log_mm
        operator.host.jog(forward=forward)
        operator.run(1.2)
        assert 3 < (operator.saw.log_mm - start_mm) * (1 if forward else -1) < 7


def test_trip_opens_the_run_contact(speed_fit):
    """The speed output and the run contact go with the permit."""
    operator = speed_fit()
    operator.feed()
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    since_s = operator.now_s
    operator.reacted("open run contact", since_s, operator.await_output(Output.ENABLE, False, 0.1), 0.01)
    operator.run(0.01)
    assert operator.saw.feed.speed_input == 0
    operator.latched(Fault.INTERLOCK)


def test_speed_output_ends_if_the_code_stops(speed_fit):
    """Each tick makes one pulse of it, so it needs no watchdog."""
    operator = speed_fit()
    operator.feed()
    assert operator.saw.feed.speed_input > 0.5
    operator.bench.stall(0.2)
    operator.run(0.02)
    assert operator.saw.feed.speed_input == 0


def test_adaptive_feed_on_a_speed_drive(speed_fit):
    """The drive is late with every change of rate, and still the gullets are filled and not overfilled."""
    logs = [Timber(nose_depth=1.25, tail_depth=1.25, gap_mm=150)]
    operator = speed_fit("adaptive.enabled=true", "adaptive.entry_percent=100", logs=logs)
    operator.feed()
    operator.run(4.5)
    loads_mm2 = [stroke.gullet_mm2 for stroke in operator.saw.cut.strokes]
    assert 0.9 * 432.6 < min(loads_mm2[-3:]) <= max(loads_mm2) <= 432.6
    assert operator.expect(State.FEEDING, RUNNING).as_dict()["limited_by"] == "gullets"
