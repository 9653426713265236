"""Commissioning against benches that are wired wrongly on purpose. The truths are in hil/sim/miswiring.py."""

import re

import numpy as np
import pytest
from millwright import QUICK, Site

from framesaw.hil.plant.timber import Timber
from framesaw.hil.sim.miswiring import DEFECTS
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.commission.guide import STEPS, select_steps, summary
from framesaw.host.commission.response import fit_lag
from framesaw.host.commission.signals import RawTicks
from framesaw.host.commission.terminal import Interrupted
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.link import connect
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine, update_machine_file
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.memory import In
from framesaw.shared.layout.wire import RECORD_WORDS, Flag, Record


def comments(path):
    """Without the marks that say where each figure came from, and without commented-out keys."""
    found = re.findall(r"# (?:(?:assumed|measured) [-\d.]+: )?(.*)", path.read_text(encoding="utf-8"))
    return [comment for comment in found if not re.match(r"measured [\d.]+$", comment)]


def saw_a_log(bench, controller):
    """Returns the peak chip."""
    controller.wait_until(lambda now: now.state == State.READY, 2)
    bench.saw.cut.load(Timber(800, gap_mm=60))
    bench.press(Panel.START)
    status = controller.wait_until(lambda now: now.fault or bench.saw.cut.logs_sawn, 10)
    assert (status.state, status.fault, bench.saw.cut.logs_sawn) == (State.FEEDING, Fault.NONE, 1)
    return np.median(list(bench.saw.cut.peak_chips_mm)[-8:-2])


def test_a_new_machine_is_commissioned_and_then_saws_a_log(tmp_path):
    site = Site(tmp_path, "new", "jog-swapped", mends=True)
    before, pushed, push = comments(site.path), [], site.controller.push

    def only_the_file(configuration):
        pushed.append(configuration == compile_machine(load_machine(site.path)))
        return push(configuration)

    site.controller.push = only_the_file
    report = site.commission()

    assert report.named("passed") == [step.name for step in STEPS], site.millwright.text
    assert "`jog_back` (GPIO 26) changed, and `jog_forward` (GPIO 22) did not" in site.millwright.text
    assert not site.millwright.moved_unasked
    assert set(pushed) == {True}, "the board was given something other than the file"
    assert comments(site.path) == before
    machine = site.machine
    crank, wheel, loads = machine.encoders.crank, machine.encoders.log, machine.loads
    assert (crank.lines, crank.reverse, machine.encoders.drive.reverse) == (1000, True, True)
    assert crank.index_offset_deg == pytest.approx(73.5, abs=0.2)
    assert (machine.servo.reverse, wheel.reverse) == (True, True)
    assert machine.servo.steps_per_mm == pytest.approx(80, rel=0.002)
    assert wheel.counts_per_mm == pytest.approx(13.6, rel=0.002)
    assert machine.servo.lag_ms == pytest.approx(5.5, abs=0.1)
    assert loads.torque.tare_counts == pytest.approx(2_900_000, abs=300)
    spans = loads.torque.counts_per_nm, *(cell.counts_per_n for cell in (loads.feed_force, loads.clamp, loads.tension))
    assert spans == pytest.approx((-360, 170, 65, -110), rel=0.002)

    status = site.controller.status()
    assert status.configuration == compile_machine(load_machine(site.path))
    assert (status.state, status.as_dict()["rate_percent"]) == (State.IDLE, 100)
    assert Flag.BOX_FROZEN not in status.flags

    site.millwright.switch_on()
    chip_mm = saw_a_log(site.bench, site.controller)

    # A wrong index offset, scale or lag would thicken the chip, against a saw whose file was right from the start.
    twin = SimBench(load_machine(None, [*QUICK, "encoders.crank.lines=1000", "servo.lag_ms=5.5"]), logs=())
    assert chip_mm == pytest.approx(saw_a_log(twin, connect(twin.open_port())), rel=0.015)


