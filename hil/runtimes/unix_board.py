"""The board under MicroPython for Unix, where this file is the program.

Its link is the real one, on stdin and stdout. Its clock and pins come in lock-step through two more pipes.
"""

import sys
from array import array

from framesaw.firmware.app import App
from framesaw.firmware.boards.micro import MicroPythonBoard
from framesaw.firmware.compat import Buffer
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import tick

micropython: Buffer = __import__("micropython")

_INPUT_WORDS = 7
_POLLS_MAX = 8


class UnixBoard(MicroPythonBoard):
    name = "MicroPython for Unix"

    def __init__(self) -> None:
        super().__init__()
        self.clock_us = 0
        self._m: Buffer = None
        self._tape: Buffer = None

    def start(self, m: Buffer, tape: Buffer) -> None:
        self._m, self._tape = m, tape

    def stop(self) -> None:
        self._m = None

    def feed_watchdog(self) -> None:
        """There is none."""

    def now_ms(self) -> int:
        return self.clock_us // 1000

    def now_us(self) -> int:
        return self.clock_us

    def step(self, inputs: Buffer, pins: Buffer, steps_word: int, outputs_word: int) -> None:
        """A hard interrupt's work, under its rule: any allocation raises MemoryError."""
        m = self._m
        self.clock_us = inputs[0]
        if m is None:
            pins[0] = pins[1] = 0
            return
        micropython.heap_lock()
        try:
            for word in range(_INPUT_WORDS):
                m[word] = inputs[word]
            tick(m)
            pins[0], pins[1] = m[steps_word], m[outputs_word]
            record(m, self._tape)
        finally:
            micropython.heap_unlock()


def main(inputs_path: str, pins_path: str, steps_word: str, outputs_word: str) -> None:
    board = UnixBoard()
    app = App(board)
    inputs, pins = array("i", [0] * _INPUT_WORDS), array("i", (0, 0))
    with open(inputs_path, "rb") as source, open(pins_path, "wb") as sink:
        while source.readinto(inputs):
            board.step(inputs, pins, int(steps_word), int(outputs_word))
            for _ in range(_POLLS_MAX):
                if not app.poll():
                    break
            sink.write(pins)


if __name__ == "__main__":
    main(*sys.argv[1:])
