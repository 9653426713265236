"""Runs logged inputs through the firmware's own stages, which must give the same bits."""

from array import array

import numpy as np

from framesaw.host.builder.modules import built_control
from framesaw.host.check.findings import Disagreement, Findings
from framesaw.host.log.columns import FIELDS, field
from framesaw.host.log.entries import Snapshot, Ticks, Words
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.groups import STATE_END, word_name_at
from framesaw.shared.layout.memory import COUNTER_MASK, INPUT_WORDS, MAILBOX, S
from framesaw.shared.layout.wire import RECORD_WORDS, RING_TICKS, TAPE_BOX, TAPE_RING, Tape


class Replayer:
    def __init__(self, configuration: Configuration, snapshot: Words) -> None:
        self.memory = configuration.memory()
        self.memory[:STATE_END] = array("i", snapshot[:STATE_END].tobytes())
        self.memory[MAILBOX] = 0  # a command shows in the inputs of the tick that took it
        # CPython indexes a list much faster than an array.
        self._words, self._tape = self.memory.tolist(), [0] * TAPE_BOX

    def run(self, inputs: Words) -> Words:
        """The records that these rows of inputs give."""
        m, tape, records = self._words, self._tape, array("i")
        m[:STATE_END] = self.memory[:STATE_END]
        tick, record = built_control()
        for start in range(0, len(inputs), RING_TICKS):
            rows = inputs[start : start + RING_TICKS, :INPUT_WORDS].tolist()
            tape[Tape.STREAMING], tape[Tape.HEAD] = 1, 0
            for m[0], m[1], m[2], m[3], m[4], m[5], m[6] in rows:
                tick(m)
                record(m, tape)
            records.fromlist(tape[TAPE_RING : TAPE_RING + len(rows) * RECORD_WORDS])
        self.memory[:STATE_END] = array("i", m[:STATE_END])
        return np.frombuffer(records, np.int32).reshape(-1, RECORD_WORDS)


def _state_word_name(index: int) -> str:
    return f"state word {word_name_at(index)}"


class ReplayCheck:
    """After a gap or a disagreement it takes up again at the next snapshot."""

    def __init__(self, configuration: Configuration, findings: Findings) -> None:
        self._configuration = configuration
        self._findings = findings
        self._replayer: Replayer | None = None

    def add_snapshot(self, snapshot: Snapshot) -> None:
        if len(snapshot.words) != STATE_END:
            self._findings.disagree(
                Disagreement("replay", snapshot.time_s, snapshot.tick, "the snapshot's size is wrong")
            )
            return
        if self._replayer and self._replayer.memory[S.TICK] == snapshot.tick:
            ours = self._replayer.memory
            for index in range(S.TICK, STATE_END):
                if ours[index] != snapshot.words[index]:
                    values = int(snapshot.words[index]), ours[index]
                    self._findings.disagree(
                        Disagreement("replay", snapshot.time_s, snapshot.tick, _state_word_name(index), *values)
                    )
                    break
        self._replayer = Replayer(self._configuration, snapshot.words)

    def add_ticks(self, ticks: Ticks) -> None:
        replayer, self._replayer = self._replayer, None
        if replayer is None or (replayer.memory[S.TICK] + 1) & COUNTER_MASK != ticks.first_tick:
            return
        try:
            replayed = replayer.run(ticks.words)
        except (ArithmeticError, IndexError, ValueError) as error:
            tick_number = replayer.memory[S.TICK]
            self._findings.disagree(
                Disagreement("replay", ticks.time_s, tick_number, f"it cannot be replayed: {error}")
            )
            return
        self._findings.replayed_ticks += len(replayed)
        if np.array_equal(replayed, ticks.words):
            self._replayer = replayer
            return
        at = int(np.flatnonzero((replayed != ticks.words).any(axis=1))[0])
        for name in FIELDS:
            logged, expected = int(field(ticks.words, name)[at]), int(field(replayed, name)[at])
            if logged != expected:
                break
        number = (ticks.first_tick + at) & COUNTER_MASK
        self._findings.disagree(Disagreement("replay", float(ticks.times_s[at]), number, name, logged, expected))
