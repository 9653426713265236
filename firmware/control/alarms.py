"""How a stage reports the cause of a fault, on which only the guard acts, and a disturbance that it rode through."""

from framesaw.shared.layout.grades import RAMPS_OUT, TRIPS
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.guard import Alarm
from framesaw.shared.layout.memory import COUNTER_MASK


def raise_alarm(alarm: Alarm, cause: int, value: int, limit: int) -> None:
    """Of two causes in one tick the lower number is named, and the graver response is made."""
    _ask_response(alarm, cause)
    if cause < alarm.cause:
        alarm.cause = cause
        alarm.value = value
        alarm.limit = limit


def raise_cell_alarm(alarm: Alarm, cause: int, value: int, limit: int, channel: int) -> None:
    if cause < alarm.cause:
        alarm.channel = channel
    raise_alarm(alarm, cause, value, limit)


def _ask_response(alarm: Alarm, cause: int) -> None:
    if TRIPS[cause]:
        alarm.trip_cause = cause
    if not RAMPS_OUT[cause]:
        alarm.at_once = 1


def count_disturbance(m: Memory, kind: int) -> None:
    m.disturbances.counts[kind] = (m.disturbances.counts[kind] + 1) & COUNTER_MASK
