"""`framesaw report`: CPU time and memory for an 8-hour stroke-level log, and how they grow with a full-rate log."""

import json
import random
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from framesaw.hil.plant.timber import random_logs
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link import connect
from framesaw.host.log.entries import Configured, Entry, Reading, Stroke
from framesaw.host.log.levels import Level
from framesaw.host.log.listener import Listener
from framesaw.host.log.writer import LogWriter
from framesaw.host.machine.file import load_machine

SHIFT_S = 8 * 3600.0
MAX_SECONDS, MAX_MB = 10.0, 500.0
FULL_RATE_S = (180.0, 1080.0)
MAX_GROWTH = 1.25  # of memory and of the page, for six times the log
_SAMPLE_S = 60.0
_MEASURED_COMMAND = """
import atexit, pathlib, re, sys, time
def tell():
    status = pathlib.Path("/proc/self/status").read_text()
    print(time.process_time(), int(re.search(r"VmHWM:\\s*(\\d+)", status)[1]) / 1000)
atexit.register(tell)
from framesaw.host.cli.main import main
main(sys.argv[1:])
"""


def simulate() -> list[Entry]:
    """A minute of sawing with adaptive feed, which gives the report the most to do."""
    controller = connect(SimBench(load_machine(None, ["adaptive.enabled=true"]), logs=random_logs(1)).open_port())
    listener = Listener(controller)
    entries = listener.poll(1.5)
    controller.start()
    while listener.time_s < _SAMPLE_S - 0.1:
        entries += listener.poll(0.05)
    return entries


def write_log(path: Path, sample: list[Entry], seconds: float, level: Level) -> Path:
    """The sample over and over through the real writer. Torques are jittered, so that strokes pack no better."""
    dice = random.Random(1)
    kept = [entry for entry in sample if level == Level.ALL or not hasattr(entry, "words")]
    with LogWriter(path, "simulator", level=level) as writer:
        for repeat in range(round(seconds / _SAMPLE_S)):
            for entry in kept:
                if isinstance(entry, Configured) and repeat and level != Level.ALL:
                    continue
                moved = replace(entry, time_s=entry.time_s + repeat * _SAMPLE_S)
                if isinstance(moved, Stroke | Reading):
                    key = "mean_torque_nm" if isinstance(moved, Stroke) else "torque_nm"  # the check compares neither
                    moved = replace(moved, data=moved.data | {key: round(moved.data[key] + dice.gauss(0, 9), 1)})
                writer.write(moved)
    return path


def measure(log: Path) -> tuple[float, float, float]:
    """CPU seconds and peak MB of the whole command, and the MB of its page."""
    command = [sys.executable, "-c", _MEASURED_COMMAND, "report", str(log), "--json"]
    summary, figures = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    seconds, megabytes = map(float, figures.split())
    found = json.loads(summary)
    page_mb = Path(found["out"]).stat().st_size / 1e6
    print(
        f"{found['duration_s'] / 60:.0f} min, {found['strokes']} strokes, {found['ticks']} ticks, "
        f"{log.stat().st_size / 1e6:.0f} MB: {seconds:.1f} s of CPU, {megabytes:.0f} MB, a page of {page_mb:.2f} MB"
    )
    return seconds, megabytes, page_mb


def main() -> int:
    sample = simulate()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, megabytes, _ = measure(write_log(folder / "shift.mcap", sample, SHIFT_S, Level.STROKES))
        short, long = (measure(write_log(folder / f"{s:.0f}.mcap", sample, s, Level.ALL)) for s in FULL_RATE_S)
    results = [
        ("8 hours of strokes, CPU seconds", seconds, MAX_SECONDS),
        ("8 hours of strokes, MB", megabytes, MAX_MB),
        ("Full rate, six times the log: growth of memory", long[1] / short[1], MAX_GROWTH),
        ("Full rate, six times the log: growth of the page", long[2] / short[2], MAX_GROWTH),
    ]
    for label, value, most in results:
        print(f"{label}: {value:.2f} (target: under {most:g}){'' if value < most else '  MISSED'}")
    return int(any(value >= most for _, value, most in results))


if __name__ == "__main__":
    sys.exit(main())
