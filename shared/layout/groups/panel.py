"""The contacts and buttons."""

from framesaw.shared.layout.fields import (
    FLAG,
    TIMER_US,
    Group,
    Setting,
    Word,
    added,
    added_status,
    first_version,
)
from framesaw.shared.layout.memory import Param, S

BITS = 0, 127  # of Panel


class Buttons(Group):
    wired = first_version(Param.PANEL_WIRED)

    closed = Word(BITS, S.PANEL)  # after the filters
    pressed = Word(BITS)  # closed in this tick, after a real release
    changing = Word(BITS)
    unreleased = Word(BITS)  # motion buttons whose next press would not count
    stuck = Word(BITS, added_status(10))  # held since the last stop, fault or power-up
    stuck_us = Word(TIMER_US)
    stop_came = Word(FLAG)  # or a fault, in this tick
    awaited = Word(BITS, added_status(9))  # contacts that have not closed yet since power-up, which is no fault


class Contact(Group, copies=7):
    """One for each Panel bit."""

    filter_us = Setting((500, 200_000), added(2), default=4000)  # it counts as open after this long

    changing_us = Word((-50_000, TIMER_US[1]))  # under 0 while it settles again
    released_us = Word(TIMER_US)
