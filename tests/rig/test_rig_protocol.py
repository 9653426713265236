"""Both ends of the rig's protocol, on good and bad input."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_rig import OPEN, PaperPort

from framesaw.hil.rig.firmware import protocol
from framesaw.hil.rig.link import OutputChange, Pulses, RigError, RigLink
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.link.parser import FrameParser
from framesaw.shared.frames import encode_request, message_header, sealed
from framesaw.shared.layout.wire import Request

BATCH = bytes(protocol.BATCH_STEPS * protocol.STEP_BYTES)
SETTINGS = struct.pack(protocol.SETTINGS, 8_000_000, 0)
fuzz = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def request(kind, payload=b"", session=7, version=protocol.VERSION):
    return encode_request(kind, 0, session, 0, payload, version)


def steps(first):
    return request(protocol.STEPS, struct.pack(protocol.FIRST_STEP, first) + BATCH)


def greeted():
    port = PaperPort()
    assert port.session.hear(request(protocol.HELLO))
    return port


def trouble_in(report):
    (frame,) = FrameParser().feed(report)
    return struct.unpack_from(protocol.REPORT_HEADER, frame.payload)[1]


def playing():
    link = RigLink(PaperPort())
    link.send([OPEN] * 32)
    link.start(8_000_000)
    return link


def test_a_batch_fills_its_line_exactly():
    assert len(steps(0)) == protocol.LINE_BYTES


def test_no_changed_or_missing_byte_gets_steps_in_and_the_gap_is_reported():
    port, line = greeted(), steps(0)
    for at in range(len(line) - 3):  # base64's last letter has bits that carry nothing
        for damaged in (line[:at] + bytes([line[at] ^ 1]) + line[at + 1 :], line[:at] + line[at + 1 :], line[:at]):
            assert port.session.hear(damaged) == b""
    assert port.pins.in_hand() == 0
    port.session.hear(steps(8))
    assert trouble_in(port.session.report()) == protocol.STEPS_LOST


@pytest.mark.parametrize(
    ("lines", "trouble"),
    [
        ([steps(0), steps(0)], protocol.STEPS_LOST),
        ([steps(first) for first in range(0, protocol.BUFFER_STEPS + 1, 8)], protocol.OVERFLOW),
        ([request(protocol.STEPS, bytes(4) + BATCH[:-1])], protocol.BAD_REQUEST),
        ([request(protocol.START, SETTINGS[:-1])], protocol.BAD_REQUEST),
        ([request(protocol.START, bytes(6))], protocol.BAD_REQUEST),
        ([steps(0), request(protocol.START, SETTINGS), request(protocol.START, SETTINGS)], protocol.BAD_REQUEST),
        ([request(0x7F)], protocol.BAD_REQUEST),
    ],
    ids=["repeated", "too many", "short batch", "short settings", "no clock", "started twice", "unknown"],
)
def test_a_sound_frame_that_makes_no_sense_ends_the_session_with_one_report(lines, trouble):
    port = greeted()
    for line in lines:
        port.session.hear(line)
    assert trouble_in(port.session.report()) == trouble
    assert (port.pins.playing, port.pins.in_hand(), port.session.report()) == (False, 0, b"")


def test_it_ignores_a_controllers_requests_another_session_and_another_version():
    port = greeted()
    lines = [request(kind) for kind in Request]
    lines += [request(protocol.START, SETTINGS, session=8), request(protocol.START, SETTINGS, version=2)]
    assert not any(map(port.session.hear, lines))
    assert (port.pins.playing, port.session.report()) == (False, b"")


def test_it_tells_a_newer_host_its_version_and_takes_nothing_from_it():
    port = PaperPort()
    (frame,) = FrameParser().feed(port.session.hear(request(protocol.HELLO, version=2)))
    port.session.hear(steps(0))
    assert (frame.version, port.pins.in_hand()) == (protocol.VERSION, 0)


@fuzz
@given(st.lists(st.binary(max_size=220) | st.builds(request, st.integers(0x6E, 0x75), st.binary(max_size=140))))
def test_whatever_the_rig_has_heard_a_new_session_works(lines):
    port = greeted()
    for line in lines:
        port.write(line)
        port.run(1)
    link = RigLink(port)
    link.send([OPEN] * 16)
    link.start(8_000_000)
    assert link.receive() == [Pulses(0, 0, None)] * 8


@fuzz
@given(st.binary(max_size=60), st.integers(0x70, 0x72), st.binary(max_size=60), st.booleans())
def test_whatever_the_host_has_heard_it_goes_on_or_says_why_not(noise, kind, payload, ours):
    link = playing()
    payload = struct.pack(protocol.SESSION, link._id) * ours + payload
    link.port.unread += noise + message_header(kind, 0, len(payload), 0) + sealed(payload)
    try:
        events = link.receive()
    except RigError as error:
        assert "rig" in str(error)  # noqa: PT017
    else:
        assert all(isinstance(event, Pulses | OutputChange) for event in events)


def test_a_lost_report_is_an_error():
    link = playing()
    link.port.run(8)
    link.port.unread[20] ^= 1
    with pytest.raises(RigError, match="A report from the rig was lost"):
        link.receive()


def test_a_rig_that_crashes_is_quoted():
    link = playing()
    link.port.pins.stop()
    link.port.unread += b"Traceback (most recent call last):\r\nMemoryError\r\n"
    with pytest.raises(RigError, match=r"(?s)stopped reporting.*MemoryError"):
        link.receive()


def test_time_stamps_run_on_past_the_wrap_of_their_32_bits():
    link = playing()
    link.steps_reported = 4_294_967
    link.port.pins.events.append((1000, protocol.OUTPUTS_EVENT | 4))
    assert link.receive()[0] == OutputChange(pytest.approx((2**32 + 1000) / 1e6, abs=1e-7), 4)


def test_an_encoder_too_fast_for_the_rig_is_an_error():
    with pytest.raises(RigError, match="600 counts in a millisecond"):
        playing().send([OPEN._replace(log=-600)])


def test_the_wrong_board_is_named(monkeypatch):
    with pytest.raises(RigError, match="is a controller, not the rig"):
        RigLink(SimBench().open_port())
    port = PaperPort()
    monkeypatch.setattr(port, "write", lambda line: port.unread.extend(line + b">>> "))
    with pytest.raises(RigError, match=r"No rig answers.*framesaw flash --rig"):
        RigLink(port)


def test_a_rig_of_another_version_is_named(monkeypatch):
    port = PaperPort()
    monkeypatch.setattr(
        port.session, "_message", lambda kind, data: message_header(kind, 0, len(data), 0, 9) + sealed(data)
    )
    with pytest.raises(RigError, match=r"version 9, and this program version 1\. Run `framesaw flash --rig`"):
        RigLink(port)
