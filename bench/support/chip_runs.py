"""Runs of the flashed firmware on the emulated Pico, measured at its pins and on its serial port."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from framesaw.hil.chip.bench import PICO_W_HEAP_BYTES, ChipBench
from framesaw.hil.chip.pico import TIMER_IRQ
from framesaw.hil.plant.sensors import PANEL_AT_REST, AdcFault, Signals
from framesaw.host.errors import UserError
from framesaw.host.link.controller import Controller, connect
from framesaw.host.link.status import Status
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import CAM_TABLE, CONFIG_START, COUNTER_MASK, In, Param
from framesaw.shared.layout.wire import RECORD_WORDS, Extra, Message, Record, Stream

MISS_CYCLES, FAST_MISS_CYCLES = 60, 116  # of the flash cache, at 125 MHz and at 200 MHz

_LEAST_TICK_CYCLES = 3000  # the timer's interrupt also ends sleeps, in a few hundred
_RAMP_S = 1.0


def expect(controller: Controller, state: State) -> Status:
    status = controller.wait_until(lambda now: now.state == state, 4.0)
    if status.state != state:
        raise RuntimeError(f"the controller is {status.state.name}, not {state.name}: {status.diagnosis}")
    return status


@contextmanager
def ready(*settings: str, miss_cycles: int = MISS_CYCLES, **options: Any) -> Iterator[tuple[ChipBench, Controller]]:
    with ChipBench(load_machine(None, settings), flash_miss_cycles=miss_cycles, **options) as bench:
        controller = connect(bench.open_port())
        expect(controller, State.READY)
        yield bench, controller


class TickRun(NamedTuple):
    cycles: NDArray[np.int64]  # of each, from entry to return
    missed: int
    dropped_records: int
    busy_share: float  # of the processor, the main loop included


def run_ticks(*settings: str, seconds: float, stream: Stream = Stream.TICKS, miss_cycles: int = MISS_CYCLES) -> TickRun:
    """Start, feed, change the rate, stop, start again and trip."""
    with ready(*settings, miss_cycles=miss_cycles) as (bench, controller):
        pico, tick_us = bench.pico, bench.configuration.param(Param.TICK_US)
        controller.subscribe(stream)
        pico.log_interrupts()
        began = pico.state
        controller.start()
        frames = list(controller.frames(seconds))
        controller.set_rate(60)
        frames += controller.frames(0.5)
        controller.stop()
        expect(controller, State.READY)
        controller.start()
        frames += controller.frames(0.5)
        feeding = expect(controller, State.FEEDING)
        bench.plant.cells[0].added = bench.configuration.limits.trip_torque_nm
        frames += controller.frames(0.02)  # after that the fault is written to flash, which stops the tick
        ended = pico.state
        ticks = [entry for entry in pico.interrupts if entry.irq == TIMER_IRQ and entry.cycles > _LEAST_TICK_CYCLES]
        expect(controller, State.FAULT)
        frames += controller.frames(0.2)  # what the ring still held
    payload = b"".join(frame.payload for frame in frames if frame.kind == Message.TICKS)
    numbers = np.frombuffer(payload, "<i4").reshape(-1, RECORD_WORDS)[: len(ticks), Record.TICK]
    dropped = int(np.sum((np.diff(numbers) & COUNTER_MASK) - 1))
    if stream == Stream.TICKS:
        dropped = max(dropped, len(ticks) - len(numbers))
    due = round((ticks[-1].time_s - ticks[0].time_s) * 1e6 / tick_us) + 1
    missed = max(due - len(ticks), feeding.extra(Extra.OVERRUNS))
    busy_share = (ended.busy_cycles - began.busy_cycles) * 1e9 / ended.processor_hz / (ended.time_ns - began.time_ns)
    return TickRun(np.array([entry.cycles for entry in ticks]), missed, dropped, busy_share)


@dataclass
class _Overload:
    """The plant, with a torque put on its cell from `since_s` on."""

    bench: ChipBench
    top_nm: float
    nm_per_s: float
    since_s: float = math.inf

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        cell, climbed_s = self.bench.plant.cells[0], self.bench.saw.time_s + dt_s / 2 - self.since_s
        torque_nm = min(self.top_nm, self.nm_per_s * climbed_s)
        cell.stuck_counts = cell.zero_counts + torque_nm * cell.counts_per_unit if climbed_s > 0 else None
        return self.bench.plant.step(dt_s, steps, outputs)


def trip_times_s(share_of_trip: float, trials: int, climbing: bool = False) -> list[float]:
    """From when the ADC's input passes the trip torque, on its way to this share of it, until the permit pin falls.

    It steps there, or climbs as fast as the coupling can wind up.
    """
    times_s = []
    # The torque is on the cell alone, which the twist and the jam trip would notice. It meets the tick in every phase.
    with ready("encoders.drive=none", "jam.enabled=false", step_us=237) as (bench, controller):
        saw, trip_nm = bench.saw, bench.configuration.limits.trip_torque_nm
        saw.imposed_rpm = lambda *_: bench.file.machine.frame.rpm
        controller.subscribe(Stream.TICKS)
        nm_per_s = saw.crank_rad_s * saw.stiffness_nm_per_rad if climbing else math.inf
        bench.world = overload = _Overload(bench, share_of_trip * trip_nm, nm_per_s)
        for _ in range(trials):
            overload.since_s = bench.time_s
            passed_s = bench.time_s + trip_nm / nm_per_s
            controller.wait(passed_s + 0.01 - bench.time_s)
            overload.since_s = math.inf
            if expect(controller, State.FAULT).fault != Fault.OVERLOAD:
                raise RuntimeError(f"not an overload: {controller.status().diagnosis}")
            opened_s = next(t for t, outputs in bench.output_changes if t > passed_s and not outputs & Output.PERMIT)
            times_s.append(opened_s - passed_s)
            controller.wait(0.6)
            controller.reset()
            controller.wait_until(lambda status: Output.PERMIT in status.outputs, 2.0)
            controller.wait(0.05)
    return times_s


class LawWatch:
    """Holds the step pins against the float law, at the plant's own crank angle, one servo lag ahead."""

    def __init__(self, bench: ChipBench) -> None:
        self._bench = bench
        self._crank: list[tuple[float, float]] = []
        self._steps: list[float] = []
        bench.step_times_s.clear()
        bench.watchers.append(self._note)

    def _note(self, *_: object) -> None:
        bench = self._bench
        self._crank.append((bench.saw.time_s, bench.saw.crank_rad))
        self._steps += bench.step_times_s
        bench.step_times_s.clear()

    def errors_mm(self, from_s: float, to_s: float) -> NDArray[np.float64]:
        """Just before and just after each step. They share one unknown offset: where the ramp left the log."""
        machine, times_s = self._bench.file.machine, np.array(self._steps)
        angles_rad = np.interp(times_s + machine.servo.lag_ms / 1000, *np.transpose(self._crank))
        after_mm = np.arange(len(times_s)) / machine.servo.steps_per_mm
        after_mm -= self._bench.configuration.command.position_mm(angles_rad)
        after_mm = after_mm[(times_s >= from_s) & (times_s < to_s)]
        return np.concatenate([after_mm, after_mm - 1 / machine.servo.steps_per_mm])


