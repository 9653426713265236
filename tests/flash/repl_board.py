"""A board at the far end of a serial port: MicroPython's raw REPL over a folder, run by CPython."""

import builtins
import os
import struct
from types import SimpleNamespace

from serial import SerialException

from framesaw.firmware.app import App
from framesaw.hil.sim.board import Flash, SimBoard

RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
PICO = {"platform": "rp2", "machine": "Raspberry Pi Pico with RP2040", "version": (1, 28, 0), "mpy": 0x1306}


class Unplugged(BaseException):
    pass


class ReplBoard:
    """It is its own port. If its main.py starts the firmware, it answers the protocol until a Ctrl-C."""

    def __init__(self, folder, **identity):
        self.folder, self.identity = folder, SimpleNamespace(**PICO | identity)
        self.timeout, self.time_s = 1.0, 0.0
        self.changes, self.unplug_at_change = 0, None
        self.on_write = lambda name, data: data
        self.watchdog_ms = None
        self.boots = 0
        self.boot()
        self.open()

    def boot(self):
        self.boots += 1
        self.to_host, self.typed, self.mode, self.app = bytearray(), bytearray(), "friendly", None
        self.plugged = True
        main = self.folder / "main.py"
        if main.exists() and b"framesaw.firmware.main" in main.read_bytes():
            board = SimBoard(Flash())
            board.name, board.to_host = "RP2040", self.to_host
            self.app = App(board)

    def clock(self):
        return self.time_s

    def open(self):
        self.time_s += 0.1
        if not self.plugged:
            raise SerialException("no such port")
        self.opened_at_boot = self.boots

    def close(self):
        self.opened_at_boot = None

    def _check(self):
        if self.opened_at_boot != self.boots or not self.plugged:
            raise SerialException("device disconnected")

    @property
    def in_waiting(self):
        self._check()
        return len(self.to_host)

    def read(self, size):
        self._check()
        self.time_s += self.timeout if len(self.to_host) < size else 0
        data = bytes(self.to_host[:size])
        del self.to_host[:size]
        return data

    def write(self, data):
        self._check()
        if self.app and b"\x03" not in data:
            self.app.controller.board.from_host += data
            while self.app.poll():
                pass
        elif self.mode == "paste" and data not in (b"\x03", b"\x04"):
            self.typed += data
        elif self.mode == "raw" and data == b"\x05A\x01":
            self.mode = "paste"
            self.to_host += b"R\x01" + struct.pack("<H", 60_000)
        else:
            for byte in data:
                self._key(byte)

    def _key(self, byte):
        if byte == 3:
            self.app, self.typed = None, bytearray()
            self.to_host += b"\r\n>>> " if self.mode == "friendly" else b""
        elif byte == 1:
            self.mode, self.typed = "raw", bytearray()
            self.to_host += RAW_BANNER
        elif self.mode == "friendly":
            self.to_host.append(byte)
        elif byte != 4:
            self.typed.append(byte)
        elif self.typed:
            self.to_host += b"\x04" if self.mode == "paste" else b"OK"
            source, self.typed, self.mode = bytes(self.typed), bytearray(), "raw"
            self._execute(source)
        else:
            self.scope = None
            self.to_host += b"OK\r\nMPY: soft reboot\r\n" + RAW_BANNER

    scope = None

    def _execute(self, source):
        self.scope = self.scope or {"__builtins__": vars(builtins) | self._builtins()}
        traceback = b""
        try:
            exec(source, self.scope)
        except Unplugged:
            self.plugged = False
        except Exception as error:
            said = error.errno if isinstance(error, OSError) else error
            traceback = f"Traceback (most recent call last):\r\n{type(error).__name__}: {said}\r\n".encode()
        self.to_host += b"\x04" + traceback + b"\x04>"

    def _changing(self, action):
        def change(*names):
            self.changes += 1
            if self.changes == self.unplug_at_change:
                raise Unplugged
            return action(*(self.folder / name for name in names))

        return change

    def _open(self, name, mode):
        path = self.folder / name
        if "w" not in mode:
            return path.open(mode)
        self._changing(lambda path: path.write_bytes(b""))(name)

        def write(data):
            self._changing(lambda path: path.write_bytes(path.read_bytes() + self.on_write(name, data)))(name)

        return SimpleNamespace(write=write, close=lambda: None)

    def _builtins(self):
        me = self.identity
        implementation = SimpleNamespace(name="micropython", version=me.version, _machine=me.machine, _mpy=me.mpy)
        modules = {
            "sys": SimpleNamespace(platform=me.platform, implementation=implementation),
            "time": SimpleNamespace(sleep_ms=lambda _: None),
            "machine": SimpleNamespace(
                mem32={}, reset=self.boot, WDT=lambda timeout: setattr(self, "watchdog_ms", timeout)
            ),
            "os": SimpleNamespace(
                uname=lambda: me,
                listdir=lambda name="": os.listdir(self.folder / name),
                stat=lambda name: os.stat(self.folder / name),
                rename=self._changing(os.replace),
                **{name: self._changing(getattr(os, name)) for name in ("mkdir", "rmdir", "remove")},
            ),
        }

        def import_module(name, *rest):
            if name.startswith("framesaw"):
                return (self.folder / (name.replace(".", "/") + ".mpy")).stat()
            return modules.get(name) or __import__(name, *rest)

        def show(text):
            self.to_host += text.encode() + b"\r\n"

        return {"__import__": import_module, "open": self._open, "print": show}
