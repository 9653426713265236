"""The jam trip on the simulator: its times, what doubt and noise cost, and what the saw does after it.

One saw runs on, and each trial is a forked copy of it in which the saws wedge. This needs Linux or macOS.
"""

import math
import multiprocessing
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from statistics import median

from framesaw.hil.plant.noise import Noise
from framesaw.hil.plant.timber import Timber, mixed_logs
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.memory import S

ANGLES = 24
WHOLE_MS, HALF_MS = 40, 150
GIVE_UP_S = 0.6
BRAKE = ("board.pins.brake=28",)


@dataclass(frozen=True)
class Case:
    title: str
    settings: tuple[str, ...] = ()
    inertia_share: float = 1.0  # the true inertia, against the machine file's
    runout_deg: float = 0.0
    shake_deg: float = 0.0
    noisy: bool = False
    knotty: bool = False
    judged: bool = False  # against WHOLE_MS and HALF_MS


CASES = (
    Case("clear wood", judged=True),
    Case("true inertia 20 % less", inertia_share=0.8),
    Case("true inertia 20 % more", inertia_share=1.2),
    Case("1° of run-out", runout_deg=1.0, judged=True),
    Case("encoder shakes by 0.02°", shake_deg=0.02),
    Case("encoder shakes by 0.1°", shake_deg=0.1),
    Case("the noisy mill", noisy=True),
    Case("knotty logs, entries and gaps", ("adaptive.enabled=true",), knotty=True),
    Case("1 kHz, as on an ESP32", ("board.chip=esp32",)),
    Case("1024 lines", ("encoders.crank.lines=1024",)),
    Case("no feed-force cell", ("loads.feed_force=none",)),
)


def feeding(case: Case) -> SimBench:
    logs: Iterable[Timber] = mixed_logs(1, most=1.3, length_mm=2000) if case.knotty else [Timber()]
    bench = SimBench(load_machine(None, case.settings), logs=logs, noise=Noise() if case.noisy else None)
    bench.saw.crank_kg_m2 *= case.inertia_share
    if not case.noisy:
        bench.plant.crank_mounting.runout_deg, bench.plant.crank_mounting.shake_deg = case.runout_deg, case.shake_deg
    while bench.app.controller.memory[S.STATE] != State.READY and bench.time_s < 5:
        bench.run(0.1)
    bench.run(0.2)
    bench.press(Panel.START)
    bench.run(4.0)
    return bench


def in_a_copy(trial: Callable[[], float]) -> float:
    context = multiprocessing.get_context("fork")
    result = context.Value("d", math.nan)
    process = context.Process(target=lambda: setattr(result, "value", trial()))
    process.start()
    process.join()
    if process.exitcode:
        raise RuntimeError("a trial failed")
    return float(result.value)


def trip_ms(bench: SimBench, size: float) -> float:
    """From the onset of a jam of `size` times the release torque, to the open permit."""
    if fault := bench.app.controller.memory[S.FAULT]:
        raise RuntimeError(f"{Fault(fault).name} before the jam")
    onset_s, bench.saw.jam_nm, bench.saw.cut.jammed = bench.time_s, size * bench.saw.release_nm, True
    while bench.outputs & Output.PERMIT:
        if bench.time_s > onset_s + GIVE_UP_S:
            return math.inf
        bench.step()
    return 1000 * (bench.output_changes[-1][0] - onset_s)


def strokes_after_trip(bench: SimBench, size: float) -> float:
    if trip_ms(bench, size) == math.inf:
        return math.inf
    saw, tripped_rad = bench.saw, bench.saw.crank_rad
    bench.run(0.3)
    while saw.crank_rad_s > 0:  # the outputs stay as they are, so the saw alone will do
        saw.step(0.001, 0, bench.outputs)
    return (saw.crank_rad - tripped_rad) / math.tau


def least_size_that_lets_go(bench: SimBench) -> float:
    def lets_go(size: float) -> float:
        trip_ms(bench, size)
        for _ in range(1200):
            bench.step()
            if bench.saw.riding_cams:
                return 1
        return 0

    low, high = 0.5, 8.5
    while high - low > 0.1:
        size = (low + high) / 2
        low, high = (low, size) if in_a_copy(partial(lets_go, size)) else (size, high)
    return high


def print_times(case: Case) -> bool:
    bench, times_ms = feeding(case), {1.0: [], 0.5: []}  # type: SimBench, dict[float, list[float]]
    turn_s = 60 / bench.saw.rpm
    for _ in range(ANGLES * (4 if case.knotty or case.noisy else 1)):
        for size, found in times_ms.items():
            found.append(in_a_copy(partial(trip_ms, bench, size)))
        bench.run(turn_s * (1 / ANGLES + (case.knotty or case.noisy)))
    met = max(times_ms[1.0]) <= WHOLE_MS and max(times_ms[0.5]) <= HALF_MS
    cells = (f"{min(found):.0f} / {median(found):.0f} / {max(found):.0f}" for found in times_ms.values())
    verdict = f"at most {WHOLE_MS} and {HALF_MS}: {'ok' if met else 'MISSED'}" if case.judged else ""
    print(f"  {case.title:<32}{next(cells):>18}{next(cells):>18}   {verdict}", flush=True)
    return met or not case.judged


def print_aftermath(title: str, settings: tuple[str, ...]) -> None:
    bench = feeding(Case(title, settings))
    whole, half = (in_a_copy(partial(strokes_after_trip, bench, size)) for size in (1.0, 0.5))
    sizes = []
    for _ in range(4):
        sizes.append(least_size_that_lets_go(bench))
        bench.run(15 / bench.saw.rpm)
    print(
        f"  {title:<32}{whole:>18.1f}{half:>18.1f}   the coupling lets go from {min(sizes):.1f} to {max(sizes):.1f} ×"
    )


def main() -> int:
    print(f"From a jam's onset to the open permit (simulator; {ANGLES} crank angles; least / median / most, ms)")
    print(f"  {'':<32}{'release torque':>18}{'half of it':>18}")
    met = [print_times(case) for case in CASES]
    print("Strokes after the trip, while the jam holds")
    print_aftermath("no jam trip", ("jam.enabled=false",))
    print_aftermath("no brake", ())
    print_aftermath("a brake of 8 kN·m", BRAKE)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
