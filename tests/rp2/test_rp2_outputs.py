"""The emulated Pico's step and output pins, and what they do when the firmware stops."""

from dataclasses import replace

import numpy as np
import pytest
from wired_pico import COUNTS_PER_TURN, LOADS, ON_THE_CHIP, WiredPico, configured

from framesaw.firmware.boards.rp2 import pio
from framesaw.hil.chip.bench import ChipBench
from framesaw.hil.chip.repl import Repl
from framesaw.host.link.controller import connect
from framesaw.shared.layout.codes import Fault, Output, State
from framesaw.shared.layout.memory import CAM_TABLE, CONFIG_START, Pin
from framesaw.shared.layout.wire import Extra

pytestmark = ON_THE_CHIP
TICK_S = 250e-6
FAST_RPM, FAST_STEPS_PER_MM = 349, 370  # 99 kHz


def fast_board():
    """The host keeps a tenth of the step rate in hand, so this doubles the cam of a slower machine."""
    settings = ("feed.law=constant", f"servo.steps_per_mm={FAST_STEPS_PER_MM / 2}")
    slow = configured(*settings)
    words = np.array(slow.memory())
    words[CAM_TABLE:] *= 2
    return WiredPico(*settings, stored=replace(slow, words=words[CONFIG_START:].tobytes()))


def errors_mm(board, since_s, delay_s=0.0, steps_per_mm=100):
    """Of each step against the law at its own moment, less their mean."""
    times_s, positions = np.array(board.stepper.times_s), np.array(board.stepper.positions)
    servo, chosen = board.configuration.machine.servo, times_s > since_s
    turns = np.interp(times_s[chosen] + servo.lag_ms / 1000 - delay_s, *board.path) / COUNTS_PER_TURN
    errors = positions[chosen] / steps_per_mm - board.configuration.law.position_mm(2 * np.pi * turns)
    return errors - errors.mean()


@pytest.mark.parametrize("settings", [(), ("board.tick_hz=2000",)])
def test_the_step_pins_follow_the_law_without_bias(settings):
    with WiredPico(*settings) as board:
        board.feed()
        since_s = board.pico.time_s
        board.controller.wait(0.4)
        delays_us = np.arange(-100, 100, 2)
        best_us = min(delays_us, key=lambda delay_us: errors_mm(board, since_s, delay_us / 1e6).std())
        assert abs(best_us) < 10
        assert np.abs(errors_mm(board, since_s)).max() < 0.03
        board.controller.stop()
        assert board.reach(State.READY).position_steps == board.stepper.position


def test_steps_are_even_at_100_khz_and_never_faster():
    with fast_board() as board:
        board.feed(FAST_RPM)
        board.stepper.times_s.clear()
        board.controller.wait(0.2)
        gaps_us = np.diff(board.stepper.times_s) * 1e6
        assert gaps_us.min() > 9.999
        assert 1e6 / gaps_us.mean() == pytest.approx(46 * FAST_STEPS_PER_MM * FAST_RPM / 60, rel=1e-3)
        assert gaps_us.max() < 11


@pytest.mark.parametrize("reverse", [False, True])
def test_jogging_both_ways_keeps_the_drives_timing(reverse):
    timing = ("servo.dir_setup_us=50", "servo.dir_hold_us=50")
    with WiredPico(*timing, "feed.jog_mm_s=100", f"servo.reverse={reverse}") as board:
        board.connect()
        for forward in (True, False):
            before = board.stepper.position
            board.controller.jog(forward)
            sent = board.reach(State.IDLE).position_steps
            assert (board.stepper.position > before) == (forward != reverse)
            assert board.stepper.position == (-sent if reverse else sent)
        shortest = board.stepper.timing()
        assert min(shortest.setup_s, shortest.hold_s) >= 50e-6
        assert min(shortest.high_s, shortest.low_s) >= 2.5e-6


def test_a_step_of_torque_that_stays_opens_the_permit_and_ends_the_steps_within_5_ms():
    overload_s, trip_nm = 2.8, configured().limits.trip_torque_nm

    def loads(times_s):
        return np.add(LOADS, np.outer(times_s > overload_s - 5e-7, (1.2 * trip_nm, 0, 0, 0)))

    with WiredPico(loads=loads) as board:
        board.feed()
        board.pico.watch(board.gpio(Pin.PERMIT))
        assert board.reach(State.FAULT).fault == Fault.OVERLOAD
        (opened,) = board.pico.edges
        assert 0 < opened.time_s - overload_s < 5e-3
        assert overload_s < board.stepper.times_s[-1] < opened.time_s + 30e-6


