"""Keeps the firmware off a chip that it does not know. On an RP2350, the register that clears a pin sets it."""

import sys
import time

from framesaw.firmware.compat import Buffer


def is_known(platform: str, machine: str) -> bool:
    """`machine` is such as "Raspberry Pi Pico with RP2040". Boards spell an ESP32-S3 in several ways."""
    chip = machine.rpartition(" with ")[2].upper().replace("-", "")
    if platform == "esp32" and chip.startswith("ESP32"):
        return chip[5:7] == "S3" or not chip[6:7].isdigit()
    return platform == "rp2" and chip == "RP2040"


def refuse_unknown_chip() -> None:
    """Returns only on a known one. The reason is repeated, because nobody is listening yet at power-up."""
    implementation: Buffer = sys.implementation
    while not is_known(sys.platform, implementation._machine):
        print("framesaw drives no pin on a %s: it needs an RP2040, ESP32 or ESP32-S3" % implementation._machine)
        time.sleep(1)
