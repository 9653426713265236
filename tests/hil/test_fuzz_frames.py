"""Both sides' frame parsers, and what lies behind them, on noise and on well-framed nonsense."""

import contextlib
import struct
from functools import cache

from fuzzing import effort
from hypothesis import given
from hypothesis import strategies as st

from framesaw.firmware import config
from framesaw.firmware.app import App
from framesaw.firmware.link import Link
from framesaw.hil.sim.board import Flash, SimBoard
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import UserError
from framesaw.host.link import connect
from framesaw.host.link.parser import Frame, FrameParser
from framesaw.host.log.listener import Listener
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.frames import PROTOCOL_VERSION, SYNC, armour, encode_request, message_header, sealed
from framesaw.shared.layout.codes import Result
from framesaw.shared.layout.memory import CONFIG_WORDS, INPUT_WORDS, STATUS_END, STROKE_END
from framesaw.shared.layout.wire import EXTRA_WORDS, RECORD_WORDS, Message, Request, Stream

byte, half_word = st.integers(0, 255), st.integers(0, 0xFFFF)
word = st.integers(-(2**31), 2**31 - 1) | st.integers(-2, 130)
noise = st.lists(
    st.binary(max_size=40) | st.sampled_from([b"#", b"\n", b"\r\n", b"=", b"#AAAA", SYNC, SYNC[:1], b"x" * 500]),
    max_size=5,
).map(b"".join)
requests = st.tuples(byte, half_word, half_word, st.integers(0, 2**32 - 1), st.binary(max_size=132))
frames = st.builds(Frame, byte, byte, half_word, st.integers(0, 2**30 - 1), noise)


@cache
def good_blob():
    return compile_machine(load_machine()).blob


def framed(frame):
    header = message_header(frame.kind, frame.sequence, len(frame.payload), frame.board_ms, frame.version)
    return header + sealed(frame.payload)


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def board_hears(stream, size):
    board = SimBoard(Flash())
    link, heard = Link(board), []
    for piece in pieces(stream, size):
        board.from_host += piece
        while board.from_host:
            if request := link.receive():
                heard.append(request[1:])
    return heard


def host_hears(stream, size):
    parser = FrameParser()
    return [frame for piece in pieces(stream, size) for frame in parser.feed(piece)] + parser.abandon()


@effort(150)
@given(st.lists(st.tuples(noise, requests), max_size=5), st.integers(1, 600))
def test_board_finds_every_request_in_noise(traffic, size):
    stream = b"".join(before + encode_request(*request) for before, request in traffic)
    assert board_hears(stream, size) == [request for _, request in traffic]


@effort(150)
@given(requests, requests, st.integers(0, 10_000), byte)
def test_board_never_takes_a_damaged_request_for_another(first, second, at, value):
    line = bytearray(encode_request(*first))
    line[at % len(line)] = value
    assert board_hears(bytes(line) + encode_request(*second), 64) in ([second], [first, second])


@effort(150)
@given(st.lists(st.tuples(noise, frames), max_size=5), st.integers(1, 600))
def test_host_finds_every_frame_in_noise(traffic, size):
    stream = b"".join(before + framed(frame) for before, frame in traffic)
    assert host_hears(stream, size) == [frame for _, frame in traffic]


@effort(150)
@given(frames, frames, frames, st.integers(0, 10_000), st.integers(0, 255))
def test_damage_costs_the_host_only_the_frame_it_hits(first, hit, last, at, flip):
    data = bytearray(framed(hit))
    at %= len(data) - 4
    if flip:
        data[at] ^= flip
    else:
        del data[at:]
    assert host_hears(framed(first) + data + framed(last), 64) == [first, last]


def served(app, board, *lines):
    board.from_host += b"".join(lines)
    while app.poll() or board.from_host:
        pass
    replies = [frame.payload for frame in FrameParser().feed(board.to_host) if frame.kind == Message.REPLY]
    board.to_host.clear()
    return [struct.unpack_from("<H", reply, 2)[0] for reply in replies]


