"""The log reader and the cross-check, on files that were cut off, damaged or edited."""

import contextlib
import functools
import json
import struct

import numpy as np
import pytest
from fuzzing import effort
from hypothesis import example, given
from hypothesis import strategies as st
from mcap.data_stream import ReadDataStream
from mcap.reader import make_reader
from mcap.records import Chunk, Message
from mcap.stream_reader import breakup_chunk
from mcap.writer import Writer

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.errors import UserError
from framesaw.host.link import connect
from framesaw.host.log.entries import Ticks
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.host.machine.file import load_machine
from framesaw.host.report.build import write_report
from framesaw.shared.frames import sealed
from framesaw.shared.layout.codes import Panel
from framesaw.shared.layout.wire import RECORD_WORDS, Record

places = st.integers(0, 2**32)


@pytest.fixture(scope="module")
def sound_log(tmp_path_factory):
    """A start and a trip, at a slow tick that keeps it small."""
    path = tmp_path_factory.mktemp("fuzz") / "sound.mcap"
    bench = SimBench(load_machine(None, ["board.tick_hz=1000"]))
    bench.run(0.6)
    with Recording(connect(bench.open_port()), path, keep_free_mb=0) as recording:
        bench.press(Panel.START)
        recording.run(0.6)
        bench.plant.set_input(Panel.INTERLOCK_OK, False)
        recording.run(0.2)
    assert check_log(path).ok
    return path


def ticks_by_number(path):
    blocks = (entry.words for entry in LogReader(path).entries() if isinstance(entry, Ticks))
    return {int(record[Record.TICK]): record.tobytes() for words in blocks for record in words}


@functools.cache
def blocks_of_ticks(path):
    """By the mcap package: where each chunk with ticks begins and ends, and the numbers of its ticks."""
    with path.open("rb") as file:
        summary, blocks = make_reader(file).get_summary(), []
        for index in summary.chunk_indexes:
            file.seek(index.chunk_start_offset + 9)
            messages = [each for each in breakup_chunk(Chunk.read(ReadDataStream(file))) if isinstance(each, Message)]
            arrays = [each.data[4:-4] for each in messages if summary.channels[each.channel_id].topic == "/ticks"]
            if ticks := np.frombuffer(b"".join(arrays), "<i4")[Record.TICK :: RECORD_WORDS].tolist():
                blocks.append((index.chunk_start_offset, index.chunk_start_offset + index.chunk_length, ticks))
    return blocks


@effort(120)
@given(st.lists(st.tuples(places, st.integers(0, 12), st.binary(max_size=12)), max_size=3), st.none() | places)
@example([], None)
def test_damaged_file_is_refused_or_gives_only_true_ticks(sound_log, splices, end):
    sound = sound_log.read_bytes()
    data = bytearray(sound)
    for at, removed, added in splices:
        data[at % len(data) : at % len(data) + removed] = added
    data = data if end is None else data[: end % len(data)]
    (path := sound_log.with_name("damaged.mcap")).write_bytes(data)
    true, blocks = ticks_by_number(sound_log), blocks_of_ticks(sound_log)
    # The versions and the configuration come first. While they are whole, so is every block that was not hit.
    start_is_whole = data.startswith(sound[: blocks[0][0]])
    spared = {tick for start, end, ticks in blocks if sound[start:end] in data for tick in ticks}
    try:
        found = ticks_by_number(path)
    except UserError:
        assert not start_is_whole
        return
    assert found.items() <= true.items()
    assert found.keys() >= spared or not start_is_whole
    try:
        findings = check_log(path)
    except UserError:
        assert not found
        return
    assert findings.ticks == len(found)
    assert findings.first_disagreement is None or findings.damage
    assert findings.ok == (not findings.damage)
    assert findings.damage or not findings.complete or found == true


values = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.just([]) | st.just({})
words = st.integers(-(2**31), 2**31 - 1) | st.integers(-2, 130)


def edited(topic, data, at, value, word):
    """Under checksums that are right, as another program or another release might write it."""
    if topic in ("/ticks", "/snapshot"):
        body = bytearray(data[4:-4])
        struct.pack_into("<i", body, 4 * (at % (len(body) // 4)), word)
        return data[:4] + sealed(bytes(body[: len(body) - 4 * (value is None)]))
    if topic == "/config":
        body = bytearray(data[4:-4])
        struct.pack_into("<i", body, 8 + 4 * (at % 180), word)
        return data[:4] + sealed(bytes(body))
    fields = json.loads(data)
    return json.dumps(fields | {sorted(fields)[at % len(fields)]: value}).encode()


@effort(50)
@given(st.sampled_from(["/ticks", "/snapshot", "/config", "/machine", "/stroke", "/event"]), places, values, words)
@example("/config", 832, None, 0)  # a parameter that the reference divides by
@example("/stroke", 1198, 10**400, 0)
def test_edited_message_never_raises_anything_but_a_clear_error(sound_log, topic, at, value, word):
    path = sound_log.with_name("edited.mcap")
    with sound_log.open("rb") as source, path.open("wb") as target:
        reader, writer = make_reader(source), Writer(target)
        writer.start()
        writer.add_metadata("framesaw", next(iter(reader.iter_metadata())).metadata)
        messages = [(channel.topic, message) for _, channel, message in reader.iter_messages(log_time_order=False)]
        channels = {name: writer.register_channel(name, "framesaw", 0) for name in dict(messages)}
        candidates = [message for name, message in messages if name == topic]
        for name, message in messages:
            hit = message is candidates[at % len(candidates)]
            data = edited(name, message.data, at // 64, value, word) if hit else message.data
            writer.add_message(channels[name], message.log_time, data, message.log_time)
        writer.finish()
    log = read_log(path)
    assert log.complete
    if topic in ("/event", "/stroke"):  # no such message may cost a tick
        assert len(log.ticks["tick"]) == len(ticks_by_number(sound_log))
    try:
        findings = check_log(path)
    except UserError:
        assert topic in ("/config", "/machine")
    else:
        assert findings.first_disagreement is None or topic != "/event"
        json.dumps(findings.as_dict())
    with contextlib.suppress(UserError):
        write_report([path], path.with_suffix(".html"), force=True)
