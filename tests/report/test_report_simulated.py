"""The report against what the simulated plant knows to be true."""

import itertools
import shutil
from dataclasses import replace

import numpy as np
import pytest
from report_logs import bench_and_controller, figures, words_of

from framesaw.hil.plant.timber import Knot, Timber, random_logs
from framesaw.host.check.crosscheck import check_log
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.host.log.entries import Configured, Ticks
from framesaw.host.log.levels import Level
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.host.log.writer import LogWriter
from framesaw.host.report import checking
from framesaw.host.report.build import write_report
from framesaw.shared.layout.wire import Record

NAME = "<b>Nord</b></script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def jam(tmp_path_factory):
    """A log with a knot and then a jam, and the black box of it."""
    folder = tmp_path_factory.mktemp("jam")
    timber = Timber(4000, 1, 1.1, (Knot(500, 300, 1.9),), 100, jam_at_mm=1300)
    bench, controller = bench_and_controller([f"name='{NAME}'", "jam.enabled=false"], logs=[timber])
    with Recording(controller, folder / "run.mcap") as recording:
        recording.run(1.5)
        controller.start()
        recording.run(10)
    fetch_black_box(controller, folder / "box.mcap")
    return folder, bench, write_report([folder / "run.mcap"], folder / "run.html")


def rewritten(source, path, change=lambda entry: entry, **options):
    with LogWriter(path, "simulator", **options) as writer:
        for entry in LogReader(source).entries():
            writer.write(change(entry))
    return writer.paths


def test_a_jam_is_told_with_its_cause_and_cure_before_any_plot(jam):
    folder, _, summary = jam
    assert summary["marks"] == ["simulator"]
    assert summary["fault_counts"] == {"overload": 1}
    assert summary["sawn_m"] == pytest.approx(1.3, abs=0.07)
    assert (summary["logs_sawn"], summary["log_unfinished"]) == (0, True)
    top = words_of(folder / "run.html").partition("<figure>")[0]
    for phrase in ("not from a real saw", "it trips at 5680 N·m", "metal in the log", "lock it out"):
        assert phrase in top


def test_the_times_agree_with_the_ticks(jam):
    folder, _, summary = jam
    ticks = read_log(folder / "run.mcap").ticks
    assert list(summary["limits"]) == ["torque"]
    assert summary["limited_s"] == pytest.approx((ticks["limit"] == "torque").sum() / 1000, abs=0.02)
    assert summary["cutting_s"] + summary["air_s"] == pytest.approx(
        (ticks["state"] == "feeding").sum() / 1000, abs=0.02
    )
    assert summary["fault_s"] == pytest.approx((ticks["state"] == "fault").sum() / 1000, abs=0.1)
    assert sum(summary[f"{kind}_s"] for kind in ("cutting", "air", "stopped")) == pytest.approx(11.5, abs=0.1)


def test_the_plots_keep_the_peak_and_show_the_limits(jam):
    folder, _, _ = jam
    log, plots = read_log(folder / "run.mcap"), figures(folder / "run.html")
    closeup, whole = plots["Torque, N·m"]
    for trace in (closeup["Torque"], whole["Every tick"]):
        assert max(filter(None, trace["y"])) == pytest.approx(log.ticks["torque_nm"].max(), abs=0.06)
    assert len(whole["Every tick"]["y"]) < len(log.ticks["torque_nm"]) / 4
    assert whole["Trip"]["y"][0] == pytest.approx(log.configuration.limits.trip_torque_nm)
    assert {"Feed", "Crank", "Coupling"} <= set(plots["Error, % of tolerance"][0])


def test_the_three_laws_give_the_published_gains_and_the_steps_follow_the_one_in_use(jam):
    folder, _, summary = jam
    laws = summary["feed"]["laws"]
    assert (round(laws["link"]["chip_gain_percent"]), round(laws["link"]["scrape_gain_percent"])) == (17, 23)
    assert laws["link"]["peak_accel_m_s2"] == pytest.approx(11.1, abs=0.05)
    assert laws["optimal"]["chip_gain_percent"] >= 49
    assert laws["optimal"]["scrape_gain_percent"] >= 74
    assert summary["feed"]["sent_error_mm"] < 0.05
    chips = figures(folder / "run.html")["Chip and scrape, mm"][0]
    assert max(chips["From the steps sent"]["y"]) == pytest.approx(laws["optimal"]["peak_chip_mm"], rel=0.03)


def test_the_check_is_that_of_framesaw_check(jam):
    folder, _, summary = jam
    assert summary["check"] == check_log(folder / "run.mcap").as_dict() | {"covered": "all", "file": None}
    assert summary["check"]["ok"]


