"""The controller's memory: one int32 array of inputs, state, parameters and the cam table.

Units used throughout:
  angle   Q24 of a turn, from top dead centre
  speed   Q24 of a turn in 1024 µs
  load    Q14 of the channel's full scale, within ±2 full scales; for torque, full scale is the release torque
  rate    Q14 of the configured feed for each revolution
Counters wrap at 2³⁰, the most that MicroPython holds without allocating. Encoder counts wrap at 2¹⁶.
"""

from enum import IntEnum, auto
from typing import Self

CONTROL_VERSION = 1  # raise it when the stages' arithmetic or private state changes: a replay needs the same one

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


class Cell(IntEnum):
    """State of one load channel, from S.CELLS + channel × CELL_WORDS."""

    LAST = 0  # raw
    BEFORE_LAST = auto()
    REPEATS = auto()
    AGE = auto()  # visits since a new sample
    VALUE = auto()  # load, spikes removed
    FILTER = auto()  # load << 14
    SUM = auto()  # over this stroke
    SAMPLES = auto()
    HIGHEST = auto()
    LOWEST = auto()


CELL_WORDS = len(Cell)


class S(IntEnum):
    """State. TICK to the last STROKE_ word go on the wire, and keep their places for good."""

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

    LAST_TIME_US = 69
    DT_US = auto()
    JOB = auto()
    ROTA = auto()
    ALARM_VALUE = auto()
    ALARM_LIMIT = auto()
    ALARM_CHANNEL = auto()
    RAW_COUNT = auto()  # last crank reading that was believed
    COUNT = auto()  # from the index, below P.COUNTS
    SINCE_INDEX = auto()  # counts
    LOCK_US = auto()  # the observer has followed the encoder for this long
    WILD_READINGS = auto()
    HALF = auto()  # 0 on the cutting stroke, 1 on the return
    FRESH = auto()  # Sense bits of samples not yet used
    BAD_FRAMES = auto()
    TWIST_ZERO = auto()
    TWIST_KNOWN = auto()
    TWIST_BEYOND = auto()  # ticks
    MISMATCH_US = auto()
    RATCHETING = auto()
    SPEED_SUM = auto()
    SPEED_SAMPLES = auto()
    SPEED_CHANGE = auto()  # between the last two return strokes
    BOTTOM_POSITION = auto()  # at the last bottom dead centre
    BOTTOM_LOG_COUNT = auto()
    FED_STEPS = auto()
    MOVED_COUNTS = auto()
    WHOLE_STROKES = auto()  # since homing, up to 3
    SLIP_STROKES = auto()
    FLAT_STROKES = auto()
    CAP = auto()  # rate that the limits allow
    CAP_LIMIT = auto()
    TARGET = auto()  # rate to ramp to
    WARN_US = auto()
    RAW_PANEL = auto()
    PANEL_STEADY_US = auto()
    STUCK_BUTTONS = auto()
    STATE_US = auto()  # in BOOTING the time so far; in FAULT the time with no cause present
    AT_SPEED_US = auto()
    HOST_SILENT_US = auto()
    STOP_HELD_US = auto()
    JOG_BUTTON = auto()  # the Panel bit that holds this jog
    JOG_LEFT_US = auto()  # of a jog by command
    TEST_OUTPUTS = auto()
    TEST_LEFT_US = auto()
    MOTION = auto()  # Motion: the guard's word to the feed
    DRIVEN = auto()  # 1 ramps in, 0 ramps out
    RAMP = auto()  # rate << 14
    PHASE = auto()  # angle, with the lead, that the feed has reached
    CAM = auto()  # Q8 steps at that angle
    CAM_CARRY = auto()  # Q20 of a table unit
    SCALE_CARRY = auto()  # Q14 of a table unit
    STEP_CARRY = auto()  # Q8 steps, offset by half a step so that steps round to nearest
    CELLS = auto()


class Motion(IntEnum):
    NONE = 0
    CAM = 1
    JOG_FORWARD = 2
    JOG_BACK = 3


