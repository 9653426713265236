"""The host's side of the rig's protocol: the plant's signals go down, pulses and outputs come back."""

import json
import math
import secrets
import struct
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.hil.rig.firmware import protocol
from framesaw.host.errors import UserError
from framesaw.host.link.parser import Frame, FrameParser
from framesaw.shared.frames import encode_request

STEP_S = protocol.STEP_US / 1e6
NOISE_COUNTS = 1074  # 1.2 µV rms at gain 128

_READ_S = 0.002
_HELLO_S, _HELLO_TRIES = 0.5, 6
_SILENCE_S = 2.0
_ADC_FAULTS = {
    AdcFault.NONE: protocol.ADC_SOUND,
    AdcFault.BAD_CRC: protocol.ADC_BAD_CRC,
    AdcFault.NO_DATA_READY: protocol.ADC_NO_DATA_READY,
    AdcFault.RESET: protocol.ADC_RESET,
    AdcFault.FROZEN: protocol.ADC_FROZEN,
}
_TROUBLES = {
    protocol.UNDERRUN: "Underrun: this computer did not send the plant's signals in time. "
    "Close other programs, or raise RIG_LEAD_MS",
    protocol.OVERFLOW: "It was sent more steps than it can hold",
    protocol.STEPS_LOST: "Steps were lost or damaged on their way to it. Check its cable, and that no other program "
    "uses its port",
    protocol.BAD_REQUEST: "It was sent a request that it cannot carry out. Run `framesaw flash --rig`",
    protocol.EVENTS_LOST: "The controller's outputs changed faster than it could report them. Check their wires",
    protocol.LATE: "Its own interrupt came too late to keep time. Check the wires for noise",
    protocol.ADC_LATE: "The controller began an ADC frame before the answer to the last one was ready",
    protocol.ADC_UNSUPPORTED: "The controller used a feature of the ADS131M04 that the rig lacks",
}


class RigError(UserError):
    """The rig is absent or could not keep its side up, so the run says nothing about the controller."""


class Pulses(NamedTuple):
    """Counted in one step."""

    up: int  # while the direction pin was high
    down: int
    last_s: float | None


class OutputChange(NamedTuple):
    time_s: float
    outputs: int


