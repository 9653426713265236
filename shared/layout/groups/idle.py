"""The load of the saw in air."""

from framesaw.shared.layout.fields import ANY, FLAG, LOAD, Group, Word, added_status
from framesaw.shared.layout.memory import LOAD_MAX, ONE

DRIFT_MAX = ONE >> 3


class Idle(Group):
    drift_load = Word((-DRIFT_MAX, DRIFT_MAX), added_status(12))  # learned, above the idle load that is configured
    known = Word(FLAG)  # it has been measured with the feed at rest
    was_unsteady = Word(FLAG)  # the speed changed in the last stroke
    low_load = Word(ANY)  # a reading that shows the torque cell's zero to be too low; else 0
    last_low_load = Word(LOAD)
    samples = Word((0, 470))
    load_sum = Word((-470 * LOAD_MAX, 470 * LOAD_MAX))
