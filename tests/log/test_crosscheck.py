import dataclasses

import numpy as np
import pytest
from altered_firmware import stage_changed
from logs import record_run, rewrite
from mcap.reader import make_reader
from mcap.writer import Writer

from framesaw.host.check.crosscheck import check_log
from framesaw.host.log.entries import Configured, Snapshot, Stroke, Ticks
from framesaw.host.machine import compile as compiler
from framesaw.shared.layout.memory import In, S
from framesaw.shared.layout.wire import Record


def test_fixed_point_agrees_with_the_float_reference(jam_log, cli):
    result = cli("check", jam_log, "--json")
    accuracy = result.json["accuracy"]
    assert (result.status, result.json["ok"]) == (0, True)
    assert result.json["replayed_ticks"] == result.json["ticks"] > 9000
    assert 0.4 < accuracy["feed_steps"]["worst"] <= 1  # whole steps cannot do better than a half
    for name, at_release in {"torque_nm": 6454, "deflection_mm": 21, "stress_mpa": 653, "margin_percent": 100}.items():
        assert accuracy[name]["worst"] <= 0.001 * at_release
    assert all(accuracy[name]["compared"] for name in ("adaptive_percent", "load_nm", "permit_in_overload"))


@pytest.mark.parametrize(
    "settings",
    [
        ("feed.law=link", "encoders.crank.reverse=true", "encoders.crank.index_offset_deg=-77.7", "servo.reverse=true"),
        (
            "encoders.crank.lines=1000",
            "servo.steps_per_mm=33.3",
            "loads.torque.counts_per_nm=-201.5",
            "board.tick_hz=3000",
        ),
        ("board.chip=esp32", "loads.torque.tare_counts=-512345", "loads.filter_ms=50"),
    ],
)
def test_other_machines_pass(tmp_path, settings):
    record_run(tmp_path / "run.mcap", *settings, seconds=1.4)
    findings = check_log(tmp_path / "run.mcap")
    assert findings.first == {}
    assert findings.accuracy["feed_steps"].compared > 700


def at_tick(number, word, added):
    def change(entry):
        if isinstance(entry, Ticks) and entry.first_tick <= number < entry.next_tick:
            words = entry.words.copy()
            words[number - entry.first_tick, word] += added
            return dataclasses.replace(entry, words=words)
        return entry

    return change


@pytest.mark.parametrize(
    ("word", "added", "field"),
    [
        (Record.OUTCOME, 1 << 16, "steps"),
        (Record.STRESS, 1, "stress"),
        (In.CRANK, 1, "angle"),
        (In.TIME_US, 9, "angle"),
    ],
)
def test_one_altered_sample_is_named(jam_log, tmp_path, cli, word, added, field):
    altered = rewrite(jam_log, tmp_path / "altered.mcap", at_tick(5000, word, added))
    result = cli("check", altered, "--json")
    found = result.json["disagreements"]["replay"]
    assert (result.status, found["tick"]) == (1, 5000)
    assert found["field"] in (field, "steps")


def test_a_change_that_the_filters_hide_is_caught_by_its_checksum(jam_log, tmp_path, cli):
    with jam_log.open("rb") as source, (tmp_path / "altered.mcap").open("wb") as target:
        reader, writer, blocks = make_reader(source), Writer(target), 0
        writer.start()
        for metadata in reader.iter_metadata():
            writer.add_metadata(metadata.name, metadata.metadata)
        channels = {c.id: writer.register_channel(c.topic, "x", 0) for c in reader.get_summary().channels.values()}
        for _, channel, message in reader.iter_messages(log_time_order=False):
            data = bytearray(message.data)
            if channel.topic == "/ticks" and (blocks := blocks + 1) == 100:
                data[4 * In.TENSION + 1] ^= 1
            writer.add_message(channels[channel.id], message.log_time, bytes(data), message.log_time)
        writer.finish()
    result = cli("check", tmp_path / "altered.mcap")
    assert result.status == 1
    assert "has been changed since it was logged" in result.out


def test_an_altered_snapshot_or_stroke_is_named(jam_log, tmp_path):
    def change(entry):
        if isinstance(entry, Snapshot) and entry.tick > 4000:
            return dataclasses.replace(entry, words=entry.words + (np.arange(len(entry.words)) == S.RATE))
        if isinstance(entry, Stroke) and entry.data["in_wood"]:
            return Stroke(
                entry.time_s, entry.data | {"load_nm": entry.data["load_nm"] + 30 * (entry.data["state"] == "fault")}
            )
        return entry

    first = check_log(rewrite(jam_log, tmp_path / "altered.mcap", change)).first
    assert (first["replay"].field, first["reference"].field) == ("state word Governor.asked_rate", "load_nm")


@pytest.mark.parametrize(
    ("stage", "right", "wrong", "field"),
    [
        ("coupling", "coupling.stress_gain_q14", "(coupling.stress_gain_q14 + 60)", "stress_mpa"),
        ("feed", "(upper_q8 & 0x3FFF) * upper_rate", "(upper_q8 & 0x3FFF) * (upper_rate + 16)", "feed_steps"),
        ("crank", "error * 147", "error * 110", "rpm"),
        ("adaptive", "(wanted - rate) >> 1", "(wanted - rate) >> 3", "adaptive_percent"),
    ],
)
def test_firmware_with_a_wrong_gain_fails(tmp_path, stage, right, wrong, field):
    with stage_changed(tmp_path, stage, right, wrong):
        record_run(tmp_path / "run.mcap", "adaptive.enabled=true", "adaptive.entry_percent=80", seconds=1.6)
        # With the same mistake on both sides, only the float reference can see it.
        first = check_log(tmp_path / "run.mcap").first
    assert first.keys() == {"reference"}
    assert first["reference"].field in (field, "crank_deg" if stage == "crank" else field)
    assert "replay" in check_log(tmp_path / "run.mcap").first


def test_a_wrong_parameter_from_the_host_fails(tmp_path, monkeypatch):
    def set_coupling(m, *given, right=compiler.set_coupling):
        right(m, *given)
        m.coupling.deflection_gain_q14 = 10_900

    monkeypatch.setattr(compiler, "set_coupling", set_coupling)
    record_run(tmp_path / "run.mcap", "name=wrong parameter", seconds=1.4)
    assert check_log(tmp_path / "run.mcap").first_disagreement.field == "deflection_mm"


def test_the_check_takes_up_again_after_a_gap(jam_log, tmp_path):
    holed = rewrite(
        jam_log, tmp_path / "holed.mcap", lambda e: None if isinstance(e, Ticks) and 4000 < e.first_tick < 4100 else e
    )
    findings = check_log(holed)
    assert (findings.ok, findings.gaps) == (True, 1)
    assert 0 <= findings.ticks - findings.replayed_ticks <= 1100


def test_a_log_of_other_control_code_still_meets_the_float_reference(jam_log, tmp_path):
    def change(entry):
        return dataclasses.replace(entry, board={"control": 0}) if isinstance(entry, Configured) else entry

    findings = check_log(rewrite(jam_log, tmp_path / "older.mcap", change))
    assert (findings.ok, findings.replayed_ticks) == (True, 0)
    assert findings.accuracy["feed_steps"].compared > 4000
    assert "no replay" in findings.notes[0]


def test_a_log_with_nothing_to_check_does_not_pass(jam_log, tmp_path, cli):
    empty = rewrite(jam_log, tmp_path / "empty.mcap", lambda entry: entry if isinstance(entry, Configured) else None)
    result = cli("check", empty)
    assert result.status == 2
    assert "nothing to check" in result.err
