"""Boards on pretended USB sockets, which come back under other names."""

import time
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
import serial
from running import sim
from serial.tools import list_ports

from framesaw.host.link import LinkError, connect, open_port, ports


@dataclass
class Plugged:
    bench: object
    serial_number: str | None
    location: str | None
    opened: int = 0


def board(chip_id, serial_number=None, location=None):
    bench = sim("board.tick_hz=1000")
    bench.board.describe = lambda: {"id": chip_id} if chip_id else {}
    return Plugged(bench, serial_number, location)


@pytest.fixture
def usb(monkeypatch):
    """Device names and what is plugged in there."""
    plugged = {}

    def device(name, **_):
        if name not in plugged:
            raise serial.SerialException(2, "No such file")
        plugged[name].opened += 1
        port = plugged[name].bench.open_port()
        port.timeout, port.clock = 0.02, time.monotonic  # each bench has a time of its own
        return port

    def comports():
        same = {"vid": 0x1A86, "pid": 0x7523, "description": "USB serial"}
        return [
            SimpleNamespace(device=name, serial_number=each.serial_number, location=each.location, **same)
            for name, each in plugged.items()
        ]

    monkeypatch.setattr(list_ports, "comports", comports)
    monkeypatch.setattr(ports, "Device", device)
    return plugged


@pytest.mark.parametrize("named", [None, "COM3"])
def test_a_serial_number_is_followed_past_another_board_which_is_never_opened(usb, named):
    usb["COM3"] = ours = board("a", "E6614C311B", "1-1")
    session = connect(named).session
    usb["COM3"] = other = board("b", "E6614C3999", "1-1")
    with pytest.raises(LinkError, match="not back"):
        session.reconnect()
    usb["COM7"], ours.location = ours, "1-2"
    session.reconnect()
    assert (session.port.name, session.info["id"], session.port.timeout, other.opened) == ("COM7", "a", 0.01, 0)


@pytest.mark.parametrize("serial_number", [None, "0001"])
def test_without_one_the_chip_s_number_decides(usb, serial_number):
    ours, neighbour, stranger = (board(name, serial_number, f"1-{n}") for n, name in enumerate("abc"))
    usb.update(COM3=ours, COM4=neighbour)
    controller = connect("COM3")
    usb["COM3"], stranger.location = stranger, ours.location
    with pytest.raises(LinkError, match="another one"):
        controller.session.reconnect()
    with pytest.raises(LinkError):
        controller.stop()
    with pytest.raises(LinkError, match="not back"):
        controller.session.reconnect()
    usb["COM9"], ours.location = ours, "1-9"
    controller.session.reconnect()
    assert (controller.info()["id"], stranger.opened, neighbour.opened) == ("a", 1, 0)


def test_two_boards_that_change_names_on_a_system_that_tells_no_sockets(usb):
    usb.update(COM3=board("a"), COM4=board("b"))
    session = connect("COM3").session
    usb.update(COM3=usb["COM4"], COM4=usb["COM3"])
    with pytest.raises(LinkError, match="another one"):
        session.reconnect()
    session.reconnect()
    assert (session.port.name, session.info["id"]) == ("COM4", "a")


def test_a_board_that_cannot_say_who_it_is_is_taken_only_from_its_own_socket(usb):
    usb["COM3"] = ours = board(None, None, "1-1")
    port = open_port()  # as `flash` uses it
    usb.clear()
    usb["COM3"] = board(None, None, "1-2")
    with pytest.raises(OSError, match="not back"):
        port.open()
    usb["COM5"] = ours
    port.open()
    assert (port.name, port.problem) == ("COM5", None)
