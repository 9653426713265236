"""Writing results: whole or not at all, never over a user's file unasked, and safe to open in a spreadsheet."""

import contextlib
import itertools
import os
import secrets
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from framesaw.host.errors import UserError

EXPORT_MARK = "framesaw export"  # in the header of an MCAP file that was made from a log, and can be made again
_LOG_START = b"\x89MCAP"
_RETRIES, _RETRY_S = 10, 0.2
_Result = TypeVar("_Result")
HELD_ADVICE = "Another program, such as Excel or an editor, may have it open. Close it there, and try again."


def when_free(action: Callable[[], _Result]) -> _Result:
    """Try for two seconds. On Windows a virus scanner or a backup holds files for a moment, and that denies access."""
    for _ in range(_RETRIES):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(_RETRY_S)
    return action()


def refuse_overwrite(path: Path, force: bool = False) -> None:
    """Call this before long work; `write_text` calls it too."""
    if path.is_dir():
        raise UserError(f"{path} is a folder: name a file in it.")
    if path.is_file():
        with when_free(lambda: path.open("rb")) as file:
            if (start := file.read(64)).startswith(_LOG_START) and EXPORT_MARK.encode() not in start:
                raise UserError(f"{path} is a log, and a log is never overwritten. Choose another name.")
    if path.exists() and not force:
        raise UserError(f"{path} exists. Choose another name, or add --force to replace it.")


@contextlib.contextmanager
def replacing(path: Path, force: bool = False) -> Iterator[Path]:
    """Give a draft file to write. When the block ends, the draft takes the place of `path` in one step."""
    refuse_overwrite(path, force)
    draft = path.with_name(f".framesaw-{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with when_free(lambda: draft.open("r+b")) as file:
                os.fsync(file.fileno())
            _put_in_place(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except FileExistsError as error:
        raise UserError(f"Cannot write {path}: {error.filename} is a file, not a folder.") from None
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror or error}.") from None


def _put_in_place(draft: Path, path: Path) -> None:
    try:
        when_free(lambda: draft.replace(path))
    except PermissionError as error:
        names = (path.with_stem(f"{path.stem}-new{number or ''}") for number in itertools.count())
        kept = next(name for name in names if not name.exists())
        draft.replace(kept)
        raise UserError(
            f"Cannot replace {path}: {error.strerror}. {HELD_ADVICE} It is unchanged, and the new content is in {kept}."
        ) from None


def write_text(path: Path | str, text: str, force: bool = False) -> None:
    """Write UTF-8 atomically, making the folder if need be."""
    with replacing(Path(path), force) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")


def csv_safe(text: str) -> str:
    """Keep a name or note as text in a spreadsheet, which would run a cell that starts like a formula.

    For text only: it would turn a negative number into text too. Quoting is the CSV writer's job.
    """
    starts_like_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(tuple("=+-@＝＋－＠"))
    return f"'{text}" if starts_like_formula else text
