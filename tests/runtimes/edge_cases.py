"""Seeded memories at the edges of what the stages may meet.

Each case changes a few words of an earlier one, and is bred from if it reached new ARM code.
"""

import ast
import inspect
import random
import sys

from framesaw.firmware.config import first_bad_word
from framesaw.hil.runtimes.compare import streaming_tape
from framesaw.shared.layout import memory as mem
from framesaw.shared.layout import wire
from framesaw.shared.layout.codes import NO_ALARM
from framesaw.shared.layout.memory import LOAD_MAX, ONE, SPEED_MAX, Cell, CellParam, In, Param, S
from framesaw.shared.layout.wire import Tape

CASES_PER_ROUND, ROUNDS_MAX = 1000, 30
COUNTER, WORD = (0, mem.COUNTER_MASK), (-(1 << 31), (1 << 31) - 1)
LOAD, READING, SPEED = (-LOAD_MAX, LOAD_MAX), (-(1 << 23), (1 << 23) - 1), (-SPEED_MAX, SPEED_MAX)
TIMER = (0, 1_100_000)


def _each(names, bounds):
    return dict.fromkeys((S[name] for name in names.split()), bounds)


# What each word can hold, from the units in the layout.
RANGES = (
    dict.fromkeys(In, WORD)
    | {In.TIME_US: COUNTER, mem.MAILBOX: (0, 0xFFFF)}
    | _each("TICK POSITION REVOLUTIONS RATCHETS LAST_TIME_US STROKE_TIME_US BOTTOM_POSITION FED_STEPS", COUNTER)
    | _each("HALF TWIST_KNOWN RATCHETING WILD_READINGS BY_HOST DRIVEN", (0, 1))
    | _each("FAULT ALARM PANEL RAW_PANEL STUCK_BUTTONS JOG_BUTTON", (0, NO_ALARM))
    | _each("STATE OUTPUTS TEST_OUTPUTS", (0, 7))
    | _each("MOTION ROTA WHOLE_STROKES SLIP_STROKES FLAT_STROKES", (0, 3))
    | _each("RATE SCALE CAP TARGET STROKE_ADAPTIVE", (0, ONE))
    | _each("ANGLE PHASE", (0, mem.TURN_MASK))
    | _each("SPEED STROKE_SPEED SPEED_CHANGE", SPEED)
    | _each("TORQUE PACK_FORCE DEFLECTION STRESS TWIST MOVED_COUNTS BOTTOM_LOG_COUNT", LOAD)
    | _each("LOCK_US MISMATCH_US WARN_US PANEL_STEADY_US STATE_US AT_SPEED_US HOST_SILENT_US", TIMER)
    | _each("STOP_HELD_US JOG_LEFT_US TEST_LEFT_US", (-1, TIMER[1]))
    | {S.HOME: (0, 2), S.LIMIT: (0, 6), S.JOB: (0, 5), S.DT_US: (0, mem.DT_MAX_US), S.FRESH: (0, 15)}
    | {S.RAW_COUNT: (0, 0xFFFF), S.COUNT: (0, 1023), S.SINCE_INDEX: (-100, 130_000), S.BAD_FRAMES: (0, 11)}
    | {S.TWIST_ZERO: (-(1 << 17), 1 << 17), S.TWIST_BEYOND: (0, 20_001), S.SPEED_SAMPLES: (0, 10_000)}
    | {S.RAMP: (0, ONE << 14), S.CAM_CARRY: (0, 0xFFFFF), S.SCALE_CARRY: (0, 0x3FFF), S.STEP_CARRY: (0, 255)}
    | {
        S.WHEEL_OFF: (0, 2 * Param.WHEEL_DISTANCE.high),
        S.STEPS: (-30_000, 30_000),
        S.SPEED_SUM: (-9_999 * SPEED_MAX, 9_999 * SPEED_MAX),
    }
    | {mem.PARAMS + param: (param.low, param.high) for param in Param}
)
CELL_RANGES = {
    **dict.fromkeys((Cell.LAST, Cell.BEFORE_LAST), READING),
    **dict.fromkeys((Cell.VALUE, Cell.HIGHEST, Cell.LOWEST), LOAD),
    Cell.REPEATS: (0, 64),
    Cell.AGE: (0, CellParam.STALE_VISITS.high),
    Cell.FILTER: (-LOAD_MAX << 14, LOAD_MAX << 14),
    Cell.SAMPLES: (0, 30_000),
}
for channel in range(4):
    RANGES |= {word + channel: LOAD for word in (S.FILTERED, S.STROKE_MEAN, S.STROKE_HIGHEST, S.STROKE_LOWEST)}
    RANGES |= {S.CELLS + channel * mem.CELL_WORDS + word: bounds for word, bounds in CELL_RANGES.items()}
    RANGES |= {mem.CELL_PARAMS + channel * mem.CELL_PARAM_WORDS + p: (p.low, p.high) for p in CellParam}

