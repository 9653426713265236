"""Which figures each limit and each check rests on, and which of those are only assumed."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from framesaw.host.machine.checks import Check
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.fit import LEAF_KEYS, is_used
from framesaw.host.machine.keys import KEYS, value_of, values_in
from framesaw.host.machine.origins import is_figure


def _keys(section: str, names: str) -> tuple[str, ...]:
    return tuple(f"{section}.{name}" for name in names.split())


# An entry is a key, or a section for all of its keys that have a value.
_GEOMETRY = _keys("frame", "stroke_mm rod_mm pitch_mm rpm")
_OVERSPEED = (*_keys("frame", "rpm max_speed_percent stroke_mm rod_mm"), "bearing")
_FORCE = ("frame.feed_force_n", "frame.feed_force_at_mm", "feed.per_rev_mm")
_GRIP = ("frame.log_kg", *_FORCE, *_keys("rollers", "driven friction disc_force_n disc_travel_mm parallel series"))
_ACCELERATION = (*_GRIP, "rollers.preload_mm", "servo.max_accel_m_s2", "speed_drive.max_accel_m_s2")
_LAW = (*_GEOMETRY, *_keys("feed", "per_rev_mm max_accel_m_s2 harmonics ramp_s lambda"))
_DRIVE = (*_keys("servo", "steps_per_mm max_speed_mm_s max_step_rate_hz pulse_us"), "speed_drive.full_speed_mm_s")
_BLADE = _keys("blade", "free_length_mm width_mm thickness_mm tension_n max_wander_mm side_force_percent slack_percent")
_RELEASE = tuple(f"coupling.{name}" for name in LEAF_KEYS)
_MOTOR = ("motor.power_kw", "motor.peak_percent", "frame.rpm")
_LOOP = (
    *_keys("loads.loop", "full_scale_kw full_scale_a shunt_ohm"),
    *_keys("motor", "efficiency_percent current_a idle_current_percent"),
)
_LEVELS = (
    *_RELEASE,
    "coupling.release_nm",
    *_MOTOR,
    *_LOOP,
    *_keys("coupling", "warn_percent slow_percent trip_percent"),
)
_INERTIAS = _keys("coupling", "drive_inertia_kg_m2 crank_inertia_kg_m2")
_CUT = (*_keys("frame", "saws kerf_mm cut_depth_mm cutting_work_mj_m3"), "feed.per_rev_mm", "adaptive.idle_nm")
_GULLETS = _keys("frame", "pitch_mm gullet_depth_mm gullet_fill_percent")

_LIMITS = {
    "the torque levels": (*_LEVELS, "loads.torque.counts_per_nm"),
    "the jam trip": (*_INERTIAS, "frame.sash_kg", *_CUT, *_GEOMETRY),
    "the speed limits": (*_OVERSPEED, "frame.min_speed_percent"),
}
_FEED_LIMITS = {
    "the feed": (*_LAW, *_DRIVE, *_ACCELERATION, *_GULLETS, "adaptive.load_nm"),
}
_CELL_LIMITS = {
    "feed_force": ("the feed-force limit", (*_BLADE, "frame.saws", "loads.feed_force.counts_per_n")),
    "clamp": ("the clamp limit", (*_GRIP, *_LAW, "loads.clamp.counts_per_n")),
    "tension": ("the tension limits", (*_BLADE, *_FORCE, "frame.saws", "loads.tension.counts_per_n")),
}
_CHECKS = {
    "leaf_stress": (*_RELEASE, "coupling.allowed_stress_mpa"),
    "resonance": (*_RELEASE, *_INERTIAS, "frame.rpm"),
    "isolation": (*_RELEASE, *_INERTIAS, "frame.rpm"),
    "running_torque": (*_LEVELS, *_INERTIAS, *_CUT, *_GEOMETRY, "frame.sash_kg"),
    "motor_load": (*_CUT, "frame.rpm"),
    "motor_trip": _LEVELS,
    "loop_range": (*_MOTOR, *_LOOP),
    "torque_range": (*_RELEASE, "coupling.release_nm", *_MOTOR, "loads.torque.counts_per_nm"),
    "feed_force_range": _CELL_LIMITS["feed_force"][1],
    "clamp_range": ("rollers", "loads.clamp.counts_per_n"),
    "tension_range": ("blade.tension_n", "loads.tension.counts_per_n"),
    "feed_force": (*_BLADE, *_FORCE, "frame.saws"),
    "blade_stress": _keys("blade", "width_mm thickness_mm tension_n allowed_stress_mpa"),
    "cage_speed": _OVERSPEED,
    "preload": _keys("rollers", "preload_mm series disc_travel_mm"),
    "spare_travel": _keys("rollers", "preload_mm series disc_travel_mm working_travel_mm"),
    "chip": _LAW,
    "jog_speed": ("feed.jog_mm_s", *_DRIVE),
}
# For a check that neither says what it rests on nor is named above.
_TOPICS = {"spacers": ("spacers", "frame.kerf_mm"), "feed": (*_LAW, *_DRIVE, *_ACCELERATION)}
_TOPICS["rollers"] = _TOPICS["feed"]
# Left out, these stand for an estimate. Other keys with no value stand for nothing, or for a choice of the solver.
_ESTIMATED = (
    *_keys("frame", "gullet_depth_mm max_cut_depth_mm"),
    *_keys("motor", "idle_rpm current_a"),
    *_keys("loads.loop", "full_scale_kw full_scale_a"),
)


@dataclass(frozen=True)
class Assumption:
    """A figure that the user did not give and framesaw did not measure."""

    key: str
    value: Any  # None: it is estimated from other figures
    limits: tuple[str, ...]  # those that rest on it, in words

    @property
    def text(self) -> str:
        return f"{self.key}={'estimated' if self.value is None else format(self.value, '.10g')}"


def assumed_among(file: MachineFile, entries: Iterable[str]) -> list[str]:
    """The assumed figures among these keys and sections, in the file's order."""
    machine, wanted = file.machine, set(entries)
    wanted |= {key.dotted for entry in wanted for key in values_in(entry) if entry}
    if machine.feed.law != "link":
        wanted.discard("feed.lambda")
    return [
        dotted
        for dotted in KEYS
        if dotted in wanted
        and is_figure(dotted)
        and is_used(dotted, machine)
        and (value_of(machine, dotted) is not None or dotted in _ESTIMATED)
        and file.origin(dotted) == "assumed"
    ]


