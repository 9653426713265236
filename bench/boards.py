"""`framesaw boards`: CPU time for 5000 boards of six points, its growth, and the memory for a 47 MB table."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl

from framesaw.host.boards.measurements import read_boards
from framesaw.host.boards.summary import summarise

BOARDS = 5000
MAX_SECONDS = 2.0
MAX_GROWTH = 14.0  # linear is 10 and quadratic is 100
BIG_BYTES = 47_000_000
MAX_BIG_MB = 467
_TIMED_COMMAND = """
import atexit, resource, sys, time
per_mb = 1e6 if sys.platform == "darwin" else 1e6 / 1024
atexit.register(lambda: print(time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb))
from framesaw.host.cli.main import main
main(sys.argv[1:])
"""


def write_boards(path: Path, boards: int) -> Path:
    rng = np.random.default_rng(1)
    mils = (1683 + rng.normal(0, 24, (boards, 1)) + 25 * rng.standard_t(4, (boards, 6)).clip(-30, 30)).round()
    rows = [["Date.Time", *(f"Pos{point}" for point in range(1, 7))]]
    rows += [
        [f"2026-03-01 08:{board // 60 % 60:02}:{board % 60:02}", *mils[board].astype(int).tolist()]
        for board in range(boards)
    ]
    if path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    else:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(path)
    return path


def command_cost(path: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes of the whole command, with Python's start and the HTML page."""
    arguments = ["boards", str(path), "--unit", "mil", "--out", str(path.with_suffix(".html")), "--force"]
    run = subprocess.run([sys.executable, "-c", _TIMED_COMMAND, *arguments], capture_output=True, text=True, check=True)
    seconds, megabytes = map(float, run.stdout.splitlines()[-1].split())
    return seconds, megabytes


def work_seconds(path: Path) -> float:
    """Reading and statistics alone: the fixed cost of starting would hide a worse growth."""
    start = time.process_time()
    summarise(read_boards(path, "mil"), {})
    return time.process_time() - start


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for form in ("csv", "xlsx"):
            small, large = (write_boards(Path(folder, f"{count}.{form}"), count) for count in (BOARDS, 10 * BOARDS))
            seconds = min(command_cost(small)[0] for _ in range(2))
            growth = min(work_seconds(large) for _ in range(2)) / min(work_seconds(small) for _ in range(3))
            print(f"boards, {form}: {BOARDS} boards in {seconds:.2f} s of CPU (target: under {MAX_SECONDS:g})")
            print(
                f"boards, {form}: ten times the boards take {growth:.1f} times as long (target: under {MAX_GROWTH:g})"
            )
            missed |= seconds >= MAX_SECONDS or growth >= MAX_GROWTH
        header, _, rows = Path(folder, f"{BOARDS}.csv").read_text().partition("\n")
        big = Path(folder, "big.csv")
        big.write_text(f"{header}\n{rows * (BIG_BYTES // len(rows))}")
        seconds, megabytes = command_cost(big)
        print(f"boards: a 47 MB table takes {megabytes:.0f} MB (target: under {MAX_BIG_MB}) and {seconds:.0f} s of CPU")
    return int(missed or megabytes >= MAX_BIG_MB)


if __name__ == "__main__":
    sys.exit(main())
