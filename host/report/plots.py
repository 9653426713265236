"""The report's plots against time."""

from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from framesaw.host.html.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Trace, chart, dots, line
from framesaw.host.html.page import Page
from framesaw.host.machine.configuration import Limits
from framesaw.host.report.events import ListedEvent
from framesaw.host.report.series import Envelope
from framesaw.host.report.signals import CLOSEUPS_MAX, Closeup
from framesaw.host.report.summary import start_time
from framesaw.host.report.survey import Survey
from framesaw.host.report.words import torque_name

_TIME_OF_DAY_FROM_S, _WITH_DATE_FROM_S = 600.0, 20 * 3600.0
_STROKE_GAP_S, _TICK_GAP_S = 3.0, 0.02
_PALE_BLUE = "#9dc3de"
_SHARES = {
    "cutting": ("Cutting", GREEN),
    "limited": ("Cutting, limited", ORANGE),
    "air": ("Feeding air", _PALE_BLUE),
    "stopped": ("Stopped, no fault", "#aab3bd"),
    "fault": ("Stopped by a fault", RED),
}
_TORQUE_LEVELS = (
    ("Lamp", "warn_torque_nm", GREY),
    ("Feed slows", "slow_torque_nm", ORANGE),
    ("Trip", "trip_torque_nm", RED),
)
_FORCE_LEVELS = (("Feed slows", "feed_force_limit_n", ORANGE),)
_SPEED_LEVELS = (("Least", "min_rpm", ORANGE), ("Overspeed", "overspeed_rpm", RED))
_TENSION_LEVELS = (("Feed slows", "tension_slow_n", ORANGE), ("Least", "tension_least_n", RED))
_TORQUE = ("torque_nm", "Torque", "N·m", _TORQUE_LEVELS)
_SPEED = ("rpm", "Speed", "rpm", _SPEED_LEVELS)
_EVIDENCE = {
    "feed_force": ("feed_force_n", "Feed force", "N", _FORCE_LEVELS),
    "saw_slack": ("tension_n", "Saw tension", "N", _TENSION_LEVELS),
    **dict.fromkeys(
        ("jam", "overspeed", "underspeed", "crank_reverse", "encoder_jump", "index_count", "index_missing"), _SPEED
    ),
}


