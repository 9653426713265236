"""The time since the last tick, and whose turn it is among the slow jobs."""

from framesaw.firmware.control.alarms import count_disturbance, raise_alarm
from framesaw.shared.layout.codes import Disturbance, Fault, Home, Job
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK, DT_MAX_US

_BEHIND_MAX_US = 100_000


def measure_time(m: Memory) -> None:
    clock = m.clock
    clock.tick = (clock.tick + 1) & COUNTER_MASK
    dt_us = (m.inputs.time_us - clock.last_time_us) & COUNTER_MASK
    clock.last_time_us = m.inputs.time_us
    if dt_us > clock.late_us:
        if dt_us > clock.gap_max_us:
            m.crank.locked_us, m.crank.home = 0, Home.LOST  # the count may have wrapped unseen
            if m.guard.motion:
                raise_alarm(m.alarm, Fault.TICK_LATE, dt_us, clock.gap_max_us)
            dt_us = min(dt_us, DT_MAX_US)
        if m.guard.motion:
            _count_lost_feed(m, dt_us - clock.period_us)
    clock.dt_us = dt_us


def _count_lost_feed(m: Memory, lost_us: int) -> None:
    """A late tick never makes up the feed that it missed. Now and then that is harmless."""
    late, now_us = m.disturbances, m.inputs.time_us
    count_disturbance(m, Disturbance.LATE_TICK)
    late.feed_lost_us = (late.feed_lost_us + lost_us) & COUNTER_MASK
    late.behind_us = max(0, late.behind_us - (((now_us - late.late_time_us) & COUNTER_MASK) >> 6))
    late.late_time_us = now_us
    if late.behind_us > _BEHIND_MAX_US:
        raise_alarm(m.alarm, Fault.FALLING_BEHIND, late.behind_us, _BEHIND_MAX_US)
    else:
        late.behind_us += lost_us


def choose_job(m: Memory) -> None:
    """A dead centre's work comes first. In other ticks the governor and the three slow load channels take turns."""
    clock, crank = m.clock, m.crank
    returning = crank.angle >> 23
    if returning != crank.returning and crank.home == Home.FOUND:
        clock.job = Job.STROKE
    elif clock.job == Job.STROKE and not returning and crank.home == Home.FOUND:
        clock.job = Job.ADAPTIVE
    else:
        clock.job = clock.rota = (clock.rota + 1) & 3
    crank.returning = returning
