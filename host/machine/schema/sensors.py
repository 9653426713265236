"""Sections that describe the encoders and load cells."""

from typing import ClassVar, Literal

from framesaw.host.machine.schema.section import Section, choice, key


class CrankEncoder(Section):
    """On the crankshaft, with an index."""

    lines: int = key(2048, 256, 5000, "Lines on the disc; the controller counts four edges for each")
    reverse: bool = choice(False, "It counts down when the saw runs")
    index_offset_deg: float = key(0.0, -360, 360, "Crank angle, from top dead centre, at which the index rises")


class DriveEncoder(Section):
    """On the pulley, with as many lines as the crank's. Adds the twist and ratchet checks; it needs no zeroing."""

    reverse: bool = choice(False, "It counts down when the saw runs")
    slack_deg: float = key(4.2, 0, 20, "Twist to overlook: the coupling's play, plus the encoders' run-out both ways")


class LogEncoder(Section):
    """A measuring wheel on the log. Adds the slip check."""

    counts_per_mm: float = key(20.0, 1, 1000, "Edges for each millimetre of log")
    reverse: bool = choice(False, "It counts down when the log goes in")
    max_slip_percent: float = key(15.0, 2, 80, "More slip slows the feed; three such strokes in a row stop it")
    distance_mm: float = key(0.0, -3000, 3000, "Before the saws (below 0: behind them). 0: it never leaves the log")


class Encoders(Section):
    """Quadrature encoders. Leave out a section for one that is not fitted."""

    crank: CrankEncoder = CrankEncoder()
    drive: DriveEncoder | None = None
    log: LogEncoder | None = None


class CellSection(Section):
    source: str
    tare_counts: int = key(0, -8000000, 8000000, "Reading with no load; `framesaw calibrate` sets it")


class TorqueCell(CellSection):
    """A torque cell, on ADC channel 0. Without this section the load comes from [loads.loop], or from the crank."""

    source: Literal["ads131m04", "hx711", "loop", "none"] = choice("ads131m04", "Converter that reads it")
    counts_per_nm: float = key(450.0, -1e6, 1e6, "Span; `framesaw calibrate` sets it")
    min_swing_nm: float = key(100.0, 0, 10000, "A running saw swings the torque at least this much; 0: no check")
    allow_slow_trip: bool = choice(False, "Accept the far slower overload trip of an HX711")

    @property
    def is_cell(self) -> bool:
        return self.source in ("ads131m04", "hx711")


class LoadLoop(Section):
    """A 4 to 20 mA transducer on the main motor, in place of a torque cell. It is read on the pin load_loop."""

    in_example: ClassVar[bool] = False

    measures: Literal["power", "current"] = choice("power", "What it measures")
    full_scale_kw: float | None = key(None, 1, 3000, "Power at 20 mA. Default: twice the rated", examples=[150.0])
    full_scale_a: float | None = key(None, 1, 6000, "Current at 20 mA. Default: twice the rated", examples=[300.0])
    response_ms: float = key(100.0, 1, 1000, "Time in which it shows two thirds of a change")
    shunt_ohm: float = key(120.0, 47, 150, "Resistor that turns the loop's current into a voltage")


class ForceCell(CellSection):
    """A force, on ADC channel 1 (feed_force), 2 (clamp) or 3 (tension)."""

    source: Literal["ads131m04", "hx711"] = choice("ads131m04", "Converter that reads it")
    counts_per_n: float = key(100.0, -1e5, 1e5, "Span; `framesaw calibrate` sets it")


class Loads(Section):
    """Load cells. Leave out a section for one that is not fitted."""

    filter_ms: float = key(4.0, 1, 50, "Time constant of the filter behind the limits. The trip does not wait for it")
    torque: TorqueCell = TorqueCell()
    loop: LoadLoop | None = None
    feed_force: ForceCell | None = None
    clamp: ForceCell | None = None
    tension: ForceCell | None = None
