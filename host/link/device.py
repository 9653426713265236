"""A serial device that is opened and closed without resetting the board, as far as a host can see to that.

An ESP32 board resets whenever RTS is on while DTR is off, and a reset stops the saw.
"""

import contextlib
import sys

import serial
from serial.tools import list_ports

SILICON_LABS = 0x10C4
_WINDOWS_BUFFER_BYTES = 1 << 20  # pyserial asks for 4 kB, which a full-rate stream fills in 16 ms


class Device(serial.Serial):
    def open(self) -> None:
        # This bridge's Windows driver may raise the two lines one by one, so choose the order for it.
        stepwise = sys.platform == "win32" and any(
            found.vid == SILICON_LABS and found.device.lower() == str(self.port).lower()
            for found in list_ports.comports()
        )
        self.dtr = self.rts = not stepwise
        super().open()
        if stepwise:
            self.dtr = True
            self.rts = True
            self.dtr = True  # Windows may hold back a change of RTS until DTR is written
        if set_buffer_size := getattr(self, "set_buffer_size", None):  # only Windows has it
            set_buffer_size(_WINDOWS_BUFFER_BYTES, 4096)

    def close(self) -> None:
        if self.is_open:
            with contextlib.suppress(OSError):  # unplugged, or a pty, which has no such lines
                # Left to itself Windows drops DTR first, and it may send RTS only with a write of DTR.
                self.rts = False
                self.dtr = False
        super().close()
