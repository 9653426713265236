"""Logs for the simulated saw."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Knot:
    at_mm: float  # its middle, from the log's nose
    length_mm: float
    hardness: float  # cutting work at its middle, against clear wood


@dataclass(frozen=True)
class Timber:
    """Depths are shares of the machine file's depth of cut."""

    length_mm: float = 1e12
    nose_depth: float = 1.0
    tail_depth: float = 1.0
    knots: tuple[Knot, ...] = ()
    gap_mm: float = 0.0  # of air before it
    jam_at_mm: float | None = None  # the saws wedge here

    def effort(self, at_mm: float) -> float:
        """Work for each millimetre fed, against the nominal cut; 0 outside the log."""
        if not 0 <= at_mm <= self.length_mm:
            return 0.0
        effort = self.nose_depth + (self.tail_depth - self.nose_depth) * at_mm / self.length_mm
        for knot in self.knots:
            if abs(at_mm - knot.at_mm) < knot.length_mm / 2:
                effort *= 1 + (knot.hardness - 1) * math.cos(math.pi * (at_mm - knot.at_mm) / knot.length_mm) ** 2
        return effort


def random_logs(seed: int, length_mm: float = 4000.0, gap_mm: float = 300.0) -> Iterator[Timber]:
    """Tapered logs without end, each with a few knots."""
    dice = random.Random(seed)
    while True:
        nose = dice.uniform(0.8, 1.0)
        knots = tuple(
            Knot(dice.uniform(0.15, 0.9) * length_mm, dice.uniform(80, 160), dice.uniform(1.2, 1.5))
            for _ in range(dice.randint(1, 3))
        )
        yield Timber(length_mm, nose, nose + dice.uniform(0.2, 0.45), knots, gap_mm)
