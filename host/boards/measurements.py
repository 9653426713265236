"""Reads measured boards: a row for each board, a column for each measuring point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from framesaw.host.boards.columns import sort_columns
from framesaw.host.errors import UserError
from framesaw.host.files.table import UserTable, read_table
from framesaw.shared.methods.thickness import MAX_THICKNESS_MM, Batch, Floats, quantiles

MM_PER_UNIT = {"mm": 1.0, "mil": 0.0254, "in": 25.4, "cm": 10.0}
_USUAL_MM = (8, 400)
_MIXED_SIZES = 0.3  # the middle 90 % of the boards' means span more than this share of their median
_POSSIBLE = (1 / 3, 1.7)  # a reading, against the rest of its board: wane can halve one, but nothing thickens one
_OTHER_SIZE = 5.0  # a board may be this many times as thick or thin as most; a lost decimal mark makes it ten
_NAMED = 10


@dataclass(frozen=True)
class Measurements:
    """`rows` holds each board's row in `table`, whose `label_columns` give its date or name."""

    batch: Batch
    points: list[str]
    warnings: list[str]
    table: UserTable
    rows: NDArray[np.intp]
    label_columns: list[int]

    @property
    def source(self) -> str:
        return self.table.source

    def line(self, board: int) -> int:
        return int(self.table.lines[self.rows[board]])

    def labels(self, boards: Sequence[int]) -> dict[int, str]:
        ordered = sorted(set(boards))
        columns = [self.table.texts(index, self.rows[ordered].tolist()) for index in self.label_columns[:3]]
        return {board: " ".join(filter(None, cells))[:80] for board, *cells in zip(ordered, *columns, strict=True)}

    def without_outliers(self) -> Self:
        readings = np.where(self.batch.outliers(), np.nan, self.batch.readings_mm)
        kept = ~np.isnan(readings).all(axis=1)
        readings = readings if kept.all() else readings[kept]
        return replace(self, batch=Batch(readings), rows=self.rows if kept.all() else self.rows[kept])


