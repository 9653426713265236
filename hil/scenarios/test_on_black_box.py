"""What the board remembers of a fault."""

import math

import pytest

from framesaw.hil.acceptance.desk import TRIPPED
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.host.check.crosscheck import check_log
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.host.log.whole import read_log
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.wire import Flag


def saw_alone(desk):
    """Feed until the box is full, with no laptop."""
    if desk.bench.name == "board" and Flag.BOX_FROZEN in desk.status().flags:
        raise NotOnThisTarget("the black box holds a real fault; fetch it with `framesaw blackbox`")
    desk.drop_host()
    desk.await_output(Output.PERMIT, True, 5.0)
    desk.run(0.8)
    desk.bench.press(Panel.START)
    desk.run(0.8)


def open_the_guard(desk):
    desk.plant.set_input(Panel.INTERLOCK_OK, False)
    desk.trips(Fault.INTERLOCK, desk.now_s, 4 * desk.tick_s)
    desk.plant.set_input(Panel.INTERLOCK_OK, True)


def test_jam_with_no_laptop(desk, tmp_path):
    """The box holds two revolutions before the trip and a little after, as a log that passes the cross-check."""
    saw_alone(desk)
    desk.saw.cut.jammed = True
    desk.await_output(Output.PERMIT, False, 1.0)
    desk.saw.cut.jammed = False
    desk.run(1.0)
    assert Flag.BOX_FROZEN in desk.expect(State.FAULT, TRIPPED, Fault.OVERLOAD).flags

    box = fetch_black_box(desk.host, tmp_path / "box.mcap")
    assert box.diagnosis == desk.status().diagnosis
    ticks = read_log(tmp_path / "box.mcap").ticks
    at = list(ticks["state"]).index("fault")
    assert ticks["crank_deg"][at] - ticks["crank_deg"][0] >= 720
    assert ticks["time_s"][-1] - ticks["time_s"][at] >= 0.02
    assert ticks["torque_nm"][at - 1] <= desk.limits.trip_torque_nm + 1 < ticks["torque_nm"][at:].max()
    assert ticks["feed_mm"][at] - ticks["feed_mm"][0] > 1.5 * desk.machine.feed.per_rev_mm
    findings = check_log(tmp_path / "box.mcap")
    assert findings.ok, findings.first_disagreement
    assert findings.replayed_ticks == box.ticks
    desk.recover()


def test_frozen_until_fetched(desk, tmp_path):
    """A reset, more sawing and a second fault leave the first in the box. Once fetched, it takes the next."""
    saw_alone(desk)
    open_the_guard(desk)
    desk.recover()
    sound_n, desk.saw.tension_n = desk.saw.tension_n, 1000
    desk.trips(Fault.SAW_SLACK, desk.now_s, desk.ramp_s + 0.02)
    desk.saw.tension_n = sound_n
    assert fetch_black_box(desk.host, tmp_path / "first.mcap").diagnosis.code == Fault.INTERLOCK
    assert fetch_black_box(desk.host, tmp_path / "none.mcap") is None
    desk.recover()
    desk.plant.indices_to_miss = 1
    desk.latched(Fault.INDEX_MISSING)
    desk.run(170 * desk.tick_s)
    box = fetch_black_box(desk.host, tmp_path / "third.mcap")
    assert box.diagnosis.code == Fault.INDEX_MISSING
    assert box.revolutions_before >= 2
    assert check_log(tmp_path / "third.mcap").ok


def test_faults_and_counters_survive_power_off(desk):
    """The last faults keep their values, with the revolutions, trips and ratchets."""
    desk.power_cycle()
    since_rad = desk.saw.crank_rad
    desk.feed()
    open_the_guard(desk)
    desk.recover()
    desk.saw.release_nm *= 0.6
    desk.saw.cut.jammed = True
    diagnosis = desk.latched(Fault.RATCHET)
    turns = (desk.saw.crank_rad - since_rad) / math.tau
    desk.saw.release_nm /= 0.6
    desk.saw.cut.jammed = False
    desk.run(0.5)
    desk.power_cycle()
    history = desk.host.info()["history"]
    assert [entry[0] for entry in history["faults"]] == [Fault.INTERLOCK, Fault.RATCHET]
    assert history["faults"][1][1] * desk.bench.configuration.scales.degrees_per_count == pytest.approx(
        diagnosis.value, abs=0.1
    )
    assert (history["trips"], history["ratchets"]) == (2, 1)
    assert turns - 12 < history["revolutions"] <= turns + 1  # a turn counts only once the crank is homed


def test_revolutions_are_stored_at_a_standstill(desk):
    """A shift with no fault is counted too, once the saw has stopped."""
    desk.power_cycle()
    desk.await_state(State.READY)
    rpm, since_s = desk.saw.rpm, desk.now_s
    desk.saw.imposed_rpm = lambda time_s, _: max(0, rpm - 400 * (time_s - since_s))
    desk.run(10.5)
    counted = desk.host.info()["history"]["revolutions"]
    desk.expect(State.IDLE)
    desk.power_cycle()
    assert desk.host.info()["history"]["revolutions"] == counted > 0
