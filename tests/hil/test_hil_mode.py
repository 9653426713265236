"""HIL mode's own rules, on the simulated board and at the pins of the emulated Pico."""

import pytest
import serial

from framesaw.hil.acceptance.operator import CONTACT_S, FEED_STOPPED, RUNNING, TRIPPED, Operator
from framesaw.hil.acceptance.targets import Target
from framesaw.hil.board.bench import BoardBench
from framesaw.hil.chip import install
from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import LinkError
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.host.log.entries import Configured, Reading
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Fault, Panel, Result, State
from framesaw.shared.layout.wire import Flag


@pytest.fixture(params=["sim", pytest.param("chip", marks=pytest.mark.chip)])
def real(request):
    """A board that is wired to a running saw."""
    if request.param == "chip" and (reason := install.why_unavailable()):
        pytest.skip(reason)
    with Target(request.param).bench() as bench:
        operator = Operator(bench)
        operator.await_state(State.READY)
        yield operator


def make_believe(real):
    real.drop_host()
    return Operator(BoardBench(load_machine(None, ["feed.per_rev_mm=40"]), port=real.bench.open_port()))


def test_real_outputs_are_held_off_and_nothing_is_kept(real):
    pretend = make_believe(real)
    changes = len(real.bench.output_changes)
    pretend.feed()
    real.bench.press(Panel.START)
    assert pretend.fed_mm(0) > 40
    assert pretend.outputs == RUNNING
    pretend.plant.set_input(Panel.INTERLOCK_OK, False)
    pretend.trips(Fault.INTERLOCK, pretend.now_s, CONTACT_S)
    assert (real.outputs, len(real.bench.output_changes)) == (0, changes)

    pretend.bench.close()
    status = real.await_state(State.READY)
    assert (status.flags, status.configuration) == (0, real.bench.configuration)
    assert real.host.info()["history"]["trips"] == 0
    real.restart(0)


def test_it_is_marked_in_the_status_and_the_log(real, tmp_path):
    pretend = make_believe(real)
    assert pretend.status().as_dict()["hil_mode"]
    with Recording(pretend.host, tmp_path / "run.mcap", keep_free_mb=0) as recording:
        recording.run(0.4)
    entries = list(LogReader(tmp_path / "run.mcap").entries())
    assert [entry.board["hil_mode"] for entry in entries if isinstance(entry, Configured)] == [True]
    assert {entry.data["hil_mode"] for entry in entries if isinstance(entry, Reading)} == {True}
    findings = check_log(tmp_path / "run.mcap")
    assert (findings.ok, findings.gaps) == (True, 0)

    pretend.feed()
    pretend.plant.set_input(Panel.INTERLOCK_OK, False)
    pretend.trips(Fault.INTERLOCK, pretend.now_s, CONTACT_S)
    fetch_black_box(pretend.host, tmp_path / "box.mcap")
    assert next(LogReader(tmp_path / "box.mcap").entries()).board["hil_mode"]


def test_a_push_is_refused_since_it_would_be_forgotten(real, cli, monkeypatch):
    real.host.set_hil_mode(True)
    real.drop_host()
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: real.bench.open_port())
    result = cli("config", "push", "--set", "feed.per_rev_mm=40", "--port", "bench://")
    assert (result.status, "in HIL mode" in result.err) == (1, True)
    assert real.status().configuration == real.bench.configuration


def test_it_cannot_be_entered_while_feeding(real):
    real.feed()
    real.refuses(lambda: real.host.set_hil_mode(True), Result.MOVING)
    real.feeds(turns=1)
    assert Flag.HIL_MODE not in real.expect(State.FEEDING).flags


def test_it_is_gone_after_a_reset(real):
    pretend = make_believe(real)
    pretend.feed()
    real.power_cycle()
    with pytest.raises(LinkError):
        pretend.run(0.01)
    status = real.await_state(State.READY)
    assert (status.flags, status.configuration) == (0, real.bench.configuration)
    assert real.still_since(0)


def test_it_neither_clears_a_real_fault_nor_wipes_its_black_box(real, tmp_path):
    real.bench.press(Panel.START)
    real.plant.set_input(Panel.SERVO_OK, False)
    real.latched(Fault.SERVO_ALARM, FEED_STOPPED)
    real.plant.set_input(Panel.SERVO_OK, True)
    real.run(0.3)
    pretend = make_believe(real)
    pretend.await_state(State.READY)
    pretend.plant.set_input(Panel.INTERLOCK_OK, False)
    pretend.latched(Fault.INTERLOCK)
    pretend.bench.close()
    real.latched(Fault.SERVO_ALARM, TRIPPED)  # the permit that was opened stays open
    assert real.host.info()["history"]["trips"] == 1
    assert fetch_black_box(real.host, tmp_path / "box.mcap").diagnosis.code == Fault.SERVO_ALARM
    assert not next(LogReader(tmp_path / "box.mcap").entries()).board.get("hil_mode")
