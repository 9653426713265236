"""What decides whether anything may move."""

from framesaw.shared.layout.codes import NO_ALARM
from framesaw.shared.layout.fields import (
    ANY,
    COUNTER,
    FLAG,
    TIMER_US,
    Group,
    Setting,
    Word,
    added,
    added_status,
    first_version,
)
from framesaw.shared.layout.memory import DT_MAX_US, Param, S

_COUNTDOWN_US = -1, TIMER_US[1]


class Alarm(Group):
    """The gravest cause of a fault that is present in this tick."""

    cause = Word((0, NO_ALARM), S.ALARM)  # a Fault, or NO_ALARM
    value = Word()
    limit = Word()
    channel = Word((0, 3))
    trip_cause = Word((0, NO_ALARM))  # a Fault that trips, which need not be the one that is named
    at_once = Word(FLAG)  # the feed may not ramp out


class LatchedFault(Group):
    code = Word((0, NO_ALARM), S.FAULT)
    value = Word(ANY, S.FAULT_VALUE)
    limit = Word(ANY, S.FAULT_LIMIT)
    channel = Word((0, 3), S.FAULT_CHANNEL)
    time_us = Word(COUNTER, S.FAULT_TIME_US)
    trip_cause = Word((0, NO_ALARM), added_status(11))  # the first Fault that tripped, this one or a later one
    permit_off = Word(FLAG)  # it was open when the fault came, so it stays open
    box_hold = Word((0, 2))  # BoxHold
    stop_held_us = Word(_COUNTDOWN_US)  # −1 until the stop button has been let go


class Guard(Group):
    boot_us = first_version(Param.BOOT_US)
    host_timeout_us = first_version(Param.HOST_TIMEOUT_US)
    watch_only = Setting(FLAG, added(112))  # no feed drive is fitted
    ok_needs_enable = Setting(FLAG, added(11))  # the drive's ready contact closes only once it is enabled
    enable_delay_us = Setting((0, 2_000_000), added(12), default=100_000)  # before the first step

    state = Word((0, 7), S.STATE)  # State
    state_us = Word(TIMER_US)  # in BOOTING the time so far; in FAULT the time with no cause present
    outputs = Word((0, 15), S.OUTPUTS)  # Output bits
    motion = Word((0, 3))  # Motion: the guard's word to the feed
    driven = Word(FLAG)  # 1 ramps the feed in, 0 ramps it out
    enable_left_us = Word((-DT_MAX_US, 2_000_000))
    at_speed_us = Word(TIMER_US)
    stop_reason = Word((0, 4), S.STOP_REASON)
    result = Word((0, 9), S.RESULT)  # of the last command from the host
    started_by_host = Word(FLAG, S.BY_HOST)
    host_silent_us = Word(TIMER_US)


class Jog(Group):
    button = Word((0, 127))  # the Panel bit that holds this jog
    left_us = Word(_COUNTDOWN_US)  # of a jog by command


class OutputTest(Group):
    flipped = Word((0, 15))  # Output bits
    left_us = Word(_COUNTDOWN_US)