def test_steps_that_leave_the_law_show_and_fail_the_check(jam, tmp_path, cli):
    def one_step_more(entry):
        if not isinstance(entry, Ticks):
            return entry
        words = entry.words.copy()
        words[::20, Record.OUTCOME] += 1 << 16
        return Ticks(entry.time_s, words)

    rewritten(jam[0] / "run.mcap", tmp_path / "wrong.mcap", one_step_more)
    result = cli("report", tmp_path / "wrong.mcap", "--json")
    assert result.status == 1
    assert result.json["feed"]["sent_error_mm"] > 0.08
    assert (result.json["check"]["ok"], result.json["check"]["file"]) == (False, "wrong.mcap")
    assert "The cross-check failed in wrong.mcap, at tick" in words_of(tmp_path / "wrong.html")


def test_a_long_log_is_checked_by_samples_that_cover_the_fault_and_says_so(jam, tmp_path, monkeypatch):
    fault_s = jam[2]["faults"][0]["time_s"]

    def spoil_the_trip(entry):
        if isinstance(entry, Ticks) and entry.time_s <= fault_s - 0.05 <= entry.times_s[-1] + 0.001:
            entry = Ticks(entry.time_s, entry.words.copy())
            entry.words[0, Record.TORQUE] ^= 4
        return entry

    monkeypatch.setattr(checking, "WHOLE_TICKS", 1000)
    monkeypatch.setattr(checking, "SAMPLES", 1)
    monkeypatch.setattr(checking.Checker, "note_progress", lambda *_: None)
    check = write_report([jam[0] / "run.mcap"], tmp_path / "a.html")["check"]
    assert (check["ok"], check["covered"], check["gaps"]) == (True, "samples", 0)
    assert 1100 < check["ticks"] < 6000
    assert "passed on samples" in words_of(tmp_path / "a.html")
    spoilt = rewritten(jam[0] / "run.mcap", tmp_path / "b.mcap", spoil_the_trip)
    found = write_report(spoilt, tmp_path / "b.html")["check"]["first_disagreement"]
    assert found["time_s"] == pytest.approx(fault_s, abs=0.2)


def test_no_check_says_that_it_was_left_out(jam, tmp_path, cli):
    result = cli("report", jam[0] / "run.mcap", "--out", tmp_path / "a.html", "--no-check")
    assert (result.status, "it was turned off" in result.out) == (0, True)


def test_rotated_parts_in_any_order_and_twice_give_the_same_figures(jam, tmp_path):
    parts = rewritten(jam[0] / "run.mcap", tmp_path / "run.mcap", rotate_mb=0.15)
    assert len(parts) >= 3
    copy = shutil.copy(parts[1], tmp_path / "copy.mcap")
    summary = write_report([copy, *reversed(parts), parts[0]], tmp_path / "a.html")
    for key in ("sawn_m", "cutting_s", "limited_s", "stopped_s", "limits", "faults", "strokes", "ticks", "unlogged_s"):
        assert summary[key] == jam[2][key]
    assert summary["check"]["replayed_ticks"] == jam[2]["check"]["replayed_ticks"]
    assert [warning.endswith("is counted once.") for warning in summary["warnings"]] == [True]
    holed = write_report([parts[0], *parts[2:]], tmp_path / "b.html", check="none")
    assert "Part 2 of its recording is not among" in holed["warnings"][0]
    assert holed["unlogged_s"] > 1


def test_a_black_box_alone_and_beside_its_log(jam, tmp_path):
    folder, _, whole = jam
    box = write_report([folder / "box.mcap"], tmp_path / "a.html")
    assert (box["marks"], box["strokes"], box["check"]["ok"]) == (["simulator", "black_box"], 0, True)
    assert box["faults"][0]["what"] == whole["faults"][0]["what"]
    assert "Steps sent" in figures(tmp_path / "a.html")["Feed, mm"][0]
    both = write_report([folder], tmp_path / "b.html", check="none")
    assert (both["fault_counts"], both["cutting_s"]) == ({"overload": 1}, whole["cutting_s"])


