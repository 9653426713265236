"""Runs MicroPython source on the emulated Pico through its raw REPL, in emulated time."""

from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.process import EmulatorError


class Repl:
    """Interrupts whatever is running, without a soft reset."""

    def __init__(self, port: ChipPort) -> None:
        self.port = port
        port.write(b"\r\x03\x03\r\x01")
        self._read_until(b"raw REPL; CTRL-B to exit\r\n>", 10)

    def _read_until(self, ending: bytes, timeout_s: float) -> bytes:
        deadline_s = self.port.clock() + timeout_s
        data = bytearray()
        while not data.endswith(ending):
            if self.port.clock() > deadline_s:
                raise EmulatorError(f"no {ending!r} from the REPL in {timeout_s} s, after {bytes(data[-300:])!r}")
            data += self.port.read(1)
        return bytes(data[: -len(ending)])

    def start(self, source: str) -> None:
        """Returns once the source is compiling."""
        self.port.write(source.encode("utf-8") + b"\x04")
        self._read_until(b"OK", 10)

    def finish(self, timeout_s: float = 30) -> str:
        """What the source printed. If it raised, so does this, with its traceback."""
        printed = self._read_until(b"\x04", timeout_s)
        if traceback := self._read_until(b"\x04>", timeout_s):
            raise EmulatorError(traceback.decode("utf-8", "replace"))
        return printed.decode("utf-8", "replace").replace("\r\n", "\n")

    def run(self, source: str, timeout_s: float = 30) -> str:
        self.start(source)
        return self.finish(timeout_s)

    def put(self, path: str, contents: bytes) -> None:
        """Write a file on the board. Its folder must exist."""
        self.run(f"_file = open({path!r}, 'wb')")
        for at in range(0, len(contents), 2048):
            self.run(f"_file.write({contents[at : at + 2048]!r})")
        self.run("_file.close()")
