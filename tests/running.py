"""Shortcuts to a simulated saw that is already at work."""

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import S


def sim(*settings, **options):
    return SimBench(load_machine(None, settings), **options)


def word(bench, index):
    return bench.app.controller.memory[index]


def run_until(bench, state, timeout_s=3.0):
    end_s = bench.time_s + timeout_s
    while word(bench, S.STATE) != state:
        assert bench.time_s < end_s, f"never {state!r}: state {word(bench, S.STATE)}, fault {word(bench, S.FAULT)}"
        bench.run(0.005)


def start_feeding(bench, settle_s=0.4):
    """By the panel, with no host attached."""
    run_until(bench, State.READY)
    bench.press(Panel.START)
    assert word(bench, S.STATE) == State.FEEDING
    bench.run(settle_s)
    return bench
