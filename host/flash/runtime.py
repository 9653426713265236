"""Which chip and MicroPython a board has, and whether the firmware can run on them."""

import re
from dataclasses import dataclass

from framesaw.host.errors import UserError

OLDEST = (1, 26, 0)  # the first with a hard timer, PCNT, and long branches in viper
TESTED = "v1.28.0"
MPY_FORMAT = (6, 3)  # what the pinned mpy-cross writes
_DOWNLOADS = "https://micropython.org/download"
_ARCHITECTURES = {4: "armv6m", 10: "xtensawin"}
_IMAGES = {"RP2040": "RPI_PICO", "ESP32": "ESP32_GENERIC", "ESP32-S3": "ESP32_GENERIC_S3"}

QUESTION = (
    "(sys.platform, getattr(sys.implementation, '_machine', None) or os.uname().machine,"
    " sys.implementation.name, tuple(sys.implementation.version[:3]), getattr(sys.implementation, '_mpy', 0))"
)


def image_advice(chip: str, machine: str = "") -> str:
    image = "RPI_PICO_W" if "Pico W" in machine else _IMAGES[chip]
    how = "hold BOOTSEL while you plug it in, and copy the .uf2 to its drive" if chip == "RP2040" else "with esptool"
    return f"install {image} {TESTED} from {_DOWNLOADS}/{image}/ ({how})"


def any_image_advice() -> str:
    return "A new board needs MicroPython first:" + "".join(f"\n  {chip}: {image_advice(chip)}" for chip in _IMAGES)


@dataclass(frozen=True)
class Runtime:
    """The answer to QUESTION."""

    platform: str
    machine: str  # "Raspberry Pi Pico with RP2040"
    name: str
    version: tuple[int, ...]
    mpy: int

    @property
    def chip(self) -> str:
        """Boards spell it ESP32S3, ESP32-S3-FN8 or ESP32-PICO-D4."""
        name = self.machine.rpartition(" with ")[2].upper()
        if found := re.match(r"ESP32-?([A-Z]\d)?", name):
            return f"ESP32-{found[1]}" if found[1] else "ESP32"
        return name

    @property
    def release(self) -> str:
        return ".".join(map(str, self.version))

    @property
    def architecture(self) -> str:
        return _ARCHITECTURES[self.mpy >> 10 & 15]

    def check(self) -> None:
        if self.chip not in _IMAGES:
            raise UserError(f"The board is a {self.machine}. The firmware runs on the RP2040, ESP32 and ESP32-S3 only.")
        mpy_format = (self.mpy & 255, self.mpy >> 8 & 3)
        if self.name != "micropython":
            problem = f"The board runs {self.name}, not MicroPython"
        elif self.version < OLDEST:
            problem = f"MicroPython {self.release} is too old (the oldest usable is {'.'.join(map(str, OLDEST))})"
        elif self.mpy >> 10 & 15 not in _ARCHITECTURES:
            problem = f"This build of MicroPython {self.release} cannot load machine code"
        elif mpy_format != MPY_FORMAT:
            problem = f"MicroPython {self.release} needs .mpy files of a format that this framesaw cannot write"
        else:
            return
        raise UserError(f"{problem}: {image_advice(self.chip, self.machine)}. Then flash again.")
