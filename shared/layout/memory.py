"""The controller's memory: its units, and the places that are fixed because they are sent or stored.

It is one int32 array of inputs, state, settings and the cam table. shared/layout/groups names every word of it.

Units used throughout:
  angle   Q24 of a turn, from top dead centre
  speed   Q24 of a turn in 1024 µs
  load    Q14 of the channel's full scale, within ±2 full scales; for torque, full scale is the release torque
  rate    Q14 of the configured feed for each revolution
Counters wrap at 2³⁰, the most that MicroPython holds without allocating. Encoder counts wrap at 2¹⁶.
"""

from enum import IntEnum, auto
from typing import Self

CONTROL_VERSION = 2  # raise it when the stages' arithmetic or private state changes: a replay needs the same one

ONE = 1 << 14
LOAD_MAX = 2 * ONE - 1
TURN = 1 << 24
TURN_MASK = TURN - 1
HALF_TURN = TURN // 2
COUNTER_MASK = (1 << 30) - 1
SPEED_MAX = 200_000  # 698 rpm
DT_MAX_US = 32_767
CAM_SEGMENTS = 512
CAM_RISE_MAX = 65_535  # Q8 steps in one segment
NEVER = 40_000  # a load level that no reading reaches


class In(IntEnum):
    """What the board measured for this tick. Words with two parts are `high << 16 | low` or `reading << 8 | byte`."""

    TIME_US = 0
    CRANK = 1  # count latched at the index, crank count
    OTHERS = 2  # log count, drive count
    TORQUE = 3  # ADC reading, Panel bits
    FEED_FORCE = 4  # ADC reading, Sense bits
    CLAMP = 5  # ADC reading, Command (the board leaves this byte 0)
    TENSION = 6  # ADC reading, the command's argument (likewise)


INPUT_WORDS = len(In)
MAILBOX = INPUT_WORDS  # argument << 8 | command, from the main loop; a tick takes it and leaves 0


class S(IntEnum):
    """The state that goes on the wire. It keeps its places for good."""

    TICK = MAILBOX + 1
    STATE = auto()
    FAULT = auto()
    FAULT_VALUE = auto()
    FAULT_LIMIT = auto()
    FAULT_CHANNEL = auto()
    FAULT_TIME_US = auto()
    ALARM = auto()  # the gravest cause present in this tick, or NO_ALARM
    LIMIT = auto()
    STOP_REASON = auto()
    RESULT = auto()  # of the last command from the host
    OUTPUTS = auto()
    STEPS = auto()  # to send during the next tick; negative is backwards
    PANEL = auto()  # debounced
    HOME = auto()
    ANGLE = auto()
    SPEED = auto()
    POSITION = auto()  # steps sent, a counter
    RATE = auto()  # asked for
    SCALE = auto()  # rate in force, after limits and the ramp
    TORQUE = auto()  # load
    PACK_FORCE = auto()  # these three in a power of two of their unit, which the host picks
    DEFLECTION = auto()
    STRESS = auto()
    MARGIN = auto()  # load left before release
    TWIST = auto()  # encoder counts
    FILTERED = auto()  # load, for each of the four channels
    REVOLUTIONS = 38
    RATCHETS = auto()
    BY_HOST = auto()  # the host started this run
    WHEEL_OFF = auto()  # rate, summed over the strokes cut with the measuring wheel still; over ONE between logs

    STROKE_NUMBER = 45  # three spare words before it
    STROKE_TIME_US = auto()  # of its end, at top dead centre
    STROKE_PERIOD_US = auto()
    STROKE_STATE = auto()
    STROKE_LIMIT = auto()
    STROKE_POSITION = auto()
    STROKE_FED = auto()  # rate: the feed that this stroke had to cut, between two bottom dead centres
    STROKE_MOVED = auto()  # rate: the same by the measuring wheel
    STROKE_SPEED = auto()  # mean over the return stroke
    STROKE_LOAD = auto()  # mean torque on the crank: the coupling's, plus what the flywheel gave up
    STROKE_ADAPTIVE = auto()  # rate that adaptive feed allows next
    STROKE_IN_WOOD = auto()
    STROKE_MEAN = auto()  # load, for each of the four channels
    STROKE_HIGHEST = 61
    STROKE_LOWEST = 65


class Motion(IntEnum):
    NONE = 0
    CAM = 1
    JOG_FORWARD = 2
    JOG_BACK = 3


STATUS_END = int(S.STROKE_NUMBER)
STROKE_END = S.STROKE_LOWEST + 4
ADDED_STROKE_WORDS = 5  # they follow STROKE_END, in the memory and in a stroke message
ADDED_STATUS = STROKE_END + ADDED_STROKE_WORDS  # these follow the Extra words in a status message
ADDED_STATUS_END = ADDED_STATUS + 24


class _Bounded(IntEnum):
    """Members are numbered in order, and carry the bounds inside which no stage overflows."""

    low: int
    high: int

    def __new__(cls, low: int, high: int) -> Self:
        index = len(cls.__members__)
        member = int.__new__(cls, index)
        member._value_, member.low, member.high = index, low, high
        return member


