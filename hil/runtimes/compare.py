"""Runs a function as its source, as built source and as a chip's own code, and insists on the same bits."""

from array import array
from collections.abc import Callable
from typing import Protocol

from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import tick
from framesaw.hil.runtimes.arm import ArmStages
from framesaw.host.builder.modules import control_sources, run_built
from framesaw.shared.layout import wire
from framesaw.shared.layout.groups import word_name_at
from framesaw.shared.layout.wire import Tape

_BOX_TICKS = 8

Functions = dict[str, Callable[..., object]]


class Difference(AssertionError):
    pass


class ChipCode(Protocol):
    def call(self, name: str, *arrays: "array[int]") -> None:
        """Changes the arrays as the function does."""


def streaming_tape() -> "array[int]":
    tape = array("i", bytes(4 * (wire.TAPE_BOX + _BOX_TICKS * wire.BOX_RECORD_WORDS)))
    tape[Tape.STREAMING], tape[Tape.BOX_LEFT], tape[Tape.BOX_SIZE] = 1, -1, _BOX_TICKS * wire.BOX_RECORD_WORDS
    return tape


class Twins:
    """By default the functions are `tick` and `record`, and the chip's code is the RP2040's."""

    def __init__(self, chip: ChipCode | None = None, source: Functions | None = None, built: Functions | None = None):
        self.chip = chip or ArmStages()
        self.source = source or {"tick": tick, "record": record}
        self.built = built or source or {name: run_built(text)[name] for name, text in control_sources().items()}

    def call(self, name: str, *arrays: "array[int]") -> None:
        """Changes the arrays as the function does."""
        on_chip, built = ([words[:] for words in arrays] for _ in range(2))
        self.chip.call(name, *on_chip)
        try:
            self.source[name](*arrays)
            self.built[name](*built)
        except OverflowError as error:
            raise Difference(f"{name} stores a value of more than 32 bits") from error
        for where, results in (("once built", built), ("on the chip", on_chip)):
            for position, (ours, theirs) in enumerate(zip(arrays, results, strict=True)):
                if ours != theirs:
                    word = next(index for index, value in enumerate(ours) if value != theirs[index])
                    label = word_name_at(word) if position == 0 and name in ("tick", "record") else f"word {word}"
                    raise Difference(f"{name}: {label} is {theirs[word]} {where} and {ours[word]} in the source")
