"""Logs and exports as other programs read them.

`as_a_viewer_reads` uses only the mcap package and the file's own schemas. It holds each file to the rules of
PlotJuggler 3.9 to 3.17 and of Foxglove's open-source reader.
"""

import json
import math
import shutil
import struct
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from mcap.exceptions import McapError
from mcap.reader import SeekingReader
from running import sim

from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import connect
from framesaw.host.log.entries import Reading, event
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.host.log.writer import LogWriter

V1_LOG = Path(__file__).parents[1] / "formats/v1/run.mcap"
JSON_TYPES = {"boolean": (bool,), "integer": (int,), "number": (int, float), "string": (str,), "object": (dict,)}
ROS_TYPES = {"int32": "i", "uint32": "I", "uint8": "B"}


def hold_to_schema(value, schema):
    assert type(value) in JSON_TYPES[schema["type"]], (value, schema)
    if isinstance(value, dict):
        for name, inner in value.items():
            hold_to_schema(inner, schema["properties"][name])
    elif isinstance(value, str):
        value.encode()
    else:
        assert math.isfinite(value)


def decode_ros(data, schema):
    root, *others = schema.data.decode().split("=" * 80 + "\nMSG: ")
    types, at = {schema.name: root} | dict(other.split("\n", 1) for other in others), 0

    def take(kind):
        nonlocal at
        if kind.endswith("[]"):
            return [take(kind[:-2]) for _ in range(take("uint32"))]
        if kind not in ROS_TYPES:
            return {name: take(inner) for inner, name in map(str.split, types[kind].splitlines())}
        at += (size := struct.calcsize(ROS_TYPES[kind]))
        return struct.unpack_from("<" + ROS_TYPES[kind], data, at - size)[0]

    message = take(schema.name)
    assert (at, message["crc"]) == (len(data), zlib.crc32(data[4:-4]))
    return message


def as_a_viewer_reads(path):
    topics = defaultdict(list)
    with path.open("rb") as file:
        reader = SeekingReader(file, validate_crcs=True)
        summary = reader.get_summary()
        for channel in summary.channels.values():
            encodings = channel.message_encoding, summary.schemas[channel.schema_id].encoding
            assert encodings in (("json", "jsonschema"), ("ros1", "ros1msg"))
        for schema, channel, message in reader.iter_messages():
            if schema.encoding == "ros1msg":
                topics[channel.topic].append(decode_ros(message.data, schema))
            else:
                topics[channel.topic].append(json.loads(message.data))
                hold_to_schema(topics[channel.topic][-1], json.loads(schema.data))
    assert summary.statistics.message_count == sum(map(len, topics.values()))
    return topics


