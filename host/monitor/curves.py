"""Torque and feed speed over crank angle, for the last strokes."""

from collections import deque
from typing import Any

import numpy as np

from framesaw.host.log.columns import field, join
from framesaw.host.log.entries import Ticks, Words
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel, Home
from framesaw.shared.layout.memory import TURN, TURN_MASK

BINS = 120
STROKES = 6
_STROKE_TICKS_MAX = 20_000  # a crank that creeps, or stands, ends no stroke

Curve = dict[str, list[float | None]]


class Curves:
    """A slow link sends ticks in bursts, and then a curve covers only part of the turn."""

    def __init__(self, configuration: Configuration) -> None:
        self._scales = configuration.scales
        self._strokes: deque[Curve] = deque(maxlen=STROKES)
        self._at_fault: Curve | None = None  # kept until the reset, since the saw coasts on for many strokes
        self._pieces: list[Words] = []
        self._next_tick: int | None = None
        self._angle = self._fault = -1
        self._fault_began = False
        self.changed = True

    def add(self, blocks: list[Ticks]) -> None:
        start = 0
        for end, block in enumerate(blocks):
            if block.first_tick != self._next_tick:
                self._add_run(blocks[start:end])
                self._end_stroke()
                start = end
            self._next_tick = block.next_tick
        self._add_run(blocks[start:])

    def _add_run(self, blocks: list[Ticks]) -> None:
        if not blocks:
            return
        words = join(blocks).words
        angles = field(words, "angle") & TURN_MASK
        tops = np.flatnonzero(np.diff(angles, prepend=self._angle) < -TURN // 2)
        self._angle = int(angles[-1])
        for number, piece in enumerate(np.split(words, tops)):
            if number:
                self._end_stroke()
            if len(piece):
                self._pieces.append(piece)
                self._follow_fault(int(field(piece[-1:], "fault")[0]))
        if sum(map(len, self._pieces)) > _STROKE_TICKS_MAX:
            self._end_stroke()

    def _follow_fault(self, fault: int) -> None:
        self._fault_began |= bool(fault) and self._fault == 0
        if self._fault > 0 and not fault:
            self._at_fault, self._fault_began, self.changed = None, False, True
        self._fault = fault

    def _end_stroke(self) -> None:
        pieces, self._pieces = self._pieces, []
        began, self._fault_began = self._fault_began, False
        if not pieces:
            return
        words = np.concatenate(pieces)
        words = words[field(words, "home") == Home.FOUND]
        bins = (field(words, "angle") & TURN_MASK) * BINS // TURN
        counts = np.bincount(bins, minlength=BINS)
        if np.count_nonzero(counts) < 3:
            return
        highest = np.full(BINS, np.iinfo(np.int64).min)
        np.maximum.at(highest, bins, field(words, "torque"))
        steps_a_tick = np.bincount(bins, field(words, "steps"), BINS) / np.maximum(counts, 1)
        seen, scales = counts.tolist(), self._scales
        curve: Curve = {
            name: [round(value) if count else None for value, count in zip(values.tolist(), seen, strict=True)]
            for name, values in (
                ("torque_nm", highest * scales.load_units[Channel.TORQUE]),
                ("feed_mm_s", steps_a_tick * scales.mm_per_step / scales.tick_s),
            )
        }
        self._strokes.append(curve)
        self._at_fault = curve if began else self._at_fault
        self.changed = True

    def section(self) -> dict[str, Any]:
        self.changed = False
        return {"last": list(self._strokes), "at_fault": self._at_fault}
