"""What outlives a power cut: the last faults, the lifetime counters and, from version 2, the sawyer's rate."""

import json

from framesaw.firmware import storage
from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer
from framesaw.firmware.rate_input import UNKNOWN_POSITION
from framesaw.shared.frames import sealed, unsealed
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, S

FILE = "framesaw.hst"
_VERSION = 2
_FAULTS_KEPT = 16


class History:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._revolutions = self._ratchets = 0  # of this run, already counted
        self.unsaved = self.rate_unsaved = False
        self.data: Buffer = {"revolutions": 0, "trips": 0, "ratchets": 0, "faults": []}
        self.data["rate_q14"], self.data["knob_q12"] = ONE, UNKNOWN_POSITION
        text = unsealed(b"".join(storage.load(board, FILE, 4096) or ()))
        if text:
            self.data.update(json.loads(text))
        self.data["version"] = _VERSION

    def begin_run(self) -> None:
        self._revolutions = self._ratchets = 0

    def count(self, m: Buffer) -> None:
        revolutions, ratchets = m[S.REVOLUTIONS], m[S.RATCHETS]
        if revolutions != self._revolutions or ratchets != self._ratchets:
            self.data["revolutions"] += (revolutions - self._revolutions) & COUNTER_MASK
            self.data["ratchets"] += (ratchets - self._ratchets) & COUNTER_MASK
            self._revolutions, self._ratchets = revolutions, ratchets
            self.unsaved = True

    def note_rate(self, rate_q14: int, knob_q12: int) -> None:
        """With the knob's position, to tell at power-up whether it has been turned since."""
        if rate_q14 != self.data["rate_q14"] or knob_q12 != self.data["knob_q12"]:
            self.data["rate_q14"], self.data["knob_q12"] = rate_q14, knob_q12
            self.unsaved = self.rate_unsaved = True

    def add_fault(self, m: Buffer, config_crc: int) -> None:
        """With no calendar on the board, the lifetime revolution dates a fault."""
        self.data["trips"] += 1
        entry = list(m[S.FAULT : S.FAULT_CHANNEL + 1]) + [self.data["revolutions"], config_crc]
        self.data["faults"] = self.data["faults"][1 - _FAULTS_KEPT :] + [entry]
        self.unsaved = True

    def save(self) -> None:
        self.unsaved = self.rate_unsaved = False  # a failing flash is tried again at the next change, not in a loop
        storage.save(self._board, FILE, [sealed(json.dumps(self.data).encode())])
