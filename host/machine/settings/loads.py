"""The load channels, the coupling, and what turns a stroke's sums into its load."""

import math
from dataclasses import dataclass

from framesaw.host.machine.limits import Design
from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT, Scales
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.settings.units import sign_of
from framesaw.host.machine.topics.load import flywheel_kg_m2, torque_filter_s
from framesaw.shared.layout.codes import Channel, Source
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.loads import Cell
from framesaw.shared.layout.groups.stroke import StrokeSummary
from framesaw.shared.layout.memory import LOAD_MAX, NEVER, ONE

_ADC_FULL_SCALE = 1 << 23


@dataclass(frozen=True)
class CellScale:
    """A load cell in engineering units. The feed falls from full at `slow_at` to nothing at `stop_at`."""

    source: Source
    tare_counts: int
    counts_per_unit: float
    full_scale: float
    slow_at: float | None = None
    stop_at: float = 0.0
    fault_at: float | None = None


def _torque_channel(machine: Machine, design: Design) -> CellScale:
    torque, plan = machine.loads.torque, design.load
    levels = plan.full_scale_nm, plan.slow_nm, plan.trip_nm
    if plan.loop:
        return CellScale(Source.LOOP, round(plan.loop.zero_counts), plan.loop.counts_per_nm, *levels)
    if plan.source == "crank":
        return CellScale(Source.CRANK, 0, ONE / plan.full_scale_nm, *levels)
    return CellScale(Source[torque.source.upper()], torque.tare_counts, torque.counts_per_nm, *levels)


def fitted_cells(machine: Machine, design: Design) -> dict[Channel, CellScale]:
    loads, cells = machine.loads, {Channel.TORQUE: _torque_channel(machine, design)}
    for channel in (Channel.FEED_FORCE, Channel.CLAMP, Channel.TENSION):
        if (cell := getattr(loads, channel.name.lower())) is None:
            continue
        sizes: tuple[float, ...] = (_ADC_FULL_SCALE / abs(cell.counts_per_n) / 2,)
        if channel == Channel.FEED_FORCE and (limit := design.feed_force_limit_n):
            sizes = (limit, limit, 1.5 * limit, 1.8 * limit)
        elif channel == Channel.CLAMP and design.clamp_needed_n and design.clamp_nominal_n:
            sizes = (design.clamp_nominal_n, design.clamp_needed_n, 0.0)  # the grip needed is in proportion to the rate
        elif channel == Channel.TENSION and design.tension_nominal_n and design.tension_slow_n:
            slow, least = design.tension_slow_n, design.tension_least_n or 0.0
            sizes = (design.tension_nominal_n, slow, least - (slow - least) / 4, least)
        cells[channel] = CellScale(Source[cell.source.upper()], cell.tare_counts, cell.counts_per_n, *sizes)
    return cells


def set_cells(m: Memory, machine: Machine, fitted: dict[Channel, CellScale]) -> None:
    for channel in Channel:
        cell = m.cells[channel]
        visit_s = m.clock.period_us / 1e6 * (1 if channel == Channel.TORQUE else 4)
        filter_s = torque_filter_s(machine) if channel == Channel.TORQUE else machine.loads.filter_ms / 1000
        cell.filter_gain_q14 = max(1, round(ONE * -math.expm1(-visit_s / filter_s)))
        cell.span_counts = cell.stale_visits = 1
        cell.slow_level = cell.fault_level = NEVER
        if channel in fitted:
            _set_cell(cell, fitted[channel], visit_s)


def _set_cell(cell: Cell, fitted: CellScale, visit_s: float) -> None:
    counts = fitted.counts_per_unit * fitted.full_scale
    cell.source, cell.tare_counts = fitted.source, fitted.tare_counts
    cell.shift = min(10, max(0, math.ceil(math.log2(abs(counts) / (2 * ONE)))))
    cell.gain_q14 = round(ONE * ONE * 2**cell.shift / counts)
    cell.span_counts = min(Cell.span_counts.high, LOAD_MAX * ONE // max(1, abs(cell.gain_q14)))
    stale_s = 0.25 if fitted.source == Source.HX711 else 0.001  # an HX711 may give only 10 samples a second
    cell.stale_visits = max(3, math.ceil(stale_s / visit_s))
    if fitted.slow_at is not None:
        cell.sign = 1 if fitted.stop_at > fitted.slow_at else -1
        per_unit = ONE / fitted.full_scale
        cell.slow_level = round(cell.sign * fitted.slow_at * per_unit)
        cell.slow_gain_q8 = min(ONE, round(256 * fitted.full_scale / abs(fitted.stop_at - fitted.slow_at)))
        if fitted.fault_at is not None:
            cell.fault_level = round(cell.sign * fitted.fault_at * per_unit)


def set_coupling(m: Memory, machine: Machine, design: Design, scales: Scales) -> None:
    coupling, nm = m.coupling, scales.load_units[Channel.TORQUE]
    slow_torque = machine.loads.torque.source == "hx711"
    coupling.warn_load = round(design.warn_torque_nm / nm)
    coupling.trip_load = round(design.trip_torque_nm / nm)
    if machine.loads.torque.source == "ads131m04":
        coupling.least_swing_load = round(machine.loads.torque.min_swing_nm / nm)
    twist_counts = 0.0
    if leaves := design.coupling:
        release_nm = leaves.release_torque_nm
        coupling.pack_force_gain_q14 = round(float(leaves.pack_force_n(release_nm)) / scales.pack_force_n)
        coupling.deflection_gain_q14 = round(float(leaves.deflection_mm(release_nm)) / scales.deflection_mm)
        coupling.stress_gain_q14 = round(float(leaves.stress_mpa(release_nm)) / scales.stress_mpa)
        turned_deg = 6 * design.overspeed_rpm * 0.001024  # by the pulley in 1024 µs, against a crank that stands
        m.spike.wind_up_load = min(LOAD_MAX, round(1.2 * ONE * turned_deg / float(leaves.twist_deg(release_nm))))
        if drive := machine.encoders.drive:
            m.twist.drive_sign = sign_of(drive.reverse)
            m.twist.slack_q16 = round(65536 * drive.slack_deg / 360)
            twist_counts = float(leaves.twist_deg(release_nm)) / scales.degrees_per_count
    m.twist.at_release_counts_q4 = round(16 * twist_counts)
    m.twist.tolerance_counts = round(twist_counts * (1.0 if slow_torque else 0.3)) + 3
    m.twist.mismatch_max_us = 500_000 if slow_torque else 20_000


def set_stroke(m: Memory, machine: Machine, scales: Scales) -> None:
    frame, nm = machine.frame, scales.load_units[Channel.TORQUE]
    flywheel_nm = flywheel_kg_m2(machine) * RPM_PER_SPEED_UNIT * math.pi / 30 * frame.rpm / 60
    cutting_nm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * machine.feed.per_rev_mm
    m.stroke.idle_load = min(LOAD_MAX, round(machine.adaptive.idle_nm / nm))
    m.stroke.wood_load = min(ONE, max(1, round(0.1 * cutting_nm / 1000 / math.tau / nm)))
    m.stroke.flywheel_gain_q10 = min(StrokeSummary.flywheel_gain_q10.high, round(1024 * flywheel_nm / nm))
