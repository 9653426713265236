"""A bench as its operator sees it, with the steps and checks that most scenarios share.

Outputs and times are those at the pins, or as near as the target has them. A cause is dated by the plant's clock.
"""

import bisect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from framesaw.hil.plant.sensors import Signals
from framesaw.hil.sim.bench import Bench, NotOnThisTarget
from framesaw.host.faults import Diagnosis
from framesaw.host.link import Controller, LinkError, Refused, Status, connect
from framesaw.shared.layout.codes import Disturbance, Fault, Limit, Output, Panel, Result, State
from framesaw.shared.layout.memory import Param

RUNNING = Output.ENABLE | Output.PERMIT
WARNING = RUNNING | Output.LAMP
TRIPPED = Output.LAMP
FEED_STOPPED = Output.LAMP | Output.PERMIT
CONTACT_S = 0.006  # from a contact's opening to the outputs, with the standard filter
QUIET_S = 0.3  # a reset needs a quarter of a second with no cause present
_SLICE_S = 0.01


class Reaction(NamedTuple):
    what: str
    seconds: float
    limit_s: float


@dataclass
class Moment:
    """When a condition of the plant first held."""

    condition: Callable[[], bool]
    time_s: float | None = None
    crank_rad: float = 0.0  # at that time


def check(holds: object, complaint: str) -> None:
    if not holds:
        raise AssertionError(complaint)


