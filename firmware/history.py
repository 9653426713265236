"""The last faults and the lifetime counters, which outlive a power cut."""

import json

from framesaw.firmware import storage
from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer, const
from framesaw.shared.frames import sealed, unsealed

# From shared/layout, by `make layout`.
_COUNTER_MASK = const(1073741823)
_S_FAULT = const(10)
_S_FAULT_CHANNEL = const(13)
_S_RATCHETS = const(39)
_S_REVOLUTIONS = const(38)
# End of the layout.

FILE = "framesaw.hst"
_VERSION = const(1)
_FAULTS_KEPT = const(16)


class History:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._revolutions = self._ratchets = 0  # of this run, already counted
        self.unsaved = False
        self.data: Buffer = {"version": _VERSION, "revolutions": 0, "trips": 0, "ratchets": 0, "faults": []}
        text = unsealed(b"".join(storage.load(board, FILE, 4096) or ()))
        if text:
            self.data.update(json.loads(text))

    def begin_run(self) -> None:
        self._revolutions = self._ratchets = 0

    def count(self, m: Buffer) -> None:
        revolutions, ratchets = m[_S_REVOLUTIONS], m[_S_RATCHETS]
        if revolutions != self._revolutions or ratchets != self._ratchets:
            self.data["revolutions"] += (revolutions - self._revolutions) & _COUNTER_MASK
            self.data["ratchets"] += (ratchets - self._ratchets) & _COUNTER_MASK
            self._revolutions, self._ratchets = revolutions, ratchets
            self.unsaved = True

    def add_fault(self, m: Buffer, config_crc: int) -> None:
        """With no calendar on the board, the lifetime revolution dates a fault."""
        self.data["trips"] += 1
        entry = list(m[_S_FAULT : _S_FAULT_CHANNEL + 1]) + [self.data["revolutions"], config_crc]
        self.data["faults"] = self.data["faults"][1 - _FAULTS_KEPT :] + [entry]
        self.unsaved = True

    def save(self) -> None:
        self.unsaved = False  # a failing flash is tried again at the next change, not in a loop
        storage.save(self._board, FILE, [sealed(json.dumps(self.data).encode())])
