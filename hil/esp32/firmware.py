"""Loads a private copy of the firmware under CPython, on the model's modules."""

import builtins
from collections.abc import Callable
from functools import cache
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from framesaw.host.builder.modules import built_sources
from framesaw.host.builder.names import source_of

PACKAGE = "framesaw.firmware.boards.esp32"
_NEED_A_BOARD = (PACKAGE, "framesaw.firmware.boards.micro")
_POINTERS = dict.fromkeys(("ptr8", "ptr16", "ptr32"), lambda words: words)


def built_files() -> dict[str, str]:
    """What `framesaw flash` compiles, by path, but with no sums on pointers: only viper can do those."""
    return built_sources([f"{PACKAGE}.board", "framesaw.firmware.app"], for_board=False)


@cache
def _built_modules() -> dict[str, str]:
    return {
        path.removesuffix(".py").removesuffix("/__init__").replace("/", "."): text
        for path, text in built_files().items()
    }


@cache
def _code(module: str, built: bool) -> CodeType | None:
    if built:
        text = _built_modules().get(module)
        return None if text is None else compile(text, f"<built {module}>", "exec")
    source = source_of(module) if module.startswith(_NEED_A_BOARD) else None
    return compile(source.read_bytes(), source, "exec") if source else None


class Firmware:
    """As it is built for the board, or else as its source."""

    def __init__(self, modules: dict[str, Any], open_file: Callable[[str, str], Any], built: bool) -> None:
        self._modules, self._built = modules, built
        self._builtins = vars(builtins) | _POINTERS | {"__import__": self._import, "open": open_file}
        self._builtins["micropython"] = SimpleNamespace(viper=lambda function: function)

    def load(self, name: str) -> Any:
        if name not in self._modules and (code := _code(name, self._built)):
            module = self._modules[name] = ModuleType(name)
            vars(module)["__builtins__"] = self._builtins
            exec(code, vars(module))
        return self._modules.get(name) or __import__(name, fromlist=["*"])

    def _import(self, name: str, scope: Any = None, local: Any = None, wanted: Any = (), level: int = 0) -> Any:
        module = self.load(name)
        if name not in self._modules:
            return __import__(name, scope, local, wanted, level)
        for part in wanted or ():
            if not hasattr(module, part):
                setattr(module, part, self.load(f"{name}.{part}"))
        return module
