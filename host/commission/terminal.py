"""The keyboard and screen. Reading a line never blocks, so that the board is watched while a question is open."""

import queue
import sys
import threading
from collections.abc import Callable
from typing import Protocol, TextIO

from framesaw.host.errors import UserError
from framesaw.host.files.text import decode


class Interrupted(Exception):
    """The operator has ended the session."""


class Terminal(Protocol):
    def say(self, text: str) -> None: ...

    def read(self, prompt: str, meanwhile: Callable[[], None]) -> str:
        """One line. `meanwhile` is called again and again until it comes, and lets a moment pass each time."""

    def wants_stop(self) -> bool:
        """Whether Enter has been pressed since the last question. It raises Interrupted at the end of input."""


def _decoded(line: bytes) -> str:
    """A console gives UTF-8. Answers from a file may be in a Windows code page."""
    try:
        return decode(line, "the input")
    except UserError:
        return line.decode("utf-8", "replace")


class Keyboard:
    """Standard input, read by a thread: Windows cannot poll a console or a pipe."""

    def __init__(self, screen: TextIO) -> None:
        self._screen = screen
        self._source = sys.stdin
        self._is_person = self._source is not None and self._source.isatty()
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._ended = threading.Event()
        self._reader = threading.Thread(target=self._read_lines, daemon=True)

    def _read_lines(self) -> None:
        # Below the buffer, whose lock would abort the interpreter if this thread still held it at exit.
        source = getattr(getattr(self._source, "buffer", None), "raw", self._source)
        try:
            while source is not None and (line := source.readline()):
                self._lines.put(line if isinstance(line, str) else _decoded(line))
        except (OSError, ValueError):
            pass  # a closed terminal is the end of input too
        finally:
            self._ended.set()

    def _has_line(self) -> bool:
        if self._reader.ident is None:
            self._reader.start()
        if self._ended.is_set() and self._lines.empty():
            raise Interrupted("The input has ended.")
        return not self._lines.empty()

    def say(self, text: str) -> None:
        print(text, file=self._screen, flush=True)

    def read(self, prompt: str, meanwhile: Callable[[], None]) -> str:
        while self._is_person and self._has_line():
            self._lines.get()  # a yes that was typed ahead must not answer a question that nobody has read
        print(prompt, end=" ", file=self._screen, flush=True)
        try:
            while not self._has_line():
                meanwhile()
        except BaseException:
            self.say("")
            raise
        line = self._lines.get().strip()
        if not self._is_person:
            self.say(line)
        return line

    def wants_stop(self) -> bool:
        return self._has_line() and self._is_person
