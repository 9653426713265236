"""Seeded memories at the edges of what the tick may meet, enough to run every line of its source.

Each case changes a few words of an earlier one, within their declared bounds. It is kept if it runs new lines.
"""

import random
import re
import sys
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from framesaw.firmware.config import first_bad_word
from framesaw.hil.runtimes.compare import streaming_tape
from framesaw.host.builder.modules import built_control, control_sources
from framesaw.shared.layout import wire
from framesaw.shared.layout.fields import fields_of
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import CAM_TABLE, CONFIG_START, COUNTER_MASK, INPUT_WORDS, In
from framesaw.shared.layout.wire import Tape

BOUNDS = {word: (field.low, field.high) for field in fields_of(Memory) for word in field.places() if word < CAM_TABLE}
_TRIALS_MAX = 400_000
_TAPE_VALUES = {
    Tape.STREAMING: (0, 1, 1),
    Tape.HEAD: (0, wire.RING_TICKS - 1, wire.RING_TICKS, COUNTER_MASK),
    Tape.TAIL: (0, 1, COUNTER_MASK - 3),
    Tape.BOX_LEFT: (-1, -1, 0, 1, 5),
    Tape.BOX_NEXT: (0, 7 * wire.BOX_RECORD_WORDS),
    Tape.LAST_FAULT: (0, 40),
}


@dataclass(frozen=True)
class EdgeCases:
    memories: "list[array[int]]"  # each before a tick
    lines_missed: list[str]  # of the source, as file:line


def _pick(rng: random.Random, low: int, high: int, near: int) -> int:
    kind = rng.random()
    if kind < 0.25:
        return rng.choice((low, high, max(low, min(high, 0))))
    if kind < 0.45:
        return rng.randint(low, high)
    if kind < 0.8:
        return max(low, min(high, near + rng.randint(-1 << (bits := rng.randrange(16)), 1 << bits)))
    return max(low, min(high, rng.choice((1, -1)) * rng.getrandbits(rng.randint(1, high.bit_length() or 1))))


def _change(rng: random.Random, m: Memory, word: int, hints: list[int]) -> None:
    """`hints` are numbers that the code nearby compares with."""
    words, before = m.words, m.words[word]
    if word == In.TIME_US:
        words[word] = (m.clock.last_time_us + rng.getrandbits(rng.randint(1, 17))) & COUNTER_MASK
    elif word == In.CRANK and rng.random() < 0.7:
        latch, count = ((m.crank.raw_count + rng.randint(-9, 30)) & 0xFFFF for _ in range(2))
        words[word] = ((latch ^ 0x8000) - 0x8000) << 16 | rng.choice((count, before & 0xFFFF))
    elif In.TORQUE <= word <= In.TENSION and rng.random() < 0.6:
        low_byte = rng.choice((rng.randrange(10), rng.randrange(256), before & 0xFF ^ 1 << rng.randrange(8)))
        words[word] = before & ~0xFF | low_byte
    else:
        low, high = BOUNDS[word]
        hint = rng.choice(hints) * rng.choice((1, 1, -1)) + rng.randint(-1, 1)
        words[word] = hint if low <= hint <= high and rng.random() < 0.3 else _pick(rng, low, high, before)
        m.crank.angle_per_count_q6 = round(2**30 / m.crank.counts_per_turn)
        m.crank.count %= m.crank.counts_per_turn


def _lines_run(memory: "array[int]") -> set[int]:
    seen: set[int] = set()

    def trace(frame: Any, event: str, _: object) -> Any:
        seen.add(frame.f_lineno)
        return trace

    tick, before = built_control()[0], sys.gettrace()
    sys.settrace(trace)
    try:
        tick(memory[:])
    finally:
        sys.settrace(before)
    return seen


def _words_named(lines: Iterable[str]) -> list[int]:
    """Those with a constant index, and every copy that a variable index may pick."""
    text = "\n".join(lines)
    fixed = [int(word) for word in re.findall(r"m\[(\d+)\]", text)]
    picked = [
        int(at) + copy * int(step or 1)
        for step, at in re.findall(r"(?:\* (\d+) )?\+ (\d+)\]", text)
        for copy in range(4)
    ]
    return [word for word in fixed + picked if word in BOUNDS]


def find_edge_cases(starts: "list[array[int]]", seed: int) -> EdgeCases:
    """For each line that has not run, it takes the cases that came nearest, and changes what they read on the way."""
    rng, lines = random.Random(seed), ["", *control_sources(for_board=False)["tick"].splitlines()]
    origins = {at: found[1] for at, line in enumerate(lines) if (found := re.search(r"# (\S+:\d+)$", line))}
    origins = {at: origin for at, origin in origins.items() if not lines[at].strip().startswith("while 1")}
    cases = [(memory, _lines_run(memory)) for memory in starts]
    seen = set().union(*(run for _, run in cases))
    for _ in range(_TRIALS_MAX // 50):
        reached = {origins.get(at) for at in seen}
        if not (missed := [at for at, origin in origins.items() if origin not in reached]):
            break
        target = rng.choice(missed)
        gate = max(
            at for at in seen if (at < target and _indent(lines[at]) < _indent(lines[target])) or at == min(seen)
        )
        parents = [case for case in cases if gate in case[1]]
        for _ in range(50):
            parent, run = rng.choice(parents[-12:] if rng.random() < 0.5 else parents)
            way = [lines[at] for at in sorted(run) if at <= target][-rng.choice((2, 5, 15, 60, 999)) :]
            words = _words_named(way) or list(range(INPUT_WORDS))
            hints = [int(number) for number in re.findall(r"[<>=] (\d+)", "\n".join(way))] + [
                parent[at] for at in words
            ]
            m = Memory(parent[:])
            for word in (changed := rng.choices(words, k=rng.randint(1, 4))):
                _change(rng, m, word, hints)
            try:
                run = _lines_run(m.words)
            except ArithmeticError:
                if not first_bad_word(m.words):
                    raise
                continue
            is_new, is_sibling = not run <= seen, gate in run and rng.random() < 0.03
            if (is_new or is_sibling) and (max(changed) < CONFIG_START or not first_bad_word(m.words)):
                (cases if is_new else parents).append((m.words, run))
                seen |= run
    return EdgeCases([memory for memory, _ in cases], sorted(set(origins.values()) - {origins.get(at) for at in seen}))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def edge_tapes(seed: int) -> "Iterator[array[int]]":
    """For the recorder, without end: rings and boxes that are empty, full and about to wrap."""
    rng = random.Random(seed)
    while True:
        tape = streaming_tape()
        for word, values in _TAPE_VALUES.items():
            tape[word] = rng.choice(values)
        yield tape
