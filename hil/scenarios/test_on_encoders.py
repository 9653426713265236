"""Encoders that fail, or were wired wrongly."""

import math

import pytest

from framesaw.hil.plant.timber import Timber
from framesaw.shared.layout.codes import Fault, Result, State
from framesaw.shared.layout.memory import Param


@pytest.mark.parametrize("failure", ["unplugged", "channel_dead"])
def test_crank_encoder_fails_at_speed(desk, failure):
    """A flywheel cannot stop dead, so the encoder is named, and no ratchet is counted."""
    desk.feed()
    ratchets = desk.host.info()["history"]["ratchets"]
    desk.into_feed_stroke()
    setattr(desk.plant.crank, failure, True)
    desk.trips(Fault.ENCODER_JUMP, desk.now_s, 6 * desk.tick_s)
    desk.holds_while_cause_lasts()
    setattr(desk.plant.crank, failure, False)
    desk.recover(settle_s=0.1)
    assert desk.host.info()["history"]["ratchets"] == ratchets


def test_crank_encoder_is_the_only_one(desk_with):
    """Unplugged, it looks like a saw at rest. A reset is taken, but nothing can start."""
    desk = desk_with("encoders.drive=none", "encoders.log=none")
    desk.feed()
    desk.plant.crank.unplugged = True
    desk.trips(Fault.ENCODER_JUMP, desk.now_s, 6 * desk.tick_s)
    since_s = desk.bench.time_s
    desk.run(0.3)
    desk.host.reset()
    desk.refuses(desk.host.start, Result.NOT_HOMED)
    desk.plant.crank.unplugged = False
    desk.restart(since_s)


def test_drive_encoder_unplugged(desk):
    """The twist no longer fits the torque."""
    desk.feed()
    desk.plant.drive.unplugged = True
    desk.trips(Fault.TWIST_MISMATCH, desk.now_s, 0.025)
    desk.holds_while_cause_lasts()
    desk.plant.drive.unplugged = False
    desk.recover()


def test_measuring_wheel_unplugged(desk):
    """It reads as a log that does not move."""
    desk.feed()
    desk.plant.wheel.unplugged = True
    assert desk.trips(Fault.LOG_SLIP, desk.now_s, 4.5 * desk.turn_s + desk.ramp_s).value == 100
    desk.plant.wheel.unplugged = False
    desk.recover()


@pytest.mark.parametrize("drive", ["{}", "none"], ids=["two encoders", "one encoder"])
def test_a_and_b_swapped(desk_with, drive):
    """The first run-up trips, with advice that names the swap; nothing is fed."""
    desk = desk_with(*["encoders.drive=none"] * (drive == "none"), running=False)
    desk.await_state(State.IDLE)
    desk.plant.crank.counts_per_unit *= -1
    since_s = desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(320, 400 * (time_s - since_s))
    diagnosis = desk.trips(Fault.CRANK_REVERSE, since_s, desk.limits.min_rpm / 3 / 400 + 0.015)
    assert "A and B" in diagnosis.causes
    desk.run(0.3)
    desk.holds_while_cause_lasts()
    assert desk.still_since(0)
    desk.plant.crank.counts_per_unit *= -1
    desk.recover(settle_s=0.1)


def test_chatter_at_a_standstill(desk_with):
    """Edges and index pulses from a shaking disc neither home the crank nor trip."""
    desk = desk_with(running=False)
    desk.await_state(State.IDLE)
    desk.plant.crank.chatter = desk.plant.drive.chatter = desk.plant.wheel.chatter = True
    for _ in range(20):
        desk.plant.false_index = True
        desk.run(0.04)
    status = desk.expect(State.IDLE)
    assert not status.homed
    assert abs(status.rpm) < 2
    desk.plant.crank.chatter = desk.plant.drive.chatter = desk.plant.wheel.chatter = False
    since_s = desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(320, 500 * (time_s - since_s))
    desk.restart(0)


def test_false_index(desk):
    """The fault states the count at which it came."""
    desk.feed()
    desk.run_until(lambda: 2 < desk.saw.crank_rad % math.tau < 4, 1)
    desk.plant.false_index = True
    expected = desk.saw.crank_rad % math.tau / math.tau * 8192
    diagnosis = desk.trips(Fault.INDEX_COUNT, desk.now_s, 4 * desk.tick_s)
    assert (diagnosis.value, diagnosis.limit) == (pytest.approx(expected, abs=200), 8192)
    desk.recover(settle_s=desk.turn_s)


def test_missing_index(desk):
    """It trips a sixteenth of a turn after the pulse was due."""
    desk.feed()
    desk.plant.indices_to_miss = 1
    due = desk.when(lambda: not desk.plant.indices_to_miss)
    desk.trips(Fault.INDEX_MISSING, due, desk.turn_s / 16 + 4 * desk.tick_s, timeout_s=desk.turn_s)
    desk.recover()


def test_counts_are_lost(desk):
    """An encoder that creeps on its shaft is caught at the next index."""
    desk.feed()
    sound = desk.plant.crank.counts_per_unit
    desk.plant.crank.counts_per_unit = desk.plant.drive.counts_per_unit = 0.985 * sound
    diagnosis = desk.trips(Fault.INDEX_COUNT, desk.now_s, 2 * desk.turn_s)
    assert 0.97 * 8192 < diagnosis.value < 8192 - 4  # losses within the tolerance carry into the next turn
    desk.plant.crank.counts_per_unit = desk.plant.drive.counts_per_unit = sound
    desk.recover(settle_s=desk.turn_s)


@pytest.mark.parametrize("counts", [3000, -40])
def test_one_wild_reading(desk, counts):
    """It coasts over the reading: no trip, no jerk, no feed gained or lost."""
    desk.feed()
    desk.into_feed_stroke()
    since_s = desk.now_s
    desk.bench.misread_crank(counts)
    desk.feeds(turns=1)
    turn_s = 60 / desk.saw.rpm
    assert desk.fed_mm(since_s - 0.01, since_s - 0.01 + turn_s) == pytest.approx(desk.machine.feed.per_rev_mm, abs=2)
    desk.keeps_acceleration(since_s - 0.02)
    desk.expect(State.FEEDING)


@pytest.mark.parametrize("lines", [1000, 2500])
def test_wrong_line_count(desk_with, lines):
    """The encoder is not the 2048-line one of the machine file. The fault states the count it measured."""
    desk = desk_with(running=False, logs=[Timber(gap_mm=40)])
    desk.await_state(State.IDLE)
    sound = desk.plant.crank.counts_per_unit
    desk.plant.crank.counts_per_unit = desk.plant.drive.counts_per_unit = sound * lines / 2048
    since_s = desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(250, 500 * (time_s - since_s))
    counted = desk.when(lambda: desk.saw.rpm * lines / 2048 > desk.limits.min_rpm / 3)
    diagnosis = desk.trips(Fault.INDEX_COUNT, counted, 0.65, timeout_s=1)
    assert diagnosis.value == pytest.approx(4 * lines, abs=1 + 50 * desk.bench.configuration.param(Param.INDEX_POLLED))
    assert f"{diagnosis.value:.0f} counts" in diagnosis.what
    assert desk.still_since(0)
    desk.plant.crank.counts_per_unit = desk.plant.drive.counts_per_unit = sound
    desk.saw.imposed_rpm, desk.saw.motor_on = None, True
    desk.recover(settle_s=desk.turn_s)
