"""The optimal feed law on the example machine: its gains, and the CPU time to solve it."""

import sys
import time

from framesaw.shared.methods.feed import SawGeometry, constant_law, evaluate
from framesaw.shared.methods.kerf import WholeKerf
from framesaw.shared.methods.optimal import LawLimits, laws_for_rates

SAW, FEED_MM, RPM = SawGeometry(600, 2000, 26), 46, 320


def solving_s(limits: LawLimits) -> float:
    start = time.process_time()
    laws_for_rates.__wrapped__(SAW, FEED_MM, RPM, limits)
    return time.process_time() - start


def main() -> int:
    times = {
        "four laws, with SciPy's import": solving_s(LawLimits(11.1)),
        "four laws again": solving_s(LawLimits(11.0)),
        "for a set overhang": solving_s(LawLimits(11.1, overhang_mm=23)),
        "with 12 harmonics": solving_s(LawLimits(11.1, harmonics=12)),
    }
    laws = laws_for_rates(SAW, FEED_MM, RPM, LawLimits(11.1))[0], constant_law(FEED_MM)
    (kerf, plain_kerf), (paper, plain) = (
        (WholeKerf(law, SAW) for law in laws),
        (evaluate(law, SAW, RPM) for law in laws),
    )
    gains = {
        "thickest chip below constant feed": (kerf.thickest_chip_mm / plain_kerf.thickest_chip_mm, 60),
        "deepest scrape below constant feed": (kerf.deepest_scrape_mm / plain_kerf.deepest_scrape_mm, 59),
        "the paper's chip, likewise": (paper.peak_chip_mm / plain.peak_chip_mm, 49),
        "the paper's scrape, likewise": (paper.scrape_mm / plain.scrape_mm, 74),
    }
    chip_mm = kerf.thickest_chip_mm
    rows = [("thickest chip of any tooth", f"{chip_mm:.2f} mm", "at most 2.20 mm", chip_mm <= 2.2)]
    for name, (share, least) in gains.items():
        rows.append((name, f"{100 * (1 - share):.1f} %", f"at least {least} %", 100 * (1 - share) >= least))
    rows += [(name, f"{seconds:.2f} s CPU", "under 2 s", seconds < 2) for name, seconds in times.items()]
    print("Optimal feed law (float reference)")
    for name, figure, target, met in rows:
        print(f"  {name:<36}{figure:>12}   {target:<17}{'ok' if met else 'MISSED'}")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
