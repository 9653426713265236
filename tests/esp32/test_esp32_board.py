"""The ESP32 board against models of its MicroPython modules. None of this ran on the chip."""

import math
from itertools import pairwise

import numpy as np
import pytest
from esp32_bench import PACKAGE, Esp32Bench

from framesaw.firmware import config
from framesaw.hil.plant.sensors import AdcFault
from framesaw.host.errors import UserError
from framesaw.host.flash.bundle import controller_bundle
from framesaw.host.link.controller import connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Fault, Output, Panel, State
from framesaw.shared.layout.memory import Param, S
from framesaw.shared.layout.wire import Extra

RUNNING = Output.ENABLE | Output.PERMIT


def word(bench, which):
    return bench.app.controller.memory[which]


def run_until(bench, state, seconds=2.0):
    end_s = bench.time_s + seconds
    while word(bench, S.STATE) != state and bench.time_s < end_s:
        bench.run(0.005)
    assert (State(word(bench, S.STATE)), Fault(word(bench, S.FAULT))) == (state, Fault.NONE)


def feeding(*settings, **options):
    """At full rate, started from the panel."""
    bench = Esp32Bench("feed.ramp_s=0.25", *settings, **options)
    run_until(bench, State.READY)
    bench.press(Panel.START)
    bench.run(0.3)
    assert word(bench, S.STATE) == State.FEEDING
    return bench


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
    assert min(width for _, width in bench.pulses) >= servo.pulse_us
    assert min(b - a for (a, _), (b, _) in pairwise(bench.pulses)) >= 1e6 / servo.max_step_rate_hz
    assert (bench.outputs, bench.chip.swallowed, bench.app.controller.board.health[0]) == (RUNNING, 0, 0)


def most_steps_within(pulses, window_us):
    times = np.array([time_us for time_us, _ in pulses])
    return (np.searchsorted(times, times + window_us) - np.arange(len(times))).max()


def test_a_late_tick_makes_no_lunge():
    bench = feeding()
    leads = lead_over_law_mm(bench)
    bench.run(0.2)
    on_time, undisturbed = len(bench.pulses), len(leads())
    for stall_ms in (0.3, 0.7, 1.2, 2, 3, 5, 9, 10) * 5:
        bench.stall(stall_ms / 1000)
        bench.run(0.017)
    assert word(bench, S.STATE) == State.FEEDING
    assert connect(bench.open_port()).status().extra(Extra.OVERRUNS) > 100
    before, after = bench.pulses[:on_time], bench.pulses[on_time:]
    # Catching up would send 10 ms of feed at once.
    assert most_steps_within(after, 1000) <= 1.75 * most_steps_within(before, 1000)
    assert most_steps_within(after, 5000) <= 1.2 * most_steps_within(before, 5000)
    assert leads().max() <= leads()[:undisturbed].max() + 0.05
    assert leads()[-1] < leads()[0] - 5  # what was missed stays missed


def test_a_stall_beyond_the_limit_is_a_fault_and_no_step_follows_it():
    bench = feeding()
    bench.stall(0.02)
    stalled_us = bench.chip.now_us - 20_000
    bench.run(0.05)
    assert (word(bench, S.FAULT), bench.outputs) == (Fault.TICK_LATE, Output.LAMP)
    assert bench.pulses[-1][0] < stalled_us + 1500


def test_the_callbacks_queued_in_a_stall_make_one_tick_with_the_newest_sample():
    bench = Esp32Bench(running=False)
    bench.run(0.15)
    for stall_us in range(2500, 10_000, 700):
        before = word(bench, S.TICK)
        bench.stall(stall_us / 1e6)
        bench.chip.run_callbacks()
        assert word(bench, S.TICK) == before + 1
        assert bench.adc.ages_us[-1] < 1200  # samples are 1126 µs apart, and the chip holds two
        bench.run(0.01)


@pytest.mark.parametrize("phase_us", [0, 400, 800])
def test_an_overload_opens_the_permit(phase_us):
    bench = Esp32Bench()
    bench.run(0.15)
    bench.chip.sleep_us(phase_us)
    bench.catch_up()
    struck_s = bench.now_us / 1e6
    bench.plant.cells[0].added = 1.5 * bench.configuration.limits.trip_torque_nm
    bench.run(0.01)
    assert (word(bench, S.FAULT), bench.outputs) == (Fault.OVERLOAD, Output.LAMP)
    assert bench.output_changes[-1][0] - struck_s < 0.004  # two samples for the median, and a tick


@pytest.mark.parametrize("rpm", [318, 321, 325])
def test_a_slow_pass_of_the_index_sharpens_homing_at_speed(rpm):
    bench = Esp32Bench()
    bench.saw.crank_rad = bench.plant.index_rad + math.tau - 0.3
    bench.saw.drive_rad += bench.saw.crank_rad - 1.0
    bench.saw.imposed_rpm = lambda time_s, _: min(rpm, 30 + 1500 * max(0, time_s - 0.15))
    run_until(bench, State.READY, 4)
    bench.run(0.001)
    sampled_s = (bench.now_us - bench.app.controller.board._last_us) / 1e6
    true_deg = math.degrees(bench.saw.crank_rad - bench.saw.crank_rad_s * sampled_s)
    error_deg = (word(bench, S.ANGLE) * 360 / 2**24 - true_deg + 180) % 360 - 180
    assert abs(error_deg) < 0.25  # a tick's travel is 1.9°


