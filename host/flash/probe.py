"""Asks a board what it is doing, without disturbing it.

Unlike the ordinary link, this also reads a firmware of another protocol version, since flashing is the cure for that.
"""

import json
import random
import struct
from dataclasses import dataclass

from framesaw.host.flash.line import BoardLine
from framesaw.host.link.parser import FrameParser
from framesaw.shared import frames
from framesaw.shared.layout.codes import Result, State
from framesaw.shared.layout.memory import S
from framesaw.shared.layout.wire import Message, Request

_ANSWER_S = 0.25
_TORN_FRAME_S = 0.15
_FIRST_RIG_KIND = 0x70  # the test rig sends its own messages in the same frames
_MOVING = (State.FEEDING, State.STOPPING, State.JOGGING)


@dataclass(frozen=True)
class BoardActivity:
    board: str
    firmware: str
    moving: bool


class Probe:
    def __init__(self, line: BoardLine) -> None:
        self._line = line
        self._version = frames.PROTOCOL_VERSION
        self._session = random.getrandbits(16)
        self._parser = FrameParser()
        self.heard_firmware = False  # a whole frame came, even if no answer did
        self.heard_repl = False  # our request came back as an echo

    def _ask(self, kind: Request, sequence: int) -> bytes | None:
        """A repeat has the same sequence, so that a slow answer to the first asking still counts."""
        line, parser = self._line, self._parser
        request = frames.encode_request(kind, sequence, self._session, 0, version=self._version)
        accepted = struct.pack(frames.REPLY_HEADER, sequence, Result.OK)
        line.write(request)
        deadline_s = line.clock() + _ANSWER_S
        while line.clock() < deadline_s and not self.heard_repl:
            data = line.read(parser.wanted, _TORN_FRAME_S)
            for frame in parser.feed(data) if data else parser.abandon():
                if frame.kind >= _FIRST_RIG_KIND:
                    continue
                self.heard_firmware, self._version = True, frame.version
                if frame.kind == Message.REPLY and frame.payload.startswith(accepted):
                    return frame.payload[len(accepted) :]
            self.heard_repl = request.strip() in parser.noise
        return None

    def report(self, seconds: float) -> BoardActivity | None:
        """None if no firmware answers in that time."""
        deadline_s = self._line.clock() + seconds
        hello = None
        while self._line.clock() < deadline_s and not self.heard_repl:
            hello = hello or self._ask(Request.HELLO, 1)
            status = hello and self._ask(Request.STATUS, 2)
            if hello and status:
                info = json.loads(hello)
                state, scale = (struct.unpack_from("<i", status, 4 * word)[0] for word in (S.STATE, S.SCALE))
                # Some faults ramp the feed out, and it still moves in that time.
                return BoardActivity(info.get("board", ""), info.get("firmware", ""), state in _MOVING or scale != 0)
        return None
