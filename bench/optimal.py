"""The optimal feed law on the example machine: its gains, and the CPU time to solve it."""

import sys
import time

from framesaw.shared.methods.feed import FeedFigures, SawGeometry, constant_law, evaluate
from framesaw.shared.methods.optimal import LawLimits, optimal_law

SAW, FEED_MM, RPM = SawGeometry(600, 2000, 26), 46, 320


def solve(limits: LawLimits) -> tuple[FeedFigures, float]:
    start = time.process_time()
    law = optimal_law(SAW, FEED_MM, RPM, limits).law
    seconds = time.process_time() - start
    return evaluate(law, SAW, RPM, limits.overhang_mm), seconds


def main() -> int:
    figures, first_s = solve(LawLimits(11.1))
    constant = evaluate(constant_law(FEED_MM), SAW, RPM)
    gains = {
        "peak chip below constant feed": (100 * (1 - figures.peak_chip_mm / constant.peak_chip_mm), 49),
        "scrape below constant feed": (100 * (1 - figures.scrape_mm / constant.scrape_mm), 74),
    }
    times = {
        "first solve, with SciPy's import": first_s,
        "next solve": solve(LawLimits(11.1))[1],
        "for a set overhang": solve(LawLimits(11.1, overhang_mm=23))[1],
        "12 harmonics": solve(LawLimits(11.1, harmonics=12))[1],
    }
    rows = [(name, f"{gain:.1f} %", f"at least {least} %", gain >= least) for name, (gain, least) in gains.items()]
    rows += [(name, f"{seconds:.2f} s CPU", "under 2 s", seconds < 2) for name, seconds in times.items()]
    print("Optimal feed law (float reference)")
    for name, figure, target, met in rows:
        print(f"  {name:<34}{figure:>12}   {target:<15}{'ok' if met else 'MISSED'}")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
