"""Progress for long commands, on standard error."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.live import Live
from rich.text import Text

from framesaw.host.cli.options import note

_QUIET_S = 1.0  # quick work shows nothing


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """One line that is rewritten on a terminal, below whatever else is printed; a line every ten seconds elsewhere."""
    console, due_s = Console(stderr=True), time.monotonic() + _QUIET_S
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    rewritten = console.is_interactive and not console.legacy_windows

    def show(text: str) -> None:
        nonlocal due_s
        if (now_s := time.monotonic()) < due_s:
            return
        due_s = now_s + (0.2 if rewritten else 10.0)
        if rewritten:
            live.update(Text(text), refresh=True)
        else:
            note(text)

    with live if rewritten else contextlib.nullcontext():
        yield show


@contextlib.contextmanager
def progress(doing: str) -> Iterator[Callable[[float], None]]:
    """Call the result with the share done."""
    with status_line() as show:
        yield lambda share: show(f"{doing}: {100 * share:.0f} %")
