"""Questions for the operator. None has a default, so a stray Enter never agrees to anything."""

import textwrap
from collections.abc import Callable, Sequence
from typing import TypeVar

from framesaw.host.commission.terminal import Interrupted, Terminal
from framesaw.host.errors import CheckFailed, UserError

_WIDTH = 79
_RUSSIAN = {"да": "yes", "нет": "no"}
_Answer = TypeVar("_Answer")


class Skipped(Exception):
    """The operator leaves this step out."""


def _wrapped(text: str) -> str:
    return "\n".join(textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in text.split("\n"))


class Dialogue:
    """`skip` and `quit` are understood at every question."""

    def __init__(self, terminal: Terminal, pause: Callable[[], None]) -> None:
        self.terminal = terminal
        self._pause = pause

    def say(self, text: str) -> None:
        self.terminal.say(_wrapped(text))

    def ask(self, question: str, parse: Callable[[str], _Answer], watch: Callable[[], object] | None = None) -> _Answer:
        """Ask until `parse` raises no UserError. `watch` is called throughout, and once more after the answer."""

        def meanwhile() -> None:
            self._pause()
            if watch:
                watch()

        while True:
            line = self.terminal.read(_wrapped(question), meanwhile)
            if line.lower() in ("q", "quit"):
                raise Interrupted("Stopped at your request.")
            if line.lower() in ("s", "skip"):
                raise Skipped
            meanwhile()
            try:
                return parse(line)
            except UserError as error:
                self.say(str(error))

    def wait(self, instruction: str, watch: Callable[[], object] | None = None) -> None:
        def parse(line: str) -> None:
            if line.lower() not in ("", "y", "yes", "ok", "да"):
                raise UserError("Press Enter when that is done, or type skip or quit.")

        self.ask(f"{instruction} [Enter]", parse, watch)

    def wait_for(
        self, instruction: str, complaint: Callable[[], str | None], watch: Callable[[], object] | None = None
    ) -> None:
        """Wait until something is done. `complaint` says what is wrong: once may be a slip, twice fails the step."""
        self.wait(instruction, watch)
        if (wrong := complaint()) is not None:
            self.say(f"{wrong}\nOnce more, in case that was a slip.")
            self.wait(instruction, watch)
            if (wrong := complaint()) is not None:
                raise CheckFailed(wrong)

    def ask_until_sure(
        self, question: str, parse: Callable[[str], _Answer], doubt: Callable[[_Answer], str | None]
    ) -> _Answer:
        """Ask until `doubt` finds nothing odd in the answer, or the same answer is given twice."""
        answer = self.ask(question, parse)
        while (odd := doubt(answer)) is not None:
            self.say(f"{odd} Check it. If you are sure, give the same answer again.")
            before, answer = answer, self.ask(question, parse)
            if answer == before:
                break
        return answer

    def choose(self, question: str, choices: Sequence[str]) -> str:
        def parse(line: str) -> str:
            line = _RUSSIAN.get(line.lower(), line)
            fitting = [choice for choice in choices if line and choice.startswith(line.lower())]
            if len(fitting) != 1:
                raise UserError(f"Type {', '.join(choices)}, skip or quit.")
            return fitting[0]

        return self.ask(f"{question} [{'/'.join(choices)}]", parse)

    def agree(self, question: str) -> bool:
        return self.choose(question, ("yes", "no")) == "yes"

    def consent(self, question: str) -> None:
        """Without a yes, the step is skipped."""
        if not self.agree(question):
            raise Skipped
