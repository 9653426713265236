"""Spikes against real overloads: the tick behind the converter's filter, with the torque laid down by the test."""

import math
import random

import pytest

from framesaw.firmware.control.tick import restart
from framesaw.hil.plant.sampler import Sampler
from framesaw.hil.plant.sensors import PANEL_AT_REST, AdcFault, Signals
from framesaw.host.builder.modules import built_control
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Disturbance, Fault, Output
from framesaw.shared.layout.groups import Memory

FILE = load_machine(
    None, [f"{part}=none" for part in ("encoders.drive", "loads.feed_force", "loads.clamp", "loads.tension")]
)
CONFIGURATION = compile_machine(FILE)
TRIP_NM = CONFIGURATION.limits.trip_torque_nm
RELEASE_NM = derive(FILE).coupling.release_torque_nm
# The pulley turns on at full speed against a crank that has stopped dead.
WIND_UP_NM_S = derive(FILE).coupling.stiffness_nm_per_rad * FILE.machine.frame.rpm * math.pi / 30
TICK_S, PARTS = 0.00025, 2
PHASES = range(0, 22, 3)  # the converter's clock drifts against the tick once in 22 ticks


def run(torque_nm, phase, seconds=0.008):
    """`torque_nm` is of the time from the event. Returns the memory, and when the permit opened."""
    m, sampler, (tick, _) = Memory(CONFIGURATION.memory()), Sampler(CONFIGURATION, seed=phase), built_control()
    m.guard.boot_us = 50_000
    restart(m.words, 0)
    event_ticks = 220 + phase
    for number in range(1, event_ticks + round(seconds / TICK_S)):
        for part in range(PARTS):
            time_s = (number - 1 - event_ticks + (part + 0.5) / PARTS) * TICK_S
            analog = (torque_nm(time_s) * FILE.machine.loads.torque.counts_per_nm, 0, 0, 0)
            sampler.hear(TICK_S / PARTS, signals := Signals(0, 0, 0, None, analog, PANEL_AT_REST, AdcFault.NONE))
        for at, word in enumerate(sampler.words(250 * number, signals)):
            m.words[at] = word
        tick(m.words)
        if number >= event_ticks and not m.guard.outputs & Output.PERMIT:
            return m, (number - event_ticks) * TICK_S
    return m, None


@pytest.mark.parametrize("from_nm", [300, 3000, 4800])
@pytest.mark.parametrize("share", [1, 0.5, 0.26, 0.24, 0.1])
def test_an_overload_that_a_coupling_could_wind_up_trips_within_1_5_ms(from_nm, share):
    """About a quarter of the fastest is where the controller begins to doubt an edge."""
    slope = share * WIND_UP_NM_S
    passes_s = (TRIP_NM - from_nm) / slope
    for phase in PHASES:
        m, opened_s = run(lambda time_s: from_nm + slope * max(0, time_s), phase, passes_s + 0.005)
        assert m.fault.code == Fault.OVERLOAD
        assert 0 < opened_s - passes_s <= 0.0015


@pytest.mark.parametrize("to_nm", [1.01 * TRIP_NM, RELEASE_NM, 2.5 * RELEASE_NM, -RELEASE_NM])
def test_a_step_that_stays_trips_within_5_ms(to_nm):
    for from_nm in (300, 5300):
        for phase in PHASES:
            m, opened_s = run(lambda time_s: to_nm if time_s > 0 else from_nm, phase)  # noqa: B023
            assert m.fault.code == Fault.OVERLOAD
            assert opened_s <= 0.005


def test_a_spike_of_up_to_1_ms_is_counted_whatever_its_size():
    dice = random.Random(1)
    for _ in range(150):
        from_nm, lasts_s = dice.uniform(0, 4500), dice.randint(2, 8) * TICK_S / PARTS
        spike_nm = dice.choice((1, 1, -1)) * dice.choice((dice.uniform(1200, 6000), dice.uniform(6000, 40_000)))
        m, _ = run(lambda time_s: from_nm + spike_nm * (0 < time_s < lasts_s), dice.randrange(22))  # noqa: B023
        assert (m.fault.code, m.disturbances.counts[Disturbance.SPIKE]) == (0, 1), (from_nm, spike_nm, lasts_s)


def test_a_millisecond_of_any_readings_is_no_overload():
    dice = random.Random(2)
    for _ in range(150):
        from_nm, size_nm = dice.uniform(0, 3500), dice.choice((7000, 20_000))
        levels = [dice.uniform(-size_nm, size_nm) for _ in range(4)]
        levels = sorted(map(abs, levels)) if dice.random() < 0.3 else levels
        m, _ = run(lambda time_s: levels[int(time_s / TICK_S)] if 0 < time_s < 0.001 else from_nm, dice.randrange(22))  # noqa: B023
        assert not m.fault.code, (from_nm, levels)


def test_spikes_without_end_stop_the_feed_and_leave_the_motor_on():
    m, opened_s = run(lambda time_s: 2000 + 9000 * (time_s > 0 and time_s % 0.003 < 0.001), 0, seconds=0.3)
    assert (m.fault.code, opened_s) == (Fault.CELL_NOISY, None)
