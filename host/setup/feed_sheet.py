"""The set-up sheet's pages for the sawyer: the feed for each depth of cut, and what the law gains on heavy logs."""

import textwrap
from dataclasses import asdict, dataclass, replace
from typing import Any

from framesaw.host.html.page import Page
from framesaw.host.machine.checks import show
from framesaw.host.machine.feed_table import FeedRow, feed_table
from framesaw.host.machine.limits import Design
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.drive import drive_of
from framesaw.host.machine.topics.feed import gain_percent, plan_feed
from framesaw.shared.methods.feed import constant_law
from framesaw.shared.methods.kerf import WholeKerf

_HEAVY_LOGS_KG = (800.0, 1500.0)
_HEADER = ("Depth of cut, mm", "Greatest feed, mm a turn", "Rate, %", "Metres an hour", "Limited by")
_TABLE_TITLE, _GAIN_TITLE = "Feed for each depth of cut", "What the law gains on heavy logs"


@dataclass(frozen=True)
class LogGain:
    """The optimal law for one weight of log. The figures are None if the drive cannot feed that log at all."""

    log_kg: float
    thickest_chip_mm: float | None
    gain_percent: float | None  # against constant feed on saws with the same overhang

    @property
    def text(self) -> str:
        if self.gain_percent is None:
            return f"A log of {self.log_kg:g} kg is too heavy for this feed."
        gain = f"{'only ' * (self.gain_percent < 20)}{self.gain_percent:z.0f} %"
        chip = show(self.thickest_chip_mm, "mm")
        return f"For a log of {self.log_kg:g} kg the thickest chip is {chip}, {gain} less than with constant feed."


def _log_gain(machine: Machine, log_kg: float) -> LogGain:
    machine = machine.model_copy(update={"frame": machine.frame.model_copy(update={"log_kg": log_kg})})
    plan = plan_feed(machine, drive_of(machine))
    if plan.geometry is None or plan.solved_for is None:
        return LogGain(log_kg, None, None)
    kerf = WholeKerf(plan.law, plan.geometry, plan.overhang_mm)
    constant_mm = replace(kerf, law=constant_law(plan.law.per_rev_mm)).thickest_chip_mm
    return LogGain(log_kg, kerf.thickest_chip_mm, gain_percent(kerf.thickest_chip_mm, constant_mm))


def _cells(row: FeedRow) -> tuple[str, ...]:
    return f"{row.depth_mm:g}", f"{row.feed_mm:.3g}", f"{100 * row.rate:.0f}", f"{row.m_per_h:.0f}", row.limited_by


class FeedSheet:
    def __init__(self, machine: Machine, design: Design) -> None:
        self._machine, self.rows = machine, feed_table(machine, design).rows()
        self.ramp_s = design.feed.blend_s
        self.gains: list[LogGain] = []
        if machine.feed.law == "optimal":
            log_kg = machine.frame.log_kg
            heavier_kg = [kg for kg in _HEAVY_LOGS_KG if kg > log_kg] if machine.rollers else []
            self.gains = [_log_gain(machine, kg) for kg in (log_kg, *heavier_kg)]

    @property
    def _table_note(self) -> str:
        frame = self._machine.frame
        ramp = f" To keep within the drive's acceleration, the feed takes {self.ramp_s:g} s to ramp in or out."
        return (
            f"Estimated for {frame.saws} saws in clear wood at {frame.rpm:g} rpm, with no gaps between the logs. "
            f"The gullets may take {frame.gullet_fill_percent:g} % of their area, which is assumed. "
            '"Overhang" means that this is the full feed, for which the saws are hung.'
        ) + ramp * (self.ramp_s > self._machine.feed.ramp_s)

    @property
    def _gain_note(self) -> str:
        if self._machine.rollers is None:
            return "The file has no [rollers], so this does not allow for their grip. A heavy log will gain far less."
        return (
            "The rollers cannot grip a heavy log well enough to speed it up and slow it down quickly. "
            "Constant feed is taken with the same overhang."
        )

    def as_json(self) -> dict[str, Any]:
        return {"feed_table": list(map(asdict, self.rows)), "log_gains": list(map(asdict, self.gains))}

    def lines(self, width: int) -> list[str]:
        """For a terminal, with an empty line before each heading."""

        def indented(text: str) -> list[str]:
            return textwrap.wrap(text, width, initial_indent=" " * 8, subsequent_indent=" " * 8)

        lines = ["", _TABLE_TITLE]
        for *numbers, limit in (_HEADER, *map(_cells, self.rows)):
            lines.append(" " * 8 + "  ".join([*map(str.rjust, numbers, map(len, _HEADER)), limit]))
        lines += indented(self._table_note)
        if self.gains:
            lines += ["", _GAIN_TITLE]
            lines += [
                line for text in (*(gain.text for gain in self.gains), self._gain_note) for line in indented(text)
            ]
        return lines

    def add_to(self, page: Page) -> None:
        page.section(_TABLE_TITLE)
        page.table(_HEADER, list(map(_cells, self.rows)))
        page.text(self._table_note)
        if self.gains:
            page.section(_GAIN_TITLE)
            page.text(" ".join([*(gain.text for gain in self.gains), self._gain_note]))
