"""Finds the columns that were not measured: settings such as the nominal size, and sums worked out from the points."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np
from scipy.optimize import nnls
from scipy.special import bdtrc, erf

from framesaw.shared.methods.thickness import Floats

_FORMULAS: dict[str, Callable[..., Floats]] = {
    "mean": np.mean,
    "least": np.min,
    "greatest": np.max,
    "median": np.median,
}
_AGREEING = 0.9  # of the rows: a sum worked out by hand has slips
_BY_CHANCE = 0.01  # the risk of taking any measured column of a table for a derived one
_ALL_SUBSETS = 7  # columns; in a wider table only runs of neighbours are tried
_MOST_AT_AN_END = 4  # derived columns before or after the points of a wide table
_TOO_COARSE = 0.5  # where measured points agree more often than this, agreement proves nothing
_ROWS = 120
_BOARDS_AVERAGED_MAX = 10
_QUARTILE_SDS = 1.15  # three quarters of a normal curve lie within this many deviations


@dataclass(frozen=True)
class Derivation:
    formula: str
    sources: tuple[int, ...]


def find_settings(columns: Mapping[int, Floats]) -> list[int]:
    """The columns that keep one value, or change it seldom, while the others vary from board to board."""
    filled = {index: values[np.isfinite(values)] for index, values in columns.items()}
    distinct = {index: len(np.unique(values)) for index, values in filled.items()}
    changes = {index: np.count_nonzero(np.diff(values)) for index, values in filled.items()}
    varying = [index for index, count in distinct.items() if count > 1]
    if not varying or len(next(iter(columns.values()))) < 3:
        return []
    usual, usual_changes = (median_high(counts[index] for index in varying) for counts in (distinct, changes))
    return [
        index
        for index, count in distinct.items()
        if count == 1 or 4 * count <= usual or (2 * count <= usual and 4 * changes[index] <= usual_changes)
    ]


def find_smoothed(columns: Mapping[int, Floats]) -> list[int]:
    """The columns that hold the mean of several boards: of all so far, of the last few, or of a group."""
    readings = np.column_stack(list(columns.values())) if 2 < len(columns) <= 3 * _ALL_SUBSETS else np.empty((0, 0))
    if len(readings) < _BOARDS_AVERAGED_MAX:
        return []
    rows, found = np.arange(len(readings)), []
    sizes = range(2, _BOARDS_AVERAGED_MAX + 1)
    spans = [(0 * rows, rows + 1), *((rows + 1 - size, rows + 1) for size in sizes)]
    spans += [(rows - rows % size, rows - rows % size + size) for size in sizes]
    firsts, ends = np.clip(np.array(spans), 0, len(rows)).transpose(1, 0, 2)
    for column, (index, values) in enumerate(columns.items()):
        others, filled = np.ma.masked_invalid(np.delete(readings, column, axis=1)), np.isfinite(values)
        sums = np.concatenate([[0], np.cumsum(others.mean(axis=1).filled(others.mean()))])
        errors = np.abs((sums[ends] - sums[firsts]) / (ends - firsts) - values)[:, filled]
        half_step = _step(values[filled]) / 2 + 1e-9
        # Readings so coarse that the points themselves agree to a step prove nothing.
        if (errors <= half_step).mean(axis=1).max() >= _AGREEING and others.std(axis=1).mean() > 2 * half_step:
            found.append(index)
    return found


def find_derived(columns: Mapping[int, Floats]) -> dict[int, Derivation]:
    """The columns that follow from others, to within their rounding, in more rows than chance explains."""
    left, found = list(columns), {}
    while len(left) > 1:
        readings = np.column_stack([columns[index] for index in left])
        readings = readings[np.isfinite(readings).all(axis=1)]
        best = _most_clearly_derived(readings[:: len(readings) // _ROWS + 1]) if len(readings) > 3 else None
        if best is None:
            break
        column, derivation = best
        sources = tuple(left[source] for source in derivation.sources)
        found[left.pop(column)] = Derivation(derivation.formula, sources)
    return found


def _most_clearly_derived(readings: Floats) -> tuple[int, Derivation] | None:
    rows = len(readings)
    steps = np.array([_step(column) for column in readings.T])
    # A formula may have used the readings as they are shown, or with more decimals.
    tolerances = [steps / 2 + 1e-9, (steps + np.median(steps)) / 2 + 1e-9]
    chances = [_chances(readings, tolerance, steps) for tolerance in tolerances]
    fits, trials = [], 0
    for derivation, fitted, others, errors in _candidates(readings):
        for tolerance, chance in zip(tolerances, chances, strict=True):
            hits = (np.abs(errors) <= tolerance[others]).sum(axis=0)
            trials += len(others)
            fits += [
                # Of two columns that follow from each other, the later one is the derived one.
                ((-hit, fitted, -column), bdtrc(hit - fitted - 1, rows - fitted, chance[column]), column, derivation)
                for column, hit in zip(others, hits.tolist(), strict=True)
                if hit >= _AGREEING * rows
            ]
    clear = [fit for fit in fits if fit[1] * trials < _BY_CHANCE]
    return min(clear, key=lambda fit: fit[:2])[2:] if clear else None


def _candidates(readings: Floats) -> Iterator[tuple[Derivation, int, list[int], Floats]]:
    """For each formula: how many of its figures were fitted to the rows, the columns tried, and their errors."""
    rows, width = readings.shape
    for sources in _source_sets(width):
        others = [column for column in range(width) if column not in sources]
        targets = readings[:, others]
        for formula in _FORMULAS if len(sources) > 1 else ["mean"]:
            result = _FORMULAS[formula](readings[:, sources], axis=1)[:, None]
            gaps = targets - result
            scale = np.median(targets / np.where(result, result, 1), axis=0)
            derivation = Derivation(formula, tuple(sources))
            yield derivation, 0, others, gaps
            yield derivation, 1, others, gaps - np.median(gaps, axis=0)
            yield derivation, 1, others, targets - scale * result
            if formula == "mean" and len(sources) > 1:
                spread = np.std(readings[:, sources], axis=1)[:, None]
                times = (gaps * spread).sum(axis=0) / max(float((spread**2).sum()), 1e-12)
                yield Derivation("mean and the deviation", tuple(sources)), 1, others, gaps - times * spread
    for column in range(width) if 2 < width <= min(rows / 2, 3 * _ALL_SUBSETS) else ():
        sources = [other for other in range(width) if other != column]
        # Weights by size, not by place, give such formulas as halfway between the least and the greatest.
        for terms in (readings[:, sources], np.sort(readings[:, sources], axis=1)):
            errors = readings[:, column] - terms @ nnls(terms, readings[:, column], maxiter=100 * width)[0]
            yield Derivation("weighted mean", tuple(sources)), len(sources), [column], errors[:, None]


def _chances(readings: Floats, tolerances: Floats, steps: Floats) -> Floats:
    """For each column's tolerance: how often a measured point comes that close to the mean of the others."""
    width = readings.shape[1]
    if width == 2:  # no third column shows how closely two real points agree, so only the boards' scatter can
        gaps = np.abs(np.diff(readings, axis=0)) / 4
    else:
        gaps = readings - (readings.sum(axis=1, keepdims=True) - readings) / (width - 1)
        gaps = np.abs(gaps - np.median(gaps, axis=0))
    # Derived columns agree better than measured ones, so only the half that agrees worst is asked.
    gaps = gaps[:, np.argsort(np.quantile(gaps, 0.75, axis=0))[width // 2 :]]
    deviation = max(float(np.quantile(gaps, 0.75)) / _QUARTILE_SDS, 1e-9)
    reach = (np.floor(tolerances / steps) + 0.5) * steps  # of a reading before it was rounded
    # Few rows show a small share poorly, and coarse readings do not follow a normal curve: the greater counts.
    shares = {size: (gaps <= size).mean() for size in set(tolerances.tolist())}
    counted = np.array([shares[size] for size in tolerances.tolist()]) - 1 / len(readings)
    chances = np.maximum(erf(reach / deviation / math.sqrt(2)), counted)
    return np.where(chances > _TOO_COARSE, 1, chances)


def _source_sets(width: int) -> Iterator[Sequence[int]]:
    if width <= _ALL_SUBSETS:
        for size in range(1, width):
            yield from map(list, itertools.combinations(range(width), size))
        return
    ends = itertools.product(range(_MOST_AT_AN_END + 1), range(width - _MOST_AT_AN_END, width + 1))
    runs = itertools.combinations(range(width + 1), 2) if width <= 3 * _ALL_SUBSETS else ends
    yield from (list(range(first, end)) for first, end in runs if end - first < width)


def _step(values: Floats) -> float:
    """The last decimal place that the column uses."""
    places = next((places for places in range(6) if np.allclose(values, values.round(places), rtol=0, atol=1e-9)), 6)
    return 10.0**-places
