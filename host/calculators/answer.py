"""One result, for a terminal, a program or a browser."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from framesaw.host.cli.options import emit, note
from framesaw.host.html.page import Page
from framesaw.host.machine.checks import Figure


@dataclass(frozen=True)
class Listing:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""

    def text(self) -> str:
        lines = [self.header, *self.rows] if any(self.header) else self.rows
        # A file's own text must not move the cursor or break the line.
        lines = [["".join(c if c.isprintable() else " " for c in cell) for cell in line] for line in lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([f"{self.caption}:", *body] if self.caption else body)


@dataclass
class Answer:
    """`values` are the JSON keys, which never change. `draw` adds the plots, and runs only if a page is wanted."""

    title: str
    subtitle: str
    warnings: list[str]
    draw: Callable[[Page], None]
    values: dict[str, object] = field(default_factory=dict)
    tiles: dict[str, str] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)

    def add(self, key: str, title: str, value: float, unit: str = "", decimals: int = 2) -> None:
        self.values[key] = value
        self.lines.append((title, f"{value:z.{decimals}f} {unit}".rstrip()))

    def add_figures(self, figures: Sequence[Figure]) -> None:
        self.values |= {figure.name: figure.value for figure in figures}
        self.lines += [(figure.title, figure.text) for figure in figures]

    def text(self) -> str:
        blocks = [Listing(("", ""), self.lines), *self.listings]
        return "\n\n".join([f"{self.title}: {self.subtitle}", *(block.text() for block in blocks)])

    def page(self) -> Page:
        page = Page(self.title, self.subtitle)
        for warning in self.warnings:
            page.notice(warning, "warn")
        if self.tiles:  # they say the main things, so the plots may come before the full figures
            self.draw(page.tiles(self.tiles))
            page.section("Figures")
        page.table(("", ""), [(title.replace("  ", "\u2003", 1), value) for title, value in self.lines])
        for listing in self.listings:
            page.table(listing.header, listing.rows, listing.caption)
        if not self.tiles:
            self.draw(page)
        return page

    def deliver(self, as_json: bool, html: Path | None, force: bool) -> None:
        if html:
            self.page().write(html, force)
        for warning in self.warnings:
            note(f"Warning: {warning}")
        emit(as_json, {"ok": True, **self.values, "warnings": self.warnings}, self.text())
        if html:
            note(f"Wrote {html}")
