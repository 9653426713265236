"""The black box: keeps the snapshots from which the ticks before a fault can be replayed."""

import struct

from framesaw.firmware.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from framesaw.firmware.controller import Controller

# From shared/layout, by `make layout`.
_BOX_RECORD_WORDS = const(8)
_COUNTER_MASK = const(1073741823)
_PART_CONFIG = const(0)
_PART_TICKS = const(2)
_SNAPSHOT_TICKS = const(256)
_STATE_END = const(162)
_S_FAULT = const(10)
_S_TICK = const(8)
_TAPE_BOX = const(4105)
_T_BOX_LAST_TICK = const(7)
_T_BOX_LEFT = const(6)
_T_BOX_NEXT = const(5)
_T_BOX_SIZE = const(4)
_T_LAST_FAULT = const(8)
# End of the layout.

_READ_BYTES = const(1024)
_RECORD_BYTES = const(4 * _BOX_RECORD_WORDS)


class BlackBox:
    def __init__(self, controller: "Controller") -> None:
        self._controller = controller
        self._tape = controller.tape
        self._room = controller.board.box_ticks
        self._snapshots: list[tuple[int, bytes]] = []
        self._blob = b""
        self.holds_real_fault = False  # from before HIL mode, whose end must not wipe it
        self._tape[_T_BOX_SIZE] = self._room * _BOX_RECORD_WORDS
        self._tape[_T_BOX_LEFT] = -1

    def frozen(self) -> bool:
        return bool(self._tape[_T_BOX_LEFT] == 0)

    def freeze(self) -> None:
        """For when the tick has died, and cannot count the ticks after the fault."""
        self._tape[_T_BOX_LEFT] = 0

    def release(self) -> None:
        self._snapshots.clear()
        self.holds_real_fault = False
        self._tape[_T_BOX_LEFT] = -1

    def begin_run(self) -> None:
        """A fault of the last run stays, with the configuration that it ran under."""
        if self._tape[_T_BOX_LEFT] < 0:
            self.release()
        else:
            self.freeze()
        self._tape[_T_LAST_FAULT] = self._controller.memory[_S_FAULT]

    def _age(self, tick: int) -> int:
        return int((self._tape[_T_BOX_LAST_TICK] - tick) & _COUNTER_MASK)

    def poll(self) -> None:
        controller, snapshots = self._controller, self._snapshots
        if self._tape[_T_BOX_LEFT] >= 0:
            return
        if not snapshots or (controller.memory[_S_TICK] - snapshots[-1][0]) & _COUNTER_MASK >= _SNAPSHOT_TICKS:
            state = controller.copy_words(0, _STATE_END)
            snapshots.append((struct.unpack_from("<i", state, 4 * _S_TICK)[0], state))
            self._blob = controller.blob
            if len(snapshots) > self._room // _SNAPSHOT_TICKS + 1:
                snapshots.pop(0)

    def read(self, part: int, offset: int) -> "bytes | None":
        """Up to a kilobyte of one part, empty past its end; None if the box holds no fault."""
        usable = [entry for entry in self._snapshots if 0 < self._age(entry[0]) <= self._room]
        if not self.frozen() or not usable:
            return None
        tick, state = usable[0]
        if part != _PART_TICKS:
            return (self._blob if part == _PART_CONFIG else state)[offset : offset + _READ_BYTES]
        left = self._age(tick) - offset // _RECORD_BYTES
        first = (self._tape[_T_BOX_NEXT] // _BOX_RECORD_WORDS - left) % self._room
        count = max(0, min(left, self._room - first, _READ_BYTES // _RECORD_BYTES))
        start = _TAPE_BOX + first * _BOX_RECORD_WORDS
        return bytes(memoryview(self._tape)[start : start + count * _BOX_RECORD_WORDS])
