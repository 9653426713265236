"""Encoders that fail, or were wired wrongly."""

import math

import pytest

from framesaw.hil.plant.timber import Timber
from framesaw.shared.layout.codes import Disturbance, Fault, Result, State
from framesaw.shared.layout.memory import Param


@pytest.mark.parametrize("failure", ["unplugged", "channel_dead"])
def test_crank_encoder_fails_at_speed(operator, failure):
    """A flywheel cannot stop dead, so the encoder is named, and no ratchet is counted."""
    operator.feed()
    ratchets = operator.host.info()["history"]["ratchets"]
    operator.into_feed_stroke()
    setattr(operator.plant.crank, failure, True)
    operator.feed_stops(Fault.ENCODER_JUMP, operator.now_s, 14 * operator.tick_s)
    operator.holds_while_cause_lasts()
    setattr(operator.plant.crank, failure, False)
    operator.recover(settle_s=0.1)
    assert operator.host.info()["history"]["ratchets"] == ratchets


def test_crank_encoder_is_the_only_one(operator_with):
    """Unplugged, it looks like a saw at rest. A reset is taken, but nothing can start."""
    operator = operator_with("encoders.drive=none", "encoders.log=none")
    operator.feed()
    operator.plant.crank.unplugged = True
    operator.feed_stops(Fault.ENCODER_JUMP, operator.now_s, 14 * operator.tick_s)
    since_s = operator.bench.time_s
    operator.run(0.3)
    operator.host.reset()
    operator.refuses(operator.host.start, Result.NOT_HOMED)
    operator.plant.crank.unplugged = False
    operator.restart(since_s)


def test_drive_encoder_unplugged(operator):
    """The twist no longer fits the torque."""
    operator.feed()
    operator.plant.drive.unplugged = True
    operator.feed_stops(Fault.TWIST_MISMATCH, operator.now_s, 0.03 + operator.ramp_s)
    operator.holds_while_cause_lasts()
    operator.plant.drive.unplugged = False
    operator.recover()


def test_measuring_wheel_unplugged(operator):
    """It reads as a log that does not move."""
    operator.feed()
    operator.plant.wheel.unplugged = True
    assert operator.feed_stops(Fault.LOG_SLIP, operator.now_s, 4.5 * operator.turn_s + operator.ramp_s).value == 100
    operator.plant.wheel.unplugged = False
    operator.recover()


@pytest.mark.parametrize("drive", ["{}", "none"], ids=["two encoders", "one encoder"])
def test_a_and_b_swapped(operator_with, drive):
    """The first run-up trips, with advice that names the swap; nothing is fed."""
    operator = operator_with(*["encoders.drive=none"] * (drive == "none"), running=False)
    operator.await_state(State.IDLE)
    operator.plant.crank.counts_per_unit *= -1
    since_s = operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(320, 400 * (time_s - since_s))
    diagnosis = operator.trips(Fault.CRANK_REVERSE, since_s, operator.limits.min_rpm / 3 / 400 + 0.015)
    assert "A and B" in diagnosis.causes
    operator.run(0.3)
    operator.holds_while_cause_lasts()
    assert operator.still_since(0)
    operator.plant.crank.counts_per_unit *= -1
    operator.recover(settle_s=0.1)


def test_chatter_at_a_standstill(operator_with):
    """Edges and index pulses from a shaking disc neither home the crank nor trip."""
    operator = operator_with(running=False)
    operator.await_state(State.IDLE)
    operator.plant.crank.chatter = operator.plant.drive.chatter = operator.plant.wheel.chatter = True
    for _ in range(20):
        operator.plant.false_index = True
        operator.run(0.04)
    status = operator.expect(State.IDLE)
    assert not status.homed
    assert abs(status.rpm) < 2
    operator.plant.crank.chatter = operator.plant.drive.chatter = operator.plant.wheel.chatter = False
    since_s = operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(320, 500 * (time_s - since_s))
    operator.restart(0)


@pytest.mark.parametrize(
    ("mishap", "kind"),
    [
        pytest.param("false_index", Disturbance.STRAY_INDEX, id="false"),
        pytest.param("indices_to_double", Disturbance.STRAY_INDEX, id="doubled"),
        pytest.param("indices_to_miss", Disturbance.MISSED_INDEX, id="missed"),
    ],
)
def test_one_bad_index(operator, mishap, kind):
    """It is counted, and the feed keeps its place."""
    operator.feed()
    operator.run_until(lambda: 2 < operator.saw.crank_rad % math.tau < 4, 1)
    with operator.rides_through(kind):
        setattr(operator.plant, mishap, True)


def test_index_stays_away(operator):
    """Four missed pulses in a row stop the feed."""
    operator.feed()
    operator.plant.indices_to_miss = 1000
    operator.feed_stops(Fault.INDEX_MISSING, operator.now_s, 4.1 * operator.turn_s + operator.ramp_s)
    operator.plant.indices_to_miss = 0
    operator.recover(settle_s=operator.turn_s)


