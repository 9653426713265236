"""The flashed firmware on the emulated Pico with its flash cache, every sensor fitted and every tick streamed."""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from support import chip_runs, chip_viper

from framesaw.hil.chip import install
from framesaw.shared.layout.wire import Stream

TICK_CYCLES_MAX = 10_000
HEAVIEST = ("adaptive.enabled=true", "loads.tension.source=hx711", "encoders.log.distance_mm=-500")
TICK_RATES_HZ = {125: (4000, 5000, 6250, 8000), 200: (4000, 5000, 8000, 10_000)}  # by the clock in MHz
TICK_SECONDS = 10  # the worst tick is a dead centre that meets a cold name cache, so it takes many strokes to find
HEAP_SECONDS = 15
HEAP_WOBBLE_BYTES = 512  # a frame that happens to be queued


class ChipFigure(NamedTuple):
    name: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        return (self.least is None or self.value >= self.least) and (self.most is None or self.value <= self.most)

    def __str__(self) -> str:
        bounds = [f"at {side} {bound:g}" for side in ("least", "most") if (bound := getattr(self, side)) is not None]
        verdict = f"   {', '.join(bounds)}   {'ok' if self.met else 'MISSED'}" if bounds else ""
        return f"  {self.name:<62}{self.value:>10.{0 if self.value % 1 == 0 or self.value > 999 else 3}f}{verdict}"


def quick() -> Iterator[ChipFigure]:
    """For trying a change. The longer runs of `tick` find a slightly worse one."""
    run = chip_runs.run_ticks(seconds=0.6, miss_cycles=0)
    yield ChipFigure(f"no cache: median of {len(run.cycles)} ticks, cycles", float(np.median(run.cycles)))
    yield ChipFigure("no cache: worst tick, entry to return, cycles", run.cycles.max(), most=TICK_CYCLES_MAX)


def tick() -> Iterator[ChipFigure]:
    for name, settings, miss_cycles in (
        ("example, no cache", (), 0),
        ("example", (), chip_runs.MISS_CYCLES),
        ("adaptive, HX711", HEAVIEST, chip_runs.MISS_CYCLES),
    ):
        run = chip_runs.run_ticks(*settings, seconds=TICK_SECONDS, miss_cycles=miss_cycles)
        most = None if miss_cycles else TICK_CYCLES_MAX
        yield ChipFigure(f"{name}: median of {len(run.cycles)} ticks, cycles", float(np.median(run.cycles)))
        yield ChipFigure(f"{name}: worst tick, entry to return, cycles", run.cycles.max(), most=most)
        yield ChipFigure(f"{name}: ticks missed", run.missed, most=0)
        yield ChipFigure(f"{name}: records dropped", run.dropped_records, most=0)


def rate() -> Iterator[ChipFigure]:
    for clock_mhz, miss_cycles, stream, least_hz in (
        (125, chip_runs.MISS_CYCLES, Stream.TICKS, 4000),
        (125, chip_runs.MISS_CYCLES, Stream.STROKES, 4000),
        (200, chip_runs.FAST_MISS_CYCLES, Stream.TICKS, 4000),
        (200, chip_runs.FAST_MISS_CYCLES, Stream.STROKES, 10_000),
    ):
        highest_hz = 0
        for tick_hz in TICK_RATES_HZ[clock_mhz]:
            settings = (f"board.clock_mhz={clock_mhz}", f"board.tick_hz={tick_hz}")
            run = chip_runs.run_ticks(*settings, seconds=1.0, stream=stream, miss_cycles=miss_cycles)
            if run.missed or run.dropped_records:
                break
            highest_hz = tick_hz
        streamed = "every tick streamed" if stream == Stream.TICKS else "strokes only"
        yield ChipFigure(f"{clock_mhz} MHz, {streamed}: highest tick rate that holds, Hz", highest_hz, least=least_hz)


def viper() -> Iterator[ChipFigure]:
    native, bytecode = chip_viper.cycles_per_tick()
    yield ChipFigure("the stages as viper, cycles", native)
    yield ChipFigure("the same source as bytecode, cycles", bytecode)
    yield ChipFigure("ratio", bytecode / native, least=15)


def trip() -> Iterator[ChipFigure]:
    for name, share, climbing, most_ms in (("climbs past", 1.3, True, 1.5), ("steps to 105 % of", 1.05, False, 5)):
        worst_s = max(chip_runs.trip_times_s(share, trials=12, climbing=climbing))
        yield ChipFigure(f"torque {name} the trip, until the permit opens, ms", 1000 * worst_s, most=most_ms)


def law() -> Iterator[ChipFigure]:
    names = {"steady": "steady", "collecting": "through 20 garbage collections", "unread": "host not reading for 4 s"}
    for key, part in chip_runs.disturbances().items():
        yield ChipFigure(f"{names[key]}: step pins from the law, mm", part.law_error_mm, most=0.03)
        yield ChipFigure(f"{names[key]}: longest time between ticks, us", part.longest_gap_us, most=275)


def pulses() -> Iterator[ChipFigure]:
    yield ChipFigure("counts lost at 200,000 edges/s on all three encoders", chip_runs.counts_lost(200e3), most=0)
    run = chip_runs.fastest_steps()
    yield ChipFigure("step rate over 1000 steps, Hz", run.peak_hz, least=100_000)
    yield ChipFigure("steps lost", abs(run.lost), most=0)
    yield ChipFigure("shortest pulse, high or low, us", run.shortest_pulse_us, least=2.5)


def heap() -> Iterator[ChipFigure]:
    free = chip_runs.free_heap_bytes(HEAP_SECONDS)
    third = HEAP_SECONDS // 3
    yield ChipFigure(f"least free heap in {HEAP_SECONDS} s, bytes", min(free), least=60_000)
    lost = max(free[:third]) - max(free[-third:])
    yield ChipFigure("lost from the first third to the last, bytes", lost, most=HEAP_WOBBLE_BYTES)
    yield ChipFigure("with a Pico W's heap: configurations stored in a row", chip_runs.pushes_in_a_row(3), least=3)


PARTS = {part.__name__: part for part in (quick, tick, rate, viper, trip, law, pulses, heap)}


def main(names: list[str]) -> int:
    if not PARTS.keys() >= set(names):
        print(f"usage: chip.py [{' | '.join(PARTS)}]...", file=sys.stderr)
        return 2
    if reason := install.why_unavailable():
        print(f"The emulated Pico's figures are skipped: {reason}")
        return 0
    print(f"The firmware on the emulated Pico, {install.find_image().name}. These are not hardware figures.")
    print(f"A cache miss costs {chip_runs.MISS_CYCLES} cycles at 125 MHz and {chip_runs.FAST_MISS_CYCLES} at 200 MHz.")
    missed = False
    for name in names or list(PARTS)[1:]:
        for figure in PARTS[name]():
            print(figure, flush=True)
            missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
