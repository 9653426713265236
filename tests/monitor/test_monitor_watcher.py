import collections
import errno
import json
import shutil

import numpy as np
import pytest
from monitored import Monitored

from framesaw.host.check.crosscheck import check_log
from framesaw.host.faults import ADVICE, LIMIT_ADVICE
from framesaw.host.link import connect
from framesaw.host.log.levels import Level
from framesaw.host.log.whole import read_log
from framesaw.host.log.writer import LogWriter
from framesaw.shared.layout.codes import Fault, Limit, Panel
from framesaw.shared.layout.memory import S


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    """Two seconds of even cutting, with the plant's own torque and steps beside the page's."""
    saw = Monitored(tmp_path_factory.mktemp("steady") / "saw.mcap", log_options={"rotate_mb": 0.2}).feed()
    saw.run(1.0)
    truth = []
    plant = saw.bench.saw
    saw.bench.watchers.append(lambda _, steps, __: truth.append((plant.crank_rad, plant.torque_nm, steps, plant.rpm)))
    saw.run(1.0)
    view = saw.view
    saw.watcher.close()
    return saw, view, np.array(truth)


def test_the_gauges_show_what_the_plant_does(steady):
    saw, view, truth = steady
    gauges, rpm = view["now"]["gauges"], truth[:, 3].mean()
    assert gauges["rpm"] == pytest.approx(rpm, abs=1)
    assert gauges["feed_mm_rev"] == 46
    assert gauges["feed_m_min"] == pytest.approx(0.046 * rpm, abs=0.1)
    assert gauges["margin_percent"] == pytest.approx(100 * (1 - truth[:, 1].max() / saw.bench.saw.release_nm), abs=1.5)
    assert view["minutes"]["rpm"][-1] == pytest.approx(rpm, abs=2)
    assert view["link"]["simulator"]


