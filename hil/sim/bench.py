"""What every target of the bench offers: a controller between a plant and a serial port, in the bench's own time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Self

from serial import SerialBase

from framesaw.hil.plant.noise import MillNoise, Noise
from framesaw.hil.plant.saw import Saw
from framesaw.hil.plant.sensors import Plant, World
from framesaw.hil.plant.timber import Timber
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import MachineFile, load_machine
from framesaw.shared.layout.codes import Panel


class NotOnThisTarget(Exception):
    """The target cannot do this; the message says why. A scenario that meets it is skipped."""


class Bench(ABC):
    """`file` describes the real machine. The controller is given the same one, unless `configured` is False.

    `noise=Noise()` puts the saw in a noisy mill; `seed` fixes every disturbance.
    """

    name: str

    def __init__(
        self,
        file: MachineFile | None = None,
        *,
        seed: int = 0,
        logs: Iterable[Timber] = (Timber(),),
        running: bool = True,
        configured: bool = True,
        noise: Noise | None = None,
    ) -> None:
        self.file = file or load_machine()
        self.configuration = compile_machine(self.file)
        self.seed = seed
        self.configured = configured
        self.saw = Saw(self.file, logs, running)
        self.plant = Plant(self.saw, self.file.machine, seed)
        self.mill = MillNoise(self.plant, noise, seed) if noise else None
        self.world: World = self.plant
        self.time_s = 0.0
        self.outputs = 0  # Output bits at the pins
        self.position_steps = 0  # counted at the pins, up while the direction pin is high
        self.last_step_s = 0.0
        self.output_changes: list[tuple[float, int]] = []  # (time, Output bits)
        self.watchers: list[Callable[[float, int, int], None]] = []  # after each step: time, its steps, the outputs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release whatever the bench holds open."""
        self.watchers.clear()

    @abstractmethod
    def run(self, seconds: float) -> None:
        """Let time pass, with nobody reading the port."""

    @abstractmethod
    def open_port(self) -> SerialBase:
        """A pyserial port with a `clock()`. Waiting on it runs the bench."""

    def press(self, button: Panel, seconds: float = 0.05) -> None:
        """Press and release. The stop button's contact opens; the others close."""
        self.plant.set_input(button, button != Panel.STOP_OK)
        self.run(seconds)
        self.plant.set_input(button, button == Panel.STOP_OK)

    def run_in_board_time(self, seconds: float) -> None:
        """Until the clock in the board's messages has gone on by this much. Only in HIL mode is it not the bench's."""
        self.run(seconds)

    def note_outputs(self, time_s: float, outputs: int) -> None:
        """Add the board's Output bits to `output_changes`, if they have changed."""
        if outputs != self.outputs:
            self.outputs = outputs
            self.output_changes.append((time_s, outputs))

    def _cannot(self, what: str) -> None:
        raise NotOnThisTarget(f"the {self.name} target cannot {what}")

    def stall(self, seconds: float) -> None:
        """From now, the processor does nothing for this long."""
        self._cannot("stall its processor")

    def crash_tick(self) -> None:
        """Make the next tick raise an exception."""
        self._cannot("raise an exception in its tick")

    def hang_main_loop(self) -> None:
        """Make the firmware's main loop stand still, while the ticks go on."""
        self._cannot("hang its main loop")

    def power_cycle(self) -> None:
        """Switch the board off and on."""
        self._cannot("cut its power")

    def cut_power_at_write(self, count: int) -> None:
        """The power fails at the `count`th flash write from now, and comes back."""
        self._cannot("cut its power")

    def replace_file(self, name: str, data: bytes | None) -> None:
        """Change or remove a file in flash, then power up."""
        self._cannot("have its flash changed from outside")

    def set_cable(self, plugged: bool) -> None:
        """Plug in or pull the USB cable between the board and the laptop."""
        self._cannot("have its cable pulled")

    def set_host_reading(self, reading: bool) -> None:  # noqa: B027
        """While False, the laptop takes nothing from the port. Most ports back up by themselves when left unread."""

    def misread_crank(self, counts: int) -> None:
        """The next crank reading alone is off by this much."""
        self._cannot("misread its counter")

    def spoil_adc_frame(self) -> None:
        """The converter's next frame alone fails its CRC."""
        self._cannot("spoil one frame")

    def spike_torque(self, counts: int) -> None:
        """The next torque sample alone is off by this much."""
        self._cannot("spoil one sample")