@pytest.mark.parametrize(("drag_nm", "restarted"), [(600, True), (50, False)])
def test_an_idle_torque_that_would_pass_for_wood_is_corrected_before_air_is_fed(tmp_path, drag_nm, restarted):
    site = Site(tmp_path)
    site.bench.saw.brake_nm = drag_nm
    report = site.commission("motor", "lag")
    assert report.named("passed") == ["motor", "lag"], site.millwright.text
    assert site.machine.adaptive.idle_nm == pytest.approx(300 + drag_nm, abs=30)
    assert site.millwright.text.count("start the main motor") == 1 + restarted  # a push stops it
    assert (report.board_is_current, site.millwright.moved_unasked) == (True, False)


def test_the_same_machine_does_not_run_uncommissioned(tmp_path):
    site = Site(tmp_path, "new")
    report = site.commission("feed")
    assert report.outcomes["feed"].result == "failed"
    assert "`overload`" in report.outcomes["feed"].detail
    assert "step `cells`" in report.outcomes["feed"].detail
    assert site.bench.position_steps == 0


NAMED_DEFECTS = {
    "jog-swapped": ("inputs", "`jog_back` (GPIO 26) changed, and `jog_forward` (GPIO 22) did not"),
    "start-cut": ("inputs", "`start` (GPIO 14) did not change"),
    "stop-cut": ("inputs", "Not energised: `stop` (GPIO 15)"),
    "outputs-swapped": ("outputs", "`enable` (GPIO 9) works what `permit` (GPIO 10) should"),
    "lamp-cut": ("outputs", "`lamp` (GPIO 11) has no effect"),
    "direction-cut": ("feed", "Check the direction wire"),
    "index-cut": ("crank", "gives no index pulse"),
    "crank-b-cut": ("crank", "both A and B"),
    "drive-unplugged": ("crank", "The drive encoder does not count"),
    "wheel-unplugged": ("wheel", "The measuring wheel gave only 0 counts"),
    "torque-dead": ("cells", "The torque cell is dead"),
    "torque-saturated": ("cells", "The torque cell is saturated"),
    "cells-swapped": ("cells", "The clamp cell's channel moved instead"),
}


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_defect_is_named_and_then_nothing_moves_under_power(tmp_path, defect):
    step, words = NAMED_DEFECTS[defect]
    site = Site(tmp_path, defect)
    report = site.commission(step, "motor")
    assert report.outcomes[step].result == "failed"
    assert words in report.outcomes[step].detail
    assert report.outcomes["motor"].result == "not done"
    assert not report.ok
    assert not site.millwright.moved_unasked
    assert (site.machine.servo.reverse, site.machine.servo.steps_per_mm) == (False, 100)


@pytest.mark.parametrize("offset_deg", [0.0, -140.0, 179.0])
def test_the_index_offset_is_found_wherever_it_lies(tmp_path, offset_deg):
    site = Site(tmp_path, settings=[f"encoders.crank.index_offset_deg={offset_deg}"])
    update_machine_file(site.path, {"encoders.crank.index_offset_deg": 12.0})
    assert site.commission("index").ok
    assert site.machine.encoders.crank.index_offset_deg == pytest.approx(offset_deg, abs=0.15)


def test_marks_passed_in_the_wrong_order_do_not_give_bottom_dead_centre(tmp_path):
    site = Site(tmp_path)
    other_way = {"RISING": "FALLING", "FALLING": "RISING"}
    site.millwright.habits.insert(0, ("sash (RISING|FALLING)", lambda way: site.millwright.to_mark(other_way[way])))
    assert "rising comes first" in site.commission("index").outcomes["index"].detail
    assert site.machine.encoders.crank.index_offset_deg == 0


def test_rocking_over_the_index_does_not_spoil_the_count_but_a_false_pulse_is_caught(tmp_path):
    site = Site(tmp_path, "lines")
    site.millwright.habits.insert(0, ("three turns", lambda: any(map(site.millwright.bar, (0.9, -0.15, 2.4))) or ""))
    assert site.commission("crank").ok
    assert site.machine.encoders.crank.lines == 1000

    def with_interference():
        site.millwright.bar(1.3)
        site.bench.plant.false_index = True
        site.millwright.bar(1.9)

    site.millwright.habits.insert(0, ("three turns", with_interference))
    assert "between index pulses differ" in site.commission("crank").outcomes["crank"].detail


