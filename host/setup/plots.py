"""Plots of feed laws and of the coupling, added to an HTML page."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from framesaw.host.html.page import COLOURS, Page
from framesaw.host.machine.schema import FeedSection
from framesaw.shared.methods.coupling import LeafCoupling
from framesaw.shared.methods.feed import (
    FeedLaw,
    Floats,
    SawGeometry,
    constant_law,
    link_law,
    rad_per_s,
)
from framesaw.shared.methods.kerf import WholeKerf

_CRANK_AXIS = {"title": {"text": "Crank angle from top dead centre, °"}, "dtick": 45, "range": [0, 360]}
_HEIGHT_PX = 300


def _line(name: str, x: Floats, y: Floats, colour: str, **extra: Any) -> dict[str, Any]:
    line = {"color": colour, "width": 2} | extra.pop("line", {})
    return {"name": name, "x": np.round(x, 4), "y": np.round(y, 4), "mode": "lines", "line": line, **extra}


def _add(
    page: Page, data: list[dict[str, Any]], x_axis: Mapping[str, Any], y_title: str, caption: str, **y: Any
) -> None:
    layout = {"xaxis": x_axis, "yaxis": {"title": {"text": y_title}, "rangemode": "tozero", **y}, "showlegend": True}
    page.figure({"data": data, "layout": layout}, caption, _HEIGHT_PX)


def compared_laws(feed: FeedSection, law: FeedLaw) -> dict[str, tuple[FeedLaw, float | None]]:
    """The machine's law first, then the link and constant feed, each with the overhang that it needs."""
    names = {"optimal": "Optimal", "link": f"Link, λ = {feed.link_ratio:g}", "constant": "Constant"}
    others = {"link": link_law(feed.per_rev_mm, feed.link_ratio), "constant": constant_law(feed.per_rev_mm)}
    return {names[feed.law]: (law, feed.overhang_mm)} | {
        names[kind]: (other, None) for kind, other in others.items() if kind != feed.law
    }


def add_feed_plots(
    page: Page, laws: Mapping[str, tuple[FeedLaw, float | None]], geometry: SawGeometry, rpm: float, brief: bool = False
) -> None:
    """`laws` holds each law, by name, with the overhang that is set (None: what it needs)."""
    degrees = np.arange(361.0)
    angle, omega = np.radians(degrees), rad_per_s(rpm)
    cut: list[dict[str, Any]] = []
    motion: dict[str, list[dict[str, Any]]] = {"Speed, mm/s": [], "Acceleration, m/s²": [], "Feed, mm": []}
    for colour, (name, (law, overhang_mm)) in zip(COLOURS, laws.items(), strict=False):
        cut.append(_line(name, *WholeKerf(law, geometry, overhang_mm).outline(), colour))
        curves = (
            law.slope_mm_per_rad(angle) * omega,
            law.curvature_mm_per_rad2(angle) * omega**2 / 1000,
            law.position_mm(angle),
        )
        for lines, values in zip(motion.values(), curves, strict=True):
            lines.append(_line(name, degrees, values, colour))
    caption = "The chip each tooth takes on the way down (to 180°), and the scrape of the teeth on the way up."
    _add(page, cut, _CRANK_AXIS, "Chip and scrape, mm", caption)
    for title, lines in list(motion.items())[: 1 if brief else None]:
        _add(page, lines, _CRANK_AXIS, title, f"The log's {title.partition(',')[0].lower()} at {rpm:g} rpm.")


def add_running_torque_plot(page: Page, torque_nm: Floats, levels_nm: Mapping[str, float]) -> None:
    degrees = np.linspace(0, 360, len(torque_nm), endpoint=False)
    data = [_line("Clear wood, estimated", degrees, torque_nm, COLOURS[0])]
    for colour, (name, level) in zip((COLOURS[1], COLOURS[3], COLOURS[5]), levels_nm.items(), strict=False):
        data.append(_line(name, np.array([0.0, 360]), np.full(2, level), colour, line={"dash": "dash"}))
    _add(page, data, _CRANK_AXIS, "Torque, N·m", "Torque at full feed, against its levels.")


def add_coupling_plots(
    page: Page, coupling: LeafCoupling, allowed_mpa: float, inertias_kg_m2: tuple[float, float], rpm: float
) -> None:
    torque = np.array([0, coupling.release_torque_nm])
    stress = [
        _line("Leaf stress", torque, coupling.stress_mpa(torque), COLOURS[0]),
        _line("Allowed", torque, np.full(2, allowed_mpa), COLOURS[3], line={"dash": "dash"}),
    ]
    _add(page, stress, {"title": {"text": "Torque, N·m"}}, "Stress, MPa", "Leaf stress, up to the release torque.")
    speeds = np.linspace(0.02, 1.5, 300) * rpm
    angle = np.linspace(0, math.tau, 16, endpoint=False)
    swings = []
    for order, name in ((1, "Once a turn"), (2, "Twice a turn")):
        load = np.cos(order * angle)
        share = [math.sqrt(2) * coupling.transmitted_nm(load, *inertias_kg_m2, speed).std() for speed in speeds]
        swings.append(_line(name, speeds, np.array(share), COLOURS[order - 1]))
    top = max(float(line["y"].max()) for line in swings)
    swings.append(_line("Running speed", np.full(2, rpm), np.array([0, top]), COLOURS[5], line={"dash": "dash"}))
    caption = "The share of a swing in the saw's torque that reaches the coupling, with an assumed 5 % of damping."
    _add(page, swings, {"title": {"text": "Speed, rpm"}}, "Share passed on", caption)