TAPE_VALUES = {
    Tape.STREAMING: (0, 1, 1),
    Tape.HEAD: (0, wire.RING_TICKS - 1, wire.RING_TICKS, mem.COUNTER_MASK),
    Tape.TAIL: (0, 1, mem.COUNTER_MASK - 3),
    Tape.BOX_LEFT: (-1, -1, 0, 1, 5),
    Tape.BOX_NEXT: (0, 7 * wire.BOX_RECORD_WORDS),
    Tape.LAST_FAULT: (0, 40),
}


class Reads(list):
    """A memory that notes which words were read, so that only those are changed."""

    def __getitem__(self, index):
        self.words.add(index)
        return super().__getitem__(index)


def _words_read(stage, memory, *rest):
    spy = Reads(memory)
    spy.words = set()
    stage(spy, *(words[:] for words in rest))
    return sorted(spy.words & RANGES.keys())


def _pick(rng, low, high, now):
    kind = rng.random()
    if kind < 0.3:
        return rng.choice((low, high, max(low, min(high, 0))))
    if kind < 0.55:
        return rng.randint(low, high)
    if kind < 0.8:
        return max(low, min(high, now + rng.randint(-1 << (bits := rng.randrange(16)), 1 << bits)))
    return max(low, min(high, rng.choice((1, -1)) * rng.getrandbits(rng.randint(1, high.bit_length()))))


def _change(rng, m, word):
    if word == In.TIME_US:
        m[word] = (m[S.LAST_TIME_US] + rng.getrandbits(rng.randint(1, 17))) & mem.COUNTER_MASK
    elif word == In.CRANK and rng.random() < 0.7:
        latch, count = ((m[S.RAW_COUNT] + rng.randint(-9, 30)) & 0xFFFF for _ in range(2))
        m[word] = ((latch ^ 0x8000) - 0x8000) << 16 | count
    elif In.TORQUE <= word <= In.TENSION and rng.random() < 0.5:
        one_bit_changed = m[word] & 0xFF ^ 1 << rng.randrange(8)
        m[word] = m[word] & ~0xFF | rng.choice((rng.randrange(10), rng.randrange(256), one_bit_changed))
        if word == In.TORQUE and rng.random() < 0.5:
            m[S.RAW_PANEL] = m[word] & m[mem.PARAMS + Param.PANEL_WIRED]  # as if held since earlier ticks
    else:
        before, m[word] = m[word], _pick(rng, *RANGES[word], m[word])
        if word == mem.PARAMS + Param.COUNTS:
            m[mem.PARAMS + Param.COUNT_ANGLE] = round(2**30 / m[word])
            m[S.COUNT] %= m[word]
        elif word >= mem.PARAMS and first_bad_word(m):
            m[word] = before


def run_edge_cases(twins, name, starts, seed):
    """Compare one stage on cases until they have run all its lines; return the lines that they never did."""
    rng, stage = random.Random(seed), twins.python[name]
    extra = [streaming_tape()] if name == "record" else []
    parents = [(m, _words_read(stage, m, *extra)) for m in starts]
    twins.arm.visited.clear()
    kept = [[m, *(tape[:] for tape in extra)] for m in starts]
    for case in kept:
        twins.call(name, *(words[:] for words in case))
    for _ in range(ROUNDS_MAX):
        for _ in range(CASES_PER_ROUND // (4 if name == "tick" else 1)):
            parent, words = rng.choice(parents if rng.random() < 0.5 else parents[-8:])  # the newest are deepest
            m = parent[:]
            for word in rng.sample(words, min(len(words), rng.randint(1, 4))):
                _change(rng, m, word)
            for tape in extra:
                for word, values in TAPE_VALUES.items():
                    tape[word] = rng.choice(values)
            case, reached = [m[:], *(tape[:] for tape in extra)], len(twins.arm.visited)
            twins.call(name, m, *extra)
            if len(twins.arm.visited) > reached:
                kept.append(case)
                parents.append((case[0], _words_read(stage, *case)))
        if not (missed := lines_missed(stage, kept)):
            break
    return missed


def lines_missed(stage, cases):
    """The statements of a stage that none of these cases runs."""
    source, first = inspect.getsourcelines(stage)
    statements = [node for node in ast.walk(ast.parse("".join(source)).body[0]) if isinstance(node, ast.stmt)]
    missed = {node.lineno + first - 1 for node in statements[1:] if not isinstance(node, ast.Pass)}

    def trace(frame, event, _):
        if frame.f_code is stage.__code__:
            missed.discard(frame.f_lineno)
            return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        for case in cases:
            stage(*(words[:] for words in case))
    finally:
        sys.settrace(before)
    return [f"{number}: {source[number - first].strip()}" for number in sorted(missed)]
