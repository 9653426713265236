"""A controller, as a program sees it. One thread uses it at a time."""

import contextlib
import json
import struct
from collections.abc import Callable, Iterator
from typing import Any, Self

from framesaw.firmware.config import wire_number
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.faults import ADVICE, RESULT_ADVICE
from framesaw.host.link.parser import Frame
from framesaw.host.link.ports import LinkError, find_port, open_port
from framesaw.host.link.session import Session
from framesaw.host.link.sharing import offered_ports
from framesaw.host.link.status import Status
from framesaw.host.machine.configuration import Configuration, word_name
from framesaw.host.machine.difference import same_configuration
from framesaw.shared.layout.codes import Command, Fault, Output, Result, State
from framesaw.shared.layout.memory import CONFIG_START, CONTROL_VERSION, MEMORY_WORDS, STATUS_END, S
from framesaw.shared.layout.wire import CONFIG_CHUNK_BYTES, CONFIG_VERSION, BoxPart, Extra, Request, Stream

_CAUSE_LOOKS = 8
_HOLDER_TIMEOUT_S = 6.0  # a command that holds the port also has its own work, and the board's 3 s to wait for


class Refused(CheckFailed):
    """The controller refused a request. The message gives the reason in words, and `result` gives it as a code."""

    def __init__(self, result: Result, message: str) -> None:
        super().__init__(message)
        self.result = result


class Controller:
    """The link to one board. `connect` makes it, and a `with` block closes it. Use it from one thread at a time.

    `port` is an open serial port, and `timeout_s` is how long to wait for each answer. Every method raises LinkError
    if the board does not answer, and Refused if the board says no.
    """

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
        """Stop the feed if this program started it, and close the port."""
        with contextlib.suppress(UserError):
            self.stop_own_feed()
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
        """Return the board's name, versions, free memory, lifetime counters and last faults."""
        try:
            return dict(json.loads(self._ask(Request.INFO)))
        except (ValueError, TypeError):
            raise LinkError("The board's description of itself makes no sense. Run `framesaw flash`.") from None

    def status(self) -> Status:
        """Ask the board what it is doing now."""
        return self.decode_status(self._ask(Request.STATUS))

    def decode_status(self, payload: bytes) -> Status:
        """Turn the payload of a status frame into a Status. The configuration is fetched if it has changed."""
        words = Status.unpack(payload)
        crc = words[STATUS_END + Extra.CONFIG_CRC]
        if crc != (self._configuration.crc if self._configuration else 0):
            self.pull()
        return Status(words, self._configuration if crc else None)

    def _command(self, command: Command, doing: str, argument: int = 0) -> None:
        self.status()  # the board obeys only a host that has heard from it within the last second
        self._ask(Request.COMMAND, bytes([command, argument]), doing)

    def start(self) -> None:
        """Start the feed. It runs for as long as this program keeps calling `wait`, `frames` or any other method."""
        self._command(Command.START, "start")
        self.session.heartbeat = True

    def stop(self) -> None:
        """Ramp the feed out, whoever started it. This returns before the log is at rest, and the saw keeps running."""
        self.session.heartbeat = False
        self._ask(Request.COMMAND, bytes([Command.STOP, 0]), "stop")

    def stop_own_feed(self) -> bool:
        """Stop the feed only if this program started it, and return whether it did.

        A feed that has stopped since, and that the sawyer has started again at the panel, is left running.
        """
        ours = self.session.heartbeat and bool(self.status().words[S.BY_HOST])
        self.session.heartbeat = False
        if ours:
            self.stop()
        return ours

    def reset(self) -> None:
        """Clear the latched fault. The board refuses while the fault's cause is present."""
        self._command(Command.RESET, "reset")

    def set_rate(self, percent: float) -> None:
        """Set the feed rate, from 0.5 to 100 per cent of `feed.per_rev_mm`. The feed may be running."""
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
        """Wait, and keep the link alive. What the board sends meanwhile is kept for `frames`."""
        end_s = self.clock() + seconds
        while self.clock() < end_s:
            self.session.poll()

    def wait_until(self, condition: Callable[[Status], bool], timeout_s: float) -> Status:
        """Return the first status for which `condition` is true. After `timeout_s`, return the last one seen."""
        end_s = self.clock() + timeout_s
        while not condition(status := self.status()) and self.clock() < end_s:
            self.wait(0.02)
        return status

    def subscribe(self, stream: Stream) -> None:
        """Choose what the board sends without being asked. `frames` gives what it sends."""
        self.session.subscribe(stream)

    def frames(self, seconds: float) -> Iterator[Frame]:
        """Yield the frames that the board sends, for this many seconds. Call `subscribe` first."""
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
        """Return the board's configuration, or None if it has none."""
        blob = self._read_all(Request.CONFIG_READ)
        self._configuration = Configuration.from_blob(blob) if blob else None
        return self._configuration

    def refuse_older_firmware(self) -> None:
        """Raise UserError if the board's firmware is older than this program's.

        Such firmware would store a configuration from this program, and ignore the settings that it does not know.
        """
        if self.session.info.get("control", 0) < CONTROL_VERSION:
            raise UserError(
                "The board's firmware is older than this framesaw, and would ignore the newer settings. "
                "Run `framesaw flash` first; it keeps the configuration and calibration. The board is unchanged."
            )

    def push(self, configuration: Configuration) -> bool:
        """Store a configuration on the board. The feed must be stopped, and the main-drive permit opens for a moment.

        Return False, and do nothing, if the board has the same configuration already. Raise UserError if the board's
        firmware is too old for it.
        """
        status = self.status()
        if status.configuration and same_configuration(status.configuration, configuration):
            return False
        if configuration.version == CONFIG_VERSION:
            self.refuse_older_firmware()
        if status.moving:
            raise self._refusal(Result.MOVING, "take a configuration")
        self.push_blob(configuration.blob)
        self._configuration = configuration
        if self.wait_until(lambda now: now.state != State.BOOTING, 3.0).configuration != configuration:
            raise LinkError("The board did not keep the configuration. Push it again.")
        return True

    def push_blob(self, blob: bytes) -> None:
        """Store the bytes of `Configuration.blob` on the board, even if it has them already."""
        for offset in range(0, len(blob), CONFIG_CHUNK_BYTES):
            piece = struct.pack("<I", offset) + blob[offset : offset + CONFIG_CHUNK_BYTES]
            self._ask(Request.CONFIG_WRITE, piece, "take a configuration")
        result, data = self.session.request(Request.CONFIG_COMMIT, timeout_s=10.0)
        if result == Result.BAD_CONFIG:
            word = int.from_bytes(data[:2], "little")
            why = "it arrived damaged, or is of another version. Push it again, or run `framesaw flash`"
            if word == 2:
                why = f"board.chip or board.pins do not suit this board, which is: {self.session.info.get('board')}"
            elif named := [each for each in range(CONFIG_START, MEMORY_WORDS) if wire_number(each) == word]:
                why = "{} is out of range{}".format(*word_name(named[0]))
            raise UserError(f"The board refused the configuration and keeps its old one: {why}.")
        if result != Result.OK:
            raise self._refusal(Result(result), "take a configuration")

    def read_black_box(self) -> tuple[bytes, bytes, bytes] | None:
        """Return the black box's configuration, first snapshot and ticks as bytes, or None if it holds no fault."""
        blob, snapshot, ticks = (self._read_all(Request.BOX_READ, bytes([part])) for part in BoxPart)
        return (blob, snapshot, ticks) if blob and snapshot and ticks else None

    def release_black_box(self) -> None:
        """Let the black box record again. What it holds is lost."""
        self._ask(Request.BOX_RELEASE)

    def set_hil_mode(self, on: bool) -> None:
        """Let the board take its inputs from a test bench, with its real outputs held off; or end that."""
        self._ask(Request.HIL_MODE, bytes([on]), "change mode")


