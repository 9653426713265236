"""The commands as a user runs them, against `framesaw sim` in another process."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from framesaw.host.link import connect
from framesaw.host.log.whole import read_log
from framesaw.shared.layout.codes import State

FRAMESAW = [sys.executable, "-m", "framesaw"]
SLOW_TICK = ("--set", "board.tick_hz=1000")


@contextlib.contextmanager
def in_background(*command, **options):
    """A process that must end soon after the block does. It is killed if it does not, or if the block fails."""
    if os.name == "posix":  # under `nohup` it would inherit an ignored hang-up, which a user's terminal does not give
        options["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen([str(part) for part in command], **{"stderr": subprocess.DEVNULL} | options) as process:
        try:
            yield process
            process.wait(60)
        finally:
            process.kill()


def wait_for_file(path, size, process):
    deadline_s = time.monotonic() + 120
    while not path.exists() or path.stat().st_size < size:
        assert process.poll() is None
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


class Simulator:
    def __init__(self, *flags):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen([*FRAMESAW, "sim", "--json", *flags], text=True, **pipes)
        self.port = json.loads(self.process.stdout.readline())["port"]

    def type(self, line):
        print(line, file=self.process.stdin, flush=True)

    def wait_for(self, condition):
        with connect(self.port, timeout_s=20) as controller:
            assert condition(controller.wait_until(condition, 60))


@pytest.fixture
def simulate(monkeypatch):
    started = []

    def start(*flags):
        started.append(Simulator(*flags))
        monkeypatch.setenv("FRAMESAW_PORT", started[-1].port)
        return started[-1]

    yield start
    for simulator in started:
        with contextlib.suppress(subprocess.TimeoutExpired):
            simulator.process.communicate("quit\n", timeout=30)
        simulator.process.kill()
    assert [simulator.process.wait() for simulator in started] == [0] * len(started)


def test_from_a_new_board_to_a_trip_and_back(simulate, cli, tmp_path):
    saw, file = simulate("--listen", "0", "--unconfigured"), tmp_path / "saw.toml"
    assert cli("status", "--json").json["fault"] == "config_missing"
    assert "config push" in cli("start").err
    cli("init", file, "--set", "feed.per_rev_mm=40")
    file.write_text(file.read_text(encoding="utf-8") + "# Пила №2\n", encoding="utf-8", newline="\n")
    assert cli("config", "push", file, "--json").json["changed"]
    assert not cli("config", "push", file, "--json").json["changed"]

    refused = cli("config", "push", file, "--set", "feed.per_rev_mm=400")
    assert (refused.status, "feed.per_rev_mm" in refused.err) == (2, True)
    assert cli("config", "diff", file).status == 0
    different = cli("config", "diff", file, "--set", "feed.law=link", "--json")
    assert (different.status, different.json["differences"]) == (1, {"feed.law": {"board": "optimal", "file": "link"}})
    cli("config", "pull", tmp_path / "back.toml")
    assert (tmp_path / "back.toml").read_bytes() == file.read_bytes()

    saw.wait_for(lambda now: now.state == State.READY)
    started = cli("start", "--seconds", 0.5, "--rate", 80, "--json").json
    assert (started["state"], started["stop_reason"], started["rate_percent"]) == ("ready", "command", 80)
    assert started["fed_mm"] > 0
    assert cli("log", tmp_path / "a.mcap", "--start", "--seconds", 1, "--note", "pine").status == 0
    assert {"pine", "Feeding.", "Stopping (command)."} <= {event.text for event in read_log(tmp_path / "a.mcap").events}
    assert cli("check", tmp_path / "a.mcap").status == 0

    saw.type("start")
    saw.wait_for(lambda now: now.state == State.FEEDING)
    assert "Stop it first" in cli("config", "push", file, "--set", "feed.law=link").err
    assert cli("rate", 50, "--json").json["rate_percent"] == 50
    assert cli("stop", "--json").json["state"] == "ready"

    saw.type("start")  # the black box does not keep a guard that is opened while the feed stands still
    saw.wait_for(lambda now: now.state == State.FEEDING)
    saw.type("guard open")
    saw.wait_for(lambda now: now.as_dict()["black_box_full"])
    assert "close the guard" in cli("status").out
    assert cli("reset").status == cli("start").status == 1
    box = cli("blackbox", tmp_path / "box.mcap", "--json").json
    assert (box["fault"], box["revolutions_before"] >= 2) == ("interlock", True)
    assert cli("check", tmp_path / "box.mcap").status == 0
    assert cli("blackbox", tmp_path / "none.mcap", "--json").json["file"] is None
    saw.type("guard close")
    saw.wait_for(lambda now: now.as_dict()["inputs"]["interlock_ok"])
    deadline_s = time.monotonic() + 30
    while (cleared := cli("reset", "--json")).status and time.monotonic() < deadline_s:
        time.sleep(0.1)
    assert cleared.json["cleared"] == "interlock"
    assert cli("status", "--json").json["lifetime"]["trips"] == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")
def test_over_a_terminal_a_killed_logger_stops_the_feed_and_leaves_its_log(simulate, cli, tmp_path):
    saw, path = simulate("--pty"), tmp_path / "run.mcap"
    saw.wait_for(lambda now: now.state == State.READY)
    with in_background(*FRAMESAW, "log", path, "--start") as logger:
        wait_for_file(path, 300_000, logger)
        busy, beside = cli("reset"), cli("status", "--json")
        logger.send_signal(signal.SIGKILL)
    assert (busy.status, "is in use" in busy.err) == (2, True)
    assert beside.json["state"] == "feeding"
    saw.wait_for(lambda now: now.state == State.READY)
    assert cli("status", "--json").json["stop_reason"] == "host_lost"
    checked = cli("check", path, "--json").json
    assert (checked["ok"], checked["complete"], checked["ticks"] > 4000) == (True, False, True)


@pytest.mark.parametrize("holder", [["log"], ["monitor", "--no-browser", "--http-port", "0"]], ids=lambda h: h[0])
def test_rate_status_and_stop_work_beside_the_command_that_holds_the_port(simulate, cli, tmp_path, holder):
    saw, path = simulate("--listen", "0", "--start", *SLOW_TICK), tmp_path / "run.mcap"
    saw.wait_for(lambda now: now.state == State.FEEDING)
    with in_background(*FRAMESAW, *holder, path) as holding:
        wait_for_file(path, 10_000, holding)
        assert cli("rate", "40,0%", "--json").json["rate_percent"] == 40
        assert cli("status", "--json").json["state"] == "feeding"
        refused = cli("start")
        assert (refused.status, "another framesaw command" in refused.err) == (2, True)
        assert cli("stop", "--json").json["stop_reason"] == "command"
        holding.terminate()
    events = read_log(path).events
    assert [each.text.partition("command ")[2] for each in events if "framesaw command" in each.text] == [
        "set the rate to 40 %.",
        "stopped the feed.",
    ]
    assert cli("status", "--json").json["rate_percent"] == 40


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and signals")
def test_a_paused_terminal_costs_no_feed_and_a_closed_one_finishes_the_log(simulate, cli, tmp_path):
    termios = pytest.importorskip("termios")
    saw, path = simulate("--listen", "0", *SLOW_TICK), tmp_path / "run.mcap"
    saw.wait_for(lambda now: now.state == State.READY)
    window, terminal = os.openpty()
    termios.tcflow(terminal, termios.TCOOFF)  # as Ctrl-S, or a click in a Windows console
    with in_background(*FRAMESAW, "log", path, "--start", stdout=terminal, stderr=terminal) as logger:
        wait_for_file(path, 150_000, logger)  # about 3 s
        os.close(window)
        os.close(terminal)
        for _ in range(2):  # the system and the shell each send one
            logger.send_signal(signal.SIGHUP)
            time.sleep(0.05)
    log = read_log(path)
    assert (logger.returncode, log.complete) == (0, True)
    states = [each.text for each in log.events if each.kind == "state"]
    assert states[:3] == ["Ready.", "Feeding.", "Stopping (command)."]
    assert set(np.diff(log.ticks["tick"])) == {1}


# Windows tells a program that its window is closing by calling CtrlRoutine in a new thread.
CLOSE_ONCE_LOGGING = """
import ctypes, os, sys, threading, time
from framesaw.host.cli.main import main
def close():
    while not os.path.exists(sys.argv[-1]) or os.path.getsize(sys.argv[-1]) < 20_000:
        time.sleep(0.05)
    ctypes.windll.kernelbase.CtrlRoutine(2)
threading.Thread(target=close, daemon=True).start()
main()
"""


@pytest.mark.skipif(sys.platform != "win32", reason="closes a Windows console")
@pytest.mark.parametrize("command", [["log", "--start"], ["monitor", "--no-browser", "--http-port", "0"]], ids=str)
def test_a_closed_windows_console_finishes_the_log(simulate, cli, tmp_path, command):
    saw, path = simulate("--listen", "0", *SLOW_TICK), tmp_path / "run.mcap"
    saw.wait_for(lambda now: now.state == State.READY)
    with in_background(sys.executable, "-c", CLOSE_ONCE_LOGGING, *command, path, stdout=subprocess.DEVNULL) as logger:
        wait_for_file(path, 1, logger)
    assert read_log(path).complete
    assert cli("status", "--json").json["stop_reason"] == ("command" if "--start" in command else None)
