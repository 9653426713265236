"""Encoders and the index on the pulse counters, which go on counting while Python is away."""

from esp32 import PCNT
from machine import Pin

from framesaw.firmware.boards.esp32.state import Drivers, TickState
from framesaw.firmware.compat import ptr32
from framesaw.shared.layout.codes import Sense
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK
from framesaw.shared.layout.memory import Pin as Signal

_CRANK = 0  # counters
_INDEX = 1
_DRIVE = 2
_LOG = 3
# A counter returns to 0 at either limit, so it holds the position modulo this. That needs no overflow interrupt.
_MODULUS = 1 << 14
_FILTER_CLOCKS = 80  # pulses under 1 µs are noise
_SAME_MOMENT_US = 50  # a tenth of a degree at 320 rpm
_ATTEMPTS = 4


def start_counters(m: Memory, state: TickState) -> "list[PCNT]":
    units = [PCNT(number, min=-_MODULUS, max=_MODULUS, filter=_FILTER_CLOCKS) for number in range(4)]
    units[_INDEX].init(channel=0, pin=Pin(m.hardware.gpio[Signal.CRANK_INDEX], Pin.IN), rising=PCNT.INCREMENT)
    units[_INDEX].start()
    for number, signal in ((_CRANK, Signal.CRANK_A), (_DRIVE, Signal.DRIVE_A), (_LOG, Signal.LOG_A)):
        a, b = m.hardware.gpio[signal], m.hardware.gpio[signal + 1]
        if a >= 0 and b >= 0:
            _count_quadrature(units[number], Pin(a, Pin.IN), Pin(b, Pin.IN))
    state.index_width = -1
    return units


def _count_quadrature(unit: PCNT, a: Pin, b: Pin) -> None:
    """Every edge of both channels; up when A leads."""
    up, down = unit.INCREMENT, unit.DECREMENT
    unit.init(channel=0, pin=a, rising=up, falling=down, mode_pin=b, mode_low=unit.NORMAL, mode_high=unit.REVERSE)
    unit.init(channel=1, pin=b, rising=up, falling=down, mode_pin=a, mode_low=unit.REVERSE, mode_high=unit.NORMAL)
    unit.start()


def read_counters(m: Memory, state: TickState, drivers: Drivers, began_us: int) -> int:
    """Put the time and the counts of one moment into the inputs. False if no attempt was free of a stall."""
    registers, now_us, attempts = ptr32(drivers.counter_registers), began_us, _ATTEMPTS
    while attempts:
        before_us = now_us
        passes, crank, drive, log = registers[_INDEX], registers[_CRANK], registers[_DRIVE], registers[_LOG]
        now_us = int(drivers.ticks_us())
        if (now_us - before_us) & COUNTER_MASK <= _SAME_MOMENT_US:
            break
        attempts -= 1
    if attempts:
        m.inputs.time_us = state.last_us = now_us
        _follow(state, _DRIVE, drive)
        _follow(state, _LOG, log)
        moved = _follow(state, _CRANK, crank)
        state.crank_place = (state.crank_place + moved) % m.crank.counts_per_turn
        passes = _follow(state, _INDEX, passes)
        if passes or state.index_echoed:  # a tick takes one pulse, so a second is given to the next
            state.pending_sense |= Sense.INDEX
        state.index_echoed = int(passes > 1)
        if passes:
            state.count_at_index = state.counts[_CRANK] + locate_index(state, moved, m.crank.counts_per_turn)
        m.inputs.crank_counts = _halves(state.count_at_index, state.counts[_CRANK])
        m.inputs.other_counts = _halves(state.counts[_LOG], state.counts[_DRIVE])
    return attempts


def _halves(high: int, low: int) -> int:
    return ((((high & 0xFFFF) ^ 0x8000) - 0x8000) << 16) | low


def _follow(state: TickState, counter: int, raw: int) -> int:
    """Its move since the last tick."""
    moved = ((raw - state.raw_counts[counter] + _MODULUS // 2) & (_MODULUS - 1)) - _MODULUS // 2
    state.raw_counts[counter] = raw
    state.counts[counter] = (state.counts[counter] + moved) & 0xFFFF
    return moved


def locate_index(state: TickState, moved: int, turn: int) -> int:
    """The likeliest count at an index in the last move, relative to the present count.

    Nothing latches the count at the index: a tick learns only that it lay within that tick's travel. It lies at the
    same place in every turn, though, so each pass narrows down what the earlier ones left open.
    """
    low, high = min(0, -moved) - 1, max(0, -moved) + 1  # one more, as the counters are read one after the other
    first = (state.index_first - state.crank_place + (turn >> 1)) % turn - (turn >> 1)
    width = state.index_width
    gap = max(first - high, low - first - width)
    if width >= 0 and gap <= 0:
        low, high = max(low, first), min(high, first + width)
    elif width >= 0 and gap < turn >> 8:  # a few counts were lost: believe in the least shift that explains this pass
        if first > high:
            low = max(low, high - width)
        else:
            high = min(high, low + width)
    elif width >= 0 and not state.index_strayed:  # one false pulse must not undo what is known
        state.index_strayed = 1
        return (low + high) >> 1
    state.index_first, state.index_width, state.index_strayed = state.crank_place + low, high - low, 0
    return (low + high) >> 1