def connect(port: Any = None, timeout_s: float = 3.0) -> Controller:
    """Open a board's port and return its Controller. Raise LinkError if no board answers within `timeout_s`.

    `port` is a device name such as "COM5", a pyserial URL, an open port, or None for the one board that is plugged in.
    """
    if port is not None and not isinstance(port, str):
        return Controller(port, timeout_s)
    with _naming_the_holder(port):
        return _greet(open_port(port), timeout_s)


@contextlib.contextmanager
def _naming_the_holder(port: str | None) -> Iterator[None]:
    try:
        yield
    except LinkError as error:
        with contextlib.suppress(LinkError):
            port = port or find_port()
        for offered in offered_ports(port) if port else ():
            offered.close()
            raise type(error)(
                f"{port} is in use by another framesaw command, such as `log` or `monitor`. Only `status`, `rate` and "
                "`stop` work beside it. End it with Ctrl-C, or use the panel."
            ) from None
        raise


def _greet(opened: Any, timeout_s: float = 3.0) -> Controller:
    try:
        return Controller(opened, timeout_s)
    except BaseException:
        opened.close()
        raise


def connect_and_share(port: str | None) -> Controller:
    """As `connect`, for a command that holds the port for long: `connect_or_join` then works beside it."""
    with _naming_the_holder(port):
        opened = open_port(port)
        opened.shared = True
        return _greet(opened)


def connect_or_join(port: str | None) -> Controller:
    """As `connect`, but through the command that holds the port, if any does. That allows status, rate and stop."""
    with contextlib.suppress(LinkError):
        port = port or find_port()
    held = False
    for offered in offered_ports(port) if port else ():
        held = True
        with contextlib.suppress(LinkError):
            return _greet(offered, _HOLDER_TIMEOUT_S)
    try:
        return connect(port)
    except LinkError:
        if held:
            raise LinkError(
                f"Another framesaw command holds {port}, and does not answer. End it, or use the panel."
            ) from None
        raise
