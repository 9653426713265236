"""Serves the page, the latest view the stop button and the rate control.

The page asks again after each answer. Unlike a stream, that cannot queue old data for a slow tab, and it leaves the
browser a free connection for the stop however many tabs are open.
"""

import errno
import json
import socket
import socketserver
import sys
import threading
from collections.abc import Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any, Self
from urllib.parse import parse_qs

from framesaw.host.errors import UserError
from framesaw.host.monitor.access import Access, is_this_computer
from framesaw.host.monitor.commands import CommandAnswer
from framesaw.host.monitor.watcher import Watcher

_WAIT_S = 0.3
# Named here because Windows takes types from its registry, where scripts are often plain text.
_PAGE = {
    "/": ("index.html", "text/html"),
    "/monitor.css": ("monitor.css", "text/css"),
    "/monitor.js": ("monitor.js", "text/javascript"),
    "/plot.js": ("plot.js", "text/javascript"),
    "/panels.js": ("panels.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class AddressInUse(UserError):
    """Another program listens there."""


class _Handler(BaseHTTPRequestHandler):
    server: "PageServer"
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 10.0

    def log_message(self, format: str, *args: Any) -> None:
        """Ten requests a second are no news."""

    def _send(self, status: HTTPStatus, body: bytes, kind: str = "application/json") -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": f"{kind}; charset=utf-8"}).items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        if self.command != "GET" or status != HTTPStatus.OK or self.server.closed:
            self.send_header("Connection", "close")  # an unread body must not be taken for the next request
        self.end_headers()
        self.wfile.write(body)

    def _answer(self, status: HTTPStatus, text: str) -> None:
        self._send(status, json.dumps({"ok": status == HTTPStatus.OK, "text": text}).encode())

    def _objection(self) -> str | None:
        host, origin = self.headers.get("Host", ""), self.headers.get("Origin")
        if not self.server.access.knows_host(host):
            return "The monitor does not go by that name. Use the address that it printed, or give it --allow-host."
        if origin is not None and not Access.is_own_origin(origin, host):
            return "Other web sites may not use the monitor."
        return None

    def _may_stop(self) -> bool:
        return is_this_computer(self.client_address[0], self.connection.getsockname()[0])

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if objection := self._objection():
            self._answer(HTTPStatus.FORBIDDEN, objection)
        elif path == "/view":
            cursor = parse_qs(query).get("after", [""])[0]
            view = self.server.watcher.view.read(cursor, _WAIT_S, may_stop=self._may_stop())
            self._send(HTTPStatus.OK, view.encode())
        elif path in _PAGE:
            self._send(HTTPStatus.OK, self.server.page[path], _PAGE[path][1])
        else:
            self._answer(HTTPStatus.NOT_FOUND, "There is no such page.")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        # Closing on unread bytes would reset the connection, answer and all.
        body = self.rfile.read(int(length)) if length.isdecimal() and len(length) < 5 else b""
        if objection := self._objection():
            self._answer(HTTPStatus.FORBIDDEN, objection)
        elif self.path not in ("/stop", "/rate"):
            self._answer(HTTPStatus.NOT_FOUND, "The monitor can only stop the feed and set its rate.")
        elif not self._may_stop():
            self._answer(HTTPStatus.FORBIDDEN, "Other computers may only watch. Use the controls on the machine.")
        elif "Origin" not in self.headers:
            self._answer(HTTPStatus.FORBIDDEN, "A command must carry the page's own Origin header.")
        elif self.path == "/stop":
            self._relay(self.server.watcher.ask_stop())
        elif (percent := _rate_in(body)) is None:
            self._answer(HTTPStatus.BAD_REQUEST, 'Send the rate as {"percent": 75}, from 0.5 to 100.')
        else:
            self._relay(self.server.watcher.ask_rate(percent))

    def _relay(self, answer: CommandAnswer) -> None:
        self._answer(HTTPStatus.OK if answer.ok else HTTPStatus.SERVICE_UNAVAILABLE, answer.text)


def _rate_in(body: bytes) -> float | None:
    try:
        percent = json.loads(body)["percent"]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return round(2 * percent) / 2 if type(percent) in (int, float) and 0.5 <= percent <= 100 else None


class PageServer(socketserver.ThreadingTCPServer):
    """Not http.server's own class, which asks a name server for this computer's name and so hangs when offline."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let two monitors share a port
    request_queue_size = 64

    def __init__(self, watcher: Watcher, listen: str = "127.0.0.1", port: int = 0, names: Iterable[str] = ()) -> None:
        self.watcher, self.access, self.closed = watcher, Access(listen, names), False
        folder = files("framesaw.host.monitor") / "page"
        self.page = {path: (folder / name).read_bytes() for path, (name, _) in _PAGE.items()}
        self.address_family = socket.AF_INET6 if ":" in listen else socket.AF_INET
        try:
            super().__init__((listen, port), _Handler)
        except (OSError, TypeError, UnicodeError) as error:
            if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
                raise AddressInUse(f"Port {port} is in use or reserved. Choose another with --http-port.") from None
            raise UserError(
                f"Cannot listen on {listen}: {getattr(error, 'strerror', None) or error}. --listen takes one of this "
                "computer's addresses, without a port, or 0.0.0.0 for all of them."
            ) from None
        self.port = int(self.server_address[1])
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen, listen)
        self.url = f"http://[{host}]:{self.port}/" if ":" in host else f"http://{host}:{self.port}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="page server", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closed = True
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a tab was closed, or a phone left the network
            super().handle_error(request, client_address)
