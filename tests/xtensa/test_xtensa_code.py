"""The xtensawin code that is flashed, under QEMU, held to the same bits as its source."""

from array import array

import pytest

from framesaw.hil.esp32.bench import Esp32Bench
from framesaw.hil.runtimes.compare import Difference, Twins
from framesaw.hil.runtimes.edge_cases import edge_tapes, find_edge_cases
from framesaw.hil.runtimes.logged import edge_starts, log_a_run, replay
from framesaw.hil.runtimes.mpy import lift
from framesaw.hil.xtensa import tools
from framesaw.hil.xtensa.flashed import ARCHITECTURE, XtensaBench, flashed_modules
from framesaw.hil.xtensa.machine import Xtensa, XtensaError
from framesaw.host.builder.modules import run_built
from framesaw.host.errors import UserError
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Panel, State
from framesaw.shared.layout.memory import S

needs_qemu = pytest.mark.skipif(bool(tools.why_unavailable()), reason=tools.why_unavailable() or "")


@pytest.fixture(scope="module")
def twins():
    with Xtensa(flashed_modules()) as processor:
        yield Twins(processor)


@pytest.fixture(scope="module")
def run():
    return log_a_run(load_machine(None, ["adaptive.enabled=true"]), feed_s=0.42, from_boot=False)


@needs_qemu
def test_a_logged_run_gives_the_same_bits(twins, run):
    seen = [(m[S.STATE], m[S.FAULT], m[S.POSITION]) for m in replay(run, twins)]
    states, faults, positions = zip(*seen, strict=True)
    assert set(states) == {State.READY, State.FEEDING, State.FAULT}
    assert faults[-1] == Fault.OVERLOAD
    assert positions[-1] > 500


@needs_qemu
def test_edge_cases_reach_every_line_and_give_the_same_bits(twins):
    cases = find_edge_cases(edge_starts(), seed=1)
    assert cases.lines_missed == []
    for memory, tape in zip(cases.memories, edge_tapes(seed=1), strict=False):
        twins.call("tick", memory)
        twins.call("record", memory, tape)


def saw_and_trip(bench):
    """The memory every few ticks, and all that happened at the pins."""
    memories = []

    def run(seconds):
        for _ in range(round(seconds / 0.005)):
            bench.run(0.005)
            memories.append(bench.app and bench.app.controller.memory[:])

    with bench:
        run(0.8)
        bench.press(Panel.START)
        run(0.1)
        bench.in_next_tick(2, lambda: bench.chip.spend(7000))
        run(0.1)
        bench.plant.cells[0].added = 1.5 * bench.configuration.limits.trip_torque_nm
        run(0.02)
    return memories, list(bench.wires.steps), bench.output_changes


@needs_qemu
@pytest.mark.parametrize(
    "settings", [["board.chip=esp32s3", "loads.tension.source=hx711", "board.permit=toggled"], ["board.chip=esp32"]]
)
def test_the_whole_tick_gives_the_same_bits_and_pins_as_its_source(settings):
    """A call that could allocate is an error on this processor. The counts and the clock wrap during the run."""
    file, clock_us = load_machine(None, [*settings, "feed.ramp_s=0.25"]), 2**30 - 900_000
    on_xtensa = saw_and_trip(XtensaBench(file, clock_us=clock_us))
    assert on_xtensa == saw_and_trip(Esp32Bench(file, clock_us=clock_us, built=False))
    memories, steps, _ = on_xtensa
    assert (memories[-1][S.FAULT], len(steps) > 500) == (Fault.OVERLOAD, True)


def probe(*body):
    source = "@micropython.viper\ndef probe(m: ptr32) -> int:\n" + "".join(f"    {line}\n" for line in body)
    with Xtensa([lift(source, ARCHITECTURE)]) as processor:
        Twins(processor, {"probe": run_built(source)["probe"]}).call("probe", array("i", (100_000, 0)))
        return processor.instructions


@needs_qemu
@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        (["m[1] = (m[0] * m[0]) >> 20"], Difference, "word 1 is 1344 on the chip and 9536 in the source"),
        (["m[1] = m[0] // m[1]"], XtensaError, "division by zero"),
        (["m[2] = 1"], XtensaError, "outside its array"),
        (["x = [m[0]]"], XtensaError, "helper"),
        (["return m[0] << 14"], XtensaError, "would allocate"),
        (["while m[0]: m[1] = 0"], XtensaError, "did not return"),
    ],
)
def test_it_catches_what_cpython_alone_cannot(body, error, message):
    with pytest.raises(error, match=message):
        probe(*body)


@needs_qemu
def test_a_copy_counts_as_one_load_and_one_store():
    assert probe(*["m[1] = m[0]"] * 11) - probe("m[1] = m[0]") == 10 * 2


def test_a_missing_tool_is_named_with_its_package(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match="apt-get install qemu-user gcc-xtensa-lx106"):
        Xtensa([])