def _start_by_button(bench: ChipBench, controller: Controller) -> LawWatch:
    bench.press(Panel.START)
    controller.wait(_RAMP_S)
    return LawWatch(bench)


class Disturbed(NamedTuple):
    law_error_mm: float
    longest_gap_us: float  # between ticks


def disturbances() -> dict[str, Disturbed]:
    """One cut with full telemetry. Every part's error is taken from the offset of the first, so a lost step shows."""
    with ready() as (bench, controller):
        controller.subscribe(Stream.TICKS)
        watch = _start_by_button(bench, controller)
        bench.pico.log_interrupts()
        marks_s = [bench.time_s]
        controller.wait(2.0)
        marks_s.append(bench.time_s)
        for _ in range(20):
            controller.info()  # the board collects its garbage to count the free heap
        marks_s.append(bench.time_s)
        bench.run(4.0)
        marks_s.append(bench.time_s)
        bench.run(0.02)
        if expect(controller, State.FEEDING).extra(Extra.OVERRUNS) or bench.pico.state.boots != 1:
            raise RuntimeError("a tick was missed")
        ticks = [entry for entry in bench.pico.interrupts if entry.irq == TIMER_IRQ]
    ticks_s = np.array([entry.time_s for entry in ticks if entry.cycles > _LEAST_TICK_CYCLES])
    offset_mm = np.mean(watch.errors_mm(marks_s[0], marks_s[1]))
    results = {}
    for name, from_s, to_s in zip(("steady", "collecting", "unread"), marks_s, marks_s[1:], strict=False):
        gaps_s = np.diff(ticks_s[(ticks_s >= from_s) & (ticks_s < to_s)])
        results[name] = Disturbed(np.max(np.abs(watch.errors_mm(from_s, to_s) - offset_mm)), 1e6 * gaps_s.max())
    return results


