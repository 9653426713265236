"""The `rig` target: an unmodified controller, with a second Pico playing the plant on its pins.

Hardware does not wait, so the plant runs `lead_s` ahead of the pins, whose time is `time_s`. The scenario acts in the
plant's time: whatever it changes or sends at `plant_s` reaches the controller when the rig's clock shows that time.
"""

import os
from collections import deque
from contextlib import ExitStack, suppress
from typing import Any

from framesaw.firmware import config
from framesaw.firmware.boards.ads131m04 import clock_plan
from framesaw.hil.board.bench import EMULATOR
from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.hil.rig import rig_mode
from framesaw.hil.rig.emulated import EmulatedPair
from framesaw.hil.rig.firmware import gpio, protocol
from framesaw.hil.rig.forecast import Forecast
from framesaw.hil.rig.link import STEP_S, OutputChange, Pulses, RigError, RigLink
from framesaw.hil.rig.plant_thread import PlantThread
from framesaw.hil.rig.port import Cable, RigPort
from framesaw.hil.sim.bench import Bench
from framesaw.host.errors import UserError
from framesaw.host.link.ports import open_port
from framesaw.shared.layout.codes import Chip
from framesaw.shared.layout.memory import Param, Pin

LEAD_MS, LEAD_MS_MIN, LEAD_MS_MAX = 32, 24, 200

_BOOT_S = 10.0
_STILL_S = 0.1


def _lead_steps(lead_ms: int | None) -> int:
    given = os.environ.get("RIG_LEAD_MS", "").strip() or str(LEAD_MS) if lead_ms is None else str(lead_ms)
    if not given.isdecimal() or not LEAD_MS_MIN <= int(given) <= LEAD_MS_MAX:
        raise UserError(f"RIG_LEAD_MS is {given}; it must be a whole number from {LEAD_MS_MIN} to {LEAD_MS_MAX}.")
    return int(given) * 1000 // protocol.STEP_US


