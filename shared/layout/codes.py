"""States, faults, commands and bit masks. They are stored in logs and sent on the wire: never renumber one."""

from enum import IntEnum, IntFlag


class State(IntEnum):
    """What the controller is doing. The feed can be started only in READY."""

    UNCONFIGURED = 0
    BOOTING = 1  # outputs off while the inputs settle
    IDLE = 2  # the saw may run, but the crank is not yet homed and up to speed
    READY = 3
    FEEDING = 4
    STOPPING = 5
    JOGGING = 6
    FAULT = 7


class Fault(IntEnum):
    """Of two causes in one tick the lower number latches, so a broken sensor is named before what it makes up."""

    NONE = 0
    CONFIG_MISSING = 1
    CONFIG_CORRUPT = 2
    TICK_EXCEPTION = 3
    WATCHDOG = 4
    TICK_LATE = 5
    STEP_BACKLOG = 6
    FALLING_BEHIND = 7
    INTERLOCK = 10
    SERVO_ALARM = 11
    BUTTON_STUCK = 12
    ADC_RESET = 20
    ADC_CRC = 21
    CELL_STALE = 22
    CELL_SATURATED = 23
    CELL_FROZEN = 24
    CELL_FLAT = 25
    LOOP_BROKEN = 26
    CELL_NOISY = 27
    ZERO_DRIFT = 28
    ENCODER_JUMP = 30
    INDEX_COUNT = 31
    INDEX_MISSING = 32
    CRANK_REVERSE = 33
    OVERSPEED = 34
    OVERLOAD = 40
    RATCHET = 41
    TWIST_MISMATCH = 42
    FEED_FORCE = 43
    JAM = 44
    UNDERSPEED = 64
    SAW_SLACK = 65
    LOG_SLIP = 66
    DRAG = 67


FIRST_RAMPED_FAULT = 64  # from here on the feed always ramps out. shared/layout/grades.py gives every fault's response
NO_ALARM = 127


class Disturbance(IntEnum):
    """What passed by itself, and was only counted."""

    CONTACT_NOISE = 0
    SPIKE = 1
    BAD_FRAME = 2
    STRAY_INDEX = 3
    MISSED_INDEX = 4
    LOST_COUNTS = 5
    WILD_COUNT = 6
    LATE_TICK = 7


class BoxHold(IntEnum):
    """How long the black box keeps the ticks before a fault."""

    NOT_AT_ALL = 0
    UNTIL_RESET = 1
    UNTIL_FETCHED = 2


class Limit(IntEnum):
    """What holds the feed below the rate asked for. 1 to 4 are the load channels plus one."""

    NONE = 0
    TORQUE = 1
    FEED_FORCE = 2
    CLAMP = 3
    TENSION = 4
    SLIP = 5
    ADAPTIVE = 6


class Bound(IntEnum):
    """Why adaptive feed allows no more."""

    SET_POINT = 0
    GULLETS = 1
    MOTOR = 2
    COUPLING = 3
    SAWS = 4
    GRIP = 5
    ENTRY = 6  # in air, or entering a log
    RISING = 7


class FeedDrive(IntEnum):
    SERVO = 0
    SPEED = 1
    NONE = 2


class StopReason(IntEnum):
    NONE = 0
    BUTTON = 1
    COMMAND = 2
    HOST_LOST = 3
    FAULT = 4


class Channel(IntEnum):
    """The four loads that the controller can measure. The torque is in N·m, and the others are in N."""

    TORQUE = 0
    FEED_FORCE = 1
    CLAMP = 2
    TENSION = 3


class Source(IntEnum):
    NONE = 0
    ADS131M04 = 1
    HX711 = 2
    LOOP = 3  # a 4 to 20 mA transducer on the motor, through the chip's own converter
    CRANK = 4  # no signal: the torque is worked out from how far the motor has slowed


class Chip(IntEnum):
    RP2040 = 0
    ESP32 = 1
    ESP32S3 = 2


class Home(IntEnum):
    LOST = 0
    ONE_INDEX = 1
    FOUND = 2


class Job(IntEnum):
    """The slow work that shares a tick with the fast stages. 1 to 3 read that load channel."""

    GOVERNOR = 0
    STROKE = 4
    ADAPTIVE = 5


class Command(IntEnum):
    NONE = 0
    HEARTBEAT = 1
    START = 2
    STOP = 3
    RESET = 4
    RATE = 5  # argument: half per cent, 1 to 200
    JOG_FORWARD = 6
    JOG_BACK = 7
    TEST_OUTPUT = 8  # argument: Output bits; for a second, the lamp goes on, or enable or permit goes off


class Result(IntEnum):
    """The answer to a request. The guard gives those below 16."""

    OK = 0
    FAULTED = 1
    NOT_HOMED = 2
    NOT_AT_SPEED = 3
    STOP_PRESSED = 4
    MOVING = 5
    CAUSE_PRESENT = 6
    BOOTING = 7
    BAD_ARGUMENT = 8
    NO_FEED = 9
    UNCONFIGURED = 16
    BAD_VERSION = 17
    NO_SESSION = 18
    LATE = 19
    UNKNOWN_REQUEST = 20
    BAD_CONFIG = 21
    STORAGE_FAILED = 22
    EMPTY = 23
    WRONG_MODE = 24


class Panel(IntFlag):
    """Low byte of In.TORQUE. A set bit is an energised input, so a cut wire reads as stop."""

    INTERLOCK_OK = 1
    SERVO_OK = 2
    STOP_OK = 4
    START = 8
    RESET = 16
    JOG_FORWARD = 32
    JOG_BACK = 64


class Sense(IntFlag):
    """Low byte of In.FEED_FORCE. Bits 0 to 3: that load channel has a new sample."""

    FRESH_ALL = 15
    BAD_CRC = 16
    ADC_RESET = 32
    INDEX = 64  # the index rose since the last tick
    STEP_BACKLOG = 128  # the step generator could not take a batch


class Output(IntFlag):
    ENABLE = 1
    PERMIT = 2
    LAMP = 4
    BRAKE = 8  # a tick's record has no room for this one
