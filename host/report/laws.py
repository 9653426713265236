"""The feed law in force, the steps that were sent under it, and the three laws side by side."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from framesaw.host.check.feed import slower_laws_mm
from framesaw.host.html.charts import BLUE, GREEN, GREY, ORANGE, Trace, chart, dots, line
from framesaw.host.html.page import Page
from framesaw.host.machine.schema import FrameSection, Machine
from framesaw.host.machine.topics.drive import drive_of
from framesaw.host.machine.topics.feed import gain_percent, law_limits
from framesaw.host.report.survey import Setup
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.feed import (
    FeedLaw,
    Floats,
    SawGeometry,
    constant_law,
    evaluate,
    link_law,
    rad_per_s,
)
from framesaw.shared.methods.kerf import WholeKerf
from framesaw.shared.methods.optimal import optimal_law

_COLOURS = {"constant": GREY, "link": GREEN, "optimal": BLUE}
_CRANK = "Crank angle from top dead centre, °"
_GAINS = {
    "thickest_chip": "thickest_chip_mm",
    "deepest_scrape": "deepest_scrape_mm",
    "chip": "peak_chip_mm",
    "scrape": "scrape_mm",
}
_TURN = {"dtick": 45, "range": [0, 360]}


@dataclass(frozen=True)
class _Law:
    name: str
    law: FeedLaw
    kerf: WholeKerf
    figures: dict[str, float]


def _work(name: str, kerf: WholeKerf, frame: FrameSection) -> _Law:
    whole = {
        "thickest_chip_mm": kerf.thickest_chip_mm,
        "deepest_scrape_mm": kerf.deepest_scrape_mm,
        "gullet_load_mm2": kerf.gullet_load_mm2(frame.cut_depth_mm),
    }
    return _Law(name, kerf.law, kerf, whole | asdict(evaluate(kerf.law, kerf.geometry, frame.rpm, kerf.overhang_mm)))


class Laws:
    def __init__(self, setup: Setup, machine: Machine) -> None:
        frame, feed, configuration = machine.frame, machine.feed, setup.configuration
        self._machine, self._sent, self._configuration = machine, setup.sent, configuration
        self._geometry = geometry = SawGeometry(frame.stroke_mm, frame.rod_mm, frame.pitch_mm)
        self._no_optimal: str | None = None
        laws = {"constant": constant_law(feed.per_rev_mm), "link": link_law(feed.per_rev_mm, feed.link_ratio)}
        if feed.law != "optimal":
            limits = law_limits(feed.model_copy(update={"overhang_mm": None}), drive_of(machine))
            try:
                laws["optimal"] = optimal_law(geometry, feed.per_rev_mm, frame.rpm, limits).law
            except MethodError as error:
                self._no_optimal = str(error)
        laws[feed.law] = configuration.law
        names = {"constant": "Constant", "link": f"Link, λ = {feed.link_ratio:g}", "optimal": "Optimal"}
        overhangs_mm: dict[str, float] = {feed.law: configuration.limits.overhang_mm}
        self._laws = {
            kind: _work(names[kind], WholeKerf(law, geometry, overhangs_mm.get(kind)), frame)
            for kind, law in laws.items()
        }
        self._used = self._laws[feed.law]

    def _gain_percent(self, law: _Law, figure: str) -> float:
        return gain_percent(law.figures[figure], self._laws["constant"].figures[figure])

    def _asked_mm(self, degrees: Floats) -> Floats:
        """What the steps should have been, scaled to full rate: the blend of the laws for the rates in the log."""
        rates, turned_deg = np.linspace(0, 1, 101), self._sent.turned_deg + 1e-9 * np.eye(101)[-1, :, None]
        edges = np.linspace(0, 360, turned_deg.shape[1] + 1)
        tables = slower_laws_mm(self._configuration)
        slower_mm = [np.interp(edges, np.linspace(0, 360, len(table)), table) for table in reversed(tables)]
        steps_mm = np.diff([0 * edges, *slower_mm, self._configuration.command.position_mm(np.radians(edges))])
        shares = np.array([np.interp(rates, np.linspace(0, 1, len(steps_mm)), one) for one in np.eye(len(steps_mm))])
        asked_mm = np.sum(shares @ turned_deg * steps_mm, axis=0) / (rates @ turned_deg)
        return np.asarray(np.interp(degrees, edges, np.append(0, np.cumsum(asked_mm))))

    def _is_law_as_sent(self) -> bool:
        """Not so at lower rates, which have laws of their own, nor where the steps are shaped for the drive."""
        degrees = np.arange(0, 361.0, 2)
        apart_mm = np.abs(self._asked_mm(degrees) - self._used.law.position_mm(np.radians(degrees))).max()
        return bool(apart_mm < 0.005 * self._used.law.per_rev_mm)

    def _sent_error_mm(self) -> float | None:
        curve = self._sent.curve()
        return float(np.abs(curve[1] - self._asked_mm(curve[0])).max()) if curve else None

    def as_dict(self) -> dict[str, Any]:
        laws = {
            kind: law.figures | {f"{name}_gain_percent": self._gain_percent(law, key) for name, key in _GAINS.items()}
            for kind, law in self._laws.items()
        }
        return {"law": self._machine.feed.law, "laws": laws, "sent_error_mm": self._sent_error_mm()}

    def add_to(self, page: Page, one_of_several: bool) -> None:
        feed, curve = self._machine.feed, self._sent.curve()
        page.section("Feed law")
        page.text(
            f"The {feed.law} law fed {feed.per_rev_mm:g} mm for each revolution at full rate, for saws hung with "
            f"{self._used.figures['overhang_mm']:.1f} mm of overhang."
            + " Of the configurations in this report, this one fed the most."
            * one_of_several
        )
        degrees = np.arange(0, 361.0, 2)
        traces = [line("The law", degrees, self._used.law.position_mm(np.radians(degrees)).round(3), BLUE)]
        if feed.law != "constant":
            traces.append(line("Constant feed", [0, 360], [0, feed.per_rev_mm], GREY, "dash", 1))
        caption = "The saws cut from 0° to 180°. The log has no ticks of a whole turn of feed, so no steps are shown."
        if curve:
            asked = "the law"
            if not self._is_law_as_sent():
                asked = "the steps asked for, which allow for the drive's loop and for the laws of lower rates"
                traces.append(line("Steps asked for", degrees, self._asked_mm(degrees).round(3), GREEN, "dash", 1))
            traces.append(dots("Steps sent", curve[0][::3], curve[1][::3].round(3), ORANGE, 6))
            caption = (
                f"The saws cut from 0° to 180°. The steps sent are the mean of {self._sent.revolutions:,.0f} turns, "
                "scaled to full rate and shown at the angle they were sent for, allowing for the servo's lag. "
                f"That mean is within {self._sent_error_mm():.3f} mm of {asked}."
            )
        page.figure(chart(traces, _CRANK, "Feed, mm", x=_TURN), caption, 320)
        self._add_comparison(page)

    def _add_comparison(self, page: Page) -> None:
        rpm, depth_mm = self._machine.frame.rpm, self._machine.frame.cut_depth_mm
        laws = sorted(self._laws.values(), key=lambda law: law is not self._used)  # a phone may show only the first
        page.section("The three laws on this machine")
        page.text(
            f"Worked out for {rpm:g} rpm and full feed, not measured. A thinner chip loads the teeth less, less "
            "scrape keeps them sharp, and the price is acceleration, which the rollers must grip. "
            "The laws not in use are given the overhang that they need."
        )

        def row(label: str, figure: str, form: str, gain: bool = False) -> list[object]:
            values = (self._gain_percent(law, figure) if gain else law.figures[figure] for law in laws)
            return [label, *map(form.format, values)]

        page.table(
            ["", *(law.name + " (in use)" * (law is self._used) for law in laws)],
            [
                row("Thickest chip of any tooth, mm", "thickest_chip_mm", "{:.2f}"),
                row("… below constant feed's by, %", "thickest_chip_mm", "{:z.0f}", gain=True),
                row("Deepest scrape, mm", "deepest_scrape_mm", "{:.2f}"),
                row("… below constant feed's by, %", "deepest_scrape_mm", "{:z.0f}", gain=True),
                row(f"Gullet load in a {depth_mm:g} mm cut, mm²", "gullet_load_mm2", "{:.0f}"),
                row("Peak chip by the paper's measure, mm", "peak_chip_mm", "{:.2f}"),
                row("Scrape by the paper's measure, mm", "scrape_mm", "{:.2f}"),
                row("Peak acceleration, m/s²", "peak_accel_m_s2", "{:.1f}"),
                row("Overhang, mm", "overhang_mm", "{:.1f}"),
            ],
        )
        if self._no_optimal:
            page.notice(f"No optimal law fits this machine: {self._no_optimal}", "off")
        caption = "The chip that each tooth takes on the way down (to 180°), and the teeth's scrape on the way up."
        if self._sent.curve():
            caption += " The dots are the law in use at full feed, with the error of the steps sent added to it."
        page.figure(chart(self._cut_traces(), _CRANK, "Chip and scrape, mm", x=_TURN), caption, 340)
        degrees = np.arange(361.0)
        per_curvature = rad_per_s(rpm) ** 2 / 1000
        traces = [
            line(
                law.name,
                degrees,
                (law.law.curvature_mm_per_rad2(np.radians(degrees)) * per_curvature).round(3),
                _COLOURS[kind],
            )
            for kind, law in self._laws.items()
        ]
        page.figure(
            chart(traces, _CRANK, "Acceleration, m/s²", x=_TURN), f"The log's acceleration at {rpm:g} rpm.", 280
        )

    def _cut_traces(self) -> list[Trace]:
        geometry, traces = self._geometry, []
        for kind, law in self._laws.items():
            degrees, depths_mm = law.kerf.outline()
            traces.append(line(law.name, degrees.round(2), depths_mm.round(3), _COLOURS[kind]))
        if curve := self._sent.curve():
            sent = curve[0], self._used.law.position_mm(np.radians(curve[0])) + curve[1] - self._asked_mm(curve[0])
            travel_mm = geometry.travel_mm(np.radians(sent[0][sent[0] <= 180][::3]))
            travel_mm = travel_mm[travel_mm >= geometry.pitch_mm]
            now_deg, before_deg = (np.degrees(geometry.angle_rad(travel_mm - back)) for back in (0, geometry.pitch_mm))
            lean_mm = self._used.figures["overhang_mm"] * geometry.pitch_mm / geometry.stroke_mm
            chip_mm = np.interp(now_deg, *sent) - np.interp(before_deg, *sent) + lean_mm
            traces.append(dots("From the steps sent", now_deg.round(1), chip_mm.round(3), ORANGE, 6))
        return traces
