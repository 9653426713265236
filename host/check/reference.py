"""Compares one unbroken run of ticks with the float reference, worked from the raw inputs and the machine file."""

import numpy as np

from framesaw.host.check.crank import CrankReference
from framesaw.host.check.feed import FEED_TOLERANCE_STEPS, FeedCheck
from framesaw.host.check.findings import Findings
from framesaw.host.check.jam import JamCheck, levels_of
from framesaw.host.check.motor_load import LoopReference, motor_reference
from framesaw.host.check.rate import RATE_TOLERANCE_PERCENT, RateCheck
from framesaw.host.check.strokes import StrokeCheck
from framesaw.host.check.torque import TorqueReference
from framesaw.host.check.twist import TwistCheck
from framesaw.host.log.columns import ColumnMaker, Columns, join
from framesaw.host.log.entries import Snapshot, Ticks, Words
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.topics.coupling import leaf_coupling
from framesaw.host.machine.topics.load import torque_filter_s
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.memory import ONE
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.loads import low_pass

COUPLING_TOLERANCE = 0.001  # of the value at release
ANGLE_TOLERANCE_DEG = 0.01
SPEED_TOLERANCE_RPM = 0.2


class ReferenceCheck:
    def __init__(
        self,
        configuration: Configuration,
        findings: Findings,
        strokes: StrokeCheck,
        snapshot: Words | None,
        control_version: int | None,
    ) -> None:
        self._configuration, self._findings, self._strokes = configuration, findings, strokes
        self._machine = machine = configuration.machine
        self._coupling = leaf_coupling(machine.coupling) if machine.coupling.kind == "leaf" else None
        self._full_scale_nm = configuration.scales.load_units[Channel.TORQUE] * ONE
        self._motor = motor_reference(configuration, snapshot)
        self._crank = CrankReference(configuration, snapshot, control_version)
        self._cell = TorqueReference(configuration, control_version)
        self._twist = None
        if self._coupling and configuration.settings.twist.drive_sign:
            self._twist = TwistCheck(configuration, self._coupling, findings, control_version)
        self._last: Ticks | None = None  # each batch is led by the last tick of the one before
        self._last_crank = (np.nan, np.nan)
        self._filtered_nm = np.nan
        self._feed, self._rate = FeedCheck(configuration), RateCheck(configuration, snapshot)
        levels = levels_of(configuration)
        self._jam = levels and JamCheck(configuration, levels, findings, snapshot)
        strokes.begin_run()

    def add_snapshot(self, snapshot: Snapshot) -> None:
        if self._jam:
            self._jam.add_snapshot(snapshot)

    def add(self, batch: Ticks) -> None:
        if self._last is None:
            self._last = batch.part(0, 1)
            self._crank.follow(self._last.words, np.zeros(1))
            if len(batch.words) == 1:
                return
            batch = batch.part(1)
        ticks = join([self._last, batch])
        self._last = batch.part(len(batch.words) - 1)
        self._log = log = ColumnMaker().columns(ticks, self._configuration)
        dt_s = np.diff(log["time_s"], prepend=log["time_s"][0]).round(7)

        angle_deg, speed_deg_s = (
            np.concatenate(([last], values))
            for last, values in zip(self._last_crank, self._crank.follow(batch.words, dt_s[1:]), strict=True)
        )
        self._last_crank = angle_deg[-1], speed_deg_s[-1]
        angle_deg = log["crank_deg"] + (angle_deg - log["crank_deg"] + 180) % 360 - 180  # onto the log's turn
        self._compare("crank_deg", angle_deg, ANGLE_TOLERANCE_DEG)
        self._compare("rpm", speed_deg_s / 6, SPEED_TOLERANCE_RPM)
        torque_nm = self._check_coupling(ticks.words)
        expected_steps, sent_steps = self._feed.expected_steps(ticks.words, log, angle_deg, speed_deg_s, dt_s)
        self._compare("feed_steps", expected_steps, FEED_TOLERANCE_STEPS, sent_steps)
        self._compare(
            "limited_percent",
            self._rate.expected_percent(ticks.words, log),
            RATE_TOLERANCE_PERCENT,
            log["feed_percent"],
        )
        self._check_rules(log, torque_nm, dt_s)
        if self._twist:
            self._twist.add_ticks(log, ticks.words, ~np.isnan(speed_deg_s))
        if self._jam:
            self._jam.add_ticks(log, ticks.words, dt_s)
        self._strokes.add_ticks(log, speed_deg_s, torque_nm)

    def _compare(self, name: str, expected: Floats, tolerance: float, logged: Floats | None = None) -> None:
        log = self._log
        logged = log[name] if logged is None else logged
        self._findings.compare(name, log["time_s"][1:], log["tick"][1:], logged[1:], expected[1:], tolerance)

    def _check_coupling(self, words: Words) -> Floats:
        motor, release_nm = self._motor, self._full_scale_nm
        torque_nm = motor.torque_nm(self._log, words) if motor else self._cell.torque_nm(self._log["torque_nm"], words)
        torque_nm[0] = np.nan  # that tick was compared with the batch before
        tolerance = COUPLING_TOLERANCE + (motor.rounding_nm / release_nm if motor else 0.0)
        self._compare("torque_nm", torque_nm, tolerance * release_nm)
        for name in ("pack_force_n", "deflection_mm", "stress_mpa") if self._coupling else ():
            of_torque = getattr(self._coupling, name)
            self._compare(name, of_torque(torque_nm), tolerance * float(of_torque(release_nm)))
        self._compare("margin_percent", 100 * (1 - np.abs(torque_nm) / release_nm), 100 * tolerance)

        first = int(np.isnan(torque_nm).sum())
        filtered_nm = np.full(len(words), np.nan)
        start_nm = self._log["filtered_torque_nm"][first - 1] if np.isnan(self._filtered_nm) else self._filtered_nm
        tick_s, filter_s = self._configuration.scales.tick_s, torque_filter_s(self._machine)
        filtered_nm[first:] = low_pass(torque_nm[first:], start_nm, tick_s, filter_s)
        self._filtered_nm = filtered_nm[-1]
        # The filter's gain has 14 bits, which a long time constant shows after a step.
        self._compare("filtered_torque_nm", filtered_nm, (tolerance + filter_s / tick_s / 2**15) * release_nm)
        return np.asarray(torque_nm, dtype=np.float64)

    def _check_rules(self, log: Columns, torque_nm: Floats, dt_s: Floats) -> None:
        """What must hold whatever the arithmetic: the trip, the permission and the ramp."""
        trip_nm = self._configuration.limits.trip_torque_nm + COUPLING_TOLERANCE * self._full_scale_nm
        overloaded = self._motor.must_trip(log, torque_nm, trip_nm) if self._motor else np.abs(torque_nm) > trip_nm
        if isinstance(self._motor, LoopReference):
            faulted = np.isin(log["state"], ("booting", "fault")).astype(float)
            self._compare("fault_with_broken_loop", np.where(self._motor.broken, 1.0, np.nan), 0, faulted)
        self._compare("permit_in_overload", np.where(overloaded, 0.0, np.nan), 0, log["permit"].astype(float))
        forbidden = ~log["enable"] | np.isin(log["state"], ("booting", "idle", "ready"))
        self._compare("steps_without_leave", np.where(forbidden, 0.0, np.nan), 0, log["steps"].astype(float))
        percent, before = log["feed_percent"], np.roll(log["feed_percent"], 1)
        reach = 100 * dt_s / self._machine.feed.ramp_s
        ramped = np.where(log["enable"], np.clip(percent, before - reach, before + reach), np.nan)
        self._compare("feed_percent", ramped, 0.01)
