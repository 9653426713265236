"""The targets, and how a bench is made on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from framesaw.hil.board.bench import EMULATOR
from framesaw.hil.chip.install import why_unavailable
from framesaw.hil.sim.bench import Bench
from framesaw.host.errors import UserError
from framesaw.host.machine.file import load_machine

_BENCHES = {
    "sim": ("framesaw.hil.sim.simulator", "SimBench"),
    "chip": ("framesaw.hil.chip.bench", "ChipBench"),
    "esp32": ("framesaw.hil.esp32.bench", "Esp32Bench"),
    "board": ("framesaw.hil.board.bench", "BoardBench"),
    "rig": ("framesaw.hil.rig.bench", "RigBench"),
}
NAMES = tuple(_BENCHES)


@dataclass(frozen=True)
class Target:
    name: str = "sim"
    port: str | None = None
    rig: str | None = None
    settings: Sequence[str] = ()  # KEY=VALUE, on the example machine

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise UserError(f"There is no target {self.name!r}; choose from {', '.join(NAMES)}.")
        for flag, value, needed in (
            ("PORT", self.port, self.name in ("board", "rig")),
            ("RIG", self.rig, self.name == "rig"),
        ):
            if needed and not value:
                raise UserError(f"The {self.name} target needs {flag}: a device, a pyserial URL, or `{EMULATOR}`.")
            if value and not needed:
                raise UserError(f"The {self.name} target takes no {flag}. Did you leave out TARGET?")
        if (self.name == "chip" or EMULATOR in (self.port, self.rig)) and (reason := why_unavailable()):
            raise UserError(reason)

    @property
    def description(self) -> str:
        if self.name == "sim":
            return "the simulated board; no hardware took part"
        if self.name == "chip":
            return "an emulated Pico, at its pins; no hardware took part"
        if self.name == "esp32":
            return "a model of an ESP32, at its pins; no hardware took part"
        if self.port == EMULATOR:
            how = "in HIL mode" if self.name == "board" else "wired to an emulated rig"
            return f"an emulated Pico {how}; no hardware took part"
        if self.name == "board":
            return f"the board on {self.port}, in HIL mode; its pins were not tested"
        return f"the controller on {self.port}, wired to the rig on {self.rig}"

    def bench(self, *settings: str, **options: Any) -> Bench:
        module, name = _BENCHES[self.name]
        ports = {key: value for key, value in (("port", self.port), ("rig", self.rig)) if value}
        chip = ["board.chip=esp32s3"] if self.name == "esp32" else []  # it has pins for every sensor
        bench: Bench = getattr(import_module(module), name)(
            load_machine(None, [*chip, *self.settings, *settings]), **ports, **options
        )
        return bench
