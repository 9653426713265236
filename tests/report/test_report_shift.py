"""A shift's sums on logs written to a script, and the command's handling of files."""

import random
import tracemalloc

import numpy as np
import pytest
from report_logs import PERIOD_S, Scripted, figures, words_of

from framesaw.host.log.entries import Reading, Stroke
from framesaw.host.log.writer import LogWriter
from framesaw.host.report import wood
from framesaw.host.report.build import write_report
from framesaw.host.report.series import Durations, Envelope

OVERLOAD = {"text": "The coupling's torque reached 5700 N·m.", "fault": "overload"}


def report(folder):
    return write_report([folder], folder / "report.html", force=True)


def test_recordings_are_placed_by_their_start_whatever_their_names(tmp_path):
    with Scripted(tmp_path / "z.mcap") as morning:
        morning.log()
        morning.tell("limit", limit="clamp")
        morning.strokes(16, work_kj_m=370, fed_mm=23)
        morning.tell("limit", limit=None)
        morning.strokes(4)
        morning.tell("fault", **OVERLOAD)
        morning.stand(30, "fault")
    with Scripted(tmp_path / "a.mcap", start_s=3600) as noon:
        noon.tell("fault", **OVERLOAD, earlier=True)
        noon.stand(10, "fault")
        noon.stand(20)
        noon.log()
    summary = report(tmp_path)
    assert [file["from_s"] for file in summary["files"]] == [0, 3600]
    assert (summary["logs_sawn"], summary["sawn_m"]) == (3, pytest.approx(40 * 0.046 + 16 * 0.023))
    assert (summary["cutting_s"], summary["air_s"]) == (56 * PERIOD_S, 12 * PERIOD_S)
    assert summary["limits"] == {"clamp": {"seconds": 16 * PERIOD_S, "times": 1}}
    assert (summary["stopped_s"], summary["fault_s"], summary["unlogged_s"]) == (60, 40, 3600 - morning.time_s)
    assert summary["fault_counts"] == {"overload": 1}
    assert summary["marks"] == []
    assert summary["metres_per_hour"] == pytest.approx(2.208 / (68 * PERIOD_S + 60) * 3600, abs=0.01)
    assert summary["feeding_metres_per_hour"] == pytest.approx(2.208 / (68 * PERIOD_S) * 3600, abs=0.01)
    assert summary["disturbances"] is None


def test_disturbances_are_added_up_across_restarts_and_one_that_grows_is_named(tmp_path):
    """One cause comes twice a minute all along. The other comes every ten minutes, and at the end every minute."""
    with Scripted(tmp_path / "a.mcap") as script:
        counts = {"even": 700, "worse": 30}  # from before the recording
        for second in range(3601):
            if second == 1000:
                counts = dict.fromkeys(counts, 0)
            counts["even"] += second % 30 == 15
            counts["worse"] += second % (60 if second > 3000 else 600) == 30
            script.writer.write(Reading(second, {"state": "ready", "disturbances": dict(counts)}))
    found = report(tmp_path)["disturbances"]
    assert {name: (cause["count"], cause["growing"]) for name, cause in found.items()} == {
        "even": (120, False),
        "worse": (15, True),
    }
    assert "Worse is growing: 10 of 15 came in the last 10 minutes." in words_of(tmp_path / "report.html")


