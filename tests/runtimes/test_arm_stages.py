"""The ARM code that mpy-cross makes of the stages, against the same source under CPython."""

import itertools
from array import array
from types import SimpleNamespace

import pytest
from edge_cases import run_edge_cases

from framesaw.hil.runtimes.arm import ArmError, ArmStages
from framesaw.hil.runtimes.compare import Difference, Twins, python_stages
from framesaw.hil.runtimes.logged import log_a_run, replay
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Command, Fault, Panel, State
from framesaw.shared.layout.memory import INPUT_WORDS, PARAMS, In, Motion, Param, S


@pytest.fixture(scope="module")
def twins():
    return Twins()


@pytest.fixture(scope="module")
def run():
    return log_a_run(load_machine(None, ["adaptive.enabled=true"]), feed_s=0.42, from_boot=False)


@pytest.fixture(scope="module")
def starts(run):
    """The run's last memory in each state, before and after each slow job."""
    found, before = {}, run.memory[:]
    for m in replay(run):
        before[:INPUT_WORDS] = m[:INPUT_WORDS]
        found[m[S.STATE], m[S.JOB], m[S.HALF]] = before
        found["after", m[S.STATE], m[S.JOB], m[S.HALF]] = m[:]
        before = m[:]
    return list(found.values())


def test_a_logged_run_gives_the_same_bits(twins, run):
    twins.arm.cycles.clear()
    seen = [(m[S.STATE], m[S.FAULT], m[S.POSITION]) for m in replay(run, twins)]
    states, faults, positions = zip(*seen, strict=True)
    assert set(states) == {State.READY, State.FEEDING, State.FAULT}
    assert faults[-1] == Fault.OVERLOAD
    assert positions[-1] > 500
    assert twins.arm.cycles.keys() == twins.python.keys()


def commanded(ready):
    """Each command in each calm state, and each button as it settles: too many words for chance to set together."""
    for state, command in itertools.product(State, Command):
        m = ready[:]
        m[S.STATE], m[S.STATE_US], m[In.CLAMP] = state, 1_000_000, command
        m[S.MOTION] = Motion.JOG_FORWARD if state == State.JOGGING else Motion.NONE
        yield m
    for state, button in itertools.product((State.READY, State.FAULT), Panel):
        m = ready[:]
        m[S.STATE], m[S.STOP_HELD_US] = state, 1_000_000
        m[PARAMS + Param.PANEL_WIRED], m[In.CLAMP] = 127, Command.NONE
        m[In.TORQUE] = m[S.RAW_PANEL] = m[S.PANEL] ^ button
        yield m


@pytest.mark.parametrize("stage", python_stages())
def test_edge_cases_reach_every_line_and_give_the_same_bits(twins, starts, stage):
    if stage == "guard":
        starts = [*starts, *commanded(starts[0])]
    assert run_edge_cases(twins, stage, starts, seed=1) == []


def twins_of(tmp_path, *body):
    source = "@micropython.viper\ndef probe(m: ptr32) -> object:\n" + "".join(f"    {line}\n" for line in body)
    (tmp_path / "probe.py").write_text(source)
    scope = {"micropython": SimpleNamespace(viper=lambda function: function), "ptr32": object}
    exec(source, scope)
    return Twins(ArmStages([tmp_path / "probe.py"]), {"probe": scope["probe"]})


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        (["m[1] = (m[0] * m[0]) >> 20"], Difference, "word 1 is 1344 on the ARM and 9536 under CPython"),
        (["m[1] = m[0] * m[0]"], Difference, "more than 32 bits"),
        (["x = m[0]", "m[1] = -x", "m[1] = x"], Difference, "word 1 is -100000 on the ARM"),  # the compiler's bug
        (["m[1] = m[0] // m[1]"], ArmError, "division by zero"),
        (["m[2] = 1"], ArmError, "outside its array"),
        (["x = [m[0]]"], ArmError, "helper"),
        (["while m[0]: m[1] = 0"], ArmError, "did not return"),
    ],
)
def test_the_comparison_catches_what_cpython_alone_cannot(tmp_path, body, error, message):
    with pytest.raises(error, match=message):
        twins_of(tmp_path, *body).call("probe", array("i", (100_000, 0)))


def test_cycles_follow_the_cortex_m0_timings(tmp_path):
    """Viper makes `m[1] = m[0]` of one load and one store, which ARM's manual gives two cycles each."""
    cycles = []
    for copies in (1, 11):
        twins = twins_of(tmp_path, *["m[1] = m[0]"] * copies)
        twins.call("probe", array("i", (7, 0)))
        cycles.append(twins.arm.cycles["probe"])
    assert cycles[1] - cycles[0] == 10 * 4
