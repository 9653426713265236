"""How a stage reports the cause of a fault. Only the guard acts on it."""

from framesaw.shared.layout.groups.guard import Alarm


def raise_alarm(alarm: Alarm, cause: int, value: int, limit: int) -> None:
    """Of two causes in one tick the lower number stays, so a broken sensor is named before what it makes up."""
    if cause < alarm.cause:
        alarm.cause = cause
        alarm.value = value
        alarm.limit = limit


def raise_cell_alarm(alarm: Alarm, cause: int, value: int, limit: int, channel: int) -> None:
    if cause < alarm.cause:
        alarm.cause = cause
        alarm.value = value
        alarm.limit = limit
        alarm.channel = channel
