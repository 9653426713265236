"""`make soak`: knotty logs in a noisy mill on the simulated bench, through the real logger, then the cross-check.

The first run has no real fault, and must not stop. In the second, real faults are struck into the same noise.
"""

import argparse
import math
import random
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from framesaw.hil.acceptance.lasting import LASTING_FAULTS, LastingFault
from framesaw.hil.acceptance.operator import Operator, check
from framesaw.hil.plant.noise import Noise
from framesaw.hil.plant.timber import random_logs
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.check.feed import slower_laws_mm
from framesaw.host.link import Refused, connect
from framesaw.host.log.recording import Recording
from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, S
from framesaw.shared.reference.feed import feed_increments_mm

_SETTINGS = ("adaptive.enabled=true", "feed.per_rev_mm=45.677")  # not a whole number of steps in a turn
_DRIFT_MM = 0.1
_GROWTH_MB = 10.0
_SLICES = 60
_NOISE = Noise()
_ARMED_S = 2.0
_SOFT_START_NM = 2000.0
_WOOD_AHEAD_MM = 1200


class SoakFigure(NamedTuple):
    name: str
    found: str
    wanted: str
    met: bool


class DriftMeter:
    """The laws at the plant's crank angle and the rate in force, summed in floats beside the pulses.

    Run-out is in that angle, since no controller can know of it. Shaking and lost counts are not.
    """

    def __init__(self, bench: SimBench) -> None:
        configuration = bench.configuration
        self._bench, self._slower_mm = bench, slower_laws_mm(configuration)
        self._lead_s = derive(bench.file).feed.lead_s + STEP_DELAY_S
        self._rows: list[tuple[float, float, int]] = []
        self._due_mm = 0.0
        bench.watchers.append(self._note)

    def _note(self, *_: float) -> None:
        saw = self._bench.saw
        self._rows.append((saw.crank_rad, saw.crank_rad_s, self._bench.app.controller.memory[S.SCALE]))

    def error_mm(self) -> float:
        """Pulses less law, since the start."""
        bench, mounting, tick_s = self._bench, self._bench.plant.crank_mounting, self._bench.configuration.scales.tick_s
        angle_rad, rad_s, rate = np.array(self._rows).T
        del self._rows[:-1]
        aim_rad = angle_rad + rad_s * self._lead_s
        aim_deg = np.degrees(aim_rad) + mounting.runout_deg * np.sin(aim_rad + mounting.runout_phase_rad)
        zeros, command = np.zeros(len(rate)), bench.configuration.command
        self._due_mm += feed_increments_mm(command, aim_deg, zeros, rate / ONE, zeros, tick_s, 0, self._slower_mm).sum()
        return float(bench.position_steps * bench.saw.mm_per_step - self._due_mm)


def _noisy_bench(seed: int, noise: Noise) -> SimBench:
    """The board's 30-bit clock wraps early, so that a short soak crosses it too."""
    file = load_machine(None, _SETTINGS)
    return SimBench(file, seed=seed, logs=random_logs(seed), noise=noise, clock_us=COUNTER_MASK - 3_000_000)


