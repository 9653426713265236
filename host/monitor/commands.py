"""The two commands that the monitor can send: stop the feed, and set its rate. Neither can start anything."""

import queue
from concurrent.futures import Future
from typing import NamedTuple

from framesaw.host.errors import UserError
from framesaw.host.link import Controller
from framesaw.host.link.ports import LinkError

NO_LINK = "there is no link to the controller"
ONLY_WATCHES = "this controller only watches the saw, and does not drive its feed"
_NO_ANSWER = "the controller has not answered"


class CommandAnswer(NamedTuple):
    ok: bool
    text: str


def failed(rate_percent: float | None, why: str) -> CommandAnswer:
    if rate_percent is None:
        return CommandAnswer(False, f"The stop was NOT confirmed: {why}. Use the stop button on the machine.")
    return CommandAnswer(False, f"The new rate was NOT confirmed: {why}.")


class CommandQueue:
    """Carries commands from the server's threads to the one that holds the link. A rate of None is a stop."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[tuple[float | None, Future[CommandAnswer]]] = queue.SimpleQueue()

    def empty(self) -> bool:
        return self._waiting.empty()

    def ask(self, rate_percent: float | None, wait_s: float) -> CommandAnswer:
        answer: Future[CommandAnswer] = Future()
        self._waiting.put((rate_percent, answer))
        try:
            return answer.result(wait_s)
        except TimeoutError:
            if rate_percent is not None:  # a late stop does no harm, but the feed must not speed up by surprise
                answer.cancel()
            return failed(rate_percent, _NO_ANSWER)

    def send(self, controller: Controller | None) -> list[CommandAnswer]:
        """Send what waits, a stop first. Returns a line for the log about each command."""
        waiting = [self._waiting.get() for _ in range(self._waiting.qsize())]
        stops = [future for percent, future in waiting if percent is None]
        notes = []
        if stops:
            answer = _send(controller, None)
            notes.append(CommandAnswer(True, "Stop pressed on the monitor.") if answer.ok else answer)
            for future in stops:
                future.set_result(answer)
        for percent, future in waiting:
            if percent is not None and future.set_running_or_notify_cancel():
                answer = _send(controller, percent)
                notes.append(CommandAnswer(True, f"Rate set to {percent:g} % on the monitor.") if answer.ok else answer)
                future.set_result(answer)
        return notes


def _send(controller: Controller | None, rate_percent: float | None) -> CommandAnswer:
    if controller is None:
        return failed(rate_percent, NO_LINK)
    try:
        if rate_percent is None:
            controller.stop()
            return CommandAnswer(True, "The controller has taken the stop.")
        controller.set_rate(rate_percent)
        return CommandAnswer(True, f"The controller has taken the rate of {rate_percent:g} %.")
    except LinkError:
        return failed(rate_percent, _NO_ANSWER)
    except UserError as refusal:
        return failed(rate_percent, _NO_ANSWER) if rate_percent is None else CommandAnswer(False, str(refusal))
