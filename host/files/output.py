"""Writing results: whole or not at all, never over a user's file unasked, and safe to open in a spreadsheet."""

import os
import secrets
from pathlib import Path

from framesaw.host.errors import UserError

_LOG_START = b"\x89MCAP"


def refuse_overwrite(path: Path, force: bool = False) -> None:
    """Call this before long work; `write_text` calls it too."""
    if path.is_dir():
        raise UserError(f"{path} is a folder: name a file in it.")
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_LOG_START)) == _LOG_START:
                raise UserError(f"{path} is a log, and a log is never overwritten. Choose another name.")
    if path.exists() and not force:
        raise UserError(f"{path} exists. Choose another name, or add --force to replace it.")


def write_text(path: Path | str, text: str, force: bool = False) -> None:
    """Write UTF-8 atomically, making the folder if need be."""
    path = Path(path)
    refuse_overwrite(path, force)
    partial = path.with_name(f".framesaw-{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("x", encoding="utf-8", errors="replace", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}.") from None


def csv_safe(text: str) -> str:
    """Keep a name or note as text in a spreadsheet, which would run a cell that starts like a formula.

    For text only: it would turn a negative number into text too. Quoting is the CSV writer's job.
    """
    starts_like_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if starts_like_formula else text
