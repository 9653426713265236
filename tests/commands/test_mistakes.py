"""What the commands say, and how they exit, when things go wrong around them."""

import gzip
import re

import numpy as np
import pytest
from logs import rewrite

from framesaw.hil.sim.demo import saw_a_log
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import connect
from framesaw.host.log import export
from framesaw.host.log.entries import Stroke
from framesaw.host.log.recording import Recording
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Panel

QUICK = ["board.tick_hz=500", "feed.law=constant"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("calc", "feed", "--law", "sine"), "--law"), (("export", "a.mcap"), "--out"), (("status", "--prot"), "--prot")],
)
def test_a_wrong_flag_still_gives_one_json_object(cli, arguments, cause):
    result = cli(*arguments, "--json")
    assert (result.status, result.json["ok"], cause in result.json["error"]) == (2, False, True)


@pytest.mark.parametrize("where", ["framesaw.host.cli.main.build_app", "framesaw.host.cli.commands.check.check_log"])
def test_ctrl_c_gives_no_traceback(cli, monkeypatch, where):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(where, interrupt)
    result = cli("check", "a.mcap", "--json")
    assert (result.status, result.json) == (130, {"ok": False, "error": "Interrupted."})


def test_a_file_given_as_a_folder_is_named(cli, tmp_path, jam_log):
    (tmp_path / "notes").write_text("mine")
    result = cli("export", jam_log, "--out", tmp_path / "notes" / "a.csv")
    assert (result.status, "notes is a file" in result.err) == (2, True)


