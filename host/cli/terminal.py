"""Keeps what happens to the terminal from disturbing a command: a pause, a redirection, or a closed window."""

import _thread
import contextlib
import ctypes
import io
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

# The signal that stands for a closed terminal. On Windows, Ctrl-Break sends it too.
HANG_UP = signal.Signals["SIGBREAK" if sys.platform == "win32" else "SIGHUP"]
_CLOSING_S = 4.5  # Windows ends a program five seconds after its window is closed
_INTERRUPTED = 130


class _Printer:
    """One thread writes for both streams, which keeps their order."""

    def __init__(self) -> None:
        self.failures: dict[TextIO, OSError] = {}
        self._waiting: queue.SimpleQueue[tuple[TextIO, str] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="printer", daemon=True)
        self._thread.start()

    def put(self, stream: TextIO, text: str) -> None:
        if self._thread.is_alive():
            self._waiting.put((stream, text))
        else:
            stream.write(text)

    def _work(self) -> None:
        while item := self._waiting.get():
            stream, text = item
            try:
                stream.write(text)
                stream.flush()
            except OSError as error:
                self.failures.setdefault(stream, error)
                with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), stream.fileno())  # or Python fails again when it flushes at exit

    def finish(self) -> None:
        self._waiting.put(None)
        try:
            while self._thread.is_alive():
                self._thread.join(0.1)  # in steps, so that Windows notices Ctrl-C
        except KeyboardInterrupt:
            os._exit(_INTERRUPTED)  # the work is done, and a normal exit would wait for the terminal too


class _QueuedStream:
    def __init__(self, stream: TextIO, printer: _Printer) -> None:
        self._stream, self._printer = stream, printer
        self._is_terminal = stream.isatty()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._is_terminal

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("write() takes text")  # Typer tells a text stream from a binary one by this
        self._printer.put(self._stream, text)
        return len(text)

    def flush(self) -> None:
        """The printer flushes after each write."""


def _prepare(stream: TextIO) -> None:
    if isinstance(stream, io.TextIOWrapper):
        # For a file or a pipe, Windows would choose a code page that lacks most characters.
        stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")


def _allow_escape_codes() -> None:
    """Without them Rich moves the cursor by calls to Windows, which wait while the console is paused."""
    if sys.platform == "win32":
        kernel, mode = ctypes.WinDLL("kernel32"), ctypes.c_ulong()
        kernel.GetStdHandle.restype = ctypes.c_void_p
        for number in (-11, -12):  # standard output and standard error
            handle = ctypes.c_void_p(kernel.GetStdHandle(number))
            if kernel.GetConsoleMode(handle, ctypes.byref(mode)):
                kernel.SetConsoleMode(handle, mode.value | 4)  # ENABLE_VIRTUAL_TERMINAL_PROCESSING


@contextlib.contextmanager
def printing_in_background() -> Iterator[None]:
    """Printing never waits inside this block, although a click in a Windows console or Ctrl-S pauses the output."""
    out, err = sys.stdout, sys.stderr
    if out is None or err is None:  # pythonw has neither
        yield
        return
    _prepare(out)
    _prepare(err)
    _allow_escape_codes()
    to_terminal, printer = out.isatty(), _Printer()
    sys.stdout, sys.stderr = _QueuedStream(out, printer), _QueuedStream(err, printer)
    try:
        yield
    finally:
        printer.finish()
        sys.stdout, sys.stderr = out, err
        if (error := printer.failures.get(out)) and not to_terminal and not isinstance(error, BrokenPipeError):
            print(f"framesaw: Cannot write the output: {error.strerror}.", file=err)
            sys.exit(2)


@contextlib.contextmanager
def _waiting_when_closed() -> Iterator[None]:
    """Windows ends a program as soon as its handler for a closed window returns, so this one waits for the block."""
    if sys.platform == "win32":
        finished = threading.Event()

        def on_event(kind: int) -> bool:
            if kind < 2:  # Ctrl-C and Ctrl-Break arrive as signals
                return False
            _thread.interrupt_main(HANG_UP)
            finished.wait(_CLOSING_S)
            return True

        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            finished.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
    else:
        yield


@contextlib.contextmanager
def closing_as_ctrl_c() -> Iterator[None]:
    """A closed terminal, or a request to terminate, ends the command as the first Ctrl-C would."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    told = False

    def interrupt(number: int, frame: Any) -> None:
        nonlocal told
        if not (told and number == HANG_UP):  # the system and the shell each send one
            told, on_ctrl_c = True, signal.getsignal(signal.SIGINT)
            (on_ctrl_c if callable(on_ctrl_c) else signal.default_int_handler)(number, frame)

    # One that is ignored stays so: `nohup` asks for that.
    numbers = [number for number in (signal.SIGTERM, HANG_UP) if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        with _waiting_when_closed():
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def _kept_awake() -> Iterator[None]:
    """Windows does not go to sleep by itself during this block. A closed lid still sends it to sleep."""
    if sys.platform == "win32":
        ask, continuous, system_required = ctypes.windll.kernel32.SetThreadExecutionState, 0x80000000, 1
        ask(ctypes.c_uint(continuous | system_required))
        try:
            yield
        finally:
            ask(ctypes.c_uint(continuous))
    else:
        yield


@contextlib.contextmanager
def until_interrupted() -> Iterator[threading.Event]:
    """For work that runs until Ctrl-C. The first sets the event, so that the work can end well; a second breaks off."""
    asked = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()

    def ask(number: int, _: Any) -> None:
        if asked.is_set() and number != HANG_UP:
            raise KeyboardInterrupt
        asked.set()

    before = signal.signal(signal.SIGINT, ask) if in_main_thread else None
    try:
        with _kept_awake():
            yield asked
    finally:
        if in_main_thread:
            signal.signal(signal.SIGINT, before)
