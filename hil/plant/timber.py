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
    hardness: float = 1.0  # cutting work in its clear wood, against the machine file's

    def depth(self, at_mm: float) -> float:
        """0 outside the log."""
        if not 0 <= at_mm <= self.length_mm:
            return 0.0
        return self.nose_depth + (self.tail_depth - self.nose_depth) * at_mm / self.length_mm

    def hardness_at(self, at_mm: float) -> float:
        hardness = self.hardness
        for knot in self.knots:
            if abs(at_mm - knot.at_mm) < knot.length_mm / 2:
                hardness *= 1 + (knot.hardness - 1) * math.cos(math.pi * (at_mm - knot.at_mm) / knot.length_mm) ** 2
        return hardness

    def effort(self, at_mm: float) -> float:
        """Work for each millimetre fed, against the nominal cut; 0 outside the log."""
        return self.depth(at_mm) * self.hardness_at(at_mm)


def _knots(dice: random.Random, length_mm: float, count: int) -> tuple[Knot, ...]:
    return tuple(
        Knot(dice.uniform(0.15, 0.9) * length_mm, dice.uniform(80, 160), dice.uniform(1.2, 1.5)) for _ in range(count)
    )


def random_logs(seed: int, length_mm: float = 4000.0, gap_mm: float = 300.0) -> Iterator[Timber]:
    """Tapered logs without end, much alike, each with a few knots."""
    dice = random.Random(seed)
    while True:
        nose = dice.uniform(0.8, 1.0)
        knots = _knots(dice, length_mm, dice.randint(1, 3))
        yield Timber(length_mm, nose, nose + dice.uniform(0.2, 0.45), knots, gap_mm)


def mixed_logs(seed: int, least: float = 0.6, most: float = 1.5, length_mm: float = 4000.0) -> Iterator[Timber]:
    """Unsorted logs without end, whose depth of cut stays between `least` and `most`.

    They differ in length, taper, hardness, knots and the gap before them, and one in four comes butt first.
    """
    dice = random.Random(seed)
    while True:
        length = length_mm * dice.uniform(0.75, 1.25)
        taper = min(dice.uniform(0.1, 0.25), most - least)  # on a 200 mm cut, 20 to 50 mm from end to end
        top = dice.uniform(least, most - taper)
        nose, tail = (top + taper, top) if dice.random() < 0.25 else (top, top + taper)
        knots = _knots(dice, length, dice.randint(1, 4))
        yield Timber(length, nose, tail, knots, dice.uniform(100, 500), hardness=dice.uniform(1.0, 1.1))
