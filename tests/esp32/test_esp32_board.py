"""The ESP32 board against models of its MicroPython modules. None of this ran on the chip."""

import math
from itertools import pairwise

import numpy as np
import pytest
from esp32_benches import RUNNING, angle_error_deg, esp32, feeding, run_until, standing, word

from framesaw.firmware import config
from framesaw.hil.plant.sensors import AdcFault
from framesaw.host.errors import UserError
from framesaw.host.link.controller import connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Fault, Output, Panel, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import Pin, S
from framesaw.shared.layout.wire import Extra


def lead_over_law_mm(bench):
    """A function that gives, for each instant from now on, how far the steps at the pins are ahead of the law."""
    saw, law = bench.saw, bench.configuration.law
    ahead_s = bench.file.machine.servo.lag_ms / 1000
    samples = []
    bench.watchers.append(lambda *_: samples.append((saw.crank_rad + saw.crank_rad_s * ahead_s, bench.position_steps)))

    def result():
        angle, steps = np.array(samples).T
        wanted_mm = angle // math.tau * law.per_rev_mm + law.position_mm(angle % math.tau)
        return steps * bench.configuration.scales.mm_per_step - wanted_mm

    return result


@pytest.mark.parametrize(("chip", "version"), [("esp32", (1, 26, 0)), ("esp32s3", (1, 28, 0))])
def test_the_steps_follow_the_law_and_keep_the_drives_timing(chip, version):
    bench = feeding(chip=chip, version=version, clock_us=2**30 - 1_400_000)  # the clock wraps during the cut
    leads = lead_over_law_mm(bench)
    bench.run(0.8)  # and the counters pass their limit
    assert np.ptp(leads()) < 0.25  # half of what a tick feeds at the peak
    bench.press(Panel.STOP_OK)
    run_until(bench, State.READY)
    bench.run(0.003)
    assert bench.position_steps == word(bench, S.POSITION) > 4 * 4600
    servo = bench.file.machine.servo
    assert min(width for _, width in bench.wires.steps) >= servo.pulse_us
    assert min(b - a for (a, _), (b, _) in pairwise(bench.wires.steps)) >= 1e6 / servo.max_step_rate_hz
    assert (bench.outputs, bench.chip.swallowed, bench.app.controller.board.health[0]) == (RUNNING, 0, 0)


def most_steps_within(pulses, window_us):
    times = np.array([time_us for time_us, _ in pulses])
    return (np.searchsorted(times, times + window_us) - np.arange(len(times))).max()


def test_a_late_tick_makes_no_lunge():
    bench = feeding()
    leads = lead_over_law_mm(bench)
    bench.run(0.2)
    on_time, undisturbed = len(bench.wires.steps), len(leads())
    for stall_ms in (0.3, 0.7, 1.2, 2, 3, 5, 9, 10) * 2:
        bench.stall(stall_ms / 1000)
        bench.run(0.06)
    assert word(bench, S.STATE) == State.FEEDING
    assert connect(bench.open_port()).status().extra(Extra.OVERRUNS) > 40
    before, after = [*bench.wires.steps][:on_time], [*bench.wires.steps][on_time:]
    # Catching up would send 10 ms of feed at once.
    assert most_steps_within(after, 1000) <= 1.75 * most_steps_within(before, 1000)
    assert most_steps_within(after, 5000) <= 1.2 * most_steps_within(before, 5000)
    assert leads().max() <= leads()[:undisturbed].max() + 0.05
    assert leads()[-1] < leads()[0] - 2  # what was missed stays missed


def test_a_stall_beyond_the_limit_is_a_fault_and_no_step_follows_it():
    bench = feeding()
    bench.stall(0.02)
    stalled_us = bench.chip.now_us
    bench.run(0.05)
    assert (word(bench, S.FAULT), bench.outputs & Output.ENABLE) == (Fault.TICK_LATE, 0)
    assert bench.wires.steps[-1][0] < stalled_us + 1500


def test_the_callbacks_queued_in_a_stall_make_one_tick_with_the_newest_sample():
    bench = standing()
    for stall_us in range(2500, 10_000, 700):
        before = word(bench, S.TICK)
        bench.chip.spend(stall_us)
        for _ in range(len(bench.chip.queue)):
            bench.chip.run_callback()
        assert word(bench, S.TICK) - before in (1, 2)  # the calls themselves take time
        assert bench.wires.adc.age_us < 1200  # samples are 1126 µs apart, and the chip holds two
        bench.run(0.01)


@pytest.mark.parametrize("phase_us", [0, 400, 800])
def test_an_overload_opens_the_permit(phase_us):
    bench = run_until(esp32(), State.IDLE)
    bench.run(0.05)
    bench.chip.sleep_us(phase_us)
    bench.wires.catch_up()
    struck_s = bench.wires.now_us / 1e6
    bench.plant.cells[0].added = 1.5 * bench.configuration.limits.trip_torque_nm
    bench.run(0.01)
    assert (word(bench, S.FAULT), bench.outputs) == (Fault.OVERLOAD, Output.LAMP)
    assert bench.output_changes[-1][0] - struck_s < 0.0095  # it must outlast a spike, which the filter spreads


