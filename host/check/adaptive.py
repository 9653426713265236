"""Compares what follows from the stroke summaries alone: the adaptive rate, and a speed drive's output and trim."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.settings.feed import drive_lag_s
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups.rate import LIGHTNESS_STEPS, SETTLING_STROKES
from framesaw.shared.layout.memory import ONE
from framesaw.shared.reference.adaptive import HUM_MAX, AdaptiveFeed, next_hum
from framesaw.shared.reference.feed import next_trim, speed_output_volts

RATE_TOLERANCE_PERCENT = 0.3
TRIM_TOLERANCE_PERCENT = 0.05
_VOLTS_SHARE = 0.003
_UNCLIPPED_VOLTS = 9.5
_SETTLED = 0.0005  # of a difference, once a slow drive has followed for long enough

Comparison = tuple[str, float, float, float]  # name, logged, expected, tolerance


class AdaptiveCheck:
    def __init__(self, configuration: Configuration) -> None:
        self._machine = machine = configuration.machine
        section, compiled = machine.adaptive, configuration.settings.adaptive
        nm = configuration.scales.load_units[Channel.TORQUE]
        allowed = tuple(compiled.allowed_rates[row] / ONE for row in range(LIGHTNESS_STEPS + 1))
        self._reference = AdaptiveFeed(
            section.idle_nm + compiled.set_load * nm,
            section.idle_nm,
            section.floor_percent / 100,
            min(section.entry_percent / 100, compiled.entry_rate / ONE),
            compiled.lightest_load * nm,
            allowed if compiled.lightest_load else (),
            compiled.taper_q14 / ONE,
        )
        self._entry_strokes = compiled.entry_strokes
        self._force_share, self._force_limit_n = compiled.force_load / ONE, configuration.limits.feed_force_limit_n
        self._follows = 1 / (1 + drive_lag_s(machine) * machine.frame.rpm / 60)
        wheel = configuration.settings.wheel
        self._trims_each_stroke = wheel.sign and not wheel.window_shift
        self._most_trim = self._trim_step = configuration.settings.speed_output.trim_max_q14 / ONE
        self._before: dict[str, Any] | None = None
        self._followed, self._doubt = 0.0, 1.0  # what the drive has fed, and how little of that is known yet
        self._strokes_in_wood: int | None = None
        self._strokes_seen = 0
        # A log may begin anywhere, so what the controller remembers is known only to lie between two ends.
        self._lightness, self._hum = [0.0, 1.0], [0.0, HUM_MAX]

    def comparisons(self, stroke: dict[str, Any]) -> Iterator[Comparison]:
        before, self._before = self._before, stroke
        if before and before["number"] + 1 != stroke["number"]:
            before, self._doubt, self._strokes_in_wood = None, 1.0, None
            self._strokes_seen, self._hum = 0, [0.0, HUM_MAX]
        self._strokes_seen += 1
        followed_before = self._followed
        self._followed += self._follows * (stroke["fed_mm"] / self._machine.feed.per_rev_mm - self._followed)
        self._doubt *= 1 - self._follows
        cutting = stroke["in_wood"] and stroke["state"] == "feeding"
        if not cutting:
            self._strokes_in_wood = 0
            self._hum = [next_hum(hum, self._swing(stroke)) for hum in self._hum]
        elif self._strokes_in_wood is not None:
            self._strokes_in_wood += 1
        if before and self._machine.adaptive.enabled and (self._doubt < _SETTLED or not cutting):
            yield self._adaptive_rate(before, stroke, cutting)
        else:
            self._lightness = [0.0, 1.0]
        if before and "speed_volts" in stroke and before["state"] == stroke["state"] == "feeding":
            yield from self._speed_output(before, stroke, min(followed_before, self._followed))
        elif "speed_volts" in stroke:
            self._trim_step = self._most_trim

    def _speed_output(self, before: dict[str, Any], stroke: dict[str, Any], due: float) -> Iterator[Comparison]:
        """The ticks hold the steps to the crank's angle, and this holds the volts to the steps."""
        drive, per_rev_mm, period_s = self._machine.speed_drive, self._machine.feed.per_rev_mm, stroke["period_s"]
        trim = before["trim_percent"] / 100
        volts = speed_output_volts(stroke["fed_mm"] / period_s, drive.full_speed_mm_s, trim)
        if volts < _UNCLIPPED_VOLTS:
            # The trim changes in the middle of the span between two bottom dead centres.
            step_volts = speed_output_volts(2 / self._machine.servo.steps_per_mm / period_s, drive.full_speed_mm_s, 0)
            yield (
                "speed_volts",
                stroke["speed_volts"],
                volts,
                (_VOLTS_SHARE + self._trim_step) * volts + step_volts + 0.002,
            )
        self._trim_step = abs(stroke["trim_percent"] / 100 - trim)
        if self._trims_each_stroke and self._doubt < _SETTLED * (1 - self._follows):
            fed, moved = stroke["fed_mm"] / per_rev_mm, stroke["moved_mm"] / per_rev_mm
            wanted = next_trim(trim, fed, due, moved, self._follows / 4, self._most_trim)
            if wanted is not None:
                yield "trim_percent", stroke["trim_percent"], 100 * wanted, TRIM_TOLERANCE_PERCENT

    def _swing(self, stroke: dict[str, Any]) -> float:
        """Of the feed force, as a share of its limit."""
        if not (self._force_share and self._force_limit_n):
            return 0.0
        return float(stroke["peak_feed_force_n"] - stroke["least_feed_force_n"]) / self._force_limit_n

    def _follow_lightness(self, reference: AdaptiveFeed, load_nm: float) -> None:
        in_wood = self._strokes_in_wood
        if (self._strokes_seen if in_wood is None else in_wood) > self._entry_strokes + SETTLING_STROKES:
            self._lightness = [reference.lightness(load_nm, self._followed, each) for each in self._lightness]
        elif in_wood is None and reference.taper:
            self._lightness = [0.0, 1.0]
        else:
            self._lightness = [reference.lightness(load_nm, self._followed)] * 2

    def _adaptive_rate(self, before: dict[str, Any], stroke: dict[str, Any], cutting: bool) -> Comparison:
        logged, reference = stroke["adaptive_percent"], self._reference
        if (idle_nm := stroke.get("idle_nm")) is not None:
            set_point_nm = reference.set_point_nm + idle_nm - reference.idle_nm
            reference = replace(reference, set_point_nm=set_point_nm, idle_nm=idle_nm)
        if self._strokes_in_wood is None:  # the log began in wood, perhaps just after the entry
            entering = bool(self._entry_strokes) and logged == before["adaptive_percent"]
        else:
            entering = self._strokes_in_wood <= self._entry_strokes
        was, load_nm = before["adaptive_percent"] / 100, stroke["load_nm"]
        self._follow_lightness(reference, load_nm)
        spares = [self._force_share + hum - self._swing(stroke) if self._force_share else None for hum in self._hum]
        least, most = (
            100 * reference.next_rate(was, load_nm, self._followed, cutting, entering, spare, lightness)
            for spare, lightness in zip(spares, self._lightness, strict=True)
        )
        return "adaptive_percent", logged, min(max(logged, least), most), RATE_TOLERANCE_PERCENT
