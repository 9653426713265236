"""Cycles of each stage's ARM code on a bare Cortex-M0 emulator, over a logged run from boot to an overload trip."""

import sys
from collections import defaultdict
from statistics import mean

from framesaw.hil.runtimes.compare import Twins
from framesaw.hil.runtimes.logged import log_a_run, replay

# The whole interrupt may take 10,000 cycles. On the emulated Pico, the board's own work and MicroPython take 3,400.
OWN_CYCLES_MAX = 10_000 - 3400


def main() -> int:
    twins, run = Twins(), log_a_run(feed_s=2.0, from_boot=True)
    counts: dict[str, list[int]] = defaultdict(list)
    totals = []
    cycles = twins.chip.cycles
    for _ in replay(run, twins):
        totals.append(sum(cycles.values()))
        for name, count in cycles.items():
            counts[name].append(count)
        cycles.clear()
    print(f"The stages as ARM code (Cortex-M0 emulator): {len(totals)} ticks, equal to CPython and the log bit for bit")
    sizes = twins.chip.code_bytes | {"whole tick": sum(twins.chip.code_bytes.values())}
    print(f"  {'cycles':<12}{'calls':>8}{'mean':>8}{'worst':>8}{'bytes':>8}")
    for name, each in (*sorted(counts.items()), ("whole tick", totals)):
        print(f"  {name:<12}{len(each):>8}{mean(each):>8.0f}{max(each):>8}{sizes[name]:>8}")
    met = max(totals) <= OWN_CYCLES_MAX
    print(f"  worst whole tick {max(totals)}, at most {OWN_CYCLES_MAX}: {'ok' if met else 'MISSED'}")
    print("  MicroPython's helpers for calls and division are left out; the emulated Pico's figure includes them.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
