"""Whether the board and the sensors can measure and act on the limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from framesaw.host.machine.checks import Check, Figure, Topic, failing, show
from framesaw.host.machine.schema import BoardSection, CellSection, ForceCell, Loads, Machine
from framesaw.shared.layout.wire import (
    BOX_AFTER_TICKS,
    ESP32_BOX_TICKS,
    ORIGINAL_ESP32_BOX_TICKS,
    RP2040_BOX_TICKS,
    SNAPSHOT_TICKS,
)

FULL_SCALE_COUNTS = 0.98 * 2**23  # the controller takes a reading any nearer to the rail for a broken cell
LEAST_COUNTS = 20_000  # 20 times the ADS131M04's noise at a bridge's gain
MAX_EDGES_HZ = 200_000
LEAST_WHEEL_FEEDS = 4  # over one whole stroke off the log, between two part strokes
FULL_TICK_HZ = 4000
ESP32_TICK_HZ = 1000
_CELLS = {"torque": "Torque", "feed_force": "Feed-force", "clamp": "Clamp", "tension": "Tension"}


@dataclass(frozen=True)
class ControllerPlan:
    topic: Topic
    tick_hz: int
    max_tick_gap_ms: float


def _timing_checks(board: BoardSection, tick_hz: int, gap_ms: float) -> Iterator[Check]:
    cure = "That is one and a half ticks; with less, a tick that is on time could trip."
    yield Check("tick_gap", "Longest gap", gap_ms, "at least", 1500 / tick_hz, "ms", "board.max_tick_gap_ms", cure)
    if board.chip == "rp2040":
        cure = "An overload may take longer than 1.5 ms to trip."
        yield Check("tick", "Control rate", tick_hz, "at least", FULL_TICK_HZ, "Hz", "board.tick_hz", cure, "warn")
    else:
        cure = "An ESP32 has no hard interrupts in MicroPython, and cannot keep a faster tick."
        yield Check("tick", "Control rate", tick_hz, "at most", ESP32_TICK_HZ, "Hz", "board.tick_hz", cure)
        late = f"an ESP32's reaction time is not guaranteed: a tick may come {show(gap_ms, 'ms')} late without a trip"
        yield Check.problem("reaction", "Reaction time", "board.chip", late, "warn")


def _black_box_check(machine: Machine, tick_hz: int) -> Check:
    room = {"rp2040": RP2040_BOX_TICKS, "esp32s3": ESP32_BOX_TICKS, "esp32": ORIGINAL_ESP32_BOX_TICKS}
    ticks = room[machine.board.chip] - BOX_AFTER_TICKS - SNAPSHOT_TICKS
    revolutions = ticks / tick_hz * machine.frame.rpm * machine.frame.min_speed_percent / 6000
    cure = "It holds a fixed count of ticks. A lower rate reaches further back, but trips later."
    return Check("black_box", "Black box's reach", revolutions, "at least", 2, "turns", "board.tick_hz", cure, "warn")


def _hx711_checks(loads: Loads, cells: Mapping[str, CellSection]) -> Iterator[Check]:
    slow = [name for name, cell in cells.items() if cell.source == "hx711"]
    if len(slow) > 1:
        message = f"the board reads at most one HX711, and loads.{slow[0]} has it; put this cell on the ADS131M04"
        yield Check.problem("hx711", "Converters", f"loads.{slow[1]}.source", message)
    if "torque" in slow:
        reaction = "on an HX711 an overload takes about 60 ms to trip at 80 samples a second, and 500 ms at 10"
        if loads.torque.allow_slow_trip:
            message = f"{reaction}, instead of 1.5 ms: the coupling may let go first"
            yield Check.problem("reaction", "Reaction time", "loads.torque.source", message, "warn")
        else:
            message = f"{reaction}, instead of 1.5 ms. Use the ADS131M04, or set loads.torque.allow_slow_trip = true"
            yield Check.problem("reaction", "Reaction time", "loads.torque.source", message)


def _span_checks(name: str, cell: CellSection, span: float, level: float | None, reach: float) -> Iterator[Check]:
    """The cell must resolve `level`, and read up to `reach` times it."""
    is_torque, title = name == "torque", f"{_CELLS[name]} cell"
    key = f"loads.{name}.counts_per_{'nm' if is_torque else 'n'}"
    if span == 0:
        yield Check.problem(
            f"{name}_span", title, key, "is 0; it must be the cell's span, which `framesaw calibrate` measures"
        )
    if span == 0 or level is None:
        return
    unit = "N·m" if is_torque else "N"
    # Torque swings both ways; a force has one sign.
    used = abs(cell.tare_counts) if is_torque else cell.tare_counts * (1 if span > 0 else -1)
    cure = "The converter saturates there. Fit a larger cell, or calibrate again."
    range_ = (FULL_SCALE_COUNTS - used) / abs(span)
    yield Check(f"{name}_range", f"{title}'s range", range_, "at least", reach * level, unit, key, cure)
    cure = "Fewer are lost in the converter's noise. Fit a smaller cell, or calibrate again."
    title = f"{title}'s signal at {show(level, unit)}"
    yield from failing(
        [Check(f"{name}_signal", title, abs(span) * level, "at least", LEAST_COUNTS, "counts", key, cure)]
    )


def plan_controller(machine: Machine, levels: Mapping[str, float | None], peak_speed_mm_s: float) -> ControllerPlan:
    """`levels` holds, for each cell, the load that matters most to it: None where no limit follows from it."""
    board, loads = machine.board, machine.loads
    tick_hz = board.tick_hz or (FULL_TICK_HZ if board.chip == "rp2040" else ESP32_TICK_HZ)
    gap_ms = board.max_tick_gap_ms or (max(2.0, 2000 / tick_hz) if board.chip == "rp2040" else 12.0)
    topic = Topic("controller", "Controller and sensors")
    topic.figures += [Figure("chip", "Chip", board.chip), Figure("tick_hz", "Control rate", tick_hz, "Hz")]
    cells = {name: cell for name in _CELLS if (cell := getattr(loads, name)) and cell.source not in ("loop", "none")}
    topic.checks += failing([*_timing_checks(board, tick_hz, gap_ms), *_hx711_checks(loads, cells)])
    topic.checks += failing([_black_box_check(machine, tick_hz)])
    for name, cell in cells.items():
        span, reach = (cell.counts_per_n, 1.25) if isinstance(cell, ForceCell) else (cell.counts_per_nm, 1.0)
        topic.checks += _span_checks(name, cell, span, levels[name], reach)
    if wheel := machine.encoders.log:
        edges_hz, key = wheel.counts_per_mm * peak_speed_mm_s, "encoders.log.counts_per_mm"
        cure = "Counts would be lost. Fit a coarser encoder or a larger wheel."
        topic.checks += failing([Check("log_edges", "Edge rate", edges_hz, "at most", MAX_EDGES_HZ, "Hz", key, cure)])
        slip_mm = machine.feed.per_rev_mm * machine.feed.slowest_percent / 100 * wheel.max_slip_percent / 100
        cure = "At the slowest feed one count would pass for slip. Fit a finer encoder or a smaller wheel."
        fine = Check("log_counts", "Resolution", wheel.counts_per_mm, "at least", 1 / slip_mm, "/mm", key, cure, "warn")
        topic.checks += failing([fine])
        if away_mm := abs(wheel.distance_mm):
            least_mm, key = LEAST_WHEEL_FEEDS * machine.feed.per_rev_mm, "encoders.log.distance_mm"
            cure = "Any nearer, and the end of a log cannot be told from a log that sticks. Move the wheel."
            topic.checks += failing(
                [Check("wheel", "Wheel's distance", away_mm, "at least", least_mm, "mm", key, cure)]
            )
    return ControllerPlan(topic, tick_hz, gap_ms)
