"""A load cell's readings, the line through them, and the reasons to refuse it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framesaw.host.commission import amounts
from framesaw.host.commission.signals import RawTicks, TickRecorder
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.link import Controller
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.controller import FULL_SCALE_COUNTS
from framesaw.shared.layout.codes import Channel, Sense
from framesaw.shared.methods.feed import Floats

LEAST_SIGNAL_TO_NOISE = 20
WARN_OFF_LINE_PERCENT = 1.0
MAX_OFF_LINE_PERCENT = 5.0  # the trip lies 12 % under the release torque
_LEAST_SAMPLES = 8
_LEAST_SAMPLES_FOR_HUM = 200  # an HX711 gives fewer, and filters the hum itself
_MAINS_HZ = np.add.outer([50, 60], np.linspace(-0.3, 0.3, 31)).ravel()
_WIRING = "Check the cell's cable and plug, and the bridge's supply."


@dataclass(frozen=True)
class CellUnderTest:
    channel: Channel

    @property
    def name(self) -> str:
        return self.channel.name.lower()

    @property
    def title(self) -> str:
        return f"{self.name.replace('_', ' ')} cell"

    @property
    def is_torque(self) -> bool:
        return self.channel == Channel.TORQUE

    @property
    def unit(self) -> str:
        return "N·m" if self.is_torque else "N"

    @property
    def tare_key(self) -> str:
        return f"loads.{self.name}.tare_counts"

    @property
    def span_key(self) -> str:
        return f"loads.{self.name}.counts_per_{'nm' if self.is_torque else 'n'}"

    def parse_load(self, text: str) -> float:
        return amounts.torque_nm(text) if self.is_torque else amounts.force_n(text)


Cell = CellUnderTest  # its released name


def fitted_cells(machine: Machine) -> list[CellUnderTest]:
    cells = [cell for cell in map(CellUnderTest, Channel) if getattr(machine.loads, cell.name)]
    return [cell for cell in cells if machine.loads.torque.is_cell or not cell.is_torque]


def cell_named(name: str, machine: Machine) -> CellUnderTest:
    spelt = name.strip().lower().replace("-", "_").replace(" ", "_")
    for cell in map(CellUnderTest, Channel):
        if spelt in (cell.name, str(int(cell.channel))):
            if cell not in fitted_cells(machine):
                raise UserError(f"The machine file has no section [loads.{cell.name}]. Add it if that cell is fitted.")
            return cell
    raise UserError(f'There is no channel "{name}". The channels are torque, feed_force, clamp and tension.')


@dataclass(frozen=True)
class Point:
    load: float
    counts: float
    noise_counts: float | None = None  # rms; None for a reading that was typed in
    neighbours: tuple[tuple[CellUnderTest, float], ...] = ()  # what the other cells read meanwhile


def _without_hum(time_s: Floats, counts: Floats) -> Floats:
    """Hum from the mains averages out, so it is no reason to refuse a cell."""
    if len(counts) < _LEAST_SAMPLES_FOR_HUM:
        return counts

    def without(hz: float) -> Floats:
        columns = np.column_stack([np.sin(math.tau * hz * time_s), np.cos(math.tau * hz * time_s), 0 * time_s + 1])
        return np.asarray(counts - columns[:, :2] @ np.linalg.lstsq(columns, counts, rcond=None)[0][:2])

    return min(map(without, _MAINS_HZ), key=lambda rest: float(rest.std()))


def point_of(ticks: RawTicks, cell: CellUnderTest, load: float, others: Sequence[CellUnderTest] = ()) -> Point:
    samples, damaged = ticks.samples(cell.channel), bool(np.any(ticks.sense & int(Sense.BAD_CRC | Sense.ADC_RESET)))
    if len(samples) < _LEAST_SAMPLES:
        why = "its readings arrive damaged, or it keeps resetting" if damaged else "no readings come"
        raise CheckFailed(f"The {cell.title}'s converter is dead: {why}. Check the converter's wires and its supply.")
    if np.mean(np.abs(samples) > FULL_SCALE_COUNTS) > 0.01:
        raise CheckFailed(
            f"The {cell.title} is saturated: it reads {samples[np.argmax(np.abs(samples))]} counts, the end of the "
            f"converter's range. A wire of its bridge is open, or the load is too much for it. {_WIRING}"
        )
    if np.ptp(samples) == 0:
        raise CheckFailed(
            f"The {cell.title} is dead: it is stuck at {samples[0]} counts, with none of the noise of a live reading. "
            "Look for a shorted input or a failed converter."
        )
    # Spikes go, as they do in the controller.
    spread = 1.4826 * np.median(np.abs(samples - np.median(samples)))
    sound = np.abs(samples - np.median(samples)) <= 6 * max(spread, 1.0)
    kept = _without_hum(ticks.time_s[ticks.is_new(cell.channel)][sound], samples[sound].astype(np.float64))
    beside = ((other, ticks.samples(other.channel)) for other in others if other != cell)
    neighbours = tuple((other, float(np.median(values))) for other, values in beside if len(values))
    return Point(load, float(kept.mean()), float(kept.std(ddof=1)), neighbours)


def read_point(controller: Controller, machine: Machine, cell: CellUnderTest, load: float) -> Point:
    seconds = 2.0 if getattr(machine.loads, cell.name).source == "hx711" else 0.5
    stored = controller.status().configuration
    if stored is None:
        raise CheckFailed("The board has no configuration. Run `framesaw config push`.")
    with TickRecorder(controller) as recording:
        recording.take_ticks(round(seconds / stored.scales.tick_s))
    return point_of(recording.ticks(), cell, load, fitted_cells(machine))


def tare_counts(counts: float) -> int:
    return round(counts) or 1  # 0 stands for a cell that was never tared


def check_response(cell: CellUnderTest, zero: Point, loaded: Point) -> None:
    """A cell that has lost its supply reads a lively zero, so only a load can tell that it is dead."""
    change = abs(loaded.counts - zero.counts)
    noise = max(zero.noise_counts or 1.0, loaded.noise_counts or 1.0)
    if change >= LEAST_SIGNAL_TO_NOISE * noise:
        return
    message = (
        f"The {cell.title} is dead, or the load is too small or unsteady: {loaded.load - zero.load:g} {cell.unit} "
        f"moved it by {change:.0f} counts, and its noise is {noise:.0f}. "
        f"It must move by {LEAST_SIGNAL_TO_NOISE} times that."
    )
    before = dict(zero.neighbours)
    for other, counts in loaded.neighbours:
        if abs(counts - before.get(other, counts)) >= LEAST_SIGNAL_TO_NOISE * noise:
            raise CheckFailed(f"{message} The {other.title}'s channel moved instead: are their plugs swapped?")
    raise CheckFailed(f"{message} {_WIRING}")


@dataclass(frozen=True)
class Line:
    """The least-squares line through the mean unloaded reading. The tare is measured, so it is not fitted."""

    cell: CellUnderTest
    points: tuple[Point, ...]

    @property
    def tare(self) -> float:
        return float(np.mean([point.counts for point in self.points if point.load == 0]))

    @property
    def span(self) -> float:
        moment = sum(point.load * (point.counts - self.tare) for point in self.points)
        return moment / sum(point.load**2 for point in self.points)

    @property
    def top(self) -> Point:
        return max(self.points, key=lambda point: abs(point.load))

    def off_line_percent(self, point: Point) -> float:
        """As a share of the greatest load."""
        return 100 * ((point.counts - self.tare) / self.span - point.load) / abs(self.top.load)

    @property
    def worst_percent(self) -> float:
        return max(abs(self.off_line_percent(point)) for point in self.points)

    @property
    def linearity_percent(self) -> float | None:
        """None with a single load, through which some line always passes."""
        return self.worst_percent if len({point.load for point in self.points}) > 2 else None

    @property
    def noise_counts(self) -> float | None:
        return max((point.noise_counts for point in self.points if point.noise_counts is not None), default=None)

    def table(self) -> str:
        rows = [f"{'Load, ' + self.cell.unit:>12} {'Counts':>10} {'Noise, rms':>11} {'Off the line':>13}"]
        for point in self.points:
            noise = "" if point.noise_counts is None else f"{point.noise_counts:.0f}"
            off = round(self.off_line_percent(point), 2) + 0.0
            rows.append(f"{point.load:12.1f} {point.counts:10.0f} {noise:>11} {off:+11.2f} %")
        return "\n".join(rows)