def test_index_passes_narrow_the_estimate_but_never_hide_a_shift():
    finder = Esp32Bench(configured=False).load(f"{PACKAGE}.encoders").IndexFinder(8192)
    count, errors = 0, []
    for index in [5000 + 8192 * turn for turn in range(12)] + [5000 + 8192 * 12 + 300]:
        while count < index:
            count += 43
            finder.follow(43)
        errors.append(count + finder.locate(43) - index)
    assert max(map(abs, errors)) <= 23
    assert abs(errors[-2]) <= 10


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda bench: setattr(bench.plant, "adc_fault", AdcFault.RESET), Fault.ADC_RESET),
        (lambda bench: setattr(bench.adc, "present", False), Fault.ADC_CRC),
        (lambda bench: bench.chip.pwm_hz.clear(), Fault.CELL_STALE),
        (lambda bench: bench.plant.set_input(Panel.INTERLOCK_OK, False), Fault.INTERLOCK),
        (lambda bench: setattr(bench.firmware, "record", None), Fault.TICK_EXCEPTION),
    ],
)
def test_a_failure_drops_the_outputs(spoil, fault):
    bench = Esp32Bench()
    bench.run(0.15)
    assert bench.outputs == RUNNING
    spoil(bench)
    bench.run(0.01)
    assert (word(bench, S.FAULT), bench.outputs & RUNNING) == (fault, 0)


def test_an_adc_that_has_reset_or_came_late_is_set_up_again():
    bench = Esp32Bench(running=False)
    bench.adc.present = False
    bench.power_cycle()
    bench.run(0.2)
    assert word(bench, S.FAULT) == Fault.ADC_CRC
    bench.adc.present = True
    bench.adc.reset()
    bench.run(0.7)
    controller = connect(bench.open_port())
    controller.reset()
    assert controller.status().load(Channel.CLAMP) == pytest.approx(bench.saw.clamp_n, rel=0.01)


def test_a_hung_main_loop_ends_in_a_watchdog_fault():
    bench = Esp32Bench(running=False)
    bench.run(0.15)
    bench.hang_main_loop()
    bench.run(2.3)
    assert (word(bench, S.FAULT), bench.outputs) == (Fault.WATCHDOG, Output.LAMP)


def test_ctrl_c_that_lands_in_the_tick_drops_the_outputs_and_reaches_the_main_loop():
    def interrupted(_):
        raise KeyboardInterrupt

    bench = Esp32Bench()
    bench.run(0.15)
    bench.firmware.tick = interrupted
    with pytest.raises(KeyboardInterrupt):
        bench.run(0.01)
    assert bench.outputs == 0


def test_an_hx711_is_read_without_being_powered_down():
    bench = Esp32Bench("loads.tension.source=hx711", running=False)
    bench.run(1.3)
    status = connect(bench.open_port()).status()
    assert (status.fault, bench.hx711.power_downs) == (Fault.NONE, 0)
    assert status.load(Channel.TENSION) == pytest.approx(bench.saw.tension_n, rel=0.01)


@pytest.mark.parametrize("reverse", [False, True])
def test_jogs_go_both_ways_and_the_direction_changes_only_between_pulses(reverse):
    bench = Esp32Bench(f"servo.reverse={str(reverse).lower()}", running=False)
    bench.run(0.15)
    for button, sign in ((Panel.JOG_FORWARD, 1), (Panel.JOG_BACK, -1)):
        before_mm = bench.saw.commanded_mm
        bench.press(button, 0.2)
        run_until(bench, State.IDLE)
        assert sign * (bench.saw.commanded_mm - before_mm) > 0.2
    servo = bench.file.machine.servo
    for changed_us in bench.direction_changes_us:
        for rose_us, width_us in bench.pulses:
            assert not rose_us - servo.dir_setup_us < changed_us < rose_us + width_us + servo.dir_hold_us


def test_a_reversal_at_full_rate_keeps_the_hold_and_set_up_times():
    bench = Esp32Bench("servo.dir_setup_us=50", "servo.dir_hold_us=50", configured=False)
    stepper = bench.load(f"{PACKAGE}.steps").Stepper(bench.configuration.memory())
    stepper.send(80, 0)
    stepper.send(-80, 500)
    bench.run(0.003)
    changed_us = bench.direction_changes_us[-1]
    assert (len(bench.pulses), bench.position_steps) == (160, 0)
    assert sum(bench.pulses[79]) + 50 <= changed_us <= bench.pulses[80][0] - 50


def test_steps_that_pile_up_are_refused():
    bench = Esp32Bench(configured=False)
    stepper = bench.load(f"{PACKAGE}.steps").Stepper(bench.configuration.memory())
    most = bench.configuration.param(Param.MAX_STEPS)
    assert [stepper.send(most, now_us) for now_us in (0, 500, 1000, 1500)] == [True, True, True, False]


def test_configuring_over_the_uart_loses_no_byte_and_sets_the_timer_once():
    bench = Esp32Bench(chip="esp32", configured=False, running=False)
    controller = connect(bench.open_port())
    assert controller.info()["board"] == "ESP32"
    other = compile_machine(load_machine(None, ["board.chip=esp32", "feed.jog_mm_s=10"]))
    for configuration in (other, bench.configuration):
        assert controller.push(configuration)
    assert bench.flash.files[config.FILE] == bench.configuration.blob
    assert (bench.chip.stdin_lost, bench.chip.timer_inits, bench.outputs) == (0, 1, RUNNING)
    with pytest.raises(UserError, match=r"board\.chip"):
        controller.push(compile_machine(load_machine(None, ["board.chip=esp32s3"])))


def test_it_compiles_for_xtensa():
    files = controller_bundle("esp32", "xtensawin").files
    assert not any("rp2" in path for path in files)
    for stage in ("control/recorder", "control/tick", "boards/esp32/inputs", "boards/ads131m04"):
        assert files[f"framesaw/firmware/{stage}.mpy"][:3] == b"M\x06" + bytes([10 << 2 | 3])