def test_a_drive_encoder_with_other_lines_is_refused_and_the_cranks_findings_are_kept(tmp_path):
    site = Site(tmp_path, "crank-reversed")
    site.bench.plant.drive.counts_per_unit *= 2000 / 2048
    assert "about 2000 lines" in site.commission("crank").outcomes["crank"].detail
    assert site.machine.encoders.crank.reverse


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"loads.torque.counts_per_nm": 800.0}, "Calibrate the torque cell"),
        ({"loads.torque.counts_per_nm": -450.0}, "reads backwards"),
        ({"encoders.drive.reverse": True}, "drive encoder is reversed"),
    ],
)
def test_the_twist_exposes_a_wrong_torque_or_encoder(tmp_path, wrong, words):
    site = Site(tmp_path, settings=["loads.torque.tare_counts=50000"])
    update_machine_file(site.path, wrong | {"loads.torque.tare_counts": 0})
    outcome = site.commission("twist").outcomes["twist"]
    assert (outcome.result, words in outcome.detail) == ("failed", True), outcome
    assert site.machine.loads.torque.tare_counts == pytest.approx(50_000, abs=300)


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), Interrupted("The input has ended.")])
def test_an_interruption_stops_the_rollers_and_keeps_what_was_found(tmp_path, stop):
    site = Site(tmp_path, "feed-reversed")
    stopped_at = []

    def interrupt_the_long_move():
        if site.bench.saw.log_mm > 60:
            stopped_at.append(site.bench.saw.log_mm)
            raise stop
        return False

    site.millwright.while_moving = interrupt_the_long_move
    report = site.commission("feed", "wheel")
    assert not site.controller.status().moving
    site.bench.run(0.5)
    assert site.bench.saw.log_mm - stopped_at[0] < 60 * 0.25 / 2 + 1  # the ramp, and not the jog's 0.3 s time-out
    assert site.machine.servo.reverse
    assert (report.ok, report.board_is_current) == (False, True)
    assert "framesaw commission m.toml --step feed,wheel" in summary(report, "m.toml")


def test_an_interruption_with_the_saw_running_stops_the_feed_and_drops_the_permit(tmp_path):
    site = Site(tmp_path)
    site.millwright.impatient = True

    def interrupt():
        if site.bench.saw.log_mm > 40:
            raise KeyboardInterrupt
        return False

    site.millwright.while_moving = interrupt
    report = site.commission("lag")
    status = site.controller.status()
    assert (status.moving, status.as_dict()["rate_percent"], report.saved) == (False, 100, {})
    assert not site.bench.outputs & Output.PERMIT
    assert "SWITCH THE MAIN MOTOR OFF" in site.millwright.text


def test_the_stop_button_ends_a_jog_for_good(tmp_path):
    site = Site(tmp_path)

    def press_stop():
        if 50 < -site.bench.saw.log_mm < 53:
            site.bench.press(Panel.STOP_OK, 0.4)
        return False

    site.millwright.while_moving = press_stop
    assert "cut short" in site.commission("wheel").outcomes["wheel"].detail
    assert -site.bench.saw.log_mm < 65


def test_without_a_yes_nothing_moves(tmp_path):
    answers = iter(["", "sure", "n", "no", "skip", "no"])
    site = Site(tmp_path, habits=[("WILL TURN|MOTOR RUNS", lambda: next(answers))])
    report = site.commission("feed", "wheel", "motor", "lag")
    assert report.named("skipped") == ["feed", "wheel", "motor", "lag"]
    assert (site.bench.last_step_s, site.bench.saw.rpm, report.saved) == (0, 0, {})


def test_a_yes_is_not_believed_while_the_saw_still_turns(tmp_path):
    answers = iter(["yes", "quit"])
    site = Site(tmp_path, habits=[("locked out", lambda: next(answers))])
    site.bench.saw.set_rpm(20)
    assert not site.commission("crank").ok
    assert "still turns" in site.millwright.text
    assert "Bar the saw" not in site.millwright.text


