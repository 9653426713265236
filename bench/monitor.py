"""`framesaw monitor` on a full-rate stream: its share of a core, how far behind it is, and whether its memory grows.

The stream is recorded from the simulator first and then played by the clock, so it keeps its rate on a busy computer.
"""

import argparse
import contextlib
import http.client
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median, quantiles

import psutil

from framesaw.hil.plant.timber import random_logs
from framesaw.hil.sim.server import SocketLine
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link import connect
from framesaw.host.link.parser import FrameParser
from framesaw.shared.layout.codes import Panel
from framesaw.shared.layout.wire import Message, Stream

CORE_PERCENT_MAX = 25.0
BEHIND_MS_MAX = 250.0
GROWTH_MB_MAX = 1.0
SETTLE_S = 15.0
_SLICE_S = 0.004


@dataclass
class RecordedStream:
    pieces: deque[tuple[float, bytes]] = field(default_factory=deque)  # when each was sent
    status_s: dict[float, float] = field(default_factory=dict)  # the feed's position names each status
    origin_s: float = 0.0  # when playing began


def record(seconds: float) -> RecordedStream:
    bench, tape, parser = SimBench(logs=random_logs(0)), RecordedStream(), FrameParser()
    controller = connect(bench.open_port())
    bench.run(1.0)
    bench.press(Panel.START)
    bench.run(1.0)
    controller.status()
    read, start_s = controller.session.port.read, bench.time_s
    heard = bytearray()

    def overhear(size: int) -> bytes:
        heard.extend(data := bytes(read(size)))
        for frame in parser.feed(data):  # the session reads one frame at a time
            if frame.kind == Message.STATUS:
                tape.status_s[controller.decode_status(frame.payload).as_dict()["feed_mm"]] = bench.time_s - start_s
            if frame.kind != Message.REPLY:
                tape.pieces.append((bench.time_s - start_s, bytes(heard)))
            heard.clear()
        return data

    controller.session.port.read = overhear
    controller.subscribe(Stream.TICKS)
    controller.wait(seconds)
    return tape


def play(tape: RecordedStream, line: SocketLine, ending: threading.Event) -> None:
    """A second simulator answers the requests, and the tape stands in for its stream."""
    bench, outgoing = SimBench(), bytearray()
    bench.run(1.0)

    def subscribe(level: int) -> None:
        if level == Stream.TICKS and not tape.origin_s:
            tape.origin_s = time.monotonic()

    bench.app.telemetry.subscribe = subscribe  # type: ignore[method-assign]
    while not ending.is_set():
        if incoming := line.exchange(outgoing, _SLICE_S):
            bench.board.from_host += incoming
            bench.run(0.003)
            outgoing += bench.board.to_host
            bench.board.to_host.clear()
        while tape.origin_s and tape.pieces and tape.origin_s + tape.pieces[0][0] <= time.monotonic():
            outgoing += tape.pieces.popleft()[1]


def follow(
    address: str, tape: RecordedStream, process: psutil.Process, seconds: float
) -> tuple[float, list[float], float]:
    """Asks as the page does. Gives the per cent of a core, the ages in ms of what was on show, and the growth in MB."""
    connection, cursor, shown_s = http.client.HTTPConnection(address, timeout=60), "", None
    ages_ms: list[float] = []
    samples: list[tuple[float, float, int]] = []
    while not tape.origin_s or time.monotonic() - tape.origin_s < seconds:
        connection.request("GET", f"/view?after={cursor}")
        view = json.load(connection.getresponse())
        cursor, now_s = view["cursor"], time.monotonic() - tape.origin_s
        if view.get("now"):
            if shown_s is not None and now_s > SETTLE_S:
                ages_ms.append(1000 * (now_s - shown_s))  # a status is oldest just as the next replaces it
                samples.append((now_s, sum(process.cpu_times()[:2]), process.memory_info().rss))
            shown_s = tape.status_s[view["now"]["status"]["feed_mm"]]
    connection.close()
    (first_s, first_cpu_s, _), (last_s, last_cpu_s, _) = samples[0], samples[-1]
    sizes, tenth = [size for _, _, size in samples], len(samples) // 10
    growth_mb = (median(sizes[-tenth:]) - median(sizes[:tenth])) / 1e6
    return 100 * (last_cpu_s - first_cpu_s) / (last_s - first_s), ages_ms, growth_mb


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seconds", type=float, default=45.0, help="how long to measure")
    seconds = SETTLE_S + max(5.0, options.parse_args().seconds)
    tape, ending = record(seconds + 1.0), threading.Event()
    with contextlib.closing(SocketLine()) as line, tempfile.TemporaryDirectory() as folder:
        player = threading.Thread(target=play, args=(tape, line, ending))
        player.start()
        command = [sys.executable, "-m", "framesaw", "monitor", str(Path(folder) / "bench.mcap"), "--port", line.url]
        command += ["--level", "all", "--http-port", "0", "--json", "--seconds", str(seconds + 3.0)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as monitor:
            try:
                assert monitor.stderr
                address = monitor.stderr.readline().partition("http://")[2].strip("/\n")
                process = psutil.Process(monitor.pid)
                # On Windows a virtual environment's python.exe only starts the real one.
                process = next(iter(process.children()), process)
                core_percent, ages_ms, growth_mb = follow(address, tape, process, seconds)
                size_mb = process.memory_info().rss / 1e6
                result = json.loads(monitor.communicate(timeout=60)[0])
            finally:
                monitor.kill()
                ending.set()
                player.join()
    check = result["check"]
    whole = result["ok"] and not result["gaps"] and check["replayed_ticks"] >= 4000 * seconds
    print(f"framesaw monitor on {seconds:.0f} s of the simulator's 4 kHz stream, logging every tick, with one page")
    rows = (
        (f"CPU {core_percent:.1f} % of a core, under {CORE_PERCENT_MAX:g}", core_percent < CORE_PERCENT_MAX),
        (
            f"behind by at most {max(ages_ms):.0f} ms (median {median(ages_ms):.0f}, 99 % under "
            f"{quantiles(ages_ms, n=100, method='inclusive')[-1]:.0f}), at most {BEHIND_MS_MAX:g}",
            max(ages_ms) <= BEHIND_MS_MAX,
        ),
        (f"memory {size_mb:.0f} MB, grown by {growth_mb:.2f}, at most {GROWTH_MB_MAX:g}", growth_mb <= GROWTH_MB_MAX),
        (f"{check['replayed_ticks']} ticks cross-checked, {check['skipped_ticks']} skipped, all agreeing", whole),
    )
    for text, met in rows:
        print(f"  {text}: {'ok' if met else 'MISSED'}")
    print(f"  Load average {psutil.getloadavg()[0]:.1f} on {psutil.cpu_count()} cores.")
    if check["skipped_ticks"]:
        print("  The monitor was short of processor time, and the ticks that it skipped flatter the CPU figure.")
    print("  The lag includes the 100 ms between the board's reports, and leaves out the browser's drawing.")
    return 0 if all(met for _, met in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
