"""The tick's source, its built source and the ARM code that mpy-cross makes of that, held to the same bits."""

from array import array

import pytest

from framesaw.hil.runtimes.arm import ArmError, ArmStages
from framesaw.hil.runtimes.compare import Difference, Twins
from framesaw.hil.runtimes.edge_cases import edge_tapes, find_edge_cases
from framesaw.hil.runtimes.logged import edge_starts, log_a_run, replay
from framesaw.host.builder.modules import run_built
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, State
from framesaw.shared.layout.memory import S


@pytest.fixture(scope="module")
def twins():
    return Twins()


@pytest.fixture(scope="module")
def run():
    return log_a_run(load_machine(None, ["adaptive.enabled=true"]), feed_s=0.42, from_boot=False)


def test_a_logged_run_gives_the_same_bits(twins, run):
    twins.chip.cycles.clear()
    seen = [(m[S.STATE], m[S.FAULT], m[S.POSITION]) for m in replay(run, twins)]
    states, faults, positions = zip(*seen, strict=True)
    assert set(states) == {State.READY, State.FEEDING, State.FAULT}
    assert faults[-1] == Fault.OVERLOAD
    assert positions[-1] > 500
    assert twins.chip.cycles.keys() == twins.source.keys()


def test_edge_cases_reach_every_line_and_give_the_same_bits(twins):
    cases = find_edge_cases(edge_starts(), seed=1)
    assert cases.lines_missed == []
    for memory, tape in zip(cases.memories, edge_tapes(seed=1), strict=False):
        twins.call("tick", memory)
        twins.call("record", memory, tape)


def twins_of(*body):
    source = "@micropython.viper\ndef probe(m: ptr32) -> object:\n" + "".join(f"    {line}\n" for line in body)
    return Twins(ArmStages([source]), {"probe": run_built(source)["probe"]})


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        (["m[1] = (m[0] * m[0]) >> 20"], Difference, "word 1 is 1344 on the chip and 9536 in the source"),
        (["m[1] = m[0] * m[0]"], Difference, "more than 32 bits"),
        (["x = m[0]", "m[1] = -x", "m[1] = x"], Difference, "word 1 is -100000 on the chip"),  # the compiler's bug
        (["m[1] = m[0] // m[1]"], ArmError, "division by zero"),
        (["m[2] = 1"], ArmError, "outside its array"),
        (["x = [m[0]]"], ArmError, "helper"),
        (["while m[0]: m[1] = 0"], ArmError, "did not return"),
    ],
)
def test_the_comparison_catches_what_cpython_alone_cannot(body, error, message):
    with pytest.raises(error, match=message):
        twins_of(*body).call("probe", array("i", (100_000, 0)))


def test_cycles_follow_the_cortex_m0_timings():
    """Viper makes `m[1] = m[0]` of one load and one store, which ARM's manual gives two cycles each."""
    cycles = []
    for copies in (1, 11):
        twins = twins_of(*["m[1] = m[0]"] * copies)
        twins.call("probe", array("i", (7, 0)))
        cycles.append(twins.chip.cycles["probe"])
    assert cycles[1] - cycles[0] == 10 * 4
