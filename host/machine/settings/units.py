"""Engineering units to the controller's."""

from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.shared.layout.memory import ONE


def sign_of(reverse: bool) -> int:
    return -1 if reverse else 1


def angle_of(degrees: float) -> int:
    return round(degrees / DEGREES_PER_ANGLE_UNIT)


def speed_of(rpm: float) -> int:
    return round(rpm / RPM_PER_SPEED_UNIT)


def rate_of(percent: float) -> int:
    return round(ONE * percent / 100)
