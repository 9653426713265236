"""The overload coupling."""

from framesaw.shared.layout.fields import COUNTER, FLAG, LOAD, TIMER_US, Group, Setting, Word, added, first_version
from framesaw.shared.layout.memory import Param, S


class Coupling(Group):
    warn_load = first_version(Param.WARN_TORQUE)
    trip_load = first_version(Param.TRIP_TORQUE)
    least_swing_load = first_version(Param.LEAST_SWING)  # in a stroke, of a torque bridge that is alive
    pack_force_gain_q14 = first_version(Param.PACK_FORCE_GAIN)
    deflection_gain_q14 = first_version(Param.DEFLECTION_GAIN)
    stress_gain_q14 = first_version(Param.STRESS_GAIN)

    torque_load = Word(LOAD, S.TORQUE)
    pack_force = Word(LOAD, S.PACK_FORCE)  # these three in a power of two of their unit, which the host picks
    deflection = Word(LOAD, S.DEFLECTION)
    stress = Word(LOAD, S.STRESS)
    margin_load = Word(LOAD, S.MARGIN)  # left before release
    warning_left_us = Word(TIMER_US)


class Twist(Group):
    """Between the encoders on the two sides of the coupling."""

    drive_sign = first_version(Param.DRIVE_SIGN)  # 0: no drive encoder
    at_release_counts_q4 = first_version(Param.RELEASE_TWIST)
    tolerance_counts = first_version(Param.TWIST_TOLERANCE)
    mismatch_max_us = first_version(Param.MISMATCH_US)
    slack_q16 = Setting((0, 1 << 13), added(10), default=768)  # of a turn, on top of the tolerance: run-out and play

    counts = Word(LOAD, S.TWIST)
    zero_counts = Word((-(1 << 17), 1 << 17))
    zero_known = Word(FLAG)
    beyond_ticks = Word((0, 20_001))  # out of tolerance
    mismatch_us = Word(TIMER_US)
    ratcheting = Word(FLAG)
    ratchets = Word(COUNTER, S.RATCHETS)