class Operator:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.plant, self.saw = bench, bench.plant, bench.saw
        self.limits = bench.configuration.limits
        self.machine = bench.file.machine
        self.tick_s = bench.configuration.scales.tick_s
        self.turn_s = 60 / self.limits.min_rpm  # the longest while feeding
        self.ramp_s = self.machine.feed.ramp_s
        self.on_esp32 = self.machine.board.chip != "rp2040"  # its times differ, as its page says
        self.reactions: list[Reaction] = []
        self.faults: list[Fault] = []
        self.board_info: dict[str, object] = {}
        self._host: Controller | None = None
        self._moments: list[Moment] = []
        self._times_s, self._positions = [0.0], [0]
        self._world, bench.world = bench.world, self
        bench.watchers.append(self._count_steps)

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        before_rad = self.saw.crank_rad
        signals = self._world.step(dt_s, steps, outputs)
        for moment in self._moments:
            if moment.time_s is None and moment.condition():
                moment.time_s, moment.crank_rad = self.saw.time_s - dt_s, before_rad
        return signals

    def _count_steps(self, time_s: float, steps: int, _: int) -> None:
        if steps:
            self._times_s.append(time_s)
            self._positions.append(self._positions[-1] + steps)

    # Looking

    @property
    def now_s(self) -> float:
        """A change made to the plant now takes effect at this time."""
        return self.saw.time_s

    @property
    def outputs(self) -> Output:
        return Output(self.bench.outputs)

    def fed_mm(self, since_s: float, until_s: float = float("inf")) -> float:
        """By the step pulses."""
        first, last = (bisect.bisect_right(self._times_s, time_s) - 1 for time_s in (since_s, until_s))
        return (self._positions[last] - self._positions[first]) / self.machine.servo.steps_per_mm

    def still_since(self, time_s: float) -> bool:
        return self._times_s[-1] <= time_s

    def last_step_before(self, time_s: float) -> float:
        return self._times_s[bisect.bisect_left(self._times_s, time_s) - 1]

    def peak_accel_m_s2(self, since_s: float) -> float:
        """Over 10 ms, which a step's rounding disturbs by only 0.2 m/s²."""
        span_s = 0.01
        starts_s = (since_s + index * 0.002 for index in range(int((self.bench.time_s - since_s - 2 * span_s) / 0.002)))
        changes_mm = (self.fed_mm(t + span_s, t + 2 * span_s) - self.fed_mm(t, t + span_s) for t in starts_s)
        return max(map(abs, changes_mm)) / 1000 / span_s**2

    def when(self, condition: Callable[[], bool]) -> Moment:
        self._moments.append(Moment(condition))
        return self._moments[-1]

    # The laptop

    @property
    def host(self) -> Controller:
        """Plugged in on first use."""
        if self._host is None:
            self._host = connect(self.bench.open_port(), timeout_s=5.0)
            self.board_info = self._host.session.info
        return self._host

    def drop_host(self) -> None:
        """As when a program dies: it says no goodbye."""
        if self._host:
            self._host.session.port.close()
        self._host = None

    def status(self) -> Status:
        return self.host.status()

    def refuses(self, action: Callable[[], object], result: Result) -> None:
        try:
            action()
        except Refused as refusal:
            check(refusal.result == result, f"refused as {refusal.result.name}, not {result.name}")
        else:
            raise AssertionError(f"obeyed, where it should have refused as {result.name}")

    # Waiting

    def run(self, seconds: float) -> None:
        self.bench.run(seconds)

    def run_until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        end_s = self.bench.time_s + timeout_s
        while not condition():
            if self.bench.time_s >= end_s:
                return False
            self.bench.run(_SLICE_S)
        return True

    def await_state(self, state: State, timeout_s: float = 3.0) -> Status:
        status = self.host.wait_until(lambda now: now.state in (state, State.FAULT), timeout_s)
        check(status.state == state, f"{status.state.name}, not {state.name}. {status.diagnosis or ''}")
        return status

    def await_reboot(self, timeout_s: float = 5.0) -> None:
        """Until the port fails; the next use of `host` finds the board again."""
        try:
            self.host.wait(timeout_s)
        except LinkError:
            self.drop_host()
        else:
            raise AssertionError(f"no reboot within {timeout_s} s")

    # Operating

    def need_input(self, bit: Panel) -> None:
        if not self.bench.configuration.param(Param.PANEL_WIRED) & bit:
            raise NotOnThisTarget(f"this board's wiring has no {str(bit.name).lower()} input")

    def power_cycle(self) -> None:
        self.drop_host()
        self.bench.power_cycle()

    def feed(self, by_host: bool = False) -> None:
        """From power-up to full feed in wood. A run started by the button needs no laptop."""
        self.await_state(State.READY)
        if by_host:
            self.host.start()
            self.host.wait(self.ramp_s + self.turn_s)
        else:
            self.bench.press(Panel.START)
            self.run(self.ramp_s + self.turn_s)
        self.expect(State.FEEDING)

    def into_feed_stroke(self) -> None:
        """To where steps are flowing, so that a stop cannot hide in the law's own pause."""
        full_mm = self.machine.feed.per_rev_mm
        for moving in (False, True):
            self.run_until(
                lambda: (self.fed_mm(self.bench.time_s - _SLICE_S) > full_mm / 20) == moving,  # noqa: B023
                self.turn_s,
            )

    # Judging

    def expect(self, state: State, outputs: Output = RUNNING, fault: Fault = Fault.NONE) -> Status:
        status = self.status()
        found = f"{status.state.name} with fault {status.fault.name}"
        check((status.state, status.fault) == (state, fault), f"{found}, not {state.name} with {fault.name}")
        self.run_until(lambda: self.outputs == outputs, 2 * _SLICE_S)
        check(self.outputs == outputs, f"the outputs are {self.outputs!r}, not {outputs!r}")
        if fault and fault not in self.faults:
            self.faults.append(fault)
        return status

    def reacted(self, what: str, cause: float | Moment, effect_s: float, limit_s: float) -> None:
        cause_s = cause.time_s if isinstance(cause, Moment) else cause
        if cause_s is None:
            raise AssertionError(f"{what} came before the cause. {self.status().diagnosis or ''}")
        seconds = effect_s - cause_s
        self.reactions.append(Reaction(what, seconds, limit_s))
        check(0 <= seconds <= limit_s, f"{what}: {1000 * seconds:.2f} ms, not within {1000 * limit_s:.2f} ms")

    def await_output(self, output: Output, on: bool, timeout_s: float) -> float:
        """The time at which it came to be so."""
        if not self.run_until(lambda: (output in self.outputs) == on, timeout_s):
            raise AssertionError(f"{output.name} is not {'on' if on else 'off'} after {timeout_s:.2f} s")
        changes = self.bench.output_changes
        other = max((index for index, (_, bits) in enumerate(changes) if bool(bits & output) != on), default=-1)
        return changes[other + 1][0] if changes else 0.0

    def drops_out(self, cause: float | Moment, within_s: float, timeout_s: float = 0.0) -> None:
        """The permit opens and the steps end. `timeout_s` allows for a cause that takes time to build."""
        opened_s = self.await_output(Output.PERMIT, False, timeout_s + within_s + 0.1)
        self.run(0.06)
        self.reacted("last step and open permit", cause, max(opened_s, self.bench.last_step_s), within_s)

    def trips(self, fault: Fault, cause: float | Moment, within_s: float, timeout_s: float = 0.0) -> Diagnosis:
        self.drops_out(cause, within_s, timeout_s)
        return self.latched(fault)

    def feed_stops(self, fault: Fault, cause: float | Moment, within_s: float, timeout_s: float = 0.0) -> Diagnosis:
        """The steps end and the feed drive is switched off, while the motor runs on."""
        stopped_s = self.await_output(Output.ENABLE, False, timeout_s + within_s + 0.1)
        self.run(0.06)
        self.reacted("last step and drive off", cause, max(stopped_s, self.bench.last_step_s), within_s)
        return self.latched(fault, FEED_STOPPED)

    def latched(self, fault: Fault, outputs: Output = TRIPPED) -> Diagnosis:
        self.host.wait_until(lambda now: now.state == State.FAULT and Output.ENABLE not in now.outputs, 3.0)
        diagnosis = self.expect(State.FAULT, outputs, fault).diagnosis
        assert diagnosis
        return diagnosis

    @contextmanager
    def rides_through(self, kind: Disturbance | None = None, times: int = 1) -> Iterator[None]:
        """Through what is done inside, and for two turns after it, the feed goes on as before. `kind` is counted."""
        before, changes, since_s = self.status().disturbances, len(self.bench.output_changes), self.bench.time_s
        yield
        self.feeds()
        self.keeps_acceleration(since_s)
        after = self.expect(State.FEEDING).disturbances
        check(len(self.bench.output_changes) == changes, "an output changed")
        if kind is not None:
            counted = after[kind] - before[kind]
            check(counted >= times, f"{kind.name.lower()} was counted {counted} times, not {times}")

    def stops(self, cause_s: float, within_s: float) -> Status:
        """The feed ramps out, within the acceleration limit, and the saw runs on."""
        self.run(max(0.0, cause_s + within_s - self.bench.time_s) + self.turn_s)
        self.reacted("last step", cause_s, self.bench.last_step_s, within_s)
        self.keeps_acceleration(cause_s - 0.02)
        return self.expect(State.READY)

    def keeps_acceleration(self, since_s: float) -> None:
        peak, limit = self.peak_accel_m_s2(since_s), self.limits.accel_limit_m_s2
        check(peak <= limit, f"the steps accelerate at {peak:.1f} m/s²; the limit is {limit:.1f}")

    def slows(self, limit: Limit, cause: float | Moment, within_s: float, timeout_s: float = 0.0) -> Status:
        """The lamp lights and the feed falls, with no fault."""
        self.reacted("lamp", cause, self.await_output(Output.LAMP, True, timeout_s + within_s + 0.1), within_s)
        status = self.host.wait_until(lambda now: now.limit == limit and now.feed_percent < 98, 1.0)
        check(status.limit == limit, f"limited by {status.limit.name}, not {limit.name}")
        return self.expect(State.FEEDING, WARNING)

    def feeds(self, percent: float = 100.0, turns: int = 2, within_percent: float = 0.5) -> None:
        """Over whole turns of the true crank, the pulses add up to this share of the feed."""
        start_rad = self.saw.crank_rad + 0.1
        first, last = (
            self.when(lambda end=start_rad + math.tau * n: self.saw.crank_rad >= end)  # type: ignore[misc]
            for n in (0, turns)
        )
        self.host.wait(turns * self.turn_s + 0.03)
        check(self.status().state == State.FEEDING, f"it is not feeding: {self.status().as_dict()}")
        assert first.time_s is not None
        assert last.time_s is not None
        # A rig's plant moves in steps of 1 ms, so the two moments are not quite whole turns apart. Only that rest
        # comes from the compiled law; the turns' feed is the machine file's.
        ends_rad = np.array([first.crank_rad, last.crank_rad - math.tau * turns])
        rest_mm = np.diff(self.bench.configuration.law.position_mm(ends_rad))[0]
        found = 100 * self.fed_mm(first.time_s, last.time_s) / (turns * self.machine.feed.per_rev_mm + rest_mm)
        # Each end is known to a tick, in which the law moves up to three times its mean.
        slack = within_percent + 300 * self.tick_s / (turns * self.turn_s)
        check(abs(found - percent) <= slack, f"it feeds at {found:.2f} %, not {percent:.2f} %")

    def regains_full_feed(self, timeout_s: float = 5.0) -> None:
        self.host.wait_until(lambda now: now.feed_percent == 100 and now.outputs == RUNNING, timeout_s)
        self.expect(State.FEEDING)
        self.feeds(turns=1)

    def holds_while_cause_lasts(self) -> None:
        fault, outputs = self.status().fault, self.outputs
        self.run(QUIET_S)
        self.refuses(self.host.reset, Result.CAUSE_PRESENT)
        self.expect(State.FAULT, outputs, fault)

    def recover(self, settle_s: float = 0.0) -> None:
        """With the cause gone: still latched, deaf to start, no motion on a reset, and sawing again after a start."""
        since_s, fault, outputs = self.bench.time_s, self.status().fault, self.outputs
        if abs(self.saw.rpm - self.machine.frame.rpm) > 0.05 * self.machine.frame.rpm:
            self.saw.set_rpm(self.machine.frame.rpm)  # in place of a minute's coast and run-up
            settle_s += 0.1
        self.bench.press(Panel.START)
        self.run(QUIET_S + settle_s)
        self.expect(State.FAULT, outputs, fault)
        self.host.reset()
        self.restart(since_s)

    def restart(self, still_since_s: float) -> None:
        self.await_state(State.READY)
        self.run(0.05)
        check(self.still_since(still_since_s), "the feed moved with no start")
        self.bench.press(Panel.START)
        started_s = self.bench.time_s
        self.run(self.ramp_s + self.turn_s)
        status = self.status()
        check(status.state == State.FEEDING, f"{status.state.name} after a new start. {status.diagnosis or ''}")
        check(RUNNING in self.outputs, f"the outputs are {self.outputs!r} after a new start")
        check(self.fed_mm(started_s) > 0.2 * self.machine.feed.per_rev_mm, "no feed after a new start")
