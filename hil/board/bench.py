"""One board in HIL mode: the plant's sensor values go down the serial link, and the outputs come back.

The plant waits for the board, so the line's speed changes how long a scenario takes and not its result.
"""

import contextlib
from array import array
from collections import deque
from typing import Any

from framesaw.hil.board.port import HilModePort, SharedLine
from framesaw.hil.chip.flashed import flashed_contents
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.plant.sampler import Sampler
from framesaw.hil.sim.bench import Bench
from framesaw.host.errors import UserError
from framesaw.host.link import connect, open_port
from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.shared.layout.memory import COUNTER_MASK, Param

EMULATOR = "emulator"  # as a port: an emulated Pico in place of a real one
_BATCH_US = 4000  # the plant runs this far ahead of the board, and so feels its outputs this much later
_BOOT_S = 10.0


class BoardBench(Bench):
    """`port` is a device, a pyserial URL, an open port or "emulator". The board's flash is left as it was."""

    name = "board"

    def __init__(self, *args: Any, port: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        if not self.configured:
            self._cannot("forget its stored configuration")
        self._tick_us = self.configuration.param(Param.TICK_US)
        self._direction = -1 if self.configuration.param(Param.DIRECTION_INVERTED) else 1
        self._sampler = Sampler(self.configuration, self.seed)
        self._batch_ticks = max(1, _BATCH_US // self._tick_us)
        self._unfelt = deque([(0, 0)] * self._batch_ticks)  # steps and outputs that the plant has yet to feel
        self._elapsed_us = self._stalled_until_us = self._steps_in_hand = 0
        with contextlib.ExitStack() as undo:
            self._line = SharedLine(self._open(port, undo))
            host = connect(self._line.port, _BOOT_S)
            host.set_hil_mode(True)
            undo.callback(self._leave_hil_mode)
            host.push_blob(self.configuration.blob)
            self._undo = undo.pop_all()

    @staticmethod
    def _open(port: Any, undo: contextlib.ExitStack) -> Any:
        if port == EMULATOR:
            return ChipPort(undo.enter_context(Pico(flashed_contents({}))))
        return undo.enter_context(open_port(port)) if isinstance(port, str) else port

    def _leave_hil_mode(self) -> None:
        with contextlib.suppress(UserError):  # a board that is gone leaves the mode at its next reset
            connect(self._line.port).set_hil_mode(False)

    def close(self) -> None:
        super().close()
        self._undo.close()

    def run(self, seconds: float) -> None:
        ticks = -(-round(seconds * 1e6) // self._tick_us)
        for done in range(0, ticks, self._batch_ticks):
            self.run_batch(min(self._batch_ticks, ticks - done))

    def run_batch(self, ticks: int = 0) -> None:
        tick_s, words, periods = self._tick_us / 1e6, array("i"), []
        for _ in range(ticks or self._batch_ticks):
            signals = self.world.step(tick_s, *self._unfelt.popleft())
            self._sampler.hear(tick_s, signals)
            self._elapsed_us += self._tick_us
            ticked = self._elapsed_us >= self._stalled_until_us
            periods.append((self._elapsed_us / 1e6, ticked))
            if ticked:
                words.extend(self._sampler.words(self._elapsed_us, signals))
        outcomes = iter(self._line.run_ticks(words) if words else ())
        for self.time_s, ticked in periods:
            self._end_period(next(outcomes) if ticked else None)

    def _end_period(self, outcome: int | None) -> None:
        """The steps of one tick go out during the next. Their times are what a Pico's would be, not measured."""
        steps, self._steps_in_hand = self._steps_in_hand, 0
        if steps:
            self.position_steps += steps
            self.last_step_s = self.time_s + STEP_DELAY_S
        self._unfelt.append((steps, self.outputs))
        for watcher in self.watchers:
            watcher(self.time_s, steps, self.outputs)
        if outcome is not None:
            self._steps_in_hand = (outcome >> 16) * self._direction
            self.note_outputs(self.time_s + STEP_DELAY_S, outcome & 7)

    def run_in_board_time(self, seconds: float) -> None:
        self.run_batch()
        since_ms = self._line.board_ms
        while (self._line.board_ms - since_ms) & COUNTER_MASK < 1000 * seconds:
            self.run_batch()

    def open_port(self) -> HilModePort:
        return HilModePort(self, self._line)

    def stall(self, seconds: float) -> None:
        """The ticks are left out; the processor itself goes on."""
        self._stalled_until_us = self._elapsed_us + round(seconds * 1e6)

    def set_host_reading(self, reading: bool) -> None:
        self._cannot("go unread: its ticks come down the same line")

    def set_cable(self, plugged: bool) -> None:
        self._cannot("have its cable pulled: its ticks come down that cable")

    def misread_crank(self, counts: int) -> None:
        self._sampler.wild_counts = counts

    def spoil_adc_frame(self) -> None:
        self._sampler.bad_frame = True

    def spike_torque(self, counts: int) -> None:
        self._sampler.spike_counts = counts