class Plots:
    """A short report counts seconds, as the log does. A long one tells the time of day."""

    def __init__(self, survey: Survey, page: Page) -> None:
        self._survey, self._page = survey, page
        self._first_s, self._last_s = survey.span_s
        self._start = start_time(survey).replace(tzinfo=None)
        replayed = any(source.origin == "replay" for source in survey.sources)  # its time is the trace's
        self._time_of_day = self._last_s - self._first_s >= _TIME_OF_DAY_FROM_S and not replayed
        self._has_strokes = any(source.strokes for source in survey.sources)
        logged_s = self._last_s - self._first_s - survey.timesheet.durations.total_s("unlogged")
        self._has_ticks = survey.tick_s > (0.9 * logged_s if self._has_strokes else 0)

    def when(self, time_s: float) -> str:
        if not self._time_of_day:
            return f"{time_s:.2f} s"
        form = "%H:%M:%S" if self._last_s - self._first_s < _WITH_DATE_FROM_S else "%d %b %H:%M:%S"
        return (self._start + timedelta(seconds=time_s)).strftime(form)

    def _x(self, times_s: ArrayLike) -> Any:
        seconds = np.asarray(times_s, dtype=np.float64)
        if not self._time_of_day:
            return seconds.round(4)
        return np.datetime_as_string(np.datetime64(self._start, "ms") + (seconds * 1000).astype("timedelta64[ms]"))

    def _figure(self, traces: list[Trace], title: str, caption: str, height_px: int = 280, **y: Any) -> None:
        x = {"range": self._x([self._first_s, max(self._last_s, self._first_s + 0.001)])}
        if self._time_of_day and self._last_s - self._first_s < _WITH_DATE_FROM_S:
            x["tickformat"] = "%H:%M"
        figure = chart(traces, "Time of day" if self._time_of_day else "Time, s", title, x=x, y=y)
        figure["layout"] |= {"barmode": "stack", "bargap": 0, "margin": {"l": 75}, "legend": {"traceorder": "normal"}}
        self._page.figure(figure, caption, height_px)

    def _trace(self, name: str, envelope: Envelope, colour: str, gap_s: float, tops_only: bool = False) -> Trace:
        times_s, values = envelope.line(gap_s, tops_only)
        return line(name, self._x(times_s), values.round(1), colour, width=1.5 if len(values) < 800 else 1)

    def _levels(self, levels: tuple[tuple[str, str, str], ...]) -> list[Trace]:
        """Each steps where the configuration changed."""
        changes, traces = self._survey.changes, []
        times_s = [time_s for time_s, _ in changes] + [self._last_s]
        for name, key, colour in levels:
            values = [getattr(setup.configuration.limits, key) for _, setup in changes]
            if any(values):
                traces.append(line(name, self._x(times_s), [*values, values[-1]], colour, "dash", 1.5))
                traces[-1]["line"]["shape"] = "hv"
        return traces

    def _marks(self, name: str, events: list[ListedEvent], y: float, colour: str, symbol: str) -> list[Trace]:
        trace = dots(name, self._x([listed.time_s for listed in events]), [y] * len(events), colour, 11)
        trace["marker"]["symbol"] = symbol
        trace |= {
            "text": [listed.text[:100] for listed in events],
            "hoverinfo": "x+text",
            "cliponaxis": False,
        }
        return [trace] if events else []

    def timeline(self) -> None:
        durations, events = self._survey.timesheet.durations, self._survey.events
        used = int((self._last_s - self._first_s) / durations.width_s) + 1
        x = self._x(self._first_s + (np.arange(used) + 0.5) * durations.width_s)
        traces: list[Trace] = [
            {
                "type": "bar",
                "name": "Running empty" if kind == "air" and self._survey.wood.watching else name,
                "x": x,
                "y": [round(100 * s / durations.width_s, 1) or None for s in durations.seconds[kind][:used]],
                "marker": {"color": colour, "line": {"color": colour, "width": 0.5}},
            }
            for kind, (name, colour) in _SHARES.items()
            if durations.total_s(kind)
        ]
        traces += self._marks("Fault", events.faults, 112, RED, "triangle-down")
        traces += self._marks("Note", events.notes, 112, PURPLE, "diamond")
        caption = "What the saw was doing. Where it is blank, nothing was logged."
        self._figure(traces, "Share of time, %", caption, 300, range=[0, 124], tickvals=[0, 50, 100])

    def loads(self) -> None:
        ticks, strokes, page = self._survey.ticks.envelopes, self._survey.strokes.envelopes, self._page
        if not (self._has_ticks or self._has_strokes):
            return
        page.section("Torque, feed and speed")
        colour = _PALE_BLUE if self._has_strokes else BLUE
        torque = [self._trace("Every tick", ticks["torque_nm"], colour, _TICK_GAP_S)] if self._has_ticks else []
        if self._has_strokes:
            torque.append(self._trace("Peak of each stroke", strokes["torque_nm"], BLUE, _STROKE_GAP_S, True))
        setup = self._survey.main_setup
        name = torque_name(setup.machine) if setup and setup.machine else "Torque"
        caption = f"{name}, against its limits. However long the log, every peak shows."
        self._figure(torque + self._levels(_TORQUE_LEVELS), "Torque, N·m", caption, 340, rangemode="tozero")

        signals, gap_s = (ticks, _TICK_GAP_S) if self._has_ticks else (strokes, _STROKE_GAP_S)
        rate = [self._trace("Feed rate", signals["feed_percent"], GREEN, gap_s)]
        rate += self._marks("Fault", self._survey.events.faults, 110, RED, "triangle-down")
        if not self._survey.wood.watching:
            self._figure(rate, "Feed rate, %", "The share of full feed.", 230, range=[-4, 120], tickvals=[0, 50, 100])
        if strokes["feed_force_n"].highest:
            force = [self._trace("Peak of each stroke", strokes["feed_force_n"], BLUE, _STROKE_GAP_S, True)]
            caption = "The force that pushes the log into the saws."
            self._figure(force + self._levels(_FORCE_LEVELS), "Feed force, N", caption, 230, rangemode="tozero")
        speed = [self._trace("Crank", signals["rpm"], BLUE, gap_s), *self._levels(_SPEED_LEVELS)]
        caption = "The crank's speed." if self._survey.wood.watching else "The feed runs only between the dashed lines."
        self._figure(speed, "Speed, rpm", caption, 230)

    def check_errors(self) -> None:
        errors = self._survey.checker.errors
        groups = {"Feed": BLUE, "Crank": GREEN, "Coupling": ORANGE, "Strokes": PURPLE}
        traces = [
            self._trace(name, errors[name], colour, 0.5, True) for name, colour in groups.items() if name in errors
        ]
        if not traces:
            return
        for trace in traces:
            trace |= {"mode": "lines+markers", "marker": {"size": 3}}
        traces.append(line("Tolerance", self._x([self._first_s, self._last_s]), [100, 100], RED, "dash", 1.5))
        caption = "The greatest difference between the controller and the float reference, as a share of the tolerance."
        self._figure(traces, "Error, % of tolerance", caption, rangemode="tozero")

    def closeups(self, heading: str = "") -> None:
        """From the ticks where the log has them, and otherwise from the strokes."""
        survey = self._survey
        fine = survey.ticks.closeups
        coarse = [c for c in survey.strokes.closeups if all(abs(c.time_s - other.time_s) > 1.5 for other in fine)]
        chosen = [(closeup, True) for closeup in fine] + [(closeup, False) for closeup in coarse]
        if chosen and heading:
            self._page.section(heading)
        for closeup, from_ticks in sorted(chosen, key=lambda pair: pair[0].time_s)[:CLOSEUPS_MAX]:
            in_force = [setup for time_s, setup in survey.changes if time_s <= closeup.time_s]
            if in_force:
                self._closeup(closeup, from_ticks, in_force[-1].configuration.limits)

    def _closeup(self, closeup: Closeup, from_ticks: bool, limits: Limits) -> None:
        key, name, unit, levels = _EVIDENCE.get(closeup.fault, _TORQUE)
        since_s = closeup.columns["time_s"] - closeup.time_s
        traces = []
        for label, column, colour in ((name, key, BLUE), ("Feed rate", "feed_percent", GREEN)):
            envelope = Envelope(600)
            envelope.add(since_s, closeup.columns[column])
            times_s, values = envelope.line(_TICK_GAP_S if from_ticks else _STROKE_GAP_S)
            traces.append(line(label, times_s.round(4), values.round(1), colour, width=1.5))
        traces[1]["yaxis"] = "y2"
        ends_s = [float(since_s.min()), float(since_s.max())]
        for label, level, colour in levels:
            if value := getattr(limits, level):
                traces.append(line(label, ends_s, [round(value, 1)] * 2, colour, "dash", 1.5))
        figure = chart(
            traces,
            "Seconds from the fault",
            f"{name}, {unit}",
            x={"zerolinecolor": RED, "anchor": "y2"},
            y={"domain": [0.3, 1]},
        )
        below = {"domain": [0, 0.22], "range": [-8, 108], "tickvals": [0, 100], "title": {"text": "Feed, %"}}
        figure["layout"]["yaxis2"] = below
        how = "tick by tick" if from_ticks else "stroke by stroke, since the log has no ticks there"
        caption = f"Around the {closeup.fault.replace('_', ' ')} fault at {self.when(closeup.time_s)}, {how}."
        self._page.figure(figure, caption, 360)
