"""The contacts and buttons."""

from framesaw.shared.layout.fields import TIMER_US, Group, Word, first_version
from framesaw.shared.layout.memory import Param, S

BITS = 0, 127  # of Panel


class Buttons(Group):
    wired = first_version(Param.PANEL_WIRED)

    closed = Word(BITS, S.PANEL)  # debounced
    pressed = Word(BITS)  # closed in this tick
    raw = Word(BITS)
    steady_us = Word(TIMER_US)
    stuck = Word(BITS)
