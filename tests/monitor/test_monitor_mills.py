"""What the monitor and the report count on simulated saws, against what the plant really did."""

import pytest
from monitored import Monitored

from framesaw.hil.plant.timber import Timber
from framesaw.host.report.build import write_report
from framesaw.shared.layout.codes import Panel

QUICK = ["board.tick_hz=1000"]


def test_a_watched_saw_is_counted_although_it_is_never_ready(tmp_path):
    saw = Monitored(tmp_path / "a.mcap", settings=[*QUICK, "feed.drive=none"], logs=[Timber(length_mm=900, gap_mm=400)])
    saw.until(lambda: saw.view.get("shift", {}).get("logs_sawn") == 1, 12)
    assert saw.word == "Watching"
    saw.watcher.close()
    for counted in (saw.view["shift"], write_report([tmp_path / "a.mcap"], tmp_path / "a.html")):
        assert (counted["logs_sawn"], counted["sawn_m"]) == (1, pytest.approx(0.9, abs=0.07))
        assert counted["cutting_s"] == pytest.approx(900 / 46 * 60 / 320, abs=0.5)


def test_dropouts_are_counted_and_a_stopped_feed_says_that_the_saw_runs(tmp_path):
    saw = Monitored(tmp_path / "a.mcap", settings=QUICK).feed()
    for _ in range(12):
        saw.bench.plant.set_input(Panel.INTERLOCK_OK, False)
        saw.bench.run(0.002)
        saw.bench.plant.set_input(Panel.INTERLOCK_OK, True)
        saw.run(0.1)
    saw.run(1)
    (counted,) = saw.view["shift"]["disturbances"]
    assert (counted["cause"], counted["count"], counted["frequent"], saw.word) == ("contact_noise", 12, True, "Feeding")
    saw.bench.plant.set_input(Panel.SERVO_OK, False)
    saw.until(lambda: saw.word == "Fault 11")
    assert "SAW MAY STILL BE RUNNING" in saw.view["now"]["headline"]["reason"]
    saw.watcher.close()
    assert write_report([tmp_path / "a.mcap"], tmp_path / "a.html")["disturbances"]["contact_noise"]["count"] == 12
    assert "Contact noise keeps coming: 12 of 12" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_monitor_says_what_the_controller_waits_for():
    saw = Monitored(settings=QUICK)
    saw.bench.plant.set_input(Panel.INTERLOCK_OK, False)
    saw.bench.power_cycle()
    saw.until(lambda: saw.word == "Waiting")
    assert "safety relay" in saw.view["now"]["headline"]["cure"]
