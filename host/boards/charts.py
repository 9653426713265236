"""The distribution of the thinnest section, and the control charts."""

import math

import numpy as np
from numpy.typing import NDArray

from framesaw.host.boards.advice import SpacerAdvice
from framesaw.host.boards.measurements import Measurements
from framesaw.host.html.charts import BLUE, GREEN, GREY, ORANGE, RED, chart, dots, line
from framesaw.host.html.page import Page
from framesaw.shared.methods.thickness import Batch, ControlChart, Floats

_MOST_DRAWN = 5000
_BINS = 70


def draw_boards(boards: Measurements, advice: SpacerAdvice, page: Page) -> None:
    batch = boards.batch
    _draw_thinnest(page.section("The thinnest section of each board"), batch, advice.least_green_mm)
    page.section("Control charts")
    caption = "A board outside the limits, or a running mean that leaves the centre, points to a change in the setting."
    _draw_control(page, batch.mean_chart(), "Mean of the board, mm", caption)
    caption = "A board above the limit is more uneven than chance explains: look for wane, or a slack or dull saw."
    _draw_control(page, batch.sd_chart(), "Deviation in the board, mm", caption)


def _draw_thinnest(page: Page, batch: Batch, limit_mm: float) -> None:
    thinnest = batch.thinnest_mm
    mean, sd = float(thinnest.mean()), max(batch.thinnest_sd_mm, 0.01)
    low, high = mean - 5 * sd, mean + 4 * sd
    levels = np.unique(thinnest)
    gauge = float(np.diff(levels).min()) if len(levels) > 1 else sd
    # Each bin holds the same number of the gauge's steps, or the bars would form a comb.
    width = gauge * math.ceil((high - low) / min(_BINS, 5 + 2 * math.sqrt(len(batch))) / gauge)
    start = levels[0] - gauge / 2 + width * math.floor((low - levels[0]) / width)
    edges = np.arange(start, high + 2 * width, width)
    shares = 100 * np.histogram(np.clip(thinnest, edges[0], edges[-1]), edges)[0] / len(batch)
    sizes = np.linspace(low, high, 200)
    normal = 100 * width * np.exp(-(((sizes - mean) / sd) ** 2) / 2) / (sd * math.sqrt(math.tau))
    traces = [
        {"type": "bar", "name": "Observed", "x": edges[:-1] + width / 2, "y": shares, "marker": {"color": BLUE}},
        line("Normal curve", sizes, normal, ORANGE),
        line("Too thin below", [limit_mm] * 2, [0, max(shares.max(), normal.max())], RED, "dash"),
    ]
    page.figure(chart(traces, "Green thickness, mm", "Boards, %"), "The end bars hold everything beyond them.")

    percents = np.geomspace(100 / len(batch), 100, 150)
    seen = np.percentile(thinnest, np.minimum(percents, 100), method="inverted_cdf")
    traces = [
        line("Observed", seen, percents, BLUE),
        line("Normal curve", sizes, [100 * batch.normal_share_below(size) for size in sizes], ORANGE),
        line("Too thin below", [limit_mm] * 2, [percents[0], 100], RED, "dash"),
    ]
    scale = {"type": "log", "dtick": 1, "range": [math.log10(percents[0]), 2.05]}
    page.figure(
        chart(traces, "Green thickness, mm", "Boards as thin or thinner, %", y=scale),
        "Where the observed curve lies above the normal one, a prediction understates the rejects.",
    )


def _draw_control(page: Page, control: ControlChart, title: str, caption: str) -> None:
    values = control.values
    drawn = _thinned(values)
    outside = drawn[control.outside[drawn]]
    traces = [dots("Board", drawn + 1, values[drawn].round(3), BLUE, 3 if len(drawn) > 300 else 7)]
    if (window := len(values) // 50) >= 5:
        groups = values[: len(values) // window * window].reshape(-1, window)
        counts = np.isfinite(groups).sum(axis=1)
        means = np.nansum(groups, axis=1) / np.where(counts, counts, np.nan)
        traces.append(line(f"Mean of {window}", (np.arange(len(means)) + 0.5) * window, means.round(3), ORANGE))
    for name, level, colour, dash in (
        ("Centre", control.centre, GREEN, "solid"),
        ("Upper limit", control.high, GREY, "dash"),
        ("Lower limit", control.low, GREY, "dash"),
    ):
        corners = drawn if np.nanmin(level) < np.nanmax(level) else drawn[[0, -1]]
        traces.append(line(name, corners + 1, level[corners].round(3), colour, dash, 1.5))
    traces.append(dots("Outside", outside + 1, values[outside].round(3), RED, 5 if len(drawn) > 300 else 9))
    if len(values) > _MOST_DRAWN:
        caption += " Of each few boards, the highest and the lowest are drawn."
    page.figure(chart(traces, "Board, in the file's order", title), caption)


def _thinned(values: Floats) -> NDArray[np.intp]:
    """The boards to draw. The extremes of each stretch stay, so that no spike is lost."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) <= _MOST_DRAWN:
        return rows
    stretches = np.array_split(rows, _MOST_DRAWN // 2)
    return np.unique([part[pick(values[part])] for part in stretches for pick in (np.argmin, np.argmax)])
