"""Models of what is wired to the emulated Pico's pins. They run inside the emulator, edge by edge."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from framesaw.hil.chip.pico import Pico


def _points(times_s: ArrayLike, values: ArrayLike, width: int) -> list[float]:
    times = np.asarray(times_s, float)
    points = np.empty((times.size, 1 + width))
    points[:, 0] = (times * 1e9).round()
    points[:, 1:] = np.asarray(values).reshape(times.size, width)
    flat: list[float] = points.ravel().tolist()
    return flat


class _Device:
    def __init__(self, pico: Pico, **options: object) -> None:
        self._pico = pico
        self._index = len(pico.device_reports)
        pico.device_reports.append(self._take_report)
        pico.queue("attach", type(self).__name__.removeprefix("Emulated"), options)

    def _take_report(self, report: list[Any]) -> None:
        raise NotImplementedError

    def _tell(self, method: str, *arguments: object) -> None:
        self._pico.queue("device", self._index, method, *arguments)

    def _ask(self, method: str) -> Any:
        return self._pico.call("device", self._index, method)


class EmulatedEncoder(_Device):
    """Forwards is AB = 00, 10, 11, 01. The index is high for the first `index_counts` of each revolution."""

    def __init__(
        self,
        pico: Pico,
        a: int,
        b: int,
        index: int | None = None,
        *,
        counts_per_rev: int = 0,
        index_counts: int = 1,
        position: float = 0.0,
    ) -> None:
        wiring = {"a": a, "b": b, "index": index}
        super().__init__(pico, wiring=wiring, countsPerRev=counts_per_rev, indexCounts=index_counts, position=position)

    def move(self, times_s: ArrayLike, counts: ArrayLike) -> None:
        """Add points to its path. It goes from each to the next at a steady speed, and rests at the last."""
        self._tell("move", _points(times_s, counts, 1))

    def pulse_index(self, count: int, from_s: float, by_s: float) -> None:
        """One index pulse, from reaching this count until the next edge. If it is not reached in time, at `by_s`."""
        self._tell("pulseIndex", count, round(from_s * 1e9), round(by_s * 1e9))

    def stick(self, line: Literal["a", "b", "index"], level: int | None) -> None:
        """Hold a line at a level, as a broken wire does. None mends it."""
        self._tell("set", {line: level})

    def swap(self, swapped: bool = True) -> None:
        self._tell("set", {"swapped": swapped})


class StepTiming(NamedTuple):
    """The shortest of each that has occurred, or infinity. Set-up and hold are DIR's, from the rising edge of STEP."""

    high_s: float
    low_s: float
    setup_s: float
    hold_s: float


class EmulatedStepper(_Device):
    """Counts step/dir pulses. `times_s` and `positions` gain an entry for each; the caller may clear them."""

    def __init__(self, pico: Pico, step: int, direction: int, *, forward_level: int = 1) -> None:
        self.position = 0
        self.times_s: list[float] = []
        self.positions: list[int] = []
        super().__init__(pico, wiring={"step": step, "direction": direction}, forwardLevel=forward_level)

    def _take_report(self, report: list[Any]) -> None:
        self.times_s += [time_ns / 1e9 for time_ns in report[::2]]
        self.positions += report[1::2]
        self.position = report[-1]

    def timing(self) -> StepTiming:
        shortest_ns = self._ask("timing")
        return StepTiming(*(math.inf if ns is None else ns / 1e9 for ns in shortest_ns.values()))


class AdcStatus(NamedTuple):
    conversions: int
    frames: int
    resets: int
    samples_lost: int  # pushed out of the two-sample FIFO unread
    stale_reads: int  # frames that repeated a sample
    registers: list[int]
    clock_hz: float


