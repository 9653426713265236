"""Compares the rate in force with what the sawyer asked for and the loads allow.

A log does not say in which tick the board took each slow reading. So the reference works out the least and the most
that it can have seen, and the rate must lie between what those two allow.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from framesaw.host.check.feed import ramp_time_s
from framesaw.host.link.status import LOAD_KEYS
from framesaw.host.log.columns import Columns, field
from framesaw.host.log.entries import Words
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Channel, Command, Limit, Source, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import ONE, In
from framesaw.shared.methods.feed import Floats
from framesaw.shared.reference.governor import Slowing, allowed_rate
from framesaw.shared.reference.loads import low_pass

RATE_TOLERANCE_PERCENT = 0.5
_TICKS_A_TURN = 4  # the governor and each slow channel get one tick in this many
_DOUBT_TURNS = 5  # in which a slow reading has passed the spike filter and reached the governor
_HX711_DOUBT_S = 0.35
_SPAN_TURNS = 25  # the ramp is judged over this many
_RAMP_SHARE = 0.7  # of the ramp's speed that must show in a span


def _slowings(configuration: Configuration) -> dict[Channel, Slowing]:
    limits, cells = configuration.limits, configuration.settings.cells
    levels = {Channel.TORQUE: (limits.slow_torque_nm, limits.trip_torque_nm)}
    if force_n := limits.feed_force_limit_n:
        levels[Channel.FEED_FORCE] = force_n, 1.5 * force_n
    if limits.clamp_needed_n:
        levels[Channel.CLAMP] = limits.clamp_needed_n, 0.0
    if (slow_n := limits.tension_slow_n) and (least_n := limits.tension_least_n):
        levels[Channel.TENSION] = slow_n, least_n - (slow_n - least_n) / 4
    slowings = {}
    for channel, (full_at, none_at) in levels.items():
        shortest = configuration.scales.load_units[channel] * ONE / 64  # the board holds no steeper line
        if cells[channel].sign:
            slowings[channel] = Slowing(full_at, full_at + cells[channel].sign * max(abs(none_at - full_at), shortest))
    return slowings


class _Recent:
    """Gives each sample with those just before it, from batch to batch. The oldest is in row 0."""

    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._last: Floats | None = None

    def windows(self, values: NDArray[Any]) -> Floats:
        joined = np.concatenate((np.full(self._samples, values[0]) if self._last is None else self._last, values))
        self._last = joined[-self._samples :]
        return sliding_window_view(joined, self._samples + 1).T


class _ChannelLimit:
    """The lowest and the highest rate that one load can be allowing."""

    def __init__(self, configuration: Configuration, channel: Channel, slowing: Slowing, lowest: float) -> None:
        settings, self._turn_s = configuration.settings, _TICKS_A_TURN * configuration.scales.tick_s
        is_slow = channel != Channel.TORQUE and settings.cells[channel].source == Source.HX711
        doubt_s = _HX711_DOUBT_S if is_slow else 0.001 * _DOUBT_TURNS
        self._recent = _Recent(2 if channel == Channel.TORQUE else max(_DOUBT_TURNS, math.ceil(doubt_s / self._turn_s)))
        self._column = "filtered_torque_nm" if channel == Channel.TORQUE else LOAD_KEYS[channel]
        self._filter_s = 0.0 if channel == Channel.TORQUE else configuration.machine.loads.filter_ms / 1000
        self._slowing, self._slowest = slowing, configuration.machine.feed.slowest_percent / 100
        self._regained = settings.governor.recovery_rate / ONE
        self._filtered, self._allowed = [math.nan, math.inf], [lowest, 1.0]

    def bounds(self, log: Columns, turns: slice) -> list[Floats]:
        wanted = np.minimum(self._slowing.rate(log[self._column][turns]), 4.0)
        windows, found = self._recent.windows(wanted), []
        for side, rates in enumerate((windows.min(axis=0), windows.max(axis=0))):
            before = self._filtered[side] if math.isfinite(self._filtered[side]) else 4.0 if side else rates[0]
            if self._filter_s:
                # Nearly always a load is far from its limit, and then only the filter's last value matters.
                needed = len(rates) if min(before, rates.min()) < 1 else math.ceil(8 * self._filter_s / self._turn_s)
                rates[-needed:] = low_pass(rates[-needed:], before, self._turn_s, self._filter_s)
            self._filtered[side] = rates[-1]
            found.append(allowed_rate(rates, self._allowed[side], self._slowest, self._regained))
            self._allowed[side] = found[-1][-1]
        return found


class RateCheck:
    def __init__(self, configuration: Configuration, snapshot: Words | None) -> None:
        self._configuration = configuration
        self._asked, lowest = math.nan, 0.0
        if snapshot is not None:
            governor = Memory(snapshot).governor
            self._asked, lowest = governor.asked_rate / ONE, min(governor.allowed_rate, governor.grip_q14) / ONE
        self._limits = {
            channel: _ChannelLimit(configuration, channel, slowing, lowest)
            for channel, slowing in _slowings(configuration).items()
        }
        self._begun = False
        self._skip = 1  # a batch is led by the last tick of the one before
        self._rates, self._lows, self._highs, self._limited, self._stopped = (_Recent(_SPAN_TURNS) for _ in range(5))
        self._reach = (
            _RAMP_SHARE * _SPAN_TURNS * _TICKS_A_TURN * configuration.scales.tick_s / ramp_time_s(configuration)
        )

    def _asked_rates(self, words: Words) -> Floats:
        halves = words[:, In.TENSION] & 0xFF
        given = (words[:, In.CLAMP] & 0xFF == Command.RATE) & (halves > 0) & (halves <= 200)
        given &= field(words, "state") != State.BOOTING
        asked = np.concatenate(([self._asked], halves[given] / 200))[np.cumsum(given)]
        self._asked = float(asked[-1])
        return np.asarray(asked, dtype=np.float64)

    def expected_percent(self, words: Words, log: Columns) -> Floats:
        """For each tick, the nearest to the logged rate that is right. NaN where it is not judged."""
        configuration, expected = self._configuration, np.full(len(words), np.nan)
        turns = slice(self._skip, None, _TICKS_A_TURN)
        self._skip = (self._skip - len(words)) % _TICKS_A_TURN + 1
        asked, rate = self._asked_rates(words)[turns], log["feed_percent"][turns] / 100
        if not len(rate):
            return expected
        limit, feeding = field(words, "limit")[turns], field(words, "state")[turns] == State.FEEDING
        low, high = self._allowed(log, turns, asked)
        if configuration.machine.adaptive.enabled:  # the strokes tell what it allows
            low[np.isin(limit, (Limit.ADAPTIVE, Limit.CLAMP))] = 0.0
        low[limit == Limit.SLIP] = 0.0

        # From where it was a span ago, the rate must have ramped towards what was allowed all through that span.
        before = self._rates.windows(rate)[0]
        gripless = self._limited.windows(np.isin(limit, (Limit.CLAMP, Limit.SLIP)) * 1.0).any(axis=0)
        reach = np.where(gripless, self._reach * np.minimum(rate, before), self._reach)
        least = np.minimum(self._lows.windows(low).min(axis=0), before + np.where(gripless, 0.0, reach))
        most = np.maximum(self._highs.windows(high).max(axis=0), before - reach)
        on_time = (
            np.diff(log["time_s"][turns], prepend=log["time_s"][0]) < (_TICKS_A_TURN + 1) * configuration.scales.tick_s
        )
        unsure = ~(feeding & on_time)
        unsure[0] |= not self._begun
        self._begun = True
        judged = ~self._stopped.windows(unsure * 1.0).any(axis=0)
        expected[turns] = np.where(judged, 100 * np.clip(rate, least, most), np.nan)
        return expected

    def _allowed(self, log: Columns, turns: slice, asked: Floats) -> tuple[Floats, Floats]:
        low, high = np.nan_to_num(asked, nan=0.0), np.nan_to_num(asked, nan=1.0)
        bounds = {channel: each.bounds(log, turns) for channel, each in self._limits.items()}
        grip = bounds.pop(Channel.CLAMP, None) if self._configuration.settings.cam.slow_laws else None
        for lowest, highest in bounds.values():
            low, high = np.minimum(low, lowest), np.minimum(high, highest)
        if grip:  # it scales the law in force
            slowest = self._configuration.machine.feed.slowest_percent / 100
            low, high = low * grip[0], np.minimum(high, np.maximum(high * grip[1], slowest))
        return low, high
