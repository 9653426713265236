"""The black box: keeps the snapshots from which the ticks before a fault can be replayed."""

from framesaw.firmware import config, storage
from framesaw.firmware.compat import TYPE_CHECKING, Buffer
from framesaw.shared.layout.codes import BoxHold
from framesaw.shared.layout.groups import STATE_END, Memory
from framesaw.shared.layout.memory import COUNTER_MASK, S
from framesaw.shared.layout.wire import BOX_RECORD_WORDS, SNAPSHOT_TICKS, TAPE_BOX, BoxPart, Tape

if TYPE_CHECKING:
    from framesaw.firmware.controller import BoardController


_CONFIG_COPY = "framesaw.box"
_READ_BYTES = 1024
_RECORD_BYTES = 4 * BOX_RECORD_WORDS
_STATE_BYTES = 4 * STATE_END


def _tick_of(state: Buffer) -> int:
    """Byte by byte, since unpacking would leave garbage in every pass of the main loop."""
    at = 4 * S.TICK
    return int(state[at] | state[at + 1] << 8 | state[at + 2] << 16 | state[at + 3] << 24)


class BlackBox:
    def __init__(self, controller: "BoardController") -> None:
        self._controller = controller
        self._tape = controller.tape
        self._room = controller.board.box_ticks
        # Made once: new ones would lie scattered over the heap, and leave no gap that holds a configuration.
        self._snapshots = [bytearray(_STATE_BYTES) for _ in range((self._room - 1) // SNAPSHOT_TICKS + 1)]
        self._taken = 0  # the last this many are in use, the newest last
        self._blob: Buffer = []  # the configuration that the ticks ran under
        self._hold: int = BoxHold.NOT_AT_ALL
        self.holds_real_fault = False  # from before HIL mode, whose end must not wipe it
        self._tape[Tape.BOX_SIZE] = self._room * BOX_RECORD_WORDS
        self._tape[Tape.BOX_LEFT] = -1

    def frozen(self) -> bool:
        return bool(self._tape[Tape.BOX_LEFT] == 0)

    def freeze(self) -> None:
        """For when the tick has died, and cannot count the ticks after the fault."""
        self._tape[Tape.BOX_LEFT] = 0
        self._hold = BoxHold.UNTIL_FETCHED

    def release(self) -> None:
        self._taken, self._blob = 0, []
        self._hold = BoxHold.NOT_AT_ALL
        self.holds_real_fault = False
        self._tape[Tape.BOX_LEFT] = -1

    def begin_run(self) -> None:
        """A fault of the last run stays, with the configuration that it ran under."""
        if self._tape[Tape.BOX_LEFT] < 0:
            self.release()
        else:
            self._tape[Tape.BOX_LEFT] = 0
        self._tape[Tape.LAST_FAULT] = 0

    def needs_stored_configuration(self) -> bool:
        """A fault in the box cannot be replayed without the one that it ran under."""
        blob = self._blob
        return self._tape[Tape.BOX_LEFT] >= 0 and isinstance(blob, storage.StoredFile) and blob.name == config.FILE

    def copy_configuration(self) -> bool:
        """Before the stored one is replaced. False if that fails."""
        board = self._controller.board
        if not storage.save(board, _CONFIG_COPY, self._blob):
            return False
        self._blob = storage.StoredFile(board, _CONFIG_COPY)
        return True

    def _age(self, tick: int) -> int:
        return int((self._tape[Tape.BOX_LAST_TICK] - tick) & COUNTER_MASK)

    def _make_room(self) -> None:
        """A trip stays until it is fetched. A lesser fault goes at its reset, since a trip may follow."""
        fault = Memory(self._controller.memory).fault
        self._hold = max(self._hold, fault.box_hold)
        if not fault.code and self._hold < BoxHold.UNTIL_FETCHED and not self.holds_real_fault:
            self.release()

    def poll(self) -> None:
        controller, snapshots = self._controller, self._snapshots
        if self._tape[Tape.BOX_LEFT] >= 0:
            self._make_room()
            return
        if not self._taken or (controller.memory[S.TICK] - _tick_of(snapshots[-1])) & COUNTER_MASK >= SNAPSHOT_TICKS:
            oldest = snapshots.pop(0)
            oldest[:] = controller.copy_words(0, STATE_END)
            snapshots.append(oldest)
            self._taken = min(self._taken + 1, len(snapshots))
            self._blob = controller.blob

    def read(self, part: int, offset: int) -> "bytes | None":
        """Up to a kilobyte of one part, empty past its end; None if the box holds no fault."""
        taken = self._snapshots[len(self._snapshots) - self._taken :]
        usable = [state for state in taken if 0 < self._age(_tick_of(state)) <= self._room]
        if not self.frozen() or not usable:
            return None
        tick, state = _tick_of(usable[0]), bytes(usable[0])
        if part != BoxPart.TICKS:
            return storage.read_part(self._blob if part == BoxPart.CONFIG else [state], offset, _READ_BYTES)
        left = self._age(tick) - offset // _RECORD_BYTES
        first = (self._tape[Tape.BOX_NEXT] // BOX_RECORD_WORDS - left) % self._room
        count = max(0, min(left, self._room - first, _READ_BYTES // _RECORD_BYTES))
        start = TAPE_BOX + first * BOX_RECORD_WORDS
        return bytes(memoryview(self._tape)[start : start + count * BOX_RECORD_WORDS])