STATUS_END = int(S.STROKE_NUMBER)
STROKE_END = int(S.LAST_TIME_US)
STATE_END = S.CELLS + 4 * CELL_WORDS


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
    """Parameters of one load channel. A level is the load times SIGN, so that higher is always worse."""

    SOURCE = 0, 2
    TARE = -(1 << 23), 1 << 23
    SHIFT = 0, 10  # load = ((reading − TARE) >> SHIFT) × GAIN >> 14
    GAIN = -(1 << 20), 1 << 20
    SPAN = 1, 1 << 16  # the shifted reading is held within ±SPAN; SPAN × GAIN is under 2²⁹
    FILTER_GAIN = 1, ONE  # Q14, for each visit
    STALE_VISITS = 1, 100_000
    SIGN = -1, 1
    SLOW_AT = -NEVER, NEVER  # level
    SLOW_GAIN = 0, ONE  # Q8: rate lost for each unit of level above SLOW_AT
    FAULT_AT = -NEVER, NEVER  # level


class Param(_Bounded):
    """Parameters, as stored on the board. Add new ones at the end, with 0 meaning what it did before."""

    CHIP = 0, 2
    TICK_US = 125, 20_000
    LATE_US = 125, 30_000  # a longer tick loses the feed that it missed
    MAX_GAP_US = 250, 32_000
    BOOT_US = 50_000, 2_000_000
    HOST_TIMEOUT_US = 100_000, 10_000_000
    PANEL_WIRED = 0, 127
    COUNTS = 1024, 20_000  # in a turn
    COUNT_ANGLE = 53_687, 1 << 20  # 2³⁰ / COUNTS
    CRANK_SIGN = -1, 1
    INDEX_ANGLE = 0, TURN_MASK
    INDEX_TOLERANCE = 1, 2000  # counts
    INDEX_POLLED = 0, 1  # no hardware latch: the index is known only to within the tick's travel
    JUMP_ANGLE = 1000, 1 << 17
    TURNING_SPEED = 1000, SPEED_MAX
    MIN_SPEED = 1000, SPEED_MAX
    START_SPEED = 1000, SPEED_MAX
    MAX_SPEED = 1000, SPEED_MAX - 1
    WARN_TORQUE = 0, ONE
    TRIP_TORQUE = 1, ONE
    LEAST_SWING = 0, LOAD_MAX
    PACK_FORCE_GAIN = 0, ONE  # Q14
    DEFLECTION_GAIN = 0, ONE
    STRESS_GAIN = 0, ONE
    DRIVE_SIGN = -1, 1  # 0: not fitted
    RELEASE_TWIST = 0, 65_535  # Q4 counts
    TWIST_TOLERANCE = 0, 8000  # counts
    MISMATCH_US = 1000, 2_000_000
    LOG_SIGN = -1, 1  # 0: not fitted
    LOG_COUNTS_PER_REV = 1, 30_000
    LEAST_GRIP = 0, ONE  # Q14 of the feed, that the wheel must see
    STEPS_PER_REV = 1, 131_071
    CAM_FRACTION = 0, (1 << 20) - 1  # what the table's last entry lost to rounding down
    LEAD_US = 0, 32_767
    RAMP_PER_US = 1, 8192
    MAX_STEPS = 1, 30_000  # in a tick
    JOG_PER_TICK = 1, 1 << 20  # Q8 steps
    SLOWEST = 1, ONE
    RECOVERY = 1, ONE  # rate regained at each run of the governor
    ADAPTIVE = 0, 1
    SET_LOAD = 1, LOAD_MAX  # above IDLE_LOAD
    IDLE_LOAD = 0, LOAD_MAX
    WOOD_LOAD = 1, LOAD_MAX  # above IDLE_LOAD by this much, the saws are in wood
    FLYWHEEL_GAIN = 0, 1 << 17  # Q10: load for each unit of speed lost in a stroke
    FLOOR_RATE = 1, ONE
    ENTRY_RATE = 1, ONE
    DIRECTION_INVERTED = 0, 1
    PULSE_NS = 1000, 20_000
    DIRECTION_SETUP_NS = 1000, 50_000
    DIRECTION_HOLD_NS = 1000, 50_000
    WHEEL_DISTANCE = 0, 1 << 26  # rate: from the saws, in feeds. 0: the measuring wheel never leaves the log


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


# The stored configuration is these words in order. Each block has room to grow.
CONFIG_START = 192
PARAMS = CONFIG_START
CELL_PARAMS = PARAMS + 80
CELL_PARAM_WORDS = 16
PINS = CELL_PARAMS + 4 * CELL_PARAM_WORDS
CAM_TABLE = PINS + 32  # Q8 steps from top dead centre, CAM_SEGMENTS + 1 entries, never falling
MEMORY_WORDS = CAM_TABLE + CAM_SEGMENTS + 1
CONFIG_WORDS = MEMORY_WORDS - CONFIG_START
