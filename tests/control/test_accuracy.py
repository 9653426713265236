"""The feed against its law, and the trip against the clock. All on the simulator."""

import math
from fractions import Fraction

import numpy as np
import pytest
from running import sim, start_feeding, word

from framesaw.firmware.control.tick import restart
from framesaw.host.builder.modules import built_control
from framesaw.host.machine.compile import STEP_DELAY_S, compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Output, Panel, Sense, State
from framesaw.shared.layout.memory import COUNTER_MASK, PARAMS, Param, S


@pytest.mark.parametrize(("law", "lag_ms", "ripples"), [("optimal", 0, 2), ("optimal", 2, 2), ("link", 2, 1)])
def test_steps_follow_the_law_at_the_true_crank_angle(law, lag_ms, ripples):
    bench = sim(f"feed.law={law}", f"servo.lag_ms={lag_ms}", logs=[])
    bench.saw.imposed_rpm = lambda _, angle: 320 * (1 + 0.015 * math.sin(ripples * angle + 0.7))
    start_feeding(bench)
    rows = []
    bench.watchers.append(lambda time_s, *_: rows.append((time_s, bench.saw.crank_rad, bench.position_steps)))
    bench.run(1.5)
    times_s, crank_rad, steps = np.array(rows).T
    assert word(bench, S.SCALE) == 16384
    # The pins run STEP_DELAY_S behind the bench's count, and are meant to lead by the servo's lag.
    true_rad = np.interp(times_s + STEP_DELAY_S + lag_ms / 1000, times_s, crank_rad)
    error_mm = (steps / 100 - bench.configuration.law.position_mm(true_rad))[:-20]
    assert np.abs(error_mm - error_mm.mean()).max() <= 0.03


def test_the_optimal_law_takes_45_percent_off_the_chip_that_is_cut():
    peaks_mm = {}
    for law in ("constant", "optimal"):
        bench = start_feeding(sim(f"feed.law={law}"), 2.0)
        assert word(bench, S.SCALE) == 16384
        peaks_mm[law] = max(list(bench.saw.cut.peak_chips_mm)[-5:])
    assert peaks_mm["constant"] == pytest.approx(5.61, rel=0.02)  # worked tooth by tooth, for an exact feed
    assert peaks_mm["optimal"] <= 0.55 * peaks_mm["constant"]


def test_no_drift_in_150000_revolutions():
    per_rev_mm, steps_per_mm = Fraction(100, 3), Fraction(1000, 7)
    settings = [f"feed.per_rev_mm={float(per_rev_mm)}", f"servo.steps_per_mm={float(steps_per_mm)}", "feed.law=link"]
    settings += [
        f"{key}=none" for key in ("encoders.drive", "encoders.log", "loads.feed_force", "loads.clamp", "loads.tension")
    ]
    m = compile_machine(load_machine(None, [*settings, "loads.torque.min_swing_nm=0"])).memory()
    for param, value in {
        Param.TICK_US: 20_000,
        Param.LATE_US: 30_000,
        Param.MAX_GAP_US: 32_000,
        Param.MAX_STEPS: 30_000,
    }.items():
        m[PARAMS + param] = value
    restart(m, 0)
    tick, _ = built_control()
    m[S.POSITION] = COUNTER_MASK - 10**8

    # 50 ticks of 30 ms are 8 revolutions at 320 rpm, and one wrap of the 16-bit count.
    counts = [math.floor((index + 1) * 8 * 8192 / 50) for index in range(50)]
    cycle = []
    for index, count in enumerate(counts):
        turned = count // 8192 != (counts[index - 1] if index else 0) // 8192
        latch = (count // 8192 * 8192 + 0x8000) % 0x10000 - 0x8000
        cycle.append((latch << 16 | count & 0xFFFF, (index & 1) << 8, 1 | int(Sense.INDEX) * turned))

    def run(cycles, panel=7):
        for _ in range(cycles):
            for m[1], torque, m[4] in cycle:
                m[0], m[3] = (m[0] + 30_000) & COUNTER_MASK, torque | panel
                tick(m)

    run(3)
    run(2, 7 | Panel.START)
    before = m[S.POSITION]
    run(150_000 // 8)
    assert m[S.STATE] == State.FEEDING
    assert m[S.POSITION] < before  # it has wrapped
    assert abs(((m[S.POSITION] - before) & COUNTER_MASK) - 150_000 * per_rev_mm * steps_per_mm) <= 1


def test_noise_and_single_spikes_do_not_trip():
    bench = start_feeding(sim())
    bench.sampler = type(bench.sampler)(bench.configuration, seed=5, noise=10)
    for index in range(600):
        bench.spike_torque((-1) ** (index // 3) * 9_000_000)
        bench.run(0.005)
    assert (word(bench, S.STATE), word(bench, S.SCALE)) == (State.FEEDING, 16384)
    assert bench.outputs == Output.ENABLE | Output.PERMIT