def soak(minutes: float, path: Path, seed: int = 1, noise: Noise = _NOISE) -> list[SoakFigure]:
    """Saws for this long with no real fault, and logs every tick to `path`."""
    bench = _noisy_bench(seed, noise)
    host = connect(bench.open_port())
    host.wait_until(lambda now: now.state == State.READY, 5.0)
    meter, process = DriftMeter(bench), psutil.Process()
    errors_mm, sizes_mb = [], []
    with Recording(host, path, keep_free_mb=0) as recording:
        with suppress(Refused):  # a fault that came first is a false stop like any other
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
    counted = sum(last.disturbances.values())
    ticks = last.words[S.TICK] - first_tick
    lost_steps = bench.position_steps - host.status().position_steps
    drift_mm, fed_m = max(map(abs, errors_mm)), bench.saw.commanded_mm / 1000
    growth_mb = max(sizes_mb[_SLICES // 6 :]) - sizes_mb[_SLICES // 6]
    return [
        SoakFigure("Sawn", f"{bench.saw.cut.logs_sawn} logs, {fed_m:.1f} m, {turns:.0f} turns", "", fed_m > 0),
        SoakFigure("Disturbances struck", str(bench.mill.struck.total() if bench.mill else 0), "", True),
        SoakFigure("Disturbances counted", str(counted), "some", counted > 0),
        SoakFigure("False stops", str(recording.faults), "0", not recording.faults and last.state == State.FEEDING),
        SoakFigure("Pulses against the controller's count", f"{lost_steps} steps", "0", not lost_steps),
        SoakFigure(
            "Pulses against the law, at worst", f"{drift_mm:.3f} mm", f"≤ {_DRIFT_MM} mm", drift_mm <= _DRIFT_MM
        ),
        SoakFigure("Gaps in the log", str(recording.gaps + findings.gaps), "0", not recording.gaps + findings.gaps),
        SoakFigure(
            "Ticks read back and replayed", str(findings.replayed_ticks), f"≥ {ticks}", findings.replayed_ticks >= ticks
        ),
        SoakFigure("Cross-check", "agrees" if findings.ok else str(findings.first_disagreement), "agrees", findings.ok),
        SoakFigure(
            "Memory grown after the first sixth",
            f"{growth_mb:.1f} MB of {max(sizes_mb):.0f}",
            f"≤ {_GROWTH_MB:g} MB",
            growth_mb <= _GROWTH_MB,
        ),
    ]


class _LoggingOperator(Operator):
    recording: Recording

    def run(self, seconds: float) -> None:
        self.recording.run(seconds)

    def run_until(self, condition: Callable[[], object], timeout_s: float) -> bool:
        end_s = self.bench.time_s + timeout_s
        while not condition() and self.bench.time_s < end_s:
            self.run(0.01)
        return bool(condition())


def _saw_until_struck(operator: Operator, fault: LastingFault, dice: random.Random) -> None:
    """From whatever the last fault left, through a reset and a start, to a random moment of the sawing."""
    saw, cut = operator.saw, operator.saw.cut
    if operator.status().state == State.FAULT:
        saw.set_rpm(operator.machine.frame.rpm)  # in place of a minute's coast and run-up
        saw.belt_nm = _SOFT_START_NM  # switched straight onto a coasting saw, the motor truly overloads the coupling
        operator.run(1.0)
        operator.host.reset()
        operator.run(1.5)
        saw.belt_nm = math.inf
    operator.run_until(lambda: operator.status().state in (State.READY, State.FAULT), 5.0)
    operator.run(0.1)
    operator.bench.press(Panel.START, 0.1)
    operator.run(_ARMED_S + dice.uniform(0, 2))
    if fault.needs_wood:
        operator.run_until(lambda: all(cut.wood_at(cut.front_mm + mm) for mm in range(-200, _WOOD_AHEAD_MM, 20)), 30)
    status = operator.status()
    check(status.state == State.FEEDING, f"a false stop before it: {status.fault.name.lower()}")


def soak_with_faults(
    rounds: int, path: Path, seed: int = 2, noise: Noise = _NOISE, faults: Sequence[LastingFault] = LASTING_FAULTS
) -> list[SoakFigure]:
    """Strikes each fault once in a round, in a random order. The first that is not caught as stated ends the run."""
    operator, dice = _LoggingOperator(_noisy_bench(seed, noise)), random.Random(seed)
    order = [fault for _ in range(rounds) for fault in dice.sample(faults, len(faults))]
    failures = []
    with Recording(operator.host, path, keep_free_mb=0) as operator.recording:
        for done, fault in enumerate(order):
            print(f"\r{done} of {len(order)} faults", end="", file=sys.stderr)
            try:
                _saw_until_struck(operator, fault, dice)
                fault.is_caught(operator)
            except (AssertionError, Refused) as failure:
                failures.append(SoakFigure(fault.name, f"at {operator.now_s:.2f} s: {failure}", "", False))
                break
    print("\nCross-checking the log", file=sys.stderr)
    figures, findings = [], check_log(path)
    for fault in faults:
        times_ms = [1000 * each.seconds for each in operator.reactions if each.what == fault.name]
        found = f"{len(times_ms)} in {min(times_ms):.1f} to {max(times_ms):.1f} ms" if times_ms else "none"
        met = len(times_ms) == rounds and max(times_ms) <= 1000 * fault.within_s
        figures.append(SoakFigure(fault.name, found, f"≤ {1000 * fault.within_s:g} ms", met))
    verdict = "agrees" if findings.ok else str(findings.first_disagreement)
    return [*figures, *failures, SoakFigure("Cross-check", verdict, "agrees", findings.ok)]


def _show(title: str, figures: list[SoakFigure]) -> bool:
    print(title)
    for name, found, wanted, met in figures:
        print(f"  {name:<40}{found:<36}{wanted:<14}{'ok' if met else 'MISSED'}", flush=True)
    return all(figure.met for figure in figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60.0, help="of simulated time, in the first run")
    parser.add_argument("--rounds", type=int, help="of all the faults, in the second. Default: one for 10 minutes")
    parser.add_argument("--seed", type=int, default=1, help="of the logs, the noise and the faults")
    options = parser.parse_args()
    if not 0 < options.minutes < math.inf:
        parser.error("--minutes must be above 0")
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be 1 or more")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "soak.mcap"
        met = _show("In the noisy mill (simulator)", soak(options.minutes, path, options.seed))
        path.unlink()
        rounds = options.rounds or math.ceil(options.minutes / 10)
        met &= _show("Real faults in the same noise", soak_with_faults(rounds, path, options.seed + 1))
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
