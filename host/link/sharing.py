"""Lets `status`, `rate` and `stop` reach a board while another framesaw command holds its port.

The holder listens for datagrams on the loopback address, and leaves a key in a file that only its user can read. Each
datagram is signed with that key, and carries one request or one reply of the serial protocol.
"""

import contextlib
import hmac
import json
import os
import secrets
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from framesaw.shared.frames import REPLY_HEADER, decode_request, message_header, sealed
from framesaw.shared.layout.codes import Command, Result
from framesaw.shared.layout.wire import Message, Request

Relay = Callable[[Request, bytes], tuple[int, bytes]]

_LOOPBACK = "127.0.0.1"
_DATAGRAM_BYTES = 8192
_SIGNATURE_BYTES = 32
_DATAGRAMS_IN_A_TURN = 8  # the holder's own link comes first
_FRESH_S = 1.0  # a rate that waited longer may have been given up by whoever asked for it
_READS = (Request.HELLO, Request.INFO, Request.STATUS, Request.CONFIG_READ)


def offers_folder() -> Path:
    """In the user's own profile, which Windows keeps from other users. A home on a network has one for each laptop."""
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(base or Path.home() / ".local" / "state") / "framesaw" / f"ports-{socket.gethostname()}"


def canonical_name(name: str) -> str:
    """The same text for each way of naming one port."""
    if "://" in name:
        return name.replace("://localhost:", f"://{_LOOPBACK}:")
    return name.upper().removeprefix("\\\\.\\") if sys.platform == "win32" else os.path.realpath(name)


def _signed(key: bytes, data: bytes) -> bytes:
    return hmac.digest(key, data, "sha256") + data


def _verified(key: bytes, datagram: bytes) -> bytes | None:
    data = datagram[_SIGNATURE_BYTES:]
    return data if hmac.compare_digest(datagram, _signed(key, data)) else None


class PortOffer:
    """The holder's side. It has no thread: requests wait until `serve` is called."""

    def __init__(self, port_name: str) -> None:
        self._key = secrets.token_bytes(32)
        self._path = offers_folder() / f"{secrets.token_hex(8)}.json"
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((_LOOPBACK, 0))
            self._socket.setblocking(False)
            offer = {"port": canonical_name(port_name), "udp": self._socket.getsockname()[1], "key": self._key.hex()}
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with open(self._path, "x", encoding="utf-8", opener=lambda path, how: os.open(path, how, 0o600)) as file:
                json.dump(offer, file)
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()
        self._socket.close()

    def serve(self, relay: Relay) -> None:
        """Pass waiting requests to the board through `relay`, and send back its answers."""
        for _ in range(_DATAGRAMS_IN_A_TURN):
            try:
                datagram, guest = self._socket.recvfrom(_DATAGRAM_BYTES)
            except OSError:  # nothing waits; Windows also reports here that an earlier guest has left
                return
            if (data := _verified(self._key, datagram)) and (reply := self._answer(data, relay)):
                with contextlib.suppress(OSError):
                    self._socket.sendto(_signed(self._key, reply), guest)

    @staticmethod
    def _answer(data: bytes, relay: Relay) -> bytes | None:
        if (request := decode_request(data[8:])) is None or request[1] == Request.KEEP_ALIVE:
            return None
        _, kind, sequence, _, _, payload = request
        command = payload[0] if kind == Request.COMMAND and payload else None
        result: int
        if kind not in _READS and command not in (Command.RATE, Command.STOP):
            result, answer = Result.UNKNOWN_REQUEST, b""
        elif command == Command.RATE and abs(time.time() - struct.unpack_from("<d", data)[0]) > _FRESH_S:
            result, answer = Result.LATE, b""
        else:
            result, answer = relay(Request(kind), payload)
        reply = struct.pack(REPLY_HEADER, sequence, result) + answer
        return message_header(Message.REPLY, 0, len(reply), 0) + sealed(reply)


class GuestPort:
    """The other side: it stands in for the serial port."""

    def __init__(self, name: str, offer: dict[str, Any]) -> None:
        self.name, self.timeout = name, 0.01
        self._key, address = bytes.fromhex(offer["key"]), (_LOOPBACK, int(offer["udp"]))
        self._unread = b""
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(address)

    def close(self) -> None:
        self._socket.close()

    def write(self, data: bytes) -> None:
        self._socket.send(_signed(self._key, struct.pack("<d", time.time()) + data))

    def read(self, size: int) -> bytes:
        if not self._unread:
            self._socket.settimeout(self.timeout)
            with contextlib.suppress(TimeoutError):
                self._unread = _verified(self._key, self._socket.recv(_DATAGRAM_BYTES)) or b""
        data, self._unread = self._unread[:size], self._unread[size:]
        return data


def _abandoned(offer: dict[str, Any]) -> bool:
    """Whether its program was killed. That frees the program's address."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, contextlib.suppress(OSError):
        probe.bind((_LOOPBACK, int(offer["udp"])))
        return True
    return False


def offered_ports(name: str) -> Iterator[GuestPort]:
    """A port for each of this user's programs that says it holds `name`."""
    for path in offers_folder().glob("*.json"):
        port = None
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # half written, or just withdrawn
            offer = json.loads(path.read_text(encoding="utf-8"))
            if _abandoned(offer):
                path.unlink()
            elif offer["port"] == canonical_name(name):
                port = GuestPort(name, offer)
        if port:
            yield port
