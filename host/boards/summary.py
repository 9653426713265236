"""What `framesaw boards` says about a batch."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from framesaw.host.boards.advice import SpacerAdvice, advise
from framesaw.host.boards.charts import draw_boards
from framesaw.host.boards.measurements import Measurements
from framesaw.host.calculators.answer import Answer, Listing
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.thickness import Batch

_PERCENTILES = (1, 5, 25, 50, 75, 95, 99)
_OUTLIERS_SHOWN = 10
_OUTLIERS_LISTED = 1000
_BOARDS_COMPARED = 200_000


def summarise(measured: Measurements, values: Mapping[str, Any], drop_outliers: bool = False) -> Answer:
    boards = measured.without_outliers() if drop_outliers else measured
    batch = boards.batch
    advice = advise(batch, values)
    subtitle = f"{Path(boards.source).name}, measured at {', '.join(boards.points)}"
    answer = Answer(
        "Board thickness", subtitle, boards.warnings + advice.warnings, partial(draw_boards, boards, advice)
    )
    answer.add("boards", "Boards", len(batch), decimals=0)
    answer.add("mean_mm", "Mean thickness", batch.mean_mm, "mm", 3)
    answer.add("within_sd_mm", "Deviation within a board", batch.within_sd_mm, "mm", 3)
    answer.add("between_sd_mm", "Deviation between boards", batch.between_sd_mm, "mm", 3)
    answer.add("total_sd_mm", "Total deviation", batch.total_sd_mm, "mm", 3)
    answer.add("min_mm", "Thinnest reading", batch.min_mm, "mm")
    answer.add("max_mm", "Thickest reading", batch.max_mm, "mm")
    answer.add("thinnest_mean_mm", "Thinnest section of a board: mean", float(batch.thinnest_mm.mean()), "mm", 3)
    answer.add("thinnest_sd_mm", "Thinnest section of a board: deviation", batch.thinnest_sd_mm, "mm", 3)
    for name, chart in (("mean", batch.mean_chart), ("sd", batch.sd_chart)):
        title = f"Boards outside the control limits of the {'deviation' if name == 'sd' else name}"
        answer.add(f"out_of_control_{name}", title, int(chart().outside.sum()), decimals=0)
    answer.values |= {"readings": int(batch.counts.sum()), "board_mean_sd_mm": batch.board_mean_sd_mm}
    _add_points(answer, boards)
    _add_thinnest(answer, batch)
    _add_outliers(answer, measured, drop_outliers)
    _add_advice(answer, batch, advice)
    if answer.values["outlier_readings"] and not drop_outliers:
        answer.warnings += _outliers_effect(measured, values, advice)
    return answer


def _outliers_effect(boards: Measurements, values: Mapping[str, Any], advice: SpacerAdvice) -> list[str]:
    """A warning if the outliers change the advice: one may be a slip of the pen that only looks possible."""
    stride = len(boards.batch) // _BOARDS_COMPARED + 1
    sample = replace(boards, batch=Batch(boards.batch.readings_mm[::stride]), rows=boards.rows[::stride])
    values = {**values, "nominal_mm": advice.sawing.nominal_mm}
    try:
        moved_mm = advise(sample.batch, values).spacer_mm - advise(sample.without_outliers().batch, values).spacer_mm
    except MethodError:  # too few readings are left
        return []
    if not moved_mm:
        return []
    readings = boards.batch.readings_mm
    thinnest_is_worst = boards.batch.mean_mm - boards.batch.min_mm > boards.batch.max_mm - boards.batch.mean_mm
    worst_mm = boards.batch.min_mm if thinnest_is_worst else boards.batch.max_mm
    row, point = divmod(int((readings == worst_mm).argmax()), readings.shape[1])
    return [
        f"Outliers move the spacer by {moved_mm:+.2g} mm. The worst is {worst_mm:.2f} mm, "
        f"in line {boards.line(row)}, column {boards.points[point]}. If they are wrong readings, correct them or "
        "add --drop-outliers."
    ]


def _add_points(answer: Answer, boards: Measurements) -> None:
    readings = boards.batch.readings_mm
    means = [float(np.nanmean(column)) if np.isfinite(column).any() else None for column in readings.T]
    answer.values |= {"points": boards.points, "point_means_mm": means}
    if len(means) <= 12:
        row = ["–" if mean is None else f"{mean:.2f}" for mean in means]
        answer.listings.append(Listing(boards.points, [row], "Mean at each point, mm"))


def _add_thinnest(answer: Answer, batch: Batch) -> None:
    sizes = np.percentile(batch.thinnest_mm, _PERCENTILES).tolist()
    answer.values["thinnest_percentiles_mm"] = dict(zip(map(str, _PERCENTILES), sizes, strict=True))
    header, row = [f"{percent} %" for percent in _PERCENTILES], [f"{mm:.2f}" for mm in sizes]
    answer.listings.append(Listing(header, [row], "Percentiles of the thinnest section, mm"))


def _add_outliers(answer: Answer, boards: Measurements, dropped: bool) -> None:
    readings, (low, high) = boards.batch.readings_mm, boards.batch.outlier_fences_mm()
    rows, points = np.nonzero(boards.batch.outliers())
    worst = np.argsort(-np.abs(readings[rows, points] - (low + high) / 2), kind="stable")[:_OUTLIERS_LISTED]
    labels = boards.labels(rows[worst].tolist())
    found = [
        (boards.line(row), labels[row], boards.points[point], float(readings[row, point]))
        for row, point in zip(rows[worst], points[worst], strict=True)
    ]
    answer.values |= {
        "outlier_readings": len(rows),
        "outlier_boards": len(set(rows.tolist())),
        "outlier_fences_mm": [low, high],
        "outliers_dropped": dropped,
        "outliers": [dict(zip(("line", "label", "point", "thickness_mm"), each, strict=True)) for each in found],
    }
    fate = "left out of the figures" if dropped else "counted in the figures"
    answer.lines.append((f"Outliers, outside {low:.2f} to {high:.2f} mm", str(len(rows))))
    if found:
        shown = [[str(line), label, point, f"{mm:.2f} mm"] for line, label, point, mm in found[:_OUTLIERS_SHOWN]]
        answer.listings.append(Listing(("Line", "Board", "Point", "Reading"), shown, f"The worst outliers, {fate}"))


def _add_advice(answer: Answer, batch: Batch, advice: SpacerAdvice) -> None:
    sawing, limit_mm = advice.sawing, advice.least_green_mm
    shares = (
        ("observed", "Observed", batch.observed_share_below(limit_mm)),
        ("predicted", "Predicted by a normal curve", batch.normal_share_below(limit_mm)),
        ("method_3", "Predicted by method 3, after drying", advice.method_3_share),
    )
    answer.values |= {f"too_thin_{name}_percent": 100 * share for name, _, share in shares}
    caption = (
        f"Too thin, with a green section under {limit_mm:.2f} mm ({sawing.nominal_mm:g} dry, "
        f"{sawing.lower_tolerance_mm:+g} tolerance, {sawing.drying_mm:.2f} shrinkage)"
    )
    answer.listings.append(Listing(("", ""), [(title, f"{100 * share:.1f} %") for _, title, share in shares], caption))
    spacers = (
        ("present_spacer_mm", "The one that cuts such boards", advice.present_mm),
        ("method_3_spacer_mm", "Needed, by method 3", advice.method_3_mm),
        ("observed_spacer_mm", "Needed, by the thinnest sections observed", advice.observed_mm),
        ("spacer_mm", "To use: the larger, rounded up", advice.spacer_mm),
    )
    change_mm = advice.spacer_mm - advice.present_mm
    rows = [*((title, f"{mm:.2f} mm") for _, title, mm in spacers), ("Change", f"{change_mm:+.2f} mm")]
    answer.listings.append(Listing(("", ""), rows, f"Spacer, for a tooth set of {sawing.tooth_set_mm:g} mm"))
    answer.values |= {key: mm for key, _, mm in spacers} | {
        "spacer_change_mm": change_mm,
        "nominal_mm": sawing.nominal_mm,
        "nominal_assumed": advice.nominal_assumed,
        "least_green_mm": limit_mm,
        "spacer_inputs": {
            key: getattr(sawing, key)
            for key in (
                "setting_error_mm",
                "within_sd_mm",
                "within_sd_spread_mm",
                "setting_sd_mm",
                "spacer_sd_mm",
                "tooth_set_sd_mm",
            )
        },
    }
    answer.tiles = {
        "Mean thickness": f"{batch.mean_mm:.2f} mm",
        "Within a board": f"± {batch.within_sd_mm:.2f} mm",
        "Between boards": f"± {batch.between_sd_mm:.2f} mm",
        "Too thin, observed": f"{100 * shares[0][2]:.1f} %",
        "Too thin, predicted": f"{100 * shares[1][2]:.1f} %",
        "Spacer to use": f"{advice.spacer_mm:g} mm",
    }
