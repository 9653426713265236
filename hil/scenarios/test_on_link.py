"""The laptop and its cable. Losing them never disturbs control."""

import random
import struct

import pytest

from framesaw.host.link import LinkError, connect, session
from framesaw.host.link.parser import FrameParser
from framesaw.shared.frames import PROTOCOL_VERSION, REPLY_HEADER, encode_request
from framesaw.shared.layout.codes import Command, Panel, Result, State, StopReason
from framesaw.shared.layout.wire import RECORD_WORDS, Extra, Message, Request, Stream

START, STOP = bytes([Command.START, 0]), bytes([Command.STOP, 0])


class BareHost:
    """Sends lines exactly as told, with none of the real host's care."""

    def __init__(self, desk):
        desk.drop_host()
        self.desk, self.port, self.parser = desk, desk.bench.open_port(), FrameParser()
        self.port.timeout = 0.01
        self.sequence = self.board_ms = 0
        assert self.send(self.line(Request.HELLO)) == [Result.OK]

    def line(self, kind, payload=b"", version=PROTOCOL_VERSION):
        self.sequence += 1
        return encode_request(kind, self.sequence, 77, self.board_ms, payload, version)

    def send(self, data, replies=1):
        """The results of that many replies, or of those that come within 0.3 s."""
        self.port.write(data)
        results, end_s = [], self.port.clock() + 0.3
        while len(results) < replies and self.port.clock() < end_s:
            for frame in self.parser.feed(self.port.read(self.parser.wanted)):
                self.board_ms = frame.board_ms
                if frame.kind == Message.REPLY:
                    results.append(struct.unpack_from(REPLY_HEADER, frame.payload)[1])
        return results

    def close(self):
        self.port.close()


def streams_ticks(desk):
    size = sum(len(frame.payload) for frame in desk.host.frames(0.3) if frame.kind == Message.TICKS)
    return size / (4 * RECORD_WORDS) > 0.15 / desk.tick_s


def test_laptop_keeps_its_run_alive(desk):
    """A run that the laptop started goes on for as long as the program does."""
    desk.feed(by_host=True)
    desk.host.wait(2.5)
    desk.feeds(turns=1)
    desk.expect(State.FEEDING)


def test_cable_pulled_from_a_run_started_at_the_panel(desk):
    """The feed goes on exactly as before, and the stream resumes when the cable is back."""
    desk.feed()
    desk.host.subscribe(Stream.TICKS)
    desk.bench.set_cable(False)
    since_s, since_rad = desk.bench.time_s, desk.saw.crank_rad
    with pytest.raises(LinkError, match="cable"):
        desk.host.wait(1)
    desk.run(2.5)
    turns = (desk.saw.crank_rad - since_rad) / 6.283185307
    assert desk.fed_mm(since_s) / desk.machine.feed.per_rev_mm == pytest.approx(turns, abs=0.5)
    desk.keeps_acceleration(since_s)
    desk.bench.set_cable(True)
    desk.host.session.reconnect()
    assert streams_ticks(desk)
    desk.feeds()
    desk.expect(State.FEEDING)


def test_cable_pulled_from_a_run_started_by_the_laptop(desk):
    """The feed ramps out, and does not resume when the cable is back."""
    desk.feed(by_host=True)
    desk.bench.set_cable(False)
    since_s = desk.now_s
    desk.drop_host()
    desk.run(1.5)
    desk.bench.set_cable(True)
    status = desk.stops(since_s, desk.machine.board.host_timeout_s + desk.ramp_s + 0.01)
    assert status.stop_reason == StopReason.HOST_LOST
    desk.restart(since_s + 1.5)


def test_laptop_program_dies(desk):
    """Its heartbeat ends, and so does the run that it started."""
    desk.feed(by_host=True)
    since_s = desk.now_s
    desk.drop_host()
    status = desk.stops(since_s, desk.machine.board.host_timeout_s + desk.ramp_s + 0.01)
    assert status.stop_reason == StopReason.HOST_LOST
    desk.restart(desk.bench.time_s)


def test_host_does_not_read_for_a_minute(desk):
    """With every tick being streamed to a frozen laptop, the saw neither hesitates nor reboots."""
    desk.bench.set_host_reading(True)
    desk.feed()
    desk.host.subscribe(Stream.TICKS)
    assert streams_ticks(desk)
    before = desk.status()
    desk.bench.set_host_reading(False)
    since_s, since_rad, changes = desk.bench.time_s, desk.saw.crank_rad, len(desk.bench.output_changes)
    desk.run(60)
    turns = (desk.saw.crank_rad - since_rad) / 6.283185307
    assert desk.fed_mm(since_s) / desk.machine.feed.per_rev_mm == pytest.approx(turns, abs=0.5)
    assert len(desk.bench.output_changes) == changes
    desk.keeps_acceleration(since_s)
    desk.bench.set_host_reading(True)
    desk.host.wait(1.2)
    assert desk.expect(State.FEEDING).extra(Extra.OVERRUNS) == before.extra(Extra.OVERRUNS)
    desk.host.session.inbox.clear()
    assert streams_ticks(desk)


