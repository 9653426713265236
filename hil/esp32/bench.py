"""The `esp32` target: the firmware on a modelled ESP32, with the plant at its pins."""

import io
import math
from collections.abc import Callable
from typing import Any

from framesaw.firmware import config
from framesaw.hil.esp32.chip import ResetCause, Restart
from framesaw.hil.esp32.costs import ORIGINAL_ESP32_COSTS, Costs
from framesaw.hil.esp32.firmware import PACKAGE, Firmware
from framesaw.hil.esp32.modules import built_in_modules
from framesaw.hil.esp32.wires import Esp32Wires
from framesaw.hil.sim.bench import Bench
from framesaw.hil.sim.board import Flash, PowerCut
from framesaw.hil.sim.port import SimPort
from framesaw.shared.layout.memory import S

_SLICE_US = 500


class Esp32Bench(Bench):
    """The machine file must name an ESP32 or an S3. `clock_us` is where the board's clock starts.

    The board's code runs as the build step leaves it, or with `built=False` as its source, which is slower.
    At time 0 the firmware runs its first line. After a reset that takes `costs.restart_us`, and the pins hold.
    """

    name = "esp32"

    def __init__(
        self,
        *args: Any,
        costs: Costs | None = None,
        version: tuple[int, int, int] = (1, 28, 0),
        clock_us: int = 0,
        built: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(*args, **options)
        usual_costs = ORIGINAL_ESP32_COSTS if self.file.machine.board.chip == "esp32" else Costs()
        self.wires = Esp32Wires(self, costs or usual_costs, version)
        self.chip = self.board = self.wires.chip  # the port looks for its two buffers in `board`
        self.chip.clock_offset_us = clock_us
        self.flash = Flash({config.FILE: self.configuration.blob} if self.configured else {})
        self.plugged, self.port_losses = True, 0
        self.app: Any = None  # until it has booted
        self._built, self._hung = built, False
        self._stalled_until_us = 0.0
        self._collects_us = math.inf

    def _boot(self) -> None:
        self.firmware = Firmware(built_in_modules(self.chip) | {"os": self.flash}, self._open_file, self._built)
        self.firmware.load(PACKAGE)
        board = self.firmware.load(f"{PACKAGE}.board").make_board()
        self.app = self.firmware.load("framesaw.firmware.app").App(board)
        memory = self.app.controller.memory
        self.chip.ticks_run = lambda: memory[S.TICK]
        self._collects_us = self.chip.now_us + 1e6 * self.chip.costs.collection_every_s

    def _restart(self, cause: ResetCause) -> None:
        self.wires.catch_up()
        if cause == ResetCause.POWER_ON:
            self.wires.cancel_pulses()
            self.wires.adc.reset()
        self.chip.reset(cause)
        self.port_losses += self.chip.s3  # its own USB port goes with it; a bridge stays
        self.app, self._hung = None, False
        self._stalled_until_us = self.chip.now_us + self.chip.costs.restart_us

    def _open_file(self, name: str, mode: str) -> io.BytesIO:
        if "w" in mode:
            self.chip.spend(self.chip.costs.flash_write_us, timer_runs=False)
        return self.flash.open(name, mode)

    def run(self, seconds: float) -> None:
        end_us = 1e6 * (self.time_s + seconds)
        while self.chip.now_us < end_us - 0.01:
            try:
                self._run_firmware(min(_SLICE_US, end_us - self.chip.now_us))
            except Restart as restart:
                self._restart(restart.cause)
            except PowerCut:
                self._restart(ResetCause.POWER_ON)
            self.wires.catch_up()
            if not self.plugged:
                self.chip.to_host.clear()
        self.chip.move_serial()
        self.time_s = self.chip.now_us / 1e6

    def _run_firmware(self, most_us: float) -> None:
        chip, costs = self.chip, self.chip.costs
        if chip.now_us < self._stalled_until_us:
            chip.spend(min(most_us, self._stalled_until_us - chip.now_us + 0.01))
            if not self.app:
                chip.from_host.clear()
        elif not self.app:
            self._boot()
        elif self._hung:
            chip.sleep_us(most_us + 5)
        else:
            if chip.now_us >= self._collects_us:
                self._collects_us += 1e6 * costs.collection_every_s
                chip.spend(costs.us(costs.collection))
            chip.work(costs.main_loop_pass)
            if not self.app.poll():
                chip.sleep_us(1000)

    def open_port(self) -> SimPort:
        port_owner: Any = self
        return SimPort(port_owner)

    def stall(self, seconds: float) -> None:
        """As a collection does: the timer's callbacks queue up."""
        self._stalled_until_us = self.chip.now_us + 1e6 * seconds

    def in_next_tick(self, access: int, action: Callable[[], object]) -> None:
        """Do this inside the next tick that gets so far, just before its access to the hardware with this number."""

        def at_access(number: int) -> None:
            if number == access:
                self.chip.at_access = None
                action()

        self.chip.at_access = at_access

    def crash_tick(self) -> None:
        self.in_next_tick(1, lambda: 1 // 0)

    def hang_main_loop(self) -> None:
        self._hung = True

    def panic(self) -> None:
        """As after a fault in ESP-IDF's own code."""
        self._restart(ResetCause.HARD)

    def power_cycle(self) -> None:
        self._restart(ResetCause.POWER_ON)

    def cut_power_at_write(self, count: int) -> None:
        self.flash.cut_at_write = self.flash.writes + count

    def replace_file(self, name: str, data: bytes | None) -> None:
        if data is None:
            self.flash.files.pop(name, None)
        else:
            self.flash.files[name] = data
        self.power_cycle()

    def set_cable(self, plugged: bool) -> None:
        self.port_losses += self.plugged and not plugged
        self.plugged = plugged

    def set_host_reading(self, reading: bool) -> None:
        self._cannot("be held up by its host: a UART never is, and the S3's own USB is not modelled")

    def spoil_adc_frame(self) -> None:
        self.wires.adc.frames_to_spoil = 1

    def spike_torque(self, counts: int) -> None:
        self.wires.adc.spike_counts = counts
