"""`make soak`: an hour of knotty logs on the simulated bench, through the real logger, then the cross-check."""

import argparse
import math
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from framesaw.hil.plant.timber import random_logs
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import connect
from framesaw.host.log.recording import Recording
from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, S

_SETTINGS = ("adaptive.enabled=true", "feed.per_rev_mm=45.677")  # not a whole number of steps in a turn
_DRIFT_MM = 0.1
_GROWTH_MB = 10.0
_SLICES = 60


class Figure(NamedTuple):
    name: str
    found: str
    wanted: str
    met: bool


class DriftMeter:
    """The law at the plant's true crank angle, times the rate in force, summed in floats beside the pulses."""

    def __init__(self, bench: SimBench) -> None:
        self._bench, self._law = bench, bench.configuration.law
        self._lead_s = bench.file.machine.servo.lag_ms / 1000 + STEP_DELAY_S
        self._angles_rad: list[float] = []
        self._scales: list[int] = []
        self._due_mm = 0.0
        bench.watchers.append(self._note)

    def _note(self, *_: float) -> None:
        saw = self._bench.saw
        self._angles_rad.append(saw.crank_rad + saw.crank_rad_s * self._lead_s)
        self._scales.append(self._bench.app.controller.memory[S.SCALE])

    def error_mm(self) -> float:
        """Pulses less law, since the start."""
        rises_mm = np.diff(self._law.position_mm(np.array(self._angles_rad)))
        self._due_mm += float(rises_mm @ np.array(self._scales[1:])) / ONE
        del self._angles_rad[:-1], self._scales[:-1]
        return self._bench.position_steps * self._bench.saw.mm_per_step - self._due_mm


def soak(minutes: float, path: Path, seed: int = 1) -> list[Figure]:
    # The board's 30-bit clock wraps early, so that a short soak crosses it too.
    bench = SimBench(
        load_machine(None, _SETTINGS), seed=seed, logs=random_logs(seed), clock_us=COUNTER_MASK - 2_000_000
    )
    host = connect(bench.open_port())
    host.wait_until(lambda now: now.state == State.READY, 3.0)
    meter, process = DriftMeter(bench), psutil.Process()
    errors_mm, sizes_mb = [], []
    with Recording(host, path, keep_free_mb=0) as recording:
        host.start()
        first_tick, first_rad = host.status().words[S.TICK], bench.saw.crank_rad
        for done in range(1, _SLICES + 1):
            for _ in range(math.ceil(minutes)):
                recording.run(minutes / math.ceil(minutes) * 60 / _SLICES)
                errors_mm.append(meter.error_mm())
            sizes_mb.append(process.memory_info().rss / 1e6)
            print(f"\r{done * minutes / _SLICES:.0f} of {minutes:g} simulated minutes", end="", file=sys.stderr)
        last = host.status()
        host.stop()
        recording.run(0.5)
    print("\nCross-checking the log", file=sys.stderr)
    findings = check_log(path)

    turns = (bench.saw.crank_rad - first_rad) / math.tau
    ticks = last.words[S.TICK] - first_tick
    lost_steps = bench.position_steps - host.status().position_steps
    drift_mm, fed_m = max(map(abs, errors_mm)), bench.saw.commanded_mm / 1000
    growth_mb = max(sizes_mb[_SLICES // 6 :]) - sizes_mb[_SLICES // 6]
    return [
        Figure("Sawn", f"{bench.saw.cut.logs_sawn} logs, {fed_m:.1f} m, {turns:.0f} turns", "", fed_m > 0),
        Figure("False trips", str(recording.faults), "0", not recording.faults and last.state == State.FEEDING),
        Figure("Pulses against the controller's count", f"{lost_steps} steps", "0", not lost_steps),
        Figure("Pulses against the law, at worst", f"{drift_mm:.3f} mm", f"≤ {_DRIFT_MM} mm", drift_mm <= _DRIFT_MM),
        Figure("Gaps in the log", str(recording.gaps + findings.gaps), "0", not recording.gaps + findings.gaps),
        Figure(
            "Ticks read back and replayed", str(findings.replayed_ticks), f"≥ {ticks}", findings.replayed_ticks >= ticks
        ),
        Figure("Cross-check", "agrees" if findings.ok else str(findings.first_disagreement), "agrees", findings.ok),
        Figure(
            "Memory grown after the first sixth",
            f"{growth_mb:.1f} MB of {max(sizes_mb):.0f}",
            f"≤ {_GROWTH_MB:g} MB",
            growth_mb <= _GROWTH_MB,
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0, help="of simulated time")
    minutes = parser.parse_args().minutes
    if not 0 < minutes < math.inf:
        parser.error("--minutes must be above 0")
    with tempfile.TemporaryDirectory() as folder:
        figures = soak(minutes, Path(folder) / "soak.mcap")
    for name, found, wanted, met in figures:
        print(f"{name:<40}{found:<36}{wanted:<14}{'ok' if met else 'MISSED'}")
    sys.exit(0 if all(figure.met for figure in figures) else 1)


if __name__ == "__main__":
    main()
