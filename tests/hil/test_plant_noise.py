"""The noisy mill, the brake, the starter and the transducer, against what they state."""

import math

import numpy as np
import pytest

from framesaw.hil.plant.noise import MillNoise, Noise
from framesaw.hil.plant.saw import Saw
from framesaw.hil.plant.sensors import PANEL_AT_REST, AdcFault, Plant
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Output, Panel

TICK_S = 250e-6
ON = int(Output.ENABLE | Output.PERMIT)
RATED_NM = 132_000 / (320 * math.pi / 30)


def plant_of(*settings, **options):
    file = load_machine(None, ["feed.law=constant", *settings])
    return Plant(Saw(file, logs=(), **options), file.machine)


def run(plant, seconds, outputs=ON, step_s=TICK_S):
    return [plant.step(step_s, 0, outputs) for _ in range(round(seconds / step_s))]


def longest_s(flags):
    edges = np.flatnonzero(np.diff([0, *map(int, flags), 0]))
    return max(edges[1::2] - edges[::2]) * TICK_S


def test_the_noise_comes_at_its_rates_and_lasts_no_longer_than_stated():
    plant, noise = plant_of(), Noise(servo_boot_s=0).more_often(30)
    mill = MillNoise(plant, noise, 3)
    signals = run(plant, 8)
    for name, count in mill.struck.items():
        expected = 8 / (3600 / getattr(noise, f"{name}_per_hour") + 0.05)
        assert abs(count - expected) <= 3 * math.sqrt(expected)
    assert len(mill.struck) == 8
    assert longest_s(each.panel & PANEL_AT_REST != PANEL_AT_REST for each in signals) == pytest.approx(0.002)
    assert longest_s(each.adc_fault is AdcFault.BAD_CRC for each in signals) == pytest.approx(0.001)
    assert longest_s(abs(each.analog[0]) > 1.5e6 for each in signals) == pytest.approx(0.001)


def test_a_seed_fixes_the_noise():
    def signals(seed):
        plant = plant_of()
        MillNoise(plant, Noise().more_often(200), seed)
        return run(plant, 0.3)

    assert signals(1) == signals(1) != signals(2)


def test_run_out_bends_the_count_and_leaves_a_turn_whole():
    plant = plant_of()
    plant.crank_mounting.runout_deg, errors, indices = 1.0, [], []
    for _ in range(2400):
        signals = plant.step(TICK_S, 0, ON)
        errors.append(signals.crank * 360 / 8192 - math.degrees(plant.saw.crank_rad))
        indices += [signals.index_count] * (signals.index_count is not None)
    assert (min(errors), max(errors)) == pytest.approx((-1, 1), abs=0.001)
    assert indices == [8192, 16384, 24576]


def test_a_contact_bounces_and_then_settles():
    plant = plant_of()
    plant.bounce_s = 0.005
    plant.set_input(Panel.START, True)
    pressed = [bool(each.panel & Panel.START) for each in run(plant, 0.02)]
    assert not all(pressed[:20])
    assert all(pressed[22:])


def test_play_adds_to_the_twist():
    plant = plant_of()
    saw = plant.saw
    saw.play_deg, saw.brake_nm, twists_deg = 2.0, 2700, []
    run(plant, 4, step_s=0.001)
    for _ in range(2000):
        plant.step(0.001, 0, ON)
        twists_deg.append(math.degrees(saw.drive_rad - saw.crank_rad))
    assert np.mean(twists_deg) == pytest.approx(1 + math.degrees(3000 / 76_800), rel=0.02)


def test_the_brake_stops_the_saw_in_the_turns_that_its_energy_allows():
    plant = plant_of("board.pins.brake=28", "brake.torque_nm=8000", "brake.delay_ms=0")
    saw = plant.saw
    start_rad, energy_j = saw.crank_rad, (1200 + 400 * 0.275**2) * saw.crank_rad_s**2 / 2
    run(plant, 6, 8, step_s=0.001)
    assert saw.crank_rad - start_rad == pytest.approx(energy_j / (8000 + 339), rel=0.01)


@pytest.mark.parametrize(("starter", "least", "most"), [("soft", 0, 0.9), ("star-delta", 1.6, 3)])
def test_a_change_over_to_delta_jolts_the_drive(starter, least, most):
    plant = plant_of("coupling=none", "loads.torque=none", running=False)
    saw, torques_nm = plant.saw, []
    saw.starter, saw.motor_on = starter, True
    plant.step(TICK_S, 0, 0)
    saw.set_rpm(275)
    for _ in range(3000):
        plant.step(0.001, 0, ON)
        torques_nm.append(saw.torque_nm)
    assert least < np.convolve(torques_nm[200:], np.ones(90) / 90).max() / RATED_NM < most
    assert not saw.ratchets
    assert saw.rpm > 320


@pytest.mark.parametrize(("measures", "idle_ma", "rated_ma"), [("power", 4.81, 12.6), ("current", 6.86, 12.0)])
def test_the_transducer_spans_twice_the_nameplate(measures, idle_ma, rated_ma):
    """At idle, 300 N·m is 10 kW, and the losses add 3.3; the current is little more than the magnetising 35 %."""
    plant = plant_of("loads.torque.source=loop", f"loads.loop.measures={measures}")
    for drag_nm, expected_ma in ((0, idle_ma), (RATED_NM - 300, rated_ma)):
        plant.saw.brake_nm = drag_nm
        signals = run(plant, 5, step_s=0.001)
        assert np.mean([each.loop_ma for each in signals[-2000:]]) == pytest.approx(expected_ma, abs=0.08)
    plant.transducer.broken = True
    assert plant.step(TICK_S, 0, ON).loop_ma == 0
