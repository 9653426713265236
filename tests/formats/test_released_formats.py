"""Files as each release stored them. They must open whole for good: add a folder, and never change one.

v1 is a simulated run at 1 kHz. Its plant counted 150.16 mm of steps before the interlock opened.
"""

from pathlib import Path

import pytest
from running import sim

from framesaw.api import State, check_log, compile_machine, connect, load_machine, read_log

V1 = Path(__file__).parent / "v1"


def test_a_machine_file():
    file = load_machine(V1 / "machine.toml")
    assert (file.machine.name, file.machine.loads.torque.tare_counts) == ("Рама 1", 12345)
    assert compile_machine(file).law.per_rev_mm == 40


def test_a_log(cli, tmp_path):
    log = read_log(V1 / "run.mcap")
    assert (len(log.ticks["time_s"]), len(log.strokes), log.damage) == (1120, 6, [])
    assert log.ticks["feed_mm"][-1] == pytest.approx(150.16)
    assert [event.data["fault"] for event in log.events if event.kind == "fault"] == ["interlock"]
    assert log.configuration.text == (V1 / "machine.toml").read_text(encoding="utf-8")
    assert check_log(V1 / "run.mcap").ok
    assert cli("report", V1 / "run.mcap", "--out", tmp_path / "report.html").status == 0


def test_the_files_on_a_board():
    bench = sim("loads.torque.tare_counts=12345", configured=False)
    for name in ("framesaw.cfg", "framesaw.hst"):
        bench.replace_file(name, (V1 / name).read_bytes())
    controller = connect(bench.open_port())
    status = controller.wait_until(lambda now: now.state == State.READY, 3)
    assert (status.state, status.configuration.machine.loads.torque.tare_counts) == (State.READY, 12345)
    history = controller.info()["history"]
    assert (history["trips"], history["faults"][0][0], history["revolutions"] > 8) == (1, 10, True)
