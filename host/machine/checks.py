"""What a method finds out about a machine: figures, and checks of figures against their limits."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Self

from framesaw.host.machine.keys import KEYS
from framesaw.shared.errors import MethodError

# What follows when a check does not hold. refuse: the controller does not take the machine. fail: the set-up sheet
# fails, and the controller takes the machine with a warning. warn: both only warn.
Severity = Literal["refuse", "fail", "warn"]


def show(value: float | str | None, unit: str = "") -> str:
    if value is None or isinstance(value, str):
        return value or ""
    digits = f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    return f"{digits}{' ' * (unit not in ('', '°'))}{unit}"


@dataclass(frozen=True)
class Figure:
    name: str  # a JSON key, so it never changes
    title: str
    value: float | str
    unit: str = ""

    @property
    def text(self) -> str:
        return show(self.value, self.unit)


@dataclass(frozen=True)
class Check:
    name: str  # a JSON value, so it never changes
    title: str
    value: float | None  # None: it could not be worked out, and `cure` says why
    bound: Literal["at most", "at least"]
    limit: float | None
    unit: str
    key: str  # the machine file's key to look at first; empty if `cure` names it
    cure: str
    severity: Severity = "refuse"
    headroom: float | None = None  # the factor by which output could grow before this check fails
    rests_on: tuple[str, ...] = ()  # keys, or whole sections, that it is worked out from; see assumptions.py

    @classmethod
    def problem(cls, name: str, title: str, key: str, message: str, severity: Severity = "refuse") -> Self:
        """A finding that has no figure."""
        return cls(name, title, None, "at most", None, "", key, message, severity)

    @classmethod
    def from_error(cls, title: str, section: str, error: MethodError, severity: Severity = "refuse") -> Self:
        """Points at the key that the error's first word names, or else at its section."""
        name, _, rest = str(error).partition(" ")
        key, message = (f"{section}.{name}", rest) if f"{section}.{name}" in KEYS else (section, str(error))
        return cls("geometry", title, None, "at most", None, "", key, message, severity)

    @property
    def holds(self) -> bool:
        if self.value is None or self.limit is None:
            return False
        slack = 1e-9 * abs(self.limit)
        return self.value <= self.limit + slack if self.bound == "at most" else self.value >= self.limit - slack

    @property
    def verdict(self) -> Literal["pass", "warn", "fail"]:
        return "pass" if self.holds else "warn" if self.severity == "warn" else "fail"

    @property
    def limit_text(self) -> str:
        return "" if self.limit is None else f"{self.bound} {show(self.limit, self.unit)}"

    @property
    def complaint(self) -> str:
        if self.value is None:
            return self.cure
        verb = "should" if self.severity == "warn" else "must"
        subject = self.title[0].lower() + self.title[1:]
        return f"{subject} is {show(self.value, self.unit)}; it {verb} be {self.limit_text}. {self.cure}"


def failing(checks: Iterable[Check]) -> list[Check]:
    """For slips in the file, as against margins of the machine: the sheet lists them only when they fail."""
    return [check for check in checks if not check.holds]


@dataclass
class Topic:
    """One method's part of the set-up sheet."""

    name: str
    title: str
    figures: list[Figure] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    switched_off: dict[str, str] = field(default_factory=dict)  # missing section: what is lost with it
