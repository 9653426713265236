"""The whole firmware on stock MicroPython, installed by `framesaw flash`, with the plant on its pins."""

import json
import random
import re
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import serial

from framesaw.firmware import config
from framesaw.hil.chip import install
from framesaw.hil.chip.bench import ChipBench
from framesaw.hil.chip.repl import Repl
from framesaw.hil.chip.server import Server
from framesaw.host.builder.names import location_of
from framesaw.host.link import connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.memory import In
from framesaw.shared.layout.wire import CONFIG_BYTES_MAX, RECORD_WORDS, RP2040_BOX_TICKS, Extra, Message, Stream

pytestmark = pytest.mark.usefixtures("emulator")


def blank_pico():
    return ChipBench(flash=install.read_image(install.find_image()))


def reach(controller, state):
    status = controller.wait_until(lambda now: now.state == state, 4.0)
    assert status.state == state, status.diagnosis
    return status


@pytest.mark.chip_smoke
def test_the_ordinary_commands_take_a_new_pico_to_a_checked_cut(cli, monkeypatch, tmp_path):
    machine, log, box = tmp_path / "saw.toml", tmp_path / "run.mcap", tmp_path / "box.mcap"
    with blank_pico() as bench:
        # In emulated time, so that a busy computer cannot make a command time out.
        monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: bench.open_port())
        monkeypatch.setenv("FRAMESAW_PORT", "emulated://")

        def run(*arguments):
            result = cli(*arguments, "--json")
            assert result.status == 0, result.out + result.err
            return result.json

        run("flash")
        assert run("status")["fault"] == "config_missing"
        assert bench.output_changes == []
        assert cli("init", machine).status == 0
        run("config", "push", machine)
        logged = run("log", log, "--start", "--seconds", 1.5)
        assert logged["ticks"] > 1.5 * 4000
        assert (logged["gaps"], logged["faults"]) == (0, 0)
        status = run("status")
        assert status["feed_mm"] == pytest.approx(bench.position_steps / 100)
        assert status["feed_mm"] > 250
        assert status["overruns"] == 0
        run("check", log)

        bench.plant.cells[0].added = bench.configuration.limits.trip_torque_nm
        bench.run(0.2)
        assert not bench.outputs & Output.PERMIT
        assert run("blackbox", box)["fault"] == "overload"
        run("check", box)


@pytest.mark.chip
def test_the_commands_work_as_programs_through_a_socket(tmp_path):
    with ChipBench() as bench:
        reach(connect(bench.open_port()), State.READY)
        with Server(bench.pico, advance=bench.advance) as server:

            def run(*arguments):
                command = [sys.executable, "-m", "framesaw", *arguments, "--json"]
                done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
                assert done.returncode == 0, done.stdout + done.stderr
                return json.loads(done.stdout)

            assert run("status", "--port", server.url)["board"] == "rp2040"
            assert run("log", "run.mcap", "--start", "--seconds", "3", "--port", server.url)["ticks"] > 0
    assert bench.position_steps > 0
    assert run("check", "run.mcap")["ok"]


@pytest.fixture
def feeding():
    with ChipBench() as bench:
        controller = connect(bench.open_port())
        reach(controller, State.READY)
        bench.press(Panel.START)
        controller.wait(0.6)
        assert bench.outputs & Output.ENABLE
        assert bench.time_s - bench.last_step_s < 0.001
        yield bench, controller


def assert_dead_from(bench, time_s):
    assert bench.outputs == 0
    assert bench.output_changes[-1][0] <= time_s
    assert bench.last_step_s <= time_s


@pytest.mark.chip
def test_outputs_drop_on_ctrl_c_and_nothing_moves_after_the_soft_reset(feeding):
    bench, controller = feeding
    pressed_s = bench.time_s
    controller.session.write(b"\x03")
    bench.run(0.3)
    assert_dead_from(bench, pressed_s + 0.05)
    controller.session.write(b"\x04")
    bench.run(0.3)
    assert_dead_from(bench, pressed_s + 0.05)
    controller = connect(bench.open_port())
    controller.wait(1.5)
    assert not controller.status().moving
    assert bench.last_step_s < pressed_s + 0.05


