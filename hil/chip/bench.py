"""The `chip` target: the flashed firmware on the emulated Pico, with the plant on its pins."""

from bisect import bisect_right
from collections import deque
from typing import Any

from framesaw.firmware import config
from framesaw.hil.chip.flashed import flashed_contents
from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.chip.repl import Repl
from framesaw.hil.chip.wires import VOLTS_PER_COUNT, PlantWires
from framesaw.hil.plant.sensors import Signals
from framesaw.hil.sim.bench import Bench
from framesaw.shared.layout.memory import Param

PICO_W_HEAP_BYTES = 205_440  # as reported for MicroPython on that board

_BATCH_US = 1000  # the plant runs this far ahead of the chip, and so feels its outputs this much later
_HOST_BUFFER_BYTES = 16_384

# No pin can make the tick raise or the main loop hang, so a boot.py lends the bench an interrupt that does.
_SABOTEUR = b"""
def _arm_saboteur():
    import micropython, rp2, sys
    def hang(_):
        while True:
            pass
    def strike(_):
        if order[0] == 1:
            sys.modules["framesaw.firmware.boards.rp2.handler"].tick = None
        else:
            micropython.schedule(hang, 0)
    order, dma = bytearray(4), rp2.DMA()
    ctrl = dma.pack_ctrl(inc_read=False, inc_write=False, irq_quiet=False)
    dma.config(read=order, write=order, count=1, ctrl=ctrl)
    dma.irq(strike, hard=True)
    return dma
_saboteur = _arm_saboteur()
"""
_SMALLER_HEAP = b"""
import gc
gc.collect()
_ballast = bytearray(max(0, gc.mem_free() + gc.mem_alloc() - %d))
"""
_CRASH_TICK, _HANG_MAIN_LOOP = 1, 2
_DMA_0_READ_ADDRESS, _DMA_TRIGGER = 0x5000_0000, 0x5000_0430


