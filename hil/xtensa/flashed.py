"""The viper functions that `framesaw flash` puts on an ESP32, alone or in the place of a modelled board's tick."""

from functools import cache
from typing import Any

from framesaw.hil.esp32.bench import Esp32Bench
from framesaw.hil.esp32.firmware import PACKAGE
from framesaw.hil.esp32.registers import RegisterBlock
from framesaw.hil.runtimes.mpy import ViperModule, lift, viper_functions
from framesaw.hil.xtensa.machine import Xtensa
from framesaw.host.flash.bundle import controller_sources

ARCHITECTURE = "xtensawin"


@cache
def flashed_modules() -> list[ViperModule]:
    return [lift(text, ARCHITECTURE) for text in controller_sources("esp32").values() if viper_functions(text)]


class XtensaBench(Esp32Bench):
    """The whole tick runs as Xtensa code, from the board's registers to its pins. The main loop stays in CPython."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.processor = Xtensa(flashed_modules(), self)
        self.instructions: list[int] = []  # viper's own, for each call of the timer

    def close(self) -> None:
        super().close()
        self.processor.close()

    def load(self, address: int) -> int:
        return RegisterBlock(self.chip, address)[0]

    def store(self, address: int, value: int) -> None:
        RegisterBlock(self.chip, address)[0] = value

    def _boot(self) -> None:
        super()._boot()
        self.firmware.load(f"{PACKAGE}.board").run_tick = self._run_tick

    def _run_tick(self, *arguments: object) -> None:
        self.processor.call("run_tick", *arguments)
        self.instructions.append(self.processor.instructions)
