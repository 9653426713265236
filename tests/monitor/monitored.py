"""A monitor on the simulated bench, in the bench's time, so that no test waits on a real clock."""

import http.client
import json
import threading

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.log.levels import Level
from framesaw.host.machine.file import load_machine
from framesaw.host.monitor.logfile import MonitorLog
from framesaw.host.monitor.watcher import Watcher
from framesaw.shared.layout.codes import Panel


class Monitored:
    def __init__(self, path=None, level=Level.ALL, settings=(), log_options=None, plugged=True, **bench_options):
        self.bench = SimBench(load_machine(None, settings), **bench_options)
        self.port = self.bench.open_port()
        self.bench.set_cable(plugged)
        self.watcher = Watcher(self.port, MonitorLog(path, level, **(log_options or {})))

    @property
    def view(self):
        return json.loads(self.watcher.view.read())

    @property
    def word(self):
        now = self.view["now"]
        return now and now["headline"]["word"]

    def run(self, seconds):
        end_s = self.bench.time_s + seconds
        while self.bench.time_s < end_s:
            self.watcher.step()

    def until(self, condition, seconds=10):
        end_s = self.bench.time_s + seconds
        while not condition():
            assert self.bench.time_s < end_s, f"it never came; the page says {self.view['now']}"
            self.watcher.step()

    def feed(self, percent=100):
        self.until(lambda: self.word == "Ready")
        self.bench.plant.set_input(Panel.START, True)
        self.until(lambda: self.word == "Feeding")
        self.bench.plant.set_input(Panel.START, False)
        self.until(lambda: self.view["now"]["gauges"]["feed_percent"] == percent)
        return self

    def while_asking(self, ask):
        """What another thread gets from `ask`, with the watcher taking a step only once a command waits for it."""
        answers = []
        thread = threading.Thread(target=lambda: answers.append(ask()))
        thread.start()
        while thread.is_alive():
            thread.join(0.005)
            if not self.watcher._commands.empty():
                self.watcher.step()
        return answers[0]


def request(server, method="GET", path="/view", source=None, body=None, **headers):
    """To our own server, whatever the headers say."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port, 60, source and (source, 0))
    try:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()
