"""The step `cells`: all the load cells in one go, and the 4 to 20 mA transducer."""

from dataclasses import replace

import numpy as np

from framesaw.host.commission.calibrate import (
    CHORES,
    HOW,
    advise_loads,
    ask_load,
    store_line,
    store_tare,
    with_slips_mended,
)
from framesaw.host.commission.cells import CellUnderTest, Point, fitted_cells, read_point
from framesaw.host.commission.dialogue import Skipped
from framesaw.host.commission.job import CommissionJob, LeverLoad
from framesaw.host.commission.signals import Counters, loop_current_ma
from framesaw.host.errors import CheckFailed
from framesaw.host.machine.keys import value_of
from framesaw.host.machine.limits import derive
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.load import LOOP_BROKEN_BELOW_MA, LOOP_LOW_MA, LoopScale

_LOADS_FOR_A_CELL = 2  # the fewest that show whether it is linear
_MOST_AT_REST_MA = 4.6


def has_load_signal(machine: Machine) -> bool:
    return bool(fitted_cells(machine)) or machine.loads.loop is not None


def _check_transducer(job: CommissionJob, scale: LoopScale) -> str:
    readings = []
    for _ in range(20):
        job.controller.wait(0.02)
        readings.append(loop_current_ma(job.controller.status(), scale))
    current_ma = float(np.median(readings))
    found = f"the transducer gives {current_ma:.1f} mA with the motor off"
    if not LOOP_BROKEN_BELOW_MA <= current_ma <= _MOST_AT_REST_MA:
        cure = "Check its supply and both its wires" if current_ma < LOOP_LOW_MA else "Look for a short in its cable"
        raise CheckFailed(
            f"T{found[1:]}, and should give {LOOP_LOW_MA:g}. {cure}. See that it is set to 4 to 20 mA, and that its "
            "resistor is as loads.loop.shunt_ohm says."
        )
    return found


def _is_wanted(job: CommissionJob, cell: CellUnderTest) -> bool:
    """A cell that is left as it is must at least be alive."""
    counts = read_point(job.controller, job.machine, cell, 0.0).counts
    tare, span = value_of(job.machine, cell.tare_key), value_of(job.machine, cell.span_key)
    return not tare or job.talk.agree(
        f"The {cell.title} reads {(counts - tare) / span:.0f} {cell.unit}. Calibrate it now?"
    )


def _ask_loads(job: CommissionJob, cell: CellUnderTest, zero: Point, first: str) -> list[Point]:
    points, counters = [zero], Counters(job.controller)
    twists = [(0, 0)]
    advise_loads(job, cell, "Use two, one after the other")
    while len(points) <= _LOADS_FOR_A_CELL and (point := ask_load(job, cell, points, first * (len(points) == 1))):
        counters.update()
        points.append(point)
        twists.append((counters.crank, counters.drive))
    points = with_slips_mended(job, cell, points)
    if cell.is_torque:
        job.lever_loads = [LeverLoad(point.load, *twist) for point, twist in zip(points, twists, strict=True)]
    return points


def _store(job: CommissionJob, cell: CellUnderTest, points: list[Point]) -> None:
    """The cell has been unloaded again, so this also sees that it comes back to zero."""
    job.talk.say(f"The {cell.title}:")
    if points[1:]:
        store_line(job, cell, [*points, read_point(job.controller, job.machine, cell, 0.0)])
    else:
        store_tare(job, cell, points[0])


def _calibrate_together(job: CommissionJob, cells: list[CellUnderTest]) -> None:
    """Each cell is unloaded as the next is loaded, which saves the operator most of the walks to the laptop."""
    unload = "".join(f"\n- the {cell.title}: {HOW[cell.channel][0]}." for cell in cells)
    job.talk.wait(f"Take all load off these:{unload}\nIs that done?")
    zeros = [read_point(job.controller, job.machine, cell, 0.0) for cell in cells]
    loaded: tuple[CellUnderTest, list[Point]] | None = None
    for number, (cell, zero) in enumerate(zip(cells, zeros, strict=True)):
        # Only a channel that has not been loaded yet can show that the plugs are swapped.
        untouched = tuple((other, counts) for other, counts in zero.neighbours if other not in cells[:number])
        first = f"Take all load off the {loaded[0].title} again. " if loaded else ""
        points = _ask_loads(job, cell, replace(zero, neighbours=untouched), first)
        if loaded:
            _store(job, *loaded)
        loaded = cell, points
    if loaded:
        if loaded[1][1:]:
            job.talk.wait(f"Take all load off the {loaded[0].title} again.")
        _store(job, *loaded)
    if chores := [CHORES[cell.channel] for cell in cells if cell.channel in CHORES]:
        job.talk.wait(" ".join(chores))


def check_cells(job: CommissionJob) -> str:
    job.lock_out()
    scale = derive(job.file).load.loop
    found = [_check_transducer(job, scale)] if scale else []
    if cells := [cell for cell in fitted_cells(job.machine) if _is_wanted(job, cell)]:
        _calibrate_together(job, cells)
        spanned = [cell.name for cell in cells if cell.span_key in job.saved]
        zeroed = [cell.name for cell in cells if cell.name not in spanned]
        found += [
            f"{done} {', '.join(names)}" for done, names in (("calibrated", spanned), ("zeroed", zeroed)) if names
        ]
    if not found:
        raise Skipped
    return "; ".join(found)
