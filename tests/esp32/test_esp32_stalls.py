"""The tick must be right wherever in it the processor is held up, and must allocate nothing."""

import itertools
import math
import subprocess
import sys
from array import array
from pathlib import Path

import pytest
from esp32_benches import angle_error_deg, esp32, feeding, run_until, word

from framesaw.firmware import config
from framesaw.hil.esp32.firmware import PACKAGE, built_files
from framesaw.hil.runtimes import unix
from framesaw.shared.layout.codes import Fault, Panel, State
from framesaw.shared.layout.memory import S

STALL_US = 7000  # 13° of the crank


def run_to_just_before_the_index(bench):
    while not 0.1 < (bench.plant.index_rad - bench.saw.crank_rad) % math.tau < 0.15:
        bench.run(0.0005)


@pytest.mark.parametrize("access", range(8))  # the clock, four counters, the clock again, and on to the converter
def test_a_stall_over_the_first_index_never_homes_the_crank_wrong(access):
    bench = esp32()
    bench.run(0.07)
    run_to_just_before_the_index(bench)
    bench.in_next_tick(access, lambda: bench.chip.spend(STALL_US))
    run_until(bench, State.READY)
    assert abs(angle_error_deg(bench)) < 1.1  # half a tick's travel


def test_a_stall_at_each_point_of_a_feeding_tick_keeps_the_angle_and_the_steps():
    bench = feeding()
    before = angle_error_deg(bench)
    for access in itertools.count():
        bench.in_next_tick(access, lambda: bench.chip.spend(STALL_US))
        bench.run(0.0155)
        assert angle_error_deg(bench) == pytest.approx(before, abs=1.0)
        bench.run(0.1)
        if bench.chip.at_access:  # no tick has so many
            break
    assert access > 14
    bench.press(Panel.STOP_OK)
    run_until(bench, State.READY).run(0.003)
    assert (word(bench, S.FAULT), bench.position_steps) == (Fault.NONE, word(bench, S.POSITION))


def index_errors(indices):
    """The crank moves 43 counts a tick, of 8192 a turn."""
    bench = esp32(configured=False, built=False)
    bench.run(0.001)
    encoders = bench.firmware.load(f"{PACKAGE}.encoders")
    state = encoders.TickState(array("i", [0] * encoders.TickState.end))
    state.index_width, errors = -1, []
    for index in indices:
        count = -(-index // 43) * 43
        state.crank_place = count % 8192
        errors.append(abs(count + encoders.locate_index(state, 43, 8192) - index))
    return errors


def test_passes_narrow_the_index_down_and_one_false_pulse_does_not_undo_that():
    passes = [5000 + 8192 * turn for turn in range(40)]
    errors = index_errors([*passes[:30], passes[30] - 3000, *passes[30:]])
    assert max(errors) <= 23
    assert max(errors[31:]) <= 3


@pytest.mark.parametrize("lost", [8, -20, 300])
def test_lost_counts_are_never_hidden_and_are_soon_measured(lost):
    errors = index_errors([5000 + 8192 * turn - lost * (turn >= 30) for turn in range(70)])
    assert max(errors[30:]) <= 44
    assert max(errors[-5:]) <= 5


@pytest.mark.skipif(bool(unix.why_unavailable()), reason=unix.why_unavailable() or "")
def test_the_tick_runs_under_micropythons_own_heap_lock(tmp_path):
    """As bytecode under MicroPython for Unix. tests/xtensa shows the same for the machine code."""
    for path, text in built_files().items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text.replace("@micropython.viper", ""), encoding="utf-8")
    blob = esp32("loads.tension.source=hx711", "board.permit=toggled").configuration.blob
    (tmp_path / config.FILE).write_bytes(blob)
    (tmp_path / "program.py").write_text(Path(__file__).with_name("locked_heap_program.py").read_text("utf-8"), "utf-8")
    command = [sys.executable, "-m", "micropython_unix", "program.py", str(S.STEPS.value), str(S.TICK.value)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert (done.stderr, done.stdout.split()) == ("", ["ticks", "600", "locked", "600", "wrong", "0", "raised", "0"])
