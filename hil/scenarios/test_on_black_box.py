"""What the board remembers of a fault."""

import math

import pytest

from framesaw.hil.acceptance.operator import CONTACT_S, FEED_STOPPED, TRIPPED
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.host.check.crosscheck import check_log
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.host.log.whole import read_log
from framesaw.shared.layout.codes import Fault, Output, Panel, State
from framesaw.shared.layout.wire import Flag


def saw_alone(operator):
    """Feed until the box is full, with no laptop."""
    if operator.bench.name == "board" and Flag.BOX_FROZEN in operator.status().flags:
        raise NotOnThisTarget("the black box holds a real fault; fetch it with `framesaw blackbox`")
    operator.drop_host()
    operator.await_output(Output.PERMIT, True, 5.0)
    operator.run(0.8)
    operator.bench.press(Panel.START)
    operator.run(0.8)


def open_the_guard(operator):
    operator.plant.set_input(Panel.INTERLOCK_OK, False)
    operator.trips(Fault.INTERLOCK, operator.now_s, CONTACT_S)
    operator.plant.set_input(Panel.INTERLOCK_OK, True)


def test_jam_with_no_laptop(operator, tmp_path):
    """The box holds two revolutions before the trip and a little after, as a log that passes the cross-check."""
    saw_alone(operator)
    operator.saw.cut.jammed = True
    operator.await_output(Output.PERMIT, False, 1.0)
    operator.saw.cut.jammed = False
    operator.run(1.0)
    assert Flag.BOX_FROZEN in operator.expect(State.FAULT, TRIPPED, Fault.JAM).flags

    box = fetch_black_box(operator.host, tmp_path / "box.mcap")
    assert box.diagnosis == operator.status().diagnosis
    ticks = read_log(tmp_path / "box.mcap").ticks
    at = list(ticks["state"]).index("fault")
    assert ticks["crank_deg"][at] - ticks["crank_deg"][0] >= 720
    assert ticks["time_s"][-1] - ticks["time_s"][at] >= 0.02
    assert ticks["feed_mm"][at] - ticks["feed_mm"][0] > 1.5 * operator.machine.feed.per_rev_mm
    findings = check_log(tmp_path / "box.mcap")
    assert findings.ok, findings.first_disagreement
    assert findings.replayed_ticks == box.ticks
    assert findings.accuracy["jam_without_cause"].compared > 0.25 / operator.tick_s
    operator.recover()


def test_frozen_until_fetched(operator, tmp_path):
    """A reset, more sawing and a second fault leave the first in the box. Once fetched, it takes the next."""
    saw_alone(operator)
    open_the_guard(operator)
    operator.recover()
    sound_n, operator.saw.tension_n = operator.saw.tension_n, 1000
    operator.trips(Fault.SAW_SLACK, operator.now_s, operator.ramp_s + 0.02)
    operator.saw.tension_n = sound_n
    assert fetch_black_box(operator.host, tmp_path / "first.mcap").diagnosis.code == Fault.INTERLOCK
    assert fetch_black_box(operator.host, tmp_path / "none.mcap") is None
    operator.recover()
    operator.plant.indices_to_miss = 1000
    operator.latched(Fault.INDEX_MISSING, FEED_STOPPED)
    operator.run(170 * operator.tick_s)
    box = fetch_black_box(operator.host, tmp_path / "third.mcap")
    assert box.diagnosis.code == Fault.INDEX_MISSING
    assert box.revolutions_before >= 2
    assert check_log(tmp_path / "third.mcap").ok


def test_nothing_routine_uses_it_up(operator, tmp_path):
    """A guard opened at rest and a feed stop that was reset leave the box to the trip that follows."""
    saw_alone(operator)
    operator.bench.press(Panel.STOP_OK)
    operator.await_state(State.READY)
    open_the_guard(operator)
    operator.recover()
    operator.saw.roller_slip = 1.0
    operator.latched(Fault.LOG_SLIP, FEED_STOPPED)
    operator.saw.roller_slip = 0.0
    operator.recover()
    operator.plant.cells[0].added = operator.saw.release_nm * 1.2
    operator.latched(Fault.OVERLOAD)
    operator.run(170 * operator.tick_s)
    assert fetch_black_box(operator.host, tmp_path / "box.mcap").diagnosis.code == Fault.OVERLOAD


def test_faults_and_counters_survive_power_off(operator_with):
    """The last faults keep their values, with the revolutions, trips and ratchets."""
    operator = operator_with("jam.enabled=false")
    operator.power_cycle()
    since_rad = operator.saw.crank_rad
    operator.feed()
    open_the_guard(operator)
    operator.recover()
    operator.saw.release_nm *= 0.6
    operator.saw.cut.jammed = True
    diagnosis = operator.latched(Fault.RATCHET)
    turns = (operator.saw.crank_rad - since_rad) / math.tau
    operator.saw.release_nm /= 0.6
    operator.saw.cut.jammed = False
    operator.run(0.5)
    operator.power_cycle()
    history = operator.host.info()["history"]
    assert [entry[0] for entry in history["faults"]] == [Fault.INTERLOCK, Fault.RATCHET]
    assert history["faults"][1][1] * operator.bench.configuration.scales.degrees_per_count == pytest.approx(
        diagnosis.value, abs=0.1
    )
    assert (history["trips"], history["ratchets"]) == (2, 1)
    assert turns - 12 < history["revolutions"] <= turns + 1  # a turn counts only once the crank is homed


def test_revolutions_are_stored_at_a_standstill(operator_with):
    """A shift with no fault is counted too, once the saw has stopped."""
    operator = operator_with("jam.enabled=false")  # it stops as fast as only a jam could
    operator.power_cycle()
    operator.await_state(State.READY)
    rpm, since_s = operator.saw.rpm, operator.now_s
    operator.saw.imposed_rpm = lambda time_s, _: max(0, rpm - 400 * (time_s - since_s))
    operator.run(10.5)
    counted = operator.host.info()["history"]["revolutions"]
    operator.expect(State.IDLE)
    operator.power_cycle()
    assert operator.host.info()["history"]["revolutions"] == counted > 0
