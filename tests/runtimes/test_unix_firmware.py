"""The whole firmware under MicroPython for Unix, with the heap locked in the tick, through the ordinary host link."""

import random

import pytest

from framesaw.firmware import config
from framesaw.hil.runtimes import unix
from framesaw.hil.runtimes.logged import logged_run, replay
from framesaw.host.link.controller import Refused, connect
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Output, Result, State
from framesaw.shared.layout.memory import S
from framesaw.shared.layout.wire import BOX_RECORD_WORDS, Extra, Message, Stream

pytestmark = pytest.mark.skipif(bool(unix.why_unavailable()), reason=unix.why_unavailable() or "")


@pytest.fixture
def flash(tmp_path):
    unix.install(tmp_path)
    return tmp_path


def ready(controller):
    assert controller.wait_until(lambda status: status.state == State.READY, 3).state == State.READY


def test_it_saws_trips_and_remembers(flash):
    with unix.UnixBench(flash, load_machine(None, ["adaptive.enabled=true"])) as bench:
        controller = connect(bench.open_port())
        assert controller.info()["runtime"].startswith("MicroPython 1.")
        ready(controller)
        controller.subscribe(Stream.TICKS)
        controller.start()
        frames = list(controller.frames(0.7))
        assert controller.status().state == State.FEEDING
        with pytest.raises(Refused) as refusal:
            controller.set_hil_mode(True)
        assert refusal.value.result == Result.MOVING

        bench.plant.cells[0].added = 1.5 * bench.configuration.limits.trip_torque_nm
        frames += controller.frames(0.1)
        status = controller.status()
        assert (status.fault, bench.outputs) == (Fault.OVERLOAD, Output.LAMP)
        assert status.position_steps == bench.position_steps > 2000
        assert sum(frame.kind == Message.STROKE for frame in frames) >= 3

        # Every tick arrived, and CPython makes the same records of the same inputs.
        run = logged_run(bench.configuration, frames)
        assert len(run.records) > 3000
        *_, m = replay(run)
        assert (m[S.FAULT], m[S.POSITION]) == (Fault.OVERLOAD, bench.position_steps)

        blob, _, box = controller.read_black_box()
        assert blob == bench.configuration.blob
        assert b"".join(record[:BOX_RECORD_WORDS].tobytes() for record in run.records[-1500:-1000]) in box

        bench.power_cycle()
        history = connect(bench.open_port()).info()["history"]
        assert (history["trips"], history["faults"][0][0]) == (1, Fault.OVERLOAD)


def test_a_pushed_configuration_outlives_a_power_cut_and_a_damaged_one_is_refused(flash):
    with unix.UnixBench(flash, configured=False, running=False) as bench:
        controller = connect(bench.open_port())
        assert controller.status().fault == Fault.CONFIG_MISSING
        assert controller.push(bench.configuration)
        controller.jog()
        controller.wait(0.1)
        assert bench.position_steps > 0

        bench.power_cycle()
        assert connect(bench.open_port()).pull().blob == bench.configuration.blob

        (flash / config.FILE).write_bytes(bench.configuration.blob[:-1])
        bench.power_cycle()
        assert (connect(bench.open_port()).status().fault, bench.outputs) == (Fault.CONFIG_CORRUPT, 0)


def test_noise_on_the_link_is_counted_and_survived(flash):
    with unix.UnixBench(flash) as bench:
        port = bench.open_port()
        port.write(b"#!!!not base64\n#QQ\n#\xff\xfe\xfd==\n" + random.Random(1).randbytes(3000) + b"\n")
        assert connect(port).status().extra(Extra.BAD_REQUESTS) >= 3


def test_an_allocation_in_a_stage_is_caught(flash):
    stage = flash / "framesaw/firmware/control/tick.py"
    text = stage.read_text("utf-8")
    assert " phase = " in text
    stage.write_text(text.replace(" phase = ", " phase = [0][0] + "), "utf-8")
    with unix.UnixBench(flash) as bench, pytest.raises(unix.FirmwareDied, match=r"MemoryError.*heap is locked"):
        bench.run(0.01)