def test_a_full_disk_names_the_table_and_leaves_nothing(cli, tmp_path, jam_log, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(export, "_tick_table", full)
    result = cli("export", jam_log, "--out", tmp_path / "a.csv")
    assert (result.status, "a.csv: No space" in result.err, list(tmp_path.iterdir())) == (2, True, [])


def test_a_log_cut_off_at_its_start_is_not_blamed_on_its_level(cli, tmp_path, jam_log):
    (tmp_path / "cut.mcap").write_bytes(jam_log.read_bytes()[:2000])
    assert "cut off" in cli("check", tmp_path / "cut.mcap").err
    assert "cut off" in cli("export", tmp_path / "cut.mcap", "--out", tmp_path / "a.csv").err


def test_the_demo_advises_no_flag_that_it_lacks(cli, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    result = cli("demo", "--out", tmp_path)
    assert (result.status, "--force" in result.err, (tmp_path / "report.html").read_text()) == (2, False, "mine")


def test_the_demo_of_a_slow_saw_reaches_the_jam(tmp_path):
    slow = ["frame.rpm=70", "coupling.crank_inertia_kg_m2=10000", "feed.per_rev_mm=20", "loads.torque.min_swing_nm=0"]
    events = []
    saw_a_log(load_machine(None, QUICK + slow), tmp_path / "run.mcap", 0, events.append)
    assert [event.data["fault"] for event in events if event.kind == "fault"] == ["jam"]


@pytest.fixture
def bench(monkeypatch):
    bench = SimBench(load_machine(None, QUICK))
    monkeypatch.setattr("framesaw.host.link.controller.open_port", lambda _: bench.open_port())
    return bench


@pytest.mark.parametrize(("flags", "status"), [(["--start"], 1), ([], 0)])
def test_a_fault_fails_the_log_that_started_the_feed(cli, tmp_path, bench, flags, status):
    bench.watchers.append(lambda *_: bench.plant.set_input(Panel.INTERLOCK_OK, bench.time_s < 1.5))
    result = cli("log", tmp_path / "a.mcap", "--seconds", 2, "--json", *flags)
    assert (result.status, result.json["ok"], result.json["faults"]) == (status, not status, 1)


def test_a_timed_log_that_loses_the_board_for_good_says_so(cli, tmp_path, bench):
    bench.watchers.append(lambda *_: bench.plugged and bench.time_s > 1 and bench.set_cable(False))
    result = cli("log", tmp_path / "a.mcap", "--seconds", 6, "--json")
    assert (result.status, result.json["connected"]) == (2, False)
    assert cli("check", tmp_path / "a.mcap").status == 0


def feed_for_a_moment(path, settings):
    bench = SimBench(load_machine(None, QUICK + settings))
    with connect(bench.open_port()) as controller, Recording(controller, path) as recording:
        recording.run(1)
        controller.start()
        recording.run(2)
    return recording


def test_a_heavy_flywheel_set_up_as_advised_neither_trips_nor_fails_the_check(tmp_path):
    heavy = ["coupling.crank_inertia_kg_m2=20000"]
    (warning,) = (each for each in derive(load_machine(None, QUICK + heavy)).warnings if "min_swing_nm" in each)
    advised_nm = re.search(r"at most ([\d.]+)", warning)[1]
    assert feed_for_a_moment(tmp_path / "a.mcap", [*heavy, f"loads.torque.min_swing_nm={advised_nm}"]).faults == 0
    findings = check_log(tmp_path / "a.mcap")
    assert (findings.first_disagreement, findings.accuracy["load_nm"].compared > 5) == (None, True)


def test_a_flywheel_past_the_controllers_range_is_named_by_the_check(tmp_path):
    heavy = ["coupling.crank_inertia_kg_m2=20000", "coupling.packs=3", "loads.torque.min_swing_nm=0"]
    feed_for_a_moment(tmp_path / "a.mcap", heavy)
    findings = check_log(tmp_path / "a.mcap")
    assert (findings.ok, "crank_inertia_kg_m2" in findings.notes[0]) == (True, True)


def test_a_wheel_too_coarse_to_tell_slip_gets_a_warning():
    coarse = ["feed.per_rev_mm=4", "encoders.log.counts_per_mm=1.3"]
    assert any("pass for slip" in warning for warning in derive(load_machine(None, QUICK + coarse)).warnings)


def test_a_flag_of_another_feed_law_is_not_ignored_in_silence(cli):
    (warning,) = cli("calc", "feed", "--law", "link", "--lambda", 0.5, "--max-accel", 5, "--json").json["warnings"]
    assert "--max-accel" in warning


def replay(cli, folder, **columns):
    np.savetxt(
        folder / "t.csv", np.column_stack([*columns.values()]), "%.9g", ",", header=",".join(columns), comments=""
    )
    return cli("replay", folder / "t.csv", "--out", folder / "t.mcap", "--set", "feed.law=constant", "--json")


@pytest.mark.parametrize(("start_s", "torque_nm", "column"), [(0, 1e307, "torque_nm"), (-1.9e9, 0, "time_s")])
def test_a_trace_that_a_log_cannot_hold_is_refused(cli, tmp_path, start_s, torque_nm, column):
    result = replay(cli, tmp_path, time_s=[start_s, start_s + 10], crank_deg=[0, 1], torque_nm=[0, torque_nm])
    assert (result.status, column in result.json["error"], (tmp_path / "t.mcap").exists()) == (2, True, False)


def test_a_trace_in_radians_is_told_its_speed(cli, tmp_path):
    assert "reaches 6 rpm" in replay(cli, tmp_path, time_s=[0, 0.1], crank_deg=[0, 3.35]).json["notes"][-1]


@pytest.mark.parametrize(("rows_hz", "jumps"), [(1000, True), (100, False)])
def test_the_advice_for_a_trace_in_whole_degrees_works(cli, tmp_path, rows_hz, jumps):
    time_s = np.arange(0, 0.7, 1 / rows_hz)
    result = replay(cli, tmp_path, time_s=time_s, crank_deg=np.round(1917 * time_s)).json
    assert ("100 a second" in result["notes"][-1], result["feed_started_s"] is None) == (jumps, jumps)


@pytest.mark.parametrize(("name", "added"), [("fed_mm", 0.03), ("peak_torque_nm", 20)])
def test_an_altered_stroke_summary_fails_the_check(jam_log, tmp_path, name, added):
    def change(entry):
        wanted = isinstance(entry, Stroke) and entry.data["state"] == "feeding"
        return Stroke(entry.time_s, entry.data | {name: entry.data[name] + added}) if wanted else entry

    assert check_log(rewrite(jam_log, tmp_path / "altered.mcap", change)).first_disagreement.field == name


def test_a_decimal_comma_in_a_flag_gets_its_cure(cli):
    result = cli("calc", "saw", "--thickness-mm", "2,2")
    assert (result.status, "decimal point here: 2.2" in result.err) == (2, True)


def test_a_log_that_was_packed_for_the_mail_says_to_unpack_it(cli, tmp_path, jam_log):
    (path := tmp_path / "run.mcap.gz").write_bytes(gzip.compress(jam_log.read_bytes()))
    result = cli("check", path)
    assert (result.status, "unpack it first" in result.err) == (2, True)
