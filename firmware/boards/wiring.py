"""The rules that a pin assignment must keep on each chip. The host explains them; the board only refuses."""

from framesaw.firmware.compat import Buffer, const

# From shared/layout, by `make layout`.
_CELL_PARAMS = const(272)
_CELL_PARAM_WORDS = const(16)
_CHIP_RP2040 = const(0)
_K_SOURCE = const(0)
_PINS = const(336)
_PIN_ADC_CLOCK = const(360)
_PIN_ADC_CS = const(358)
_PIN_ADC_DRDY = const(359)
_PIN_ADC_MISO = const(357)
_PIN_ADC_MOSI = const(356)
_PIN_ADC_SCK = const(355)
_PIN_COUNT = const(27)
_PIN_CRANK_A = const(336)
_PIN_CRANK_B = const(337)
_PIN_CRANK_INDEX = const(338)
_PIN_DIR = const(344)
_PIN_DRIVE_A = const(339)
_PIN_DRIVE_B = const(340)
_PIN_ENABLE = const(345)
_PIN_HX711_CLOCK = const(361)
_PIN_HX711_DATA = const(362)
_PIN_LAMP = const(347)
_PIN_LOG_A = const(341)
_PIN_LOG_B = const(342)
_PIN_PERMIT = const(346)
_PIN_STEP = const(343)
_P_CHIP = const(192)
_P_DRIVE_SIGN = const(216)
_P_LOG_SIGN = const(220)
_SOURCE_ADS131M04 = const(1)
_SOURCE_HX711 = const(2)
# End of the layout.

MISSING, NO_SUCH_PIN, RESERVED, INPUT_ONLY, STRAPPING, TAKEN, NOT_NEXT, NOT_SPI = range(1, 9)

OUTPUTS = (
    _PIN_STEP, _PIN_DIR, _PIN_ENABLE, _PIN_PERMIT, _PIN_LAMP,
    _PIN_ADC_SCK, _PIN_ADC_MOSI, _PIN_ADC_CS, _PIN_ADC_CLOCK, _PIN_HX711_CLOCK,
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
_HARMLESS = (_PIN_LAMP, _PIN_ADC_SCK, _PIN_ADC_MOSI, _PIN_ADC_CS, _PIN_ADC_CLOCK, _PIN_HX711_CLOCK)

_ALWAYS = (_PIN_CRANK_A, _PIN_CRANK_B, _PIN_CRANK_INDEX, _PIN_STEP, _PIN_DIR, _PIN_ENABLE, _PIN_PERMIT)
_ADC = (_PIN_ADC_SCK, _PIN_ADC_MOSI, _PIN_ADC_MISO, _PIN_ADC_CS, _PIN_ADC_DRDY, _PIN_ADC_CLOCK)
_SPI_ROLES = ((_PIN_ADC_SCK, 2), (_PIN_ADC_MOSI, 3), (_PIN_ADC_MISO, 0))  # an RP2040's GPIO number modulo 4


def channels_on(m: Buffer, source: int) -> int:
    """A bit for each load channel that this converter reads."""
    return sum(1 << n for n in range(4) if m[_CELL_PARAMS + n * _CELL_PARAM_WORDS + _K_SOURCE] == source)


def spi_block(gpio: int) -> int:
    """Which of an RP2040's two SPI blocks can reach this pin."""
    return gpio >> 3 & 1


def _required(m: Buffer) -> "list[int]":
    words = list(_ALWAYS)
    for fitted, more in (
        (m[_P_DRIVE_SIGN], (_PIN_DRIVE_A, _PIN_DRIVE_B)),
        (m[_P_LOG_SIGN], (_PIN_LOG_A, _PIN_LOG_B)),
        (channels_on(m, _SOURCE_ADS131M04), _ADC),
        (channels_on(m, _SOURCE_HX711), (_PIN_HX711_CLOCK, _PIN_HX711_DATA)),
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
    chip, required = m[_P_CHIP], _required(m)
    found = []
    owners: dict[int, int] = {}
    for word in range(_PINS, _PINS + _PIN_COUNT):
        gpio = m[word]
        if gpio < 0:
            rule = MISSING if word in required else 0
        else:
            rule = pin_problem(chip, word, gpio) or (TAKEN if gpio in owners else 0)
        if rule:
            found.append((word, rule, owners.get(gpio, 0)))
        elif gpio >= 0:
            owners[gpio] = word
    if found or chip != _CHIP_RP2040:
        return found
    for a in (_PIN_CRANK_A, _PIN_DRIVE_A, _PIN_LOG_A):
        if a in required and m[a + 1] != m[a] + 1:
            found.append((a + 1, NOT_NEXT, a))
    if _PIN_ADC_SCK in required:
        for word, role in _SPI_ROLES:
            if m[word] & 3 != role or spi_block(m[word]) != spi_block(m[_PIN_ADC_SCK]):
                found.append((word, NOT_SPI, _PIN_ADC_SCK))
    return found
