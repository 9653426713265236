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

    def __init__(self, operator):
        operator.drop_host()
        self.operator, self.port, self.parser = operator, operator.bench.open_port(), FrameParser()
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


def streams_ticks(operator):
    seconds, ticks_a_second = (1.0, 180) if operator.on_esp32 else (0.3, 1 / operator.tick_s)  # 180 fill 115200 baud
    size = sum(len(frame.payload) for frame in operator.host.frames(seconds) if frame.kind == Message.TICKS)
    return size / (4 * RECORD_WORDS) > seconds * ticks_a_second / 2


def test_laptop_keeps_its_run_alive(operator):
    """A run that the laptop started goes on for as long as the program does."""
    operator.feed(by_host=True)
    operator.host.wait(2.5)
    operator.feeds(turns=1)
    operator.expect(State.FEEDING)


def test_cable_pulled_from_a_run_started_at_the_panel(operator):
    """The feed goes on exactly as before, and the stream resumes when the cable is back."""
    operator.feed()
    operator.host.subscribe(Stream.TICKS)
    operator.bench.set_cable(False)
    since_s, since_rad = operator.bench.time_s, operator.saw.crank_rad
    with pytest.raises(LinkError, match="cable"):
        operator.host.wait(1)
    operator.run(2.5)
    turns = (operator.saw.crank_rad - since_rad) / 6.283185307
    assert operator.fed_mm(since_s) / operator.machine.feed.per_rev_mm == pytest.approx(turns, abs=0.5)
    operator.keeps_acceleration(since_s)
    operator.bench.set_cable(True)
    operator.host.session.reconnect()
    assert streams_ticks(operator)
    operator.feeds()
    operator.expect(State.FEEDING)


def test_cable_pulled_from_a_run_started_by_the_laptop(operator):
    """The feed ramps out, and does not resume when the cable is back."""
    operator.feed(by_host=True)
    operator.bench.set_cable(False)
    since_s = operator.now_s
    operator.drop_host()
    operator.run(1.5)
    operator.bench.set_cable(True)
    status = operator.stops(since_s, operator.machine.board.host_timeout_s + operator.ramp_s + 0.01)
    assert status.stop_reason == StopReason.HOST_LOST
    operator.restart(since_s + 1.5)


def test_laptop_program_dies(operator):
    """Its heartbeat ends, and so does the run that it started."""
    operator.feed(by_host=True)
    since_s = operator.now_s
    operator.drop_host()
    status = operator.stops(since_s, operator.machine.board.host_timeout_s + operator.ramp_s + 0.01)
    assert status.stop_reason == StopReason.HOST_LOST
    operator.restart(operator.bench.time_s)


def test_host_does_not_read_for_a_minute(operator):
    """With every tick being streamed to a frozen laptop, the saw neither hesitates nor reboots."""
    operator.bench.set_host_reading(True)
    operator.feed()
    operator.host.subscribe(Stream.TICKS)
    assert streams_ticks(operator)
    before = operator.status()
    operator.bench.set_host_reading(False)
    since_s, since_rad, changes = operator.bench.time_s, operator.saw.crank_rad, len(operator.bench.output_changes)
    operator.run(60)
    turns = (operator.saw.crank_rad - since_rad) / 6.283185307
    assert operator.fed_mm(since_s) / operator.machine.feed.per_rev_mm == pytest.approx(turns, abs=0.5)
    assert len(operator.bench.output_changes) == changes
    operator.keeps_acceleration(since_s)
    operator.bench.set_host_reading(True)
    operator.host.wait(1.2)
    assert operator.expect(State.FEEDING).extra(Extra.OVERRUNS) == before.extra(Extra.OVERRUNS)
    operator.host.session.inbox.clear()
    assert streams_ticks(operator)


def test_another_programs_text(operator):
    """A modem probe, G-code, a GPS sentence and noise are counted and ignored."""
    operator.feed()
    before = operator.status().extra(Extra.BAD_REQUESTS)
    noise = bytes(byte for byte in random.Random(1).randbytes(700) if byte != 3)  # Ctrl-C belongs to mpremote
    for text in (b"AT+GCAP\r\n", b"~\x00\x78\xf0~", b"M115\nG28\n", b"$GPGGA,123519,4807.038,N*47\r\n", b"#\n", noise):
        operator.host.session.write(text)
        operator.expect(State.FEEDING)
    operator.feeds()
    assert operator.status().extra(Extra.BAD_REQUESTS) >= before + 4


