"""Compares the steps of one unbroken run of ticks with the float reference."""

import numpy as np

from framesaw.host.log.columns import Columns, field
from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Limit, State
from framesaw.shared.layout.groups.feed import SLOW_LAW_WORDS
from framesaw.shared.layout.memory import ONE
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.feed import LATE_TICKS, feed_increments_mm

FEED_TOLERANCE_STEPS = 1.0
_DRIFT_WINDOW_S = 10.0  # rounding under a changing rate walks at random, so the feed's error starts afresh this often


def ramp_time_s(configuration: Configuration) -> float:
    """The file's time from no feed to full feed, unless the drive needed a longer one."""
    compiled_s, asked_s = ONE * ONE / configuration.settings.feed.ramp_per_us / 1e6, configuration.machine.feed.ramp_s
    return compiled_s if compiled_s > 1.02 * asked_s else asked_s


def slower_laws_mm(configuration: Configuration) -> list[Floats]:
    """The board holds each one stretched to the full feed."""
    cam, per_rev_mm = configuration.settings.cam, configuration.law.per_rev_mm
    tables = np.array([cam.slow_tables_q8[at] for at in range(cam.slow_laws * SLOW_LAW_WORDS)], dtype=np.float64)
    return [
        table / table[-1] * per_rev_mm * (cam.slow_laws - number) / (cam.slow_laws + 1)
        for number, table in enumerate(tables.reshape(-1, SLOW_LAW_WORDS))
    ]


class FeedCheck:
    def __init__(self, configuration: Configuration) -> None:
        self._configuration, self._slower_mm = configuration, slower_laws_mm(configuration)
        self._per_mm, self._ramp_s = configuration.machine.servo.steps_per_mm, ramp_time_s(configuration)
        self._drift_steps, self._drift_since_s = 0.0, -np.inf
        self._gripless_s = -np.inf
        self._on_cam = False

    def _follows_cam(self, words: Words, times_s: Floats) -> Floats:
        # A ramp out belongs to whatever moved last, the cam or a jog.
        states = field(words, "state")
        decided = np.flatnonzero((states == State.FEEDING) | (states == State.JOGGING))
        latest = np.searchsorted(decided, np.arange(len(words)), side="right")
        on_cam = np.concatenate(([self._on_cam], states[decided] == State.FEEDING))[latest]
        self._on_cam = bool(on_cam[-1])
        if self._slower_mm:  # poor grip scales a law, and a tick's record does not say which: only the replay knows
            gripless = np.isin(field(words, "limit"), (Limit.CLAMP, Limit.SLIP))
            last_s = np.maximum.accumulate(np.where(gripless, times_s, self._gripless_s))
            self._gripless_s = float(last_s[-1])
            on_cam &= times_s - last_s > 2 * self._ramp_s
        return np.asarray(on_cam)

    def expected_steps(
        self, words: Words, log: Columns, angle_deg: Floats, speed_deg_s: Floats, dt_s: Floats
    ) -> tuple[Floats, Floats]:
        """The step count that each tick should have reached, NaN where it is not judged, and the one that it did."""
        configuration, settings = self._configuration, self._configuration.settings
        lead_s, tick_s, rate = settings.cam.lead_us / 1e6, configuration.scales.tick_s, log["feed_percent"] / 100
        wanted = self._per_mm * feed_increments_mm(
            configuration.command, angle_deg, speed_deg_s, rate, dt_s, tick_s, lead_s, self._slower_mm
        )
        # What the board holds back for the next tick is part of a step, and is logged.
        held = (field(words, "step_carry") - 128) / 256
        excess = log["steps"][1:] + np.diff(held) - wanted
        judged = np.logical_and(self._follows_cam(words, log["time_s"])[1:], ~np.isnan(wanted))
        judged &= ~((log["steps"][1:] == settings.feed.steps_per_tick_max) & (excess < 0))
        excess = np.where(judged, excess, 0.0)
        excess -= np.where(dt_s[1:] > LATE_TICKS * tick_s + 1e-9, np.clip(excess, -0.05, 0.05), 0.0)
        if log["time_s"][0] - self._drift_since_s >= _DRIFT_WINDOW_S:
            self._drift_steps, self._drift_since_s = 0.0, log["time_s"][0]
        drift = self._drift_steps + np.cumsum(excess)
        self._drift_steps = float(drift[-1])
        sent = field(words, "position").astype(float)
        return np.concatenate(([np.nan], np.where(judged, sent[1:] + held[1:] - drift, np.nan))), sent
