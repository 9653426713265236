"""The simulated bench: the firmware's own files against the plant. The same seed gives the same run."""

from typing import Any

from framesaw.firmware import config
from framesaw.firmware.app import App
from framesaw.hil.plant.sampler import Sampler
from framesaw.hil.sim.bench import Bench
from framesaw.hil.sim.board import Flash, PowerCut, SimBoard
from framesaw.hil.sim.port import SimPort
from framesaw.host.builder.modules import built_control
from framesaw.host.machine.compile import STEP_DELAY_S
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.groups.feed import SpeedOutput
from framesaw.shared.layout.memory import ONE, PARAMS, Param, S

_MAIN_LOOP_US = 1000
_BOOT_US = 20_000
_STEPS, _OUTPUTS, _DUTY = int(S.STEPS), int(S.OUTPUTS), SpeedOutput.duty_q14.word


class SimBench(Bench):
    """A simulated saw with the real firmware on a simulated board. `connect(bench.open_port())` gives its Controller.

    `file` is the machine, or None for the example. `logs` is the timber to saw, and `seed` fixes all that is random.
    With `configured` false the board is blank. Time passes only in `run`, or while a program uses the port.
    """

    name = "sim"

    def __init__(self, *args: Any, clock_us: int = 0, **options: Any) -> None:
        """`clock_us` is where the board's clock starts."""
        super().__init__(*args, **options)
        self.flash = Flash({config.FILE: self.configuration.blob} if self.configured else {})
        self.sampler = Sampler(self.configuration, self.seed)
        self.plugged = True
        self.port_losses = 0
        self._elapsed_us = self._stalled_until_us = self._poll_due_us = 0
        self._tick_us = self.configuration.param(Param.TICK_US)
        self._direction = 1
        self._tick, self._record = built_control()
        self._boot(clock_us)

    def _boot(self, clock_us: int = 0, watchdog_fired: bool = False) -> None:
        self.board = SimBoard(self.flash, clock_us, watchdog_fired)
        self.app = App(self.board)
        self.note_outputs(self.time_s, 0)
        self._crash = self._hung = False
        self._starts = 0

    def _reboot(self, watchdog_fired: bool = False) -> None:
        self.port_losses += 1
        self._stalled_until_us = self._elapsed_us + _BOOT_US
        self._boot(0, watchdog_fired)

    def run(self, seconds: float) -> None:
        end_us = self._elapsed_us + round(seconds * 1e6)
        while self._elapsed_us < end_us:
            self.step()

    def step(self) -> None:
        """One period: the plant moves under the last tick's outputs, then the next tick runs."""
        board, dt_us = self.board, self._tick_us
        steps, board.steps = board.steps, 0
        signals = self.world.step(dt_us / 1e6, steps, board.outputs)
        self.saw.feed.speed_input = 0.0  # each tick makes one pulse of the speed output
        self.sampler.hear(dt_us / 1e6, signals)
        self._elapsed_us += dt_us
        board.clock_us += dt_us
        self.time_s = now_s = self._elapsed_us / 1e6
        if steps:
            self.position_steps += steps
            self.last_step_s = now_s + STEP_DELAY_S
        for watcher in self.watchers:
            watcher(now_s, steps, self.outputs)
        if board.watchdog_due_us is not None and board.clock_us >= board.watchdog_due_us:
            self._reboot(watchdog_fired=True)
        if self._elapsed_us < self._stalled_until_us:
            return

        if board.arrays:
            m, tape = board.arrays
            if self._starts != board.starts:
                self._follow_configuration(m)
            m[0], m[1], m[2], m[3], m[4], m[5], m[6] = self.sampler.words(board.clock_us, signals)
            if self._crash:
                board.stop()
                board.health[2] = 1
            else:
                self._tick(m)
                board.steps, board.outputs = m[_STEPS] * self._direction, m[_OUTPUTS]
                self._record(m, tape)
                if duty := m[_DUTY] * self._direction:
                    self.saw.feed.speed_input = abs(duty) / ONE
                    self.saw.feed.backwards = (duty < 0) != self.plant.servo_reversed
        if self._elapsed_us >= self._poll_due_us and not self._hung:
            board.knob, board.high_gpios = signals.knob, [self.configuration.gpio(pin) for pin in signals.rate_buttons]
            self._poll_due_us = self._elapsed_us + _MAIN_LOOP_US
            self._run_main_loop()
        if self.board.outputs != self.outputs:
            self.note_outputs(now_s + STEP_DELAY_S, self.board.outputs)

    def _follow_configuration(self, m: Any) -> None:
        self._starts = self.board.starts
        self._tick_us = m[PARAMS + Param.TICK_US]
        self._direction = -1 if m[PARAMS + Param.DIRECTION_INVERTED] else 1
        if (blob := b"".join(self.app.controller.blob)) != self.configuration.blob:
            self.configuration = Configuration.from_blob(blob)
            self.sampler = Sampler(self.configuration, self.seed)

    def _run_main_loop(self) -> None:
        try:
            for _ in range(8):
                if not self.app.poll():
                    break
        except PowerCut:
            self._reboot()
        if not self.plugged:
            self.board.to_host.clear()

    def open_port(self) -> SimPort:
        return SimPort(self)

    def stall(self, seconds: float) -> None:
        self._stalled_until_us = self._elapsed_us + round(seconds * 1e6)
        self.board.health[0] += round(seconds * 1e6) // self._tick_us

    def crash_tick(self) -> None:
        self._crash = True

    def hang_main_loop(self) -> None:
        self._hung = True

    def power_cycle(self) -> None:
        self._reboot()

    def cut_power_at_write(self, count: int) -> None:
        self.flash.cut_at_write = self.flash.writes + count

    def replace_file(self, name: str, data: bytes | None) -> None:
        if data is None:
            self.flash.files.pop(name, None)
        else:
            self.flash.files[name] = data
        self._reboot()

    def set_cable(self, plugged: bool) -> None:
        self.port_losses += self.plugged and not plugged
        self.plugged = plugged

    def misread_crank(self, counts: int) -> None:
        self.sampler.wild_counts = counts

    def spoil_adc_frame(self) -> None:
        self.sampler.bad_frame = True

    def spike_torque(self, counts: int) -> None:
        self.sampler.spike_counts = counts
