"""One real serial port, shared between a scenario's own traffic and the batches of ticks."""

import struct
import time
from array import array
from collections.abc import Callable
from typing import Any, Protocol

from serial import PortNotOpenError, SerialBase

from framesaw.host.link.parser import Frame, FrameParser
from framesaw.host.link.ports import LinkError
from framesaw.shared.frames import armour, encode_request, message_header, sealed
from framesaw.shared.layout.memory import INPUT_WORDS
from framesaw.shared.layout.wire import Message, Request

_ANSWER_S = 5.0


class BatchBench(Protocol):
    """What the port needs of its bench."""

    time_s: float

    def run(self, seconds: float) -> None: ...

    def run_batch(self) -> None: ...


class SharedLine:
    """Keeps the answers to batches, and passes every other frame on as if there had been none between them."""

    def __init__(self, port: Any) -> None:
        self.port = port
        self.clock: Callable[[], float] = getattr(port, "clock", time.monotonic)
        self.for_host = bytearray()
        self.board_ms = 0
        self._from_host = b""
        self._parser = FrameParser()
        self._batches = 0

    def send_for_host(self, data: bytes) -> None:
        """It goes out ahead of the next batch. Only whole lines do, since a batch must not land inside one."""
        self._from_host += data

    def run_ticks(self, words: "array[int]") -> tuple[int, ...]:
        """The outcome word of each tick."""
        count = len(words) // INPUT_WORDS
        lines, newline, self._from_host = self._from_host.rpartition(b"\n")
        request = encode_request(Request.HIL_TICKS, 0, 0, 0, bytes([count]))
        try:
            self.port.write(lines + newline + request + armour(struct.pack(f"<{len(words)}i", *words)))
            payload = self._await_outcomes()
        except OSError as error:
            raise LinkError(f"Lost the board on {self.port.name} ({error}). Check its cable and power.") from None
        if len(payload) != 4 * count:
            raise LinkError(
                "The board refused a batch of ticks: it has rebooted out of HIL mode, or the line is noisy."
            )
        return struct.unpack(f"<{count}i", payload)

    def _await_outcomes(self) -> bytes:
        deadline_s = self.clock() + _ANSWER_S
        payload = None
        while payload is None:
            if self.clock() > deadline_s:
                raise LinkError(f"The board on {self.port.name} did not answer a batch of ticks.")
            for frame in self._parser.feed(self.port.read(self._parser.wanted)):
                self.board_ms = frame.board_ms
                if frame.kind == Message.HIL_OUTPUTS:
                    self._batches += 1
                    payload = frame.payload
                else:
                    self._pass_on(frame)
        return payload

    def _pass_on(self, frame: Frame) -> None:
        sequence = (frame.sequence - self._batches) & 0xFFFF
        self.for_host += message_header(frame.kind, sequence, len(frame.payload), frame.board_ms, frame.version)
        self.for_host += sealed(frame.payload)


class HilModePort(SerialBase):
    """The scenario's end of the line, as a pyserial port whose waits pass in the plant's time."""

    def __init__(self, bench: BatchBench, line: SharedLine) -> None:
        super().__init__(timeout=1.0)
        self._bench, self._line = bench, line
        self.name = line.port.name
        self.open()

    def clock(self) -> float:
        return self._bench.time_s

    def sleep(self, seconds: float) -> None:
        self._bench.run(seconds)

    def open(self) -> None:
        self.reset_input_buffer()
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        return len(self._line.for_host)

    def read(self, size: int = 1) -> bytes:
        if not self.is_open:
            raise PortNotOpenError
        waiting = self._line.for_host
        deadline_s = self.clock() + (60.0 if self.timeout is None else self.timeout)
        while len(waiting) < size and self.clock() < deadline_s:
            self._bench.run_batch()
        data = bytes(waiting[:size])
        del waiting[:size]
        return data

    def write(self, data: Any) -> int:
        if not self.is_open:
            raise PortNotOpenError
        self._line.send_for_host(bytes(data))
        return len(data)

    def reset_input_buffer(self) -> None:
        self._line.for_host.clear()

    def _reconfigure_port(self) -> None:
        """The real port keeps its settings."""
