"""Finds the columns that were not measured: settings such as the nominal size, and sums worked out from the points."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from framesaw.shared.methods.thickness import Floats

_FORMULAS = {"mean": np.mean, "least": np.min, "greatest": np.max, "median": np.median}
_AGREEING = 0.9  # of the rows: a sum worked out by hand has slips
_BY_CHANCE = 0.01  # the risk of taking any measured column of a table for a derived one
_ALL_SUBSETS = 7  # columns; in a wider table only runs of neighbours are tried
_MOST_AT_AN_END = 4  # derived columns before or after the points of a wide table
_ROWS = 120


@dataclass(frozen=True)
class Derivation:
    formula: str
    sources: tuple[int, ...]


def find_settings(columns: Mapping[int, Floats]) -> list[int]:
    """The columns that keep one value, or very few, while the others vary from board to board."""
    distinct = {index: len(np.unique(values[np.isfinite(values)])) for index, values in columns.items()}
    varying = sorted(count for count in distinct.values() if count > 1)
    if not varying or len(next(iter(columns.values()))) < 3:
        return []
    return [index for index, count in distinct.items() if count == 1 or 4 * count <= varying[len(varying) // 2]]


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
    rows, width = readings.shape
    steps = np.array([_step(column) for column in readings.T])
    # A formula may have used the readings as they are shown, or with more decimals.
    tolerances = [steps / 2 + 1e-9, (steps + np.median(steps)) / 2 + 1e-9]
    chances = [_chances(readings, tolerance) for tolerance in tolerances]
    fits, trials = [], 0
    for sources in _source_sets(width):
        others = np.setdiff1d(np.arange(width), sources)
        targets = readings[:, others]
        for formula in _FORMULAS if len(sources) > 1 else ["mean"]:
            result = _FORMULAS[formula](readings[:, sources], axis=1)[:, None]
            gaps = targets - result
            shift = np.median(gaps, axis=0)
            scale = np.median(targets / np.where(result, result, 1), axis=0)
            for changed, errors in enumerate((gaps, gaps - shift, targets - scale * result)):
                for tolerance, chance in zip(tolerances, chances, strict=True):
                    hits = (np.abs(errors) <= tolerance[others]).sum(axis=0)
                    trials += len(others)
                    fits += [
                        # Of two columns that follow from each other, the later one is the derived one.
                        (-hit, bool(changed), -column, bdtrc(hit - 1, rows, chance[column]), formula, sources)
                        for column, hit in zip(others.tolist(), hits.tolist(), strict=True)
                        if hit >= _AGREEING * rows
                    ]
    clear = [fit for fit in fits if fit[3] * trials < _BY_CHANCE]
    if not clear:
        return None
    _, _, negated, _, formula, sources = min(clear)
    return -negated, Derivation(formula, tuple(sources))


def _chances(readings: Floats, tolerances: Floats) -> Floats:
    """For each column's tolerance: how often a measured point comes that close to the mean of the others."""
    width = readings.shape[1]
    if width == 2:  # no third column shows how closely two real points agree, so only the boards' scatter can
        gaps = np.diff(readings, axis=0) / 4
    else:
        gaps = readings - (readings.sum(axis=1, keepdims=True) - readings) / (width - 1)
        gaps -= np.median(gaps, axis=0)
    shares = {size: np.median((np.abs(gaps) <= size).mean(axis=0)) for size in set(tolerances.tolist())}
    # Few rows give a poor estimate of the share, so it is taken on the high side.
    return np.array([min(shares[size] + 1 / math.sqrt(len(readings)) / 2, 1) for size in tolerances.tolist()])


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
