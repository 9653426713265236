"""A user's own catalogue of disc springs."""

from pathlib import Path

from framesaw.host.errors import UserError
from framesaw.host.files.table import read_table
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.springs import Spring

MAX_CATALOGUE_BYTES = 1_000_000
_SIZES = ("outer_mm", "inner_mm", "force_n", "travel_mm")


def read_catalogue(
    path: Path | str, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
) -> tuple[Spring, ...]:
    """One disc a row: name, outer_mm, inner_mm, and the force_n that it gives at its full travel_mm."""
    table = read_table(
        path, ("name", *_SIZES), encoding=encoding, decimal=decimal, sheet=sheet, max_bytes=MAX_CATALOGUE_BYTES
    )
    table, _ = table.without_sums()
    columns = [table.numbers(size).tolist() for size in _SIZES]
    springs: dict[str, Spring] = {}
    for row, (name, *sizes) in enumerate(zip(table.texts("name"), *columns, strict=True)):
        if not name:
            raise table.error(row, "name", "the cell is empty.")
        try:
            spring = Spring(name, *sizes)
        except MethodError as error:
            raise UserError(f"{table.source}, line {table.lines[row]}: {error}") from None
        if springs.setdefault(name, spring) != spring:
            raise table.error(row, "name", f"{name!r} is listed above with other figures.")
    return tuple(springs.values())
