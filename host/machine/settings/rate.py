"""The governor, adaptive feed and the measuring wheel."""

import math

import numpy as np

from framesaw.host.machine.feed_table import FeedTable, deepest_cut_mm, feed_table
from framesaw.host.machine.limits import Design
from framesaw.host.machine.scales import Scales
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.settings.units import rate_of, sign_of
from framesaw.shared.layout.codes import Bound, Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.rate import LIGHTNESS_STEPS, WINDOW_SHIFT_MAX, Adaptive, Governor, Wheel
from framesaw.shared.layout.memory import LOAD_MAX, ONE

RECOVERY_PER_S = 0.25  # of full feed, once a limit lets go
IN_HAND = 0.015  # of each limit, since the loads are estimates
_ENTRY_IN_HAND = 0.005  # less, since that rate rests on no reading
_FORCE_IN_HAND = 0.03
_TAPER_PER_MM = 1 / 8000  # of lightness. In the example it is 4 cm of depth in a metre: a faster rise is a knot
_DRAG_SHARE = 1.25  # of the load in the deepest cut: hard wood and blunt saws stay under this
_FEW_COUNTS = 64  # of the measuring wheel, in one turn at full feed


def set_rate(m: Memory, machine: Machine, design: Design, scales: Scales) -> None:
    frame, feed, nm = machine.frame, machine.feed, scales.load_units[Channel.TORQUE]
    load_per_depth_mm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * feed.per_rev_mm / 1000 / math.tau / nm
    m.governor.slowest_rate = rate_of(feed.slowest_percent)
    m.governor.recovery_rate = max(1, round(ONE * RECOVERY_PER_S * 4 * m.clock.period_us / 1e6))
    drag_load = _DRAG_SHARE * load_per_depth_mm * max(deepest_cut_mm(frame), frame.cut_depth_mm)
    m.governor.drag_load = min(Governor.drag_load.high, round(drag_load))

    section, adaptive = machine.adaptive, m.adaptive
    adaptive.enabled = section.enabled
    set_point_nm = min(section.load_nm, design.load.motor.rated_nm if design.load.motor else math.inf)
    adaptive.set_load = min(LOAD_MAX, max(1, round((set_point_nm - section.idle_nm) / nm)))
    adaptive.floor_rate = rate_of(section.floor_percent)
    adaptive.entry_rate = rate_of(section.entry_percent)
    if section.enabled:
        table = feed_table(machine, design)
        _set_allowed_rates(adaptive, table, load_per_depth_mm)
        if all(row.limited_by in ("gullets", "overhang") for row in table.rows()):  # every other limit feels a knot
            adaptive.taper_q14 = math.ceil(ONE * _TAPER_PER_MM * feed.per_rev_mm)
        # Nothing tells how deep the next log's cut is, so it is met at a feed that suits the deepest.
        deepest_rate = round(ONE * table.greatest_rate(table.deepest_mm, _ENTRY_IN_HAND)[0])
        adaptive.entry_rate = min(adaptive.entry_rate, max(deepest_rate, adaptive.floor_rate))
        adaptive.force_load = round(ONE * (1 - _FORCE_IN_HAND)) if design.feed_force_limit_n else 0
        late_s = design.load.loop.response_s if design.load.loop else 0.0
        adaptive.entry_strokes = min(Adaptive.entry_strokes.high, 1 + math.ceil(2 * late_s * frame.rpm / 60))
    _set_wheel(m.wheel, machine)


def _set_allowed_rates(adaptive: Adaptive, table: FeedTable, load_per_depth_mm: float) -> None:
    """The tables span the cuts in which some limit binds, and a little more."""

    def allowed(depth_mm: float) -> tuple[float, str]:
        return table.greatest_rate(depth_mm, IN_HAND)

    depths_mm = table.deepest_mm * np.geomspace(1, 0.15, 25)
    lightest_mm = next((depth_mm for depth_mm in depths_mm if allowed(depth_mm)[0] == 1), depths_mm[-1])
    adaptive.lightest_load = min(LOAD_MAX, max(1, round(0.93 * lightest_mm * load_per_depth_mm)))
    lightest_mm = adaptive.lightest_load / load_per_depth_mm
    for row in range(1, LIGHTNESS_STEPS + 1):
        adaptive.allowed_rates[row] = int(ONE * allowed(lightest_mm * LIGHTNESS_STEPS / row)[0])
        limit = allowed(lightest_mm * LIGHTNESS_STEPS / max(row - 1, 0.5))[1]
        adaptive.allowed_bounds[row - 1] = Bound.SET_POINT if limit == "overhang" else Bound[limit.upper()]


def _set_wheel(wheel: Wheel, machine: Machine) -> None:
    wheel.counts_per_turn = 1
    if (section := machine.encoders.log) is None:
        return
    counts, per_rev_mm = section.counts_per_mm * machine.feed.per_rev_mm, machine.feed.per_rev_mm
    wheel.sign = sign_of(section.reverse)
    wheel.counts_per_turn = max(1, round(counts))
    # Until it is trimmed, a speed drive's error looks like slip.
    error_percent = machine.speed_drive.error_percent if machine.feed.drive == "speed" else 0.0
    wheel.least_grip_q14 = rate_of((100 - section.max_slip_percent) * (1 - error_percent / 100))
    wheel.distance_feeds_q14 = round(ONE * abs(section.distance_mm) / per_rev_mm)
    if counts < _FEW_COUNTS:
        wheel.count_rate = round(ONE / counts)
        wheel.window_shift = min(WINDOW_SHIFT_MAX, math.ceil(math.log2(_FEW_COUNTS / counts)))
