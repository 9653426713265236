"""The acceptance report: what ran, on what, and each measured reaction time beside its limit."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from pathlib import PurePosixPath

from framesaw.hil.acceptance.operator import Reaction
from framesaw.hil.acceptance.targets import Target
from framesaw.host.html.page import Badge, Page

_BADGES = {
    "pass": Badge("pass", "pass"),
    "fail": Badge("fail", "fail"),
    "skip": Badge("skipped", "off"),
    "unfinished": Badge("unfinished", "warn"),
}
_GROUPS = ("work", "jams", "limits", "encoders", "load cells", "machine", "power up", "link", "board", "black box")


@dataclass
class ScenarioOutcome:
    """One scenario, from pytest's id and the properties that also go into the JUnit file."""

    test_id: str
    verdict: str = "unfinished"
    reason: str = ""
    properties: list[tuple[str, str]] = field(default_factory=list)

    def values(self, name: str) -> list[str]:
        return [value for key, value in self.properties if key == name and value]

    @property
    def group(self) -> str:
        return PurePosixPath(self.test_id.partition("::")[0]).stem.removeprefix("test_on_").replace("_", " ")

    @property
    def title(self) -> str:
        name = self.test_id.partition("::")[2].removeprefix("test_")
        name = name.replace("_", " ").replace("[", ": ").removesuffix("]")
        return name[:1].upper() + name[1:]

    @property
    def reactions(self) -> list[Reaction]:
        return [Reaction(**json.loads(text)) for text in self.values("reaction")]


def _milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.{2 if seconds < 0.01 else 1 if seconds < 0.1 else 0}f} ms"


def _rows(outcome: ScenarioOutcome) -> list[list[object]]:
    times = [[r.what, _milliseconds(r.seconds), _milliseconds(r.limit_s)] for r in outcome.reactions] or [[""] * 3]
    shows = " ".join(outcome.values("shows")) if outcome.verdict != "skip" else f"Skipped: {outcome.reason}."
    faults = ", ".join("{2} ({0})".format(*fault.partition(" ")) for fault in outcome.values("fault")).replace("_", " ")
    lead: list[object] = [outcome.title, _BADGES[outcome.verdict], shows, faults]
    return [[*(lead if index == 0 else [None] * 4), *time] for index, time in enumerate(times)]


def _identity(outcomes: Sequence[ScenarioOutcome]) -> list[tuple[str, str]]:
    boards = [json.loads(text) for outcome in outcomes for text in outcome.values("board")]
    labels = {"board": "Board", "id": "Board id", "firmware": "Firmware", "runtime": "Runtime"}
    found = {label: sorted({str(board[key]) for board in boards if board.get(key)}) for key, label in labels.items()}
    return [(label, ", ".join(values)) for label, values in found.items() if values]


def acceptance_page(target: Target, outcomes: Sequence[ScenarioOutcome], not_run: int = 0) -> Page:
    counts = Counter(outcome.verdict for outcome in outcomes)
    not_run += counts["unfinished"]
    page = Page("Acceptance report", f"Target {target.name}: {target.description}")
    if counts["fail"]:
        page.notice(f"Not accepted: {counts['fail']} of {len(outcomes)} scenarios failed.", "fail")
    elif not_run or not counts["pass"]:
        page.notice(f"Incomplete: {counts['pass']} passed, and {not_run} did not run.", "warn")
    else:
        page.notice(f"Passed: all {counts['pass']} scenarios that ran on this target.", "pass")
    tally = {"Passed": counts["pass"], "Failed": counts["fail"], "Skipped": counts["skip"], "Not run": not_run}
    page.tiles({label: str(count) for label, count in tally.items()})
    machine = "The example machine" + "".join(f", {setting}" for setting in target.settings)
    date = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    page.table(("", ""), [("Date", date), *_identity(outcomes), ("Simulated saw", machine)])
    page.text(
        "A reaction time runs from the cause in the simulated saw to the effect at the controller's outputs. "
        "The servo's and the contactor's own delays come on top. The controller is not a safety device: "
        "the emergency stop and the guards must be hard-wired around it."
    )
    if counts["fail"]:
        page.section("Failures")
        page.table(
            ("Scenario", "What went wrong"), [(o.title, o.reason[:300]) for o in outcomes if o.verdict == "fail"]
        )

    def place(outcome: ScenarioOutcome) -> tuple[int, str]:
        return _GROUPS.index(outcome.group) if outcome.group in _GROUPS else len(_GROUPS), outcome.group

    header = ("Scenario", "Result", "What it shows", "Fault", "Reaction", "Measured", "Limit")
    for (_, group), members in groupby(sorted(outcomes, key=place), place):
        page.section(group.capitalize()).table(header, [row for outcome in members for row in _rows(outcome)])
    blank = "_" * 40
    page.section("For the file").table(("", ""), [(label, blank) for label in ("Saw", "Tested by", "Signature")])
    return page
