import errno
import struct
from array import array
from dataclasses import replace
from itertools import chain
from types import SimpleNamespace

import pytest
import serial
from running import sim, start_feeding

from framesaw.firmware import config
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import UserError
from framesaw.host.link import LinkError, Refused, connect, ports
from framesaw.host.link.parser import FrameParser
from framesaw.host.link.summary import describe
from framesaw.host.machine.mills import mill_file
from framesaw.shared.frames import MESSAGE_PAYLOAD_MAX, encode_request, message_header, sealed
from framesaw.shared.layout import memory as mem
from framesaw.shared.layout.codes import Result, State
from framesaw.shared.layout.wire import Message


def test_no_request_holds_a_control_character():
    for value in range(256):
        line = encode_request(value, value * 257, value, value, bytes([value] * 9))
        assert min(line[:-1]) > 32
        assert (line[:1], line[-1:]) == (b"#", b"\n")


def test_the_frame_is_as_documented():
    """The CRCs were worked out apart from the code, by gzip."""
    assert encode_request(3, 1, 2, 0) == b"#AQMBAAIAAAAAABiep7Q=\n"
    assert message_header(1, 5, 4, 1000).hex() == "a55a010105000400e80300004664d43b"


def test_a_damaged_length_costs_no_later_frame():
    frames = [message_header(2, number, 3, 0) + sealed(b"abc") for number in range(3)]
    damaged = bytearray(frames[0])
    damaged[7] = 0x0F
    parser = FrameParser()
    found = [frame for byte in damaged + frames[1] + b"\xa5text" + frames[2] for frame in parser.feed(bytes([byte]))]
    assert [frame.sequence for frame in found] == [1, 2]


def with_word(configuration, index, value):
    words = array("i", configuration.words)
    words[index - mem.CONFIG_START] = value
    return replace(configuration, words=words.tobytes()).blob


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda c: with_word(c, mem.PARAMS + mem.Param.TRIP_TORQUE, 20_000), r"TRIP_TORQUE .*from 1 to 16384"),
        (lambda c: with_word(c, mem.CAM_TABLE + 100, 0), "CAM_TABLE"),
        (lambda c: with_word(c, mem.PINS + mem.Pin.PERMIT, c.gpio(mem.Pin.STEP)), "pin PERMIT"),
        (lambda c: c.blob[:900] + b"x" + c.blob[901:], "damaged"),
        (lambda c: sealed(c.blob[:4] + struct.pack("<H", 2) + c.blob[6:-4]), "another version"),
        (lambda c: c.blob[:100], "damaged"),
    ],
)
def test_the_board_validates_too_and_keeps_its_old_configuration(spoil, cause):
    bench = sim()
    controller = connect(bench.open_port())
    with pytest.raises(UserError, match=cause):
        controller.push_blob(spoil(bench.configuration))
    assert bench.flash.files[config.FILE] == controller.pull().blob == bench.configuration.blob


def test_a_refused_reset_names_a_cause_that_one_status_missed(monkeypatch):
    bench = start_feeding(sim(), 0.1)
    controller = connect(bench.open_port())
    bench.plant.cells[0].added = 6000
    bench.run(0.01)
    only_overloaded = controller.status()  # as in a tick with no new sample
    bench.plant.cells[0].stuck_counts = 9e6
    bench.run(0.01)
    answers = chain([only_overloaded] * 3, iter(controller.status, None))
    monkeypatch.setattr(controller, "status", lambda: next(answers))
    with pytest.raises(Refused, match=r"(?s)overload.*Present now: fault 23, cell_saturated"):
        controller.reset()


def test_a_full_flash_keeps_the_old_configuration_running():
    bench = sim()
    old, controller = bench.configuration, connect(bench.open_port())
    bench.flash.full = True
    with pytest.raises(Refused, match="flash is full"):
        controller.push(sim("feed.per_rev_mm=30").configuration)
    status = controller.wait_until(lambda now: now.state == State.READY, 2)
    assert (status.state, status.configuration) == (State.READY, old)


def test_the_board_itself_refuses_a_configuration_while_feeding():
    bench = start_feeding(sim(), 0.1)
    controller = connect(bench.open_port())
    with pytest.raises(Refused) as refusal:
        controller.push_blob(sim("feed.per_rev_mm=30").configuration.blob)
    assert (refusal.value.result, controller.status().state, bench.flash.writes) == (Result.MOVING, State.FEEDING, 0)


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (serial.SerialException(errno.EBUSY, "Device or resource busy"), "is in use"),
        (serial.SerialException(errno.EAGAIN, "Could not exclusively lock port"), "is in use"),
        (serial.SerialException(errno.EACCES, "Permission denied"), "dialout"),
        (serial.SerialException(errno.ENOENT, "No such file"), "There is no port"),
        (serial.SerialException("could not open port 'COM9': FileNotFoundError(2, ...)"), "There is no port"),
    ],
)
def test_each_way_of_failing_to_open_gets_its_own_advice(monkeypatch, cli, error, advice):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(ports, "Device", refuse)
    result = cli("status", "--port", "COM9")
    assert result.status == 2
    assert advice in result.err


def test_on_windows_denied_access_means_a_busy_port(monkeypatch):
    monkeypatch.setattr(ports, "sys", SimpleNamespace(platform="win32"))
    assert "is in use" in ports._advice("COM3", serial.SerialException("could not open port: PermissionError(13, ...)"))


def test_the_one_board_is_found_among_other_ports(monkeypatch):
    def plug(*vendors):
        listed = [SimpleNamespace(vid=vid, device=f"COM{n}", description="x") for n, vid in enumerate(vendors)]
        monkeypatch.setattr(ports.list_ports, "comports", lambda: listed)

    plug(None, 0x2E8A, 0x046D)
    assert ports.find_port() == "COM1"
    plug(None)
    with pytest.raises(LinkError, match="No board found"):
        ports.find_port()
    plug(0x2E8A, 0x10C4)
    with pytest.raises(LinkError, match=r"COM0.*COM1"):
        ports.find_port()


def test_a_port_that_only_echoes_is_taken_for_a_bare_prompt():
    with pytest.raises(LinkError, match="framesaw flash"):
        connect("loop://", timeout_s=0.2)


@pytest.mark.parametrize(
    ("mill", "rows"), [("example", {"Feed", "Coupling", "Forces"}), ("belt", {"Feed", "Load"}), ("watch", {"Load"})]
)
def test_the_status_names_only_the_parts_that_the_saw_has(mill, rows):
    controller = connect(SimBench(mill_file(mill), running=False).open_port())
    shown = {line.split()[0] for line in describe(controller.status(), controller.info()).splitlines()}
    assert shown & {"Feed", "Coupling", "Load", "Forces"} == rows


@pytest.mark.parametrize("length", [100, MESSAGE_PAYLOAD_MAX])
def test_a_frame_that_a_reboot_tore_does_not_hide_the_replies_after_it(length):
    bench = sim("board.tick_hz=1000", running=False)
    controller, losses = connect(bench.open_port()), bench.port_losses
    bench.power_cycle()
    bench.port_losses = losses  # a USB bridge keeps the port open
    bench.run(1)
    bench.board.to_host[:] = message_header(Message.TICKS, 0, length, 0) + bytes(10)
    asked_s = bench.time_s
    assert controller.status().configuration == bench.configuration
    assert bench.time_s - asked_s < 1.5
