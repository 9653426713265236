"""The first release's host with today's firmware, and today's host with a board that the first release flashed."""

import shutil
from pathlib import Path

import first_release
import pytest
import serial

from framesaw.api import State, compile_machine, connect, load_machine, read_log
from framesaw.hil.chip import install
from framesaw.hil.chip.bench import ChipBench
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.shared.layout.codes import Fault, Output, Panel

MACHINE = Path(__file__).parent / "v1" / "machine.toml"


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_release")
    if not first_release.unpack(folder):
        pytest.skip(f"this clone lacks commit {first_release.COMMIT}")
    return folder


def test_its_host_drives_todays_firmware(package, cli, tmp_path):
    bench = SimBench(load_machine(MACHINE), configured=False)
    shutil.copy(MACHINE, tmp_path / "saw.toml")
    with first_release.commands(package, bench, tmp_path) as old:
        assert old("status")["fault"] == "config_missing"
        old("config", "push", "saw.toml")
        old("config", "pull", "pulled.toml")
        assert (tmp_path / "pulled.toml").read_bytes() == MACHINE.read_bytes()

        logged = old("log", "run.mcap", "--start", "--seconds", 1.5)
        assert (logged["gaps"], logged["faults"]) == (0, 0)
        assert old("status")["feed_mm"] == pytest.approx(bench.position_steps / 100)
        assert bench.position_steps > 10_000
        assert read_log(tmp_path / "run.mcap").ticks["feed_mm"][-1] == pytest.approx(bench.position_steps / 100, abs=1)

        # Today's host compiles the same file with the jam trip, which the old one is told of as the nearest it knows.
        connect(bench.open_port()).push(compile_machine(load_machine(MACHINE)))
        bench.run(3.0)
        bench.saw.cut.jammed = True
        bench.run(0.4)
        assert not bench.outputs & Output.PERMIT
        assert connect(bench.open_port()).status().fault == Fault.JAM
        assert old("status")["fault"] == "overload"
        # Unpacking the box takes a replay of the tick. It says so, and leaves the box for today's host.
        assert "only that release" in old("blackbox", "box.mcap", status=2)["error"]
    assert fetch_black_box(connect(bench.open_port()), tmp_path / "box.mcap").diagnosis.code == Fault.JAM
    assert [cli("check", tmp_path / name).status for name in ("run.mcap", "box.mcap")] == [0, 0]


@pytest.mark.chip
def test_a_pico_that_it_flashed_keeps_its_configuration_and_history(package, cli, monkeypatch, tmp_path):
    if reason := install.why_unavailable():
        pytest.skip(reason)
    with ChipBench(load_machine(MACHINE), flash=install.read_image(install.find_image())) as bench:
        with first_release.commands(package, bench, tmp_path) as old:
            old("flash")
            old("config", "push", MACHINE)
        controller = connect(bench.open_port())
        assert controller.wait_until(lambda status: status.state == State.READY, 3).state == State.READY
        stored = controller.pull().blob
        bench.plant.set_input(Panel.INTERLOCK_OK, False)
        controller.wait(0.6)
        bench.plant.set_input(Panel.INTERLOCK_OK, True)
        assert controller.info()["control"] == 1

        monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: bench.open_port())
        monkeypatch.setenv("FRAMESAW_PORT", "emulated://")
        assert cli("flash", "--json").json["configured"]
        controller = connect(bench.open_port())
        assert controller.pull().blob == stored
        assert controller.info()["control"] > 1
        assert [entry[0] for entry in controller.info()["history"]["faults"]] == [Fault.INTERLOCK]

        with first_release.commands(package, bench, tmp_path) as old:
            logged = old("log", "run.mcap", "--start", "--seconds", 1.5)
        assert (logged["gaps"], logged["faults"]) == (0, 0)
        assert bench.position_steps > 0
