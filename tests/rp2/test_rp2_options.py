"""What the standard wiring and clock leave out, on the emulated Pico's pins."""

from pathlib import Path

import numpy as np
import pytest
from wired_pico import ON_THE_CHIP, WiredPico

from framesaw.firmware import config, history
from framesaw.hil.chip.bench import PICO_W_HEAP_BYTES, ChipBench
from framesaw.hil.chip.flashed import flashed_contents
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.host.link import LinkError, connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.memory import Pin
from framesaw.shared.layout.wire import Stream

pytestmark = ON_THE_CHIP
V1 = Path(__file__).parents[1] / "formats" / "v1"
WATCHDOG_SCRATCH_0, REGULATOR = 0x4005800C, 0x40064000


def bench_with(*settings, **options):
    return ChipBench(load_machine(None, settings), **options)


def reach(controller, state):
    status = controller.wait_until(lambda now: now.state == state, 4.0)
    assert status.state == state, status.diagnosis
    return status


def test_at_200_mhz_the_steps_and_the_converter_keep_their_time():
    """The emulator faults if the clock rises before the core's voltage has."""
    with WiredPico("board.clock_mhz=200", "feed.law=constant") as board:
        board.feed()
        assert board.pico.state.processor_hz == 200e6
        board.stepper.times_s.clear()
        before = board.adc.status()
        board.controller.wait(0.2)
        after = board.adc.status()
        assert 1 / np.diff(board.stepper.times_s).mean() == pytest.approx(46 * 100 * 320 / 60, rel=2e-3)
        assert min(board.stepper.timing()[:2]) >= 2.5e-6
        assert after.clock_hz <= 8.192e6
        assert 3700 < (after.conversions - before.conversions) / 0.2 < 4000
        assert after.samples_lost == before.samples_lost


def test_a_push_changes_the_clock_both_ways_and_keeps_the_link():
    with WiredPico() as board:
        board.connect()
        for mhz, setting in ((200, 0xC), (125, 0xB)):  # 1.15 and 1.10 V
            board.controller.push(compile_machine(load_machine(None, [f"board.clock_mhz={mhz}"])))
            assert reach(board.controller, State.IDLE).fault == Fault.NONE
            assert board.pico.state.processor_hz == mhz * 1e6
            assert board.pico.read_words(REGULATOR)[0] >> 4 & 15 == setting
        assert board.pico.state.boots == 1


def test_the_watchdogs_scratch_registers_are_left_to_the_user():
    with WiredPico() as board:
        board.connect()
        assert board.pico.read_words(WATCHDOG_SCRATCH_0, 4) == [0, 0, 0, 0]
        board.pico.write_words(WATCHDOG_SCRATCH_0, 1, 2, 3, 4)
        first = board.controller.status().as_dict()
        board.controller.wait(0.1)
        assert (first["fault"], board.levels(Pin.PERMIT)) == (board.controller.status().as_dict()["fault"], [1])


def test_an_unknown_chip_drives_no_pin_and_says_why():
    flash = flashed_contents({config.FILE: compile_machine(load_machine()).blob})
    with Pico(flash.replace(b"Pico with RP2040", b"Pico with RP2350")) as pico:
        with pytest.raises(LinkError, match="drives no pin on a Raspberry Pi Pico with RP2350: it needs an RP2040"):
            connect(ChipPort(pico), timeout_s=2.5)
        assert pico.state.driven == 0
        assert Repl(ChipPort(pico)).run("print(6 * 7)") == "42\n"


def test_a_toggled_permit_drops_its_relay_within_50_ms_of_a_hang():
    with bench_with("board.permit=toggled", running=False) as bench:
        reach(connect(bench.open_port()), State.IDLE)
        for phase_s in (0.05, 0.05025):  # the pin stops high in one and low in the other
            bench.run(phase_s)
            assert bench.outputs & Output.PERMIT
            hung_s = bench.time_s
            bench.stall(0.1)
            bench.run(0.1)
            opened_s, outputs = bench.output_changes[-1]
            assert not outputs & Output.PERMIT
            assert 0.005 < opened_s - hung_s < 0.05


def test_the_brake_acts_on_a_trip_and_lets_go_at_the_reset():
    with bench_with("board.pins.brake=28") as bench:
        controller = connect(bench.open_port())
        reach(controller, State.READY)
        assert not any(outputs & Output.BRAKE for _, outputs in bench.output_changes)
        bench.plant.set_input(Panel.INTERLOCK_OK, False)
        reach(controller, State.FAULT)
        assert (bench.outputs, bench.pico.level(28)) == (Output.LAMP | Output.BRAKE, 1)
        bench.plant.set_input(Panel.INTERLOCK_OK, True)
        controller.wait(0.4)
        controller.reset()
        controller.wait(0.05)
        assert bench.pico.level(28) == 0


def test_the_converters_reset_wire_resets_it_and_then_rests_high():
    resets = []
    for settings in ((), ("board.pins.adc_reset=28",)):
        with bench_with(*settings, running=False) as bench:
            assert reach(connect(bench.open_port()), State.IDLE).fault == Fault.NONE
            resets.append(bench.wires.adc.status().resets)
            assert bench.pico.level(28) == len(settings)
    assert resets[1] > resets[0]


def test_a_pico_w_takes_three_configurations_in_a_row():
    with ChipBench(heap_bytes=PICO_W_HEAP_BYTES, running=False) as bench:
        controller = connect(bench.open_port())
        controller.subscribe(Stream.TICKS)
        controller.wait(0.2)
        controller.subscribe(Stream.OFF)
        for lag_ms in (3, 4, 5):
            pushed = compile_machine(load_machine(None, [f"servo.lag_ms={lag_ms}"]))
            controller.push(pushed)
        assert controller.pull() == pushed
        assert bench.pico.state.boots == 1


def test_the_first_releases_files_still_run_the_saw():
    files = {name: (V1 / name).read_bytes() for name in (config.FILE, history.FILE)}
    with ChipBench(load_machine(V1 / "machine.toml"), flash=flashed_contents(files)) as bench:
        controller = connect(bench.open_port())
        assert reach(controller, State.READY).configuration.text == (V1 / "machine.toml").read_text("utf-8")
        assert controller.info()["history"]["trips"] == 1
        controller.start()
        controller.wait(0.6)
        assert reach(controller, State.FEEDING).position_steps > 0
