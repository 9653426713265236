"""Runs the tick on a board: the configuration, the watchdog, and what is kept in flash."""

from array import array

from framesaw.firmware import config, storage
from framesaw.firmware.blackbox import BlackBox
from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer, const
from framesaw.firmware.control.recorder import record
from framesaw.firmware.control.tick import restart, tick
from framesaw.firmware.history import History

# From shared/layout, by `make layout`.
_BOX_RECORD_WORDS = const(8)
_CONFIG_BYTES_MAX = const(12288)
_COUNTER_MASK = const(1073741823)
_EXTRA_CONFIG_CRC = const(0)
_EXTRA_FLAGS = const(1)
_EXTRA_OVERRUNS = const(3)
_EXTRA_RUN = const(2)
_EXTRA_WORDS = const(7)
_EXTRA_WORST_TICK_US = const(4)
_FAULT_CONFIG_CORRUPT = const(2)
_FAULT_CONFIG_MISSING = const(1)
_FAULT_TICK_EXCEPTION = const(3)
_FAULT_WATCHDOG = const(4)
_FLAG_BOX_FROZEN = const(2)
_FLAG_HIL_MODE = const(1)
_FLAG_RIG_MODE = const(4)
_INPUT_WORDS = const(7)
_IN_TIME_US = const(0)
_MEMORY_WORDS = const(881)
_OUT_PERMIT = const(2)
_P_CHIP = const(192)
_RESULT_MOVING = const(5)
_RESULT_OK = const(0)
_RESULT_STORAGE_FAILED = const(22)
_STATE_FAULT = const(7)
_STATE_UNCONFIGURED = const(0)
_S_FAULT = const(10)
_S_FAULT_LIMIT = const(12)
_S_FAULT_TIME_US = const(14)
_S_FAULT_VALUE = const(11)
_S_MOTION = const(114)
_S_OUTPUTS = const(19)
_S_SCALE = const(27)
_S_SPEED = const(24)
_S_STATE = const(9)
_S_STEPS = const(20)
_S_TICK = const(8)
_TAPE_BOX = const(4105)
_TAPE_RING = const(9)
_T_BOX_LEFT = const(6)
_T_OUTCOME = const(3)
# End of the layout.

_STILL_SPEED = const(600)  # 2 rpm: above what an encoder's chatter makes of the speed
_SAVE_EVERY_MS = const(10_000)  # at most, for counters alone


def _zeros(words: int) -> Buffer:
    empty: Buffer = bytearray(4 * words)
    return array("i", empty)


