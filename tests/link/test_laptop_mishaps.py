"""A laptop that sleeps, holds files open, redirects output, or runs another system's solver."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from running import sim, start_feeding, word

from framesaw.host.errors import UserError
from framesaw.host.files import output
from framesaw.host.link import connect, session
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import S


def sleep_through(bench, seconds):
    """The board goes on alone for long enough to give its host up; the rest of the time is skipped."""
    bench.run(2.5)
    skipped_us = round((seconds - 2.5) * 1e6)
    bench._elapsed_us += skipped_us
    bench.board.clock_us += skipped_us
    bench.board.feed_watchdog()
    bench.run(0.002)


@pytest.mark.parametrize("nap_s", [30, 600, 1074, 8 * 3600])  # the board's microseconds wrap after 1073.7 s
@pytest.mark.parametrize("meanwhile", ["nothing", "the port drops", "the board reboots behind a USB bridge"])
def test_a_log_keeps_time_across_a_sleep_and_says_so(tmp_path, nap_s, meanwhile):
    bench = sim("board.tick_hz=1000")
    port = bench.open_port()
    with connect(port) as controller, Recording(controller, tmp_path / "a.mcap", start_s=bench.time_s) as recording:
        recording.run(0.5)
        bench.set_cable(meanwhile != "the port drops")
        sleep_through(bench, nap_s)
        bench.set_cable(True)
        if "reboots" in meanwhile:
            unread, losses = bench.board.to_host, bench.port_losses
            bench.power_cycle()
            bench.board.to_host[:], bench.port_losses = unread, losses
        recording.run(1.5)
    log = read_log(tmp_path / "a.mcap")
    times_s = log.ticks["time_s"]
    assert np.diff(times_s).min() > 0
    assert times_s[-1] == pytest.approx(bench.time_s, abs=0.2)
    assert not ((times_s > 3) & (times_s < nap_s)).any()
    (gap,) = [each for each in log.events if "seconds" in each.data]
    down, up = [each.time_s for each in log.events if each.kind == "link"]
    assert gap.data["seconds"] == pytest.approx(nap_s, abs=2.5)
    assert up - down == pytest.approx(nap_s, abs=2.5)


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's monotonic clock is the one that stands still")
def test_the_link_s_clock_counts_sleep(monkeypatch):
    monkeypatch.setattr(time, "clock_gettime", {time.CLOCK_MONOTONIC: 5.0, time.CLOCK_BOOTTIME: 605.0}.get)
    assert session.elapsed_s() == 605.0


@pytest.mark.parametrize("restarted_at_the_panel", [False, True])
def test_closing_stops_only_a_feed_that_is_still_this_program_s(restarted_at_the_panel):
    bench = sim("board.tick_hz=1000")
    with connect(bench.open_port()) as controller:
        controller.wait_until(lambda now: now.state == State.READY, 5)
        controller.start()
        if restarted_at_the_panel:
            bench.run(2.5)  # asleep: the feed ramps out
            bench.press(Panel.START)
    assert (word(bench, S.STATE) == State.FEEDING) == restarted_at_the_panel


def test_diff_and_push_agree_whichever_system_solved_the_law(cli, monkeypatch, tmp_path):
    bench, path = sim(), tmp_path / "saw.toml"
    ours = bench.configuration
    path.write_text(ours.text, encoding="utf-8")
    theirs = replace(ours, limits=replace(ours.limits, overhang_mm=ours.limits.overhang_mm + 1e-12))
    connect(bench.open_port()).push_blob(theirs.blob)
    start_feeding(bench, 0.1)
    monkeypatch.setattr("framesaw.host.link.controller.open_port", lambda _: bench.open_port())
    writes = bench.flash.writes
    assert cli("config", "diff", path, "--json").json["same"]
    assert cli("config", "push", path, "--json").json["changed"] is False
    assert (word(bench, S.STATE), bench.flash.writes) == (State.FEEDING, writes)

    assert cli("stop").status == 0
    path.write_text(ours.text + "# new saws in May\n", encoding="utf-8")
    diff = cli("config", "diff", path)
    assert (diff.status, "Only the comments" in diff.out) == (1, True)
    assert cli("config", "push", path, "--json").json["changed"]


def test_a_push_to_older_firmware_says_to_flash_first(cli, monkeypatch):
    bench = sim("board.tick_hz=1000")
    monkeypatch.setattr("framesaw.firmware.requests.CONTROL_VERSION", 1)
    monkeypatch.setattr("framesaw.host.link.controller.open_port", lambda _: bench.open_port())
    result = cli("config", "push", "--set", "feed.per_rev_mm=30")
    assert (result.status, "Run `framesaw flash` first" in result.err, bench.flash.writes) == (2, True, 0)


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_file_that_is_held_open_is_tried_again_and_then_nothing_is_lost(tmp_path, monkeypatch, refusals):
    path, left, real_replace = tmp_path / "saw.toml", iter(range(refusals)), Path.replace

    def replace_unless_held(draft, target):
        if target == path and next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return real_replace(draft, target)

    path.write_text("old")
    monkeypatch.setattr(Path, "replace", replace_unless_held)
    monkeypatch.setattr(output, "_RETRY_S", 0)
    if refusals == 3:
        output.write_text(path, "new", force=True)
        assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"saw.toml": "new"}
    else:
        with pytest.raises(UserError, match=r"saw\.toml.*have it open.*saw-new\.toml"):
            output.write_text(path, "new", force=True)
        assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
            "saw.toml": "old",
            "saw-new.toml": "new",
        }


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses to replace an open file")
def test_a_table_that_is_open_elsewhere_is_kept_and_so_is_the_new_one(jam_log, tmp_path, cli):
    (path := tmp_path / "shift.csv").write_text("old")
    with path.open("rb"):
        result = cli("export", jam_log, "--rows", "strokes", "--out", path, "--force")
    assert (result.status, "shift.csv" in result.err, "have it open" in result.err) == (2, True, True)
    assert (path.read_text(), (tmp_path / "shift-new.csv").read_text()[:6]) == ("old", "time_s")


def test_redirected_output_keeps_every_character(tmp_path):
    command = [sys.executable, "-m", "framesaw", "calc", "feed", "--law", "link"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1251"}, check=True)
    assert "m/s²" in done.stdout.decode("utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a disk that is always full")
def test_output_that_cannot_be_written_is_an_error():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([sys.executable, "-m", "framesaw", "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, b"No space left" in done.stderr) == (2, True)
