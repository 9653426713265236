"""What decides whether anything may move."""

from framesaw.shared.layout.codes import NO_ALARM
from framesaw.shared.layout.fields import ANY, COUNTER, FLAG, TIMER_US, Group, Setting, Word, added, first_version
from framesaw.shared.layout.memory import Param, S

_COUNTDOWN_US = -1, TIMER_US[1]


class Alarm(Group):
    """The gravest cause of a fault that is present in this tick."""

    cause = Word((0, NO_ALARM), S.ALARM)  # a Fault, or NO_ALARM
    value = Word()
    limit = Word()
    channel = Word((0, 3))


class LatchedFault(Group):
    code = Word((0, NO_ALARM), S.FAULT)
    value = Word(ANY, S.FAULT_VALUE)
    limit = Word(ANY, S.FAULT_LIMIT)
    channel = Word((0, 3), S.FAULT_CHANNEL)
    time_us = Word(COUNTER, S.FAULT_TIME_US)
    stop_held_us = Word(_COUNTDOWN_US)  # −1 until the stop button has been let go


class Guard(Group):
    boot_us = first_version(Param.BOOT_US)
    host_timeout_us = first_version(Param.HOST_TIMEOUT_US)
    watch_only = Setting(FLAG, added(112))  # no feed drive is fitted

    state = Word((0, 7), S.STATE)  # State
    state_us = Word(TIMER_US)  # in BOOTING the time so far; in FAULT the time with no cause present
    outputs = Word((0, 7), S.OUTPUTS)  # Output bits
    motion = Word((0, 3))  # Motion: the guard's word to the feed
    driven = Word(FLAG)  # 1 ramps the feed in, 0 ramps it out
    at_speed_us = Word(TIMER_US)
    stop_reason = Word((0, 4), S.STOP_REASON)
    result = Word((0, 9), S.RESULT)  # of the last command from the host
    started_by_host = Word(FLAG, S.BY_HOST)
    host_silent_us = Word(TIMER_US)


class Jog(Group):
    button = Word((0, 127))  # the Panel bit that holds this jog
    left_us = Word(_COUNTDOWN_US)  # of a jog by command


class OutputTest(Group):
    flipped = Word((0, 7))  # Output bits
    left_us = Word(_COUNTDOWN_US)
