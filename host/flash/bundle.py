"""The files that go on a board: which sources, and what mpy-cross makes of them."""

import ast
import importlib
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mpy_cross

from framesaw.host.errors import UserError

MAIN_MARK = "# Written by framesaw flash."
CONTROLLER_ENTRY = "framesaw.firmware.main"
RIG_ENTRY = "framesaw.hil.rig.firmware.main"
_BOARDS = "framesaw.firmware.boards"


@dataclass(frozen=True)
class Bundle:
    entry: str  # the module whose main() the board runs
    files: dict[str, bytes]  # by their paths on the board

    @property
    def main_py(self) -> bytes:
        return f"{MAIN_MARK}\nfrom {self.entry} import main\n\nmain()\n".encode()


def _location(module: str) -> Path:
    """Without a suffix. The top packages are asked, since an editable install keeps them in separate folders."""
    parts = module.split(".")
    return Path(importlib.import_module(".".join(parts[:2])).__path__[0], *parts[2:])


def source_of(module: str) -> Path | None:
    location = _location(module)
    return next((path for path in (location / "__init__.py", location.with_suffix(".py")) if path.is_file()), None)


def _modules_in(package: str) -> Iterator[str]:
    folder = _location(package)
    for path in folder.rglob("*.py"):
        yield ".".join((package, *path.relative_to(folder).with_suffix("").parts)).removesuffix(".__init__")


def _imported_by(source: Path) -> Iterator[str]:
    """Dotted names, of which some are modules."""
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            if node.module != "framesaw":
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def sources(modules: Iterable[str]) -> dict[str, Path]:
    """These modules, their packages and all of framesaw that they import, by their paths on the board."""
    found: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module.partition(".")[0] != "framesaw" or not (source := source_of(module)):
            continue
        path = module.replace(".", "/") + ("/__init__.py" if source.name == "__init__.py" else ".py")
        if path not in found:
            found[path] = source
            waiting += [module.rpartition(".")[0], *_imported_by(source)]
    return dict(sorted(found.items()))


def compile_source(source: Path, architecture: str, name: str) -> bytes:
    """`name` is what tracebacks call the file."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.mpy")
        arguments = (f"-march={architecture}", "-s", name, "-o", str(output), str(source))
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        printed = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise UserError(f"mpy-cross could not compile {source} for {architecture}:\n{printed.strip()}")
        return output.read_bytes()


def _bundle(entry: str, package: str, architecture: str) -> Bundle:
    if not source_of(entry) or not source_of(package):
        raise UserError(f"This installation of framesaw lacks {package}. Install framesaw again.")
    return Bundle(
        entry,
        {
            path.removesuffix(".py") + ".mpy": compile_source(source, architecture, path)
            for path, source in sources((entry, *_modules_in(package))).items()
        },
    )


@cache
def controller_bundle(platform: str, architecture: str) -> Bundle:
    """`platform` is the board's `sys.platform`, which names its package."""
    return _bundle(CONTROLLER_ENTRY, f"{_BOARDS}.{platform}", architecture)


@cache
def rig_bundle(architecture: str) -> Bundle:
    return _bundle(RIG_ENTRY, RIG_ENTRY.rpartition(".")[0], architecture)
