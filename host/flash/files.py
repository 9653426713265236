"""Replaces the firmware's files, so that whenever the power fails the board runs all of them or none."""

import ast
import base64
import hashlib
from collections.abc import Callable
from pathlib import PurePosixPath

from framesaw.host.errors import UserError
from framesaw.host.flash.bundle import MAIN_MARK, Bundle
from framesaw.host.flash.repl import RawRepl

_PACKAGE = "framesaw"
_MAIN = "main.py"
_DRAFT = "main.new"
_CHUNK_BYTES = 3072
_FOLDER = "folder"
UNFINISHED_MAIN = f'{MAIN_MARK}\nprint("framesaw: the installation is unfinished. Run framesaw flash.")\n'.encode()

_TOOLS = """
import os, hashlib
from binascii import a2b_base64 as decode, hexlify
def digest(path):
    if os.stat(path)[0] & 0x4000:
        return 'folder'
    total = hashlib.sha256()
    with open(path, 'rb') as file:
        while data := file.read(1024):
            total.update(data)
    return hexlify(total.digest()).decode()
def survey(path):
    kind = digest(path)
    print(repr((path, kind)))
    if kind == 'folder':
        for name in os.listdir(path):
            survey(path + '/' + name)
def replace(old, new):
    try:
        os.rename(old, new)
    except OSError:
        os.remove(new)
        os.rename(old, new)
"""


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class BoardFiles:
    def __init__(self, repl: RawRepl) -> None:
        self._repl = repl
        repl.exec(_TOOLS)

    def names(self) -> list[str]:
        """In the root folder."""
        return list(self._repl.eval("os.listdir()"))

    def _survey(self) -> dict[str, str]:
        """The digest of everything in the package."""
        if _PACKAGE not in self.names():
            return {}
        return dict(ast.literal_eval(row) for row in self._repl.exec(f"survey({_PACKAGE!r})").decode().splitlines())

    def _write(self, path: str, data: bytes, advance: Callable[[int], None] = lambda _: None) -> None:
        for at in range(0, len(data), _CHUNK_BYTES):
            chunk = data[at : at + _CHUNK_BYTES]
            opening = "" if at else f"file = open({path!r}, 'wb')\n"
            closing = "file.close()" if at + _CHUNK_BYTES >= len(data) else ""
            self._repl.exec(f"{opening}file.write(decode({base64.b64encode(chunk)!r}))\n{closing}")
            advance(len(chunk))

    def set_aside_foreign_main(self) -> str | None:
        """The new name of a main.py that someone else wrote."""
        names = self.names()
        if _MAIN not in names or self._repl.eval(f"open({_MAIN!r}, 'rb').read({len(MAIN_MARK)})") == MAIN_MARK.encode():
            return None
        name = next(name for number in range(1, len(names) + 2) if (name := f"main-{number}.bak") not in names)
        self._repl.exec(f"os.rename({_MAIN!r}, {name!r})")
        return name

    def set_main(self, source: bytes) -> None:
        self._write(_DRAFT, source)
        if self._repl.eval(f"digest({_DRAFT!r})") != _digest(source):
            raise UserError(f"{_MAIN} reads back differently from what was written.")
        self._repl.exec(f"replace({_DRAFT!r}, {_MAIN!r})")

    def copy(self, bundle: Bundle, progress: Callable[[int, int], None]) -> int:
        """Make the package equal the bundle, and return how many files that had to write."""
        wanted, present = _contents(bundle), self._survey()
        for path in sorted(present, reverse=True):  # what is in a folder comes before the folder
            if present[path] != wanted.get(path):
                self._repl.exec(f"os.{'rmdir' if present.pop(path) == _FOLDER else 'remove'}({path!r})")
        missing = sorted(wanted.keys() - present.keys())
        total, done = sum(len(bundle.files.get(path, b"")) for path in missing), 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            progress(done, total)

        for path in missing:
            if path in bundle.files:
                self._write(path, bundle.files[path], advance)
            else:
                self._repl.exec(f"os.mkdir({path!r})")
        return len(bundle.files.keys() & missing)

    def verify(self, bundle: Bundle) -> None:
        if wrong := sorted(self._survey().items() ^ _contents(bundle).items()):
            raise UserError(f"{wrong[0][0]} reads back differently from what was written.")


def _contents(bundle: Bundle) -> dict[str, str]:
    """What a survey should find."""
    folders = {str(folder): _FOLDER for path in bundle.files for folder in PurePosixPath(path).parents[:-1]}
    return folders | {path: _digest(data) for path, data in bundle.files.items()}
