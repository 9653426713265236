"""The float reference's torque, from the raw readings of a torque cell."""

import math

import numpy as np

from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.memory import ONE, In
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.loads import despiked

_SATURATED_COUNTS = 8_380_000
_EDGE = 0.011  # of the release torque, from one reading to the next. No smaller step can belong to a spike
_HOLD_S = 0.002  # and six readings, after the last such step


class TorqueReference:
    """The torque is the last reading. Only for a moment after a steep step may the board keep the torque that it had.

    Control version 1 took the median of three readings instead.
    """

    def __init__(self, configuration: Configuration, control_version: int | None) -> None:
        self._cell, self._takes_median = configuration.machine.loads.torque, control_version == 1
        self._release_nm = configuration.scales.load_units[Channel.TORQUE] * ONE
        self._hold_readings = math.ceil(_HOLD_S / configuration.scales.tick_s) + 6
        self._last_nm = np.full(3, np.nan)
        self._calm_readings = 0

    def torque_nm(self, logged_nm: Floats, words: Words) -> Floats:
        """The first tick was given last time. NaN until there have been readings."""
        counts, fresh = words[:, In.TORQUE] >> 8, words[:, In.FEED_FORCE] & 1 != 0
        fresh[0] = False
        read_nm = (counts - self._cell.tare_counts) / self._cell.counts_per_nm
        read_nm = np.clip(read_nm, -2 * self._release_nm, 2 * self._release_nm)
        saturated = fresh & (np.abs(counts) > _SATURATED_COUNTS) & (not self._takes_median)
        taken = fresh & ~saturated
        readings_nm, latest = np.concatenate((self._last_nm, read_nm[taken])), np.cumsum(taken) + 2
        self._last_nm, kept_nm = readings_nm[-3:], np.roll(logged_nm, 1)
        if self._takes_median:
            return np.asarray(despiked(readings_nm)[latest - 2], dtype=np.float64)
        now_nm, before_nm = readings_nm[latest], readings_nm[latest - 1]
        if self._cell.source == "hx711":  # it moves only as far as two readings have gone
            return np.where(taken, np.median((kept_nm, now_nm, before_nm), axis=0), kept_nm)
        edges = saturated | (taken & ~(np.abs(now_nm - before_nm) < _EDGE * self._release_nm))
        calm_readings = latest - np.maximum.accumulate(np.where(edges, latest, 2 - self._calm_readings))
        self._calm_readings = int(calm_readings[-1])
        keeps = (calm_readings <= self._hold_readings) & (logged_nm == kept_nm)
        return np.where(keeps, kept_nm, now_nm)