def read_boards(
    path: Path | str,
    unit: str | None = None,
    points: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    """`unit` is that of the readings. Without it they are in the unit that the header names, or in millimetres."""
    if unit and unit not in MM_PER_UNIT:
        raise UserError(f"The unit is {unit!r}; it must be one of {', '.join(MM_PER_UNIT)}.")
    table = read_table(path, encoding=encoding, decimal=decimal, sheet=sheet)
    table, sums = table.without_sums()
    warnings = [f"Left out as sums, not boards: line {', '.join(map(str, sums))}."] if sums else []
    size_mm = MM_PER_UNIT[unit or "mm"]
    columns = sort_columns(table, points, (_USUAL_MM[0] / size_mm, _USUAL_MM[1] / size_mm))
    unit = unit or _unit_in_header(table, columns.points)
    readings = _readings(table, columns.points, unit)
    missing = np.isnan(readings).sum(axis=1)
    blank = missing == len(columns.points)
    warnings += columns.notes + _remove_impossible(table, columns.points, readings)
    if blank.any():
        warnings.append(f"{blank.sum()} row(s) with no reading are left out, from line {table.lines[blank.argmax()]}.")
    if count := int(missing[~blank].sum()):
        warnings.append(f"{count} reading(s) are missing. Their boards count with the readings that they have.")
    kept = np.flatnonzero(~np.isnan(readings).all(axis=1))
    readings = readings if len(kept) == len(table) else readings[kept]
    readings *= MM_PER_UNIT[unit]
    batch = Batch(readings)
    names = [table.columns[index] for index in columns.points]
    return Measurements(batch, names, warnings + _size_warnings(batch, unit), table, kept, columns.labels)


def _unit_in_header(table: UserTable, points: list[int]) -> str:
    units = [unit for index in points if (unit := table.unit(index)) and unit.quantity == "length"]
    sizes = {unit.size for unit in units}
    if len(sizes) > 1:
        raise UserError(f"{table.source}: the points are in different units. Choose those of one with --points.")
    if len(units) < len(points) and {unit.text for unit in units} == {"in"}:  # "Feed in" beside "Feed out"
        return "mm"
    return next((name for name, size in MM_PER_UNIT.items() if size in sizes), "mm")


def _readings(table: UserTable, points: list[int], unit: str) -> Floats:
    readings = np.empty((len(table), len(points)))
    for point, index in enumerate(points):
        # No board is 1.761 mil or 1761 mm thick.
        readings[:, point] = table.numbers(index, allow_blank=True, thousands=unit == "mil")
    most = MAX_THICKNESS_MM / MM_PER_UNIT[unit]
    wrong = (readings <= 0) | (readings > most)
    if wrong.any():
        row, point = divmod(int(wrong.argmax()), len(points))
        problem = f"{readings[row, point]:g} is no thickness; it must be above 0 and at most {most:g}."
        raise table.error(row, points[point], f"{problem} Leave the cell empty if it was not measured.")
    return readings


def _remove_impossible(table: UserTable, points: list[int], readings: Floats) -> list[str]:
    """Blank the readings that no board can have, such as 513 among readings of 51.3, and name them."""
    if np.isnan(readings).all():
        return []
    usual = float(quantiles(readings, [0.5])[0])
    rows = np.flatnonzero(((readings < _POSSIBLE[0] * usual) | (readings > _POSSIBLE[1] * usual)).any(axis=1))
    suspects = readings[rows]
    # A board is judged by its reading that is nearest the usual size, unless even that one is far out.
    distances = np.nan_to_num(np.abs(np.log(suspects / usual)), nan=np.inf)
    nearest = np.take_along_axis(suspects, distances.argmin(axis=1)[:, None], axis=1)
    alone = np.isfinite(suspects).sum(axis=1, keepdims=True) == 1
    sizes = np.where(alone | (distances.min(axis=1, keepdims=True) > np.log(_OTHER_SIZE)), usual, nearest)
    found, columns = np.nonzero((suspects < _POSSIBLE[0] * sizes) | (suspects > _POSSIBLE[1] * sizes))
    warnings = []
    for row, column in zip(rows[found[:_NAMED]].tolist(), columns[:_NAMED].tolist(), strict=True):
        (cell,) = table.texts(points[column], [row])
        tenfold = abs(np.log10(readings[row, column] / usual))
        cause = "Is its decimal mark lost or misplaced?" if abs(tenfold - round(tenfold)) < 0.1 else "Check it."
        warnings.append(
            f"Left out as impossible: line {table.lines[row]}, column {table.columns[points[column]]}, reads {cell} "
            f"where most boards read about {usual:.4g}. {cause}"
        )
    if len(found) > _NAMED:
        warnings.append(f"{len(found) - _NAMED} more impossible readings are left out.")
    readings[rows[found], columns] = np.nan
    return warnings


def _size_warnings(batch: Batch, unit: str) -> list[str]:
    warnings = []
    low, middle, high = np.quantile(batch.means_mm, [0.05, 0.5, 0.95])
    if not _USUAL_MM[0] <= middle <= _USUAL_MM[1]:
        sizes = {other: middle / MM_PER_UNIT[unit] * factor for other, factor in MM_PER_UNIT.items()}
        hints = [f" --unit {other} gives {mm:.1f} mm." for other, mm in sizes.items() if 8 <= mm <= _USUAL_MM[1]]
        warnings.append(f"The boards come out {middle:.4g} mm thick. Is the unit right?{''.join(hints)}")
    if high - low > _MIXED_SIZES * middle:
        warnings.append(
            f"The boards range from {low:.4g} to {high:.4g} mm. If they are of several sizes, the figures mean "
            "little: give each size a file of its own."
        )
    return warnings
