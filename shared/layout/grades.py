"""What each fault does, by the harm that it could do. The firmware and the manual's table are both made from this."""

from enum import Enum, auto

from framesaw.shared.layout.codes import NO_ALARM, Fault


class Grade(Enum):
    """The third grade is to count a disturbance and carry on, which is no fault."""

    STOP_FEED = auto()  # the saws cut free, and the motor runs on
    TRIP = auto()  # the permit opens too, and the brake acts


RAMP, AT_ONCE = True, False  # how the feed ends

GRADES = {
    Fault.CONFIG_MISSING: (Grade.TRIP, AT_ONCE),
    Fault.CONFIG_CORRUPT: (Grade.TRIP, AT_ONCE),
    Fault.TICK_EXCEPTION: (Grade.TRIP, AT_ONCE),
    Fault.WATCHDOG: (Grade.TRIP, AT_ONCE),
    Fault.TICK_LATE: (Grade.TRIP, AT_ONCE),
    Fault.STEP_BACKLOG: (Grade.TRIP, AT_ONCE),
    Fault.FALLING_BEHIND: (Grade.STOP_FEED, RAMP),
    Fault.INTERLOCK: (Grade.TRIP, AT_ONCE),
    Fault.SERVO_ALARM: (Grade.STOP_FEED, AT_ONCE),
    Fault.BUTTON_STUCK: (Grade.STOP_FEED, RAMP),
    Fault.ADC_RESET: (Grade.STOP_FEED, RAMP),
    Fault.ADC_CRC: (Grade.STOP_FEED, RAMP),
    Fault.CELL_STALE: (Grade.STOP_FEED, RAMP),
    Fault.CELL_SATURATED: (Grade.STOP_FEED, RAMP),
    Fault.CELL_FROZEN: (Grade.STOP_FEED, RAMP),
    Fault.CELL_FLAT: (Grade.STOP_FEED, RAMP),
    Fault.LOOP_BROKEN: (Grade.STOP_FEED, RAMP),
    Fault.CELL_NOISY: (Grade.STOP_FEED, RAMP),
    Fault.ZERO_DRIFT: (Grade.STOP_FEED, RAMP),
    Fault.ENCODER_JUMP: (Grade.STOP_FEED, AT_ONCE),  # a ramp needs the crank's angle
    Fault.INDEX_COUNT: (Grade.STOP_FEED, RAMP),
    Fault.INDEX_MISSING: (Grade.STOP_FEED, RAMP),
    Fault.CRANK_REVERSE: (Grade.TRIP, AT_ONCE),
    Fault.OVERSPEED: (Grade.TRIP, AT_ONCE),
    Fault.OVERLOAD: (Grade.TRIP, AT_ONCE),
    Fault.RATCHET: (Grade.TRIP, AT_ONCE),
    Fault.TWIST_MISMATCH: (Grade.STOP_FEED, RAMP),
    Fault.FEED_FORCE: (Grade.STOP_FEED, AT_ONCE),
    Fault.JAM: (Grade.TRIP, AT_ONCE),
    Fault.UNDERSPEED: (Grade.STOP_FEED, RAMP),
    Fault.SAW_SLACK: (Grade.TRIP, RAMP),  # a loose saw can break in the frame
    Fault.LOG_SLIP: (Grade.STOP_FEED, RAMP),
    Fault.DRAG: (Grade.STOP_FEED, RAMP),
}

# For a host of protocol 1 that does not say that it knows the later faults: the nearest one that it does know.
NEAREST_FIRST_FAULT = {
    Fault.FALLING_BEHIND: Fault.TICK_LATE,
    Fault.LOOP_BROKEN: Fault.CELL_SATURATED,
    Fault.CELL_NOISY: Fault.ADC_CRC,
    Fault.ZERO_DRIFT: Fault.CELL_FLAT,
    Fault.JAM: Fault.OVERLOAD,
    Fault.DRAG: Fault.OVERLOAD,
}

# The same by fault number, for the firmware.
_NUMBERS: list[int] = list(range(NO_ALARM + 1))
TRIPS = bytes(number in GRADES and GRADES[Fault(number)][0] is Grade.TRIP for number in _NUMBERS)
RAMPS_OUT = bytes(number in GRADES and GRADES[Fault(number)][1] for number in _NUMBERS)
FIRST_FAULT_NUMBERS = bytes(
    NEAREST_FIRST_FAULT[Fault(number)] if number in NEAREST_FIRST_FAULT else number for number in _NUMBERS
)