payloads = st.binary(max_size=8) | st.lists(st.integers(0, 9), max_size=6).map(bytes) | st.binary(max_size=132)


@effort(60)
@given(st.booleans(), st.lists(st.tuples(st.integers(0, 15), payloads), max_size=20))
def test_board_outlives_well_framed_nonsense(configured, traffic):
    files = {config.FILE: good_blob()} if configured else {}
    board = SimBoard(Flash(files))
    app = App(board)
    served(app, board, encode_request(Request.HELLO, 0, 7, 0))
    for sequence, (kind, payload) in enumerate(traffic, 1):
        assert set(served(app, board, encode_request(kind, sequence, 7, 0, payload))) <= set(Result)
    assert served(app, board, b"\n" * 3000, encode_request(Request.STATUS, 99, 7, 0))[-1] == Result.OK
    assert board.flash.files == files


@effort(60)
@given(
    st.lists(st.tuples(st.integers(0, 180) | st.integers(0, CONFIG_WORDS - 1), word), max_size=3),
    st.lists(word, min_size=8 * INPUT_WORDS, max_size=8 * INPUT_WORDS),
)
def test_board_refuses_a_configuration_or_runs_it_on_any_inputs(changes, inputs):
    blob = bytearray(good_blob()[:-4])
    for index, value in changes:
        struct.pack_into("<i", blob, config.HEADER_BYTES + 4 * index, value)
    board = SimBoard(Flash({config.FILE: sealed(bytes(blob))}))
    app = App(board)
    served(app, board, encode_request(Request.HELLO, 0, 7, 0), encode_request(Request.HIL_MODE, 1, 7, 0, b"\1"))
    batch = encode_request(Request.HIL_TICKS, 0, 0, 0, b"\x08") + armour(struct.pack(f"<{len(inputs)}i", *inputs))
    served(app, board, batch, batch)
    assert (board.outputs, board.arrays) == (0, None)
    assert served(app, board, encode_request(Request.STATUS, 2, 7, 0)) == [Result.OK]


def words_of(count):
    changes = st.dictionaries(st.integers(0, count - 1), word, max_size=4)
    return changes.map(lambda found: struct.pack(f"<{count}i", *(found.get(index, 0) for index in range(count))))


messages = (
    st.tuples(st.integers(0, 8), st.binary(max_size=300))
    | st.tuples(st.just(Message.STATUS), words_of(STATUS_END + EXTRA_WORDS))
    | st.tuples(st.just(Message.STROKE), words_of(STROKE_END - STATUS_END))
    | st.tuples(st.just(Message.TICKS), words_of(2 * RECORD_WORDS))
)


@cache
def idle_bench():
    return SimBench(running=False)


@effort(100)
@given(st.lists(messages, max_size=4), half_word, st.binary(max_size=220))
def test_host_outlives_well_framed_nonsense(traffic, result, data):
    bench = idle_bench()
    bench.board.to_host.clear()
    host = connect(bench.open_port())
    host.status()
    listener = Listener(host)
    listener.poll(0.002)
    for kind, payload in traffic:
        bench.board.to_host += framed(Frame(PROTOCOL_VERSION, kind, 0, bench.board.now_ms(), payload))
        with contextlib.suppress(UserError):
            listener.poll(0.002)
    for ask in (host.status, host.info, host.pull, host.stop):
        reply = struct.pack("<HH", host.session._sequence + 1 & 0xFFFF, result % 40) + data
        bench.board.to_host[:0] = framed(Frame(PROTOCOL_VERSION, Message.REPLY, 0, bench.board.now_ms(), reply))
        host.session.parser = FrameParser()
        with contextlib.suppress(UserError):
            ask()
    host.subscribe(Stream.OFF)
    assert host.status().configuration == bench.configuration