def test_half_frames(operator):
    """Neither half of a start is obeyed, nor one with a changed letter; the next whole request is."""
    operator.await_state(State.READY)
    bare = BareHost(operator)
    line = bare.line(Request.COMMAND, START)
    changed = line[:9] + bytes([line[9] ^ 1]) + line[10:]
    assert bare.send(line[:12] + b"\n" + line[12:] + changed + line[:-6]) == []
    assert operator.still_since(0)
    assert bare.send(bare.line(Request.STATUS)) == [Result.OK]
    assert bare.send(line[:-6] + bare.line(Request.COMMAND, START)) == [Result.OK]
    operator.run(operator.ramp_s)
    asked_s = operator.now_s
    assert bare.send(line[:7] + bare.line(Request.COMMAND, STOP)) == [Result.OK]
    bare.close()
    operator.stops(asked_s, operator.ramp_s + 0.02)
    assert operator.fed_mm(0) > 0


def test_repeated_command(operator):
    """A start that arrives again, after a stop at the panel, gets its old answer and starts nothing."""
    operator.await_state(State.READY)
    bare = BareHost(operator)
    start = bare.line(Request.COMMAND, START)
    assert bare.send(start) == [Result.OK]
    operator.run(0.2)
    operator.bench.press(Panel.STOP_OK)
    operator.run(operator.ramp_s)
    since_s = operator.bench.time_s
    assert operator.fed_mm(0) > 0
    assert bare.send(start) == [Result.OK]
    bare.close()
    operator.restart(since_s)


def test_late_command(operator):
    """A start that was overtaken, or held up for over a second, is refused. A stop is obeyed at any age."""
    operator.await_state(State.READY)
    bare = BareHost(operator)
    overtaken = bare.line(Request.COMMAND, START)
    assert bare.send(bare.line(Request.STATUS) + overtaken, replies=2) == [Result.OK, Result.LATE]
    held_up, old_stop = bare.line(Request.COMMAND, START), bare.line(Request.COMMAND, STOP)
    operator.bench.run_in_board_time(1.1)
    assert bare.send(held_up) == [Result.LATE]
    assert operator.still_since(0)
    operator.bench.press(Panel.START)
    operator.run(operator.ramp_s)
    asked_s = operator.now_s
    assert bare.send(old_stop) == [Result.OK]
    bare.close()
    assert operator.stops(asked_s, operator.ramp_s + 0.02).stop_reason == StopReason.COMMAND


class Bridge:
    """A USB-to-UART bridge, as on an ESP32 board: opening it resets the board, and it outlives the reboot."""

    name, timeout = "the bridge", 0.01

    def __init__(self, operator):
        operator.power_cycle()
        self.operator, self.port = operator, None
        self.chatter = b"ets Jul 29 2019 12:21:46\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n\xa5\x5a\x01"
        self.deaf_until_s = self.clock() + 0.5

    def clock(self):
        return self.operator.bench.time_s

    def write(self, data):
        if self.port:
            self.port.write(data)

    def read(self, size):
        if self.clock() < self.deaf_until_s:
            self.operator.run(self.timeout)
            data, self.chatter = self.chatter[:size], self.chatter[size:]
            return data
        if not self.port:
            self.port = self.operator.bench.open_port()
            self.port.timeout = self.timeout
        return self.port.read(size)

    def close(self):
        self.port.close()


def test_reboot_when_the_port_opens(operator):
    """The feed stops and stays stopped; the program waits out the boot and finds the stored configuration."""
    operator.feed()
    since_s = operator.now_s
    bridge = Bridge(operator)
    with connect(bridge) as host:
        assert host.status().configuration == operator.bench.configuration
    opened_s = next(time_s for time_s, bits in operator.bench.output_changes if time_s > since_s - 0.02 and not bits)
    operator.reacted("last step and open permit", since_s - 0.02, max(opened_s, operator.bench.last_step_s), 0.025)
    operator.restart(since_s + 0.02)


def test_protocol_version_does_not_match(operator, monkeypatch):
    """Only a stop is obeyed, and the program says which side to update."""
    operator.await_state(State.READY)
    bare = BareHost(operator)
    assert bare.send(bare.line(Request.COMMAND, START, PROTOCOL_VERSION + 1)) == [Result.BAD_VERSION]
    assert operator.still_since(0)
    operator.bench.press(Panel.START)
    operator.run(operator.ramp_s)
    asked_s = operator.now_s
    bare.send(bare.line(Request.COMMAND, STOP, PROTOCOL_VERSION + 1))
    bare.close()
    operator.stops(asked_s, operator.ramp_s + 0.02)
    for ours, cure in ((PROTOCOL_VERSION + 1, "framesaw flash"), (PROTOCOL_VERSION - 1, "Update framesaw")):
        with monkeypatch.context() as patch:
            patch.setattr(session, "PROTOCOL_VERSION", ours)
            with pytest.raises(LinkError, match=f"version {PROTOCOL_VERSION}.*version {ours}.*{cure}"):
                operator.status()
    operator.restart(operator.bench.time_s)