class FastSteps(NamedTuple):
    peak_hz: float  # over 1000 steps
    lost: int
    shortest_pulse_us: float


def fastest_steps() -> FastSteps:
    """A machine file must stay under 90 % of the top rate, so the cam is stretched after compiling, to reach it."""
    with ready("servo.steps_per_mm=200") as (bench, controller):
        words = np.array(bench.configuration.memory())
        words[CAM_TABLE:] += words[CAM_TABLE:] // 4
        Memory(words).cam.slow_laws = 0  # they would end short of the stretched one
        bench.saw.hardness = 0.7
        controller.push(replace(bench.configuration, words=words[CONFIG_START:].tobytes()))
        expect(controller, State.READY)
        controller.subscribe(Stream.TICKS)
        controller.start()
        controller.wait(_RAMP_S + 0.5)
        controller.stop()
        sent = expect(controller, State.READY).position_steps
        assert bench.wires.stepper
        times_s, timing = np.array(bench.step_times_s), bench.wires.stepper.timing()
        shortest_s = min(timing.high_s, timing.low_s)
        return FastSteps(
            round(1000 / np.min(times_s[1000:] - times_s[:-1000]), -1), sent - bench.position_steps, 1e6 * shortest_s
        )


@dataclass
class _Race:
    """All three encoders at a set rate, the middle one backwards."""

    edges_per_s: float = 0.0
    position: float = 0.5

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        self.position += self.edges_per_s * dt_s
        at = self.position
        return Signals(at, -at, at + 1, None, (0.0, 0.0, 0.0, 0.0), PANEL_AT_REST, AdcFault.NONE)


def counts_lost(edges_per_s: float) -> int:
    """Out for 0.3 s; then out again, and straight back."""
    with ChipBench(flash_miss_cycles=MISS_CYCLES) as bench:
        bench.world = race = _Race()
        controller = connect(bench.open_port())
        controller.subscribe(Stream.TICKS)

        def misses() -> NDArray[np.int64]:
            controller.wait(0.1)
            words, at = controller.status().words, race.position
            counted = np.array([words[In.CRANK], words[In.OTHERS], words[In.OTHERS] >> 16])
            return np.array(counted - [math.floor(at), math.floor(-at), math.floor(at + 1)], np.int64)

        before, lost = misses(), 0
        for legs in ([(1, 0.3)], [(1, 0.1), (-1, 0.2)]):
            for sign, seconds in legs:
                race.edges_per_s = sign * edges_per_s
                controller.wait(seconds)
            race.edges_per_s = 0
            lost += int(np.abs((misses() - before).astype(np.int16)).sum())
        return lost


def free_heap_bytes(seconds: int) -> list[int]:
    """Once a second, while feeding with full telemetry."""
    with ready() as (_, controller):
        controller.subscribe(Stream.TICKS)
        controller.start()
        free = []
        for _second in range(seconds):
            for _frame in controller.frames(1.0):
                pass
            free.append(int(controller.info()["heap_free_bytes"]))
        expect(controller, State.FEEDING)
        return free


def pushes_in_a_row(most: int) -> int:
    """How many different configurations a board with a Pico W's heap takes, after it has streamed."""
    with ready(heap_bytes=PICO_W_HEAP_BYTES) as (_, controller):
        controller.subscribe(Stream.TICKS)
        controller.wait(0.3)
        for done in range(most):
            try:
                controller.push(compile_machine(load_machine(None, [f"servo.lag_ms={3 + done}"])))
            except UserError as refusal:
                print(refusal, file=sys.stderr)
                return done
            expect(controller, State.READY)
        return most
