"""One tick: a pure function of the settings, the state and the inputs.

A board fills the input words, calls `tick`, drives its outputs, and only then calls `record`.
"""

from framesaw.firmware.compat import machine_code
from framesaw.firmware.control.cell_health import smooth_swing
from framesaw.firmware.control.clock import choose_job, measure_time
from framesaw.firmware.control.coupling import watch_coupling
from framesaw.firmware.control.crank import follow_crank
from framesaw.firmware.control.feed import move_feed
from framesaw.firmware.control.governor import choose_rate
from framesaw.firmware.control.guard import decide
from framesaw.firmware.control.idle import check_zero, report_zero
from framesaw.firmware.control.index import tend_index
from framesaw.firmware.control.inputs import take_command
from framesaw.firmware.control.jam import watch_for_jam
from framesaw.firmware.control.loads import read_loads
from framesaw.firmware.control.panel import read_panel
from framesaw.firmware.control.stroke import close_half_stroke, sum_speed
from framesaw.firmware.control.summary import judge_stroke
from framesaw.shared.layout.codes import NO_ALARM, Bound, Channel, Job, State
from framesaw.shared.layout.groups import STATE_END, Memory
from framesaw.shared.layout.memory import ONE


def restart(words: object, now_us: int) -> None:
    """The state before the first tick. The settings must be in place."""
    m = Memory(words)
    for word in range(STATE_END):
        m.words[word] = 0
    m.inputs.time_us = m.clock.last_time_us = now_us
    m.guard.state = State.BOOTING
    m.alarm.cause = NO_ALARM
    m.governor.asked_rate = m.governor.allowed_rate = m.governor.grip_q14 = ONE
    m.adaptive.rate = m.adaptive.entry_rate if m.adaptive.enabled else ONE
    m.adaptive.bound = Bound.ENTRY
    m.feed.step_carry_q8 = 128


def _do_slow_job(m: Memory) -> None:
    """Work that need not be done in every tick takes turns, so that no tick is long."""
    job = m.clock.job
    if job == Job.GOVERNOR:
        choose_rate(m)
    elif job < Channel.TENSION:
        smooth_swing(m, m.swings[job - 1], m.cells[job - 1])
    elif job == Channel.TENSION:
        tend_index(m)
        if not m.guard.motion:
            check_zero(m)
        report_zero(m)
    elif job == Job.STROKE:
        close_half_stroke(m)
    else:
        judge_stroke(m)


@machine_code
def tick(m: Memory) -> None:
    m.alarm.cause = NO_ALARM
    measure_time(m)
    follow_crank(m)
    choose_job(m)
    if m.inputs.mailbox and m.clock.job < Job.STROKE:  # a command waits out the two longest ticks
        take_command(m.inputs)
    read_loads(m)
    sum_speed(m)
    watch_coupling(m)
    watch_for_jam(m)
    _do_slow_job(m)
    read_panel(m)
    decide(m)
    move_feed(m)