def test_adaptive_feed_s_time_is_split_by_what_held_it_back(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.tell("limit", limit="adaptive")
        for count, cause in ((4, "entry"), (30, "gullets"), (10, "motor")):
            script.strokes(count, work_kj_m=370, fed_mm=30, limit="adaptive", limited_by=cause)
        script.tell("limit", limit="torque")
        script.strokes(2, work_kj_m=370, fed_mm=20, limit="torque", limited_by="torque")
        script.tell("limit", limit="adaptive")
        script.strokes(9, limit="adaptive", limited_by="entry")  # in air
    summary = report(tmp_path)
    strokes = [(name, seconds / PERIOD_S) for name, seconds in summary["limited_by_s"].items()]
    assert strokes == [("gullets", 30), ("motor", 10), ("entry", 4), ("torque", 2)]
    assert summary["limits"]["adaptive"]["seconds"] == 44 * PERIOD_S
    assert "mostly by the gullets" in words_of(tmp_path / "report.html")


def test_recordings_that_overlap_are_added_up_with_a_warning(tmp_path):
    for name, start_s in (("a", 0), ("b", 1)):
        with Scripted(tmp_path / f"{name}.mcap", start_s) as script:
            script.log()
    summary = report(tmp_path)
    assert (summary["logs_sawn"], summary["cutting_s"]) == (2, 40 * PERIOD_S)
    assert "not one saw's shift" in summary["warnings"][0]


def test_time_without_a_link_is_not_counted_as_sawing(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.log()
        script.tell("link", up=False)
        script.time_s += 3
        script.tell("link", up=True)
        script.tell("gap", ticks=120)
        script.time_s += 100  # the laptop slept
        script.stand(1)
    summary = report(tmp_path)
    assert (summary["cutting_s"], summary["unlogged_s"]) == (20 * PERIOD_S, 103)
    assert "1 gap: 120 ticks missing. The link to the board dropped once." in words_of(tmp_path / "report.html")


def test_a_log_jogged_back_and_fed_again_is_one_log(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.strokes(20, work_kj_m=370)
        script.stand(2)
        script.stand(10, "jogging", jog_mm_s=-23)
        script.strokes(5)
        script.log()
    summary = report(tmp_path)
    assert (summary["logs_sawn"], summary["sawn_m"]) == (1, pytest.approx(40 * 0.046))


def test_the_idle_torque_is_measured_where_the_machine_file_has_it_wrong(tmp_path):
    with Scripted(tmp_path / "a.mcap", idle_nm=900) as script:
        script.strokes(6, "ready", fed_mm=0)
        script.log()
        script.log()
    summary = report(tmp_path)
    assert (summary["logs_sawn"], summary["work_kj_m"]) == (2, pytest.approx(370))


def test_the_measuring_wheel_gives_the_metres_when_the_rollers_slip(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.strokes(25, work_kj_m=370, moved_mm=40.0)
    summary = report(tmp_path)
    assert (summary["sawn_m"], summary["fed_m"]) == (1.0, 1.15)


def test_a_change_of_saws_starts_a_new_trend_and_a_mere_pause_does_not(tmp_path):
    dice = random.Random(1)
    with Scripted(tmp_path / "a.mcap") as script:
        for _ in range(2):
            for number in range(120):
                script.log(300 * (1 + 0.3 * number / 119) * dice.gauss(1, 0.05), strokes=8)
                script.stand(200 * (number in (60, 119)))
    trends = report(tmp_path)["trends"]
    assert [(trend["stretches"], trend["verdict"]) for trend in trends] == [(120, "rising")] * 2
    assert all(abs(trend["rise_percent"] - 30) < trend["doubt_percent"] < 6 for trend in trends)


def test_logs_that_only_vary_show_no_trend_and_stretches_stay_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(wood, "_STRETCHES_MAX", 40)
    dice = random.Random(2)
    works = [dice.gauss(370, 50) for _ in range(100)]
    with Scripted(tmp_path / "a.mcap") as script:
        for work_kj_m in works:
            script.log(work_kj_m, strokes=8)
    summary = report(tmp_path)
    [trend] = summary["trends"]
    assert (summary["logs_sawn"], trend["verdict"], trend["stretches"] <= 40) == (100, "steady", True)
    assert summary["work_kj_m"] == pytest.approx(np.mean(works), abs=0.001)


def test_a_change_of_configuration_is_named_and_moves_the_limits(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.log()
        script.configure(["coupling.trip_percent=80", "feed.law=link"])
        script.log(strokes=40)
    summary = report(tmp_path)
    assert (summary["configuration_changes"], summary["feed"]["law"]) == (1, "link")
    assert summary["feed"]["laws"]["optimal"]["chip_gain_percent"] >= 49
    assert "feed.law from optimal to link, coupling.trip_percent from 88.0 to 80.0" in words_of(
        tmp_path / "report.html"
    )
    trip = figures(tmp_path / "report.html")["Torque, N·m"][0]["Trip"]["y"]
    assert trip[-1] / trip[0] == pytest.approx(80 / 88)


def test_notes_stay_text_and_endless_events_are_counted_but_not_listed(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.tell("note", "<a href=x>frozen</a> & wet")
        for _ in range(300):
            script.strokes(2, work_kj_m=370)
            script.tell("fault", **OVERLOAD)
            script.strokes(1, "fault", fed_mm=0)
    assert report(tmp_path)["fault_counts"] == {"overload": 300}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;a href=x&gt;frozen&lt;/a&gt; &amp; wet" in page
    assert "<a href=x>" not in page
    assert words_of(tmp_path / "report.html").count("<tr>") < 150


def test_entries_that_make_no_sense_are_left_out_with_a_warning(tmp_path):
    with Scripted(tmp_path / "a.mcap") as script:
        script.log()
        script.writer.write(Stroke(script.time_s, {"rpm": "fast"}))
        script.strokes(1, load_nm=float("nan"))
    summary = report(tmp_path)
    assert (summary["strokes"], "2 entries that make no sense" in summary["warnings"][0]) == (24, True)


def test_an_empty_log(tmp_path, cli):
    LogWriter(tmp_path / "a.mcap").close()
    result = cli("report", tmp_path / "a.mcap")
    assert (result.status, "a.mcap holds nothing." in result.out) == (0, True)


def test_wildcards_folders_and_stray_files(tmp_path, cli):
    folder = tmp_path / "saw [2]"
    for name, start_s in (("a.mcap", 0), ("B.MCAP", 100)):
        with Scripted(folder / name, start_s) as script:
            script.log()
    (folder / "broken.mcap").write_text("not a log")
    shares = []
    assert write_report([folder / "*"], tmp_path / "a.html", progress=shares.append)["logs_sawn"] == 2
    assert shares == sorted(shares)
    assert (shares[0] < 0.5, shares[-1]) == (True, 1)
    summary = cli("report", folder, "--json").json
    assert (summary["logs_sawn"], summary["out"]) == (2, str(folder / "report.html"))
    assert "broken.mcap is not an MCAP file" in summary["warnings"][0]


def test_bad_input_is_refused_with_its_cause_and_nothing_is_overwritten(tmp_path, cli):
    log = tmp_path / "a.mcap"
    with Scripted(log) as script:
        script.log()
    (tmp_path / "a.html").write_text("mine")
    (tmp_path / "renamed.bin").write_bytes(log.read_bytes())
    (tmp_path / "empty").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    for arguments, cause in (
        ([log], "--force"),
        ([log, "--out", log, "--force"], "never overwritten"),
        ([log, "--out", tmp_path / "renamed.bin", "--force"], "never overwritten"),
        ([log, tmp_path / "b.mcap"], "There is no file"),
        ([tmp_path / "b*.mcap"], "No file matches"),
        ([tmp_path / "empty"], "holds no .mcap logs"),
        ([tmp_path / "a.html"], "not an MCAP file"),
        ([log, "--no-check", "--full-check"], "not both"),
    ):
        result = cli("report", *arguments)
        assert (result.status, cause in result.err) == (2, True), result.err
    assert {path: path.read_bytes() for path in tmp_path.glob("*.*")} == before
    assert cli("report", log, "--force").status == 0


def test_an_envelope_keeps_single_spikes_and_gaps_in_bounded_memory():
    envelope = Envelope()
    tracemalloc.start()
    for minute in (*range(100), *range(200, 300)):
        values = np.zeros(6000)
        values[17] = {50: 9.0, 250: -7.0}.get(minute, 0.0)
        envelope.add(60 * minute + np.arange(6000) / 100, values)
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    times_s, values = envelope.line(gap_s=1)
    assert held_bytes < 300_000
    assert (np.nanmax(values), np.nanmin(values), np.isnan(values).sum()) == (9, -7, 1)
    assert times_s[[np.nanargmax(values), np.nanargmin(values)]] == pytest.approx([3000, 15000], abs=20)


def test_durations_lose_no_time_as_their_bins_merge():
    durations, edges = Durations(("a", "b")), np.cumsum(np.random.default_rng(1).exponential(20, 501))
    for at in range(500):
        durations.add("ab"[at % 2], edges[at], edges[at + 1])
    assert durations.total_s("a") == pytest.approx(np.diff(edges)[::2].sum())
    assert durations.total_s("a", "b") == pytest.approx(edges[-1] - edges[0])
