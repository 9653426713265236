import errno
import json
import random
import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from logs import record_run
from mcap.reader import make_reader
from running import sim

import framesaw
from framesaw.host.check.crosscheck import check_log
from framesaw.host.errors import UserError
from framesaw.host.link import connect
from framesaw.host.log.levels import Level
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.host.log.writer import LogWriter
from framesaw.shared.layout.codes import Panel


def test_the_mcap_library_reads_it_with_its_configuration_and_versions(jam_log):
    with jam_log.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        metadata = next(reader.iter_metadata()).metadata
        messages = [(channel, message) for _, channel, message in reader.iter_messages()]
    decoded = {c.topic: json.loads(m.data) for c, m in messages if c.message_encoding == "json"}
    assert (metadata["format"], metadata["framesaw"]) == ("2", framesaw.__version__)
    assert decoded["/machine"]["board"]["firmware"] == framesaw.__version__
    assert "[coupling]" in decoded["/machine"]["machine_file"]
    assert decoded["/stroke"]["rpm"] == pytest.approx(300, rel=0.1)
    assert Counter(channel.topic for channel, _ in messages)["/ticks"] > 250


def test_the_columns_are_what_the_plant_did(tmp_path):
    bench, truth = sim(), []
    bench.watchers.append(
        lambda time_s, *_: truth.append((time_s, bench.saw.crank_rad, bench.saw.torque_nm, bench.saw.commanded_mm))
    )
    with (
        connect(bench.open_port()) as controller,
        Recording(controller, tmp_path / "a.mcap", board_zero_s=0.0) as recording,
    ):
        recording.run(0.6)
        controller.start()
        recording.run(0.8)
    ticks, (time_s, crank_rad, torque_nm, sent_mm) = read_log(tmp_path / "a.mcap").ticks, np.array(truth).T
    at_s = ticks["time_s"][ticks["homed"]]
    angle_error = ticks["crank_deg"][ticks["homed"]] - np.degrees(np.interp(at_s, time_s, crank_rad))
    assert np.abs((angle_error + 180) % 360 - 180).max() < 0.06
    assert np.abs(ticks["torque_nm"][ticks["homed"]] - np.interp(at_s - 0.0007, time_s, torque_nm)).max() < 20
    assert ticks["feed_mm"][-1] == pytest.approx(np.interp(at_s[-1] + 0.00025, time_s, sent_mm), abs=0.011)
    assert ticks["tension_n"][-1] == pytest.approx(bench.saw.tension_n, rel=0.002)


def test_the_same_seed_gives_the_same_run(tmp_path):
    def torques(name, seed):
        bench = sim(seed=seed)
        with connect(bench.open_port()) as controller, Recording(controller, tmp_path / name) as recording:
            recording.run(0.2)
        return read_log(tmp_path / name).ticks["torque_nm"].tolist()

    assert torques("a.mcap", 1) == torques("b.mcap", 1) != torques("c.mcap", 2)


def test_a_log_that_is_killed_opens_up_to_its_last_second(tmp_path):
    with connect(sim().open_port()) as controller, Recording(controller, tmp_path / "live.mcap") as recording:
        recording.run(2.3)
        shutil.copy(tmp_path / "live.mcap", tmp_path / "killed.mcap")
    log = read_log(tmp_path / "killed.mcap")
    assert (log.complete, log.damage) == (False, [])
    assert log.ticks["time_s"][-1] > 1.3
    assert check_log(tmp_path / "killed.mcap").ok


def test_a_file_cut_at_any_byte_opens_up_to_there(jam_log, tmp_path):
    data, whole = jam_log.read_bytes(), read_log(jam_log).ticks["feed_mm"]
    for share in (0.3, 0.55, 0.8, 0.999):
        (tmp_path / "cut.mcap").write_bytes(data[: int(share * len(data))])
        feed_mm = read_log(tmp_path / "cut.mcap").ticks["feed_mm"]
        assert len(feed_mm) > share * len(whole) - 4000
        assert feed_mm.tolist() == whole[: len(feed_mm)].tolist()


