"""Which GPIO carries each signal: the standard wiring of each chip, with the machine file's changes."""

from difflib import get_close_matches

from framesaw.firmware.boards import wiring
from framesaw.host.errors import UserError
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout import memory as mem
from framesaw.shared.layout.codes import Channel, Chip, Source
from framesaw.shared.layout.memory import CellParam, Param, Pin

NOT_WIRED = -1

# RP2040, ESP32, ESP32-S3
_STANDARD = {
    Pin.CRANK_A: (0, 34, 4),
    Pin.CRANK_B: (1, 35, 5),
    Pin.CRANK_INDEX: (2, 32, 6),
    Pin.DRIVE_A: (3, 36, 7),
    Pin.DRIVE_B: (4, 39, 15),
    Pin.LOG_A: (5, 33, 16),
    Pin.LOG_B: (6, 14, 17),
    Pin.STEP: (7, 25, 1),
    Pin.DIR: (8, 26, 2),
    Pin.ENABLE: (9, 27, 21),
    Pin.PERMIT: (10, 4, 47),
    Pin.LAMP: (11, 2, 46),
    Pin.INTERLOCK: (12, 13, 18),
    Pin.SERVO_OK: (13, 21, 8),
    Pin.STOP: (15, 22, 39),
    Pin.START: (14, 23, 40),
    Pin.RESET: (NOT_WIRED, NOT_WIRED, NOT_WIRED),
    Pin.JOG_FORWARD: (22, NOT_WIRED, 41),
    Pin.JOG_BACK: (26, NOT_WIRED, 42),
    Pin.ADC_SCK: (18, 15, 12),
    Pin.ADC_MOSI: (19, 12, 11),
    Pin.ADC_MISO: (16, 19, 13),
    Pin.ADC_CS: (17, 5, 10),
    Pin.ADC_DRDY: (20, 18, 9),
    Pin.ADC_CLOCK: (21, 0, 14),
    Pin.HX711_CLOCK: (27, NOT_WIRED, 48),
    Pin.HX711_DATA: (28, NOT_WIRED, 38),
}
STANDARD_WIRING = {chip: {pin: gpios[chip] for pin, gpios in _STANDARD.items()} for chip in Chip}
_CHIP_NAMES = {Chip.RP2040: "RP2040", Chip.ESP32: "ESP32", Chip.ESP32S3: "ESP32-S3"}
_SPI_SIGNALS = "SPI needs adc_sck, adc_mosi and adc_miso from one block"
_SPI_BLOCKS = "2, 6, 18 or 22 with 3, 7 or 19 and 0, 4, 16 or 20; or 10, 14 or 26 with 11, 15 or 27 and 8, 12 or 28"


def _sources(machine: Machine) -> list[Source]:
    cells = (getattr(machine.loads, channel.name.lower()) for channel in Channel)
    return [Source[cell.source.upper()] if cell else Source.NONE for cell in cells]


def _is_fitted(pin: Pin, machine: Machine) -> bool:
    fitted = {
        "DRIVE": machine.encoders.drive is not None,
        "LOG": machine.encoders.log is not None,
        "ADC": Source.ADS131M04 in _sources(machine),
        "HX711": Source.HX711 in _sources(machine),
    }
    return fitted.get(pin.name.partition("_")[0], True)


def _given(file: MachineFile) -> dict[Pin, int]:
    given: dict[Pin, int] = {}
    names = [pin.name.lower() for pin in Pin]
    for name, gpio in file.machine.board.pins.items():
        spelt = name.lower().replace("-", "_")
        if spelt not in names:
            near = get_close_matches(spelt, names)
            advice = f"did you mean {' or '.join(near)}?" if near else f"the signals are {', '.join(names)}"
            raise file.error(f"board.pins.{name}", f"unknown signal; {advice}")
        if Pin[spelt.upper()] in given:
            raise file.error(f"board.pins.{name}", "is given twice; keep one")
        given[Pin[spelt.upper()]] = gpio
    return given


def _as_words(chip: Chip, machine: Machine, pins: dict[Pin, int]) -> list[int]:
    """As much of the controller's memory as the wiring rules read."""
    words = [0] * mem.MEMORY_WORDS
    words[mem.PARAMS + Param.CHIP] = chip
    words[mem.PARAMS + Param.DRIVE_SIGN] = _is_fitted(Pin.DRIVE_A, machine)
    words[mem.PARAMS + Param.LOG_SIGN] = _is_fitted(Pin.LOG_A, machine)
    for channel, source in enumerate(_sources(machine)):
        words[mem.CELL_PARAMS + channel * mem.CELL_PARAM_WORDS + CellParam.SOURCE] = source
    for pin, gpio in pins.items():
        words[mem.PINS + pin] = gpio
    return words


def _explain(chip: Chip, pins: dict[Pin, int], pin: Pin, rule: int, other: Pin) -> str:
    name, gpio, partner = _CHIP_NAMES[chip], f"is GPIO {pins[pin]}", other.name.lower()
    if rule == wiring.NOT_NEXT:
        order = "the RP2040 needs B on the GPIO after A (to change the direction, set `reverse`)"
        return f"{gpio}, and {partner} is GPIO {pins[other]}; {order}"
    if rule == wiring.NOT_SPI:
        return f"{gpio}; {_SPI_SIGNALS}: {_SPI_BLOCKS}"
    cause = {
        wiring.MISSING: "is not wired, but this machine needs it",
        wiring.NO_SUCH_PIN: f"{gpio}, which the {name} does not have",
        wiring.RESERVED: f"{gpio}, which {name} boards keep for flash, PSRAM, power or the serial link",
        wiring.INPUT_ONLY: f"{gpio}, which the {name} can use only as an input",
        wiring.STRAPPING: f"{gpio}, a strapping pin: the {name} reads it at reset, and may pull it high",
        wiring.TAKEN: f"{gpio}, and so is {partner}",
    }[rule]
    free = [n for n in range(49) if n not in pins.values() and not wiring.pin_problem(chip, mem.PINS + pin, n)]
    if free:
        return f"{cause}; free for it: {', '.join(map(str, free))}"
    return f"{cause}; no GPIO is free for it, so give up another signal by setting it to -1"


def assign_pins(file: MachineFile) -> dict[Pin, int]:
    """Every signal's GPIO, or −1 if it is not wired or its sensor is not fitted."""
    machine = file.machine
    chip, given = Chip[machine.board.chip.upper()], _given(file)
    wired = STANDARD_WIRING[chip] | given
    pins = {pin: gpio if _is_fitted(pin, machine) else NOT_WIRED for pin, gpio in wired.items()}
    lines = []
    for word, rule, other_word in wiring.problems(_as_words(chip, machine, pins)):
        pin, other = Pin(word - mem.PINS), Pin((other_word or word) - mem.PINS)
        if pin not in given and other in given:
            pin, other = other, pin  # point at the line that the user wrote
        lines.append(str(file.error(f"board.pins.{pin.name.lower()}", _explain(chip, pins, pin, rule, other))))
    if lines:
        raise UserError("\n".join(dict.fromkeys(lines)))
    return pins
