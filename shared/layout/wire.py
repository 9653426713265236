"""Messages, the tick record and the recorder's tape. shared/frames.py packs the frames that carry them."""

from enum import IntEnum, IntFlag, auto

CONFIG_VERSION = 2
FAULTS_VERSION = 2  # a host that greets with this byte knows the faults that came after the first release
CONFIG_BYTES_MAX = 13_824  # a Pico's heap holds one at a time
CONFIG_CHUNK_BYTES = 128  # as a line, this fits the ESP32's 260-byte input buffer
HIL_TICKS_MAX = 64
HOST_SILENCE_MS = 2000  # after this the board sends nothing, so an unread port cannot stall it
COMMAND_AGE_MS = 1000  # a command that could start motion is refused if the host's view is older


class Request(IntEnum):
    HELLO = 1
    INFO = 2
    STATUS = 3
    COMMAND = 4
    STREAM = 5
    CONFIG_WRITE = 6
    CONFIG_COMMIT = 7
    CONFIG_READ = 8
    BOX_READ = 9
    BOX_RELEASE = 10
    HIL_MODE = 11
    HIL_TICKS = 12
    KEEP_ALIVE = 13  # no reply, unless a payload byte of 1 makes it the heartbeat of a run


class Message(IntEnum):
    REPLY = 1
    STATUS = 2
    STROKE = 3
    SNAPSHOT = 4
    TICKS = 5
    HIL_OUTPUTS = 6


class Stream(IntEnum):
    OFF = 0
    STROKES = 1  # with the status
    TICKS = 2  # with both


class BoxPart(IntEnum):
    CONFIG = 0
    SNAPSHOT = 1
    TICKS = 2


class Extra(IntEnum):
    """Words that follow the memory's first STATUS_END in a status message."""

    CONFIG_CRC = 0  # its low 30 bits
    FLAGS = auto()
    RUN = auto()  # counts the restarts of control since power-up; the tick count and state begin anew with each
    OVERRUNS = auto()
    WORST_TICK_US = auto()
    BAD_REQUESTS = auto()
    STREAM_BREAKS = auto()


EXTRA_WORDS = len(Extra)


class Flag(IntFlag):
    HIL_MODE = 1
    BOX_FROZEN = 2
    RIG_MODE = 4
    KNOB_BROKEN = 8


class Record(IntEnum):
    """One tick: its seven input words, then these. Parts are listed from the high end."""

    OUTCOME = 7  # steps (16 bits), fault (7), limit (3), state (3), outputs (3)
    TICK = auto()
    ANGLE = auto()  # home (8), angle (24)
    SPEED = auto()  # speed (24), step carry (8)
    POSITION = auto()
    TORQUE = auto()  # filtered (16), spikes removed (16)
    LEAF = auto()  # deflection (16), pack force (16)
    STRESS = auto()  # margin (16), stress (16)
    SCALE = auto()  # twist (16), scale (16)


RECORD_WORDS = 16
BOX_RECORD_WORDS = 8  # the inputs and the outcome; a replay gives the rest
RING_TICKS = 256
RP2040_BOX_TICKS = 2304
ESP32_BOX_TICKS = 1024
ORIGINAL_ESP32_BOX_TICKS = 640  # with more, its heap has no room for a configuration to arrive
BOX_AFTER_TICKS = 160
SNAPSHOT_TICKS = 256  # between the black box's snapshots


class Tape(IntEnum):
    """Header of the recorder's array."""

    STREAMING = 0  # the tick clears it when the ring is full
    HEAD = auto()  # records written, a counter
    TAIL = auto()  # records read
    OUTCOME = auto()  # of the last tick
    BOX_SIZE = auto()  # words
    BOX_NEXT = auto()  # offset in the box
    BOX_LEFT = auto()  # ticks until it freezes; −1 while there is no fault
    BOX_LAST_TICK = auto()
    LAST_FAULT = auto()


TAPE_RING = len(Tape)
TAPE_BOX = TAPE_RING + RING_TICKS * RECORD_WORDS
