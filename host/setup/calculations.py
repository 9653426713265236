"""What `calc feed` and `calc coupling` work out: one method, on a machine whose values flags have replaced."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from framesaw.host.html.page import Page
from framesaw.host.machine.checks import Figure
from framesaw.host.machine.keys import KEYS
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.coupling import coupling_topic, leaf_coupling
from framesaw.host.machine.topics.feed import (
    Drive,
    binding_figure,
    eased_scrape_note,
    law_figures,
    law_limits,
    plain_law,
)
from framesaw.host.machine.units import unit_checks
from framesaw.host.setup.plots import add_coupling_plots, add_feed_plots, compared_laws
from framesaw.shared.methods.feed import FeedLaw, SawGeometry, constant_law, evaluate, link_law, require_positive
from framesaw.shared.methods.optimal import optimal_law


def override(machine: Machine, flags: Mapping[str, object]) -> Machine:
    """Replace dotted keys, skipping None. The controller's ranges do not apply: each method checks its own input."""
    for dotted, value in flags.items():
        if value is not None:
            key = KEYS[dotted]
            section = getattr(machine, key.section).model_copy(update={key.attribute: value})
            machine = machine.model_copy(update={key.section: section})
    return machine


def _unit_warnings(machine: Machine, prefixes: tuple[str, ...]) -> list[str]:
    return [f"{check.key}: {check.complaint}" for check in unit_checks(machine) if check.key.startswith(prefixes)]


@dataclass(frozen=True)
class _Calculation:
    machine: Machine
    figures: list[Figure]
    warnings: list[str]

    def _page(self, title: str, subtitle: str) -> Page:
        page = Page(title, subtitle)
        for warning in self.warnings:
            page.notice(warning, "warn")
        return page.table(("", ""), [(figure.title.replace("  ", "\u2003", 1), figure.text) for figure in self.figures])


@dataclass(frozen=True)
class FeedCalculation(_Calculation):
    law: FeedLaw
    geometry: SawGeometry

    def table(self) -> str:
        positions = self.law.position_mm(np.radians(np.arange(361)))
        return "crank_deg,feed_mm\n" + "".join(f"{degree},{mm:.6f}\n" for degree, mm in enumerate(positions))

    def page(self) -> Page:
        frame = self.machine.frame
        page = self._page("Feed law", f"{frame.stroke_mm:g} mm stroke, {frame.pitch_mm:g} mm pitch, {frame.rpm:g} rpm")
        add_feed_plots(page, compared_laws(self.machine.feed, self.law), self.geometry, frame.rpm)
        return page


def work_feed(machine: Machine, drive: Drive | None, max_speed_mm_s: float | None) -> FeedCalculation:
    frame, feed = machine.frame, machine.feed
    geometry = SawGeometry(frame.stroke_mm, frame.rod_mm, frame.pitch_mm)
    require_positive(feed_mm=feed.per_rev_mm, log_kg=frame.log_kg)
    link_law(feed.per_rev_mm, feed.link_ratio)  # an impossible ratio is refused under any law
    warnings = _unit_warnings(machine, ("frame.", "feed."))
    law, extra = plain_law(feed), []
    if feed.law == "optimal":
        limits = law_limits(feed, drive)
        if max_speed_mm_s is not None:
            limits = replace(limits, max_speed_mm_s=max_speed_mm_s)
        solved = optimal_law(geometry, feed.per_rev_mm, frame.rpm, limits)
        law, extra = solved.law, [binding_figure(solved, limits)]
        if solved.scrape_eased_by:
            warnings.append(eased_scrape_note(solved, limits))
    figures = evaluate(law, geometry, frame.rpm, feed.overhang_mm)
    constant = evaluate(constant_law(feed.per_rev_mm), geometry, frame.rpm)
    heading = [
        Figure("law", "Feed law", feed.law),
        Figure("per_rev_mm", "Feed for each revolution", feed.per_rev_mm, "mm"),
    ]
    return FeedCalculation(
        machine, heading + law_figures(figures, constant, frame.log_kg) + extra, warnings, law, geometry
    )


@dataclass(frozen=True)
class CouplingCalculation(_Calculation):
    verdicts: dict[str, bool]

    def page(self) -> Page:
        section, rpm = self.machine.coupling, self.machine.frame.rpm
        page = self._page("Overload coupling", f"{section.packs} packs of {section.leaves} leaves, {rpm:g} rpm")
        inertias = (section.drive_inertia_kg_m2, section.crank_inertia_kg_m2)
        add_coupling_plots(page, leaf_coupling(section), section.allowed_stress_mpa, inertias, rpm)
        return page


def work_coupling(machine: Machine) -> CouplingCalculation:
    require_positive(allowed_stress_mpa=machine.coupling.allowed_stress_mpa)
    topic = coupling_topic(machine.coupling, leaf_coupling(machine.coupling), machine.frame.rpm)
    warnings = _unit_warnings(machine, ("coupling.", "frame.rpm"))
    warnings += [check.complaint for check in topic.checks if not check.holds]
    verdicts = {f"{check.name}_ok": check.holds for check in topic.checks}
    return CouplingCalculation(machine, topic.figures, warnings, verdicts)
