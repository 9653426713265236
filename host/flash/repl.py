"""Takes a board from whatever it is running to a quiet raw REPL, where mpremote runs code on it."""

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from framesaw.host.errors import UserError
from framesaw.host.flash.line import BoardLine
from framesaw.host.flash.runtime import any_image_advice

_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n"
_TAKE_OVER_S = 10.0

# A watchdog goes on at the REPL, and MicroPython cannot stop one. Short, to fit the ESP32's input buffer.
_QUIET_WATCHDOG = b"""import os,machine as m
n=os.uname().machine
if 'RP2040' in n:m.mem32[0x4005b000]=1<<30
if 'ESP32' in n:m.WDT(timeout=900000)
"""  # 0x4005b000 clears bits of the watchdog's control register, and bit 30 enables it


class RawRepl(SerialTransport):  # type: ignore[misc]
    """mpremote's transport, on a port that is already open and in that port's time."""

    def __init__(self, line: BoardLine) -> None:
        self.serial = line
        self.use_raw_paste = True
        self.in_raw_repl = self.mounted = False

    def read_until(self, _least: int, ending: bytes, timeout: float = 10, **_: object) -> bytes:
        return self.serial.read_until(ending, timeout)

    def take_over(self) -> None:
        """Tries again and again, since a watchdog may reboot the board before it has been quieted."""
        line = self.serial
        deadline_s = line.clock() + _TAKE_OVER_S
        while line.clock() < deadline_s:
            try:
                if self._interrupt():
                    return
            except OSError:
                line.reopen(deadline_s)
        raise UserError(
            "No MicroPython prompt answers on this port. If the board has MicroPython, "
            f"unplug it, plug it in and flash again. {any_image_advice()}"
        )

    def _interrupt(self) -> bool:
        line = self.serial
        line.write(b"\x03")  # only one: a second could cut short the firmware's dropping of its outputs
        line.read_until(b">>> ", 0.05)
        line.write(b"\r\x01" + _QUIET_WATCHDOG + b"\x04")
        if not line.read_until(_RAW_PROMPT + b">OK", 0.5).endswith(b">OK"):
            return False
        line.read_until(b"\x04>", 1)
        line.write(b"\x04")  # a soft reset ends timers and state machines, and from here it skips main.py
        line.read_until(b"soft reboot", 5)  # a slow board's prompts for earlier tries come before this
        return line.read_until(_RAW_PROMPT, 5).endswith(_RAW_PROMPT)

    def reboot(self) -> None:
        try:
            self.exec_raw_no_follow("import machine, time\ntime.sleep_ms(50)\nmachine.reset()")
        except (OSError, TransportError):
            return  # it has gone already
