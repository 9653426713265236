"""What a cross-check found."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framesaw.shared.methods.feed import Floats


@dataclass(frozen=True)
class Disagreement:
    check: str  # replay, reference or checksum
    time_s: float
    tick: int | None
    field: str
    logged: float | None = None
    expected: float | None = None

    def __str__(self) -> str:
        where = f"{self.time_s:.5f} s" if self.tick is None else f"tick {self.tick} ({self.time_s:.5f} s)"
        if self.logged is None or self.expected is None:
            return f"{where}: {self.field}"
        source = "the replay" if self.check == "replay" else "the float reference"
        return f"{where}: {self.field} is {self.logged:.9g} in the log, and {source} gives {self.expected:.9g}"


@dataclass
class Accuracy:
    tolerance: float
    worst: float = 0.0
    compared: int = 0


@dataclass
class Findings:
    ticks: int = 0
    replayed_ticks: int = 0  # ticks between a gap and the next snapshot cannot be
    strokes: int = 0
    gaps: int = 0
    complete: bool = True
    notes: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    accuracy: dict[str, Accuracy] = field(default_factory=dict)
    first: dict[str, Disagreement] = field(default_factory=dict)  # of each check
    on_errors: Callable[[str, Floats, Floats], None] | None = None  # field, times, and log minus reference

    @property
    def ok(self) -> bool:
        return not self.first and not self.damage

    @property
    def first_disagreement(self) -> Disagreement | None:
        """A wrong checksum names only a block, so it yields to a finding that names the tick."""
        return min(self.first.values(), key=lambda found: (found.check == "checksum", found.time_s), default=None)

    def disagree(self, found: Disagreement) -> None:
        if found.check not in self.first or found.time_s < self.first[found.check].time_s:
            self.first[found.check] = found

    def compare(
        self, name: str, times_s: Floats, ticks: NDArray[Any] | None, logged: Floats, expected: Floats, tolerance: float
    ) -> None:
        """Against the float reference, wherever that has a value."""
        known = np.flatnonzero(~np.isnan(expected))
        if not len(known):
            return
        errors = logged[known] - expected[known]
        accuracy = self.accuracy.setdefault(name, Accuracy(tolerance))
        accuracy.worst, accuracy.compared = (
            max(accuracy.worst, float(np.abs(errors).max())),
            accuracy.compared + len(known),
        )
        if self.on_errors:
            self.on_errors(name, times_s[known], errors)
        if len(wrong := known[np.abs(errors) > tolerance]):
            at = wrong[0]
            tick = None if ticks is None else int(ticks[at])
            self.disagree(
                Disagreement("reference", float(times_s[at]), tick, name, float(logged[at]), float(expected[at]))
            )

    def as_dict(self) -> dict[str, Any]:
        first = self.first_disagreement
        return {
            "ok": self.ok,
            **{name: getattr(self, name) for name in ("ticks", "replayed_ticks", "strokes", "gaps", "complete")},
            "first_disagreement": asdict(first) if first else None,
            "disagreements": {check: asdict(found) for check, found in self.first.items()},
            "accuracy": {name: asdict(accuracy) for name, accuracy in self.accuracy.items()},
            "damage": self.damage,
            "notes": self.notes,
        }
