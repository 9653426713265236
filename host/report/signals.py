"""What is kept of the ticks and strokes for the plots: envelopes, close-ups of faults, and the feed by crank angle."""

from dataclasses import dataclass

import numpy as np

from framesaw.host.log.columns import Columns
from framesaw.host.machine.configuration import Configuration
from framesaw.host.report.series import Envelope
from framesaw.shared.layout.memory import Param
from framesaw.shared.methods.feed import Floats

CLOSEUPS_MAX = 8
_CLOSEUP_COLUMNS = ("time_s", "torque_nm", "feed_percent", "rpm", "feed_force_n", "tension_n")
_ANGLE_BINS = 180


@dataclass(frozen=True)
class Closeup:
    time_s: float
    fault: str
    columns: Columns


class PlotSignals:
    """One of these follows the ticks, and another the strokes."""

    def __init__(self, names: tuple[str, ...], before_s: float, after_s: float) -> None:
        self.envelopes = {name: Envelope() for name in names}
        self.closeups: list[Closeup] = []
        self._before_s, self._after_s = before_s, after_s
        self._recent: Columns | None = None
        self._faulted = True  # a fault that is there from the first row has no history to show
        self._due: list[tuple[float, str]] = []

    def add(self, batch: Columns) -> None:
        """`batch` has a `fault` column, empty while there is none."""
        times_s = batch["time_s"]
        for name, envelope in self.envelopes.items():
            envelope.add(times_s, batch[name])
        faulted = batch["fault"] != ""
        for at in np.flatnonzero(faulted & ~np.concatenate(([self._faulted], faulted[:-1]))):
            if len(self.closeups) + len(self._due) < CLOSEUPS_MAX:
                self._due.append((float(times_s[at]), str(batch["fault"][at])))
        self._faulted = bool(faulted[-1])
        if len(self.closeups) == CLOSEUPS_MAX:
            return
        recent = self._recent
        self._recent = {
            name: np.concatenate((recent[name] if recent else [], batch[name])) for name in _CLOSEUP_COLUMNS
        }
        self._take_closeups(times_s[-1] - self._after_s)
        kept = self._recent["time_s"] >= times_s[-1] - self._after_s - self._before_s
        self._recent = {name: values[kept] for name, values in self._recent.items()}

    def _take_closeups(self, until_s: float) -> None:
        while self._recent and self._due and self._due[0][0] <= until_s:
            time_s, fault = self._due.pop(0)
            since_s = self._recent["time_s"] - time_s
            near = (since_s >= -self._before_s) & (since_s <= self._after_s)
            self.closeups.append(Closeup(time_s, fault, {name: values[near] for name, values in self._recent.items()}))

    def end_recording(self) -> None:
        self._take_closeups(np.inf)
        self._recent, self._faulted = None, True


class SentFeed:
    """The steps sent at each crank angle, averaged over all revolutions and scaled to full rate."""

    def __init__(self, configuration: Configuration) -> None:
        self._lead_s = configuration.param(Param.LEAD_US) / 1e6
        self._scales = configuration.scales
        self._sent_mm, self._asked_deg = np.zeros(_ANGLE_BINS), np.zeros(_ANGLE_BINS)
        self.revolutions = 0.0
        self.turned_deg = np.zeros((101, _ANGLE_BINS))  # at each whole per cent of feed, and each angle

    def add(self, ticks: Columns) -> None:
        # Steps leave early, so that the log is in place when the crank gets there: book them at that angle.
        aim_deg = ticks["crank_deg"] + 6 * ticks["rpm"] * self._lead_s
        turned_deg, rate = np.diff(aim_deg), ticks["feed_percent"][1:] / 100
        on_time = np.diff(ticks["time_s"]) < 1.5 * self._scales.tick_s
        used = (ticks["state"][1:] == "feeding") & on_time & (turned_deg > 0) & (rate > 0)
        width_deg = 360 / _ANGLE_BINS
        bins = ((aim_deg[1:] - turned_deg / 2)[used] // width_deg).astype(np.int64) % _ANGLE_BINS
        self._sent_mm += np.bincount(bins, ticks["steps"][1:][used] * self._scales.mm_per_step, _ANGLE_BINS)
        self._asked_deg += np.bincount(bins, (turned_deg * rate)[used], _ANGLE_BINS)
        np.add.at(self.turned_deg, (np.rint(100 * np.minimum(rate[used], 1)).astype(np.int64), bins), turned_deg[used])
        self.revolutions += float(turned_deg[used].sum()) / 360

    def curve(self) -> tuple[Floats, Floats] | None:
        """Crank angles from 0 to 360°, and the feed in mm at each. None if the ticks cover too little of a turn."""
        seen = self._asked_deg > 0
        if self.revolutions < 1 or seen.mean() < 0.5:
            return None
        edges_deg = np.linspace(0, 360, _ANGLE_BINS + 1)
        slope = np.interp(edges_deg[1:], edges_deg[1:][seen], self._sent_mm[seen] / self._asked_deg[seen], period=360)
        return edges_deg, np.concatenate(([0.0], np.cumsum(slope * np.diff(edges_deg))))
