"""What `framesaw flash` shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import Progress as Bar

from framesaw.host.errors import UserError
from framesaw.host.flash.install import Flashed, Progress
from framesaw.host.flash.runtime import any_image_advice
from framesaw.host.link.ports import open_port


def open_board(url: str | None) -> Any:
    """A Pico without MicroPython has no serial port, so finding none is also the time to name the image."""
    try:
        return open_port(url)
    except UserError as error:
        if url:
            raise
        raise UserError(f"{error}\n{any_image_advice()}") from error


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, a line for each step."""
    console = Console(stderr=True)
    with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)

        def show(step: str, done: int, total: int) -> None:
            if not console.is_terminal and step != bar.tasks[0].description:
                console.print(f"{step}...", highlight=False)
            bar.update(task, description=step, completed=done or None, total=total or None)

        yield show


def describe(flashed: Flashed) -> str:
    lines = [
        f"Installed {'the rig firmware of ' if flashed.rig else ''}framesaw {flashed.firmware} on the {flashed.chip} "
        f"(MicroPython {flashed.micropython}): {flashed.files} files verified, {flashed.files_written} of them new."
    ]
    if flashed.main_saved_as:
        lines.append(f"The board's own main.py is now {flashed.main_saved_as}.")
    if flashed.configured:
        lines.append("The configuration and calibration were kept.")
    elif not flashed.rig:
        lines.append("It has no configuration yet. Next: `framesaw config push --machine FILE`.")
    return "\n".join(lines)