class RigBench(Bench):
    """`port` and `rig` are devices, URLs or open ports; or both are "emulator". Power comes on at the first use."""

    name = "rig"

    def __init__(self, *args: Any, port: Any = None, rig: Any = None, lead_ms: int | None = None, **options: Any):
        super().__init__(*args, **options)
        self._lead_steps = _lead_steps(lead_ms)
        self.lead_s = self._lead_steps * STEP_S
        self.plant_thread = PlantThread(self._exchange)
        self._check_wiring()
        self._held: Signals | None = None  # on the pins until the controller has booted
        self._zero_step = 0  # the rig's step that is the plant's first
        self._steps_seen = 0
        self._forecast = Forecast(self.saw, self.configuration, self._lead_steps)
        self._reported: deque[Pulses | OutputChange] = deque()
        self._started = False
        self._failure: UserError | None = None  # of the start
        self._borrowed = (port, rig) != (EMULATOR, EMULATOR)  # an emulated controller is new, and nobody's
        with ExitStack() as undo:
            port, rig = self._open(port, rig, undo)
            self.link = RigLink(rig)
            self._cable = Cable(port)
            if self._borrowed:
                rig_mode.check_idle(port)
            self._undo = undo.pop_all()

    def _check_wiring(self) -> None:
        if self.configuration.param(Param.CHIP) != Chip.RP2040:
            self._cannot("take a controller other than an RP2040")
        if self.file.machine.board.permit == "toggled":
            self._cannot("follow a toggled permit")
        for pin in Pin:
            wired = self.configuration.gpio(pin)
            if wired >= 0 and pin.name.startswith("HX711"):
                self._cannot("answer as an HX711")
            if wired >= 0 and pin != Pin.ADC_CLOCK and wired != getattr(gpio, pin.name, -1):
                self._cannot(f"move its wires, and this machine has {pin.name.lower()} on GPIO {wired}")

    def _open(self, port: Any, rig: Any, undo: ExitStack) -> tuple[Any, Any]:
        if not self._borrowed:
            self.emulated = EmulatedPair(rig_mode.for_one_boot({config.FILE: self.configuration.blob}))
            self.emulated.controller.set_power(False)
            undo.callback(self.emulated.close)
            return self.emulated.controller_port, self.emulated.rig_port
        if not port or not rig or port == rig or EMULATOR in (port, rig):
            raise UserError(
                "The rig target needs two ports, the controller's and the rig's: PORT=/dev/ttyACM0 RIG=/dev/ttyACM1, "
                f"say. PORT={EMULATOR} RIG={EMULATOR} wires two emulated Picos."
            )
        port, rig = (undo.enter_context(open_port(given)) if isinstance(given, str) else given for given in (port, rig))
        return port, rig

    def close(self) -> None:
        super().close()
        self._undo.close()

    def _start(self) -> None:
        if self._failure:
            raise self._failure
        if not self._started:
            self._started = True
            try:
                self._power_up()
            except UserError as error:
                self._failure = error
                raise

    def _power_up(self) -> None:
        if self._borrowed:
            self._undo.callback(rig_mode.give_back, self._cable.port)
            rig_mode.borrow(self._cable.port, self.configuration.blob)
        first = self.world.step(STEP_S, 0, 0)
        fault = AdcFault.NONE if first.adc_fault is AdcFault.RESET else first.adc_fault
        self._held = first._replace(index_count=None, adc_fault=fault)
        self.link.send([self._held] * self._lead_steps)
        controller_hz = self.file.machine.board.clock_mhz * 1_000_000
        divider, _ = clock_plan(controller_hz, self.configuration.param(Param.TICK_US))
        self.link.start(controller_hz // divider)
        self._undo.callback(self._stop_rig)
        self._undo.callback(self.plant_thread.stop)
        if not hasattr(self.link.port, "clock"):  # an emulator waits for us
            self.plant_thread.start()
        self._boot()

    def _boot(self) -> None:
        """The first ADC frame shows that the board on this port is the one on the rig's wires, and not on a saw."""
        if self._borrowed:
            self._restart({})
        else:
            self.emulated.controller.set_power(True)
        deadline = self.link.steps_given + _BOOT_S / STEP_S
        while not self.link.adc_frames:
            if self.link.steps_given > deadline:
                raise RigError(
                    f"The controller on {self._cable.port.name} does not reach the rig's ADC pins. "
                    "Check the wiring in docs/rig.md, and that PORT is the board on the rig."
                )
            self.advance()
        if not self.configured:
            self._restart({config.FILE: None})
            self.open_port()
        with self.plant_thread.lock:
            self._held = None
            self._zero_step = self.link.steps_given - 1
            self.time_s = STEP_S - self.lead_s
            self.output_changes.clear()
        self.run(self.lead_s - STEP_S)

    def _stop_rig(self) -> None:
        with suppress(RigError):  # if it cannot be told, it runs out of steps and stops by itself
            self.link.stop()

    @property
    def plant_s(self) -> float:
        return (self.link.steps_given - self._zero_step) * STEP_S

    def _exchange(self) -> None:
        """Take in the next step that the rig has played, and give it one more."""
        link, zero_s = self.link, self._zero_step * STEP_S
        while True:
            if not self._reported:
                self._reported += link.receive()
                self._cable.deliver((link.steps_reported + 0.5) * STEP_S - zero_s)
            event = self._reported.popleft()
            if isinstance(event, Pulses):
                break
            self.note_outputs(event.time_s - zero_s, event.outputs)
        self._steps_seen += 1
        self.time_s = (self._steps_seen - self._zero_step) * STEP_S
        moved = event.up - event.down
        self.position_steps += moved
        if event.last_s is not None:
            self.last_step_s = event.last_s - zero_s
        link.send([self._held or self._step_plant(moved)])
        if not self._held and self.time_s > 0:
            for watcher in self.watchers:
                watcher(self.time_s, moved, self.outputs)

    def _step_plant(self, moved: int) -> Signals:
        false_index = self.plant.false_index
        signals = self.world.step(STEP_S, self._forecast.steps(moved, self.outputs), self.outputs)
        # The plant puts a false index at the end of its step, but it is due now, and a step here is long.
        return signals._replace(index_count=self.link.crank_count) if false_index else signals

    def advance(self) -> None:
        """One step."""
        self._start()
        self.plant_thread.work()

    def run(self, seconds: float) -> None:
        self._start()
        end_s = self.time_s + seconds
        while self.time_s < end_s - 1e-9:
            self.advance()

    def open_port(self) -> RigPort:
        self._start()
        return RigPort(self, self._cable, self.plant_thread.lock)

    def power_cycle(self) -> None:
        """A reset from the prompt, which is as good as a power cut only while nothing moves."""
        self._restart({})

    def replace_file(self, name: str, data: bytes | None) -> None:
        self._restart({name: data})

    def _restart(self, files: dict[str, bytes | None]) -> None:
        if self.last_step_s and self.time_s - self.last_step_s < _STILL_S:
            self._cannot("cut its power while it feeds")
        # The wait lets what the scenario does next reach the pins before the boot.
        rig_mode.restart(self.open_port(), files, self.lead_s + 0.02)
        self._cable.about_to_go = True
