"""Serves the simulated bench in real time, on a TCP port of this computer or on a pseudo-terminal."""

import contextlib
import os
import select
import socket
import sys
import time
from collections.abc import Callable
from typing import Protocol

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import UserError

if sys.platform != "win32":
    import tty

_SLICE_S = 0.004
_CATCH_UP_S = 0.1  # a computer that falls further behind than this slows the simulation instead


class ServedLine(Protocol):
    url: str

    def exchange(self, outgoing: bytearray, wait_s: float) -> bytes:
        """Take what can be sent from `outgoing`, and return what came, waiting for it at most this long."""

    def hang_up(self) -> None: ...

    def close(self) -> None: ...


class SocketLine:
    """Like a serial port, it serves one program at a time."""

    def __init__(self, tcp_port: int = 0) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", tcp_port))
        except OSError as error:
            raise UserError(
                f"Cannot listen on port {tcp_port}: {error.strerror}. Choose another with --listen."
            ) from None
        self._client: socket.socket | None = None
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def exchange(self, outgoing: bytearray, wait_s: float) -> bytes:
        data = b""
        try:
            if not self._client:
                outgoing.clear()
            elif outgoing:
                with contextlib.suppress(BlockingIOError):
                    del outgoing[: self._client.send(outgoing)]
            ready = select.select([each for each in (self._client, self._listener) if each], [], [], wait_s)[0]
            if self._client and self._client in ready:
                if not (data := self._client.recv(65_536)):
                    self.hang_up()
            elif ready:
                self._accept()
        except OSError:
            self.hang_up()
        return data

    def _accept(self) -> None:
        newcomer = self._listener.accept()[0]
        if self._client:
            newcomer.close()
            return
        newcomer.setblocking(False)
        newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = newcomer

    def hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None

    def close(self) -> None:
        self.hang_up()
        self._listener.close()


class TerminalLine:
    """For programs that take only a device name."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise UserError("Windows has no pseudo-terminals. Leave out --pty, and use the socket:// address.")
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.url = os.ttyname(self._theirs)

    def exchange(self, outgoing: bytearray, wait_s: float) -> bytes:
        with contextlib.suppress(BlockingIOError):
            while outgoing:
                del outgoing[: os.write(self._ours, outgoing)]
        return os.read(self._ours, 65_536) if select.select([self._ours], [], [], wait_s)[0] else b""

    def hang_up(self) -> None:
        """It stays open through a reboot, as a UART does."""

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


def serve(bench: SimBench, line: ServedLine, speed: float = 1.0, go_on: Callable[[], bool] = lambda: True) -> None:
    """Run at `speed` times real time for as long as `go_on`, which is called between slices, says so."""
    due_s, losses = time.monotonic(), bench.port_losses
    while go_on():
        now_s = time.monotonic()
        if now_s >= due_s:
            before_s = bench.time_s
            bench.run(_SLICE_S)
            due_s = max(due_s, now_s - _CATCH_UP_S) + (bench.time_s - before_s) / speed
        if bench.port_losses != losses:
            losses = bench.port_losses
            line.hang_up()
        incoming = line.exchange(bench.board.to_host, max(0.0, min(0.05, due_s - time.monotonic())))
        if bench.plugged and len(bench.board.from_host) < 65_536:
            bench.board.from_host += incoming
