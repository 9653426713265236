"""Finds the time, the crank's angle and the torque among a trace's columns, and their units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from framesaw.host.errors import UserError
from framesaw.host.files.header import column_key, quote
from framesaw.host.files.numbers import is_number
from framesaw.host.files.table import UserTable, vocabulary
from framesaw.host.files.units import Unit, parse_unit, split_header

Choices = Mapping[str, str | None]


@dataclass(frozen=True)
class _Quantity:
    """A header names it by one of `words`. One of `symbols` counts only alone, or with a unit that fits."""

    usual_header: str
    units: str
    words: frozenset[str]
    symbols: frozenset[str]


_QUANTITIES = {
    "time": _Quantity(
        "time_s",
        "s, ms or us",
        vocabulary("time timestamp datetime elapsed время времени zeit zeitstempel uhrzeit"),
        vocabulary("t т"),
    ),
    "angle": _Quantity(
        "crank_deg",
        "deg, rad or rev, or the size of one count, such as '0.09 deg'",
        vocabulary("angle угол winkel kurbelwinkel drehwinkel"),
        vocabulary("crank position pos phi theta φ θ фи положение позиция кривошип lage kurbel"),
    ),
    "torque": _Quantity(
        "torque_nm",
        "Nm or kNm, or the torque at the crank for a reading of 1, such as '39.4 Nm'",
        vocabulary("torque torq trq moment момент drehmoment мкр"),
        vocabulary("m м load нагрузка last"),
    ),
}
_NOT_MEASURED = vocabulary(
    "limit lim max min setpoint set setp ref reference command cmd demand target rated nominal "
    "soll sollwert grenze уставка задание заданный предел ограничение номинальный"
)


@dataclass(frozen=True)
class TraceColumn:
    """`unit` is None if neither the file nor the user gave one."""

    index: int
    unit: Unit | None


def is_trace_header(cells: Sequence[str]) -> bool:
    found = [_best(quantity, [split_header(cell) for cell in cells]) for quantity in ("time", "angle")]
    return all(found) and found[0] != found[1] and not any(map(is_number, cells))


def find_columns(table: UserTable, names: Choices, units: Choices) -> dict[str, TraceColumn]:
    """By quantity; the torque may be absent. `names` and `units` are the user's own choices, by quantity."""
    headers = [(split_header(title)[0], table.unit(index)) for index, title in enumerate(table.columns)]
    chosen = {quantity: table.index(name) for quantity, name in names.items() if name and name.casefold() != "none"}
    found = {}
    for quantity, about in _QUANTITIES.items():
        usual = [index for index, title in enumerate(table.columns) if column_key(title) == about.usual_header]
        indices = [index for index in usual or _best(quantity, headers) if index not in chosen.values()]
        if names.get(quantity):
            indices = [chosen[quantity]] if quantity in chosen else []
        if len(indices) > 1:
            rivals = " or ".join(f"column {index + 1}, {quote(table.columns[index])}," for index in indices[:4])
            raise UserError(f"{table.source}: the {quantity} may be in {rivals[:-1]}. Choose with --{quantity}.")
        if indices:
            found[quantity] = TraceColumn(indices[0], _unit(table, indices[0], quantity, units.get(quantity)))
        elif quantity != "torque" or units.get(quantity):
            raise UserError(
                f"{table.source}: cannot tell which column holds the {quantity}. Give its name or number with "
                f"--{quantity}, or call it {about.usual_header}. It has {quote('; '.join(table.columns), 200)}."
            )
    if len({column.index for column in found.values()}) < len(found):
        raise UserError(f"{table.source}: one column is taken for two things. Check --time, --angle and --torque.")
    return found


def unit_advice(quantity: str) -> str:
    about = _QUANTITIES[quantity]
    return f"give --{quantity}-unit ({about.units}), or put the unit in the header, as in {about.usual_header}"


def _best(quantity: str, headers: Sequence[tuple[list[str], Unit | None]]) -> list[int]:
    """The columns that fit the quantity best: "Time" fits better than "Cycle time"."""
    about = _QUANTITIES[quantity]

    def fit(words: list[str], unit: Unit | None) -> int:
        unit_fits = unit is not None and unit.quantity == quantity
        if unit and not unit_fits and unit.quantity in _QUANTITIES:
            return 0
        if quantity != "time" and _QUANTITIES["time"].words & set(words):  # "момент времени" is no torque
            return 0
        if _NOT_MEASURED & set(words):  # a drive records its torque limit too
            return 0
        alone = bool(words) and set(words) <= about.words | about.symbols
        if about.words & set(words):
            return 5 if alone else 4
        if about.symbols & set(words):
            return 3 if unit_fits else 2 * (alone and (unit is None or len(words[0]) > 1))
        return int(unit_fits)

    fits = [fit(words, unit) for words, unit in headers]
    return [index for index, each in enumerate(fits) if each == max(fits) > 0]


def _unit(table: UserTable, index: int, quantity: str, flag: str | None) -> Unit | None:
    title, written = quote(table.columns[index]), table.unit(index)
    if flag:
        unit = parse_unit(flag)
        if unit is None or unit.quantity != quantity:
            raise UserError(f"--{quantity}-unit is {flag!r}; it must be {_QUANTITIES[quantity].units}.")
        return unit
    if written and written.quantity != quantity:
        spare = " To replay without the torque, give --torque none." if quantity == "torque" else ""
        raise UserError(
            f"{table.source}: column {title} is in {quote(written.text)}, which framesaw cannot convert: "
            f"{unit_advice(quantity)}.{spare}"
        )
    return written
