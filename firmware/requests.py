"""Answers the host. A repeated request gets its first answer again, and a late one is refused."""

import json
import struct
from array import array

import framesaw
from framesaw.firmware import config, pieces, storage
from framesaw.firmware.compat import Buffer
from framesaw.firmware.controller import BoardController
from framesaw.firmware.link import Link
from framesaw.firmware.telemetry import Telemetry, first_number
from framesaw.shared.frames import PROTOCOL_VERSION, REPLY_HEADER, unarmour
from framesaw.shared.layout.codes import Command, Result, State
from framesaw.shared.layout.memory import CONTROL_VERSION, COUNTER_MASK, INPUT_WORDS, MAILBOX, S
from framesaw.shared.layout.wire import (
    COMMAND_AGE_MS,
    CONFIG_BYTES_MAX,
    FAULTS_VERSION,
    HIL_TICKS_MAX,
    Message,
    Request,
    Stream,
)

_READ_BYTES = 1024
_LEAST_PAYLOAD: "dict[int, int]" = {
    Request.COMMAND: 2,
    Request.STREAM: 1,
    Request.CONFIG_WRITE: 4,
    Request.CONFIG_READ: 4,
    Request.BOX_READ: 5,
    Request.HIL_MODE: 1,
}


class Requests:
    def __init__(self, controller: BoardController, link: Link, telemetry: Telemetry) -> None:
        self._controller = controller
        self._link = link
        self._telemetry = telemetry
        self._session = -1
        self._sequence = 0
        self._answer = b""
        self._draft: list[bytes] = []
        self._commands: list[tuple[int, int]] = []  # (sequence or −1, mail); the first is in the mailbox
        self._mailed = False

    def poll(self) -> bool:
        """True if a request came."""
        if self._controller.rate_input.wanted:
            self._send_sawyers_rate()
        self._move_mail()
        request = self._link.receive()
        if request:
            self._admit(*request)
            self._move_mail()
        return bool(request)

    def _send_sawyers_rate(self) -> None:
        """As a command, so that the log holds it. A tick that is still booting would refuse it."""
        controller = self._controller
        if not self._commands and controller.memory[S.STATE] > State.BOOTING:
            self._commands.append((-1, controller.rate_input.wanted << 8 | Command.RATE))
            controller.rate_input.wanted = 0

    def _reply(self, sequence: int, result: int, data: bytes = b"") -> None:
        answer = struct.pack(REPLY_HEADER, sequence, result) + data
        if sequence == self._sequence:
            self._answer = answer
        self._link.post(Message.REPLY, answer)

    def _move_mail(self) -> None:
        """The tick takes one command at a time, and the guard's verdict is the reply."""
        m = self._controller.memory
        if self._mailed and not (m[MAILBOX] and self._controller.ticking()):
            self._mailed = False
            sequence = self._commands.pop(0)[0]
            if sequence >= 0:
                self._reply(sequence, m[S.RESULT] if self._controller.ticking() else Result.FAULTED)
        if self._commands and not self._mailed:
            self._mailed = True
            m[MAILBOX] = self._commands[0][1]

    def _admit(self, version: int, kind: int, sequence: int, session: int, seen_ms: int, payload: bytes) -> None:
        ours = session == self._session
        ahead = (sequence - self._sequence) & 0xFFFF
        if kind == Request.COMMAND and payload[:1] == bytes((Command.STOP,)):
            # Stop is obeyed from anyone, at any age, and ahead of whatever waits.
            if ours and 0 < ahead < 0x8000:
                self._sequence, self._answer = sequence, b""
            self._command(sequence, Command.STOP)
        elif version != PROTOCOL_VERSION:
            self._link.post(Message.REPLY, struct.pack(REPLY_HEADER, sequence, Result.BAD_VERSION))
        elif kind == Request.HIL_TICKS:
            self._hil_ticks(payload)
        elif kind == Request.HELLO and not ours:
            self._session, self._sequence = session, sequence
            self._telemetry.subscribe(Stream.OFF)
            self._telemetry.host_knows_later_faults = bool(payload) and payload[0] >= FAULTS_VERSION
            self._reply(sequence, Result.OK, self._info())
        elif not ours:
            self._link.post(Message.REPLY, struct.pack(REPLY_HEADER, sequence, Result.NO_SESSION))
        elif kind == Request.KEEP_ALIVE:
            if payload == b"\x01":
                self._heartbeat(sequence, seen_ms)
        elif ahead == 0:
            if self._answer:
                self._link.post(Message.REPLY, self._answer)
        elif ahead >= 0x8000:
            self._reply(sequence, Result.LATE)
        else:
            self._sequence, self._answer = sequence, b""
            if len(payload) < _LEAST_PAYLOAD.get(kind, 0):
                self._reply(sequence, Result.BAD_ARGUMENT)
            elif kind != Request.COMMAND:
                self._reply(sequence, *self._serve(kind, payload))
            elif not self._recent(seen_ms):
                self._reply(sequence, Result.LATE)
            elif payload[0] <= Command.HEARTBEAT:
                self._reply(sequence, Result.BAD_ARGUMENT)
            else:
                self._command(sequence, payload[1] << 8 | payload[0])

    def _heartbeat(self, sequence: int, seen_ms: int) -> None:
        """It counts only from a host that reads, so the answer gives it a fresh time to quote in the next."""
        if not self._commands and self._recent(seen_ms) and self._controller.ticking():
            self._commands.append((-1, Command.HEARTBEAT))
        self._link.post(Message.REPLY, struct.pack(REPLY_HEADER, sequence, Result.OK))

    def _recent(self, seen_ms: int) -> bool:
        return (self._controller.board.now_ms() - seen_ms) & COUNTER_MASK <= COMMAND_AGE_MS

    def _command(self, sequence: int, mail: int) -> None:
        if not self._controller.blob:
            self._reply(sequence, Result.OK if mail == Command.STOP else Result.UNCONFIGURED)
        elif mail == Command.STOP:
            self._commands[1:] = []
            self._commands.append((sequence, mail))
        elif len(self._commands) < 4:
            self._commands.append((sequence, mail))
        else:
            self._reply(sequence, Result.LATE)

    def _info(self) -> bytes:
        board = self._controller.board
        info = board.describe()
        info["firmware"] = framesaw.__version__
        info["control"] = CONTROL_VERSION
        info["board"] = board.name
        info["box_ticks"] = board.box_ticks
        info["history"] = history = self._controller.history.data.copy()
        if not self._telemetry.host_knows_later_faults:
            history["faults"] = [[first_number(entry[0])] + entry[1:] for entry in history["faults"]]
        return json.dumps(info).encode()

    def _serve(self, kind: int, payload: bytes) -> "tuple[int, bytes]":
        controller = self._controller
        offset: int = struct.unpack("<I", payload[:4])[0] & 0xFFFFFF if len(payload) >= 4 else 0
        if kind in (Request.HELLO, Request.INFO):
            return Result.OK, self._info()
        if kind == Request.STATUS:
            return Result.OK, bytes(self._telemetry.status())
        if kind == Request.STREAM and payload[0] <= Stream.TICKS:
            self._telemetry.subscribe(payload[0])
            return Result.OK, b""
        if kind == Request.CONFIG_READ:
            data = storage.read_part(controller.blob, offset, _READ_BYTES)
            return Result.OK if controller.blob else Result.UNCONFIGURED, data
        if kind in (Request.CONFIG_WRITE, Request.CONFIG_COMMIT):
            return self._take_configuration(kind, offset, payload[4:])
        if kind == Request.BOX_READ:
            part = controller.box.read(payload[4], offset)
            return Result.EMPTY if part is None else Result.OK, part or b""
        if kind == Request.BOX_RELEASE:
            if controller.box.frozen():
                controller.box.release()
            return Result.OK, b""
        if kind == Request.HIL_MODE:
            return controller.set_hil_mode(bool(payload[0])), b""
        return Result.UNKNOWN_REQUEST, b""

    def _take_configuration(self, kind: int, offset: int, data: bytes) -> "tuple[int, bytes]":
        controller, blob = self._controller, self._draft
        try:
            if kind == Request.CONFIG_WRITE:
                if offset > pieces.size(blob) or offset + len(data) > CONFIG_BYTES_MAX:
                    return Result.BAD_ARGUMENT, b""
                if not offset:
                    controller.make_room_for_configuration()
                if offset % pieces.PIECE_BYTES + len(data) >= pieces.PIECE_BYTES:
                    controller.board.tidy_heap()  # this fills a piece, which then stays
                pieces.write(blob, offset, data)
                return Result.OK, b""
            self._draft = []
            word = controller.objection(blob)
        except MemoryError:
            self._draft = []
            return Result.STORAGE_FAILED, b""
        return Result.BAD_CONFIG if word else controller.configure(blob), struct.pack("<H", config.wire_number(word))

    def _hil_ticks(self, payload: bytes) -> None:
        """The input words follow as a line of known length, which one read can take whole."""
        if not (self._controller.hil_mode and len(payload) == 1 and 0 < payload[0] <= HIL_TICKS_MAX):
            self._link.post(Message.HIL_OUTPUTS, b"")
            return
        text = bytearray((payload[0] * 4 * INPUT_WORDS + 4 + 2) // 3 * 4 + 1)
        self._controller.board.receive_exactly(text)
        data = unarmour(bytes(text))
        if data is None or len(data) != payload[0] * 4 * INPUT_WORDS:
            self._link.post(Message.HIL_OUTPUTS, b"")
            return
        words: Buffer = bytearray(data)
        self._link.post(Message.HIL_OUTPUTS, self._controller.hil_ticks(array("i", words)))
