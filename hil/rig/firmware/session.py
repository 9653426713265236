"""The rig's side of the protocol. It touches no hardware itself, so it also runs under CPython."""

import json
import struct

from framesaw import __version__
from framesaw.firmware.compat import Buffer
from framesaw.hil.rig.firmware import protocol
from framesaw.hil.rig.firmware.protocol import BATCH_STEPS, STEP_BYTES
from framesaw.shared.frames import decode_request, message_header, sealed

_ADC_CLOCK_HZ_MIN, _ADC_CLOCK_HZ_MAX = 300_000, 8_400_000


class RigHardware:
    def start(self, adc_clock_hz: int, noise_counts: int) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """Let go of every pin, and forget steps, events and trouble."""
        raise NotImplementedError

    def in_hand(self) -> int:
        """Steps added and not yet begun."""
        raise NotImplementedError

    def add_steps(self, batch: Buffer) -> None:
        raise NotImplementedError

    def steps_ended(self) -> int:
        raise NotImplementedError

    def trouble(self) -> int:
        raise NotImplementedError

    def adc_frames(self) -> int:
        """How many it has answered."""
        raise NotImplementedError

    def take_events(self) -> bytes:
        raise NotImplementedError


class RigSession:
    """It speaks only when spoken to or while it plays, so `framesaw flash` never takes it for a controller."""

    def __init__(self, hardware: RigHardware) -> None:
        self._hardware = hardware
        self._id = -1
        self._playing = False
        self._trouble = self._steps = self._events = self._batches = self._sequence = 0
        hardware.stop()

    def _end(self) -> None:
        self._hardware.stop()
        self._id = -1
        self._playing = False
        self._trouble = self._steps = self._events = self._batches = 0

    def _message(self, kind: int, payload: bytes) -> bytes:
        self._sequence = (self._sequence + 1) & 0xFFFF
        return message_header(kind, self._sequence, len(payload), 0, protocol.VERSION) + sealed(payload)

    def hear(self, line: bytes) -> bytes:
        """The answer, if there is one. A damaged line is ignored: the next one shows what was lost."""
        request = decode_request(line)
        if request is None:
            return b""
        version, kind, _, session, _, payload = request
        if kind == protocol.HELLO:
            self._end()
            if version == protocol.VERSION:
                self._id = session
            about = json.dumps({"firmware": __version__}).encode()
            return self._message(protocol.GREETING, struct.pack(protocol.SESSION, session) + about)
        if session != self._id or version != protocol.VERSION or kind < protocol.HELLO or self._trouble:
            return b""
        if kind == protocol.STEPS:
            self._trouble = self._take_steps(payload)
        elif kind == protocol.START:
            self._trouble = self._start(payload)
        elif kind == protocol.STOP:
            self._end()
        else:
            self._trouble = protocol.BAD_REQUEST
        return b""

    def _take_steps(self, payload: bytes) -> int:
        if len(payload) != 4 + BATCH_STEPS * STEP_BYTES:
            return protocol.BAD_REQUEST
        if struct.unpack_from(protocol.FIRST_STEP, payload)[0] != self._steps:
            return protocol.STEPS_LOST
        if self._hardware.in_hand() + BATCH_STEPS > protocol.BUFFER_STEPS:
            return protocol.OVERFLOW
        self._hardware.add_steps(payload[4:])
        self._steps += BATCH_STEPS
        return 0

    def _start(self, payload: bytes) -> int:
        if self._playing or len(payload) != struct.calcsize(protocol.SETTINGS):
            return protocol.BAD_REQUEST
        adc_clock_hz, noise_counts = struct.unpack(protocol.SETTINGS, payload)
        if not _ADC_CLOCK_HZ_MIN <= adc_clock_hz <= _ADC_CLOCK_HZ_MAX:
            return protocol.BAD_REQUEST
        self._playing = True
        self._hardware.start(adc_clock_hz, noise_counts)
        return 0

    def report(self) -> bytes:
        """A report, if one is due."""
        hardware = self._hardware
        trouble = hardware.trouble() or self._trouble
        batches = hardware.steps_ended() // BATCH_STEPS
        if batches <= self._batches and not trouble:
            return b""
        self._batches = batches
        frames = hardware.adc_frames()
        events = hardware.take_events()
        header = struct.pack(protocol.REPORT_HEADER, self._id, trouble, self._events, frames, 0)
        self._events += len(events) // 8
        if trouble:
            self._end()
        return self._message(protocol.REPORT, header + events)
