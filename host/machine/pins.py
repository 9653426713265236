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
STANDARD_WIRING = {chip: {pin: _STANDARD.get(pin, (NOT_WIRED,) * 3)[chip] for pin in Pin} for chip in Chip}
# Not in the standard wiring. A fit that cannot work without one of them gives it a pin that the fit leaves free.
_OPTIONAL = ("brake", "speed", "rate_knob", "faster", "slower", "load_loop", "adc_reset")
_FOR_A_FIT = {"speed": _STANDARD[Pin.STEP], "load_loop": (28, 36, 7)}
SIGNALS = tuple(dict.fromkeys((*(pin.name.lower() for pin in Pin), *_OPTIONAL)))
_CHIP_NAMES = {Chip.RP2040: "RP2040", Chip.ESP32: "ESP32", Chip.ESP32S3: "ESP32-S3"}
_SPI_SIGNALS = "SPI needs adc_sck, adc_mosi and adc_miso from one block"
_SPI_BLOCKS = "2, 6, 18 or 22 with 3, 7 or 19 and 0, 4, 16 or 20; or 10, 14 or 26 with 11, 15 or 27 and 8, 12 or 28"


def _sources(machine: Machine) -> list[Source]:
    cells = (getattr(machine.loads, channel.name.lower()) for channel in Channel)
    return [Source.__members__.get(cell.source.upper(), Source.NONE) if cell else Source.NONE for cell in cells]


def _is_fitted(signal: str, machine: Machine) -> bool:
    drive = machine.feed.drive
    fitted = {
        "drive": machine.encoders.drive is not None,
        "log": machine.encoders.log is not None,
        "adc": Source.ADS131M04 in _sources(machine),
        "hx711": Source.HX711 in _sources(machine),
        "load": machine.loads.loop is not None,
        "step": drive == "servo",
        "speed": drive == "speed",
    }
    fitted |= dict.fromkeys(("dir", "enable", "servo", "start", "jog", "rate", "faster", "slower"), drive != "none")
    return fitted.get(signal.partition("_")[0], True)


def _given(file: MachineFile) -> dict[str, int]:
    given: dict[str, int] = {}
    for name, gpio in file.machine.board.pins.items():
        spelt = name.lower().replace("-", "_")
        if spelt not in SIGNALS:
            near = get_close_matches(spelt, SIGNALS, 2)
            advice = f"did you mean {' or '.join(near)}?" if near else f"the signals are {', '.join(SIGNALS)}"
            raise file.error(f"board.pins.{name}", f"unknown signal; {advice}")
        if spelt in given:
            raise file.error(f"board.pins.{name}", "is given twice; keep one")
        given[spelt] = gpio
    return given


def signal_pins(file: MachineFile) -> dict[str, int]:
    """Every signal's GPIO by its name in the file, or −1, before the chip's rules are checked."""
    machine = file.machine
    chip = Chip[machine.board.chip.upper()]
    wired = {pin.name.lower(): gpio for pin, gpio in STANDARD_WIRING[chip].items()}
    if machine.feed.drive == "none":
        wired["interlock"] = NOT_WIRED  # an input with nothing on it reads as open, and this fit needs only the encoder
    wired |= {signal: gpios[chip] for signal, gpios in _FOR_A_FIT.items()} | _given(file)
    return {signal: wired.get(signal, NOT_WIRED) if _is_fitted(signal, machine) else NOT_WIRED for signal in SIGNALS}


def _as_words(chip: Chip, machine: Machine, pins: dict[Pin, int]) -> list[int]:
    """As much of the controller's memory as the wiring rules read."""
    words = [0] * mem.MEMORY_WORDS
    words[mem.PARAMS + Param.CHIP] = chip
    words[mem.PARAMS + Param.DRIVE_SIGN] = _is_fitted("drive_a", machine)
    words[mem.PARAMS + Param.LOG_SIGN] = _is_fitted("log_a", machine)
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
        wiring.NOT_ANALOGUE: f"{gpio}, which is no analogue input of the {name}",
        wiring.TAKEN: f"{gpio}, and so is {partner}",
    }[rule]
    free = [n for n in range(49) if n not in pins.values() and not wiring.pin_problem(chip, mem.PINS + pin, n)]
    if free:
        return f"{cause}; free for it: {', '.join(map(str, free))}"
    return f"{cause}; no GPIO is free for it, so give up another signal by setting it to -1"


def assign_pins(file: MachineFile) -> dict[Pin, int]:
    """Every signal's GPIO, or −1 if it is not wired or its sensor is not fitted."""
    machine = file.machine
    chip, given, wired = Chip[machine.board.chip.upper()], _given(file), signal_pins(file)
    pins = {pin: wired[pin.name.lower()] for pin in Pin}
    lines, feed_signal = [], {"servo": Pin.STEP, "speed": Pin.SPEED}.get(machine.feed.drive, -1)
    for word, rule, other_word in wiring.problems(_as_words(chip, machine, pins), feed_signal):
        pin, other = Pin(word - mem.PINS), Pin((other_word or word) - mem.PINS)
        if pin.name.lower() not in given and other.name.lower() in given:
            pin, other = other, pin  # point at the line that the user wrote
        lines.append(str(file.error(f"board.pins.{pin.name.lower()}", _explain(chip, pins, pin, rule, other))))
    if lines:
        raise UserError("\n".join(dict.fromkeys(lines)))
    return pins