@pytest.mark.parametrize("offset", [0, 2, 6, 500], ids=["kind", "length", "far length", "content"])
def test_a_damaged_block_costs_only_itself(jam_log, tmp_path, cli, offset):
    data = bytearray(jam_log.read_bytes())
    with jam_log.open("rb") as file:
        chunks = [chunk for chunk in make_reader(file).get_summary().chunk_indexes if chunk.chunk_length > 10_000]
    data[chunks[len(chunks) // 2].chunk_start_offset + offset] ^= 0x06
    (tmp_path / "bad.mcap").write_bytes(data)
    log, whole = read_log(tmp_path / "bad.mcap"), read_log(jam_log)
    assert len(log.damage) == 1
    lost = len(whole.ticks["tick"]) - len(log.ticks["tick"])
    assert (0 if offset == 2 else 1) <= lost < 2200  # a block whose length has grown a little can still be read whole
    assert log.ticks["feed_mm"][-1] == whole.ticks["feed_mm"][-1]
    assert log.ticks["crank_deg"][-1] == pytest.approx(whole.ticks["crank_deg"][-1])
    assert cli("check", tmp_path / "bad.mcap").status == 1


def test_noise_on_the_line_costs_only_the_frames_it_hits(tmp_path):
    bench, dice = sim(), random.Random(1)
    port = bench.open_port()
    with connect(port) as controller, Recording(controller, tmp_path / "run.mcap") as recording:
        for _ in range(5):
            recording.run(0.3)
            while len(bench.board.to_host) < 2000:
                bench.run(0.001)
            bench.board.to_host[dice.randrange(600, 2000)] ^= 0xFF
        recording.run(0.3)
    gaps = [each.data["ticks"] for each in read_log(tmp_path / "run.mcap").events if each.kind == "gap"]
    assert 4 <= len(gaps) <= 5
    assert max(gaps) <= bench.board.ticks_per_message
    assert check_log(tmp_path / "run.mcap").ok


def test_it_goes_on_through_a_reboot_and_a_new_configuration(tmp_path):
    bench, other = sim(), sim("feed.per_rev_mm=30").configuration
    with connect(bench.open_port()) as controller, Recording(controller, tmp_path / "run.mcap") as recording:
        recording.run(0.3)
        bench.power_cycle()
        recording.run(1.0)
        controller.push(other)
        recording.run(0.7)
        bench.press(Panel.START)
        recording.run(0.5)
    log = read_log(tmp_path / "run.mcap")
    assert [each.data["up"] for each in log.events if each.kind == "link"] == [False, True]
    assert np.diff(log.ticks["time_s"]).min() > 0
    assert log.ticks["time_s"][-1] == pytest.approx(bench.time_s, abs=0.15)
    assert log.configuration == other
    assert check_log(tmp_path / "run.mcap").accuracy["feed_steps"].worst < 1


def test_levels(tmp_path):
    logs = {}
    for level in Level:
        bench = sim()
        with (
            connect(bench.open_port()) as controller,
            Recording(controller, tmp_path / f"{level}.mcap", level) as recording,
        ):
            recording.run(4.0)
            bench.plant.set_input(Panel.INTERLOCK_OK, False)
            recording.run(1.8)
        logs[level] = read_log(tmp_path / f"{level}.mcap")
    assert len({len(log.strokes) for log in logs.values()}) == 1
    assert logs[Level.STROKES].ticks == {}
    kept_s = logs[Level.EVENTS].ticks["time_s"]
    assert ((kept_s > 3.0) & (kept_s < 5.0)).sum() >= 7999
    assert not ((kept_s > 2.0) & (kept_s < 2.4)).any()
    assert kept_s[-1] < 5.4 < logs[Level.ALL].ticks["time_s"][-1]
    findings = check_log(tmp_path / "events.mcap")
    assert findings.ok
    assert findings.replayed_ticks == findings.ticks


def test_rotation_loses_nothing_and_each_file_stands_alone(tmp_path):
    (tmp_path / "run-002.mcap").write_text("someone else's")
    _, recording = record_run(tmp_path / "run.mcap", rotate_mb=0.12)
    paths = recording.writer.paths
    assert [path.name for path in paths[:3]] == ["run.mcap", "run-003.mcap", "run-004.mcap"]
    assert (tmp_path / "run-002.mcap").read_text() == "someone else's"
    assert set(np.diff(np.concatenate([read_log(path).ticks["tick"] for path in paths]))) == {1}
    for findings in map(check_log, paths):
        assert findings.ok
        assert findings.replayed_ticks == findings.ticks


def test_it_stops_before_the_disk_fills(tmp_path, monkeypatch):
    free_bytes = iter(range(210_000_000, 0, -1_500_000))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=next(free_bytes)))
    with pytest.raises(UserError, match=r"Only 199 MB are free.*stops before the disk fills"):
        record_run(tmp_path / "run.mcap")
    log = read_log(tmp_path / "run.mcap")
    assert log.complete
    assert len(log.ticks["tick"]) > 2000


def test_a_failed_write_is_explained_and_keeps_what_went_before(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with connect(sim().open_port()) as controller, Recording(controller, tmp_path / "run.mcap") as recording:
        recording.run(1.2)
        monkeypatch.setattr(recording.writer._mcap, "flush", full)
        with pytest.raises(UserError, match="No space left on device"):
            recording.run(1.0)
    assert read_log(tmp_path / "run.mcap").ticks["time_s"][-1] > 0.9


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time_s,crank_deg\n", "not an MCAP file"),
        (b"\x89MCAP0\r\n" + bytes(40), "not a framesaw log"),
    ],
)
def test_what_is_no_log_is_refused(tmp_path, cli, content, cause):
    (tmp_path / "x.mcap").write_bytes(content)
    result = cli("check", tmp_path / "x.mcap")
    assert result.status == 2
    assert cause in result.err


def test_a_later_format_is_refused(tmp_path, cli):
    LogWriter(tmp_path / "x.mcap", details={"format": "3"}).close()
    assert "update framesaw" in cli("check", tmp_path / "x.mcap").err


def test_no_command_overwrites_a_log(jam_log, tmp_path, cli):
    (tmp_path / "trace.csv").write_text("time_s,crank_deg\n0,0\n0.1,10\n")
    for name in ("run.mcap", "log.csv"):
        shutil.copy(jam_log, tmp_path / name)
    log = tmp_path / "run.mcap"
    for arguments in (
        ("log", log, "--port", "loop://"),
        ("blackbox", "--out", log, "--port", "loop://"),
        ("monitor", "--out", log, "--port", "loop://", "--seconds", 1),
        ("replay", tmp_path / "trace.csv", "--out", log),
        ("demo", "--out", tmp_path),
        ("export", jam_log, "--out", tmp_path / "log.csv", "--force"),
        ("report", jam_log, "--out", log, "--force"),
        ("init", log, "--force"),
    ):
        result = cli(*arguments)
        assert (result.status, "never overwritten" in result.err) == (2, True), arguments
    assert log.read_bytes() == (tmp_path / "log.csv").read_bytes() == jam_log.read_bytes()
