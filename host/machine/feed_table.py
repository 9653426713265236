"""The greatest feed for each depth of cut, and what limits it: for the sawyer's table and for adaptive feed."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from framesaw.host.machine.limits import Design
from framesaw.host.machine.schema import FrameSection, Machine
from framesaw.host.machine.topics.blade import plan_blade
from framesaw.host.machine.topics.coupling import plan_coupling
from framesaw.host.machine.topics.feed import gullet_limit_mm2
from framesaw.host.machine.topics.rollers import clamp_of
from framesaw.shared.methods.feed import Floats, law_at_rate, rad_per_s
from framesaw.shared.methods.kerf import WholeKerf

FeedLimit = Literal["gullets", "motor", "coupling", "saws", "grip", "overhang"]

DEEPEST_SHARE = 1.5  # of the usual depth of cut, where the file gives no deepest cut
_RATES = np.linspace(0, 1, 17)  # loads between these are interpolated; the rates of the solved laws are among them
_TURN_RAD = np.linspace(0, math.tau, 360, endpoint=False)


@dataclass(frozen=True)
class CutLoads:
    """What one rate puts on the machine in clear wood of one depth, by estimate."""

    gullet_mm2: float
    mean_torque_nm: float
    peak_torque_nm: float  # where the controller measures it
    feed_force_n: float
    grip_n: float  # the feed force, and the force that accelerates the heaviest log


@dataclass(frozen=True)
class FeedRow:
    depth_mm: float
    feed_mm: float  # for each revolution
    rate: float  # share of full feed, rounded down to a whole percent
    m_per_h: float  # with no gaps between the logs
    limited_by: FeedLimit  # "overhang": this is the full feed, for which the saws are hung


def deepest_cut_mm(frame: FrameSection) -> float:
    """The file's deepest cut, or what stands in for it."""
    return frame.max_cut_depth_mm or DEEPEST_SHARE * frame.cut_depth_mm


class FeedTable:
    """A machine's limits on feed. A limit is None where the file lacks its section."""

    def __init__(self, machine: Machine, design: Design) -> None:
        self._machine, self._load, plan = machine, design.load, design.feed
        self.gullet_limit_mm2 = gullet_limit_mm2(machine.frame)
        self.motor_torque_nm = design.load.motor.rated_nm if design.load.motor else None
        self.feed_force_limit_n = plan_blade(machine).feed_force_limit_n
        clamp = clamp_of(machine)
        self.grip_limit_n = clamp.grip.force_n(clamp.force_n) if clamp else None
        self.deepest_mm = deepest_cut_mm(machine.frame)

        laws = [law_at_rate(plan.laws, rate) for rate in _RATES]
        self._kerfs = [WholeKerf(law, design.geometry, design.overhang_mm) for law in laws]
        # A vanishing feed gives the torque in air.
        fed = [law_at_rate(plan.laws, 1e-9), *laws[1:]]
        running_nm = np.array([plan_coupling(machine, replace(plan, law=law)).running_torque_nm for law in fed])
        self._idling_nm, self._cutting_nm = running_nm[0], running_nm - running_nm[0]
        omega = rad_per_s(machine.frame.rpm)
        self._inertia_n = machine.frame.log_kg * np.array(
            [
                plan.drive.needed_accel_m_s2(
                    np.abs(law.curvature_mm_per_rad2(_TURN_RAD)).max() * omega**2 / 1000,
                    law.slope_mm_per_rad(_TURN_RAD).max() * omega,
                )
                for law in laws
            ]
        )

    def _loads(self, depth_mm: float) -> list[Floats]:
        """The fields of CutLoads, each at all of _RATES."""
        share = depth_mm / self._machine.frame.cut_depth_mm
        torque_nm = self._idling_nm + share * self._cutting_nm
        force_n = self._machine.feed_force_n * share * np.sqrt(_RATES)  # as Machine.feed_force_n follows the feed
        gullet_mm2 = np.array([kerf.gullet_load_mm2(depth_mm) for kerf in self._kerfs])
        return [gullet_mm2, torque_nm.mean(axis=1), torque_nm.max(axis=1), force_n, force_n + self._inertia_n]

    def loads(self, rate: float, depth_mm: float) -> CutLoads:
        """The loads at this share of full feed, in a cut of this depth."""
        return CutLoads(*(float(np.interp(rate, _RATES, values)) for values in self._loads(depth_mm)))

    def greatest_rate(self, depth_mm: float, in_hand: float = 0.0) -> tuple[float, FeedLimit]:
        """In a cut of this depth, with this share of each limit left unused. Every lower rate keeps the limits too."""
        slowed_by: FeedLimit = "coupling" if self._load.bound_by == "coupling" else "motor"
        limits: list[tuple[FeedLimit, float | None]] = [
            ("gullets", self.gullet_limit_mm2),
            ("motor", self.motor_torque_nm),
            (slowed_by, self._load.slow_nm),
            ("saws", self.feed_force_limit_n),
            ("grip", self.grip_limit_n),
        ]
        allowed: list[tuple[FeedLimit, float]] = [("overhang", 1.0)]
        for (name, limit), estimates in zip(limits, self._loads(depth_mm), strict=True):
            values = estimates / (1 - in_hand)
            if limit is not None and (values > limit).any():
                first = int(np.argmax(values > limit))
                last_two = slice(max(first - 1, 0), first + 1)
                allowed.append((name, float(np.interp(limit, values[last_two], _RATES[last_two]))))
        limited_by, rate = min(allowed, key=lambda each: each[1])
        return rate, limited_by

    def row(self, depth_mm: float) -> FeedRow:
        """The greatest feed in a cut of this depth."""
        rate, limited_by = self.greatest_rate(depth_mm)
        rate = math.floor(100 * rate + 1e-9) / 100
        feed_mm = rate * self._machine.feed.per_rev_mm
        return FeedRow(depth_mm, feed_mm, rate, feed_mm * self._machine.frame.rpm * 60 / 1000, limited_by)

    def rows(self) -> list[FeedRow]:
        """About ten rows in round steps, from a shallow cut to the deepest or just past it."""
        deepest_mm = max(self.deepest_mm, self._machine.frame.cut_depth_mm)
        step_mm = next(step for step in (1, 2, 5, 10, 20, 25, 50, 100, 200, 250) if deepest_mm / step <= 15)
        last = math.ceil(deepest_mm / step_mm)
        return [self.row(float(step_mm * count)) for count in range(math.ceil(last / 3), last + 1)]


def feed_table(machine: Machine, design: Design) -> FeedTable:
    """The limits on feed of a machine that the controller takes; `design` is `limits.derive`'s result for it."""
    return FeedTable(machine, design)