def test_another_programs_text(desk):
    """A modem probe, G-code, a GPS sentence and noise are counted and ignored."""
    desk.feed()
    before = desk.status().extra(Extra.BAD_REQUESTS)
    noise = bytes(byte for byte in random.Random(1).randbytes(700) if byte != 3)  # Ctrl-C belongs to mpremote
    for text in (b"AT+GCAP\r\n", b"~\x00\x78\xf0~", b"M115\nG28\n", b"$GPGGA,123519,4807.038,N*47\r\n", b"#\n", noise):
        desk.host.session.write(text)
        desk.expect(State.FEEDING)
    desk.feeds()
    assert desk.status().extra(Extra.BAD_REQUESTS) >= before + 4


def test_half_frames(desk):
    """Neither half of a start is obeyed, nor one with a changed letter; the next whole request is."""
    desk.await_state(State.READY)
    bare = BareHost(desk)
    line = bare.line(Request.COMMAND, START)
    changed = line[:9] + bytes([line[9] ^ 1]) + line[10:]
    assert bare.send(line[:12] + b"\n" + line[12:] + changed + line[:-6]) == []
    assert desk.still_since(0)
    assert bare.send(bare.line(Request.STATUS)) == [Result.OK]
    assert bare.send(line[:-6] + bare.line(Request.COMMAND, START)) == [Result.OK]
    desk.run(desk.ramp_s)
    asked_s = desk.now_s
    assert bare.send(line[:7] + bare.line(Request.COMMAND, STOP)) == [Result.OK]
    bare.close()
    desk.stops(asked_s, desk.ramp_s + 0.02)
    assert desk.fed_mm(0) > 0


def test_repeated_command(desk):
    """A start that arrives again, after a stop at the panel, gets its old answer and starts nothing."""
    desk.await_state(State.READY)
    bare = BareHost(desk)
    start = bare.line(Request.COMMAND, START)
    assert bare.send(start) == [Result.OK]
    desk.run(0.2)
    desk.bench.press(Panel.STOP_OK)
    desk.run(desk.ramp_s)
    since_s = desk.bench.time_s
    assert desk.fed_mm(0) > 0
    assert bare.send(start) == [Result.OK]
    bare.close()
    desk.restart(since_s)


def test_late_command(desk):
    """A start that was overtaken, or held up for over a second, is refused. A stop is obeyed at any age."""
    desk.await_state(State.READY)
    bare = BareHost(desk)
    overtaken = bare.line(Request.COMMAND, START)
    assert bare.send(bare.line(Request.STATUS) + overtaken, replies=2) == [Result.OK, Result.LATE]
    held_up, old_stop = bare.line(Request.COMMAND, START), bare.line(Request.COMMAND, STOP)
    desk.bench.run_in_board_time(1.1)
    assert bare.send(held_up) == [Result.LATE]
    assert desk.still_since(0)
    desk.bench.press(Panel.START)
    desk.run(desk.ramp_s)
    asked_s = desk.now_s
    assert bare.send(old_stop) == [Result.OK]
    bare.close()
    assert desk.stops(asked_s, desk.ramp_s + 0.02).stop_reason == StopReason.COMMAND


class Bridge:
    """A USB-to-UART bridge, as on an ESP32 board: opening it resets the board, and it outlives the reboot."""

    name, timeout = "the bridge", 0.01

    def __init__(self, desk):
        desk.power_cycle()
        self.desk, self.port = desk, None
        self.chatter = b"ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n\xa5\x5a\x01"
        self.deaf_until_s = self.clock() + 0.5

    def clock(self):
        return self.desk.bench.time_s

    def write(self, data):
        if self.port:
            self.port.write(data)

    def read(self, size):
        if self.clock() < self.deaf_until_s:
            self.desk.run(self.timeout)
            data, self.chatter = self.chatter[:size], self.chatter[size:]
            return data
        if not self.port:
            self.port = self.desk.bench.open_port()
            self.port.timeout = self.timeout
        return self.port.read(size)

    def close(self):
        self.port.close()


def test_reboot_when_the_port_opens(desk):
    """The feed stops and stays stopped; the program waits out the boot and finds the stored configuration."""
    desk.feed()
    since_s = desk.now_s
    bridge = Bridge(desk)
    with connect(bridge) as host:
        assert host.status().configuration == desk.bench.configuration
    opened_s = next(time_s for time_s, bits in desk.bench.output_changes if time_s > since_s - 0.02 and not bits)
    desk.reacted("last step and open permit", since_s - 0.02, max(opened_s, desk.bench.last_step_s), 0.025)
    desk.restart(since_s + 0.02)


def test_protocol_version_does_not_match(desk, monkeypatch):
    """Only a stop is obeyed, and the program says which side to update."""
    desk.await_state(State.READY)
    bare = BareHost(desk)
    assert bare.send(bare.line(Request.COMMAND, START, PROTOCOL_VERSION + 1)) == [Result.BAD_VERSION]
    assert desk.still_since(0)
    desk.bench.press(Panel.START)
    desk.run(desk.ramp_s)
    asked_s = desk.now_s
    bare.send(bare.line(Request.COMMAND, STOP, PROTOCOL_VERSION + 1))
    bare.close()
    desk.stops(asked_s, desk.ramp_s + 0.02)
    for ours, cure in ((PROTOCOL_VERSION + 1, "framesaw flash"), (PROTOCOL_VERSION - 1, "Update framesaw")):
        with monkeypatch.context() as patch:
            patch.setattr(session, "PROTOCOL_VERSION", ours)
            with pytest.raises(LinkError, match=f"version {PROTOCOL_VERSION}.*version {ours}.*{cure}"):
                desk.status()
    desk.restart(desk.bench.time_s)