class EmulatedAds131m04(_Device):
    """Answers an SPI block, PIO or bit-banging. Its clock is what the Pico puts on `clkin`, or else `clock_hz`."""

    FULL_SCALE_V = 1.2

    def __init__(
        self,
        pico: Pico,
        *,
        sclk: int,
        din: int,
        dout: int,
        cs: int | None = None,
        drdy: int | None = None,
        sync: int | None = None,
        clkin: int | None = None,
        clock_hz: float = 8.192e6,
        noise_seed: int | None = None,
    ) -> None:
        wiring = {"sclk": sclk, "din": din, "dout": dout, "cs": cs, "drdy": drdy, "sync": sync, "clkin": clkin}
        super().__init__(pico, wiring=wiring, clockHz=clock_hz, noiseSeed=noise_seed)

    def feed(self, times_s: ArrayLike, volts: ArrayLike, *, stepped: bool = False) -> None:
        """Add points to the inputs, four voltages to each. Straight lines join them, unless `stepped`."""
        self._tell("feed", _points(times_s, volts, 4), stepped)

    def reset(self) -> None:
        """As after a dip in its supply: gain 1, with valid CRCs."""
        self._tell("reset")

    def spike(self, volts: float) -> None:
        """Add this to channel 0 in the next conversion alone."""
        self._tell("spike", volts)

    def corrupt(self, frames: int | None = None) -> None:
        """Flip a data bit in this many frames, or in all of them. 0 mends it."""
        self._tell("set", {"corrupt": -1 if frames is None else frames})

    def stop_converting(self, stopped: bool = True) -> None:
        self._tell("set", {"stopped": stopped})

    def freeze(self, frozen: bool = True) -> None:
        """Every conversion gives the same codes."""
        self._tell("set", {"frozen": frozen})

    def stick_dout(self, level: int | None) -> None:
        self._tell("set", {"stuck": level})

    def status(self) -> AdcStatus:
        return AdcStatus(*self._ask("status").values())


class Hx711Status(NamedTuple):
    conversions: int
    reads: int
    power_downs: int
    bad_pulses: int  # too short, too many, or with no data ready


class EmulatedHx711(_Device):
    def __init__(
        self, pico: Pico, *, dout: int, sck: int, rate_hz: float = 80.0, noise_seed: int | None = None
    ) -> None:
        super().__init__(pico, wiring={"dout": dout, "sck": sck}, rateHz=rate_hz, noiseSeed=noise_seed)

    def feed(self, times_s: ArrayLike, counts: ArrayLike, *, stepped: bool = False) -> None:
        """Add points to channel A, in counts at gain 128. Straight lines join them, unless `stepped`."""
        self._tell("feed", _points(times_s, counts, 1), stepped)

    def stick_dout(self, level: int | None) -> None:
        self._tell("set", {"stuck": level})

    def status(self) -> Hx711Status:
        return Hx711Status(*self._ask("status").values())


class EmulatedAnalogueInput(_Device):
    """A voltage behind a resistance, on GPIO 26 to 29. The chip's converter gives 4096 counts for 3.3 V."""

    def __init__(self, pico: Pico, pin: int, *, source_ohm: float = 0.0, noise_seed: int | None = None) -> None:
        if not 26 <= pin <= 29:
            raise ValueError(f"GPIO {pin} is no analogue input: those are 26 to 29")
        super().__init__(pico, pin=pin, sourceOhm=source_ohm, noiseSeed=noise_seed)

    def feed(self, times_s: ArrayLike, volts: ArrayLike, *, stepped: bool = False) -> None:
        """Add points to the voltage. Straight lines join them, unless `stepped`."""
        self._tell("feed", _points(times_s, volts, 1), stepped)

    def cut_wire(self, cut: bool = True) -> None:
        """The pin then follows the pad's pull. With no pull it floats, which the model takes as full scale."""
        self._tell("set", {"open": cut})


# Their earlier names.
Encoder, Stepper, Ads131m04, Hx711 = EmulatedEncoder, EmulatedStepper, EmulatedAds131m04, EmulatedHx711
