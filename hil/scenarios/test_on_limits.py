"""Each limit that the set-up sheet derives, at work."""

import math

import pytest

from framesaw.hil.acceptance.operator import FEED_STOPPED, WARNING
from framesaw.shared.layout.codes import Channel, Fault, Limit, Output, State

FILTERED_S = 0.025  # five time constants of the load filter, and the governor's turn


def step_s(operator):
    """A step in the torque must first outlast a spike."""
    return 0.01 if operator.on_esp32 else 0.005


class HeldTorque:
    """Holds the torque cell's peak at a level, with the swing of a live cell, whatever the cut does."""

    def __init__(self, operator):
        self.operator, self.level_nm = operator, None
        operator.when(self.follow)

    def follow(self):
        saw, cell = self.operator.saw, self.operator.plant.cells[Channel.TORQUE]
        cell.added = self.level_nm - saw.torque_nm + 25 * (saw.crank_rad % math.tau - math.tau) if self.level_nm else 0

    def set(self, level_nm):
        """Returns the time of the step."""
        self.level_nm = level_nm
        self.follow()
        return self.operator.now_s


def test_coupling_warns_then_slows_then_trips(operator_with):
    """Three levels of torque, in turn."""
    operator = operator_with("encoders.drive=none", "jam.enabled=false")  # the torque is put on the cell alone
    operator.feed()
    limits, torque = operator.limits, HeldTorque(operator)

    since_s = torque.set(limits.slow_torque_nm - 60)
    operator.reacted("warning: lamp", since_s, operator.await_output(Output.LAMP, True, 0.1), step_s(operator))
    operator.feeds(100, turns=1)
    assert operator.expect(State.FEEDING, WARNING).limit == Limit.NONE

    since_s = torque.set((limits.slow_torque_nm + limits.trip_torque_nm) / 2)
    assert operator.host.wait_until(lambda now: now.feed_percent < 55, 1).limit == Limit.TORQUE
    operator.reacted("slowing: half feed", since_s, operator.now_s, operator.turn_s + operator.ramp_s / 2)
    operator.run(0.1)
    operator.feeds(51, turns=1, within_percent=3)

    operator.trips(Fault.OVERLOAD, torque.set(limits.trip_torque_nm + 300), step_s(operator))
    operator.holds_while_cause_lasts()
    torque.set(None)
    operator.recover()


@pytest.mark.parametrize("sign", [1, -1], ids=["driving", "overrunning"])
def test_torque_step(operator, sign):
    """From a step to the release torque at the converter's input, to the last pulse and the open permit."""
    operator.feed()
    operator.into_feed_stroke()
    operator.plant.cells[Channel.TORQUE].added = sign * operator.saw.release_nm - operator.saw.torque_nm
    diagnosis = operator.trips(Fault.OVERLOAD, operator.now_s, step_s(operator))
    assert diagnosis.limit == pytest.approx(operator.limits.trip_torque_nm, abs=1)
    operator.plant.cells[Channel.TORQUE].added = 0
    operator.recover()


@pytest.mark.parametrize("share", [0.1, 0.9], ids=["slowly", "as fast as the coupling can wind up"])
def test_torque_climbs(operator_with, share):
    """A real overload is not held back as a spike would be."""
    operator = operator_with("encoders.drive=none", "jam.enabled=false")  # the torque is put on the cell alone
    operator.feed()
    saw, cell, since_s = operator.saw, operator.plant.cells[Channel.TORQUE], operator.now_s
    nm_per_s = share * saw.crank_rad_s * saw.stiffness_nm_per_rad

    passed = operator.when(lambda: saw.torque_nm + cell.added > operator.limits.trip_torque_nm)
    operator.when(lambda: setattr(cell, "added", min(saw.release_nm, nm_per_s * (saw.time_s - since_s))))
    operator.trips(Fault.OVERLOAD, passed, 0.004 if operator.on_esp32 else 0.0015, timeout_s=0.2)


