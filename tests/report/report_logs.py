"""Logs for the report's tests: sawn on the simulator, or written stroke by stroke where hours are needed."""

import json
import math
import re
from unittest import mock

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link import connect
from framesaw.host.log.entries import Configured, Reading, Stroke, event
from framesaw.host.log.writer import LogWriter
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.memory import CONTROL_VERSION

QUICK = ["board.tick_hz=1000"]
MORNING_NS = 1_800_000_000 * 10**9
PERIOD_S = 60 / 320


def bench_and_controller(settings=(), **options):
    bench = SimBench(load_machine(None, [*QUICK, *settings]), **options)
    return bench, connect(bench.open_port())


def figures(page):
    """Each plot's traces by name, under the title of its y axis."""
    found = {}
    for text in re.findall(r'<script type="application/json">(.*?)</script>', page.read_text(encoding="utf-8")):
        figure = json.loads(text)
        traces = {trace["name"]: trace for trace in figure["data"]}
        found.setdefault(figure["layout"]["yaxis"]["title"]["text"], []).append(traces)
    return found


def words_of(page):
    return re.sub(r"<script.*?</script>", "", page.read_text(encoding="utf-8"), flags=re.S)


class Scripted:
    """Writes what a board would send, for the example machine at 46 mm a stroke."""

    def __init__(self, path, start_s=0.0, settings=(), idle_nm=300.0, **options):
        with mock.patch("time.time_ns", return_value=MORNING_NS + round(start_s * 1e9)):
            self.writer = LogWriter(path, level="strokes", keep_free_mb=0, **options)
        self.time_s, self.number, self.position_mm, self.idle_nm, self.state = 0.0, 0, 0.0, idle_nm, None
        self.configure(settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.writer.close()

    def configure(self, settings):
        configuration = compile_machine(load_machine(None, settings))
        self.writer.write(Configured(self.time_s, configuration, {"board": "pico", "control": CONTROL_VERSION}))

    def tell(self, kind, text="", **details):
        self.writer.write(event(self.time_s, kind, text, **details))

    def become(self, state):
        if state != self.state:
            self.state = state
            self.tell("state", f"{state.capitalize()}.", state=state)

    def strokes(self, count, state="feeding", work_kj_m=0.0, fed_mm=46.0, **changes):
        self.become(state)
        load_nm = self.idle_nm + work_kj_m * fed_mm / math.tau
        for _ in range(count):
            self.time_s += PERIOD_S
            self.number += 1
            self.position_mm += fed_mm
            stroke = {"number": self.number, "period_s": PERIOD_S, "rpm": 320.0, "state": state, "limit": None}
            stroke |= {"in_wood": load_nm > 570, "fed_mm": fed_mm, "load_nm": load_nm, "adaptive_percent": 100.0}
            stroke |= {"mean_torque_nm": load_nm, "peak_torque_nm": load_nm + 500}
            self.writer.write(Stroke(self.time_s, stroke | changes))

    def stand(self, seconds, state="idle", jog_mm_s=0.0):
        self.become(state)
        for _ in range(seconds):
            self.time_s += 1.0
            self.position_mm += jog_mm_s
            self.writer.write(Reading(self.time_s, {"state": state, "limit": None, "feed_mm": self.position_mm}))

    def log(self, work_kj_m=370.0, strokes=20):
        self.strokes(strokes, work_kj_m=work_kj_m)
        self.strokes(4)
