"""Asks a board what it is doing, without disturbing it.

Unlike the ordinary link, this also reads a firmware of another protocol version, since flashing is the cure for that.
"""

import json
import random
import struct
from dataclasses import dataclass

from framesaw.host.flash.line import Line
from framesaw.shared import frames
from framesaw.shared.layout.codes import Result, State
from framesaw.shared.layout.memory import S
from framesaw.shared.layout.wire import Message, Request

_ANSWER_S = 0.25
_REPLY_BYTES = struct.calcsize(frames.REPLY_HEADER)
_MOVING = (State.FEEDING, State.STOPPING, State.JOGGING)


def _accepted(sequence: int) -> bytes:
    return struct.pack(frames.REPLY_HEADER, sequence, Result.OK)


@dataclass(frozen=True)
class Report:
    board: str
    firmware: str
    state: int
    moving: bool


class Probe:
    def __init__(self, line: Line) -> None:
        self._line = line
        self._version = frames.PROTOCOL_VERSION
        self._session = random.getrandbits(16)
        self._echo = b""
        self.heard_firmware = False  # a whole frame came, even if no answer did
        self.heard_repl = False  # our request came back as an echo

    def _next_message(self) -> tuple[int, bytes] | None:
        before = self._line.read_until(frames.SYNC, _ANSWER_S)
        if not before.endswith(frames.SYNC):
            self.heard_repl |= self._echo in before
            return None
        header = frames.unsealed(frames.SYNC + self._line.read(frames.MESSAGE_HEADER_BYTES - 2, _ANSWER_S))
        if header is None or len(header) != struct.calcsize(frames.MESSAGE_HEADER):
            return None
        _, self._version, kind, _, length, _ = struct.unpack(frames.MESSAGE_HEADER, header)
        self.heard_firmware = True
        payload = frames.unsealed(self._line.read(length + 4, 4 * _ANSWER_S))
        return None if payload is None else (kind, payload)

    def _ask(self, kind: Request, sequence: int) -> bytes | None:
        """A repeat has the same sequence, so that a slow answer to the first asking still counts."""
        request = frames.encode_request(kind, sequence, self._session, 0, version=self._version)
        self._echo = request.strip()
        self._line.write(request)
        deadline_s = self._line.clock() + _ANSWER_S
        while self._line.clock() < deadline_s:
            message = self._next_message()
            if message and message[0] == Message.REPLY and message[1].startswith(_accepted(sequence)):
                return message[1][_REPLY_BYTES:]
        return None

    def report(self, seconds: float) -> Report | None:
        """None if no firmware answers in that time."""
        deadline_s = self._line.clock() + seconds
        while self._line.clock() < deadline_s and not self.heard_repl:
            hello = self._ask(Request.HELLO, 1)
            status = hello and self._ask(Request.STATUS, 2)
            if hello and status:
                info = json.loads(hello)
                state, scale = (struct.unpack_from("<i", status, 4 * word)[0] for word in (S.STATE, S.SCALE))
                # Some faults ramp the feed out, and it still moves in that time.
                return Report(info.get("board", ""), info.get("firmware", ""), state, state in _MOVING or scale != 0)
            if hello:
                self._session = random.getrandbits(16)  # the old one has moved past sequence 1
        return None