def test_the_curves_are_the_plants_torque_and_feed_at_each_angle(steady):
    _, view, truth = steady
    newest = view["strokes"]["last"][-1]
    sector = (np.degrees(truth[:, 0]) % 360 // 30).astype(int)
    for number in range(12):
        shown, true = slice(10 * number, 10 * number + 10), truth[sector == number]
        assert np.mean(newest["torque_nm"][shown]) == pytest.approx(true[:, 1].mean(), abs=100)
        assert np.mean(newest["feed_mm_s"][shown]) == pytest.approx(true[:, 2].mean() * 4000 / 100, abs=20)
    assert len(view["strokes"]["last"]) == 6


def test_it_logs_and_checks_all_that_it_shows(steady):
    saw, view, _ = steady
    assert view["check"]["state"] == "agrees"
    paths = saw.watcher.log.paths
    assert len(paths) > 1
    logged = [check_log(path) for path in paths]
    assert all(findings.ok and findings.complete for findings in logged)
    assert sum(findings.ticks for findings in logged) == saw.watcher.check.findings.replayed_ticks
    assert saw.watcher.check.findings.ticks == pytest.approx(4000 * view["now"]["time_s"], abs=600)


def test_ending_the_monitor_leaves_the_feed_running(steady):
    bench = steady[0].bench
    bench.run(1.2)
    assert connect(bench.open_port()).status().feed_percent == 100


def test_a_limit_and_a_fault_come_with_their_cures_and_the_faults_stroke_is_kept():
    saw = Monitored().feed()
    saw.bench.saw.tension_n *= 0.7
    saw.until(lambda: saw.word == "Limited")
    assert saw.view["now"]["headline"]["cure"] == LIMIT_ADVICE[Limit.TENSION]
    saw.bench.saw.cut.jammed = True
    saw.until(lambda: saw.word == "Fault 40")
    saw.run(1.6)
    view = saw.view
    assert view["now"]["headline"]["cure"] == ADVICE[Fault.OVERLOAD].cure
    assert view["events"][-1]["text"].startswith("Fault 40, overload")
    assert view["strokes"]["at_fault"] not in view["strokes"]["last"]
    assert max(view["strokes"]["at_fault"]["torque_nm"]) >= view["machine"]["trip_torque_nm"] - 1


def test_a_changed_bit_in_the_controller_shows_and_is_logged(tmp_path):
    saw = Monitored(tmp_path / "saw.mcap", Level.EVENTS).feed()
    saw.bench.app.controller.memory[S.POSITION] ^= 64
    saw.until(lambda: saw.view["check"]["state"] == "disagrees")
    saw.watcher.close()
    assert "position" in saw.view["check"]["disagreement"]
    assert any("cross-check disagrees" in event.text for event in read_log(tmp_path / "saw.mcap").events)
    assert not check_log(tmp_path / "saw.mcap").ok


def test_it_waits_for_a_board_and_outlasts_a_pulled_cable_and_a_reboot(tmp_path):
    saw = Monitored(path := tmp_path / "saw.mcap", plugged=False)
    saw.run(2)
    assert "cable is out" in saw.view["link"]["problem"]
    assert len(saw.watcher.messages) == 1
    assert not path.exists()
    saw.bench.set_cable(True)
    saw.feed()
    saw.bench.set_cable(False)
    saw.run(0.3)
    assert not saw.view["link"]["up"]
    assert not saw.watcher.ask_stop().ok
    saw.bench.set_cable(True)
    saw.run(0.8)
    assert (saw.view["link"]["up"], saw.word) == (True, "Feeding")  # the stop that failed is not sent later
    saw.bench.power_cycle()
    saw.until(lambda: saw.word == "Ready")
    saw.watcher.close()
    assert [event.data["up"] for event in read_log(path).events if event.kind == "link"] == [False, True, False, True]
    assert saw.watcher.check.findings.ok


def test_a_stop_that_the_board_does_not_answer_is_not_called_done():
    saw = Monitored()
    saw.run(0.2)
    saw.bench.stall(60)
    answer = saw.while_asking(lambda: saw.watcher.ask_stop(60))
    assert not answer.ok
    assert "NOT confirmed" in answer.text
    assert saw.view["events"][-2]["text"] == answer.text


def test_a_stop_is_answered_even_when_the_watcher_is_stuck():
    saw = Monitored()
    saw.run(0.1)
    assert not saw.watcher.ask_stop(0.01).ok


@pytest.mark.parametrize("how", ["nearly full", "full"])
def test_a_full_disk_stops_the_log_and_not_the_monitor(tmp_path, monkeypatch, how):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    saw = Monitored(path := tmp_path / "saw.mcap")
    saw.run(0.7)
    if how == "full":
        monkeypatch.setattr(LogWriter, "_add", no_space)
    else:
        monkeypatch.setattr(shutil, "disk_usage", lambda _: collections.namedtuple("Usage", "free")(5e6))
    saw.feed()
    assert saw.view["log"]["state"] == "stopped"
    assert ("No space left" if how == "full" else "MB are free") in saw.view["log"]["problem"]
    assert sum("Logging has stopped." in message for message in saw.watcher.messages) == 1
    saw.watcher.close()
    assert len(read_log(path).ticks["time_s"]) > 1000


def test_a_log_of_strokes_has_no_ticks_though_the_page_has_curves(tmp_path):
    saw = Monitored(path := tmp_path / "saw.mcap", Level.STROKES, log_options={"remark": "ель"})
    saw.run(1.3)
    saw.watcher.close()
    log = read_log(path)
    assert saw.view["strokes"]["last"]
    assert (log.ticks, log.events[0].text) == ({}, "ель")
    assert len(log.strokes) >= 3


def test_a_new_board_says_what_it_needs():
    saw = Monitored(configured=False, running=False)
    saw.until(lambda: saw.word)
    assert (saw.word, saw.view["machine"]) == ("Not set up", None)
    assert "config push" in saw.view["now"]["headline"]["cure"]


def test_a_code_from_newer_firmware_asks_for_an_update():
    saw = Monitored()
    saw.run(0.3)
    saw.bench.app.controller.memory[S.FAULT] = 99
    saw.run(0.3)
    assert "Update framesaw" in saw.view["link"]["problem"]


def test_a_jog_is_not_shown_as_a_feed_rate():
    saw = Monitored()
    saw.until(lambda: saw.word == "Ready")
    saw.bench.plant.set_input(Panel.JOG_BACK, True)
    saw.run(0.4)
    assert (saw.word, saw.view["now"]["gauges"]["feed_m_min"]) == ("Jogging", 0)


def test_a_reader_gets_only_what_is_new_and_everything_after_a_restart(steady):
    saw, view, _ = steady
    latest = saw.watcher.view
    assert set(json.loads(latest.read(saw.view["cursor"]))) == {"version", "cursor", "age_s"}
    assert set(json.loads(latest.read("0badc0de-999999"))) == set(view)
