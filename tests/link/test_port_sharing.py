"""What the holder of a port lets other commands do. tests/commands runs the commands themselves."""

import json
import os
import stat
import time

import pytest
from running import sim, start_feeding, word

from framesaw.host.link import Controller, LinkError, Refused, connect, sharing
from framesaw.host.link.controller import connect_or_join
from framesaw.host.link.sharing import GuestPort, PortOffer, offered_ports
from framesaw.shared.frames import encode_request
from framesaw.shared.layout.codes import Command, State
from framesaw.shared.layout.memory import S
from framesaw.shared.layout.wire import Request


@pytest.fixture
def held():
    """A bench, and the offer of a program that holds its port."""
    bench = sim("board.tick_hz=1000")
    bench.run(1)
    offer, session = PortOffer("COM93"), connect(bench.open_port()).session
    yield bench, offer, lambda: offer.serve(session._relay)
    offer.close()


def served(port, serve):
    write = port.write
    port.write = lambda data: (write(data), serve())
    return port


def test_a_guest_cannot_start_jog_reset_or_configure(held):
    bench, _, serve = held
    guest = Controller(served(next(offered_ports("COM93")), serve))
    assert guest.status().state == State.READY
    for forbidden in (guest.start, guest.jog, guest.reset, lambda: guest.push_blob(bench.configuration.blob)):
        with pytest.raises(Refused):
            forbidden()
    assert (word(bench, S.STATE), bench.flash.writes) == (State.READY, 0)
    guest.close()
    assert list(offered_ports("COM94")) == []


def test_only_the_user_who_can_read_the_key_is_obeyed(held):
    bench, _, serve = held
    start_feeding(bench, 0.1)
    (path,) = sharing.offers_folder().glob("*.json")
    if os.name == "posix":
        assert (stat.S_IMODE(path.stat().st_mode), stat.S_IMODE(path.parent.stat().st_mode)) == (0o600, 0o700)
    stop = encode_request(Request.COMMAND, 1, 1, 0, bytes([Command.STOP, 0]))
    offer = json.loads(path.read_text())
    for key, state in (("00" * 32, State.FEEDING), (offer["key"], State.STOPPING)):
        port = served(GuestPort("COM93", offer | {"key": key}), serve)
        port.write(stop)
        assert (word(bench, S.STATE), bool(port.read(100))) == (state, key == offer["key"])
        port.close()


def test_a_rate_that_lay_waiting_is_not_obeyed_later(held, monkeypatch):
    bench, _, serve = held
    port, before, now_s = next(offered_ports("COM93")), word(bench, S.RATE), time.time()
    for waited_s, obeyed in ((5, False), (0, True)):
        monkeypatch.setattr(time, "time", lambda: now_s)
        port.write(encode_request(Request.COMMAND, 1, 1, 0, bytes([Command.RATE, 100])))
        monkeypatch.setattr(time, "time", lambda waited_s=waited_s: now_s + waited_s)
        serve()
        assert (word(bench, S.RATE) != before) == obeyed
    port.close()


def test_a_holder_that_hangs_is_named_as_the_cause(held, monkeypatch):
    monkeypatch.setattr("framesaw.host.link.controller._HOLDER_TIMEOUT_S", 0.05)
    with pytest.raises(LinkError, match="Another framesaw command holds COM93, and does not answer"):
        connect_or_join("COM93")


def test_the_file_of_a_killed_holder_is_passed_over(held):
    _, offer, _ = held
    offer._socket.close()
    with pytest.raises(LinkError, match=r"no port COM93|Cannot open COM93"):
        connect_or_join("COM93")
    assert list(sharing.offers_folder().iterdir()) == []
