"""Serves the emulated Pico's serial port on a loopback socket, for mpremote and the ordinary commands."""

import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Self

from framesaw.hil.chip.pico import Pico

_SLICE_S = 0.002
_MAX_BACKLOG_BYTES = 4096  # about what an operating system buffers for a serial port


class Server:
    """One client at a time. Connecting raises DTR; a reboot or a pulled cable drops the client, as USB would.

    Emulated time never runs ahead of the wall clock, by which the client times its heartbeats. As a context manager it
    serves from a thread: hold `lock` to touch the Pico meanwhile.
    """

    def __init__(self, pico: Pico, tcp_port: int = 0, advance: Callable[[float], None] | None = None) -> None:
        self._pico = pico
        self._advance = advance or (lambda seconds: pico.run(seconds, until_data=True))
        self._listener = socket.create_server(("127.0.0.1", tcp_port))
        self._client: socket.socket | None = None
        self._losses = 0
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._serve_in_thread, daemon=True)
        self.lock = threading.Lock()
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()
        if self._failure:
            raise self._failure

    def stop(self) -> None:
        self._stopping.set()

    def _serve_in_thread(self) -> None:
        try:
            self.serve()
        except Exception as error:
            self._failure = error

    def serve(self) -> None:
        """Until `stop`."""
        due = time.monotonic()
        try:
            while not self._stopping.is_set():
                # Time that a slow emulation has lost is not made up later.
                due = max(due, time.monotonic() - 5 * _SLICE_S)
                time.sleep(max(0.0, due - time.monotonic()))
                with self.lock:
                    before_s = self._pico.time_s
                    self._receive()
                    self._advance(_SLICE_S)
                    self._transmit()
                    due += self._pico.time_s - before_s
        finally:
            self._drop()
            self._listener.close()

    def _receive(self) -> None:
        pico = self._pico
        if not select.select([self._client or self._listener], [], [], 0)[0]:
            return
        if self._client is None:
            if pico.state.enumerated:
                self._client, _ = self._listener.accept()
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._losses = pico.state.port_losses
                pico.received.clear()
                pico.set_dtr(True)
        elif pico.state.unsent_bytes < _MAX_BACKLOG_BYTES:
            try:
                data = self._client.recv(_MAX_BACKLOG_BYTES)
            except OSError:
                data = b""
            if data:
                pico.send(data)
            else:
                self._drop()

    def _transmit(self) -> None:
        if self._client is None:
            return
        received = self._pico.received
        if received:
            try:
                del received[: self._client.send(received)]
            except BlockingIOError:
                pass
            except OSError:
                received.clear()  # what the client sent before it left is still to be read
            self._pico.set_host_reading(len(received) < _MAX_BACKLOG_BYTES)
        if self._losses != self._pico.state.port_losses:
            self._drop()

    def _drop(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
            self._pico.set_dtr(False)
            self._pico.set_host_reading(True)
