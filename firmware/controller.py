"""Runs the tick on a board: the configuration, the watchdog, and what is kept in flash."""

from array import array

from framesaw.firmware import config, storage
from framesaw.firmware.blackbox import BlackBox
from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import restart, tick
from framesaw.firmware.history import History
from framesaw.firmware.rate_input import UNKNOWN_POSITION, RateInput
from framesaw.shared.layout.codes import Fault, Output, Result, State
from framesaw.shared.layout.groups import STATE_END
from framesaw.shared.layout.groups.guard import Guard
from framesaw.shared.layout.memory import COUNTER_MASK, INPUT_WORDS, MEMORY_WORDS, PARAMS, In, Param, S
from framesaw.shared.layout.wire import (
    BOX_RECORD_WORDS,
    CONFIG_BYTES_MAX,
    EXTRA_WORDS,
    TAPE_BOX,
    TAPE_RING,
    Extra,
    Flag,
    Tape,
)

_BENCH_FILE = "framesaw.hil"
_STILL_SPEED = 600  # 2 rpm: above what an encoder's chatter makes of the speed
_SAVE_EVERY_MS = 10_000  # at most, for counters alone
_SAVE_RATE_MS = 1000  # likewise, for the sawyer's rate


def _zeros(words: int) -> Buffer:
    empty: Buffer = bytearray(4 * words)
    return array("i", empty)


