"""One tick: a pure function of the parameters, the state and the inputs.

A board fills the input words, calls `tick`, drives its outputs, and only then calls `record`.
"""

from framesaw.firmware.compat import Buffer, const, micropython, ptr32
from framesaw.firmware.control.adaptive import adaptive
from framesaw.firmware.control.coupling import coupling
from framesaw.firmware.control.crank import crank
from framesaw.firmware.control.feed import feed
from framesaw.firmware.control.governor import governor
from framesaw.firmware.control.guard import guard
from framesaw.firmware.control.loads import loads
from framesaw.firmware.control.stroke import stroke

# From shared/layout, by `make layout`.
_COUNTER_MASK = const(1073741823)
_IN_CLAMP = const(5)
_IN_TENSION = const(6)
_IN_TIME_US = const(0)
_JOB_ADAPTIVE = const(5)
_JOB_GOVERNOR = const(0)
_JOB_STROKE = const(4)
_MAILBOX = const(7)
_NO_ALARM = const(127)
_ONE = const(16384)
_P_ADAPTIVE = const(231)
_P_ENTRY_RATE = const(237)
_STATE_BOOTING = const(1)
_STATE_END = const(162)
_S_ALARM = const(15)
_S_CAP = const(99)
_S_JOB = const(71)
_S_LAST_TIME_US = const(69)
_S_RATE = const(26)
_S_STATE = const(9)
_S_STEP_CARRY = const(121)
_S_STROKE_ADAPTIVE = const(55)
_S_TICK = const(8)
# End of the layout.

# Found by one name: each global costs 110 cycles, and over twice that when the main loop has pushed it from the cache.
STAGES = (crank, loads, coupling, governor, stroke, adaptive, guard, feed)


def restart(m: ptr32, now_us: int) -> None:
    """The state before the first tick. The parameters must be in place."""
    for word in range(_STATE_END):
        m[word] = 0
    m[_IN_TIME_US] = m[_S_LAST_TIME_US] = now_us
    m[_S_STATE] = _STATE_BOOTING
    m[_S_ALARM] = _NO_ALARM
    m[_S_RATE] = m[_S_CAP] = _ONE
    m[_S_STROKE_ADAPTIVE] = m[_P_ENTRY_RATE] if m[_P_ADAPTIVE] else _ONE
    m[_S_STEP_CARRY] = 128


@micropython.viper
def tick(memory: object) -> object:
    m: ptr32 = ptr32(memory)  # type: ignore[misc, call-arg]
    same: Buffer = memory  # for the calls: passing `m` would make it an object again each time, for 55 cycles
    crank, loads, coupling, governor, stroke, adaptive, guard, feed = STAGES
    m[_S_TICK] = (m[_S_TICK] + 1) & _COUNTER_MASK
    crank(same)
    job = m[_S_JOB]
    mail = m[_MAILBOX]
    # A command joins the inputs, so that it is logged and replayed with them. It waits out the two longest ticks.
    if mail and job < _JOB_STROKE:
        m[_IN_CLAMP] |= mail & 0xFF
        m[_IN_TENSION] |= mail >> 8
        m[_MAILBOX] = 0
    loads(same)
    coupling(same)
    if job == _JOB_GOVERNOR:
        governor(same)
    elif job == _JOB_STROKE:
        stroke(same)
    elif job == _JOB_ADAPTIVE:
        adaptive(same)
    guard(same)
    feed(same)
    return None
