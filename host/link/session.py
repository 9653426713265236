"""Requests and replies over a port: retries, the keep-alive, and finding the board again after a break."""

import contextlib
import json
import re
import secrets
import struct
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from framesaw.host.link.parser import Frame, FrameParser
from framesaw.host.link.ports import BoardPort, LinkError, known_code
from framesaw.shared.frames import PROTOCOL_VERSION, REPLY_HEADER, encode_request
from framesaw.shared.layout.codes import Command, Result
from framesaw.shared.layout.wire import FAULTS_VERSION, Message, Request, Stream

_READ_S = 0.01
_RETRY_S = 0.3
_KEEP_ALIVE_S = 0.1
_TORN_FRAME_S = 0.15  # of silence within a frame
_LONGEST_FRAME_S = 0.6  # an ESP32's UART sends the longest in 0.4 s
_STREAM_SILENCE_S = 0.7


def elapsed_s() -> float:
    """A steady clock that runs on while the computer sleeps. `time.monotonic` does that only on Windows."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))  # the second is for macOS


class Session:
    """A port may bring its own `clock()` and `sleep()`; the benches' ports run in simulated time."""

    def __init__(self, port: Any, timeout_s: float = 3.0) -> None:
        self.port = port
        self.timeout_s = timeout_s
        self.clock: Callable[[], float] = getattr(port, "clock", elapsed_s)
        self.sleep: Callable[[float], None] = getattr(port, "sleep", time.sleep)
        self.parser = FrameParser()
        self.info: dict[str, Any] = {}
        self.greetings = 0  # rises when the board had to be found again: it may have rebooted
        self.heartbeat = False  # this program started the feed, and vouches for it
        self.stream = Stream.OFF
        self.inbox: deque[Frame] = deque(maxlen=4096)
        self.guest_commands: deque[bytes] = deque(maxlen=100)  # that the board took from commands sharing the port
        self._streamed = self._streamed_at_greeting = 0  # frames
        self._id = self._sequence = self._board_ms = 0
        self._replies: dict[int, tuple[int, bytes]] = {}
        self._forgotten = False
        self._alive_s = self._bytes_s = self._frame_began_s = self._streamed_s = self.clock()
        if port.timeout != _READ_S:
            port.timeout = _READ_S

    def greet(self) -> None:
        self._id = secrets.randbelow(0xFFFF) + 1
        self.heartbeat = self._forgotten = False
        result, data = self._exchange(Request.HELLO, bytes((FAULTS_VERSION,)))
        try:
            info = dict(json.loads(data))
        except (ValueError, TypeError):
            raise LinkError(f"The board's greeting makes no sense (result {result}). Run `framesaw flash`.") from None
        if isinstance(self.port, BoardPort):
            self.port.greeted_by(info.get("id"))
        elif self.info.get("id") and info.get("id") != self.info["id"]:
            self.port.close()
            raise LinkError(f"The board on {self.port.name} is another one.")
        self.info, self._streamed_at_greeting = info, self._streamed
        self.greetings += 1
        if self.stream:
            self.subscribe(self.stream)

    @property
    def greeting_of_last_frame(self) -> int:
        """What `greetings` was when the frame that was last taken from the inbox arrived."""
        return self.greetings - (0 < self._streamed - len(self.inbox) <= self._streamed_at_greeting)

    def reconnect(self) -> None:
        """One try at finding the same board again."""
        with contextlib.suppress(OSError):
            self.port.close()
        try:
            self.port.open()
        except OSError as error:
            raise LinkError(f"{self.port.name} is not back: {error}") from None
        self.greet()

    def subscribe(self, stream: Stream) -> None:
        self.stream, self._streamed_s = stream, self.clock()
        self.request(Request.STREAM, bytes([stream]))

    def request(self, kind: Request, payload: bytes = b"", timeout_s: float | None = None) -> tuple[int, bytes]:
        """The board's result code and data."""
        result, data = self._exchange(kind, payload, timeout_s)
        if result == Result.NO_SESSION:
            self.greet()
            if kind != Request.COMMAND:  # a command was meant for the board as it was before its reboot
                return self._exchange(kind, payload, timeout_s)
        return result, data

    def _exchange(self, kind: Request, payload: bytes, timeout_s: float | None = None) -> tuple[int, bytes]:
        self._sequence = sequence = (self._sequence + 1) & 0xFFFF
        self._replies.clear()
        line = encode_request(kind, sequence, self._id, self._board_ms, payload)
        retry_s = self.clock()
        deadline_s = retry_s + (timeout_s or self.timeout_s)
        while sequence not in self._replies:
            if self.clock() >= deadline_s:
                raise LinkError(self._silence_advice())
            if self.clock() >= retry_s:
                self.write(line)
                retry_s = self.clock() + _RETRY_S
            self._read(keep_alive=kind != Request.HELLO)
        result, data = self._replies[sequence]
        return known_code(Result, result), data

    def _silence_advice(self) -> str:
        if self.greetings:
            return f"The controller on {self.port.name} has stopped answering. Check its cable and power."
        if refusal := re.search(rb"framesaw drives no pin[ -~]*(?=\r?\n)", self.parser.noise):
            return f"The board on {self.port.name} says: {refusal[0].decode()}."
        if b">>>" in self.parser.noise or b"Traceback" in self.parser.noise or b"#" in self.parser.noise:
            return f"{self.port.name} is at a MicroPython prompt: the firmware is not running. Run `framesaw flash`."
        return (
            f"No framesaw controller answers on {self.port.name}. Check that this is its port and that no other "
            "program holds it, or install the firmware with `framesaw flash`."
        )

    def write(self, data: bytes) -> None:
        try:
            self.port.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def _lost(self, error: OSError) -> LinkError:
        self.heartbeat = False
        if not self.greetings:
            return LinkError(f"{self.port.name} closed at once ({error}). Another program may be holding it.")
        return LinkError(f"Lost the controller on {self.port.name} ({error}). Check its cable and power.")

    def poll(self) -> None:
        """Read for a moment, keep the link alive, and take up a stream that the board has dropped."""
        self._read(keep_alive=True)
        if self._forgotten:
            self.greet()
        elif self.stream and self.clock() - self._streamed_s > _STREAM_SILENCE_S:
            self.subscribe(self.stream)
        if isinstance(self.port, BoardPort) and self.port.offer:
            self.port.offer.serve(self._relay)

    def _relay(self, kind: Request, payload: bytes) -> tuple[int, bytes]:
        result, data = self.request(Request.INFO if kind == Request.HELLO else kind, payload)
        if kind == Request.COMMAND and result == Result.OK:
            self.heartbeat &= payload[0] != Command.STOP
            self.guest_commands.append(payload)
        return result, data

    def _read(self, keep_alive: bool) -> None:
        now_s = self.clock()
        if keep_alive and now_s - self._alive_s >= _KEEP_ALIVE_S:
            self._alive_s = now_s
            # It bears a number that no request in flight has, so a refusal of it is not taken for a reply.
            number = (self._sequence + 0x8000) & 0xFFFF
            self.write(encode_request(Request.KEEP_ALIVE, number, self._id, self._board_ms, bytes([self.heartbeat])))
        try:
            data = self.port.read(self.parser.wanted)
        except OSError as error:
            raise self._lost(error) from None
        now_s = self.clock()
        if data:
            self._bytes_s = now_s
        was_within_frame, frames = self.parser.within_frame, self.parser.feed(data)
        if frames or not was_within_frame:
            self._frame_began_s = now_s
        # A board that reboots tears a frame. Its short replies then break every silence, but take seconds to fill it.
        elif not data and (now_s - self._bytes_s > _TORN_FRAME_S or now_s - self._frame_began_s > _LONGEST_FRAME_S):
            frames = self.parser.abandon()
        for frame in frames:
            self._take(frame, now_s)

    def _take(self, frame: Frame, now_s: float) -> None:
        if frame.version != PROTOCOL_VERSION:
            cure = "Update framesaw on this computer" if frame.version > PROTOCOL_VERSION else "Run `framesaw flash`"
            raise LinkError(
                f"The board speaks protocol version {frame.version}, this program version {PROTOCOL_VERSION}. {cure}."
            )
        self._board_ms = frame.board_ms
        if frame.kind != Message.REPLY:
            self._streamed_s = now_s
            if self.stream or frame.kind == Message.HIL_OUTPUTS:
                self.inbox.append(frame)
                self._streamed += 1
        elif len(frame.payload) >= 4:
            sequence, result = struct.unpack_from(REPLY_HEADER, frame.payload)
            if sequence == self._sequence:
                self._replies[sequence] = result, frame.payload[4:]
            elif result == Result.NO_SESSION and sequence == (self._sequence + 0x8000) & 0xFFFF:
                self._forgotten = True