@pytest.mark.parametrize("rpm", [318, 321, 325])
def test_a_slow_pass_of_the_index_sharpens_homing_at_speed(rpm):
    bench = esp32()
    bench.saw.crank_rad = bench.plant.index_rad + math.tau - 0.3
    bench.saw.drive_rad += bench.saw.crank_rad - 1.0
    bench.saw.imposed_rpm = lambda time_s, _: min(rpm, 30 + 1500 * max(0, time_s - 0.15))
    run_until(bench, State.READY, 4)
    bench.run(0.001)
    assert abs(angle_error_deg(bench)) < 0.25  # a tick's travel is 1.9°


@pytest.mark.parametrize(
    ("spoil", "fault", "left_on"),
    [
        (lambda bench: setattr(bench.plant, "adc_fault", AdcFault.RESET), Fault.ADC_RESET, Output.PERMIT),
        (lambda bench: setattr(bench.wires.adc, "present", False), Fault.ADC_CRC, Output.PERMIT),
        (lambda bench: bench.chip.kept.pwm_hz.clear(), Fault.CELL_STALE, Output.PERMIT),
        (lambda bench: bench.plant.set_input(Panel.INTERLOCK_OK, False), Fault.INTERLOCK, 0),
        (lambda bench: bench.crash_tick(), Fault.TICK_EXCEPTION, 0),
    ],
)
def test_a_failure_drops_the_outputs_of_its_grade(spoil, fault, left_on):
    bench = standing()
    assert bench.outputs == RUNNING
    spoil(bench)
    bench.run(0.03)
    assert (word(bench, S.FAULT), bench.outputs & RUNNING) == (fault, left_on)


def test_an_adc_that_has_reset_or_came_late_is_set_up_again():
    bench = esp32(running=False)
    bench.wires.adc.present = False
    bench.run(0.2)
    assert word(bench, S.FAULT) == Fault.ADC_CRC
    bench.wires.adc.present = True
    bench.wires.adc.reset()
    bench.run(0.7)
    controller = connect(bench.open_port())
    controller.reset()
    assert controller.status().load(Channel.CLAMP) == pytest.approx(bench.saw.clamp_n, rel=0.01)


def test_an_hx711_is_read_without_being_powered_down():
    bench = esp32("loads.tension.source=hx711", running=False)
    bench.run(1.3)
    status = connect(bench.open_port()).status()
    assert (status.fault, bench.wires.hx711.power_downs, bench.wires.hx711.short_levels) == (Fault.NONE, 0, 0)
    assert status.load(Channel.TENSION) == pytest.approx(bench.saw.tension_n, rel=0.01)


@pytest.mark.parametrize("reverse", [False, True])
def test_jogs_go_both_ways_and_the_direction_changes_only_between_pulses(reverse):
    bench = standing(f"servo.reverse={str(reverse).lower()}")
    for button, sign in ((Panel.JOG_FORWARD, 1), (Panel.JOG_BACK, -1)):
        before_mm = bench.saw.commanded_mm
        bench.press(button, 0.2)
        run_until(bench, State.IDLE)
        assert sign * (bench.saw.commanded_mm - before_mm) > 0.2
    servo = bench.file.machine.servo
    for changed_us in bench.wires.direction_changes_us:
        for rose_us, width_us in bench.wires.steps:
            assert not rose_us - servo.dir_setup_us < changed_us < rose_us + width_us + servo.dir_hold_us


def test_configuring_over_the_uart_loses_no_byte_and_sets_the_timer_once():
    bench = esp32(chip="esp32", configured=False, running=False)
    controller = connect(bench.open_port())
    assert controller.info()["board"] == "ESP32"
    other = compile_machine(load_machine(None, ["board.chip=esp32", "feed.jog_mm_s=10"]))
    for configuration in (other, bench.configuration):
        assert controller.push(configuration)
    assert bench.flash.files[config.FILE] == bench.configuration.blob
    assert (bench.chip.stdin_lost, bench.chip.timer_inits, bench.outputs) == (0, 1, RUNNING)
    with pytest.raises(UserError, match=r"board\.chip"):
        controller.push(compile_machine(load_machine(None, ["board.chip=esp32s3"])))


def test_esp_idf_writes_nothing_into_the_link_for_pins_without_pulls():
    bench = standing(chip="esp32")
    assert bench.configuration.gpio(Pin.CRANK_A) >= 34
    assert (bench.chip.logged, bytes(bench.chip.to_host)) == ([], b"")


def test_the_speed_signal_has_the_duty_that_the_tick_asks_for_and_ends_with_the_ticks():
    bench = esp32("feed.drive=speed")
    run_until(bench, State.READY, 4).press(Panel.START)
    bench.run(0.5)
    asked, given, speed = [], [], Memory(bench.app.controller.memory).speed_output
    bench.watchers.append(
        lambda time_s, *_: (asked.append(speed.duty_q14 / 2**14), given.append((time_s, bench.saw.feed.speed_input)))
    )
    bench.run(0.3)
    times_s, duties = np.array(given).T
    weights = np.diff(times_s)
    assert np.average(duties[1:], weights=weights) == pytest.approx(np.average(asked[1:], weights=weights), rel=0.01)
    assert (min(asked) > 0.02, bench.position_steps) == (True, 0)
    bench.stall(0.01)
    bench.run(0.003)  # the last pulse, and the tick over which the input takes its mean
    assert bench.saw.feed.speed_input == 0