def test_cut_off_and_damaged_logs_are_read_and_said_to_be_so(jam, tmp_path, cli):
    data = (jam[0] / "run.mcap").read_bytes()
    (tmp_path / "cut.mcap").write_bytes(data[: len(data) // 3])
    cut = cli("report", tmp_path / "cut.mcap", "--json")
    assert (cut.status, cut.json["check"]["complete"]) == (0, False)
    assert 2 < cut.json["duration_s"] < 5
    assert "was cut off" in words_of(tmp_path / "cut.html")
    middle = len(data) // 2
    (tmp_path / "hurt.mcap").write_bytes(data[:middle] + bytes(b ^ 255 for b in data[middle:][:8]) + data[middle + 8 :])
    hurt = cli("report", tmp_path / "hurt.mcap", "--json", "--no-check").json
    assert (hurt["files"][0]["damaged"], hurt["fault_counts"]) == (True, {"overload": 1})
    assert "is damaged in one place" in words_of(tmp_path / "hurt.html")


def test_a_replay_is_marked_and_keeps_the_time_of_its_trace(tmp_path, cli):
    rows = "".join(f"{t + 5000:.3f},{1920 * t:.3f}\n" for t in np.arange(0, 2, 0.002))
    (tmp_path / "trace.csv").write_text("time_s,crank_deg\n" + rows)
    assert cli("replay", tmp_path / "trace.csv", "--out", tmp_path / "a.mcap").status == 0
    summary = cli("report", tmp_path / "a.mcap", "--json").json
    assert (summary["marks"], summary["sawn_m"], summary["check"]["ok"]) == (["replay"], 0, True)
    assert summary["fed_m"] > 0.1
    assert summary["files"][0]["to_s"] == pytest.approx(5002, abs=0.05)


def test_a_board_with_no_configuration(tmp_path):
    _, controller = bench_and_controller(configured=False)
    with Recording(controller, tmp_path / "a.mcap") as recording:
        recording.run(1)
    summary = write_report([tmp_path / "a.mcap"], tmp_path / "a.html")
    assert (summary["feed"], summary["check"]["ok"]) == (None, None)
    assert "framesaw config push" in words_of(tmp_path / "a.html")


def test_metres_are_counted_while_the_wheel_is_off_the_log(tmp_path):
    bench, controller = bench_and_controller(["encoders.log.distance_mm=400"], logs=[Timber(900, gap_mm=100)])
    with Recording(controller, tmp_path / "a.mcap", Level.STROKES) as recording:
        recording.run(2.5)
        controller.start()
        recording.run(5.5)
    summary = write_report([tmp_path / "a.mcap"], tmp_path / "a.html")
    assert bench.plant.wheel.position / 20 == pytest.approx(600, abs=1)
    assert (summary["logs_sawn"], summary["sawn_m"]) == (1, pytest.approx(0.9, abs=0.03))


def test_a_shift_with_dulling_saws(tmp_path):
    """The plant's work is 0.7 + 0.3 × bluntness times the sharp saws' 65 MJ/m³ × 8 × 3.6 mm × 200 mm."""
    timbers = list(itertools.islice(random_logs(3, length_mm=700, gap_mm=150), 14))
    bench, controller = bench_and_controller(logs=timbers)
    with Recording(controller, tmp_path / "a.mcap", Level.STROKES) as recording:
        recording.run(2.5)
        controller.start()
        while bench.saw.cut.timber and bench.time_s < 120:
            bench.saw.bluntness = 1 + 1.2 * bench.saw.cut.logs_sawn / 13
            recording.run(0.1)
        recording.run(1.5)
    summary = write_report([tmp_path / "a.mcap"], tmp_path / "a.html")
    assert summary["logs_sawn"] == bench.saw.cut.logs_sawn == 14
    assert summary["sawn_m"] == pytest.approx(14 * 0.7, rel=0.01)
    assert "feed_force" in summary["limits"]

    efforts = np.array([np.mean([timber.effort(at) for at in range(700)]) for timber in timbers])
    true_kj_m = 374.4 * efforts * (0.7 + 0.3 * np.linspace(1, 2.2, 14))
    assert figures(tmp_path / "a.html")["Cutting work, kJ/m"][0]["Logs"]["y"] == pytest.approx(true_kj_m, rel=0.03)
    slope, level = np.polyfit(np.linspace(0, 1, 14), true_kj_m, 1)
    [trend] = summary["trends"]
    assert (trend["verdict"], trend["rise_percent"]) == ("rising", pytest.approx(100 * slope / level, abs=3))


def test_in_chromium_every_plot_draws_and_typed_text_stays_text(jam):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        page, troubles = driver.chromium.launch(executable_path=chromium).new_page(), []
        for kind in ("pageerror", "dialog", "requestfailed"):
            page.on(kind, lambda trouble: troubles.append(trouble))
        page.goto((jam[0] / "run.html").as_uri(), timeout=200_000)
        assert page.inner_text("h1").startswith(NAME)
        assert page.locator("main img, main b").count() == 0
        assert page.locator(".plot:has(.trace)").count() == page.locator(".plot").count() >= 9
        assert not troubles


def test_a_fault_whose_event_was_lost_is_found_in_the_status(jam, tmp_path):
    with LogWriter(tmp_path / "a.mcap") as writer:
        for entry in LogReader(jam[0] / "run.mcap").entries(ticks=False):
            if getattr(entry, "kind", None) != "fault":
                writer.write(entry)
    [fault] = write_report([tmp_path / "a.mcap"], tmp_path / "a.html")["faults"]
    assert (fault["what"], fault["earlier"]) == (jam[2]["faults"][0]["what"], True)


def test_hil_mode_is_marked(jam, tmp_path):
    def in_hil_mode(entry):
        return replace(entry, board=entry.board | {"hil_mode": True}) if isinstance(entry, Configured) else entry

    write_report(rewritten(jam[0] / "box.mcap", tmp_path / "a.mcap", in_hil_mode), tmp_path / "a.html")
    assert "HIL mode: the board was given made-up sensor readings" in words_of(tmp_path / "a.html")
