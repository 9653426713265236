"""What a log keeps, and what a table's rows are. It imports no NumPy, since `--help` lists these."""

from enum import StrEnum


class Level(StrEnum):
    STROKES = "strokes"
    EVENTS = "events"  # and every tick from a second before an event to a second after it
    ALL = "all"


class Rows(StrEnum):
    TICKS = "ticks"
    STROKES = "strokes"
    EVENTS = "events"
