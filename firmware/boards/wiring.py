"""The rules that a pin assignment must keep on each chip. The host explains them; the board only refuses."""

from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.codes import Channel, Chip, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import PINS
from framesaw.shared.layout.memory import Pin as Signal

MISSING = 1
NO_SUCH_PIN = 2
RESERVED = 3
INPUT_ONLY = 4
STRAPPING = 5
TAKEN = 6
NOT_NEXT = 7
NOT_SPI = 8
NOT_ANALOGUE = 9

# Sets of signals.
_HARMLESS = (
    Signal.LAMP, Signal.ADC_SCK, Signal.ADC_MOSI, Signal.ADC_CS, Signal.ADC_CLOCK, Signal.ADC_RESET, Signal.HX711_CLOCK
)  # fmt: skip
_MOVING = (Signal.STEP, Signal.DIR, Signal.ENABLE, Signal.PERMIT, Signal.BRAKE, Signal.SPEED)
OUTPUTS = tuple(PINS + signal for signal in _MOVING + _HARMLESS)  # as words
_ANALOGUE = (Signal.RATE_KNOB, Signal.LOAD_LOOP)
_ADC = (Signal.ADC_SCK, Signal.ADC_MOSI, Signal.ADC_MISO, Signal.ADC_CS, Signal.ADC_CLOCK)
_SPI_ROLES = ((Signal.ADC_SCK, 2), (Signal.ADC_MOSI, 3), (Signal.ADC_MISO, 0))  # an RP2040's GPIO number modulo 4

# Sets of GPIOs, by chip. Reserved pins serve the flash, PSRAM, the serial link or the module itself.
_GPIO_COUNTS = (30, 40, 49)
_ABSENT = ((), (20, 24, 28, 29, 30, 31), (22, 23, 24, 25))
_RESERVED = ((23, 24, 25, 29), (1, 3, 6, 7, 8, 9, 10, 11, 16, 17), (19, 20, 43, 44) + tuple(range(26, 38)))
_INPUT_ONLY = ((), (34, 35, 36, 37, 38, 39), ())
_ANALOGUE_FIRST_AND_LAST = ((26, 28), (32, 39), (1, 10))
# A strapping pin is read at reset, and may be pulled up or toggled then. It may carry only a harmless signal: one
# that moves nothing and that nothing outside drives.
_STRAPPING = ((), (0, 2, 5, 12, 15), (0, 3, 45, 46))


def channels_on(words: Buffer, source: int) -> int:
    """A bit for each load channel that this converter reads."""
    return sum(1 << n for n in range(len(Channel)) if Memory(words).cells[n].source == source)


def spi_block(gpio: int) -> int:
    """Which of an RP2040's two SPI blocks can reach this pin."""
    return gpio >> 3 & 1


def _required(m: Memory, feed_signal: int) -> "list[int]":
    signals: list[int] = [Signal.CRANK_A, Signal.CRANK_B, Signal.CRANK_INDEX]
    feeds = max(feed_signal, m.hardware.gpio[Signal.STEP], m.hardware.gpio[Signal.SPEED]) >= 0
    for fitted, more in (
        (feed_signal == Signal.STEP or m.hardware.gpio[Signal.STEP] >= 0, (Signal.STEP, Signal.DIR)),
        (feed_signal == Signal.SPEED, (Signal.SPEED,)),
        (feeds, (Signal.ENABLE, Signal.PERMIT)),
        (m.twist.drive_sign, (Signal.DRIVE_A, Signal.DRIVE_B)),
        (m.wheel.sign, (Signal.LOG_A, Signal.LOG_B)),
        (channels_on(m.words, Source.ADS131M04), _ADC),
        (channels_on(m.words, Source.ADS131M04) and m.hardware.chip == Chip.RP2040, (Signal.ADC_DRDY,)),
        (channels_on(m.words, Source.HX711), (Signal.HX711_CLOCK, Signal.HX711_DATA)),
        (channels_on(m.words, Source.LOOP), (Signal.LOAD_LOOP,)),
    ):
        if fitted:
            signals += more
    return signals


def pin_problem(chip: int, word: int, gpio: int) -> int:
    signal = word - PINS
    if not 0 <= gpio < _GPIO_COUNTS[chip] or gpio in _ABSENT[chip]:
        return NO_SUCH_PIN
    if gpio in _RESERVED[chip]:
        return RESERVED
    if gpio in _INPUT_ONLY[chip] and word in OUTPUTS:
        return INPUT_ONLY
    if gpio in _STRAPPING[chip] and signal not in _HARMLESS:
        return STRAPPING
    first, last = _ANALOGUE_FIRST_AND_LAST[chip]
    return NOT_ANALOGUE if signal in _ANALOGUE and not first <= gpio <= last else 0


def problems(words: Buffer, feed_signal: int = -1) -> "list[tuple[int, int, int]]":
    """Each broken rule as (the signal's word, the rule, the other signal's word or 0).

    `feed_signal` is STEP or SPEED, if the feed drive is known to need that one.
    """
    m = Memory(words)
    required, gpios = _required(m, feed_signal), m.hardware.gpio
    found = []
    owners: dict[int, int] = {}
    for signal in range(len(Signal)):
        gpio = gpios[signal]
        if gpio < 0:
            rule = MISSING if signal in required else 0
        else:
            rule = pin_problem(m.hardware.chip, PINS + signal, gpio) or (TAKEN if gpio in owners else 0)
        if rule:
            found.append((PINS + signal, rule, owners.get(gpio, 0)))
        elif gpio >= 0:
            owners[gpio] = PINS + signal
    if found or m.hardware.chip != Chip.RP2040:
        return found
    for a in (Signal.CRANK_A, Signal.DRIVE_A, Signal.LOG_A):
        if a in required and gpios[a + 1] != gpios[a] + 1:
            found.append((PINS + a + 1, NOT_NEXT, PINS + a))
    if Signal.ADC_SCK in required:
        for signal, role in _SPI_ROLES:
            if gpios[signal] & 3 != role or spi_block(gpios[signal]) != spi_block(gpios[Signal.ADC_SCK]):
                found.append((PINS + signal, NOT_SPI, PINS + Signal.ADC_SCK))
    return found
