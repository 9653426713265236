"""Answers the host. A repeated request gets its first answer again, and a late one is refused."""

import json
import struct
from array import array

import framesaw
from framesaw.firmware import pieces
from framesaw.firmware.compat import Buffer, const
from framesaw.firmware.controller import Controller
from framesaw.firmware.link import Link
from framesaw.firmware.telemetry import Telemetry
from framesaw.shared.frames import PROTOCOL_VERSION, REPLY_HEADER, unarmour

# From shared/layout, by `make layout`.
_COMMAND_AGE_MS = const(1000)
_COMMAND_HEARTBEAT = const(1)
_COMMAND_STOP = const(3)
_CONFIG_BYTES_MAX = const(12288)
_CONTROL_VERSION = const(1)
_COUNTER_MASK = const(1073741823)
_HIL_TICKS_MAX = const(64)
_INPUT_WORDS = const(7)
_MAILBOX = const(7)
_MESSAGE_HIL_OUTPUTS = const(6)
_MESSAGE_REPLY = const(1)
_REQUEST_BOX_READ = const(9)
_REQUEST_BOX_RELEASE = const(10)
_REQUEST_COMMAND = const(4)
_REQUEST_CONFIG_COMMIT = const(7)
_REQUEST_CONFIG_READ = const(8)
_REQUEST_CONFIG_WRITE = const(6)
_REQUEST_HELLO = const(1)
_REQUEST_HIL_MODE = const(11)
_REQUEST_HIL_TICKS = const(12)
_REQUEST_INFO = const(2)
_REQUEST_KEEP_ALIVE = const(13)
_REQUEST_STATUS = const(3)
_REQUEST_STREAM = const(5)
_RESULT_BAD_ARGUMENT = const(8)
_RESULT_BAD_CONFIG = const(21)
_RESULT_BAD_VERSION = const(17)
_RESULT_EMPTY = const(23)
_RESULT_FAULTED = const(1)
_RESULT_LATE = const(19)
_RESULT_NO_SESSION = const(18)
_RESULT_OK = const(0)
_RESULT_STORAGE_FAILED = const(22)
_RESULT_UNCONFIGURED = const(16)
_RESULT_UNKNOWN_REQUEST = const(20)
_STREAM_OFF = const(0)
_STREAM_TICKS = const(2)
_S_RESULT = const(18)
# End of the layout.

_READ_BYTES = const(1024)
_LEAST_PAYLOAD = {
    _REQUEST_COMMAND: 2,
    _REQUEST_STREAM: 1,
    _REQUEST_CONFIG_WRITE: 4,
    _REQUEST_CONFIG_READ: 4,
    _REQUEST_BOX_READ: 5,
    _REQUEST_HIL_MODE: 1,
}


