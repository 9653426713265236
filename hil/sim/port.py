"""The simulated board's serial port, as a pyserial port whose waits pass in simulated time."""

from typing import Any, Protocol

from serial import PortNotOpenError, SerialBase, SerialException

from framesaw.hil.sim.board import SimBoard


class CabledBench(Protocol):
    """What the port needs of its bench."""

    board: SimBoard
    time_s: float
    plugged: bool
    port_losses: int

    def run(self, seconds: float) -> None: ...


class SimPort(SerialBase):
    """Like a USB port, it fails once the board has rebooted or lost its cable, until it is opened again."""

    def __init__(self, bench: CabledBench) -> None:
        super().__init__(timeout=1.0)
        self._bench = bench
        self.name = "the simulator"
        self.open()

    def clock(self) -> float:
        return self._bench.time_s

    def sleep(self, seconds: float) -> None:
        self._bench.run(seconds)

    def open(self) -> None:
        if not self._bench.plugged:
            raise SerialException("could not open the simulator's port: its cable is out")
        self._losses = self._bench.port_losses
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _check(self) -> None:
        if not self.is_open:
            raise PortNotOpenError
        if self._losses != self._bench.port_losses:
            raise SerialException("the simulator has disconnected")

    @property
    def in_waiting(self) -> int:
        self._check()
        return len(self._bench.board.to_host)

    def read(self, size: int = 1) -> bytes:
        bench = self._bench
        deadline_s = bench.time_s + (60.0 if self.timeout is None else self.timeout)
        self._check()
        while len(bench.board.to_host) < size and bench.time_s < deadline_s:
            bench.run(0.001)
            self._check()
        data = bytes(bench.board.to_host[:size])
        del bench.board.to_host[:size]
        return data

    def write(self, data: Any) -> int:
        self._check()
        self._bench.board.from_host += data
        return len(data)

    def reset_input_buffer(self) -> None:
        self._bench.board.to_host.clear()

    def _reconfigure_port(self) -> None:
        """There is no baud rate to set."""
