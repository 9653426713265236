"""Starts the rig. Its pins are inputs until a host starts a session."""

import gc
import select
import sys

from framesaw.firmware.boards.chips import refuse_unknown_chip
from framesaw.firmware.compat import Buffer
from framesaw.hil.rig.firmware.pins import Pins
from framesaw.hil.rig.firmware.protocol import LINE_BYTES
from framesaw.hil.rig.firmware.session import RigSession

_LINES_PER_COLLECTION = 16  # a fuller heap makes both collecting and allocating slower


def main() -> None:
    refuse_unknown_chip()
    streams: Buffer = sys
    source, write = streams.stdin.buffer, streams.stdout.buffer.write
    readable: Buffer = select.poll()
    readable.register(streams.stdin, select.POLLIN)
    pins = Pins()
    session = RigSession(pins)
    lines = 0
    try:
        while True:
            # Half a line makes this wait. The interrupts go on, and open the panel when the steps run out.
            for _ in readable.ipoll(1):
                line = source.read(LINE_BYTES)
                if line[-1] != 10:  # out of step, after stray bytes
                    line += source.readline(LINE_BYTES)
                if answer := session.hear(line):
                    write(answer)
                lines += 1
            if report := session.report():
                write(report)
            if lines >= _LINES_PER_COLLECTION:
                lines = 0
                gc.collect()
    finally:
        pins.stop()