def test_falling_clamp_force_slows(operator):
    """At 60 % of the force that full feed needs, it feeds at 60 %."""
    operator.feed()
    sound_n, operator.saw.clamp_n = operator.saw.clamp_n, 0.6 * operator.limits.clamp_needed_n
    operator.slows(Limit.CLAMP, operator.now_s, FILTERED_S)
    operator.run(operator.ramp_s / 2)
    operator.feeds(60)
    operator.saw.clamp_n = sound_n
    operator.regains_full_feed()


def test_feed_force_slows(operator):
    """Blunt saws push back harder, and would wander."""
    operator.feed()
    operator.saw.bluntness = 1.75
    high = operator.when(lambda: operator.saw.feed_force_n > operator.limits.feed_force_limit_n)
    operator.slows(Limit.FEED_FORCE, high, operator.turn_s / 2, timeout_s=0.5)
    assert operator.host.wait_until(lambda now: now.feed_percent < 85, 1).feed_percent < 85
    operator.saw.bluntness = 1
    operator.regains_full_feed()


def test_feed_force_stops_the_feed(operator):
    """The log runs against something. After a reset it may be jogged back, but not pushed on."""
    operator.feed()
    operator.into_feed_stroke()
    cell = operator.plant.cells[Channel.FEED_FORCE]
    cell.added = 2 * operator.limits.feed_force_limit_n
    diagnosis = operator.feed_stops(Fault.FEED_FORCE, operator.now_s, FILTERED_S)
    assert diagnosis.limit == pytest.approx(1.8 * operator.limits.feed_force_limit_n, abs=1)
    operator.run(0.3)
    operator.host.reset()
    since_s = operator.bench.time_s
    operator.host.jog(forward=True)
    operator.latched(Fault.FEED_FORCE, FEED_STOPPED)
    assert operator.fed_mm(since_s) <= 0.01
    operator.run(0.3)
    operator.host.reset()
    operator.host.jog(forward=False)
    operator.await_state(State.READY)
    assert operator.fed_mm(since_s) < -5
    cell.added = 0
    operator.run(0.05)
    operator.restart(operator.bench.time_s)


def test_slackening_saw_slows_then_stops(operator):
    """A saw that runs hot loses its tension."""
    operator.feed()
    limits, sound_n = operator.limits, operator.saw.tension_n
    operator.saw.tension_n = (limits.tension_slow_n + limits.tension_least_n) / 2
    operator.slows(Limit.TENSION, operator.now_s, FILTERED_S)
    operator.run(operator.ramp_s / 2)
    operator.feeds(60)  # half way from 100 % to the slowest, 20 %
    operator.saw.tension_n, since_s = 0.9 * limits.tension_least_n, operator.now_s
    diagnosis = operator.trips(Fault.SAW_SLACK, since_s, FILTERED_S + 0.6 * operator.ramp_s)
    assert diagnosis.limit == pytest.approx(limits.tension_least_n, abs=5)
    operator.keeps_acceleration(since_s)
    operator.holds_while_cause_lasts()
    operator.saw.tension_n = sound_n
    operator.recover()


def test_bearing_sets_the_overspeed(operator_with):
    """The cage's fatigue limit lies under the frame's own, and so it is the one that trips."""
    operator = operator_with("bearing.safety_factor=1.45")
    limit_rpm = operator.limits.overspeed_rpm
    assert limit_rpm < 0.97 * 320 * operator.machine.frame.max_speed_percent / 100
    operator.feed()
    rpm, since_s = operator.saw.rpm, operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: min(limit_rpm + 6, rpm + 60 * (time_s - since_s))
    fast = operator.when(lambda: operator.saw.rpm > limit_rpm - 1)
    assert operator.trips(Fault.OVERSPEED, fast, 0.03, timeout_s=1).limit == pytest.approx(limit_rpm, abs=0.1)
    operator.holds_while_cause_lasts()
    operator.saw.imposed_rpm = None
    operator.saw.set_rpm(320)
    operator.recover(settle_s=0.1)