class CellParam(_Bounded):
    """The numbers and bounds of a load channel's settings in configuration version 1."""

    SOURCE = 0, 4
    TARE = -(1 << 23), 1 << 23
    SHIFT = 0, 10
    GAIN = -(1 << 20), 1 << 20
    SPAN = 1, 1 << 16
    FILTER_GAIN = 1, ONE
    STALE_VISITS = 1, 100_000
    SIGN = -1, 1
    SLOW_AT = -NEVER, NEVER
    SLOW_GAIN = 0, ONE
    FAULT_AT = -NEVER, NEVER


class Param(_Bounded):
    """The numbers and bounds of the settings in configuration version 1. A new one is declared in its group alone."""

    CHIP = 0, 2
    TICK_US = 100, 20_000
    LATE_US = 125, 30_000
    MAX_GAP_US = 250, 32_000
    BOOT_US = 50_000, 2_000_000
    HOST_TIMEOUT_US = 100_000, 10_000_000
    PANEL_WIRED = 0, 127
    COUNTS = 1024, 20_000
    COUNT_ANGLE = 53_687, 1 << 20
    CRANK_SIGN = -1, 1
    INDEX_ANGLE = 0, TURN_MASK
    INDEX_TOLERANCE = 1, 2000
    INDEX_POLLED = 0, 1
    JUMP_ANGLE = 1000, 1 << 17
    TURNING_SPEED = 1000, SPEED_MAX
    MIN_SPEED = 1000, SPEED_MAX
    START_SPEED = 1000, SPEED_MAX
    MAX_SPEED = 1000, SPEED_MAX - 1
    WARN_TORQUE = 0, ONE
    TRIP_TORQUE = 1, ONE
    LEAST_SWING = 0, LOAD_MAX
    PACK_FORCE_GAIN = 0, ONE
    DEFLECTION_GAIN = 0, ONE
    STRESS_GAIN = 0, ONE
    DRIVE_SIGN = -1, 1
    RELEASE_TWIST = 0, 65_535
    TWIST_TOLERANCE = 0, 8000
    MISMATCH_US = 1000, 2_000_000
    LOG_SIGN = -1, 1
    LOG_COUNTS_PER_REV = 1, 30_000
    LEAST_GRIP = 0, ONE
    STEPS_PER_REV = 1, 131_071
    CAM_FRACTION = 0, (1 << 20) - 1
    LEAD_US = 0, 32_767
    RAMP_PER_US = 1, 8192
    MAX_STEPS = 1, 30_000
    JOG_PER_TICK = 1, 1 << 20
    SLOWEST = 1, ONE
    RECOVERY = 1, ONE
    ADAPTIVE = 0, 1
    SET_LOAD = 1, LOAD_MAX
    IDLE_LOAD = 0, LOAD_MAX
    WOOD_LOAD = 1, LOAD_MAX
    FLYWHEEL_GAIN = 0, 1 << 17
    FLOOR_RATE = 1, ONE
    ENTRY_RATE = 1, ONE
    DIRECTION_INVERTED = 0, 1
    PULSE_NS = 1000, 20_000
    DIRECTION_SETUP_NS = 1000, 50_000
    DIRECTION_HOLD_NS = 1000, 50_000
    WHEEL_DISTANCE = 0, 1 << 26


class Pin(IntEnum):
    """GPIO numbers; −1 is not wired."""

    CRANK_A = 0
    CRANK_B = auto()
    CRANK_INDEX = auto()
    DRIVE_A = auto()
    DRIVE_B = auto()
    LOG_A = auto()
    LOG_B = auto()
    STEP = auto()
    DIR = auto()
    ENABLE = auto()
    PERMIT = auto()
    LAMP = auto()
    INTERLOCK = auto()  # these seven are in the order of the Panel bits
    SERVO_OK = auto()
    STOP = auto()
    START = auto()
    RESET = auto()
    JOG_FORWARD = auto()
    JOG_BACK = auto()
    ADC_SCK = auto()
    ADC_MOSI = auto()
    ADC_MISO = auto()
    ADC_CS = auto()
    ADC_DRDY = auto()
    ADC_CLOCK = auto()
    HX711_CLOCK = auto()
    HX711_DATA = auto()
    BRAKE = auto()  # from here on they came with configuration version 2
    SPEED = auto()
    RATE_KNOB = auto()
    FASTER = auto()
    SLOWER = auto()
    LOAD_LOOP = auto()
    ADC_RESET = auto()


# The configuration is these words in order. firmware/config.py says how they are stored.
CONFIG_START = 384
PARAMS = CONFIG_START
CELL_PARAMS = PARAMS + 80
CELL_PARAM_WORDS = 16
PINS = CELL_PARAMS + 4 * CELL_PARAM_WORDS
ADDED_WORDS_START = PINS + Pin.BRAKE  # from here to the cam table, configuration version 1 has nothing
ADDED_SETTINGS = PINS + 40
ADDED_SETTING_WORDS = 356
CAM_TABLE = ADDED_SETTINGS + ADDED_SETTING_WORDS
MEMORY_WORDS = CAM_TABLE + CAM_SEGMENTS + 1
CONFIG_WORDS = MEMORY_WORDS - CONFIG_START
