import subprocess
import sys

import numpy as np
import pytest

from framesaw.hil.sim.trace import read_trace
from framesaw.host.log.whole import read_log


def test_a_real_run_up_feeds_only_at_speed(recordings, tmp_path, cli):
    source = recordings / "crank" / "run_up.csv"
    result = cli("replay", source, "--out", tmp_path / "run.mcap", "--json")
    assert (result.status, result.json["faults"], result.json["check"]["ok"]) == (0, [], True)
    ticks, (time_s, crank_deg) = read_log(tmp_path / "run.mcap").ticks, np.loadtxt(source, delimiter=",", skiprows=1).T
    assert (ticks["time_s"][0], ticks["time_s"][-1]) == pytest.approx((0, 20.38), abs=0.001)
    assert np.abs(np.interp(time_s, ticks["time_s"], ticks["crank_deg"]) - crank_deg)[:-1].max() < 0.3
    assert "gap" not in {event.kind for event in read_log(tmp_path / "run.mcap").events}
    first_step_s = ticks["time_s"][np.argmax(ticks["feed_mm"] > 0)]
    rpm = np.diff(np.interp([first_step_s - 0.2, first_step_s], time_s, crank_deg))[0] / 0.2 / 6
    assert 288 < rpm < 305
    at_full_feed = np.flatnonzero(ticks["feed_percent"] > 90)[0]
    later_mm = np.interp(ticks["crank_deg"][at_full_feed] + 5 * 360, ticks["crank_deg"], ticks["feed_mm"])
    assert later_mm - ticks["feed_mm"][at_full_feed] == pytest.approx(5 * 46, abs=0.1)


def test_a_trace_keeps_its_own_time_and_angle_and_its_torque_trips(tmp_path, cli):
    time_s = 100 + np.arange(1500) / 1000
    rows = np.column_stack((time_s, 7300 + 1920 * (time_s - 100), np.where(time_s < 101.2, 3000, 6000)))
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="time_s,crank_deg,torque_nm", comments="", fmt="%.4f")
    (fault,) = cli("replay", tmp_path / "t.csv", "--out", tmp_path / "t.mcap", "--json").json["faults"]
    assert (fault["fault"], fault["time_s"]) == ("overload", pytest.approx(101.2007, abs=0.0008))
    ticks = read_log(tmp_path / "t.mcap").ticks
    assert np.abs(ticks["crank_deg"] - (7300 + 1920 * (ticks["time_s"] - 100))).max() < 0.05
    assert ticks["feed_mm"][-1] > 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,angle\n0,0\n1,5\n", "crank_deg"),
        ("time_s,crank_deg\n0,0\n", "at least two rows"),
        ("time_s,crank_deg\n0,0\n0.2,5\n0.1,9\n", "time must rise"),
        ("time_s,crank_deg\n0,350\n0.5,359\n1,4\n", "whole turns could be lost"),
        ("time_s,crank_deg\n0,0\n20000,15000\n", "Is it in seconds?"),
        ("time_s,crank_deg\n0,0\n0.1,nan\n", "crank_deg"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause_and_no_log(tmp_path, cli, text, cause):
    (tmp_path / "t.csv").write_text(text)
    result = cli("replay", tmp_path / "t.csv", "--out", tmp_path / "t.mcap")
    assert (result.status, cause in result.err, (tmp_path / "t.mcap").exists()) == (2, True, False), result.err


def test_a_trace_from_a_european_spreadsheet_reads_the_same(tmp_path):
    (tmp_path / "t.csv").write_text(
        "Рама 2\r\n\r\nTime_s;CRANK_DEG\r\n0,0;1,5\r\n\r\n0,25;30\r\n", encoding="utf-16", newline=""
    )
    trace = read_trace(tmp_path / "t.csv")
    assert (trace.time_s.tolist(), trace.crank_deg.tolist()) == ([0, 0.25], [1.5, 30])


def test_the_demo_slows_for_the_knot_and_trips_on_the_jam(tmp_path, cli):
    result = cli("demo", "--out", tmp_path / "demo", "--json")
    assert (result.status, result.json["limits"], result.json["faults"]) == (0, ["adaptive"], ["jam"])
    ticks = read_log(tmp_path / "demo" / "run.mcap").ticks
    slowed = (ticks["state"] == "feeding") & (ticks["limit"] == "adaptive") & (ticks["feed_percent"] < 75)
    slowed &= ticks["feed_mm"] > 500  # past the entry
    recovered = (ticks["time_s"] > ticks["time_s"][slowed][0]) & (ticks["feed_percent"] > 90)
    assert recovered.sum() > 2000
    assert ticks["margin_percent"].min() > 0  # the coupling never let go
    assert not ticks["steps"][ticks["state"] == "fault"].any()
    assert "Plotly" in (tmp_path / "demo" / "report.html").read_text(encoding="utf-8")


def test_help_imports_nothing_heavy():
    probe = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import framesaw.__main__"
    loaded = set(
        subprocess.run(
            [sys.executable, "-c", probe, "--help"], capture_output=True, text=True, check=True
        ).stdout.split()
    )
    assert {"typer", "blackbox"} <= loaded
    assert not loaded & {"numpy", "scipy", "pydantic", "plotly", "pyarrow", "serial", "rich", "mcap"}
