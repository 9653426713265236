"""Compares the coupling's twist with the float reference, and what the board decided from it."""

import numpy as np
from numpy.typing import NDArray

from framesaw.host.check.findings import Findings
from framesaw.host.log.columns import Columns, field
from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Fault
from framesaw.shared.layout.memory import In
from framesaw.shared.methods.coupling import LeafCoupling
from framesaw.shared.methods.feed import Floats

_MISMATCH_SHARE = 0.3  # of the twist at release, and three counts. With an HX711 it is the whole
_RATCHET_SHARE = 1.5
_ROUNDING_COUNTS = 2.5
_RATCHET_TICKS = 20
_MISMATCH_S = 1.5  # a twist that keeps growing is given time to show itself as a ratchet
_CREEP_TICKS = 512  # in each such stretch the zero may move by one count, towards the torque


class TwistCheck:
    """The drive encoder has no index. So the twist changes as the two counts do, or starts afresh from the torque."""

    def __init__(
        self, configuration: Configuration, coupling: LeafCoupling, findings: Findings, control_version: int | None
    ) -> None:
        machine, settings, self._findings = configuration.machine, configuration.settings, findings
        self._count_deg = count_deg = configuration.scales.degrees_per_count
        self._signs = settings.twist.drive_sign, settings.crank.sign
        release_deg = float(coupling.twist_deg(coupling.release_torque_nm))
        self._deg_per_nm = release_deg / coupling.release_torque_nm
        slack_deg = 0.0 if control_version == 1 else settings.twist.slack_q16 * 360 / 65536
        share = 1.0 if machine.loads.torque.source == "hx711" else _MISMATCH_SHARE
        self._mismatch_deg = share * release_deg + 3 * count_deg + slack_deg
        self._ratchet_deg = _RATCHET_SHARE * release_deg + slack_deg
        self._mismatch_ticks = _MISMATCH_S / configuration.scales.tick_s
        self._lasted_ticks = [0, 0]

    def add_ticks(self, log: Columns, words: Words, crank_is_sure: NDArray[np.bool_]) -> None:
        """The first tick was given last time."""
        twist_deg, by_torque_deg = log["twist_deg"], log["torque_nm"] * self._deg_per_nm
        apart = (words[:, In.OTHERS] & 0xFFFF) * self._signs[0] - (words[:, In.CRANK] & 0xFFFF) * self._signs[1]
        moved_deg = ((np.diff(apart, prepend=apart[0]) + 0x8000) % 0x10000 - 0x8000) * self._count_deg
        carried_deg, rounding_deg = np.roll(twist_deg, 1) + moved_deg, _ROUNDING_COUNTS * self._count_deg
        creep_deg = np.where(np.roll(log["tick"], 1) % _CREEP_TICKS, 0.0, self._count_deg)
        expected_deg = np.clip(twist_deg, carried_deg - creep_deg, carried_deg + creep_deg)
        expected_deg = np.where(np.abs(twist_deg - by_torque_deg) < rounding_deg, twist_deg, expected_deg)
        known = crank_is_sure & np.roll(crank_is_sure, 1)
        self._compare(log, "twist_deg", twist_deg, np.where(known, expected_deg, np.nan), self._count_deg / 2)

        past_mismatch_deg = np.abs(twist_deg - by_torque_deg) - self._mismatch_deg
        past_ratchet_deg = twist_deg - self._ratchet_deg
        too_long = self._lasted(0, past_mismatch_deg > rounding_deg) > self._mismatch_ticks
        too_long |= self._lasted(1, past_ratchet_deg > rounding_deg) > _RATCHET_TICKS
        feeding = (log["state"] == "feeding").astype(float)
        self._compare(log, "feed_in_twist", feeding, np.where(too_long, 0.0, np.nan), 0)
        fault = field(words, "fault")
        groundless = (fault == Fault.RATCHET) & (past_ratchet_deg < -rounding_deg)
        groundless |= (fault == Fault.TWIST_MISMATCH) & (past_mismatch_deg < -rounding_deg)
        began = fault != np.roll(fault, 1)
        self._compare(log, "twist_without_cause", (began & groundless).astype(float), np.zeros(len(fault)), 0)

    def _lasted(self, which: int, holds: NDArray[np.bool_]) -> NDArray[np.int_]:
        ticks = np.arange(len(holds))
        lasted = ticks - np.maximum.accumulate(np.where(holds, -self._lasted_ticks[which], ticks))
        self._lasted_ticks[which] = int(lasted[-1])
        return np.asarray(lasted, dtype=np.int_)

    def _compare(self, log: Columns, name: str, logged: Floats, expected: Floats, tolerance: float) -> None:
        self._findings.compare(name, log["time_s"][1:], log["tick"][1:], logged[1:], expected[1:], tolerance)
