"""A controller, as a program sees it. One thread uses it at a time."""

import contextlib
import json
import struct
from collections.abc import Callable, Iterator
from typing import Any, Self

from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.faults import ADVICE, RESULT_ADVICE
from framesaw.host.link.parser import Frame
from framesaw.host.link.ports import LinkError, open_port
from framesaw.host.link.session import Session
from framesaw.host.link.status import Status
from framesaw.host.machine.configuration import Configuration, word_name
from framesaw.shared.layout.codes import Command, Fault, Output, Result, State
from framesaw.shared.layout.memory import CONFIG_START, STATUS_END
from framesaw.shared.layout.wire import CONFIG_CHUNK_BYTES, BoxPart, Extra, Request, Stream

_CAUSE_LOOKS = 8


class Refused(CheckFailed):
    """The controller said no, and `result` says why."""

    def __init__(self, result: Result, message: str) -> None:
        super().__init__(message)
        self.result = result


class Controller:
    def __init__(self, port: Any, timeout_s: float = 3.0) -> None:
        self.session = Session(port, timeout_s)
        self.clock = self.session.clock
        self._configuration: Configuration | None = None
        self.session.greet()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """A feed that this program started is stopped."""
        with contextlib.suppress(UserError):
            if self.session.heartbeat:
                self.stop()
            if self.session.stream:
                self.session.stream = Stream.OFF
                self.session.request(Request.STREAM, bytes([Stream.OFF]), timeout_s=0.3)
        with contextlib.suppress(OSError):
            self.session.port.close()

    def _ask(self, kind: Request, payload: bytes = b"", doing: str = "answer") -> bytes:
        result, data = self.session.request(kind, payload)
        if result != Result.OK:
            raise self._refusal(Result(result), doing)
        return data

    def _refusal(self, result: Result, doing: str) -> Refused:
        message = f"The controller will not {doing}: {RESULT_ADVICE[result]}"
        if result in (Result.FAULTED, Result.CAUSE_PRESENT) and (status := self.status()).fault:
            message += f"\n{status.diagnosis}"
            # Not every tick has a new sample, so one status may miss the gravest cause.
            causes = {status.cause_present, *(self.status().cause_present for _ in range(_CAUSE_LOOKS))}
            if (present := min(causes - {Fault.NONE}, default=status.fault)) != status.fault:
                message += f"\nPresent now: fault {present.value}, {present.name.lower()}. {ADVICE[present].cure}"
        return Refused(result, message)

    def info(self) -> dict[str, Any]:
        """Versions, the board's name, free heap, the lifetime counters and the last faults."""
        try:
            return dict(json.loads(self._ask(Request.INFO)))
        except (ValueError, TypeError):
            raise LinkError("The board's description of itself makes no sense. Run `framesaw flash`.") from None

    def status(self) -> Status:
        return self.decode_status(self._ask(Request.STATUS))

    def decode_status(self, payload: bytes) -> Status:
        """It fetches the configuration, for the units, whenever that has changed."""
        words = Status.unpack(payload)
        crc = words[STATUS_END + Extra.CONFIG_CRC]
        if crc != (self._configuration.crc if self._configuration else 0):
            self.pull()
        return Status(words, self._configuration if crc else None)

    def _command(self, command: Command, doing: str, argument: int = 0) -> None:
        self.status()  # the board obeys only a host that has heard from it within the last second
        self._ask(Request.COMMAND, bytes([command, argument]), doing)

    def start(self) -> None:
        """The feed runs for as long as this program keeps calling `wait`, `frames` or any other method."""
        self._command(Command.START, "start")
        self.session.heartbeat = True

    def stop(self) -> None:
        self.session.heartbeat = False
        self._ask(Request.COMMAND, bytes([Command.STOP, 0]), "stop")

    def reset(self) -> None:
        self._command(Command.RESET, "reset")

    def set_rate(self, percent: float) -> None:
        if not 0.5 <= percent <= 100:
            raise UserError(f"The rate is {percent:g} %; it must be from 0.5 to 100. The overhang suits no more.")
        self._command(Command.RATE, "change its rate", round(2 * percent))

    def jog(self, forward: bool = True) -> None:
        """Jog for 0.3 s. Call it again within that time to go on."""
        self._command(Command.JOG_FORWARD if forward else Command.JOG_BACK, "jog")

    def test_output(self, output: Output) -> None:
        """For one second: light the lamp, or drop the enable or the permit."""
        self._command(Command.TEST_OUTPUT, "test an output", output)

    def wait(self, seconds: float) -> None:
        """Let time pass with the link kept alive. What is streamed meanwhile waits for `frames`."""
        end_s = self.clock() + seconds
        while self.clock() < end_s:
            self.session.poll()

    def wait_until(self, condition: Callable[[Status], bool], timeout_s: float) -> Status:
        """The first status that meets the condition, or the last one seen."""
        end_s = self.clock() + timeout_s
        while not condition(status := self.status()) and self.clock() < end_s:
            self.wait(0.02)
        return status

    def subscribe(self, stream: Stream) -> None:
        self.session.subscribe(stream)

    def frames(self, seconds: float) -> Iterator[Frame]:
        """The frames of the stream, for this long."""
        inbox, end_s = self.session.inbox, self.clock() + seconds
        while True:
            while inbox:
                yield inbox.popleft()
            if self.clock() >= end_s:
                return
            self.session.poll()

    def _read_all(self, kind: Request, suffix: bytes = b"") -> bytes | None:
        data = b""
        while len(data) < 1 << 20:
            result, piece = self.session.request(kind, struct.pack("<I", len(data)) + suffix)
            if result in (Result.UNCONFIGURED, Result.EMPTY):
                return None
            if result != Result.OK:
                raise self._refusal(Result(result), "be read")
            if not piece:
                return data
            data += piece
        raise LinkError("The board sends more than it can hold. Run `framesaw flash`.")

    def pull(self) -> Configuration | None:
        """The board's configuration, or None if it has none."""
        blob = self._read_all(Request.CONFIG_READ)
        self._configuration = Configuration.from_blob(blob) if blob else None
        return self._configuration

    def push(self, configuration: Configuration) -> bool:
        """Store it and restart control, which opens the main-drive permit. False if the board already had it."""
        status = self.status()
        if status.configuration == configuration:
            return False
        if status.moving:
            raise self._refusal(Result.MOVING, "take a configuration")
        self.push_blob(configuration.blob)
        self._configuration = configuration
        if self.wait_until(lambda now: now.state != State.BOOTING, 3.0).configuration != configuration:
            raise LinkError("The board did not keep the configuration. Push it again.")
        return True

    def push_blob(self, blob: bytes) -> None:
        for offset in range(0, len(blob), CONFIG_CHUNK_BYTES):
            piece = struct.pack("<I", offset) + blob[offset : offset + CONFIG_CHUNK_BYTES]
            self._ask(Request.CONFIG_WRITE, piece, "take a configuration")
        result, data = self.session.request(Request.CONFIG_COMMIT, timeout_s=10.0)
        if result == Result.BAD_CONFIG:
            word = int.from_bytes(data[:2], "little")
            why = "it arrived damaged, or is of another version. Push it again, or run `framesaw flash`"
            if word == 2:
                why = f"board.chip or board.pins do not suit this board, which is: {self.session.info.get('board')}"
            elif word >= CONFIG_START:
                why = "{} is out of range{}".format(*word_name(word))
            raise UserError(f"The board refused the configuration and keeps its old one: {why}.")
        if result != Result.OK:
            raise self._refusal(Result(result), "take a configuration")

    def read_black_box(self) -> tuple[bytes, bytes, bytes] | None:
        """Its configuration, first snapshot and ticks; None if it holds no fault. It stays frozen until released."""
        blob, snapshot, ticks = (self._read_all(Request.BOX_READ, bytes([part])) for part in BoxPart)
        return (blob, snapshot, ticks) if blob and snapshot and ticks else None

    def release_black_box(self) -> None:
        self._ask(Request.BOX_RELEASE)

    def set_hil_mode(self, on: bool) -> None:
        self._ask(Request.HIL_MODE, bytes([on]), "change mode")


def connect(port: Any = None, timeout_s: float = 3.0) -> Controller:
    """`port` is a device name, a pyserial URL, an open port, or None for the one board that is plugged in."""
    if port is not None and not isinstance(port, str):
        return Controller(port, timeout_s)
    opened = open_port(port)
    try:
        return Controller(opened, timeout_s)
    except BaseException:
        opened.close()
        raise