class ChipBench(Bench):
    """Power comes on at time 0. The plant moves in steps of `step_us`, or else of one tick.

    `flash` replaces the usual contents, which are the firmware and its configuration. `flash_miss_cycles` is as
    for `Pico`. `heap_bytes` leaves MicroPython only that much heap, such as PICO_W_HEAP_BYTES.
    """

    name = "chip"

    def __init__(
        self,
        *args: Any,
        flash: bytes | None = None,
        step_us: int = 0,
        flash_miss_cycles: int = 0,
        heap_bytes: int | None = None,
        **options: Any,
    ) -> None:
        if flash and heap_bytes:
            raise ValueError("heap_bytes works through the bench's own boot.py, so it cannot be given with flash")
        super().__init__(*args, **options)
        boot = (_SMALLER_HEAP % heap_bytes if heap_bytes else b"") + _SABOTEUR
        files = {"boot.py": boot} | ({config.FILE: self.configuration.blob} if self.configured else {})
        self.pico = Pico(flash or flashed_contents(files), flash_miss_cycles=flash_miss_cycles)
        self.step_times_s: deque[float] = deque(maxlen=1 << 17)  # of the latest rising edges
        self._wires: PlantWires | None = None
        self._step_us = step_us or self.configuration.param(Param.TICK_US)
        self._batch_steps = max(1, _BATCH_US // self._step_us)
        self._unfelt = deque([(0, 0)] * self._batch_steps)  # steps and outputs that the plant has yet to feel
        self._elapsed_us = 0
        self._host_reading = True

    def close(self) -> None:
        super().close()
        self.pico.close()

    @property
    def wires(self) -> PlantWires:
        """They are laid in the first step, so that `world` can be replaced until then."""
        if self._wires is None:
            self._run_steps(1)
        assert self._wires
        return self._wires

    loom = wires  # its earlier name

    def run(self, seconds: float) -> None:
        steps = -(-round(seconds * 1e6) // self._step_us)
        for done in range(0, steps, self._batch_steps):
            self._run_steps(min(self._batch_steps, steps - done))

    def advance(self, seconds: float) -> None:
        """Run for about this long, but a millisecond at most: for ports and servers that wait."""
        self._run_steps(max(1, min(self._batch_steps, round(seconds * 1e6 / self._step_us))))

    def _run_steps(self, count: int) -> None:
        pico, step_s = self.pico, self._step_us / 1e6
        times_s = [(self._elapsed_us + step * self._step_us) / 1e6 for step in range(count + 1)]
        signals: list[Signals] = [self.world.step(step_s, *self._unfelt.popleft()) for _ in range(count)]
        if self._wires is None:
            self._wires = PlantWires(pico, self.configuration, signals[0], self.seed)
        self._wires.play(times_s, signals)
        if self._host_reading != (len(pico.received) < _HOST_BUFFER_BYTES):
            self._host_reading = not self._host_reading
            pico.set_host_reading(self._host_reading)
        self._elapsed_us += count * self._step_us
        pico.run_until(times_s[-1])
        self._read_pins(self._wires, times_s[1:])
        if not pico.state.powered:
            pico.set_power(True)

    def _read_pins(self, wires: PlantWires, ends_s: list[float]) -> None:
        stepper = wires.stepper
        for end_s in ends_s:
            for time_s, outputs in wires.outputs_until(end_s):
                self.note_outputs(time_s, outputs)
            steps = 0
            if stepper and (pulses := bisect_right(stepper.times_s, end_s)):
                steps = stepper.positions[pulses - 1] - self.position_steps
                self.position_steps += steps
                self.last_step_s = stepper.times_s[pulses - 1]
                self.step_times_s.extend(stepper.times_s[:pulses])
                del stepper.times_s[:pulses], stepper.positions[:pulses]
            self.time_s = end_s
            if wires.speed.gpios:
                self.saw.feed.speed_input = wires.speed.duty(end_s)
                self.saw.feed.backwards = wires.speed.reverse_closed != self.plant.servo_reversed
            self._unfelt.append((steps, self.outputs))
            for watcher in self.watchers:
                watcher(end_s, steps, self.outputs)

    def open_port(self) -> ChipPort:
        return ChipPort(self.pico, advance=self.advance)

    def stall(self, seconds: float) -> None:
        self.pico.stall(seconds)

    def _sabotage(self, order: int) -> None:
        (address,) = self.pico.read_words(_DMA_0_READ_ADDRESS)
        if not address:
            self._cannot("be sabotaged before it has booted, or with a flash of the caller's own")
        self.pico.write_words(address, order)
        self.pico.write_words(_DMA_TRIGGER, 1)

    def crash_tick(self) -> None:
        self._sabotage(_CRASH_TICK)

    def hang_main_loop(self) -> None:
        self._sabotage(_HANG_MAIN_LOOP)

    def power_cycle(self) -> None:
        self.pico.set_power(False)
        self.pico.set_power(True)

    def cut_power_at_write(self, count: int) -> None:
        self.pico.cut_power_at_write(count)

    def replace_file(self, name: str, data: bytes | None) -> None:
        repl = Repl(self.open_port())
        if data is None:
            repl.run(f"import os\nif {name!r} in os.listdir(): os.remove({name!r})")
        else:
            repl.put(name, data)
        self.power_cycle()

    def set_cable(self, plugged: bool) -> None:
        self.pico.set_cable(plugged)

    def misread_crank(self, counts: int) -> None:
        self.pico.misread_fifo(0, counts, self.configuration.scales.tick_s)

    def spoil_adc_frame(self) -> None:
        if self.wires.adc is None:
            self._cannot("spoil a frame of the HX711")
        else:
            self.wires.adc.corrupt(1)

    def spike_torque(self, counts: int) -> None:
        if self.wires.adc is None:
            self._cannot("spoil a sample of the HX711")
        else:
            self.wires.adc.spike(counts * VOLTS_PER_COUNT)
