"""The encoder's index: it homes the crank, takes out small errors of the count, and names a lasting one.

Two things are measured. The counts between one pulse and the next tell the true number of lines. The count at which
a pulse comes tells whether it is the true index, and how far the count has strayed.
"""

from framesaw.firmware.control.alarms import count_disturbance, raise_alarm
from framesaw.firmware.control.inputs import count_at_index, counts_between, sense_bits
from framesaw.shared.layout.codes import Disturbance, Fault, Home, Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.crank import Crank

_LEAST_INTERVAL = 128  # counts. A pulse that follows sooner is an echo, or chatter
_LONGEST_INTERVAL = 49_152  # more than a turn of any encoder that might be fitted
_WRONG_TURNS = 3  # with the same count, make a fault
_NEARLY_RIGHT_TURNS = 6  # the same for a count so near that chance could give it, and for a stray pulse in each turn
_MISSED_TURNS = 4


def angle_of(crank: Crank, counts: int) -> int:
    return (counts * crank.angle_per_count_q6) >> 6


def follow_index(m: Memory, last_raw_count: int) -> None:
    index = m.crank_index
    if sense_bits(m.inputs) & Sense.INDEX:
        _take_pulse(m, counts_between(last_raw_count, count_at_index(m.inputs)) * m.crank.sign)
    index.since_counts += m.crank.moved_counts


def _take_pulse(m: Memory, at_counts: int) -> None:
    """The pulse came `at_counts` after the last reading that was believed."""
    crank, index = m.crank, m.crank_index
    interval = index.since_counts + at_counts
    if interval < _LEAST_INTERVAL and index.pulse_seen:
        if crank.home == Home.FOUND:
            index.wrong_interval = interval
            _count_stray(m)
        return
    if m.clock.dt_us > m.clock.late_us and index.polled:  # where it came is not known
        index.pulse_seen = index.missed_turns = index.since_counts = 0
        index.due_counts = crank.counts_per_turn
        return
    exact = (index.tolerance_counts >> 1) + index.polled * (crank.moved_counts + (index.tolerance_counts >> 1))
    near = (crank.counts_per_turn >> 7) + exact
    is_one_turn = index.pulse_seen and _check_interval(m, interval, exact, near)
    index.pulse_seen = 1
    index.due_counts -= interval
    index.since_counts = -at_counts
    count = crank.moved_counts - at_counts  # that the crank has, if this is the index
    if crank.home == Home.FOUND:
        _compare_count(m, crank.count - count, exact, near)
        return
    count %= crank.counts_per_turn
    crank.angle += angle_of(crank, count) - angle_of(crank, crank.count)
    crank.count = count
    crank.home = Home.FOUND if is_one_turn and crank.home == Home.ONE_INDEX else Home.ONE_INDEX
    index.proven |= is_one_turn
    index.due_counts = crank.counts_per_turn + near
    index.missed_turns = index.excess_counts = crank.slipped = 0


def _check_interval(m: Memory, interval: int, exact: int, near: int) -> bool:
    """True if it is one turn. The same wrong count, turn after turn, is the encoder's own."""
    index, counts = m.crank_index, m.crank.counts_per_turn
    wrong = abs(interval - counts)
    if wrong <= exact:
        index.wrong_turns = 0
        return True
    # Once it is homed, a few counts are made good however often, and a burst of pulses is only stray ones.
    is_harmless = m.crank.home == Home.FOUND and (wrong <= near >> 2 or interval < counts >> 1)
    if is_harmless or abs(interval - index.wrong_interval) > exact + (min(wrong, interval) >> 4):
        index.wrong_turns = 0
    index.wrong_interval = interval
    m.twist.zero_known = 0  # it may be counts that are lost, which is no twist
    if index.wrong_turns < (_WRONG_TURNS if wrong > near else _NEARLY_RIGHT_TURNS) - 1:
        index.wrong_turns += 1
    else:
        raise_alarm(m.alarm, Fault.INDEX_COUNT, interval, counts)
        _forget_home(m)
    return False


def _compare_count(m: Memory, excess: int, exact: int, near: int) -> None:
    """`excess` is how far the count is ahead, if the pulse was the true index."""
    crank, index = m.crank, m.crank_index
    if excess > crank.counts_per_turn >> 1:
        excess -= crank.counts_per_turn
    if not -near <= excess <= near:
        _count_stray(m)
        return
    index.stray_turns = (index.stray_turns + 1) * index.strayed
    index.strayed = 0
    if index.stray_turns >= _NEARLY_RIGHT_TURNS:
        index.stray_turns -= 1
        raise_alarm(m.alarm, Fault.INDEX_COUNT, index.wrong_interval, crank.counts_per_turn)
    if -exact <= excess <= exact:
        excess = 0
    elif not crank.slipped:
        count_disturbance(m, Disturbance.LOST_COUNTS)
    index.excess_counts = excess
    index.due_counts = crank.counts_per_turn + near
    index.missed_turns = crank.slipped = 0


def _count_stray(m: Memory) -> None:
    m.crank_index.strayed = 1
    count_disturbance(m, Disturbance.STRAY_INDEX)


def _forget_home(m: Memory) -> None:
    """But not while the feed needs the angle to ramp out."""
    if not m.guard.motion:
        m.crank.home = Home.LOST
    m.crank_index.proven = 0


def tend_index(m: Memory) -> None:
    """In every fourth tick: takes out one count of error, too little to jerk the feed, and notices a missed index."""
    crank, index = m.crank, m.crank_index
    if index.excess_counts:
        step = 1 if index.excess_counts < 0 else -1
        index.excess_counts += step
        crank.count += step
        crank.angle += angle_of(crank, step)
    counts = crank.counts_per_turn
    if crank.home == Home.FOUND:
        if index.since_counts > index.due_counts:
            _miss_index(m)
    elif index.since_counts > _LONGEST_INTERVAL and index.since_counts > 6 * counts:
        raise_alarm(m.alarm, Fault.INDEX_MISSING, index.since_counts, counts)
        index.since_counts = index.pulse_seen = 0
    elif index.since_counts < -_LONGEST_INTERVAL:
        index.since_counts = index.pulse_seen = 0


def _miss_index(m: Memory) -> None:
    index, counts = m.crank_index, m.crank.counts_per_turn
    index.due_counts += counts
    count_disturbance(m, Disturbance.MISSED_INDEX)
    if index.missed_turns < _MISSED_TURNS - 1:
        index.missed_turns += 1
        return
    if index.since_counts > _MISSED_TURNS * counts:
        # The count is still good enough for the jam trip, so the crank stays homed.
        raise_alarm(m.alarm, Fault.INDEX_MISSING, index.since_counts, counts)
        index.since_counts -= counts
        index.due_counts -= counts
        index.pulse_seen = 0
    else:  # pulses come, but not where the count expects them
        raise_alarm(m.alarm, Fault.INDEX_COUNT, index.wrong_interval, counts)
        _forget_home(m)
