"""The rules that a pin assignment must keep on each chip. The host explains them; the board only refuses."""

from framesaw.firmware.compat import Buffer
from framesaw.shared.layout.codes import Chip, Source
from framesaw.shared.layout.memory import CELL_PARAM_WORDS, CELL_PARAMS, PARAMS, PINS, CellParam, Param
from framesaw.shared.layout.memory import Pin as Signal

MISSING, NO_SUCH_PIN, RESERVED, INPUT_ONLY, STRAPPING, TAKEN, NOT_NEXT, NOT_SPI = range(1, 9)

OUTPUTS = (
    PINS + Signal.STEP, PINS + Signal.DIR, PINS + Signal.ENABLE, PINS + Signal.PERMIT, PINS + Signal.LAMP,
    PINS + Signal.ADC_SCK, PINS + Signal.ADC_MOSI, PINS + Signal.ADC_CS, PINS + Signal.ADC_CLOCK,
    PINS + Signal.HX711_CLOCK,
)  # fmt: skip

# By chip. Reserved pins serve the flash, PSRAM, the serial link or the module itself.
_EXISTING = (
    tuple(range(30)),
    tuple(gpio for gpio in range(40) if gpio not in (20, 24, 28, 29, 30, 31)),
    tuple(range(22)) + tuple(range(26, 49)),
)
_RESERVED = ((23, 24, 25, 29), (1, 3, 6, 7, 8, 9, 10, 11, 16, 17), (19, 20, 43, 44) + tuple(range(26, 38)))
_INPUT_ONLY = ((), (34, 35, 36, 37, 38, 39), ())
# A strapping pin is read at reset, and may be pulled up or toggled then. It may carry only a signal that moves
# nothing and that nothing outside drives.
_STRAPPING = ((), (0, 2, 5, 12, 15), (0, 3, 45, 46))
_HARMLESS = (
    PINS + Signal.LAMP,
    PINS + Signal.ADC_SCK,
    PINS + Signal.ADC_MOSI,
    PINS + Signal.ADC_CS,
    PINS + Signal.ADC_CLOCK,
    PINS + Signal.HX711_CLOCK,
)

_ALWAYS = (
    PINS + Signal.CRANK_A,
    PINS + Signal.CRANK_B,
    PINS + Signal.CRANK_INDEX,
    PINS + Signal.STEP,
    PINS + Signal.DIR,
    PINS + Signal.ENABLE,
    PINS + Signal.PERMIT,
)
_ADC = (
    PINS + Signal.ADC_SCK,
    PINS + Signal.ADC_MOSI,
    PINS + Signal.ADC_MISO,
    PINS + Signal.ADC_CS,
    PINS + Signal.ADC_DRDY,
    PINS + Signal.ADC_CLOCK,
)
_SPI_ROLES = (
    (PINS + Signal.ADC_SCK, 2),
    (PINS + Signal.ADC_MOSI, 3),
    (PINS + Signal.ADC_MISO, 0),
)  # an RP2040's GPIO number modulo 4


def channels_on(m: Buffer, source: int) -> int:
    """A bit for each load channel that this converter reads."""
    return sum(1 << n for n in range(4) if m[CELL_PARAMS + n * CELL_PARAM_WORDS + CellParam.SOURCE] == source)


def spi_block(gpio: int) -> int:
    """Which of an RP2040's two SPI blocks can reach this pin."""
    return gpio >> 3 & 1


def _required(m: Buffer) -> "list[int]":
    words = list(_ALWAYS)
    for fitted, more in (
        (m[PARAMS + Param.DRIVE_SIGN], (PINS + Signal.DRIVE_A, PINS + Signal.DRIVE_B)),
        (m[PARAMS + Param.LOG_SIGN], (PINS + Signal.LOG_A, PINS + Signal.LOG_B)),
        (channels_on(m, Source.ADS131M04), _ADC),
        (channels_on(m, Source.HX711), (PINS + Signal.HX711_CLOCK, PINS + Signal.HX711_DATA)),
    ):
        if fitted:
            words += more
    return words


def pin_problem(chip: int, word: int, gpio: int) -> int:
    if gpio not in _EXISTING[chip]:
        return NO_SUCH_PIN
    if gpio in _RESERVED[chip]:
        return RESERVED
    if gpio in _INPUT_ONLY[chip] and word in OUTPUTS:
        return INPUT_ONLY
    if gpio in _STRAPPING[chip] and word not in _HARMLESS:
        return STRAPPING
    return 0


def problems(m: Buffer) -> "list[tuple[int, int, int]]":
    """Each broken rule as (the signal's word, the rule, the other signal's word or 0)."""
    chip, required = m[PARAMS + Param.CHIP], _required(m)
    found = []
    owners: dict[int, int] = {}
    for word in range(PINS, PINS + len(Signal)):
        gpio = m[word]
        if gpio < 0:
            rule = MISSING if word in required else 0
        else:
            rule = pin_problem(chip, word, gpio) or (TAKEN if gpio in owners else 0)
        if rule:
            found.append((word, rule, owners.get(gpio, 0)))
        elif gpio >= 0:
            owners[gpio] = word
    if found or chip != Chip.RP2040:
        return found
    for a in (PINS + Signal.CRANK_A, PINS + Signal.DRIVE_A, PINS + Signal.LOG_A):
        if a in required and m[a + 1] != m[a] + 1:
            found.append((a + 1, NOT_NEXT, a))
    if PINS + Signal.ADC_SCK in required:
        for word, role in _SPI_ROLES:
            if m[word] & 3 != role or spi_block(m[word]) != spi_block(m[PINS + Signal.ADC_SCK]):
                found.append((word, NOT_SPI, PINS + Signal.ADC_SCK))
    return found
