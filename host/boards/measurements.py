"""Reads measured boards: a row for each board, a column for each measuring point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from framesaw.host.boards.columns import sort_columns
from framesaw.host.errors import UserError
from framesaw.host.files.table import read_table
from framesaw.shared.methods.thickness import MAX_THICKNESS_MM, Batch

MM_PER_UNIT = {"mm": 1.0, "mil": 0.0254, "in": 25.4, "cm": 10.0}
_USUAL_MM = (8, 400)
_MIXED_SIZES = 0.3  # the middle 90 % of the boards' means span more than this share of their median


@dataclass(frozen=True)
class Measurements:
    """`lines` and `labels` hold each board's line in the file, and its date or name."""

    source: str
    batch: Batch
    points: list[str]
    lines: list[int]
    labels: list[str]
    warnings: list[str]

    def without_outliers(self) -> Self:
        readings = np.where(self.batch.outliers(), np.nan, self.batch.readings_mm)
        kept = np.flatnonzero(~np.isnan(readings).all(axis=1))
        lines, labels = [self.lines[row] for row in kept], [self.labels[row] for row in kept]
        return replace(self, batch=Batch(readings[kept]), lines=lines, labels=labels)


def read_boards(
    path: Path | str,
    unit: str = "mm",
    points: Sequence[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Measurements:
    if unit not in MM_PER_UNIT:
        raise UserError(f"The unit is {unit!r}; it must be one of {', '.join(MM_PER_UNIT)}.")
    table = read_table(path, encoding=encoding, decimal=decimal, sheet=sheet)
    table, sums = table.without_sums()
    warnings = [f"Left out as sums, not boards: line {', '.join(map(str, sums))}."] if sums else []
    columns = sort_columns(table, points)
    warnings += columns.notes
    thousands = unit == "mil"  # no board is 1.761 mil or 1761 mm thick
    readings = np.column_stack(
        [table.numbers(index, allow_blank=True, thousands=thousands) for index in columns.points]
    )
    most = MAX_THICKNESS_MM / MM_PER_UNIT[unit]
    for row, point in np.argwhere((readings <= 0) | (readings > most))[:1]:
        problem = f"{readings[row, point]:g} is no thickness; it must be above 0 and at most {most:g}."
        raise table.error(row, columns.points[point], f"{problem} Leave the cell empty if it was not measured.")
    blank = np.isnan(readings)
    kept = np.flatnonzero(~blank.all(axis=1))
    if len(kept) < len(table):
        first = table.lines[int(blank.all(axis=1).argmax())]
        warnings.append(f"{len(table) - len(kept)} row(s) with no reading are left out, from line {first}.")
    if missing := int(blank[kept].sum()):
        warnings.append(f"{missing} reading(s) are missing. Their boards count with the readings that they have.")
    batch = Batch(readings[kept] * MM_PER_UNIT[unit])
    names = [table.texts(index) for index in columns.labels[:3]]
    return Measurements(
        table.source,
        batch,
        [table.columns[index] for index in columns.points],
        [table.lines[row] for row in kept],
        [" ".join(filter(None, (column[row] for column in names)))[:80] for row in kept.tolist()],
        warnings + _size_warnings(batch, unit),
    )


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
