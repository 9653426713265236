"""The plant against sums worked without it."""

import math

import numpy as np
import pytest

from framesaw.hil.plant.sampler import sinc3_step
from framesaw.hil.plant.saw import Saw
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Output, Panel

TICK_S = 250e-6
ON = int(Output.ENABLE | Output.PERMIT)


def test_the_cut_takes_the_work_of_the_wood_removed():
    saw = Saw(load_machine(None, ["feed.law=constant"]))
    sent, work_j, start_rad = 0, 0.0, saw.crank_rad
    while (turns := (saw.crank_rad - start_rad) / math.tau) < 8:
        steps, before_rad = round(4600 * turns) - sent, saw.crank_rad
        sent += steps
        saw.step(TICK_S, steps, ON)
        work_j += (saw.load_nm - 300) * (saw.crank_rad - before_rad) * (turns >= 3)
    removed_m3 = 8 * 0.0036 * 0.2 * 0.046 * 5  # saws × kerf × depth × five turns' feed
    assert work_j == pytest.approx(65e6 * removed_m3, rel=0.01)


def test_a_coasting_saw_loses_the_energy_of_its_friction():
    saw = Saw(load_machine(), logs=())
    start_rad, start_rad_s = saw.crank_rad, saw.crank_rad_s
    while saw.crank_rad < start_rad + 10 * math.tau:
        saw.step(TICK_S, 0, 0)
    inertia = 1000 + 200 + 400 * 0.275**2  # the sash's lever is 0.275 m at this angle
    lost_j = inertia * (start_rad_s**2 - saw.crank_rad_s**2) / 2
    assert lost_j == pytest.approx((300 + 39) * 10 * math.tau, rel=0.15)  # the idle motor drags 39 N·m


def test_the_coupling_lets_go_at_its_release_torque():
    saw = Saw(load_machine(), logs=())
    saw.brake_nm, peak_nm = 20_000, 0.0
    while not saw.ratchets:
        saw.step(TICK_S, 0, ON)
        peak_nm = max(peak_nm, saw.torque_nm)
    assert saw.release_nm <= peak_nm < 1.1 * saw.release_nm  # the leaves' damping adds a little


def test_the_converters_step_response_is_three_running_means():
    box = np.ones(300) / 300
    response = np.cumsum(np.convolve(np.convolve(box, box), box))
    assert [sinc3_step((at + 1.5) / 300) for at in range(len(response))] == pytest.approx(response, abs=0.003)


def test_a_seed_fixes_the_run():
    def memory(seed):
        bench = SimBench(seed=seed)
        bench.run(0.6)
        bench.press(Panel.START, 0.2)
        return bench.app.controller.memory

    assert memory(1) == memory(1) != memory(2)
