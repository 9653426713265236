"""The rig's bench, with a simulated controller on the pins of a rig that has no Pico."""

import contextlib
import select
import socket
import threading

import pytest
from paper_rig import PaperPort, paper_bench

from framesaw.hil.rig import rig_mode
from framesaw.hil.rig.bench import RigBench
from framesaw.hil.rig.firmware import gpio
from framesaw.hil.rig.link import RigError
from framesaw.hil.rig.plant_thread import PlantThread
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import UserError
from framesaw.host.link import connect
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.pins import STANDARD_WIRING
from framesaw.shared.layout.codes import Chip, Output, Panel, State
from framesaw.shared.layout.memory import Pin


@pytest.fixture
def bench(monkeypatch):
    with paper_bench(monkeypatch) as made:
        yield made


def test_its_pins_are_the_controllers_standard_wiring():
    standard = STANDARD_WIRING[Chip.RP2040]
    wired = {pin: getattr(gpio, pin.name) for pin in Pin if hasattr(gpio, pin.name) and pin != Pin.RESET}
    assert wired.items() <= standard.items()
    assert sorted(gpio.DRIVEN + gpio.SENSED) == sorted([*wired.values(), gpio.RESET])


@pytest.mark.parametrize("lead_ms", [24, 100])
def test_a_reaction_time_does_not_include_the_lead(monkeypatch, lead_ms):
    with paper_bench(monkeypatch, lead_ms=lead_ms) as bench:
        bench.run(0.3)
        assert bench.saw.time_s - bench.time_s == pytest.approx(lead_ms / 1000)
        cause_s = bench.saw.time_s
        bench.plant.set_input(Panel.INTERLOCK_OK, False)
        bench.run(0.11)
    assert bench.output_changes[-1] == (pytest.approx(cause_s + 0.00425), Output.LAMP)  # the filter, and a tick


def test_a_request_does_not_overtake_a_change_made_before_it(bench):
    host = connect(bench.open_port())
    bench.run(0.2)
    bench.plant.set_input(Panel.SERVO_OK, False)
    bench.run(0.005)
    assert not host.status().as_dict()["inputs"]["servo_ok"]


def test_the_saws_take_the_chip_that_they_take_in_lock_step(bench):
    """And the plant's log ends where the pulses say."""
    chips_mm = []
    for each in (SimBench(), bench):
        each.run(0.8)
        each.press(Panel.START)
        each.run(1.2)
        chips_mm.append(each.saw.cut.peak_chips_mm[-1])
    assert chips_mm[1] == pytest.approx(chips_mm[0], rel=0.02)
    bench.press(Panel.STOP_OK)
    bench.run(1.5)
    assert bench.saw.commanded_mm == pytest.approx(bench.position_steps / 100, abs=0.03)


def test_an_underrun_fails_the_run_for_good_and_stops_the_controller(bench):
    bench.run(0.3)
    rig = bench.link.port
    assert rig.pins.sim.outputs & Output.PERMIT
    rig.run(50)  # the host is away
    assert not rig.pins.sim.outputs & Output.PERMIT
    for _ in range(2):
        with pytest.raises(RigError, match=r"Underrun.*RIG_LEAD_MS"):
            bench.run(0.1)


def test_a_controller_that_is_not_on_the_rigs_wires_is_never_handed_to_a_scenario(bench, monkeypatch):
    rig = bench.link.port
    monkeypatch.setattr(rig.pins, "adc_frames", lambda: 0)
    monkeypatch.setattr(rig.pins, "sim", None)
    monkeypatch.setattr("framesaw.hil.rig.rig_mode.restart", lambda *_: None)
    for _ in range(2):
        with pytest.raises(RigError, match="does not reach the rig's ADC pins"):
            bench.open_port()


def test_on_real_ports_the_plant_runs_on_while_the_scenario_is_blocked(monkeypatch):
    monkeypatch.delattr(PaperPort, "clock")  # as with a real port
    with paper_bench(monkeypatch) as bench:
        bench.run(0.01)
        reached = threading.Event()
        bench.watchers.append(lambda time_s, *_: time_s > 0.2 and reached.set())
        assert reached.wait(60)
    assert "rig" not in [thread.name for thread in threading.enumerate()]


def test_an_error_in_the_plant_thread_comes_out_at_the_end():
    failed = threading.Event()

    def work():
        failed.set()
        raise RigError("Underrun")

    plant_thread = PlantThread(work)
    plant_thread.start()
    assert failed.wait(60)
    with pytest.raises(RigError, match="Underrun"):
        plant_thread.stop()


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("loads.tension.source=hx711", "answer as an HX711"),
        ("board.pins.lamp=28", "lamp on GPIO 28"),
        ("board.chip=esp32s3", "other than an RP2040"),
    ],
)
def test_a_machine_that_it_cannot_play_is_skipped_with_the_reason(setting, reason):
    with pytest.raises(NotOnThisTarget, match=reason):
        RigBench(load_machine(None, [setting]), port="emulator", rig="emulator")


@pytest.mark.parametrize(("port", "rig"), [(None, None), ("COM3", "COM3"), ("emulator", "COM4")])
def test_it_needs_two_ports(port, rig):
    with pytest.raises(UserError, match="needs two ports"):
        RigBench(port=port, rig=rig)


@pytest.mark.parametrize("lead", ["5", "1000", "soon", "32.5", "-40"])
def test_a_bad_lead_is_refused(monkeypatch, lead):
    monkeypatch.setenv("RIG_LEAD_MS", lead)
    with pytest.raises(UserError, match=f"RIG_LEAD_MS is {lead}; .* from 24 to 200"):
        RigBench(port="emulator", rig="emulator")


def serve(listeners, rig, sim, stopping):
    """Both boards on loopback sockets. Their time passes only while the rig has steps in hand, whatever the load."""
    with listeners[0].accept()[0] as controller, listeners[1].accept()[0] as wire, contextlib.suppress(OSError):
        heard = b""
        while not stopping.is_set():
            playing = rig.pins.playing and rig.pins.in_hand()
            for ready in select.select([controller, wire], [], [], 0 if playing else 0.01)[0]:
                if ready is controller:
                    sim.board.from_host += ready.recv(4096)
                else:
                    *lines, heard = (heard + ready.recv(4096)).split(b"\n")
                    for line in lines:
                        rig.write(line)
            rig.run(1 if playing else 0)
            for end, unsent in ((controller, sim.board.to_host), (wire, rig.unread)):
                end.sendall(unsent)
                unsent.clear()


def test_it_works_through_pyserial_urls(monkeypatch):
    rig, sim, stopping = PaperPort(), SimBench(), threading.Event()
    rig.pins.sim, sim.world = sim, rig.pins
    for name in ("check_idle", "borrow", "give_back"):
        monkeypatch.setattr(rig_mode, name, lambda *_: None)
    monkeypatch.setattr(RigBench, "_restart", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        urls = [f"socket://127.0.0.1:{listener.getsockname()[1]}" for listener in (first, second)]
        server = threading.Thread(target=serve, args=((first, second), rig, sim, stopping), daemon=True)
        server.start()
        try:
            with RigBench(port=urls[0], rig=urls[1]) as bench:
                host = connect(bench.open_port())
                assert host.wait_until(lambda now: now.state == State.READY, 2).state == State.READY
                assert bench.outputs == Output.ENABLE | Output.PERMIT
        finally:
            stopping.set()
            server.join()
