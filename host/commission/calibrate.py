"""Tare and span of a load cell, by questions or from given loads. A cell that is refused changes nothing."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from framesaw.host.commission import amounts
from framesaw.host.commission.cells import (
    MAX_OFF_LINE_PERCENT,
    WARN_OFF_LINE_PERCENT,
    CellUnderTest,
    Line,
    Point,
    cell_named,
    check_response,
    fitted_cells,
    read_point,
    tare_counts,
)
from framesaw.host.commission.dialogue import Skipped
from framesaw.host.commission.job import CommissionJob
from framesaw.host.commission.terminal import Interrupted
from framesaw.host.errors import CheckFailed, UserError
from framesaw.host.machine.checks import show
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.keys import value_of
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Channel, Source
from framesaw.shared.layout.memory import CellParam

_ADVISED_SHARE = 0.2  # of the working load
_DRIFT_SHARE = 0.05
HOW = {  # to unload it, and to load it
    Channel.TORQUE: (
        "rock the pulley both ways and let it rest, with the belt slack and the sash at the bottom",
        "Block the flywheel, and hang weights from a lever on the pulley, to turn it in the running direction.",
    ),
    Channel.FEED_FORCE: (
        "take the log out of the rollers",
        "Push on the feed the way the saws push back on a log, through a scale or with weights over a pulley.",
    ),
    Channel.CLAMP: (
        "lift the roller, or slacken its springs",
        "Load the roller the way a log does, with a jack and a scale.",
    ),
    Channel.TENSION: ("slacken its saw", "Tension that saw against a gauge, or pull on its hanger through a scale."),
}
CHORES = {
    Channel.TORQUE: "Take the lever off the pulley and the block from the flywheel.",
    Channel.CLAMP: "Set the roller's springs to their working preload.",
    Channel.TENSION: "Bring the saw back to its working tension: the controller allows no motion with a slack saw.",
}


@dataclass
class Calibration:
    channel: str
    unit: str
    tare_counts: int
    counts_per_unit: float
    noise_counts: float | None
    noise: float | None  # rms, in `unit`
    linearity_percent: float | None = None
    points: list[dict[str, float | None]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


class Given(NamedTuple):
    load: float | None  # on the cell now: 0 for a tare, None if only `points` count
    points: Sequence[Point] = ()


def _working_load(job: CommissionJob, cell: CellUnderTest) -> float | None:
    try:
        design = derive(job.file)
    except UserError:
        return None  # the old calibration may be just what is wrong with the file
    levels = design.trip_torque_nm, design.feed_force_limit_n, design.clamp_nominal_n, design.tension_nominal_n
    return levels[cell.channel]


def _store(job: CommissionJob, cell: CellUnderTest, changes: dict[str, object]) -> None:
    try:
        compile_machine(load_machine(job.path, [f"{key}={value}" for key, value in changes.items()]))
    except UserError as error:
        # What is wrong elsewhere in the file must not cost the measurement: it is saved, and the push fails.
        if f"loads.{cell.name}." in str(error):
            raise CheckFailed(
                f"The controller cannot work with this calibration of the {cell.title}, so it is not saved. "
                f"Check the loads and their unit.\n{str(error).replace(', --set ', ': ')}"
            ) from None
    job.save(changes)
    job.push()


def _noise(job: CommissionJob, cell: CellUnderTest, noise_counts: float | None, span: float) -> float | None:
    if noise_counts is None:
        return None
    job.talk.say(f"Noise: {noise_counts:.0f} counts rms, or {noise_counts / abs(span):.3g} {cell.unit}.")
    return noise_counts / abs(span)


def _warn(job: CommissionJob, doubts: list[str]) -> list[str]:
    for doubt in doubts:
        job.talk.say(f"Warning: {doubt}")
    return doubts


def _drift(job: CommissionJob, cell: CellUnderTest, tare: int, span: float) -> list[str]:
    """A zero taken under load would move every limit by that load."""
    old_tare, working = value_of(job.machine, cell.tare_key), _working_load(job, cell)
    if old_tare and working and abs(moved := (tare - old_tare) / span) > _DRIFT_SHARE * working:
        return [f"The zero has moved by {show(moved, cell.unit)}. If the cell was not quite unloaded, do this again."]
    return []


def store_tare(job: CommissionJob, cell: CellUnderTest, zero: Point) -> Calibration:
    tare, span = tare_counts(zero.counts), value_of(job.machine, cell.span_key)
    noise = _noise(job, cell, zero.noise_counts, span) if span else None
    doubts = _warn(job, _drift(job, cell, tare, span))
    _store(job, cell, {cell.tare_key: tare})
    return Calibration(cell.name, cell.unit, tare, span, zero.noise_counts, noise, warnings=doubts)


def _doubts(job: CommissionJob, line: Line) -> list[str]:
    cell, doubts, working = line.cell, [], _working_load(job, line.cell)
    if line.worst_percent > WARN_OFF_LINE_PERCENT:
        doubts.append(f"A reading is {line.worst_percent:.1f} % off the line. Look for friction or a loose mounting.")
    if working and abs(line.top.load) < _ADVISED_SHARE * working:
        doubts.append(
            f"The greatest load is only {100 * abs(line.top.load) / working:.0f} % of the {show(working, cell.unit)} "
            "at which the cell must be right. A greater one gives a surer span."
        )
    return doubts


def store_line(job: CommissionJob, cell: CellUnderTest, points: Sequence[Point]) -> Calibration:
    line = Line(cell, tuple(points))
    check_response(cell, next(point for point in points if point.load == 0), line.top)
    if line.span == 0:
        raise CheckFailed(f"The {cell.title}'s readings do not follow the loads. Check them.")
    job.talk.terminal.say(line.table())
    noise = _noise(job, cell, line.noise_counts, line.span)
    if line.linearity_percent is None:
        job.talk.say("Linearity: not known. It takes two different loads.")
    else:
        job.talk.say(f"Linearity: within {line.linearity_percent:.2f} % of the greatest load.")
    if line.worst_percent > MAX_OFF_LINE_PERCENT:
        raise CheckFailed(
            f"The {cell.title} is refused: a reading is {line.worst_percent:.1f} % off the line, and "
            f"{MAX_OFF_LINE_PERCENT:g} % is the most. A load was mistyped, or the cell binds, is loose or is damaged."
        )
    tare, span = tare_counts(line.tare), float(f"{line.span:.5g}")
    doubts = _warn(job, _doubts(job, line) + _drift(job, cell, tare, span))
    _store(job, cell, {cell.tare_key: tare, cell.span_key: span})
    rows = [
        {"load": p.load, "counts": p.counts, "noise_counts": p.noise_counts, "off_percent": line.off_line_percent(p)}
        for p in points
    ]
    return Calibration(cell.name, cell.unit, tare, span, line.noise_counts, noise, line.linearity_percent, rows, doubts)


def _let_board_read(job: CommissionJob, cell: CellUnderTest) -> None:
    """The board must know of the cell. Its span does not matter: the readings are raw."""
    stored, source = job.controller.status().configuration, getattr(job.machine.loads, cell.name).source
    if stored is None or stored.cell_param(cell.channel, CellParam.SOURCE) != Source[source.upper()]:
        job.push()


def ask_unloaded(job: CommissionJob, cell: CellUnderTest) -> Point:
    job.talk.wait(f"Take all load off the {cell.title}: {HOW[cell.channel][0]}.")
    return read_point(job.controller, job.machine, cell, 0.0)


def _parse_load(cell: CellUnderTest, text: str) -> float | None:
    load = cell.parse_load(text) if text and text.lower() != "done" else None
    if load is not None and load <= 0:
        raise UserError("A load must be above 0, and act the way that it does in sawing.")
    return load


def advise_loads(job: CommissionJob, cell: CellUnderTest, how_many: str) -> None:
    working = _working_load(job, cell)
    advice = f" {how_many}, the greatest at least {_ADVISED_SHARE * working:.0f} {cell.unit}." if working else ""
    job.talk.say(f"Now the known loads for the {cell.title}. {HOW[cell.channel][1]}{advice}")


def ask_load(job: CommissionJob, cell: CellUnderTest, points: Sequence[Point], first: str = "") -> Point | None:
    """The next known load after these points, of which the first has none. `first` is to be done before."""
    forms = "N·m, or like 80 kg x 1.5 m" if cell.is_torque else "N, kN or kg"
    ending = "there are no more" if len(points) > 1 else "only the tare is wanted"
    question = f"{first}Put a known load on the {cell.title} and type it ({forms}), or Enter if {ending}:"
    for is_last_try in (False, True):
        if (load := job.talk.ask(question, lambda text: _parse_load(cell, text))) is None:
            return None
        point = read_point(job.controller, job.machine, cell, load)
        job.talk.say(f"{show(load, cell.unit)} reads {point.counts:.0f} counts.")
        try:
            check_response(cell, points[0], max((*points, point), key=lambda each: each.load))
            break
        except CheckFailed as error:
            if is_last_try:
                raise
            job.talk.say(f"{error}\nOnce more, in case the load was not on yet.")
    return point


def with_slips_mended(job: CommissionJob, cell: CellUnderTest, points: Sequence[Point]) -> list[Point]:
    """While the points miss their line, each load is asked for again. Its reading stands, so no weight is moved."""
    mended = list(points)
    for number in reversed([number for number, point in enumerate(points) if point.load]):
        line = Line(cell, tuple(mended))
        if not line.span or line.worst_percent <= MAX_OFF_LINE_PERCENT:
            break
        question = (
            f"The readings do not fit the loads. For load {number} of the {cell.title} you typed "
            f"{show(points[number].load, cell.unit)}. Type it again, or Enter if that is right:"
        )
        if load := job.talk.ask(question, lambda text: _parse_load(cell, text)):
            mended[number] = replace(points[number], load=load)
    return mended


def _by_questions(job: CommissionJob, cell: CellUnderTest) -> Calibration:
    points = [ask_unloaded(job, cell)]
    job.talk.say(f"It reads {points[0].counts:.0f} counts.")
    advise_loads(job, cell, "Two or three are best")
    while point := ask_load(job, cell, points):
        points.append(point)
    if len(points) == 1:
        return store_tare(job, cell, points[0])
    job.talk.wait(f"Take all load off the {cell.title} again, to see that it comes back to zero.")
    points.append(read_point(job.controller, job.machine, cell, 0.0))
    return store_line(job, cell, with_slips_mended(job, cell, points))


def ask_restored(job: CommissionJob, cell: CellUnderTest) -> None:
    if cell.channel in CHORES:
        job.talk.wait(CHORES[cell.channel])


def parse_point(cell: CellUnderTest, text: str) -> Point:
    load, equals, counts = text.partition("=")
    if not equals:
        raise UserError(f"--point {text}: write LOAD=COUNTS, such as 1000=452300")
    return Point(cell.parse_load(load), amounts.amount(counts, {"": 1.0}, "452300"))


def _as_given(job: CommissionJob, cell: CellUnderTest, given: Given) -> Calibration:
    """Without a reading at no load, the file's tare stands for one."""
    load, points, stored_tare = given.load, list(given.points), value_of(job.machine, cell.tare_key)
    if load != 0 and not any(point.load == 0 for point in points):
        if not stored_tare:
            raise UserError(f"The {cell.title} has no tare yet. Unload it, and run this with --tare first.")
        points.insert(0, Point(0.0, stored_tare))
    now = read_point(job.controller, job.machine, cell, load or 0.0)  # with given readings too, it must be alive
    points += [] if load is None else [now]
    if any(point.load for point in points):
        return store_line(job, cell, points)
    return store_tare(job, cell, points[-1])


def calibrate(job: CommissionJob, cell: CellUnderTest | None = None, given: Given | None = None) -> Calibration:
    """What is not given is asked for."""
    if cell and given:
        if job.crank_turns():
            raise CheckFailed("The saw is turning. Switch the main motor off, lock it out, and let it come to rest.")
        if changed := job.differences():
            job.talk.say(f"The board differs from the file in {changed}; it will be given the whole file.")
        _let_board_read(job, cell)
        return _as_given(job, cell, given)
    try:
        job.agree_to_replace()
        names = [fitted.name for fitted in fitted_cells(job.machine)]
        if not names:
            raise UserError(f"{job.path} names no load cell, so there is nothing to calibrate.")
        cell = cell or cell_named(job.talk.choose("Which cell?", names) if names[1:] else names[0], job.machine)
        job.ask_locked_out()
        _let_board_read(job, cell)
        result = _by_questions(job, cell)
    except (Skipped, Interrupted, KeyboardInterrupt) as stop:
        left = "The file is saved; push it with `framesaw config push`." if job.saved else "Nothing was calibrated."
        raise CheckFailed(f"{stop} {left}".strip()) from None
    if cell.channel in CHORES:
        job.talk.say(CHORES[cell.channel])
    return result
