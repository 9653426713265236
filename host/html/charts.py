"""Line charts for `Page.figure`, as plain dicts."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from framesaw.host.html.page import COLOURS

Trace = dict[str, Any]
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = COLOURS


def line(name: str, x: ArrayLike, y: ArrayLike, colour: str, dash: str = "solid", width: float = 2) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": colour, "dash": dash, "width": width}}


def dots(name: str, x: ArrayLike, y: ArrayLike, colour: str, size: float = 9) -> Trace:
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": {"color": colour, "size": size}}


def chart(traces: Sequence[Trace], x_title: str, y_title: str, **axes: dict[str, Any]) -> dict[str, Any]:
    """`x=` and `y=` take further Plotly settings for each axis."""
    layout = {
        f"{axis}axis": {"title": {"text": title}, **axes.get(axis, {})}
        for axis, title in (("x", x_title), ("y", y_title))
    }
    return {"data": list(traces), "layout": {**layout, "showlegend": True, "barmode": "overlay", "bargap": 0.05}}