def assumed_under(file: MachineFile, topic: str, check: Check) -> list[str]:
    """The assumed figures that a check of this topic rests on."""
    basis = (*check.rests_on, *_CHECKS.get(check.name, ())) or _TOPICS.get(topic) or (topic, *_GEOMETRY, *_CUT)
    return assumed_among(file, (*basis, check.key))


def assumptions(file: MachineFile) -> list[Assumption]:
    """Every assumed figure that one of the controller's limits rests on."""
    machine, limits = file.machine, dict(_LIMITS)
    if not machine.loads.torque.is_cell and not machine.loads.loop:
        limits["the torque levels"] += ("motor.slip_percent", "motor.idle_rpm")
    if machine.feed.drive != "none":
        limits |= _FEED_LIMITS
    limits |= {title: basis for cell, (title, basis) in _CELL_LIMITS.items() if getattr(machine.loads, cell)}
    under = {title: assumed_among(file, basis) for title, basis in limits.items()}
    found = ((key, tuple(title for title, keys in under.items() if key in keys)) for key in KEYS)
    return [Assumption(key, value_of(machine, key), titles) for key, titles in found if titles]


def assumed_values(file: MachineFile) -> dict[str, Any]:
    """The same by key, for JSON."""
    return {each.key: each.value for each in assumptions(file)}


def by_section(assumed: Iterable[Assumption]) -> list[tuple[str, str]]:
    """For each section: its assumed figures, and the limits that rest on them."""
    groups = (list(group) for _, group in groupby(assumed, lambda each: each.key.partition(".")[0]))
    return [
        (", ".join(each.text for each in group), ", ".join(dict.fromkeys(t for each in group for t in each.limits)))
        for group in groups
    ]


def assumed_summary(count: int) -> str:
    figures = f"{count} assumed figure{'s' * (count > 1)}"
    return f"The limits rest on {figures}. Write your own into the file, or let `framesaw commission` measure them."


def assumed_text(file: MachineFile) -> str:
    """The list that `setup`, `config check` and `config push` print. Empty if no limit rests on an assumed figure."""
    assumed = assumptions(file)
    lines = [textwrap.fill(assumed_summary(len(assumed)), 100)] if assumed else []
    for figures, limits in by_section(assumed):
        lines += textwrap.wrap(
            f"{figures}: for {limits}.", 100, initial_indent="  assumed  ", subsequent_indent=" " * 11
        )
    return "\n".join(lines)
