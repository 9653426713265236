"""Progress for long commands, on standard error."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator

_QUIET_S = 1.0  # quick work shows nothing


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """One line that is rewritten on a terminal; a line every ten seconds anywhere else."""
    terminal, due_s, width = sys.stderr.isatty(), time.monotonic() + _QUIET_S, 0

    def show(text: str) -> None:
        nonlocal due_s, width
        if (now_s := time.monotonic()) >= due_s:
            due_s = now_s + (0.2 if terminal else 10.0)
            print(f"\r{text:<{width}}" if terminal else text, end="" if terminal else "\n", file=sys.stderr, flush=True)
            width = len(text)

    try:
        yield show
    finally:
        if terminal and width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(doing: str) -> Iterator[Callable[[float], None]]:
    """Call the result with the share done."""
    with status_line() as show:
        yield lambda share: show(f"{doing}: {100 * share:.0f} %")


@contextlib.contextmanager
def until_interrupted() -> Iterator[threading.Event]:
    """Ctrl-C or a request to terminate sets the event, so that the work ends between two writes. A second is obeyed."""
    asked = threading.Event()
    signals = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()

    def ask(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    before = [signal.signal(number, ask) for number in signals]
    try:
        yield asked
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
