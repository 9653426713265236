"""Which GPIO carries each signal: the standard wiring of each chip, with the machine file's changes."""

from framesaw.host.machine.file import MachineFile
from framesaw.shared.layout.memory import Pin

_PICO = dict(zip(Pin, (*range(14), 15, 14, -1, 22, 26, 18, 19, 16, 17, 20, 21, 27, 28), strict=True))


def assign_pins(file: MachineFile) -> dict[Pin, int]:
    """Every signal's GPIO, or −1 if it is not wired or its sensor is not fitted."""
    machine = file.machine
    pins = _PICO | {Pin[name.upper()]: gpio for name, gpio in machine.board.pins.items()}
    return pins
