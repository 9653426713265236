"""Runs a stage both as ARM code and under CPython, and insists on the same bits."""

import importlib
from array import array
from collections.abc import Callable

from framesaw.firmware import control
from framesaw.hil.runtimes.arm import ArmStages, stage_sources
from framesaw.hil.runtimes.mpy import viper_functions
from framesaw.shared.layout import wire
from framesaw.shared.layout.memory import S
from framesaw.shared.layout.wire import Tape

_BOX_TICKS = 8


class Difference(AssertionError):
    pass


def python_stages() -> dict[str, Callable[..., object]]:
    return {
        node.name: getattr(importlib.import_module(f"{control.__name__}.{source.stem}"), node.name)
        for source in stage_sources()
        for node in viper_functions(source.read_text(encoding="utf-8"))
    }


def streaming_tape() -> "array[int]":
    tape = array("i", bytes(4 * (wire.TAPE_BOX + _BOX_TICKS * wire.BOX_RECORD_WORDS)))
    tape[Tape.STREAMING], tape[Tape.BOX_LEFT], tape[Tape.BOX_SIZE] = 1, -1, _BOX_TICKS * wire.BOX_RECORD_WORDS
    return tape


class Twins:
    def __init__(self, arm: ArmStages | None = None, python: dict[str, Callable[..., object]] | None = None) -> None:
        self.arm = arm or ArmStages()
        self.python = python or python_stages()

    def call(self, name: str, *arrays: "array[int]") -> None:
        """Changes the arrays as the stage does."""
        copies = [words[:] for words in arrays]
        self.arm.call(name, *copies)
        try:
            self.python[name](*arrays)
        except OverflowError as error:
            raise Difference(f"{name} stores a value of more than 32 bits") from error
        for position, (ours, theirs) in enumerate(zip(arrays, copies, strict=True)):
            if ours != theirs:
                word = next(index for index, value in enumerate(ours) if value != theirs[index])
                label = next((f"S.{s.name}" for s in S if s == word and position == 0), f"word {word}")
                raise Difference(f"{name}: {label} is {theirs[word]} on the ARM and {ours[word]} under CPython")