def hidden(rest, prefix=""):
    for name, value in rest.items():
        if isinstance(value, dict):
            yield from hidden(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name


def test_a_viewer_sees_every_value_of_a_log(jam_log):
    topics, log = as_a_viewer_reads(jam_log), read_log(jam_log)
    assert topics.keys() == {"/machine", "/config", "/snapshot", "/ticks", "/stroke", "/event", "/status"}
    assert [record["tick"] for block in topics["/ticks"] for record in block["records"]] == log.ticks["tick"].tolist()
    (fault,) = (each for each in topics["/event"] if each["kind"] == "fault")
    assert (fault["fault"], fault["value"] >= fault["fault_limit"] > 0) == ("overload", True)
    rests = [json.loads(each.get("rest_json", "{}")) for messages in topics.values() for each in messages]
    assert {name for rest in rests for name in hidden(rest)} == {"board.history.faults"}, "name it in channels.py"


def test_what_no_schema_can_hold_still_comes_back_and_upsets_no_viewer(tmp_path):
    entries = [
        event(0.0, "note", "caf\udce9", table=[[1, 2]], seconds=math.inf, up="yes"),
        event(1.0, "fault", "Сосна", limit=3.5, value=None),
        event(2.0, "limit", "", limit=None),
        Reading(3.0, {"rpm": None, "diagnosis": {"limit": None, "code": 4, "more": {"a": 1}}, "outputs": 7}),
    ]
    with LogWriter(tmp_path / "a.mcap") as writer:
        for entry in entries:
            writer.write(entry)
    assert list(LogReader(tmp_path / "a.mcap").entries())[:-1] == entries
    assert as_a_viewer_reads(tmp_path / "a.mcap")["/event"][1]["text"] == "Сосна"


def test_an_export_has_a_message_for_each_tick(jam_log, tmp_path, cli):
    out, ticks = tmp_path / "plot.mcap", read_log(jam_log).ticks
    assert cli("export", jam_log, "--out", out, "--to-s", 0.1).status == 0
    assert "exists" in cli("export", jam_log, "--out", out).err
    rows = cli("export", jam_log, "--out", out, "--force", "--from-s", 1.5, "--to-s", 2.2, "--json").json["rows"]
    topics, wanted = as_a_viewer_reads(out), (ticks["time_s"] >= 1.5) & (ticks["time_s"] <= 2.2)
    assert rows == len(topics["/tick"]) == wanted.sum() > 2700
    for name in ("time_s", "crank_deg", "feed_mm", "torque_nm", "permit"):
        np.testing.assert_allclose([tick[name] for tick in topics["/tick"]], ticks[name][wanted], atol=0.001)
    assert len(topics["/stroke"]) >= 3
    assert "is an export" in cli("check", out).err


@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["killed", "power cut"])
def test_repair_makes_a_cut_off_log_whole_and_keeps_the_original(jam_log, tmp_path, cli, tail):
    cut, data = tmp_path / "cut.mcap", jam_log.read_bytes()
    cut.write_bytes(data := data[: len(data) // 2] + tail)
    with pytest.raises((McapError, AttributeError, struct.error)):
        as_a_viewer_reads(cut)
    result = cli("repair", cut)
    assert (result.status, "cut off" in result.out, cut.read_bytes()) == (0, True, data)
    before, after = read_log(cut), read_log(repaired := tmp_path / "cut-repaired.mcap")
    assert sum(len(block["records"]) for block in as_a_viewer_reads(repaired)["/ticks"]) == len(before.ticks["tick"])
    assert (after.complete, after.strokes, after.events[:-1]) == (True, before.strokes, before.events)
    assert check_log(repaired).replayed_ticks == len(before.ticks["tick"]) > 2000
    assert "never overwritten" in cli("repair", cut).err
    assert "needs no repair" in cli("repair", repaired).out


def test_repair_brings_a_version_1_log_to_viewers(tmp_path, cli):
    assert cli("repair", V1_LOG, "--out", tmp_path / "a.mcap").status == 0
    old, new = read_log(V1_LOG), read_log(tmp_path / "a.mcap")
    assert len(as_a_viewer_reads(tmp_path / "a.mcap")["/stroke"]) == 6
    assert (new.strokes, new.events[:-1], new.configuration) == (old.strokes, old.events, old.configuration)
    np.testing.assert_equal(new.ticks, old.ticks)
    assert check_log(tmp_path / "a.mcap").ok


def test_repair_refuses_a_log_with_nothing_in_it(tmp_path, cli):
    with connect(sim().open_port()) as controller, Recording(controller, tmp_path / "live.mcap"):
        shutil.copy(tmp_path / "live.mcap", tmp_path / "cut.mcap")
    result = cli("repair", tmp_path / "cut.mcap")
    assert (result.status, "nothing to save" in result.err) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut.mcap", "live.mcap"]


def test_a_sensor_that_is_not_fitted_is_left_out_of_an_export(tmp_path, cli):
    (tmp_path / "trace.csv").write_text("time_s,crank_deg\n" + "".join(f"{n / 100},{18 * n}\n" for n in range(50)))
    assert cli("replay", tmp_path / "trace.csv", "--out", tmp_path / "a.mcap").status == 0
    assert cli("export", tmp_path / "a.mcap", "--out", tmp_path / "b.mcap").status == 0
    tick = as_a_viewer_reads(tmp_path / "b.mcap")["/tick"][0]
    assert ("clamp_n" in tick, "torque_nm" in tick) == (False, True)
