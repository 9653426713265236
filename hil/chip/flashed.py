"""The flash of a Pico after `framesaw flash`, made by that command's own code and kept in the cache folder."""

import contextlib
import hashlib
import os
import zlib
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import framesaw.host.flash
from framesaw.hil.chip import install
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.host.flash.bundle import controller_bundle
from framesaw.host.flash.install import flash_board

_KEPT_FILES = 60


def _cached(key: bytes, make: Callable[[], bytes]) -> bytes:
    folder = install.cache_folder() / "flashed"
    path = folder / f"{hashlib.sha256(key).hexdigest()[:24]}.zlib"
    with contextlib.suppress(OSError, zlib.error):
        return zlib.decompress(path.read_bytes())
    contents = make()
    with contextlib.suppress(OSError):  # without the cache it is only slower
        folder.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(zlib.compress(contents, 1))
        draft.replace(path)
        for old in sorted(folder.iterdir(), key=os.path.getmtime)[:-_KEPT_FILES]:
            old.unlink()
    return contents


def _install() -> bytes:
    with Pico() as pico:
        flash_board(ChipPort(pico))
        return pico.read_flash()


@cache
def _installed(image: Path) -> bytes:
    installer = sorted(Path(framesaw.host.flash.__path__[0]).glob("*.py"))
    key = ([path.read_bytes() for path in installer], controller_bundle("rp2", "armv6m"))
    return _cached(image.read_bytes() + repr(key).encode(), _install)


def flashed_contents(files: Mapping[str, bytes] | None = None) -> bytes:
    """For `Pico(...)`: MicroPython, the controller's firmware, and these further files."""
    installed = _installed(install.find_image())
    if not files:
        return installed

    def add_files() -> bytes:
        with Pico(installed) as pico:
            repl = Repl(ChipPort(pico))
            for name, contents in files.items():
                repl.put(name, contents)
            return pico.read_flash()

    return _cached(installed + repr(sorted(files.items())).encode(), add_files)
