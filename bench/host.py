"""The simulator, `log`, `check` and `--help`: speed by CPU time, and peak memory on a short and a long run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHORT_S, LONG_S = 20, 160
RUN = """
import sys, time
from framesaw.api import *
from framesaw.hil.plant.timber import random_logs
bench = SimBench(load_machine(None, ["adaptive.enabled=true"]), logs=random_logs(0))
with connect(bench.open_port()) as saw, Recording(saw, sys.argv[1]) as recording:
    recording.run(1)
    saw.start()
    recording.run(float(sys.argv[2]) - 1)
    assert saw.status().state == State.FEEDING and not recording.gaps
"""


def measure(*arguments: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a Python process."""
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> int:
    rows: list[tuple[str, str, str, bool]] = []
    with tempfile.TemporaryDirectory() as folder:
        logs = {seconds: str(Path(folder, f"{seconds}.mcap")) for seconds in (SHORT_S, LONG_S)}
        runs = {
            "simulator with logger": ([measure("-c", RUN, log, str(seconds)) for seconds, log in logs.items()], 2),
            "check": ([measure("-m", "framesaw", "check", log) for log in logs.values()], 5),
        }
        for name, (((_, short_mb), (cpu_s, long_mb)), least) in runs.items():
            rows.append((name, f"{LONG_S / cpu_s:.1f} × real time", f"at least {least}", LONG_S / cpu_s >= least))
            flat = long_mb < min(300, short_mb + 10)
            rows.append(
                (f"  peak after {SHORT_S} and {LONG_S} s", f"{short_mb:.0f}, {long_mb:.0f} MB", "under 300, flat", flat)
            )
        rows.append(
            ("full-rate log", f"{Path(logs[LONG_S]).stat().st_size / LONG_S * 3600 / 1e6:.0f} MB an hour", "", True)
        )
        started_s = time.monotonic()
        cpu_s = measure("-m", "framesaw", "demo", "--out", str(Path(folder, "demo")))[0]
        rows.append(("demo", f"{cpu_s:.1f} s CPU, {time.monotonic() - started_s:.1f} s", "under 60", cpu_s < 60))
    help_s = min(measure("-m", "framesaw", "--help")[0] for _ in range(5))
    rows.append(("--help", f"{help_s:.2f} s CPU", "under 0.3", help_s < 0.3))
    print("Host (start-up included)")
    for name, figure, target, met in rows:
        print(f"  {name:<30}{figure:>20}   {target:<18}{'ok' if met else 'MISSED'}")
    return 0 if all(met for *_, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
