"""A law for each rate, and a real drive, judged by the plant's teeth and the step pulses."""

import numpy as np
import pytest
from running import run_until, sim, start_feeding

from framesaw.firmware.config import first_bad_word
from framesaw.hil.sim.trial import steady_chip_mm
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.feed import SLOW_LAW_WORDS, Cam
from framesaw.shared.layout.memory import ONE

LOOP = ("servo.loop_hz=15", "servo.loop_delay_ms=3")


def memory(bench):
    return Memory(bench.app.controller.memory)


def positions_mm(bench):
    """A list that fills with the pulses' sum after each tick."""
    found = []
    bench.watchers.append(lambda *_: found.append(bench.position_steps / 100))
    return found


def peak_accel_m_s2(found_mm, ticks=32):
    return (
        np.abs(np.diff([found_mm[at::ticks][: len(found_mm) // ticks] for at in range(ticks)], 2)).max()
        / 1000
        / (ticks * 250e-6) ** 2
    )


def test_the_chip_thins_with_the_rate():
    """Between the solved laws, the values were worked tooth by tooth for an exact blend; 2 % is for whole steps."""
    bench = start_feeding(sim())
    for rate, most_mm in {0.9: 1.98 * 1.02, 0.75: 1.75, 0.62: 1.44 * 1.02, 0.55: 1.30 * 1.02, 0.5: 1.30}.items():
        assert 0.9 * most_mm < steady_chip_mm(bench, rate) <= most_mm


def test_a_slow_position_loop_is_made_up_for():
    bench = start_feeding(sim(*LOOP))
    assert steady_chip_mm(bench, 1.0) <= 2.35
    assert steady_chip_mm(bench, 0.5) <= 1.30


def test_rates_that_jump_about_keep_the_acceleration_and_never_feed_backwards():
    bench = start_feeding(sim(logs=[]))
    found, dice = positions_mm(bench), np.random.default_rng(3)
    for _ in range(30):
        memory(bench).governor.asked_rate = int(ONE * dice.choice((0.05, 1, dice.uniform(0.05, 1))))
        bench.run(dice.uniform(0.02, 0.25))
    assert np.diff(found).min() == 0
    assert 10 < peak_accel_m_s2(found) <= 15  # the law's 11.1, and the ramp; the rollers' grip allows 18


def test_a_blend_does_not_drift():
    bench = sim(logs=[])
    bench.saw.imposed_rpm = lambda *_: 320.0  # a turn is 750 ticks
    run_until(bench, State.READY)
    memory(bench).governor.asked_rate = 10_001
    start_feeding(bench)
    found = positions_mm(bench)
    bench.run(21 * 60 / 320)
    turns_mm = np.array(found[-20 * 750 :]).reshape(20, 750).mean(axis=1)
    assert turns_mm[-1] - turns_mm[0] == pytest.approx(19 * 46 * 10_001 / ONE, abs=0.002)


def test_a_weak_clamp_lowers_the_acceleration_at_any_rate():
    """The laws for lower rates accelerate as hard as the full one, so a lower rate alone would not help the grip."""
    bench = start_feeding(sim(logs=[]))
    memory(bench).governor.asked_rate = 3 * ONE // 4
    bench.saw.clamp_n = 0.8 * bench.configuration.limits.clamp_needed_n
    bench.run(0.4)
    found = positions_mm(bench)
    bench.run(0.4)
    assert peak_accel_m_s2(found) <= 0.8 * 11.1 * (bench.saw.rpm / 320) ** 2 + 0.3
    assert memory(bench).feed.rate == pytest.approx(0.6 * ONE, rel=0.01)


@pytest.mark.parametrize(("entry", "added"), [(0, 1), (30, -(10**6)), (2 * SLOW_LAW_WORDS - 1, 1)])
def test_a_table_that_would_drift_or_run_backwards_is_refused(entry, added):
    words = compile_machine(load_machine()).memory()
    words[Cam.slow_tables_q8.word + entry] += added
    assert first_bad_word(words) == Cam.slow_tables_q8.word + entry
