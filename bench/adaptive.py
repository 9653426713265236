"""Metres an hour on the simulator, in the noisy mill: adaptive feed, the best fixed feed, and a knowing sawyer.

All three saw the same logs with their gaps, and must keep the same limits as the plant measures them.
`python bench/adaptive.py [CASE ...] [--seed N]` runs some of the cases. Adaptive feed was tuned on seeds 101 and 102.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import islice

from framesaw.hil.plant.noise import Noise
from framesaw.hil.plant.timber import mixed_logs
from framesaw.hil.sim.trial import (
    SawnLog,
    best_fixed_rate,
    best_rate_for_each,
    metres_an_hour,
    rates_of_deep_ends,
    saw_logs,
)
from framesaw.host.machine.mills import mill_file

LEAST_GAIN, LEAST_SHARE = 0.20, 0.90  # for the first case
CASES = {  # the feed law, the count of logs, and the least and the greatest depth of cut in mm
    "mixed": ("optimal", 30, 120, 300),
    "like": ("optimal", 6, 230, 270),
    "constant": ("constant", 6, 120, 300),
    "link": ("link", 6, 120, 300),
}


def _line(name: str, logs: list[SawnLog]) -> str:
    shares = {limit: max(log.shares[limit] for log in logs) for limit in logs[0].shares}
    used = ", ".join(f"{limit} {100 * share:.1f}" for limit, share in shares.items())
    return f"  {name:<26}{metres_an_hour(logs):6.1f} m/h   most used of each limit, %: {used}"


def run_case(case: str, seed: int) -> tuple[str, bool]:
    law, count, least_mm, most_mm = CASES[case]
    settings = [f"feed.law={law}", f"frame.max_cut_depth_mm={most_mm}"]
    adapting, fixed = (mill_file("example", [*settings, f"adaptive.enabled={on}"]) for on in ("true", "false"))
    usual_mm = fixed.machine.frame.cut_depth_mm
    logs = list(islice(mixed_logs(seed, least_mm / usual_mm, most_mm / usual_mm), count))

    adaptive = saw_logs(adapting, logs, noise=Noise(), seed=seed)
    most = rates_of_deep_ends(fixed, logs, Noise(), seed)
    rates, sawyer = zip(*best_rate_for_each(fixed, logs, most, Noise(), seed), strict=True)
    doubtful = [at for at, rate in enumerate(rates) if rate < min(most)]
    rate, plain = best_fixed_rate(fixed, logs, min(most), doubtful, Noise(), seed)

    gain, share = (
        metres_an_hour(adaptive) / metres_an_hour(plain) - 1,
        metres_an_hour(adaptive) / metres_an_hour(sawyer),
    )
    kept = max(log.worst_share for log in adaptive) <= 1
    met = kept and (case != "mixed" or (gain >= LEAST_GAIN and share >= LEAST_SHARE))
    reasons = Counter(stroke.limited_by for log in adaptive for stroke in log.strokes)
    held = ", ".join(f"{name} {100 * strokes / reasons.total():.0f}" for name, strokes in reasons.most_common())
    targets = (
        (f" (at least {100 * LEAST_GAIN:.0f})", f" (at least {100 * LEAST_SHARE:.0f})") if case == "mixed" else ("", "")
    )
    lines = [
        f"{case}: {law} law, {count} logs with {least_mm} to {most_mm} mm of cut, seed {seed}",
        _line(f"best fixed feed, {100 * rate:.1f} %", plain),
        _line("knowing sawyer", list(sawyer)),
        _line("adaptive feed", adaptive),
        f"  what held adaptive feed, % of strokes: {held}",
        f"  {100 * gain:+.1f} % on the fixed feed{targets[0]}, {100 * share:.1f} % of the sawyer{targets[1]}, "
        f"limits {'kept' if kept else 'BROKEN'}: {'ok' if met else 'MISSED'}",
    ]
    return "\n".join(lines), met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; default: all")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()}")
    cases, all_met = options.cases or list(CASES), True
    print("Adaptive feed (simulator, the example machine in the noisy mill)", flush=True)
    with ProcessPoolExecutor() as pool:
        for text, met in pool.map(run_case, cases, [options.seed] * len(cases)):
            print(text, flush=True)
            all_met &= met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