@pytest.mark.chip
def test_a_traceback_names_the_lines_of_the_source():
    with ChipBench() as bench:
        port = bench.open_port()
        reach(connect(port), State.READY)
        port.write(b"\x03")
        printed = port.read(4096).decode(errors="replace")
    calls = re.findall(r'File "(framesaw/\S+)\.py", line (\d+), in (\w+)', printed)
    assert len(calls) >= 2, printed
    for (path, line, _), (_, _, called) in pairwise(calls):
        source = location_of(path.replace("/", ".")).with_suffix(".py").read_text(encoding="utf-8")
        assert f"{called}(" in source.splitlines()[int(line) - 1]


@pytest.mark.chip
def test_outputs_drop_on_an_exception_in_the_tick(feeding):
    bench, controller = feeding
    crashed_s = bench.time_s
    bench.crash_tick()
    assert reach(controller, State.FAULT).fault == Fault.TICK_EXCEPTION
    assert_dead_from(bench, crashed_s + 0.001)


@pytest.mark.chip
def test_a_hung_main_loop_ends_in_a_watchdog_fault(feeding):
    bench, _ = feeding
    hung_s = bench.time_s
    bench.hang_main_loop()
    bench.run(2.1)
    assert_dead_from(bench, hung_s + 2.01)
    assert reach(connect(bench.open_port()), State.FAULT).fault == Fault.WATCHDOG


@pytest.mark.chip
def test_one_misread_count_and_one_spiked_sample_reach_the_log_but_do_not_trip(feeding):
    bench, controller = feeding
    controller.subscribe(Stream.TICKS)
    controller.wait(0.02)
    bench.misread_crank(3000)
    bench.spike_torque(3_000_000)
    payload = b"".join(frame.payload for frame in controller.frames(0.05) if frame.kind == Message.TICKS)
    records = np.frombuffer(payload, "<i4").reshape(-1, RECORD_WORDS)
    assert np.sum(np.diff(records[:, In.CRANK].astype(np.int16)) > 2900) == 1
    assert np.sum(np.diff(records[:, In.TORQUE] >> 8) > 2_900_000) == 1
    assert controller.status().state == State.FEEDING


def largest_configuration(seed):
    """The example machine, with notes that do not pack."""
    example, notes = compile_machine(load_machine()), random.Random(seed).randbytes(CONFIG_BYTES_MAX).hex()
    length = 0
    while len((padded := replace(example, text=f"{example.text}# {notes[:length]}\n")).blob) < CONFIG_BYTES_MAX - 64:
        length += 50
    return padded


@pytest.mark.chip
def test_the_largest_configuration_is_taken_even_while_the_black_box_holds_another():
    first, second, third = map(largest_configuration, (1, 2, 3))
    with ChipBench() as bench:
        controller = connect(bench.open_port())
        reach(controller, State.READY)
        assert controller.info()["box_ticks"] == RP2040_BOX_TICKS  # it gives way only on a smaller heap
        controller.push(first)
        reach(controller, State.READY)
        bench.plant.cells[0].added = 1.2 * first.limits.trip_torque_nm
        assert reach(controller, State.FAULT).fault == Fault.OVERLOAD
        bench.plant.cells[0].added = 0
        controller.wait(0.1)
        controller.push(second)
        controller.push(third)
        controller.set_hil_mode(True)
        controller.push(second)
        controller.set_hil_mode(False)
        assert controller.pull().blob == third.blob
        assert controller.read_black_box()[0] == first.blob
        assert bench.pico.state.boots == 1

        bench.power_cycle()
        bench.saw.set_rpm(bench.file.machine.frame.rpm)
        controller = connect(bench.open_port())
        assert reach(controller, State.READY).configuration == third
        controller.subscribe(Stream.TICKS)
        controller.start()
        controller.wait(1.0)
        status = reach(controller, State.FEEDING)
        assert (status.extra(Extra.OVERRUNS), status.extra(Extra.STREAM_BREAKS)) == (0, 0)


@pytest.mark.chip
def test_a_removed_configuration_leaves_every_output_off_through_the_boot():
    with ChipBench() as bench:
        reach(connect(bench.open_port()), State.READY)
        bench.replace_file(config.FILE, None)
        removed_s = bench.time_s
        assert connect(bench.open_port()).status().fault == Fault.CONFIG_MISSING
        assert_dead_from(bench, removed_s)
        assert config.FILE not in Repl(bench.open_port()).run("import os; print(os.listdir())")
