"""Builds one self-contained, printable HTML page. Every string given to it is shown as text, never as markup."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any, Literal, Self

from plotly.offline import get_plotlyjs

import framesaw
from framesaw.host.files.output import write_text

Tone = Literal["pass", "warn", "fail", "info", "off"]

COLOURS = ("#1f5f8b", "#d9730d", "#1b7040", "#b3261e", "#7a4fa3", "#5a6673")

_AXIS = {"gridcolor": "#e6eaee", "linecolor": "#aab3bd", "zerolinecolor": "#aab3bd", "automargin": True}
_TEMPLATE = {
    "layout": {
        "colorway": COLOURS,
        "font": {"family": 'system-ui, "Segoe UI", Roboto, Arial, sans-serif', "size": 13, "color": "#1c2530"},
        "margin": {"l": 60, "r": 20, "t": 40, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
# The browser itself then refuses any request to the network.
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_QUANTITY = re.compile(r"[-+−±<>≤≥]? ?\d[\d.,\s]*(e[-+]?\d+)? ?\S{0,8}")


@dataclass(frozen=True)
class Badge:
    """A coloured verdict in a table cell."""

    text: str
    tone: Tone


class Page:
    """Add blocks in reading order, then `write` or `render`. Each method returns the page."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._sections: list[list[str]] = []
        self._has_figure = False

    def section(self, heading: str) -> Self:
        self._sections.append([f"<h2>{escape(heading)}</h2>"])
        return self

    def text(self, paragraph: str) -> Self:
        return self._add(f"<p>{escape(paragraph)}</p>")

    def notice(self, text: str, tone: Tone = "info") -> Self:
        return self._add(f'<p class="notice {escape(tone)}">{escape(text)}</p>')

    def bullets(self, items: Iterable[str]) -> Self:
        return self._add(f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>")

    def tiles(self, values: Mapping[str, str]) -> Self:
        """Headline figures, each under its label."""
        tiles = "".join(f"<div><dt>{escape(label)}</dt><dd>{escape(text)}</dd></div>" for label, text in values.items())
        return self._add(f'<dl class="tiles">{tiles}</dl>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> Self:
        """Cells are text, numbers, a `Badge` or None. Columns of quantities are set flush right."""
        body = list(rows)
        styles = [
            ' class="number"' if _all_quantities(row[column] for row in body) else "" for column in range(len(header))
        ]

        def line(tag: str, cells: Sequence[object]) -> str:
            pairs = zip(styles, cells, strict=True)
            return f"<tr>{''.join(f'<{tag}{style}>{_cell(cell)}</{tag}>' for style, cell in pairs)}</tr>\n"

        title = f"<caption>{escape(caption)}</caption>" if caption else ""
        head = f"<thead>{line('th', header)}</thead>" if any(header) else ""
        lines = "".join(line("td", row) for row in body)
        return self._add(f'<div class="scroll"><table>{title}{head}<tbody>{lines}</tbody></table></div>')

    def figure(self, figure: Any, caption: str = "", height_px: int = 360) -> Self:
        """A Plotly figure, or its dict of `data` and `layout`, which is quicker to build. NumPy arrays may be in it.

        Plotly's own tags, such as <b>, show as text too; only a `hovertemplate` may hold markup, so keep users' text
        out of that.
        """
        spec = figure if isinstance(figure, Mapping) else figure.to_plotly_json()
        layout = _plain({key: value for key, value in spec.get("layout", {}).items() if key != "template"})
        height = int(layout.pop("height", height_px))
        payload = json.dumps(
            {"data": _plain(spec["data"]), "layout": {**layout, "template": _TEMPLATE}}, separators=(",", ":")
        ).replace("<", "\\u003c")
        self._has_figure = True
        return self._add(
            f'<figure><div class="plot" style="height:{height}px"></div>'
            f'<script type="application/json">{payload}</script><figcaption>{escape(caption)}</figcaption></figure>'
        )

    def render(self) -> str:
        sections = "\n".join("<section>" + "\n".join(blocks) + "</section>" for blocks in self._sections)
        scripts = ""
        if self._has_figure:
            scripts = f"<script>{get_plotlyjs()}</script>\n<script>{_asset('page.js')}</script>"
        return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(self._title)}</title><link rel="icon" href="data:,">
<style>{_asset("page.css")}</style></head>
<body><main><header><h1>{escape(self._title)}</h1><p>{escape(self._subtitle)}</p></header>
{sections}
<footer>framesaw {framesaw.__version__}</footer></main>
{scripts}</body></html>
"""

    def write(self, path: Path | str, force: bool = False) -> None:
        write_text(path, self.render(), force)

    def _add(self, block: str) -> Self:
        if not self._sections:
            self._sections.append([])
        self._sections[-1].append(block)
        return self


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _cell(value: object) -> str:
    if isinstance(value, Badge):
        return f'<span class="badge {escape(value.tone)}">{escape(value.text)}</span>'
    if value is None:
        return ""
    return escape(f"{value:.6g}" if isinstance(value, float) else str(value))


def _all_quantities(cells: Iterable[object]) -> bool:
    texts = [str(cell) for cell in cells if cell not in (None, "", "–")]
    return bool(texts) and all(len(text) < 40 and _QUANTITY.fullmatch(text) for text in texts)


def _plain(value: Any) -> Any:
    """JSON's own types, with text escaped for Plotly, which reads tags and links in every label."""
    if isinstance(value, str):
        return escape(value, quote=False)
    if isinstance(value, float):
        return value if value - value == 0 else None  # NaN and infinity become gaps
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, Mapping):
        return {key: item if key == "hovertemplate" else _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return _plain(value.tolist() if hasattr(value, "tolist") else str(value))
