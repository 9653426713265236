"""Reads a recording of a crank as a PLC, a drive or a spreadsheet saves it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

from framesaw.host.errors import UserError
from framesaw.host.files.header import quote
from framesaw.host.files.table import UserTable, read_table
from framesaw.host.files.trace_columns import Choices, TraceColumn, find_columns, is_trace_header, unit_advice
from framesaw.shared.methods.feed import Floats

LONGEST_S = 3600.0
FASTEST_RPM = 3000.0  # far past any frame saw: a trace above it has a wrong unit
GREATEST_NM = 1e12
_SLOWEST_RPM = 30.0  # a trace with no units that stays under this is in radians, turns or milliseconds
_BACK_DEG = 90.0  # an angle that wraps may go back this far in a row, and forward by the rest of a turn
_WRAP_SLACK_DEG = 45.0
_USUAL_UNITS = {"time": "seconds", "angle": "degrees", "torque": "N·m"}
# A spreadsheet shows a time with fractions of a second as minutes and seconds alone.
_CLOCK = re.compile(
    r"(?:([\d./-]{6,10})[ T_-]+)?(?:(\d\d?):)?(\d\d):(\d\d(?:[.,]\d+|:\d{3})?)(?: ?([AP]M))?(?:Z|[+-]\d\d:?\d\d)?"
)
_DAY_S = 86_400


@dataclass(frozen=True)
class Trace:
    """The angle runs on past 360°. `notes` tell the user how the file was understood."""

    time_s: Floats
    crank_deg: Floats
    torque_nm: Floats | None
    notes: tuple[str, ...] = ()

    @property
    def top_rpm(self) -> float:
        """Over about 0.2 s, so that jitter does not count."""
        times_s = np.linspace(self.time_s[0], self.time_s[-1], 2 + int(np.ptp(self.time_s) / 0.2))
        return float(np.max(np.diff(np.interp(times_s, self.time_s, self.crank_deg)) / np.diff(times_s)) / 6)


def read_trace(
    path: Path,
    encoding: str | None = None,
    decimal: str | None = None,
    *,
    sheet: str | None = None,
    columns: Choices | None = None,
    units: Choices | None = None,
    rpm: float | None = None,
) -> Trace:
    """Read a trace, in seconds, degrees and newton-metres whatever the file's own units.

    `columns` and `units` hold the user's choices for "time", "angle" and "torque". `rpm` is the saw's usual speed: it
    tells whether the rows are close enough together to count the turns of an angle that wraps.
    """
    table = read_table(path, encoding=encoding, decimal=decimal, sheet=sheet, recognise=is_trace_header)
    found = find_columns(table, columns or {}, units or {})
    if "torque" in found and not any(table.texts(found["torque"].index)):  # a channel that was not recorded
        del found["torque"]
    by_clock = _CLOCK.fullmatch(table.texts(found["time"].index, [0])[0]) is not None
    time_s = _clock_times_s(table, found["time"].index) if by_clock else _converted(table, found["time"])
    _check_times(table, found["time"].index, time_s)
    crank_deg = _unwrapped_deg(table, found["angle"].index, time_s, _converted(table, found["angle"]), rpm)
    torque_nm = _converted(table, found["torque"]) if "torque" in found else None
    if torque_nm is not None and len(wild := np.flatnonzero(np.abs(torque_nm) > GREATEST_NM)):
        row = int(wild[0])
        problem = f"is {torque_nm[row]:g}; it must be within ±{GREATEST_NM:g}. Is it a logger's mark for no reading?"
        raise table.error(row, found["torque"].index, problem)
    bare = [name for name, column in found.items() if column.unit is None and not (by_clock and name == "time")]
    notes = _notes(table, found, bare)
    if crank_deg[-1] < crank_deg[0] - 360:
        notes += ("The angle falls, so the crank is taken to turn backwards. If it did not, change the angle's sign.",)
    trace = Trace(time_s, crank_deg, torque_nm, notes)
    if (doubtful := [name for name in bare if name != "torque"]) and trace.top_rpm < _SLOWEST_RPM:
        raise UserError(
            f"{table.source} gives no unit for the {' or the '.join(doubtful)}. In seconds and degrees the crank would "
            f"reach only {trace.top_rpm:z.1f} rpm: {'; '.join(map(unit_advice, doubtful))}."
        )
    return trace


def _notes(table: UserTable, found: dict[str, TraceColumn], bare: list[str]) -> tuple[str, ...]:
    titles = {name: table.columns[column.index] for name, column in found.items()}
    notes = []
    if not set(titles.values()) <= {"time_s", "crank_deg", "torque_nm"}:
        notes.append(f"Read {', '.join(f'the {name} from {quote(title)}' for name, title in titles.items())}.")
    notes += [
        f"{quote(titles[name])} has no unit, and is assumed to be in {_USUAL_UNITS[name]}. If not, give --{name}-unit."
        for name in bare
    ]
    if "torque" not in found:
        hint = " If another column holds the torque, name it with --torque." if len(table.columns) > 2 else ""
        notes.append(f"The trace has no torque_nm, so the saw was taken to be idling.{hint}")
    return tuple(notes)


def _converted(table: UserTable, column: TraceColumn) -> Floats:
    return table.numbers(column.index) * (column.unit.size if column.unit else 1)


def _clock_times_s(table: UserTable, index: int) -> Floats:
    """Seconds since the first row, from times of day that may have a date in front and may pass midnight."""
    times_s = np.empty(len(table))
    last_date, passed_s = None, 0
    for row, cell in enumerate(table.texts(index)):
        if not (clock := _CLOCK.fullmatch(cell)):
            raise table.error(row, index, f"{quote(cell)} is not a time of day, as the first row's is.")
        date, hours, minutes, seconds, half = clock.groups()
        hour = int(hours or 0) % 12 + 12 * (half == "PM") if half else int(hours or 0)
        time_s = 3600 * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds))
        round_s = _DAY_S if hours else 3600
        if row and (date != last_date or times_s[row - 1] - passed_s - time_s > round_s / 2):
            passed_s += round_s
        times_s[row], last_date = time_s + passed_s, date
    return np.asarray(times_s - times_s[0]).round(9)


def _check_times(table: UserTable, index: int, time_s: Floats) -> None:
    if len(time_s) < 2:
        raise table.error(0, index, "is the only time; a trace needs at least two rows")
    if len(backwards := np.flatnonzero(np.diff(time_s) <= 0)):
        row = int(backwards[0])
        before, after = table.texts(index, [row, row + 1])
        cure = ". Put the oldest row first." if time_s[-1] < time_s[0] and len(backwards) > len(time_s) / 2 else ""
        raise table.error(row + 1, index, f"is {after} after {before}; time must rise in every row{cure}")
    ask = "Is it in seconds? If not, give --time-unit."
    if not -1e9 < time_s[0] < 4e9:  # a log's times are unsigned nanoseconds, and the trace's are added to the date
        raise table.error(0, index, f"is {time_s[0]:g} s; it must be from -1e9 to 4e9. {ask}")
    if time_s[-1] - time_s[0] > LONGEST_S:
        raise table.error(len(time_s) - 1, index, f"is {time_s[-1]:g} s; a trace spans at most {LONGEST_S:g} s. {ask}")


def _unwrapped_deg(table: UserTable, index: int, time_s: Floats, angle_deg: Floats, rpm: float | None) -> Floats:
    """The angle with its whole turns, if it starts again at 360°, ±180° or 720°."""
    steps_s, steps_deg = np.diff(time_s), np.diff(angle_deg)
    turns = -np.floor((steps_deg + _BACK_DEG) / 360)
    impossible = np.zeros(len(steps_s), dtype=bool)
    span_deg = np.ptp(angle_deg)
    if (span_deg <= 361 and turns.any()) or (span_deg <= 721 and turns.max() > 0):
        row_s = float(np.median(steps_s))
        if rpm and 6 * rpm * row_s > 360 - _BACK_DEG:
            most_s = math.floor(1000 * (360 - _BACK_DEG) / (6 * rpm)) / 1000
            raise UserError(
                f"{table.source}: the angle wraps, and the rows are {row_s:g} s apart. At the saw's {rpm:g} rpm, whole "
                f"turns could be lost between them. Record a row at least every {most_s:g} s. If the time is "
                "not in seconds, give --time-unit."
            )
        # Where rows are missing, the speed on either side tells how many turns went by.
        expected_deg = median_filter((steps_deg + 360 * turns) / steps_s, 9, mode="mirror") * steps_s
        turns = np.where(steps_s > 1.5 * row_s, np.round((expected_deg - steps_deg) / 360), turns)
        steps_deg = steps_deg + 360 * turns
        impossible = (turns != 0) & (np.abs(steps_deg - expected_deg) > _WRAP_SLACK_DEG + 0.1 * np.abs(expected_deg))
        angle_deg = angle_deg + 360 * np.concatenate([[0], np.cumsum(turns)])
    impossible |= np.abs(steps_deg) > FASTEST_RPM * 6 * steps_s + 1
    if impossible.any():
        row = int(impossible.argmax())
        before, after = table.texts(index, [row, row + 1])
        problem = f"jumps from {before} to {after}. The angle must run on, or start again after a whole turn"
        raise table.error(row + 1, index, f"{problem}. If its unit is the cause, {unit_advice('angle')}.")
    return angle_deg
