"""The parts of a board that are the same on every MicroPython port: clocks, files and the serial link."""

import gc
import os
import select
import sys
import time

from framesaw.firmware.boards.base import RIG_PREFIX, RIG_TICKET, Board
from framesaw.firmware.compat import Buffer

_COUNTER_MASK = 0x3FFFFFFF


class MicroPythonBoard(Board):
    def __init__(self) -> None:
        super().__init__()
        streams: Buffer = sys
        self._input = streams.stdin.buffer  # the text streams change line ends
        self._output = streams.stdout.buffer
        self._readable: Buffer = select.poll()
        self._readable.register(streams.stdin, select.POLLIN)
        self._writable: Buffer = select.poll()
        self._writable.register(streams.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._poll_input, self._read_input = self._readable.ipoll, self._input.readinto  # binding one allocates
        try:
            os.remove(RIG_TICKET)
            self.rig_mode = True
        except OSError:
            pass
        self._prefix = RIG_PREFIX if self.rig_mode else ""

    def now_ms(self) -> int:
        now: Buffer = time.ticks_ms()
        return int(now & _COUNTER_MASK)

    def now_us(self) -> int:
        now: Buffer = time.ticks_us()
        return int(now & _COUNTER_MASK)

    def describe(self) -> "dict[str, object]":
        gc.collect()
        version = sys.implementation.version
        return {"runtime": "MicroPython %d.%d.%d" % tuple(version[:3]), "heap_free_bytes": gc.mem_free()}

    def receive(self, buffer: Buffer) -> int:
        # A byte at a time, because a longer read would wait for bytes that may never come.
        byte, ready, read = self._byte, self._poll_input, self._read_input
        for count in range(len(buffer)):
            for _ in ready(0):
                break
            else:
                return count
            if not read(byte):
                return count
            buffer[count] = byte[0]
            if byte[0] == 10:
                return count + 1
        return len(buffer)

    def receive_exactly(self, buffer: Buffer) -> None:
        self._input.readinto(buffer)

    def send(self, data: Buffer, start: int, count: int) -> int:
        for _ in self._writable.ipoll(0):
            return self._output.write(data, start, count) or 0
        return 0

    def open_file(self, name: str, mode: str) -> Buffer:
        return open(self._prefix + name, mode)

    def rename_file(self, old: str, new: str) -> None:
        os.rename(self._prefix + old, self._prefix + new)
