"""Each limit that the set-up sheet derives, at work."""

import math

import pytest

from framesaw.hil.acceptance.desk import WARNING
from framesaw.shared.layout.codes import Channel, Fault, Limit, Output, State

FILTERED_S = 0.025  # five time constants of the load filter, and the governor's turn


class HeldTorque:
    """Holds the torque cell's peak at a level, with the swing of a live cell, whatever the cut does."""

    def __init__(self, desk):
        self.desk, self.level_nm = desk, None
        desk.when(self.follow)

    def follow(self):
        saw, cell = self.desk.saw, self.desk.plant.cells[Channel.TORQUE]
        cell.added = self.level_nm - saw.torque_nm + 25 * (saw.crank_rad % math.tau - math.tau) if self.level_nm else 0

    def set(self, level_nm):
        """Returns the time of the step."""
        self.level_nm = level_nm
        self.follow()
        return self.desk.now_s


def test_coupling_warns_then_slows_then_trips(desk_with):
    """Three levels of torque, in turn."""
    desk = desk_with("encoders.drive=none")  # the torque is put on the cell alone, with no twist to match
    desk.feed()
    limits, torque = desk.limits, HeldTorque(desk)

    since_s = torque.set(limits.slow_torque_nm - 60)
    desk.reacted("warning: lamp", since_s, desk.await_output(Output.LAMP, True, 0.1), 7 * desk.tick_s)
    desk.feeds(100, turns=1)
    assert desk.expect(State.FEEDING, WARNING).limit == Limit.NONE

    since_s = torque.set((limits.slow_torque_nm + limits.trip_torque_nm) / 2)
    assert desk.host.wait_until(lambda now: now.feed_percent < 55, 1).limit == Limit.TORQUE
    desk.reacted("slowing: half feed", since_s, desk.now_s, desk.turn_s + desk.ramp_s / 2)
    desk.run(0.1)
    desk.feeds(51, turns=1, within_percent=3)

    desk.trips(Fault.OVERLOAD, torque.set(limits.trip_torque_nm + 300), 7 * desk.tick_s)
    desk.holds_while_cause_lasts()
    torque.set(None)
    desk.recover()


@pytest.mark.parametrize("sign", [1, -1], ids=["driving", "overrunning"])
def test_torque_step(desk, sign):
    """From a step to the release torque at the converter's input, to the last pulse and the open permit."""
    desk.feed()
    desk.into_feed_stroke()
    desk.plant.cells[Channel.TORQUE].added = sign * desk.saw.release_nm - desk.saw.torque_nm
    diagnosis = desk.trips(Fault.OVERLOAD, desk.now_s, 6 * desk.tick_s)
    assert diagnosis.limit == pytest.approx(desk.limits.trip_torque_nm, abs=1)
    desk.plant.cells[Channel.TORQUE].added = 0
    desk.recover()


def test_falling_clamp_force_slows(desk):
    """At 60 % of the force that full feed needs, it feeds at 60 %."""
    desk.feed()
    sound_n, desk.saw.clamp_n = desk.saw.clamp_n, 0.6 * desk.limits.clamp_needed_n
    desk.slows(Limit.CLAMP, desk.now_s, FILTERED_S)
    desk.run(desk.ramp_s / 2)
    desk.feeds(60)
    desk.saw.clamp_n = sound_n
    desk.regains_full_feed()


def test_feed_force_slows(desk):
    """Blunt saws push back harder, and would wander."""
    desk.feed()
    desk.saw.bluntness = 1.75
    high = desk.when(lambda: desk.saw.feed_force_n > desk.limits.feed_force_limit_n)
    desk.slows(Limit.FEED_FORCE, high, desk.turn_s / 2, timeout_s=0.5)
    assert desk.host.wait_until(lambda now: now.feed_percent < 85, 1).feed_percent < 85
    desk.saw.bluntness = 1
    desk.regains_full_feed()


def test_feed_force_trips(desk):
    """The log runs against something. After a reset it may be jogged back, but not pushed on."""
    desk.feed()
    desk.into_feed_stroke()
    cell = desk.plant.cells[Channel.FEED_FORCE]
    cell.added = 2 * desk.limits.feed_force_limit_n
    diagnosis = desk.trips(Fault.FEED_FORCE, desk.now_s, FILTERED_S)
    assert diagnosis.limit == pytest.approx(1.8 * desk.limits.feed_force_limit_n, abs=1)
    desk.run(0.3)
    desk.host.reset()
    since_s = desk.bench.time_s
    desk.host.jog(forward=True)
    desk.latched(Fault.FEED_FORCE)
    assert desk.fed_mm(since_s) <= 0.01
    desk.run(0.3)
    desk.host.reset()
    desk.host.jog(forward=False)
    desk.await_state(State.READY)
    assert desk.fed_mm(since_s) < -5
    cell.added = 0
    desk.run(0.05)
    desk.restart(desk.bench.time_s)


def test_slackening_saw_slows_then_stops(desk):
    """A saw that runs hot loses its tension."""
    desk.feed()
    limits, sound_n = desk.limits, desk.saw.tension_n
    desk.saw.tension_n = (limits.tension_slow_n + limits.tension_least_n) / 2
    desk.slows(Limit.TENSION, desk.now_s, FILTERED_S)
    desk.run(desk.ramp_s / 2)
    desk.feeds(60)  # half way from 100 % to the slowest, 20 %
    desk.saw.tension_n, since_s = 0.9 * limits.tension_least_n, desk.now_s
    diagnosis = desk.trips(Fault.SAW_SLACK, since_s, FILTERED_S + 0.6 * desk.ramp_s)
    assert diagnosis.limit == pytest.approx(limits.tension_least_n, abs=5)
    desk.keeps_acceleration(since_s)
    desk.holds_while_cause_lasts()
    desk.saw.tension_n = sound_n
    desk.recover()


def test_bearing_sets_the_overspeed(desk_with):
    """The cage's fatigue limit lies under the frame's own, and so it is the one that trips."""
    desk = desk_with("bearing.safety_factor=1.45")
    limit_rpm = desk.limits.overspeed_rpm
    assert limit_rpm < 0.97 * 320 * desk.machine.frame.max_speed_percent / 100
    desk.feed()
    rpm, since_s = desk.saw.rpm, desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: min(limit_rpm + 6, rpm + 60 * (time_s - since_s))
    fast = desk.when(lambda: desk.saw.rpm > limit_rpm - 1)
    assert desk.trips(Fault.OVERSPEED, fast, 0.03, timeout_s=1).limit == pytest.approx(limit_rpm, abs=0.1)
    desk.holds_while_cause_lasts()
    desk.saw.imposed_rpm = None
    desk.saw.set_rpm(320)
    desk.recover(settle_s=0.1)
