import re
from pathlib import Path

import pytest

from framesaw.firmware.boards import chips, wiring
from framesaw.host.errors import UserError
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine, parse_machine
from framesaw.host.machine.pins import STANDARD_WIRING, assign_pins
from framesaw.shared.layout.codes import Chip
from framesaw.shared.layout.memory import PINS, Pin

HX711 = "loads.tension.source=hx711"


def pins(*settings):
    return assign_pins(load_machine(settings=settings))


@pytest.mark.parametrize("chip", Chip)
def test_the_standard_wiring_carries_every_sensor_and_the_board_agrees(chip):
    settings = [f"board.chip={chip.name.lower()}"] + [HX711] * (chip != Chip.ESP32)
    assert pins(*settings) == STANDARD_WIRING[chip]
    assert wiring.problems(compile_machine(load_machine(settings=settings)).memory()) == []


def test_the_pins_of_sensors_that_are_not_fitted_are_free_for_others():
    assigned = pins("encoders.drive=none", "board.pins.reset=3", "board.pins.lamp=27")
    assert (assigned[Pin.RESET], assigned[Pin.LAMP]) == (3, 27)
    assert {assigned[pin] for pin in (Pin.DRIVE_A, Pin.DRIVE_B, Pin.HX711_CLOCK, Pin.HX711_DATA)} == {-1}


def test_a_bench_with_only_an_hx711_claims_no_spi():
    file = parse_machine('[loads.torque]\nsource = "hx711"')
    assert {gpio for pin, gpio in assign_pins(file).items() if pin.name.startswith("ADC")} == {-1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("stpe=3", "stpe: unknown signal; did you mean stop or step?"),
        ("xyz=3", "the signals are crank_a, crank_b"),
        ("step=9", "step: is GPIO 9, and so is enable; free for it: 7, 27, 28"),
        ("lamp=0", "lamp: is GPIO 0, and so is crank_a"),
        ("step=30", "step: is GPIO 30, which the RP2040 does not have"),
        ("step=25", "which RP2040 boards keep"),
        ("permit=-1", "permit: is not wired, but this machine needs it"),
        ("crank_index=-1", "crank_index: is not wired"),
        ("log_a=-1", "log_a: is not wired"),
        ("adc_drdy=-1", "adc_drdy: is not wired"),
        ("crank_a=27", "crank_a: is GPIO 27, and crank_b is GPIO 1; the RP2040 needs B on the GPIO after A"),
        ("drive_a=4 drive_b=3", "set `reverse`"),
        ("adc_mosi=27", "adc_mosi: is GPIO 27; SPI needs"),
        ("adc_sck=26 jog_back=-1", "adc_sck: is GPIO 26; SPI needs"),
        ("adc_miso=17 adc_cs=16", "adc_miso: is GPIO 17; SPI needs"),
        ("esp32 step=34 crank_a=25", "step: is GPIO 34, which the ESP32 can use only as an input"),
        ("esp32 step=6", "keep for flash"),
        ("esp32 step=1", "serial link"),
        ("esp32 step=24", "does not have"),
        ("esp32 permit=2 lamp=4", "permit: is GPIO 2, a strapping pin"),
        ("esp32 jog_back=37 jog_forward=38 reset=25", "no GPIO is free for it"),
        ("esp32s3 start=0", "start: is GPIO 0, a strapping pin"),
        ("esp32s3 step=19", "serial link"),
        ("esp32s3 step=23", "which the ESP32-S3 does not have"),
    ],
)
def test_a_bad_pin_is_refused_with_its_reason(settings, message):
    given = [f"board.pins.{word}" if "=" in word else f"board.chip={word}" for word in settings.split()]
    with pytest.raises(UserError, match=re.escape(message)):
        pins(*given)


def test_an_error_points_at_the_users_line():
    file = parse_machine("[board.pins]\nlamp = 27\nSTEP = 10\n", "saw.toml")
    with pytest.raises(UserError, match=r"saw\.toml, line 3: board\.pins\.step: is GPIO 10, and so is permit"):
        compile_machine(file)


def test_the_board_finds_a_bad_pin_that_no_host_has_checked():
    memory = compile_machine(load_machine()).memory()
    memory[PINS + Pin.PERMIT] = 24
    assert wiring.problems(memory) == [(PINS + Pin.PERMIT, wiring.RESERVED, 0)]


def test_the_wiring_page_lists_the_standard_pins():
    page = (Path(__file__).parents[2] / "docs" / "wiring.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (in|out) \| (\S+) \| (\S+) \| (\S+) \|", page, re.MULTILINE)
    listed = {Pin[name.upper()]: row for name, *row in rows}
    assert listed == {
        pin: [
            "out" if PINS + pin in wiring.OUTPUTS else "in",
            *(str(STANDARD_WIRING[chip][pin]).replace("-1", "–") for chip in Chip),
        ]
        for pin in Pin
        if pin < Pin.BRAKE  # the later ones are not in the standard wiring
    }


@pytest.mark.parametrize(
    ("platform", "machine", "known"),
    [
        ("rp2", "Raspberry Pi Pico W with RP2040", True),
        ("rp2", "Raspberry Pi Pico2 with RP2350", False),
        ("rp2", "Raspberry Pi Pico2 with RP2350-RISCV", False),
        ("esp32", "Generic ESP32 module with ESP32", True),
        ("esp32", "TinyPICO with ESP32-PICO-D4", True),
        ("esp32", "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", True),
        ("esp32", "TinyS3 with ESP32-S3-FN8", True),
        ("esp32", "Generic ESP32S2 module with ESP32S2", False),
        ("esp32", "ESP32C3 module with ESP32C3", False),
        ("pyboard", "PYBv1.1 with STM32F405RG", False),
    ],
)
def test_the_firmware_knows_its_chips(platform, machine, known):
    assert chips.is_known(platform, machine) == known


def test_a_knob_needs_an_analogue_pin():
    with pytest.raises(UserError, match=r"no analogue input of the RP2040; free for it: 27, 28"):
        assign_pins(load_machine(None, ["board.pins.jog_forward=-1", "board.pins.rate_knob=22"]))
