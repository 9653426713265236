"""Sections that describe the encoders and load cells."""

from typing import Literal

from framesaw.host.machine.schema.section import Section, choice, key


class CrankEncoder(Section):
    """On the crankshaft, with an index."""

    lines: int = key(2048, 256, 5000, "Lines on the disc; the controller counts four edges for each")
    reverse: bool = choice(False, "It counts down when the saw runs")
    index_offset_deg: float = key(0.0, -360, 360, "Crank angle, from top dead centre, at which the index rises")


class DriveEncoder(Section):
    """On the pulley, with as many lines as the crank's. Adds the twist and ratchet checks; it needs no zeroing."""

    reverse: bool = choice(False, "It counts down when the saw runs")


class LogEncoder(Section):
    """A measuring wheel on the log. Adds the slip check."""

    counts_per_mm: float = key(20.0, 1, 200, "Edges for each millimetre of log")
    reverse: bool = choice(False, "It counts down when the log goes in")
    max_slip_percent: float = key(15.0, 2, 80, "More slip slows the feed; three such strokes in a row stop it")
    distance_mm: float = key(0.0, -3000, 3000, "Before the saws (below 0: behind them). 0: it never leaves the log")


class Encoders(Section):
    """Quadrature encoders. Leave out a section for one that is not fitted."""

    crank: CrankEncoder = CrankEncoder()
    drive: DriveEncoder | None = None
    log: LogEncoder | None = None


class Cell(Section):
    source: Literal["ads131m04", "hx711"] = choice("ads131m04", "Converter that reads it")
    tare_counts: int = key(0, -8000000, 8000000, "Reading with no load; `framesaw calibrate` sets it")


class TorqueCell(Cell):
    """Coupling torque, on ADC channel 0."""

    counts_per_nm: float = key(450.0, -1e6, 1e6, "Span; `framesaw calibrate` sets it")
    min_swing_nm: float = key(100.0, 0, 10000, "A running saw swings the torque at least this much; 0: no check")
    allow_slow_trip: bool = choice(False, "Accept the far slower overload trip of an HX711")


class ForceCell(Cell):
    """A force, on ADC channel 1 (feed_force), 2 (clamp) or 3 (tension)."""

    counts_per_n: float = key(100.0, -1e5, 1e5, "Span; `framesaw calibrate` sets it")


class Loads(Section):
    """Load cells. Leave out a section for one that is not fitted."""

    filter_ms: float = key(4.0, 1, 50, "Time constant of the filter behind the limits. The trip does not wait for it")
    torque: TorqueCell = TorqueCell()
    feed_force: ForceCell | None = None
    clamp: ForceCell | None = None
    tension: ForceCell | None = None
