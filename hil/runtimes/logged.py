"""A run of the simulated bench as the host logs it, to play again on another runtime."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass

from framesaw.hil.runtimes.compare import Difference, Twins, streaming_tape
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.builder.modules import built_control
from framesaw.host.link.controller import connect
from framesaw.host.link.parser import Frame
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.file import MachineFile, load_machine
from framesaw.shared.layout.codes import Panel, Sense, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import INPUT_WORDS, MAILBOX
from framesaw.shared.layout.wire import RECORD_WORDS, RING_TICKS, TAPE_RING, Message, Record, Stream, Tape

_FEWEST_SENSORS = ["board.chip=esp32s3", "loads.torque.source=none", "board.pins.reset=48"]


@dataclass(frozen=True)
class LoggedRun:
    memory: "array[int]"  # before the first tick
    records: "list[array[int]]"


def log_a_run(file: MachineFile | None = None, *, feed_s: float, from_boot: bool) -> LoggedRun:
    """The feed is started, cuts for a while, and is tripped by a shock on the coupling. A reset is refused."""
    with SimBench(file) as bench, connect(bench.open_port()) as controller:
        if from_boot:
            controller.subscribe(Stream.TICKS)
        controller.wait_until(lambda status: status.state == State.READY, 3.0)
        if not from_boot:
            controller.subscribe(Stream.TICKS)
        controller.start()
        controller.wait(feed_s)
        bench.plant.cells[0].added = 1.5 * bench.configuration.limits.trip_torque_nm
        bench.plant.set_input(Panel.RESET, True)
        frames = list(controller.frames(0.05))
    return logged_run(bench.configuration, frames)


def logged_run(configuration: Configuration, frames: list[Frame]) -> LoggedRun:
    """Of a stream with no gap."""
    snapshot = array("i", next(frame.payload for frame in frames if frame.kind == Message.SNAPSHOT))
    memory = configuration.memory()
    memory[: len(snapshot)] = snapshot
    memory[MAILBOX] = 0  # a waiting command is in the inputs of the tick that took it
    words = array("i", b"".join(frame.payload for frame in frames if frame.kind == Message.TICKS))
    return LoggedRun(memory, [words[at : at + RECORD_WORDS] for at in range(0, len(words), RECORD_WORDS)])


def replay(run: LoggedRun, twins: Twins | None = None) -> "Iterator[array[int]]":
    """The memory after each tick, once its record has matched the log. It runs the built source, or else `twins`."""
    m, tape = run.memory[:], streaming_tape()
    stages = dict(zip(("tick", "record"), built_control(), strict=True))
    call = twins.call if twins else lambda name, *arrays: stages[name](*arrays)
    for logged in run.records:
        m[:INPUT_WORDS] = logged[:INPUT_WORDS]
        at = TAPE_RING + tape[Tape.HEAD] % RING_TICKS * RECORD_WORDS
        call("tick", m)
        call("record", m, tape)
        tape[Tape.TAIL] = tape[Tape.HEAD]
        if tape[at : at + RECORD_WORDS] != logged:
            raise Difference(f"tick {logged[Record.TICK]} differs from the log")
        yield m


def turning_points(run: LoggedRun) -> "list[array[int]]":
    """The run's last memory before a tick, for each state, slow job and half of the stroke, an index and a press."""
    found, before = {}, run.memory[:]
    for words in replay(run):
        m = Memory(words)
        before[:INPUT_WORDS] = words[:INPUT_WORDS]
        at_index = m.inputs.force_and_sense & Sense.INDEX
        found[m.guard.state, m.clock.job, m.crank.returning, at_index, m.panel.pressed] = before
        before = words[:]
    return list(found.values())


def edge_starts() -> "list[array[int]]":
    """From a saw with every sensor, and from one with only a crank encoder and a reset button."""
    files = [load_machine(None, settings) for settings in (["adaptive.enabled=true"], _FEWEST_SENSORS)]
    return [memory for file in files for memory in turning_points(log_a_run(file, feed_s=0.42, from_boot=False))]
