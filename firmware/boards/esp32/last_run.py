"""What the last run left behind. A watchdog or a panic resets the processor, but the pins keep their levels.

The note is in the RTC's memory, which lasts exactly as long as those levels do. So it needs no file.
"""

import machine

from framesaw.firmware.compat import Buffer

_RUNNING, _ENDED = b"saw+", b"saw-"  # the GPIOs of the outputs follow, a byte each
_MARK_BYTES = 4


def _note() -> bytes:
    clock: Buffer = machine.RTC()
    note: bytes = clock.memory()
    return note if note[:_MARK_BYTES] in (_RUNNING, _ENDED) else _ENDED


def release_outputs() -> None:
    for gpio in _note()[_MARK_BYTES:]:
        machine.Pin(gpio, machine.Pin.OUT, value=0)


def note_outputs(gpios: "list[int]") -> None:
    """Before any of them is switched on."""
    machine.RTC().memory(_RUNNING + bytes(gpios))


def note_running(running: bool) -> None:
    machine.RTC().memory((_RUNNING if running else _ENDED) + _note()[_MARK_BYTES:])


def died() -> bool:
    """By a watchdog or a panic. A panic reads like `machine.reset`, which comes only after the firmware has ended."""
    cause = machine.reset_cause()
    unasked = cause not in (machine.PWRON_RESET, machine.SOFT_RESET) and _note()[:_MARK_BYTES] == _RUNNING
    return unasked or cause == machine.WDT_RESET
