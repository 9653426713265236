"""Saws logs on the simulator, and measures in the plant how long each took and how near it came to the limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from framesaw.hil.plant.noise import Noise
from framesaw.hil.plant.timber import Timber
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import CheckFailed
from framesaw.host.link.status import limit_name
from framesaw.host.machine.feed_table import FeedTable, feed_table
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import derive
from framesaw.shared.layout.codes import Fault, Panel, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import ONE, S
from framesaw.shared.methods.feed import Floats

SUSTAINED_STROKES = 5  # no feed can see a knot coming, so forces and torques are judged by their mean over this many
_ALLOWED_SLIP = 0.01
_RATE_STEP = 0.005  # what the rate command can set
_LEAST_RATE = 0.1
_END_MM = 250.0


class TrialStroke(NamedTuple):
    at_mm: float  # where it ended, from the log's nose
    fed_mm: float
    chip_mm: float
    gullet_mm2: float
    feed_force_n: float  # its peak
    peak_torque_nm: float  # in the coupling
    load_nm: float  # the true mean, on the crank
    slipped_mm: float
    limited_by: str  # by the controller's word; "overhang" at full feed


@dataclass(frozen=True)
class SawnLog:
    """From the tail of the log before to its own tail, so the gap counts."""

    timber: Timber
    seconds: float
    strokes: tuple[TrialStroke, ...]
    shares: dict[str, float]  # the most that it used of each limit; 1 is the limit

    @property
    def worst_share(self) -> float:
        return max(self.shares.values())

    def column(self, name: str) -> Floats:
        return np.array([getattr(stroke, name) for stroke in self.strokes])


@dataclass(frozen=True)
class Trial:
    """One entry for each stroke, from the start of the feed to the log's tail."""

    at_mm: Floats  # where the stroke ended, from the log's nose
    load_nm: Floats  # its true mean load
    peak_torque_nm: float

    @property
    def strokes(self) -> int:
        return len(self.at_mm)


def metres_an_hour(logs: Sequence[SawnLog]) -> float:
    return 3.6 * sum(log.timber.length_mm for log in logs) / sum(log.seconds for log in logs)


@lru_cache(maxsize=8)
def _table(file: MachineFile) -> FeedTable:
    return feed_table(file.machine, derive(file))


def _shares(file: MachineFile, strokes: Sequence[TrialStroke]) -> dict[str, float]:
    design, table = derive(file), _table(file)
    each = TrialStroke(*map(np.array, zip(*strokes, strict=True)))  # type: ignore[arg-type]

    def sustained(values: Floats | float) -> float:
        return float(np.convolve(np.asarray(values), np.ones(SUSTAINED_STROKES)).max()) / SUSTAINED_STROKES

    return {
        "gullets": float(np.max(each.gullet_mm2)) / table.gullet_limit_mm2,
        "motor": sustained(each.load_nm) / (table.motor_torque_nm or math.inf),
        "coupling": sustained(each.peak_torque_nm) / design.slow_torque_nm,
        "saws": sustained(each.feed_force_n) / (design.feed_force_limit_n or math.inf),
        "grip": sustained(each.slipped_mm) / (_ALLOWED_SLIP * file.machine.feed.per_rev_mm),
    }


