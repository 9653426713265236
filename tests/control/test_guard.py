"""Buttons, the wait at power-up, the grades and the black box, on the simulator."""

import pytest
from running import run_until, sim, start_feeding, word

from framesaw.hil.plant.timber import Timber
from framesaw.host.link import Refused, connect
from framesaw.host.link.summary import describe
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.shared.layout.codes import FIRST_RAMPED_FAULT, Fault, Output, Panel, State
from framesaw.shared.layout.grades import GRADES, NEAREST_FIRST_FAULT, RAMP
from framesaw.shared.layout.memory import S

SLOW = "board.tick_hz=1000"


def told(bench):
    with connect(bench.open_port()) as controller:
        return describe(controller.status(), controller.info())


def test_every_fault_has_a_grade_and_a_number_that_the_first_host_knows():
    assert set(GRADES) == set(Fault) - {Fault.NONE}
    assert all(GRADES[fault][1] == RAMP for fault in GRADES if fault >= FIRST_RAMPED_FAULT)
    first = {*range(7), 10, 11, 12, *range(20, 26), *range(30, 35), *range(40, 44), 64, 65, 66}
    assert {NEAREST_FIRST_FAULT.get(fault, fault) for fault in Fault} == first


@pytest.mark.parametrize(("released_s", "starts"), [(0.047, False), (0.052, True)])
def test_a_button_held_through_a_stop_counts_again_after_a_release_of_50_ms(released_s, starts):
    bench = sim(SLOW)
    run_until(bench, State.READY)
    bench.plant.set_input(Panel.START, True)
    bench.run(0.1)
    with connect(bench.open_port()) as controller:
        controller.stop()
    run_until(bench, State.READY)
    bench.plant.glitch(Panel.START, released_s)
    bench.run(0.15)
    assert (word(bench, S.STATE) == State.FEEDING) == starts
    bench.run(1)
    assert ("Pressed: start" in told(bench)) != starts


def test_each_input_has_its_own_filter_time():
    bench = start_feeding(sim(SLOW, "inputs.servo_ok_ms=30"), 0.1)
    bench.plant.glitch(Panel.SERVO_OK, 0.025)
    bench.run(0.1)
    assert word(bench, S.STATE) == State.FEEDING
    bench.plant.glitch(Panel.INTERLOCK_OK, 0.008)
    bench.run(0.01)
    assert word(bench, S.FAULT) == Fault.INTERLOCK


def test_power_up_waits_for_the_safety_relay_and_then_for_the_drive():
    bench = sim(SLOW, "servo.enable_delay_ms=400", running=False)
    bench.plant.set_input(Panel.INTERLOCK_OK | Panel.SERVO_OK, False)
    bench.run(0.5)
    assert (bench.outputs, word(bench, S.FAULT)) == (0, Fault.NONE)
    assert "waiting for the interlock" in told(bench)
    bench.plant.set_input(Panel.INTERLOCK_OK, True)
    bench.run(0.03)
    enabled_s = bench.output_changes[-1][0]
    assert "waiting for the feed drive" in told(bench)
    with connect(bench.open_port()) as controller, pytest.raises(Refused, match="waits for"):
        controller.jog(True)
    bench.plant.set_input(Panel.SERVO_OK, True)
    bench.run(0.03)
    bench.plant.set_input(Panel.JOG_FORWARD, True)
    while not bench.position_steps:
        bench.step()
    assert 0.4 <= bench.time_s - enabled_s < 0.45


def test_a_feed_stop_leaves_the_motor_on_and_a_later_trip_is_named():
    bench = start_feeding(sim(SLOW), 0.1)
    bench.plant.set_input(Panel.SERVO_OK, False)
    bench.run(0.1)
    assert bench.outputs == Output.PERMIT | Output.LAMP
    assert "MAY STILL BE RUNNING" in told(bench)
    bench.plant.cells[0].added = 7000
    bench.run(0.02)
    assert (bench.outputs, word(bench, S.FAULT)) == (Output.LAMP, Fault.SERVO_ALARM)
    assert "tripped by overload" in told(bench)


def test_neither_a_routine_fault_nor_a_feed_stop_keeps_a_trip_out_of_the_black_box(tmp_path):
    bench = sim(SLOW)
    with connect(bench.open_port()) as controller:
        for contact, feeding in ((Panel.INTERLOCK_OK, False), (Panel.SERVO_OK, True)):
            controller.wait_until(lambda status: status.state == State.READY, 3)
            if feeding:
                controller.start()
            bench.plant.glitch(contact, 0.02)
            controller.wait(0.4)
            assert controller.status().as_dict()["black_box_full"] == feeding
            controller.reset()
        controller.wait(0.5)
        bench.plant.cells[0].added = 7000
        controller.wait(0.3)
        bench.plant.cells[0].added = 0
        controller.wait(0.3)
        controller.reset()
        assert fetch_black_box(controller, tmp_path / "box.mcap").diagnosis.code == Fault.OVERLOAD


@pytest.mark.parametrize("running", [True, False], ids=["at speed", "in a run-up"])
def test_a_zero_that_would_spoil_the_trip_is_reported_before_the_feed_is_ready(running):
    bench, states = sim(SLOW, running=running, logs=[]), set()
    bench.watchers.append(lambda *_: states.add(word(bench, S.STATE)))
    bench.plant.cells[0].added = -900
    bench.run(0.7)
    if not running:
        bench.plant.cells[0].added += 2500  # the torque of the run-up, which hides the zero
        bench.saw.imposed_rpm = lambda time_s, _: min(320, 200 * (time_s - 0.7))
    run_until(bench, State.FAULT)
    assert word(bench, S.FAULT) == Fault.ZERO_DRIFT
    assert State.READY not in states


def test_the_idle_load_is_learned_in_air_and_not_in_wood_that_is_fed_slowly():
    bench = sim(SLOW, logs=[Timber(gap_mm=0)])
    bench.saw.brake_nm = 250
    with connect(bench.open_port()) as controller:
        controller.wait(3)
        assert controller.status().as_dict()["idle_nm"] == pytest.approx(550, abs=25)
        controller.set_rate(4)
        controller.start()
        controller.wait(8)
        status = controller.status()
    assert bench.saw.log_mm > 60
    assert (status.state, status.as_dict()["idle_nm"]) == (State.FEEDING, pytest.approx(550, abs=25))


def test_disturbances_that_keep_coming_get_a_warning():
    bench = start_feeding(sim(SLOW), 0.1)
    for count in range(1, 11):
        bench.plant.glitch(Panel.INTERLOCK_OK, 0.002)
        bench.run(0.05)
        if count >= 9:
            assert f"contact noise {count}" in (text := told(bench))
            assert ("loose terminal" in text) == (count == 10)


@pytest.mark.parametrize("after_s", [0.4, 0.5, 0.6, 0.7])
def test_a_coupling_that_rings_in_a_coast_is_no_drifted_zero(after_s):
    bench = start_feeding(sim(), 1.0)
    bench.saw.motor_on = False
    bench.plant.glitch(Panel.INTERLOCK_OK, 0.1)
    bench.run(after_s)
    connect(bench.open_port()).reset()
    bench.run(1.0)
    assert word(bench, S.FAULT) == Fault.NONE
