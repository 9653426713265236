"""Modelled ESP32s in the states that the tests start from."""

import math

from framesaw.hil.esp32.bench import Esp32Bench
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.memory import In, S

RUNNING = Output.ENABLE | Output.PERMIT


def esp32(*settings, chip="esp32s3", **options):
    return Esp32Bench(load_machine(None, [f"board.chip={chip}", *settings]), **options)


def word(bench, which):
    return bench.app.controller.memory[which]


def run_until(bench, state, seconds=2.0):
    end_s = bench.time_s + seconds
    while not (bench.app and word(bench, S.STATE) == state) and bench.time_s < end_s:
        bench.run(0.005)
    assert (State(word(bench, S.STATE)), Fault(word(bench, S.FAULT))) == (state, Fault.NONE)
    return bench


def standing(*settings, **options):
    """With the saw at rest and the outputs on."""
    bench = run_until(esp32(*settings, running=False, **options), State.IDLE)
    bench.run(0.02)
    return bench


def feeding(*settings, **options):
    """At full rate, started from the panel."""
    bench = run_until(esp32("feed.ramp_s=0.25", *settings, **options), State.READY)
    bench.press(Panel.START)
    bench.run(0.35)
    assert word(bench, S.STATE) == State.FEEDING
    return bench


def angle_error_deg(bench):
    """Of the firmware's crank angle, at the time of its last tick."""
    since_s = (bench.wires.now_us + bench.chip.clock_offset_us - word(bench, In.TIME_US)) / 1e6
    true_deg = math.degrees(bench.saw.crank_rad - bench.saw.crank_rad_s * since_s)
    return (word(bench, S.ANGLE) * 360 / 2**24 - true_deg + 180) % 360 - 180
