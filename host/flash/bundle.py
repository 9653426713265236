"""The files that go on a board: their built source, and what mpy-cross makes of it."""

import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mpy_cross

from framesaw.host.builder.modules import built_sources
from framesaw.host.builder.names import location_of, source_of
from framesaw.host.errors import UserError

MAIN_MARK = "# Written by framesaw flash."
CONTROLLER_ENTRY = "framesaw.firmware.main"
RIG_ENTRY = "framesaw.hil.rig.firmware.main"
PLATFORMS = ("rp2", "esp32")
_BOARDS = "framesaw.firmware.boards"


@dataclass(frozen=True)
class Bundle:
    entry: str  # the module whose main() the board runs
    files: dict[str, bytes]  # by their paths on the board

    @property
    def main_py(self) -> bytes:
        return f"{MAIN_MARK}\nfrom {self.entry} import main\n\nmain()\n".encode()


def _modules_in(package: str) -> Iterator[str]:
    folder = location_of(package)
    for path in folder.rglob("*.py"):
        yield ".".join((package, *path.relative_to(folder).with_suffix("").parts)).removesuffix(".__init__")


def compile_text(text: str, architecture: str, name: str) -> bytes:
    """Built source to .mpy. `name` is what tracebacks call the file."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.py"), Path(folder, "out.mpy")
        source.write_text(text, encoding="utf-8")
        arguments = (f"-march={architecture}", "-s", name, "-o", str(output), str(source))
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        printed = process.communicate()[0].decode(errors="replace").replace(str(source), name)
        if process.returncode:
            raise UserError(f"mpy-cross could not compile {name} for {architecture}:\n{printed.strip()}")
        return output.read_bytes()


def _sources(entry: str, package: str) -> dict[str, str]:
    if not source_of(entry) or not source_of(package):
        raise UserError(f"This installation of framesaw lacks {package}. Install framesaw again.")
    return built_sources((entry, *_modules_in(package)))


def controller_sources(platform: str) -> dict[str, str]:
    """The built source by its path on the board. `platform` is the board's `sys.platform`, which names its package."""
    return _sources(CONTROLLER_ENTRY, f"{_BOARDS}.{platform}")


def rig_sources() -> dict[str, str]:
    return _sources(RIG_ENTRY, RIG_ENTRY.rpartition(".")[0])


def _compiled(sources: dict[str, str], architecture: str) -> dict[str, bytes]:
    return {path.removesuffix(".py") + ".mpy": compile_text(text, architecture, path) for path, text in sources.items()}


@cache
def controller_bundle(platform: str, architecture: str) -> Bundle:
    return Bundle(CONTROLLER_ENTRY, _compiled(controller_sources(platform), architecture))


@cache
def rig_bundle(architecture: str) -> Bundle:
    return Bundle(RIG_ENTRY, _compiled(rig_sources(), architecture))


def emit_sources(folder: Path, rig: bool = False, force: bool = False) -> list[Path]:
    """Write the built source for every chip, and return the files. They have the names of the source's own files."""
    if (folder / "framesaw").exists() and not force:
        raise UserError(f"{folder / 'framesaw'} exists. Choose another folder, or add --force to write into it.")
    sources = (
        rig_sources() if rig else {path: text for each in PLATFORMS for path, text in controller_sources(each).items()}
    )
    for path, text in sources.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")
    return [folder / path for path in sources]
