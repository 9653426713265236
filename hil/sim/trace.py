"""Runs the firmware on a recording of a real crank, in place of the plant."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from framesaw.hil.plant.sensors import PANEL_AT_REST, AdcFault, Signals
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.files.trace import Trace, read_trace
from framesaw.host.link.controller import connect
from framesaw.host.log.entries import Event
from framesaw.host.log.recording import Recording
from framesaw.host.machine.file import MachineFile, parse_machine
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import S
from framesaw.shared.methods.feed import Floats

__all__ = ["Trace", "TraceWorld", "read_trace", "replay_trace"]

_LEAD_IN_S = 0.2005  # before the trace, for the board to boot and the link to open
_WINDOW_S = 1.0
# A trace has no such sensors, and its torque need not swing.
_SETTINGS = [
    *(
        f"{section}=none"
        for section in ("encoders.drive", "encoders.log", "loads.feed_force", "loads.clamp", "loads.tension")
    ),
    "loads.torque.min_swing_nm=0",
    "encoders.crank.index_offset_deg=0",
    "encoders.crank.reverse=false",
]


class TraceWorld:
    def __init__(self, trace: Trace, machine: Machine, tick_s: float) -> None:
        self.start_pressed = False
        self._trace, self._tick_s = trace, tick_s
        self._origin_s = float(trace.time_s[0])
        # A smooth curve that never turns back where the recording does not: straight lines would jerk at each point.
        self._curve = PchipInterpolator(trace.time_s - self._origin_s, trace.crank_deg)
        self._counts_per_deg = 4 * machine.encoders.crank.lines / 360
        self._cell = machine.loads.torque
        self._idle_nm = machine.adaptive.idle_nm
        self._tick = -round(_LEAD_IN_S / tick_s)
        self._ahead: list[tuple[float, float]] = []
        self._zero_deg = self._angles_deg(np.array([self._tick * tick_s]))[0] // 360 * 360
        self._turn = 0.0

    def _angles_deg(self, times_s: Floats) -> Floats:
        """Outside the recording the crank keeps the speed of its nearer end."""
        inside_s = np.clip(times_s, 0, self._curve.x[-1])
        return np.asarray(self._curve(inside_s) + self._curve(inside_s, 1) * (times_s - inside_s))

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        self._tick += 1
        if not self._ahead:
            trace = self._trace
            times_s = (self._tick + np.arange(round(_WINDOW_S / self._tick_s), dtype=np.float64)) * self._tick_s
            torques_nm = np.full(len(times_s), self._idle_nm)
            if trace.torque_nm is not None:
                torques_nm = np.interp(times_s + self._origin_s, trace.time_s, trace.torque_nm)
            angles_deg = self._angles_deg(times_s) - self._zero_deg
            self._ahead = list(zip(angles_deg.tolist(), torques_nm.tolist(), strict=True))[::-1]
        angle_deg, torque_nm = self._ahead.pop()
        turn, index_count = angle_deg // 360, None
        if turn > self._turn and self._tick >= 0:
            index_count = round(turn * 360 * self._counts_per_deg)
        self._turn = turn
        counts = self._cell.tare_counts + torque_nm * self._cell.counts_per_nm
        panel = PANEL_AT_REST | (Panel.START if self.start_pressed else 0)
        crank = angle_deg * self._counts_per_deg
        return Signals(crank, 0.0, 0.0, index_count, (counts, 0.0, 0.0, 0.0), int(panel), AdcFault.NONE)


def replay_trace(
    trace: Trace, file: MachineFile, out: Path, progress: Callable[[float], None] | None = None
) -> list[Event]:
    """Write the log, and return its events. The start button is pressed whenever the controller is ready."""
    # The jam trip weighs the crank's slowing against the torque, so a made-up torque would trip it.
    made_up = trace.torque_nm is None and file.machine.loads.torque.is_cell
    file = parse_machine(file.text, file.name, _SETTINGS + ["jam.enabled=false"] * made_up)
    bench = SimBench(file)
    tick_s, first_s, last_s = bench.configuration.scales.tick_s, float(trace.time_s[0]), float(trace.time_s[-1])
    bench.world = world = TraceWorld(trace, file.machine, tick_s)
    memory = bench.app.controller.memory

    def operate(*_: float) -> None:
        world.start_pressed = memory[S.STATE] == State.READY

    bench.watchers.append(operate)
    controller = connect(bench.open_port())
    controller.status()
    bench.run(_LEAD_IN_S - bench.time_s - 2 * tick_s)
    details = {"first_crank_deg": repr(float(trace.crank_deg[0]))}
    events: list[Event] = []
    zero_s = first_s - round(_LEAD_IN_S / tick_s) * tick_s
    with Recording(controller, out, board_zero_s=zero_s, source="replay", details=details, end_s=last_s) as recording:
        while (done_s := bench.time_s - _LEAD_IN_S) < last_s - first_s + 0.02:
            events += [entry for entry in recording.poll(0.02) if isinstance(entry, Event) and entry.time_s <= last_s]
            if progress:
                progress(min(1.0, done_s / (last_s - first_s)))
    return events
