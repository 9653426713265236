"""Commands, inputs and faults in any order, against the invariants."""

import contextlib
from collections import Counter
from typing import ClassVar

import pytest
from altered_firmware import after_each_tick
from fuzzing import TIMES, effort
from hypothesis import seed
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from invariants import Invariants

from framesaw.hil.plant.sensors import AdcFault
from framesaw.hil.sim import simulator
from framesaw.host.link import Refused, connect
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Output, Panel, State

BUTTONS = (Panel.START, Panel.STOP_OK, Panel.JOG_FORWARD, Panel.JOG_BACK)
pauses = st.sampled_from([0.001, 0.005, 0.03, 0.1, 0.3])


def converter(fault):
    return lambda plant, on: setattr(plant, "adc_fault", fault if on else AdcFault.NONE)


def rail(channel):
    return lambda plant, on: setattr(plant.cells[channel], "stuck_counts", -9e6 if on else None)


# Lasting causes: how to make each, how long it may go unnoticed, and how long the steps may then go on.
CAUSES = {
    "the interlock open": (lambda plant, on: plant.set_input(Panel.INTERLOCK_OK, not on), 0.005, 0),
    "a servo alarm": (lambda plant, on: plant.set_input(Panel.SERVO_OK, not on), 0.005, 0),
    "an overload": (lambda plant, on: setattr(plant.cells[0], "added", 12_000 * on), 0.005, 0),
    "an open clamp cell": (rail(Channel.CLAMP), 0.009, 0.25),
    "a slack saw": (lambda plant, on: setattr(plant.saw, "tension_n", 10_000 if on else 55_000), 0.018, 0.25),
    "bad frames": (converter(AdcFault.BAD_CRC), 0.005, 0.25),
    "no data-ready": (converter(AdcFault.NO_DATA_READY), 0.005, 0.25),
    "a frozen converter": (converter(AdcFault.FROZEN), 0.019, 0.25),
}
MISHAPS = {
    "false index": lambda bench: setattr(bench.plant, "false_index", True),
    "missed index": lambda bench: setattr(bench.plant, "indices_to_miss", 1),
    "wild reading": lambda bench: bench.misread_crank(900),
    "spike": lambda bench: bench.spike_torque(6_000_000),
    "crank encoder out": lambda bench: setattr(bench.plant.crank, "unplugged", True),
    "hard wood": lambda bench: setattr(bench.saw, "hardness", 1.7),
    "weak clamp": lambda bench: setattr(bench.saw, "clamp_n", 4000),
    "slip": lambda bench: setattr(bench.saw, "roller_slip", 0.5),
}


