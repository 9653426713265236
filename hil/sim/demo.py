"""The demonstration: a new board is configured, and saws a log with a knot and a jam in it."""

from collections.abc import Callable
from pathlib import Path

from framesaw.hil.plant.timber import Knot, Timber
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link.controller import connect
from framesaw.host.log.entries import Event
from framesaw.host.log.recording import Recording
from framesaw.host.machine.file import MachineFile
from framesaw.shared.layout.codes import State

_LONGEST_TURNS = 220  # the jam comes after about 55, if nothing holds the feed back
_AFTER_TRIP_S = 1.5


def saw_a_log(file: MachineFile, path: Path, seed: int, tell: Callable[[Event], None]) -> None:
    turn_mm = file.machine.feed.per_rev_mm  # the story takes as many strokes on any machine
    knot = Knot(20 * turn_mm, 6.5 * turn_mm, 1.9)
    gap_turns = 12 if file.machine.feed.drive == "none" else 3  # a mill's own feed does not wait for the controller
    timber = Timber(90 * turn_mm, 0.92, 1.15, (knot,), gap_mm=gap_turns * turn_mm, jam_at_mm=48 * turn_mm)
    bench = SimBench(file, seed=seed, logs=[timber], configured=False)
    with connect(bench.open_port()) as controller:
        controller.push(bench.configuration)
        with Recording(controller, path) as recording:
            end_s, started = _LONGEST_TURNS * 60 / file.machine.frame.rpm, False
            while bench.time_s < end_s:
                for entry in recording.poll():
                    if isinstance(entry, Event):
                        tell(entry)
                        end_s = min(end_s, bench.time_s + _AFTER_TRIP_S) if entry.kind == "fault" else end_s
                if not started and recording.listener.status and recording.listener.status.state == State.READY:
                    controller.start()
                    started = True