def test_false_index_in_every_turn(operator):
    """A second mark on the disc, with the true one gone, is no index to keep time by."""
    operator.feed()
    operator.plant.index_rad += 2.0
    operator.feed_stops(Fault.INDEX_COUNT, operator.now_s, 4.1 * operator.turn_s + operator.ramp_s)


@pytest.mark.parametrize("counts", [-4, 4], ids=["lost", "gained"])
def test_small_count_errors_never_add_up(operator, counts):
    """Each is taken out at the next index, with no jump in the feed."""
    operator.feed()
    # An ESP32 places the index only within a tick's travel, and acts once the errors add up to twice that.
    errors, turns, counted = (32, 1, 1) if operator.on_esp32 else (5, 2, 5)
    with operator.rides_through(Disturbance.LOST_COUNTS, counted):
        for _ in range(errors):
            operator.plant.crank.position += counts
            operator.run(turns * operator.turn_s)
    assert operator.status().disturbances[Disturbance.STRAY_INDEX] == 0


@pytest.mark.parametrize("share", [0.985, 0.95], ids=["1.5 %", "5 %"])
def test_counts_are_lost_in_every_turn(operator, share):
    """An encoder that creeps on its shaft stops the feed, is not taken for a jam, and the fault states its count."""
    operator.feed()
    operator.run(1.0)
    sound = operator.plant.crank.counts_per_unit
    operator.plant.crank.counts_per_unit = operator.plant.drive.counts_per_unit = share * sound
    diagnosis = operator.feed_stops(Fault.INDEX_COUNT, operator.now_s, 4.2 * operator.turn_s + operator.ramp_s)
    polled = operator.bench.configuration.param(Param.INDEX_POLLED)
    assert diagnosis.value == pytest.approx(share * 8192, abs=2 + 50 * polled)
    operator.plant.crank.counts_per_unit = operator.plant.drive.counts_per_unit = sound
    operator.recover(settle_s=3 * operator.turn_s)


@pytest.mark.parametrize(
    ("crank_deg", "drive_deg", "play_deg"),
    [(1, 0, 0), (0, 1, 0), (0, 0, 2), (-1, 0, 2)],
    ids=["crank run-out", "drive run-out", "play", "run-out and play"],
)
def test_mounting_is_not_perfect(operator_with, crank_deg, drive_deg, play_deg):
    """It runs in air, enters a log and saws."""
    operator = operator_with(logs=[Timber(gap_mm=150)])
    operator.plant.crank_mounting.runout_deg, operator.plant.drive_mounting.runout_deg = crank_deg, drive_deg
    operator.saw.play_deg = play_deg
    operator.feed()
    operator.run(1.5)
    assert operator.saw.log_mm > 250
    operator.expect(State.FEEDING)


@pytest.mark.parametrize("counts", [3000, -40])
def test_one_wild_reading(operator, counts):
    """It coasts over the reading: no trip, no jerk, no feed gained or lost."""
    operator.feed()
    operator.into_feed_stroke()
    since_s = operator.now_s
    operator.bench.misread_crank(counts)
    operator.feeds(turns=1)
    turn_s = 60 / operator.saw.rpm
    assert operator.fed_mm(since_s - 0.01, since_s - 0.01 + turn_s) == pytest.approx(
        operator.machine.feed.per_rev_mm, abs=2
    )
    operator.keeps_acceleration(since_s - 0.02)
    operator.expect(State.FEEDING)


@pytest.mark.parametrize("lines", [256, 512, 1000, 1024, 2000, 2500, 4096])
def test_wrong_line_count(operator_with, lines):
    """The encoder is not the 2048-line one of the machine file. The fault states the count it measured."""
    operator = operator_with(running=False, logs=[Timber(gap_mm=40)])
    operator.await_state(State.IDLE)
    sound = operator.plant.crank.counts_per_unit
    operator.plant.crank.counts_per_unit = operator.plant.drive.counts_per_unit = sound * lines / 2048
    since_s = operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(250, 500 * (time_s - since_s))
    seems_too_fast = 250 * lines / 2048 > operator.limits.overspeed_rpm
    diagnosis = (operator.trips if seems_too_fast else operator.feed_stops)(Fault.INDEX_COUNT, since_s, 3.0)
    assert diagnosis.value == pytest.approx(
        4 * lines, abs=1 + 50 * operator.bench.configuration.param(Param.INDEX_POLLED)
    )
    assert f"{diagnosis.value:.0f} counts" in diagnosis.what
    assert operator.still_since(0)
    operator.plant.crank.counts_per_unit = operator.plant.drive.counts_per_unit = sound
    operator.saw.imposed_rpm, operator.saw.motor_on = None, True
    operator.recover(settle_s=operator.turn_s)
