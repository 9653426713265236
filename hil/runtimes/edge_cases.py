"""Seeded memories at the edges of what the tick may meet, enough to run every line of its source.

Each case changes a few words of an earlier one, within their declared bounds. It is kept if it takes a condition in a
new way, and worked on further while it comes nearer to that.
"""

import random
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

from framesaw.firmware.config import first_bad_word
from framesaw.hil.runtimes.compare import streaming_tape
from framesaw.hil.runtimes.conditions import Outcome, TracedTick
from framesaw.shared.layout import wire
from framesaw.shared.layout.fields import fields_of
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import CAM_TABLE, CONFIG_START, COUNTER_MASK, INPUT_WORDS, In
from framesaw.shared.layout.wire import Tape

BOUNDS = {word: (field.low, field.high) for field in fields_of(Memory) for word in field.places() if word < CAM_TABLE}
_ROUNDS_MAX = 3000
_TRIALS_A_ROUND = 60
_LINES_BEFORE = 14  # in which the condition that bars a line is looked for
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
    if kind < 0.4:
        return rng.randint(low, high)
    if kind < 0.8:
        return max(low, min(high, near + rng.randint(-1 << (bits := rng.randrange(20)), 1 << bits)))
    return max(low, min(high, rng.choice((1, -1)) * rng.getrandbits(rng.randint(1, high.bit_length() or 1))))


def _change(rng: random.Random, m: Memory, word: int, gap: int) -> None:
    """`gap` is how far apart the two sides of the wanted condition are."""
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
        closing = before + rng.choice((gap, -gap)) + rng.choice((0, 0, 1, -1))
        words[word] = closing if low <= closing <= high and rng.random() < 0.3 else _pick(rng, low, high, before)
        m.crank.angle_per_count_q6 = round(2**30 / m.crank.counts_per_turn)
        m.crank.count %= m.crank.counts_per_turn


class _Search:
    def __init__(self, seed: int) -> None:
        self.rng, self.tick = random.Random(seed), TracedTick()
        self.cases: list[array[int]] = []
        self.cases_of: dict[Outcome, list[array[int]]] = {}
        self.nearest: dict[Outcome, array[int]] = {}
        self.lines_run: set[int] = set()

    def keep(self, memory: "array[int]") -> None:
        self.cases.append(memory)
        self.lines_run.update(line for line, _ in self.tick.lines_run(memory))
        for outcome in self.tick.gaps(memory):
            self.cases_of.setdefault(outcome, []).append(memory)

    def lines_missed(self) -> dict[int, str]:
        reached = {self.tick.origins.get(at) for at in self.lines_run}
        return {at: origin for at, origin in self.tick.origins.items() if origin not in reached}

    def one_sided_before(self, line: int) -> list[Outcome]:
        """The outcomes of conditions that have so far gone only one way."""
        return [
            (condition, holds)
            for condition, holds in self.cases_of
            if line - _LINES_BEFORE <= self.tick.line_of[condition] <= line
            and (condition, not holds) not in self.cases_of
        ]

    def try_to_turn(self, outcome: Outcome) -> None:
        rng, cases = self.rng, self.cases_of[outcome]
        parent = self.nearest.get(outcome, cases[-1]) if rng.random() < 0.6 else rng.choice(cases)
        gap = abs(self.tick.gaps(parent)[outcome])
        way = [read for line, read in self.tick.lines_run(parent) if line <= self.tick.line_of[outcome[0]]]
        near = [[word for read in way[-lines:] for word in read if word in BOUNDS] for lines in (1, 5, 15, 60, 999)]
        for _ in range(_TRIALS_A_ROUND):
            m = Memory(parent[:])
            for word in (changed := rng.choices(rng.choice(near) or range(INPUT_WORDS), k=rng.randint(1, 3))):
                _change(rng, m, word, gap)
            try:
                gaps = self.tick.gaps(m.words)
            except ArithmeticError:
                if not first_bad_word(m.words):
                    raise
                continue
            is_new = not gaps.keys() <= self.cases_of.keys()
            if not (is_new or abs(gaps.get(outcome, gap + 1)) <= gap):
                continue
            if max(changed) >= CONFIG_START and first_bad_word(m.words):
                continue
            if is_new:
                self.keep(m.words)
            else:
                self.nearest[outcome] = parent = m.words
                gap = abs(gaps[outcome])


def find_edge_cases(starts: "list[array[int]]", seed: int) -> EdgeCases:
    search = _Search(seed)
    for memory in starts:
        search.keep(memory)
    for _ in range(_ROUNDS_MAX):
        if not (missed := search.lines_missed()):
            break
        if outcomes := [outcome for line in missed for outcome in search.one_sided_before(line)]:
            search.try_to_turn(search.rng.choice(sorted(set(outcomes))))
    return EdgeCases(search.cases, sorted(set(search.lines_missed().values())))


def edge_tapes(seed: int) -> "Iterator[array[int]]":
    """For the recorder, without end: rings and boxes that are empty, full and about to wrap."""
    rng = random.Random(seed)
    while True:
        tape = streaming_tape()
        for word, values in _TAPE_VALUES.items():
            tape[word] = rng.choice(values)
        yield tape