class Sawmill(RuleBasedStateMachine):
    seen: ClassVar = Counter()

    @initialize(law=st.sampled_from(["optimal", "link"]), first=st.sampled_from(["a slack saw", None, *sorted(CAUSES)]))
    def power_up(self, law="optimal", first=None):
        self.bench = simulator.SimBench(load_machine(None, [f"feed.law={law}"]))
        self.plant, self.saw = self.bench.plant, self.bench.saw
        self.watch = Invariants(self.bench)
        self.host = connect(self.bench.open_port())
        self.host.wait_until(lambda now: now.state == State.READY, 1)
        self.tap(Panel.START, 0.3)
        if first:
            self.break_something(first, 0.03)

    def teardown(self):
        if hasattr(self, "watch"):
            self.seen.update(self.watch.seen)

    def ask(self, name, *arguments):
        self.watch.asking = name
        with contextlib.suppress(Refused):
            getattr(self.host, name)(*arguments)
        self.watch.asking = None

    @rule(name=st.sampled_from(["start", "stop", "reset"]), pause=pauses)
    def command(self, name, pause):
        self.ask(name)
        self.host.wait(pause)

    @rule(
        call=st.tuples(st.just("set_rate"), st.sampled_from([0.5, 40, 100]))
        | st.tuples(st.just("jog"), st.booleans())
        | st.tuples(st.just("test_output"), st.sampled_from(Output)),
        pause=pauses,
    )
    def command_with_argument(self, call, pause):
        self.ask(*call)
        self.host.wait(pause)

    @rule(button=st.sampled_from(BUTTONS), pause=pauses)
    def toggle(self, button, pause):
        self.plant.panel ^= int(button)
        self.bench.run(pause)

    @rule(button=st.sampled_from(BUTTONS), pause=pauses)
    def tap(self, button, pause):
        self.bench.press(button, 0.03)
        self.bench.run(pause)

    @rule(name=st.sampled_from(sorted(CAUSES)), pause=pauses)
    def break_something(self, name, pause):
        make, unnoticed_s, ramp_s = CAUSES[name]
        if name not in self.watch.causes:
            make(self.plant, True)
            # One cause can hide another, but then it trips itself, if not so soon.
            noticed_s = self.bench.time_s + (0.02 if self.watch.causes else unnoticed_s)
            self.watch.causes[name] = noticed_s, noticed_s + ramp_s
        self.bench.run(pause)

    @rule(name=st.sampled_from(sorted(MISHAPS)), pause=pauses)
    def mishap(self, name, pause):
        MISHAPS[name](self.bench)
        self.bench.run(pause)

    @rule(rpm=st.sampled_from([250, 296, 320, 349, 360]))
    def change_speed(self, rpm):
        saw, rate_rpm_s = self.saw, 150
        saw.imposed_rpm = lambda *_: saw.rpm + max(-1, min(1, rpm - saw.rpm)) * rate_rpm_s * 250e-6
        self.bench.run(0.25)

    @rule(seconds=st.sampled_from([0.001, 0.005, 0.05]))
    def stall(self, seconds):
        self.watch.excuse_jerk(seconds)  # the feed that a stall misses is dropped, as in a trip
        self.bench.stall(seconds)
        self.bench.run(seconds + 0.001)

    @rule()
    def power_cycle(self):
        self.bench.power_cycle()
        self.watch.excuse_jerk(0.02)
        self.host.session.reconnect()

    @rule()
    def leave_it_alone(self):
        self.bench.run(1.1)

    @rule(start=st.booleans())
    def mend_and_reset(self, start):
        for name in self.watch.causes:
            CAUSES[name][0](self.plant, False)
        self.watch.causes.clear()
        self.plant.crank.unplugged = False
        self.change_speed(320)
        self.bench.run(0.1)
        self.ask("reset")
        self.bench.run(0.25)
        if start:
            self.tap(Panel.START, 0.2)


def test_invariants_hold_whatever_is_done():
    Sawmill.seen.clear()
    machine = seed(4)(Sawmill) if TIMES == 1 else Sawmill
    run_state_machine_as_test(machine, settings=effort(20, stateful_step_count=16))
    assert min(Sawmill.seen[what] for what in ("start", "jog", "trip", "ramped stop", "reset")) > 0, Sawmill.seen


def steps_in_a_fault(m):
    m.feed.steps |= m.guard.state == State.FAULT


def forgets_a_fault(m):
    if m.fault.code and m.guard.state_us > 200_000:
        m.guard.state, m.fault.code = State.IDLE, 0


def resumes_after_a_reset(m):
    if m.guard.state == State.READY and m.fault.time_us:
        m.guard.state = State.FEEDING


def stops_with_no_ramp(m):
    if m.guard.state == State.STOPPING and m.feed.steps > 8:
        m.feed.ramp_q14 = 0


@pytest.mark.parametrize(
    ("defect", "complaint"),
    [
        (steps_in_a_fault, "no permission"),
        (forgets_a_fault, "not latched"),
        (resumes_after_a_reset, "by itself"),
        (stops_with_no_ramp, "accelerate"),
    ],
)
def test_each_invariant_catches_a_defect(monkeypatch, defect, complaint):
    after_each_tick(monkeypatch, defect)
    mill = Sawmill()

    def work():
        mill.power_up()
        while mill.bench.board.steps < 10:
            mill.bench.step()
        mill.tap(Panel.STOP_OK, 0.3)
        mill.break_something("the interlock open", 0.03)
        mill.mend_and_reset(start=False)

    with pytest.raises(AssertionError, match=complaint):
        work()
