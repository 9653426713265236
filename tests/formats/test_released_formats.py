"""Files as each release stored them. They must open whole for good: add a folder, and never change one.

v1 is a simulated run at 1 kHz. Its plant counted 150.16 mm of steps before the interlock opened.
v2 is a simulated Speed fit at a rate of 75 %. Its plant turned at 287 rpm until the interlock opened.
"""

import math
from dataclasses import asdict
from pathlib import Path

import pytest
import serial
from running import run_until, sim, start_feeding

from framesaw.api import State, check_log, compile_machine, connect, load_machine, read_log
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Panel

V1, V2 = (Path(__file__).parent / name for name in ("v1", "v2"))


def test_a_machine_file():
    file = load_machine(V1 / "machine.toml")
    assert (file.machine.name, file.machine.loads.torque.tare_counts) == ("Рама 1", 12345)
    assert compile_machine(file).law.per_rev_mm == 40


def test_a_released_machine_file_gives_the_limits_that_its_release_stored():
    """The overhang, and with it the grip that the law needs, moved when the law was solved for the whole kerf."""
    stored = Configuration.from_blob((V1 / "framesaw.cfg").read_bytes())
    then, now = asdict(stored.limits), asdict(compile_machine(stored.file).limits)
    for name, share in (("overhang_mm", 0.03), ("clamp_needed_n", 0.002)):
        assert now.pop(name) == pytest.approx(then.pop(name), rel=share)
    assert now == pytest.approx(then)


def test_a_machine_file_of_format_2():
    file = load_machine(V2 / "machine.toml")
    machine, limits = file.machine, compile_machine(file).limits
    assert (machine.name, machine.feed.drive, machine.coupling.kind) == ("Рама 2", "speed", "none")
    assert (machine.loads.torque.source, machine.loads.loop.full_scale_a) == ("loop", 160)
    origins = [file.origin(key) for key in ("frame.rpm", "motor.idle_rpm", "frame.sash_kg", "frame.log_kg")]
    assert origins == ["given", "measured", "assumed", "assumed"]
    assert limits.trip_torque_nm == pytest.approx(0.88 * 2 * 45_000 / (285 * math.pi / 30))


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


def test_an_old_configuration_saws_and_status_says_what_a_new_push_adds(cli, monkeypatch):
    bench = sim("loads.torque.tare_counts=12345", configured=False)
    bench.replace_file("framesaw.cfg", (V1 / "framesaw.cfg").read_bytes())
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: bench.open_port())
    monkeypatch.setenv("FRAMESAW_PORT", "simulated://")
    start_feeding(bench, settle_s=1.0)
    before_steps, before_rad = bench.position_steps, bench.saw.crank_rad
    while bench.saw.crank_rad < before_rad + 2 * math.tau:
        bench.run(0.001)
    assert (bench.position_steps - before_steps) / 100 == pytest.approx(2 * 40, abs=1)
    bench.press(Panel.STOP_OK)
    run_until(bench, State.READY)

    assert "adds protection" in " ".join(cli("status").out.split())
    assert cli("config", "push", V1 / "machine.toml").status == 0
    assert "protection" not in cli("status").out


def test_a_log_of_format_2(cli, tmp_path):
    log = read_log(V2 / "run.mcap")
    assert (len(log.ticks["time_s"]), len(log.strokes), log.damage) == (1376, 1, [])
    turned_deg, took_s = (log.ticks[name][-1] - log.ticks[name][0] for name in ("crank_deg", "time_s"))
    assert turned_deg / 6 / took_s == pytest.approx(287, abs=2)
    assert [event.data["fault"] for event in log.events if event.kind == "fault"] == ["interlock"]
    assert log.configuration.blob == (V2 / "framesaw.cfg").read_bytes()
    assert log.configuration.text == (V2 / "machine.toml").read_text(encoding="utf-8")
    assert check_log(V2 / "run.mcap").ok
    assert cli("report", V2 / "run.mcap", "--out", tmp_path / "report.html").status == 0


def test_the_files_of_version_2_on_a_board():
    bench = SimBench(load_machine(V2 / "machine.toml"), configured=False)
    for name in ("framesaw.cfg", "framesaw.hst"):
        bench.replace_file(name, (V2 / name).read_bytes())
    controller = connect(bench.open_port())
    status = controller.wait_until(lambda now: now.state == State.READY, 5)
    assert (status.state, status.configuration.version, status.as_dict()["rate_percent"]) == (State.READY, 2, 75)
    history = controller.info()["history"]
    assert (history["trips"], history["faults"][0][0], history["revolutions"] >= 10) == (1, 10, True)
    controller.start()
    controller.wait(0.8)
    assert bench.saw.log_mm > 0