class Controller:
    def __init__(self, board: Board) -> None:
        self.board = board
        # First, while the heap is in one piece; and from a range, which needs no second copy beside it.
        self.tape: Buffer = array("i", range(_TAPE_BOX + board.box_ticks * _BOX_RECORD_WORDS))
        self.tape[:_TAPE_RING] = _zeros(_TAPE_RING)
        self.memory = _zeros(_MEMORY_WORDS)
        self.history = History(board)
        self.box = BlackBox(self)
        self.blob: list[bytes] = []  # the configuration, in pieces
        self._checksum = 0
        self.run = 0
        self.hil_mode = False
        self._fed_tick = -1
        self._noted_fault = (0, 0)
        self._saved_ms = board.now_ms()
        self._fault_unsaved = False
        self._dead = False
        self._real_fault: Buffer = None  # set aside during HIL mode

        m = self.memory
        blob = storage.load(board, config.FILE, _CONFIG_BYTES_MAX)
        if blob is None or self.objection(blob):
            m[_S_FAULT] = _FAULT_CONFIG_MISSING if blob is None else _FAULT_CONFIG_CORRUPT
            return
        if board.watchdog_fired:
            m[_S_FAULT] = _FAULT_WATCHDOG
        self._begin_run(blob)

    def objection(self, blob: "list[bytes]") -> int:
        """0 for a usable configuration; otherwise the word at fault, 1 for damage, or 2 for the wrong board."""
        if not config.intact(blob):
            return 1
        candidate = array("i", self.memory)
        config.unpack(blob, candidate)
        word = config.first_bad_word(candidate)
        if word:
            return word
        return 0 if self.board.chip in (-1, candidate[_P_CHIP]) and self.board.accepts(candidate) else 2

    def _begin_run(self, blob: "list[bytes]") -> None:
        """The board must be stopped. A latched fault stays latched."""
        m = self.memory
        self.board.tidy_heap()
        self.history.count(m)
        fault = m[_S_FAULT : _S_FAULT_TIME_US + 1]
        config.unpack(blob, m)
        restart(m, 0 if self.hil_mode else self.board.now_us())
        if fault[0] > _FAULT_CONFIG_CORRUPT:
            m[_S_FAULT : _S_FAULT_TIME_US + 1] = fault
        self.blob, self._checksum = blob, config.checksum(blob)
        self.run += 1
        self.history.begin_run()
        self.box.begin_run()
        self.box.poll()
        if not self.hil_mode:
            self.board.start(m, self.tape)

    def _halt(self) -> bool:
        """Stop the board, unless the feed is moving."""
        if self.memory[_S_MOTION] or self._dead:
            return False
        self.board.stop()
        self.memory[_S_OUTPUTS] = 0
        return True

    def configure(self, blob: "list[bytes]") -> int:
        """The permit opens first: a flash write stops the tick, and with it the overload trip."""
        if blob == self.blob:
            return _RESULT_OK
        if not self._halt():
            return _RESULT_MOVING
        self.board.feed_watchdog()
        # A bench's configuration must not outlive HIL mode.
        saved = self.hil_mode or storage.save(self.board, config.FILE, blob)
        if saved or self.blob:
            self._begin_run(blob if saved else self.blob)
        return _RESULT_OK if saved else _RESULT_STORAGE_FAILED

    def set_hil_mode(self, on: bool) -> int:
        if not (on or self.hil_mode):
            return _RESULT_OK
        m = self.memory
        if self.hil_mode:
            m[_S_MOTION] = 0  # it was make-believe
        if not self._halt():
            return _RESULT_MOVING
        if not self.hil_mode:
            self._real_fault = m[_S_FAULT : _S_FAULT_TIME_US + 1]
            self.box.holds_real_fault = self.tape[_T_BOX_LEFT] >= 0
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
            m[_S_FAULT : _S_FAULT_TIME_US + 1] = self._real_fault
            self._noted_fault = (m[_S_FAULT], m[_S_FAULT_TIME_US])
        self.board.tidy_heap()
        blob = storage.load(self.board, config.FILE, _CONFIG_BYTES_MAX)
        if blob and not self.objection(blob):
            self._begin_run(blob)
        else:
            self.blob, self._checksum = [], 0
            m[_S_STATE], m[_S_FAULT] = _STATE_UNCONFIGURED, _FAULT_CONFIG_MISSING
        return _RESULT_OK

    def hil_ticks(self, inputs: Buffer) -> Buffer:
        """Run one tick on each seven input words, and return the outcome word of each."""
        m, tape = self.memory, self.tape
        outcomes = _zeros(len(inputs) // _INPUT_WORDS)
        if self.blob:
            target, source = memoryview(m), memoryview(inputs)
            for index in range(len(outcomes)):
                target[:_INPUT_WORDS] = source[index * _INPUT_WORDS : (index + 1) * _INPUT_WORDS]
                m[_IN_TIME_US] &= _COUNTER_MASK
                tick(m)
                record(m, tape)
                outcomes[index] = tape[_T_OUTCOME]
        return outcomes

    def ticking(self) -> bool:
        return bool(self.blob) and not self._dead

    def copy_words(self, start: int, end: int) -> bytes:
        """All from one tick: if another came during the copy, it is made again."""
        m = self.memory
        source = memoryview(m)[start:end]
        copy = memoryview(m[start:end])  # outside the loop, since finding room can take longer than a tick
        while True:
            before = m[_S_TICK]
            copy[:] = source
            if m[_S_TICK] == before:
                return bytes(copy)

    def extra_words(self) -> Buffer:
        extra = _zeros(_EXTRA_WORDS)
        extra[_EXTRA_CONFIG_CRC] = self._checksum
        extra[_EXTRA_FLAGS] = (
            _FLAG_HIL_MODE * self.hil_mode | _FLAG_BOX_FROZEN * self.box.frozen() | _FLAG_RIG_MODE * self.board.rig_mode
        )
        extra[_EXTRA_RUN] = self.run
        extra[_EXTRA_OVERRUNS] = self.board.health[0]
        extra[_EXTRA_WORST_TICK_US] = self.board.health[1]
        return extra

    def poll(self) -> None:
        board, m = self.board, self.memory
        if board.health[2] and not self._dead:
            self._bury_tick()
        # With no tick running there are no outputs to guard, and the main loop alone proves life.
        if m[_S_TICK] != self._fed_tick or self.hil_mode or not self.blob:
            self._fed_tick = m[_S_TICK]
            board.feed_watchdog()
        if not self.blob:
            return
        if not self.hil_mode:
            board.service()
        self.box.poll()
        self._keep_history()

    def _bury_tick(self) -> None:
        """Report the fault for as long as the watchdog allows; it then reboots the board."""
        self.board.stop()
        self._dead = True
        m = self.memory
        m[_S_STATE], m[_S_FAULT], m[_S_FAULT_TIME_US] = _STATE_FAULT, _FAULT_TICK_EXCEPTION, m[_IN_TIME_US]
        m[_S_OUTPUTS] = m[_S_STEPS] = m[_S_SCALE] = m[_S_MOTION] = m[_S_FAULT_VALUE] = m[_S_FAULT_LIMIT] = 0
        self.box.freeze()

    def _keep_history(self) -> None:
        m, history = self.memory, self.history
        history.count(m)
        if m[_S_FAULT] and (m[_S_FAULT], m[_S_FAULT_TIME_US]) != self._noted_fault:
            self._noted_fault = (m[_S_FAULT], m[_S_FAULT_TIME_US])
            self.board.tidy_heap()
            history.add_fault(m, self._checksum)
            self._fault_unsaved = True
        if not history.unsaved or self.hil_mode or m[_S_MOTION] or self.tape[_T_BOX_LEFT] > 0:
            return
        # A write stops the tick, so it waits until there is nothing to guard.
        now_ms = self.board.now_ms()
        if self._fault_unsaved and not m[_S_OUTPUTS] & _OUT_PERMIT:
            pass
        elif abs(m[_S_SPEED]) > _STILL_SPEED or (now_ms - self._saved_ms) & _COUNTER_MASK < _SAVE_EVERY_MS:
            return
        self._fault_unsaved, self._saved_ms = False, now_ms
        history.save()
