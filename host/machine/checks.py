"""One figure of a machine, held against its limit."""

from dataclasses import dataclass
from typing import Literal

# What follows when a check does not hold: the controller refuses the machine; the set-up sheet fails, and the
# controller takes the machine with a warning; or there is only a warning.
Severity = Literal["refuse", "fail", "warn"]


def show(value: float, unit: str = "") -> str:
    digits = f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
    return f"{digits}{' ' * (unit not in ('', '°'))}{unit}"


@dataclass(frozen=True)
class Check:
    name: str  # stable: it is a JSON value
    title: str
    value: float
    bound: Literal["at most", "at least"]
    limit: float
    unit: str
    key: str  # the machine file's key to look at first
    cure: str
    severity: Severity = "refuse"

    @property
    def holds(self) -> bool:
        slack = 1e-9 * abs(self.limit)
        return self.value <= self.limit + slack if self.bound == "at most" else self.value >= self.limit - slack

    @property
    def complaint(self) -> str:
        verb = "should" if self.severity == "warn" else "must"
        subject = self.title[0].lower() + self.title[1:]
        value, limit = show(self.value, self.unit), show(self.limit, self.unit)
        return f"{subject} is {value}; it {verb} be {self.bound} {limit}. {self.cure}"