def test_a_motor_that_runs_backwards_is_named(tmp_path):
    site = Site(tmp_path)
    site.millwright.impatient = True
    site.bench.saw.supply_rpm *= -1
    assert "phases swapped" in site.commission("motor").outcomes["motor"].detail


def test_a_finding_that_the_controller_refuses_is_kept_and_blocks_motion(tmp_path):
    site = Site(tmp_path)
    site.bench.saw.mm_per_step = 1 / 400  # more steps a second than the drive takes
    report = site.commission("feed", "motor")
    assert "servo.steps_per_mm" in report.outcomes["feed"].detail
    assert site.machine.servo.steps_per_mm == pytest.approx(400, rel=0.003)
    assert (report.outcomes["motor"].result, report.board_is_current) == ("not done", False)


def test_the_least_machine_has_its_lag_from_the_drives_settings(tmp_path):
    absent = "encoders.drive", "encoders.log", "loads.feed_force", "loads.clamp", "loads.tension"
    habits = [("loop's gain", "50"), ("feed-forward", "70 %")]
    site = Site(tmp_path, settings=[f"{section}=none" for section in absent], habits=habits)
    report = site.commission("twist", "wheel", "lag")
    assert [outcome.result for outcome in report.outcomes.values()] == ["passed", "not fitted", "passed"]
    assert site.controller.pull().machine.servo.lag_ms == 6.0


def test_a_board_with_other_settings_is_not_overwritten_unasked(tmp_path):
    site = Site(tmp_path, habits=[("differ from the file's in servo.lag_ms", "no")])
    theirs = compile_machine(load_machine(site.path, ["servo.lag_ms=7"]))
    site.controller.push(theirs)
    assert not site.commission().ok
    assert site.controller.pull() == theirs


def test_it_will_not_begin_while_the_feed_moves(tmp_path):
    site = Site(tmp_path)
    site.controller.push(site.bench.configuration)
    site.controller.jog()
    with pytest.raises(CheckFailed, match="feed is moving"):
        site.commission()


def test_the_lag_is_measured_over_a_link_as_slow_as_an_esp32s(tmp_path):
    site = Site(tmp_path)
    update_machine_file(site.path, {"servo.lag_ms": 9.0})
    site.millwright.impatient = True
    board, sent_s = site.bench.board, 0.0

    def send_at_115200_baud(data, start, count):
        nonlocal sent_s
        sent_s = max(sent_s, site.bench.time_s - 0.005)
        taken = data[start : start + min(count, int(11_520 * (site.bench.time_s - sent_s)))]
        sent_s += len(taken) / 11_520
        board.to_host += taken
        return len(taken)

    board.send, board.ticks_per_message = send_at_115200_baud, 8
    assert site.commission("lag").ok, site.millwright.text
    assert site.machine.servo.lag_ms == pytest.approx(2.0, abs=0.2)


def test_a_pure_delay_is_recovered_from_ticks_in_bursts():
    def steps(time_s):
        return 12_000 * time_s + 250 * np.sin(33.5 * time_s)

    number = np.flatnonzero(np.arange(1500) % 600 < 256)
    words = np.zeros((len(number), RECORD_WORDS), np.int64)
    words[:, In.TIME_US] = (number * 1000 - 400_000) % 2**30
    words[:, Record.TICK], words[:, Record.POSITION] = number, np.rint(steps(number / 1000))
    words[:, In.OTHERS] = (np.floor(-0.2 * steps(number / 1000 - 0.0073) - 31_000).astype(int) << 16).astype(np.int32)
    found = fit_lag(RawTicks(words))
    assert (found.lag_s, found.counts_per_step) == pytest.approx((0.0073, -0.2), rel=0.01)


def test_choosing_steps():
    assert [step.name for step in select_steps(["Lag, crank"])] == ["crank", "lag"]
    assert [step.name for step in select_steps(skip=["motor"], first="wheel")] == ["wheel", "lag"]
    with pytest.raises(UserError, match='no step "encoder"'):
        select_steps(["encoder"])
