"""Follows the board. The thread that calls `run` is the only one to touch the controller."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from framesaw.host.errors import UserError
from framesaw.host.link import Controller
from framesaw.host.log.entries import Entry, Event, Reading, event
from framesaw.host.log.listener import Listener
from framesaw.host.monitor.commands import NO_LINK, ONLY_WATCHES, CommandAnswer, CommandQueue, failed
from framesaw.host.monitor.livecheck import LiveCheck
from framesaw.host.monitor.logfile import MonitorLog
from framesaw.host.monitor.sections import PageSections
from framesaw.host.monitor.view import LatestView

_LISTEN_S = 0.025
_CHECK_S = 0.02
_RETRY_S = 0.5
_CHECK_SHOWN_EVERY_S = 0.5


class Watcher:
    """`port` is opened, and opened again, as needed."""

    def __init__(self, port: Any, log: MonitorLog) -> None:
        self.view = LatestView()
        self.log = log
        self.check = LiveCheck()
        self.faults = 0
        self.problem = ""  # why there is no link
        self.messages: deque[str] = deque(maxlen=100)  # for the console
        self._port = port
        self._clock: Callable[[], float] = getattr(port, "clock", time.monotonic)
        self._sleep: Callable[[float], None] = getattr(port, "sleep", time.sleep)
        self._sections = PageSections()
        self._listener: Listener | None = None
        self._lost_listener: Listener | None = None  # its clock carries on into the next one
        self._board: dict[str, Any] = {}
        self._commands = CommandQueue()
        self._own_events: list[Entry] = []
        self._announced: set[str] = set()
        self._check_shown_s = float("-inf")
        self._post()

    @property
    def linked(self) -> bool:
        listener = self._listener
        return listener is not None and listener.connected

    @property
    def heard_a_board(self) -> bool:
        return bool(self._board)

    def run(self, ending: threading.Event) -> None:
        try:
            while not ending.is_set():
                self.step()
        finally:
            self.close()

    def step(self) -> None:
        self._send_commands()
        entries, self._own_events = [*self._own_events, *self._listen()], []
        heard_s = time.monotonic() if any(isinstance(entry, Reading) for entry in entries) else None
        self._sections.add(entries)
        self._post(heard_s)
        self.log.write(entries, self._source)
        for entry in entries:
            self.check.add(entry)
            if isinstance(entry, Event):
                self._hear(entry)
        self.check.work(_CHECK_S)
        self._announce_trouble()

    def close(self) -> None:
        """The feed is left as it is: the controller runs the saw alone."""
        self.log.write(self._own_events, self._source)
        self.log.close()
        self._hang_up()
        self._send_commands()
        self.check.finish()

    def ask_stop(self, wait_s: float = 4.0) -> CommandAnswer:
        """For any thread."""
        return self._ask(None, wait_s)

    def ask_rate(self, percent: float, wait_s: float = 4.0) -> CommandAnswer:
        """For any thread. A feed that stands still stays so."""
        return self._ask(percent, wait_s)

    def _ask(self, rate_percent: float | None, wait_s: float) -> CommandAnswer:
        if not self.linked:
            return failed(rate_percent, NO_LINK)
        if self._sections.only_watching:
            return failed(rate_percent, ONLY_WATCHES)
        return self._commands.ask(rate_percent, wait_s)

    def _send_commands(self) -> None:
        for ok, text in self._commands.send(self._listener.controller if self._listener and self.linked else None):
            self._note(text, "plain" if ok else "fault")

    def _listen(self) -> list[Entry]:
        try:
            self._listener = self._listener or self._connect()
            self._board = self._listener.controller.session.info
            return self._listener.poll(_LISTEN_S)
        except UserError as error:  # the listener mends a broken link itself; this is no board, or one beyond use
            problem = str(error)
        except ValueError as error:
            problem = f"The board sends a code that this program does not know ({error}). Update framesaw."
        self._hang_up()
        if problem != self.problem:
            self.problem = problem
            self.messages.append(f"{problem}\nStill trying.")
        self._post()
        self._sleep(_RETRY_S)
        return []

    def _connect(self) -> Listener:
        try:
            self._port.open()
        except OSError as error:
            raise UserError(str(error)) from None
        controller = Controller(self._port)
        controller.status()  # a board whose answers make no sense is turned away here, before it is announced
        listener = Listener(controller, start_s=self._now_s())
        self.problem = ""
        self.messages.append(f"Following {controller.session.info.get('board')} on {self._port.name}.")
        return listener

    def _hang_up(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            self._lost_listener = listener
            if listener.connected:
                listener.controller.close()
        with contextlib.suppress(OSError):
            self._port.close()

    @property
    def _source(self) -> str:
        return str(self._board.get("board", "board"))

    def _now_s(self) -> float:
        listener = self._listener or self._lost_listener
        return listener.now_s() if listener else 0.0

    def _note(self, text: str, tone: str) -> None:
        self._own_events.append(event(self._now_s(), "note", text, tone=tone))

    def _hear(self, happened: Event) -> None:
        self.faults += happened.kind == "fault"
        if happened.kind == "link":
            self.problem = "" if happened.data["up"] else happened.text
        if happened.kind in ("link", "fault", "note"):
            self.messages.append(happened.text)

    def _announce_trouble(self) -> None:
        for title, trouble in (
            ("Logging has stopped.", self.log.problem),
            ("The cross-check disagrees at", self.check.findings.first_disagreement),
        ):
            if trouble and title not in self._announced:
                self._announced.add(title)
                self._note(f"{title} {trouble}", "fault")

    def _post(self, heard_s: float | None = None) -> None:
        sections = self._sections.take_news()
        sections["log"] = self.log.section()
        sections["link"] = {
            "up": self.linked,
            "problem": None if self.linked else getattr(self._port, "problem", None) or self.problem,
            "port": self._port.name,
            "board": self._board.get("board"),
            "simulator": "sim" in self._source,
        }
        if self._clock() - self._check_shown_s >= _CHECK_SHOWN_EVERY_S:
            self._check_shown_s = self._clock()
            sections["check"] = self.check.section()
        self.view.post(sections, heard_s)