def _one_stroke(bench: SimBench) -> TrialStroke:
    saw, step = bench.saw, bench.step
    m = Memory(bench.app.controller.memory)
    limited_by = limit_name(m.governor.limit, m.adaptive.bound) or "overhang"
    end_rad = (saw.crank_rad // math.tau + 1) * math.tau
    before_mm, slipped_mm, peak_nm, sum_nm, ticks = saw.log_mm, saw.rollers.slipped_mm, 0.0, 0.0, 0
    while saw.crank_rad < end_rad and saw.crank_rad_s > 0:
        step()
        peak_nm, sum_nm, ticks = max(peak_nm, saw.torque_nm), sum_nm + saw.load_nm, ticks + 1
    step()  # the cut closes its stroke a step later
    cut = saw.cut.strokes[-1]
    fed_mm, slipped_mm = saw.log_mm - before_mm, saw.rollers.slipped_mm - slipped_mm
    teeth = cut.chip_mm, cut.gullet_mm2, cut.feed_force_n
    return TrialStroke(cut.at_mm, fed_mm, *teeth, peak_nm, sum_nm / max(1, ticks), slipped_mm, limited_by)


def saw_logs(
    file: MachineFile,
    logs: Sequence[Timber],
    rates: Sequence[float] = (),
    noise: Noise | None = None,
    seed: int = 0,
    starts_s: Sequence[float] = (),
) -> list[SawnLog]:
    """One after the other, without a stop. The sawyer sets each log's rate as the one before it leaves the saws.

    Logs that are taken out of a shift meet a mill as warm as it was there, given their `starts_s` in it.
    """
    bench = SimBench(file, logs=logs, noise=noise, seed=seed)
    m, sawn = bench.app.controller.memory, []
    while m[S.STATE] != State.READY and bench.time_s < 10:
        bench.run(0.01)
    bench.run(1.0)
    for number, timber in enumerate(logs):
        m[S.RATE] = round(ONE * (rates[number] if rates else 1.0))
        if not number:
            bench.press(Panel.START, 0.1)
        since_s, strokes = bench.time_s, []
        if starts_s and bench.mill:
            bench.mill.head_start_s = starts_s[number] - since_s
        while bench.saw.cut.logs_sawn == number:
            if m[S.STATE] != State.FEEDING:
                raise CheckFailed(f"The feed stopped in log {number + 1}, with fault {Fault(m[S.FAULT]).name.lower()}.")
            strokes.append(_one_stroke(bench))
        sawn.append(SawnLog(timber, bench.time_s - since_s, tuple(strokes), _shares(file, strokes)))
    return sawn


def saw_one_log(file: MachineFile, timber: Timber, rate: float = 1.0) -> Trial:
    """The load alone, for judging how a set-point is held."""
    (log,) = saw_logs(file, [timber], [rate])
    return Trial(log.column("at_mm"), log.column("load_nm"), float(log.column("peak_torque_nm").max()))


def foresighted_strokes(file: MachineFile, timber: Timber) -> float:
    """Strokes for a feed that knows the log: full in the gap, and just at the set-point everywhere in the wood."""
    machine = file.machine
    frame, per_rev_mm = machine.frame, machine.feed.per_rev_mm
    full_nm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * per_rev_mm / 1000 / math.tau
    efforts = np.array([timber.effort(at_mm) for at_mm in np.linspace(0, timber.length_mm, 2000)])
    rates = np.minimum(1.0, (machine.adaptive.load_nm - machine.adaptive.idle_nm) / (full_nm * efforts))
    return float((timber.gap_mm + timber.length_mm * np.mean(1 / rates)) / per_rev_mm)


def _starts_s(file: MachineFile, logs: Sequence[Timber], rates: Sequence[float]) -> list[float]:
    """When each log would begin, in a shift at these rates."""
    full_mm_s = file.machine.feed.per_rev_mm * file.machine.frame.rpm / 60
    seconds = [(log.gap_mm + log.length_mm) / (rate * full_mm_s) for log, rate in zip(logs, rates, strict=True)]
    return list(accumulate(seconds[:-1], initial=0.0))


def _search_rates(
    file: MachineFile,
    logs: Sequence[Timber],
    first: Sequence[float],
    most: Sequence[float],
    starts_s: Sequence[float],
    noise: Noise | None,
    seed: int,
) -> list[tuple[float, SawnLog]]:
    """Saws each log again and again, until it keeps every limit at one rate and breaks one at the next."""
    trying = dict(enumerate(first))
    too_fast = {at: rate + _RATE_STEP for at, rate in enumerate(most)}
    kept: dict[int, tuple[float, SawnLog]] = {}
    while trying:
        rates = {at: round(rate / _RATE_STEP) * _RATE_STEP for at, rate in trying.items()}
        trying = {}
        sawn = saw_logs(
            file, [logs[at] for at in rates], [*rates.values()], noise, seed, [starts_s[at] for at in rates]
        )
        for (at, rate), log in zip(rates.items(), sawn, strict=True):
            if log.worst_share <= 1:
                kept[at] = rate, log
            else:
                too_fast[at] = rate
            # The feed force grows far more slowly than the feed.
            guess = rate / max(share ** (3 if name == "saws" else 1.2) for name, share in log.shares.items())
            low, high = (kept[at][0] if at in kept else _LEAST_RATE) + _RATE_STEP, too_fast[at] - _RATE_STEP
            if high > low - _RATE_STEP / 2:
                trying[at] = min(max(guess, low), high)
    if len(kept) < len(logs):
        raise CheckFailed("No fixed rate was found at which every log keeps the limits.")
    return [kept[at] for at in range(len(logs))]


def _deep_end(log: Timber) -> Timber:
    start_mm = log.length_mm - _END_MM if log.tail_depth > log.nose_depth else 0.0
    return Timber(_END_MM, log.depth(start_mm), log.depth(start_mm + _END_MM), gap_mm=100, hardness=log.hardness)


def rates_of_deep_ends(
    file: MachineFile, logs: Sequence[Timber], noise: Noise | None = None, seed: int = 0
) -> list[float]:
    """A log can take no more than the clear wood of its deep end alone, which is quicker to try."""
    depth_mm = file.machine.frame.cut_depth_mm
    first = [_table(file).row(depth_mm * max(log.nose_depth, log.tail_depth)).rate for log in logs]
    ends, starts_s = [*map(_deep_end, logs)], _starts_s(file, logs, first)
    return [rate for rate, _ in _search_rates(file, ends, first, [1.0] * len(logs), starts_s, noise, seed)]


def best_rate_for_each(
    file: MachineFile, logs: Sequence[Timber], most: Sequence[float], noise: Noise | None = None, seed: int = 0
) -> list[tuple[float, SawnLog]]:
    """The greatest fixed rate, up to its `most`, at which each log keeps every limit."""
    return _search_rates(file, logs, most, most, _starts_s(file, logs, most), noise, seed)


def best_fixed_rate(
    file: MachineFile,
    logs: Sequence[Timber],
    most: float,
    doubtful: Sequence[int],
    noise: Noise | None = None,
    seed: int = 0,
) -> tuple[float, list[SawnLog]]:
    """The greatest rate, from `most` down, at which all the logs keep every limit.

    The logs at the places in `doubtful` are tried first, and save sawing them all at a rate that is too high.
    """
    rate = most
    while True:
        rates = [rate] * len(logs)
        starts_s = _starts_s(file, logs, rates)
        trials = (saw_logs(file, [logs[at]], [rate], noise, seed, [starts_s[at]])[0] for at in doubtful)
        if all(log.worst_share <= 1 for log in trials):
            sawn = saw_logs(file, logs, rates, noise, seed)
            if not (broken := [at for at, log in enumerate(sawn) if log.worst_share > 1]):
                return rate, sawn
            doubtful = list(dict.fromkeys([*broken, *doubtful]))
        rate -= _RATE_STEP


def steady_chip_mm(bench: SimBench, rate: float) -> float:
    """The thickest chip of any tooth, once a bench that is feeding has settled at this rate."""
    bench.app.controller.memory[S.RATE] = round(ONE * rate)
    bench.run(bench.file.machine.feed.ramp_s + 5 * 60 / bench.file.machine.frame.rpm)
    return max(bench.saw.cut.peak_chips_mm[-2:])