@pytest.mark.parametrize("stall_s", [0.0002, 0.0016])
def test_short_stalls_at_the_highest_step_rate_leave_no_backlog(stall_s):
    with fast_board() as board:
        board.feed(FAST_RPM)
        for _ in range(30):
            board.pico.stall(stall_s)
            board.pico.run(0.00713)
        board.controller.wait(0.01)
        since_s = board.pico.time_s
        board.controller.wait(0.2)
        assert np.abs(errors_mm(board, since_s, steps_per_mm=FAST_STEPS_PER_MM)).max() < 0.03
        assert np.diff(board.stepper.times_s).min() > 9.999e-6
        board.controller.stop()
        status = board.reach(State.READY)
        assert status.position_steps == board.stepper.position
        assert status.extra(Extra.OVERRUNS) / 30 == pytest.approx(stall_s / TICK_S - 0.5, abs=0.6)


def test_the_steps_end_in_a_long_stall_and_do_not_catch_up():
    with WiredPico() as board:
        board.feed()
        stalled_s = board.pico.time_s
        board.pico.stall(0.05)
        status = board.reach(State.FAULT)
        assert status.fault == Fault.TICK_LATE
        assert board.stepper.times_s[-1] < stalled_s + 2 * TICK_S
        board.controller.wait(0.3)  # the fault is saved, which stops the tick again but is no overrun
        assert 180 < board.controller.status().extra(Extra.OVERRUNS) <= 0.05 / TICK_S
        assert 50 < status.extra(Extra.WORST_TICK_US) < 100


def test_a_stuck_step_generator_trips_and_forgets_its_queue():
    with WiredPico() as board:
        board.feed()
        board.pico.write_words(pio.PULSE_BLOCK + 0x3000, 1 << pio.STEP_MACHINE)
        assert board.reach(State.FAULT).fault == Fault.STEP_BACKLOG
        before = board.stepper.position
        board.pico.write_words(pio.PULSE_BLOCK + 0x2000, 1 << pio.STEP_MACHINE)
        board.pico.run(0.01)
        assert board.stepper.position - before <= 25  # the batch that it had begun


def test_ctrl_c_drops_the_outputs_and_the_watchdog_then_names_itself():
    with WiredPico() as board:
        board.feed()
        board.port.write(b"\x03")
        board.pico.run(0.05)
        steps = board.stepper.position
        board.pico.run(1.5)
        assert board.levels(Pin.ENABLE, Pin.PERMIT, Pin.STEP) == [0, 0, 0]
        assert board.stepper.position == steps
        board.pico.run(1)
        assert board.connect().fault == Fault.WATCHDOG


def test_nothing_is_energised_during_boot_and_machine_reset_is_no_watchdog_fault():
    with WiredPico() as board:
        board.pico.watch(*map(board.gpio, (Pin.ENABLE, Pin.PERMIT, Pin.STEP)))
        board.connect()
        assert sorted(edge[1:] for edge in board.pico.edges) == [
            (board.gpio(Pin.ENABLE), 1),
            (board.gpio(Pin.PERMIT), 1),
        ]
        Repl(board.port).start("import machine\nmachine.reset()")
        board.pico.run(0.5)
        assert board.connect().state == State.IDLE
        assert board.pico.state.boots == 2


def test_outputs_left_on_over_a_soft_reset_are_dropped():
    with WiredPico() as board:
        board.connect()
        repl = Repl(board.port)
        repl.run("import machine, os\nos.remove('framesaw.cfg')\nmachine.WDT(timeout=8000)")
        repl.run(f"machine.Pin({board.gpio(Pin.PERMIT)}, machine.Pin.OUT, value=1)")
        assert board.levels(Pin.PERMIT) == [1]
        board.port.write(b"\x02\x04")
        board.pico.run(0.1)
        assert board.connect().state == State.UNCONFIGURED
        assert board.levels(Pin.PERMIT) == [0]


def test_an_exception_in_the_tick_drops_the_outputs_at_once():
    with ChipBench() as bench:
        controller = connect(bench.open_port())
        assert Output.PERMIT in controller.wait_until(lambda now: now.state == State.READY, 3).outputs
        crashed_s = bench.time_s
        bench.crash_tick()
        assert controller.wait_until(lambda now: now.state == State.FAULT, 1).fault == Fault.TICK_EXCEPTION
        dropped_s, outputs = bench.output_changes[-1]
        assert outputs == 0
        assert dropped_s - crashed_s < 2 * TICK_S