class BoardController:
    def __init__(self, board: Board) -> None:
        self.board = board
        board.fit_box_to_heap()
        # First, while the heap is in one piece; and from a range, which needs no second copy beside it.
        self.tape: Buffer = array("i", range(TAPE_BOX + board.box_ticks * BOX_RECORD_WORDS))
        self.tape[:TAPE_RING] = _zeros(TAPE_RING)
        self.memory = _zeros(MEMORY_WORDS)
        self._memory_view = memoryview(self.memory)
        self._copy = bytearray(4 * STATE_END)  # MicroPython keeps its room when it shrinks
        self._extra = _zeros(EXTRA_WORDS)
        self.history = History(board)
        self.rate_input = RateInput(board, self.memory, UNKNOWN_POSITION)
        self.box = BlackBox(self)
        self.blob: Buffer = []  # the configuration in force: its StoredFile, or in HIL mode a list of pieces
        self._checksum = 0
        self.run = 0
        self.hil_mode = False
        self._fed_tick = -1
        self._noted_fault = (0, 0)
        self._saved_ms = board.now_ms()
        self._fault_unsaved = False
        self._dead = False
        self._real_fault: Buffer = None  # set aside during HIL mode

        if board.watchdog_fired:
            self.memory[S.FAULT] = Fault.WATCHDOG
        self._run_stored_configuration()

    def objection(self, blob: "list[bytes]") -> int:
        """0 for a usable configuration; otherwise the word at fault, 1 for damage, or 2 for the wrong board."""
        if not config.intact(blob):
            return 1
        # The heap may have no gap for a second memory, so the stream's ring lends one. It would overflow meanwhile.
        self.tape[Tape.STREAMING] = 0
        self.tape[Tape.TAIL] = self.tape[Tape.HEAD]
        candidate = memoryview(self.tape)[TAPE_RING : TAPE_RING + MEMORY_WORDS]
        config.unpack(blob, candidate)
        word = config.first_bad_word(candidate)
        if word:
            return word
        return 0 if self.board.chip in (-1, candidate[PARAMS + Param.CHIP]) and self.board.accepts(candidate) else 2

    def _begin_run(self, blob: "list[bytes]", stored: bool = True) -> None:
        """The board must be stopped. A latched fault stays latched."""
        m = self.memory
        self.board.tidy_heap()
        self.history.count(m)
        fault = m[S.FAULT : S.FAULT_TIME_US + 1]
        config.unpack(blob, m)
        restart(m, 0 if self.hil_mode else self.board.now_us())
        if not self.hil_mode:  # a bench starts from the full rate
            m[S.RATE] = self.history.data["rate_q14"]
        self.rate_input = RateInput(self.board, m, self.history.data["knob_q12"])
        if fault[0] > Fault.CONFIG_CORRUPT:
            m[S.FAULT : S.FAULT_TIME_US + 1] = fault
        self.blob = storage.StoredFile(self.board, config.FILE) if stored else blob
        self._checksum = config.checksum(blob)
        if stored:
            blob.clear()  # or a stale pointer on MicroPython's stack could keep it all
        self.run += 1
        self.history.begin_run()
        self.box.begin_run()
        self.box.poll()
        if not self.hil_mode:
            self.board.start(m, self.tape)

    def _halt(self) -> bool:
        """Stop the board, unless the feed is moving."""
        if self.memory[Guard.motion.word] or self._dead:
            return False
        self.board.stop()
        self.memory[S.OUTPUTS] = 0
        self._note_rate()
        return True

    def _note_rate(self) -> None:
        if self.blob and not self.rate_input.wanted:
            self.history.note_rate(self.memory[S.RATE], self.rate_input.knob.position_q12)

    def make_room_for_configuration(self) -> None:
        """A bench's is kept in the heap, which cannot hold a second. It moves to a file, unless the box needs it."""
        blob = self.blob
        in_heap = isinstance(blob, list) and blob
        if in_heap and self.tape[Tape.BOX_LEFT] < 0 and storage.save(self.board, _BENCH_FILE, blob):
            self.blob = storage.StoredFile(self.board, _BENCH_FILE)
            self.box.release()
            blob.clear()

    def configure(self, blob: "list[bytes]") -> int:
        """The permit opens first: a flash write stops the tick, and with it the overload trip."""
        if config.checksum(blob) == self._checksum and storage.holds(self.blob, blob):  # reading flash takes heap
            return Result.OK
        if not self._halt():
            return Result.MOVING
        self.board.feed_watchdog()
        taken = self.hil_mode or self._store(blob)  # a bench's configuration must not outlive HIL mode
        if taken and blob:
            self._begin_run(blob, not self.hil_mode)
        else:
            blob.clear()  # to make room for the one in flash
            self.board.feed_watchdog()
            self._run_stored_configuration()
        return Result.OK if taken else Result.STORAGE_FAILED

    def _store(self, blob: "list[bytes]") -> bool:
        """Empties `blob` if the old one must be copied for the black box: the heap has no room for both."""
        if not storage.write_draft(self.board, config.FILE, blob):
            return False
        if self.box.needs_stored_configuration():
            blob.clear()
            self.board.feed_watchdog()
            if not self.box.copy_configuration():
                return False
        return storage.take_draft(self.board, config.FILE)

    def _run_stored_configuration(self) -> None:
        """If there is none that this board can use, that is the fault."""
        m, self.blob, self._checksum = self.memory, [], 0
        self.board.tidy_heap()
        blob = storage.load(self.board, config.FILE, CONFIG_BYTES_MAX)
        if blob is not None and not self.objection(blob):
            self._begin_run(blob)
        else:
            m[S.STATE], m[S.FAULT] = State.UNCONFIGURED, Fault.CONFIG_MISSING if blob is None else Fault.CONFIG_CORRUPT

    def set_hil_mode(self, on: bool) -> int:
        if not (on or self.hil_mode):
            return Result.OK
        m = self.memory
        if self.hil_mode:
            m[Guard.motion.word] = 0  # it was make-believe
        if not self._halt():
            return Result.MOVING
        if not self.hil_mode:
            self._real_fault = m[S.FAULT : S.FAULT_TIME_US + 1]
            self.box.holds_real_fault = self.tape[Tape.BOX_LEFT] >= 0
        elif not self.box.holds_real_fault:
            self.box.release()
        self.history.count(m)
        if not self.hil_mode and self.history.unsaved:
            self.history.save()
        self.history = History(self.board)
        restart(m, 0)
        self.hil_mode = on
        self._noted_fault = (0, 0)
        if not on:
            m[S.FAULT : S.FAULT_TIME_US + 1] = self._real_fault
            self._noted_fault = (m[S.FAULT], m[S.FAULT_TIME_US])
        self._run_stored_configuration()
        return Result.OK

    def hil_ticks(self, inputs: Buffer) -> Buffer:
        """Run one tick on each seven input words, and return the outcome word of each."""
        m, tape = self.memory, self.tape
        outcomes = _zeros(len(inputs) // INPUT_WORDS)
        if self.blob:
            target, source = memoryview(m), memoryview(inputs)
            for index in range(len(outcomes)):
                target[:INPUT_WORDS] = source[index * INPUT_WORDS : (index + 1) * INPUT_WORDS]
                m[In.TIME_US] &= COUNTER_MASK
                tick(m)
                record(m, tape)
                outcomes[index] = tape[Tape.OUTCOME]
        return outcomes

    def ticking(self) -> bool:
        return bool(self.blob) and not self._dead

    def copy_words(self, start: int, end: int) -> bytearray:
        """All from one tick: if another came during the copy, it is made again. The next call overwrites it."""
        m, copy, source = self.memory, self._copy, self._memory_view[start:end]
        while True:
            copy[:] = b""
            before = m[S.TICK]
            copy += source
            if m[S.TICK] == before:
                return copy

    def extra_words(self) -> Buffer:
        extra = self._extra
        extra[Extra.CONFIG_CRC] = self._checksum
        extra[Extra.FLAGS] = (
            Flag.HIL_MODE * self.hil_mode
            | Flag.BOX_FROZEN * self.box.frozen()
            | Flag.RIG_MODE * self.board.rig_mode
            | Flag.KNOB_BROKEN * self.rate_input.knob.broken
        )
        extra[Extra.RUN] = self.run
        extra[Extra.OVERRUNS] = self.board.health[0]
        extra[Extra.WORST_TICK_US] = self.board.health[1]
        return extra

    def poll(self) -> None:
        board, m = self.board, self.memory
        if board.health[2] and not self._dead:
            self._bury_tick()
        # With no tick running there are no outputs to guard, and the main loop alone proves life.
        if m[S.TICK] != self._fed_tick or self.hil_mode or not self.blob:
            self._fed_tick = m[S.TICK]
            board.feed_watchdog()
        if not self.blob:
            return
        if not self.hil_mode:
            board.service()
            if self.rate_input.wired and not self._dead:
                self.rate_input.poll()
        self.box.poll()
        self._keep_history()

    def _bury_tick(self) -> None:
        """Report the fault for as long as the watchdog allows; it then reboots the board."""
        self.board.stop()
        self._dead = True
        m = self.memory
        m[S.STATE], m[S.FAULT], m[S.FAULT_TIME_US] = State.FAULT, Fault.TICK_EXCEPTION, m[In.TIME_US]
        m[S.OUTPUTS] = m[S.STEPS] = m[S.SCALE] = m[Guard.motion.word] = m[S.FAULT_VALUE] = m[S.FAULT_LIMIT] = 0
        self.box.freeze()

    def _keep_history(self) -> None:
        m, history = self.memory, self.history
        history.count(m)
        self._note_rate()
        if m[S.FAULT] and (m[S.FAULT] != self._noted_fault[0] or m[S.FAULT_TIME_US] != self._noted_fault[1]):
            self._noted_fault = (m[S.FAULT], m[S.FAULT_TIME_US])
            self.board.tidy_heap()
            history.add_fault(m, self._checksum)
            self._fault_unsaved = True
        if not history.unsaved or self.hil_mode or m[Guard.motion.word] or self.tape[Tape.BOX_LEFT] > 0:
            return
        # A write stops the tick, so it waits until there is nothing to guard.
        now_ms = self.board.now_ms()
        due = (now_ms - self._saved_ms) & COUNTER_MASK >= (_SAVE_RATE_MS if history.rate_unsaved else _SAVE_EVERY_MS)
        if (due and abs(m[S.SPEED]) <= _STILL_SPEED) or (self._fault_unsaved and not m[S.OUTPUTS] & Output.PERMIT):
            self._fault_unsaved, self._saved_ms = False, now_ms
            history.save()