class RigLink:
    """A session with the rig. Times are the rig's, from the start of its first step."""

    def __init__(self, port: Any) -> None:
        self.port = port
        self.clock: Callable[[], float] = getattr(port, "clock", time.monotonic)
        self.steps_given = self.steps_reported = 0
        self.adc_frames = 0
        self._parser = FrameParser()
        self._id = secrets.randbelow(0xFFFF) + 1
        self._events = self._up = self._down = 0
        self._unsent = b""  # less than a batch
        self._counts: list[int] | None = None
        self._failure: RigError | None = None
        port.timeout = _READ_S
        self.firmware = self._greet()

    @property
    def crank_count(self) -> int:
        """After the last step given."""
        return self._counts[0] if self._counts else 0

    def _fail(self, message: str) -> RigError:
        """A run cannot go on after a failure, so it is raised again at every later use."""
        self._failure = RigError(message)
        return self._failure

    def _write(self, kind: int, payload: bytes = b"") -> None:
        try:
            line = encode_request(kind, 0, self._id, 0, payload, protocol.VERSION)
            self.port.write(line.rjust(protocol.LINE_BYTES))
        except OSError as error:
            raise self._fail(f"Lost the rig on {self.port.name} ({error}). Check its cable.") from None

    def _read(self) -> list[Frame]:
        try:
            return self._parser.feed(self.port.read(self._parser.wanted))
        except OSError as error:
            raise self._fail(f"Lost the rig on {self.port.name} ({error}). Check its cable.") from None

    def _greet(self) -> str:
        for _ in range(_HELLO_TRIES):
            self._write(protocol.HELLO)
            deadline_s = self.clock() + _HELLO_S
            while self.clock() < deadline_s:
                for frame in self._read():
                    if frame.kind < protocol.GREETING:
                        raise RigError(f"{self.port.name} is a controller, not the rig. Are PORT and RIG swapped?")
                    if frame.kind == protocol.GREETING and frame.payload[:2] == struct.pack(protocol.SESSION, self._id):
                        return self._accept(frame)
            self._parser.abandon()  # half a report, left by an earlier session
        raise RigError(
            f"No rig answers on {self.port.name}. Check that RIG names the second Pico, and install its firmware "
            "with `framesaw flash --rig --port` and that name."
        )

    def _accept(self, greeting: Frame) -> str:
        if greeting.version != protocol.VERSION:
            raise RigError(
                f"The rig speaks protocol version {greeting.version}, and this program version {protocol.VERSION}. "
                "Run `framesaw flash --rig`."
            )
        return str(json.loads(greeting.payload[2:])["firmware"])

    def _record(self, signals: Signals) -> bytes:
        counts = [math.floor(signals.crank), math.floor(signals.drive), math.floor(signals.log)]
        before, self._counts = self._counts or counts, counts
        crank, drive, log = (now - then for now, then in zip(counts, before, strict=True))
        if (fastest := max(abs(crank), abs(drive), abs(log))) > protocol.COUNTS_PER_STEP_MAX:
            most = protocol.COUNTS_PER_STEP_MAX
            raise self._fail(f"An encoder moves {fastest} counts in a millisecond; the rig can make {most}.")
        before_index = -1
        if signals.index_count is not None:
            before_index = min(abs(crank), max(0, (signals.index_count - before[0]) * (-1 if crank < 0 else 1)))
        moves = crank & 1023 | (drive & 1023) << 10 | (log & 1023) << 20
        flags = signals.panel | _ADC_FAULTS[signals.adc_fault] << 8 | before_index + 1 << 16
        inputs = (max(-0x8000, min(0x7FFF, round(counts / 256))) for counts in signals.analog)
        return struct.pack(protocol.STEP, moves, flags, *inputs)

    def send(self, steps: Iterable[Signals]) -> None:
        """Add to the rig's buffer, in whole batches. The encoders start from where the very first step has them."""
        for signals in steps:
            self._unsent += self._record(signals)
            self.steps_given += 1
            if self.steps_given % protocol.BATCH_STEPS == 0:
                first = struct.pack(protocol.FIRST_STEP, self.steps_given - protocol.BATCH_STEPS)
                self._write(protocol.STEPS, first + self._unsent)
                self._unsent = b""

    def start(self, adc_clock_hz: int, noise_counts: int = NOISE_COUNTS) -> None:
        """From now the rig plays a step every millisecond, and must never run out."""
        self._write(protocol.START, struct.pack(protocol.SETTINGS, adc_clock_hz, noise_counts))

    def stop(self) -> None:
        self._write(protocol.STOP)

    def receive(self) -> list[Pulses | OutputChange]:
        """Wait for the next report: Pulses for each step that has ended, and changes of the outputs, in order."""
        if self._failure:
            raise self._failure
        deadline_s = self.clock() + _SILENCE_S
        while self.clock() < deadline_s:
            events = [event for frame in self._read() if frame.kind == protocol.REPORT for event in self._take(frame)]
            if events:
                return events
        printed = self._parser.noise.decode(errors="replace").strip()
        raise self._fail(f"The rig on {self.port.name} has stopped reporting. {printed and 'It printed: '}{printed}")

    def _take(self, report: Frame) -> list[Pulses | OutputChange]:
        size = struct.calcsize(protocol.REPORT_HEADER)
        if len(report.payload) < size or (len(report.payload) - size) % struct.calcsize(protocol.EVENT):
            raise self._fail("The rig's report makes no sense. Run `framesaw flash --rig`.")
        session, trouble, first, frames, _ = struct.unpack_from(protocol.REPORT_HEADER, report.payload)
        if session != self._id:
            return []
        self.adc_frames = frames
        in_order = first == self._events
        events = [self._event(*words) for words in struct.iter_unpack(protocol.EVENT, report.payload[size:])]
        if trouble:
            cause = _TROUBLES.get(trouble, f"It reports trouble {trouble}")
            raise self._fail(f"The rig stopped after {self.steps_reported * STEP_S:.3f} s. {cause}.")
        if not in_order:
            raise self._fail(
                "A report from the rig was lost. Check its cable, and that no other program uses its port."
            )
        return events

    def _event(self, stamp_us: int, word: int) -> Pulses | OutputChange:
        self._events += 1
        near_us = self.steps_reported * protocol.STEP_US
        time_s = (near_us + (stamp_us - near_us + (1 << 31)) % (1 << 32) - (1 << 31)) / 1e6
        if word & protocol.OUTPUTS_EVENT:
            return OutputChange(time_s, word & 7)
        self.steps_reported += 1
        mask = protocol.PULSE_COUNT_MASK
        up, down = (word >> 14) - self._up & mask, word - self._down & mask
        self._up, self._down = word >> 14, word & mask
        return Pulses(up, down, time_s if up or down else None)