class Requests:
    def __init__(self, controller: Controller, link: Link, telemetry: Telemetry) -> None:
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
        self._move_mail()
        request = self._link.receive()
        if request:
            self._admit(*request)
            self._move_mail()
        return bool(request)

    def _reply(self, sequence: int, result: int, data: bytes = b"") -> None:
        answer = struct.pack(REPLY_HEADER, sequence, result) + data
        if sequence == self._sequence:
            self._answer = answer
        self._link.post(_MESSAGE_REPLY, answer)

    def _move_mail(self) -> None:
        """The tick takes one command at a time, and the guard's verdict is the reply."""
        m = self._controller.memory
        if self._mailed and not (m[_MAILBOX] and self._controller.ticking()):
            self._mailed = False
            sequence = self._commands.pop(0)[0]
            if sequence >= 0:
                self._reply(sequence, m[_S_RESULT] if self._controller.ticking() else _RESULT_FAULTED)
        if self._commands and not self._mailed:
            self._mailed = True
            m[_MAILBOX] = self._commands[0][1]

    def _admit(self, version: int, kind: int, sequence: int, session: int, seen_ms: int, payload: bytes) -> None:
        ours = session == self._session
        ahead = (sequence - self._sequence) & 0xFFFF
        if kind == _REQUEST_COMMAND and payload[:1] == bytes((_COMMAND_STOP,)):
            # Stop is obeyed from anyone, at any age, and ahead of whatever waits.
            if ours and 0 < ahead < 0x8000:
                self._sequence, self._answer = sequence, b""
            self._command(sequence, _COMMAND_STOP)
        elif version != PROTOCOL_VERSION:
            self._link.post(_MESSAGE_REPLY, struct.pack(REPLY_HEADER, sequence, _RESULT_BAD_VERSION))
        elif kind == _REQUEST_HIL_TICKS:
            self._hil_ticks(payload)
        elif kind == _REQUEST_HELLO and not ours:
            self._session, self._sequence = session, sequence
            self._telemetry.subscribe(_STREAM_OFF)
            self._reply(sequence, _RESULT_OK, self._info())
        elif not ours:
            self._link.post(_MESSAGE_REPLY, struct.pack(REPLY_HEADER, sequence, _RESULT_NO_SESSION))
        elif kind == _REQUEST_KEEP_ALIVE:
            if payload == b"\x01":
                self._heartbeat(sequence, seen_ms)
        elif ahead == 0:
            if self._answer:
                self._link.post(_MESSAGE_REPLY, self._answer)
        elif ahead >= 0x8000:
            self._reply(sequence, _RESULT_LATE)
        else:
            self._sequence, self._answer = sequence, b""
            if len(payload) < _LEAST_PAYLOAD.get(kind, 0):
                self._reply(sequence, _RESULT_BAD_ARGUMENT)
            elif kind != _REQUEST_COMMAND:
                self._reply(sequence, *self._serve(kind, payload))
            elif not self._recent(seen_ms):
                self._reply(sequence, _RESULT_LATE)
            elif payload[0] <= _COMMAND_HEARTBEAT:
                self._reply(sequence, _RESULT_BAD_ARGUMENT)
            else:
                self._command(sequence, payload[1] << 8 | payload[0])

    def _heartbeat(self, sequence: int, seen_ms: int) -> None:
        """It counts only from a host that reads, so the answer gives it a fresh time to quote in the next."""
        if not self._commands and self._recent(seen_ms) and self._controller.ticking():
            self._commands.append((-1, _COMMAND_HEARTBEAT))
        self._link.post(_MESSAGE_REPLY, struct.pack(REPLY_HEADER, sequence, _RESULT_OK))

    def _recent(self, seen_ms: int) -> bool:
        return (self._controller.board.now_ms() - seen_ms) & _COUNTER_MASK <= _COMMAND_AGE_MS

    def _command(self, sequence: int, mail: int) -> None:
        if not self._controller.blob:
            self._reply(sequence, _RESULT_OK if mail == _COMMAND_STOP else _RESULT_UNCONFIGURED)
        elif mail == _COMMAND_STOP:
            self._commands[1:] = []
            self._commands.append((sequence, mail))
        elif len(self._commands) < 4:
            self._commands.append((sequence, mail))
        else:
            self._reply(sequence, _RESULT_LATE)

    def _info(self) -> bytes:
        board = self._controller.board
        info = board.describe()
        info["firmware"] = framesaw.__version__
        info["control"] = _CONTROL_VERSION
        info["board"] = board.name
        info["history"] = self._controller.history.data
        return json.dumps(info).encode()

    def _serve(self, kind: int, payload: bytes) -> "tuple[int, bytes]":
        controller = self._controller
        offset: int = struct.unpack("<I", payload[:4])[0] & 0xFFFFFF if len(payload) >= 4 else 0
        if kind in (_REQUEST_HELLO, _REQUEST_INFO):
            return _RESULT_OK, self._info()
        if kind == _REQUEST_STATUS:
            return _RESULT_OK, self._telemetry.status()
        if kind == _REQUEST_STREAM and payload[0] <= _STREAM_TICKS:
            self._telemetry.subscribe(payload[0])
            return _RESULT_OK, b""
        if kind == _REQUEST_CONFIG_READ:
            data = pieces.cut(controller.blob, offset, _READ_BYTES)
            return _RESULT_OK if controller.blob else _RESULT_UNCONFIGURED, data
        if kind in (_REQUEST_CONFIG_WRITE, _REQUEST_CONFIG_COMMIT):
            return self._take_configuration(kind, offset, payload[4:])
        if kind == _REQUEST_BOX_READ:
            part = controller.box.read(payload[4], offset)
            return _RESULT_EMPTY if part is None else _RESULT_OK, part or b""
        if kind == _REQUEST_BOX_RELEASE:
            if controller.box.frozen():
                controller.box.release()
            return _RESULT_OK, b""
        if kind == _REQUEST_HIL_MODE:
            return controller.set_hil_mode(bool(payload[0])), b""
        return _RESULT_UNKNOWN_REQUEST, b""

    def _take_configuration(self, kind: int, offset: int, data: bytes) -> "tuple[int, bytes]":
        controller, blob = self._controller, self._draft
        try:
            if kind == _REQUEST_CONFIG_WRITE:
                if offset > pieces.size(blob) or offset + len(data) > _CONFIG_BYTES_MAX:
                    return _RESULT_BAD_ARGUMENT, b""
                if offset % pieces.PIECE_BYTES + len(data) >= pieces.PIECE_BYTES:
                    controller.board.tidy_heap()  # this fills a piece, which then stays
                pieces.write(blob, offset, data)
                return _RESULT_OK, b""
            self._draft = []
            word = controller.objection(blob)
        except MemoryError:
            self._draft = []
            return _RESULT_STORAGE_FAILED, b""
        return _RESULT_BAD_CONFIG if word else controller.configure(blob), struct.pack("<H", word)

    def _hil_ticks(self, payload: bytes) -> None:
        """The input words follow as a line of known length, which one read can take whole."""
        if not (self._controller.hil_mode and len(payload) == 1 and 0 < payload[0] <= _HIL_TICKS_MAX):
            self._link.post(_MESSAGE_HIL_OUTPUTS, b"")
            return
        text = bytearray((payload[0] * 4 * _INPUT_WORDS + 4 + 2) // 3 * 4 + 1)
        self._controller.board.receive_exactly(text)
        data = unarmour(bytes(text))
        if data is None or len(data) != payload[0] * 4 * _INPUT_WORDS:
            self._link.post(_MESSAGE_HIL_OUTPUTS, b"")
            return
        words: Buffer = bytearray(data)
        self._link.post(_MESSAGE_HIL_OUTPUTS, self._controller.hil_ticks(array("i", words)))
