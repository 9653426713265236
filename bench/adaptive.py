"""Adaptive feed on the simulator, against a feed that knows the logs and against the best fixed feed."""

import sys

from framesaw.hil.plant.timber import Timber, random_logs
from framesaw.hil.sim.trial import foresighted_strokes, saw_one_log
from framesaw.host.machine.file import load_machine

SEEDS = (1, 2, 3)
SET_POINT_NM = 2700


def fixed_feed(logs: list[Timber], rate: float) -> tuple[int, float]:
    """Strokes for all the logs, and the peak torque."""
    trials = [saw_one_log(load_machine(), timber, rate) for timber in logs]
    return sum(trial.strokes for trial in trials), max(trial.peak_torque_nm for trial in trials)


def main() -> int:
    file = load_machine(None, ["adaptive.enabled=true", f"adaptive.load_nm={SET_POINT_NM}"])
    logs = [next(random_logs(seed)) for seed in SEEDS]
    trials = [saw_one_log(file, timber) for timber in logs]
    strokes, peak_nm = sum(trial.strokes for trial in trials), max(trial.peak_torque_nm for trial in trials)
    shares = [foresighted_strokes(file, timber) / trial.strokes for timber, trial in zip(logs, trials, strict=True)]

    # Peak torque is nearly linear in the rate, so one secant step finds the rate that equals adaptive feed's peak.
    (_, low_nm), (_, high_nm) = fixed_feed(logs, 0.7), fixed_feed(logs, 0.85)
    rate = 0.7 + 0.15 * (peak_nm - low_nm) / (high_nm - low_nm)
    fixed_strokes, fixed_peak_nm = fixed_feed(logs, rate)
    met = min(shares) >= 0.9
    print(f"Adaptive feed (simulator; {len(logs)} seeded logs of 4 m, set-point {SET_POINT_NM} N·m)")
    listed = ", ".join(f"{100 * share:.1f}" for share in shares)
    print(f"  output against foresight: {listed} %   at least 90   {'ok' if met else 'MISSED'}")
    print(f"  output against the best fixed feed ({100 * rate:.0f} %): {100 * (fixed_strokes / strokes - 1):+.1f} %")
    print(f"  peak torque: {peak_nm:.0f} N·m adaptive, {fixed_peak_nm:.0f} N·m fixed")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
