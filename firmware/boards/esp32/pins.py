"""The contacts and the switched outputs. The tick reaches them through registers, which take no call."""

from machine import Pin

from framesaw.firmware.boards.esp32.state import TickState
from framesaw.firmware.compat import ptr32
from framesaw.shared.layout.codes import Chip, Output, Panel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import Pin as Signal

_FIRST_GPIO_WITHOUT_PULLS = 34  # on the original ESP32

# Registers, in words from the block's start.
_SET = 2
CLEAR_AFTER_SET = 1
_SECOND_BANK = 3  # further on, for GPIO 32 and up
_LEVELS = 15


def claim_input(m: Memory, gpio: int) -> Pin:
    """A broken wire reads low, where the chip can see to that."""
    if m.hardware.chip == Chip.ESP32 and gpio >= _FIRST_GPIO_WITHOUT_PULLS:
        return Pin(gpio, Pin.IN)
    return Pin(gpio, Pin.IN, Pin.PULL_DOWN)


def gpios_of(m: Memory, signals: "tuple[int, ...]") -> "list[int]":
    """Of those that are wired."""
    return [m.hardware.gpio[signal] for signal in signals if m.hardware.gpio[signal] >= 0]


def is_high(registers: ptr32, gpio: int) -> int:
    return (registers[_LEVELS + (gpio >> 5)] >> (gpio & 31)) & 1


def set_word(gpio: int) -> int:
    return _SET + _SECOND_BANK * (gpio >> 5)


def set_pin(registers: ptr32, gpio: int, on: int) -> None:
    if gpio >= 0:
        registers[set_word(gpio) + (0 if on else CLEAR_AFTER_SET)] = 1 << (gpio & 31)


def pause(registers: ptr32) -> None:
    """For 0.2 µs or more, since no read of a register takes under 25 ns."""
    _ = registers[_LEVELS] | registers[_LEVELS] | registers[_LEVELS] | registers[_LEVELS]
    _ = registers[_LEVELS] | registers[_LEVELS] | registers[_LEVELS] | registers[_LEVELS]


def read_contacts(m: Memory, registers: ptr32) -> int:
    """Panel bits."""
    low, high, panel = registers[_LEVELS], registers[_LEVELS + 1], 0
    for bit in range(len(Panel)):
        gpio = m.hardware.gpio[Signal.INTERLOCK + bit]
        if gpio >= 0:
            panel |= (((high >> (gpio - 32)) if gpio >= 32 else (low >> gpio)) & 1) << bit
    return panel


def drive_outputs(m: Memory, state: TickState, registers: ptr32) -> None:
    outputs = m.guard.outputs
    permit: int = outputs & Output.PERMIT
    if m.hardware.permit_toggled and state.permit_level:
        permit = 0
    state.permit_level = permit
    if not outputs & Output.BRAKE:  # the brake is never on together with the permit
        set_pin(registers, m.hardware.gpio[Signal.BRAKE], 0)
    set_pin(registers, m.hardware.gpio[Signal.PERMIT], permit)
    set_pin(registers, m.hardware.gpio[Signal.ENABLE], outputs & Output.ENABLE)
    if outputs & Output.BRAKE:
        set_pin(registers, m.hardware.gpio[Signal.BRAKE], 1)
    set_pin(registers, m.hardware.gpio[Signal.LAMP], outputs & Output.LAMP)
