"""The set-up sheet's content, and its forms for a terminal and for a program."""

import math
import textwrap
from dataclasses import dataclass, fields, replace
from typing import Any

from framesaw.host.errors import UserError
from framesaw.host.machine.checks import Check, Topic, failing, show
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import Assessment, assess, complaint

SHEET_VERSION = 1
_WIDTH = 100
_SETTINGS = {  # what a sawyer sets by hand, and so looks for first
    "overhang_mm": "Overhang",
    "tension_nominal_n": "Saw tension",
    "preload_mm": "Spring preload",
    "law": "Feed law",
    "overspeed_rpm": "Top speed (trip)",
}
_PARTS = {
    "servo_speed": "the servo's speed",
    "step_rate": "the step rate",
    "servo_accel": "the servo's acceleration",
    "grip": "the rollers' grip",
    "feed_force": "the saws' stiffness",
    "cage_speed": "the crank-pin bearing",
    "running_torque": "the overload coupling",
}


@dataclass(frozen=True)
class Sheet:
    assessment: Assessment

    @property
    def ok(self) -> bool:
        return all(check.verdict != "fail" for check in self.assessment.checks)

    @property
    def verdict(self) -> str:
        verdicts = [check.verdict for check in self.assessment.checks]
        failed, warned = verdicts.count("fail"), verdicts.count("warn")
        warnings = f", with {warned} warning{'s' * (warned > 1)}" if warned else ""
        if not failed:
            return f"PASS: {verdicts.count('pass')} checks hold{warnings}."
        taken = "takes this file, with warnings" if self.assessment.design else "refuses this file"
        return f"FAIL: {failed} of {len(verdicts)} checks{warnings}. The controller {taken}."

    @property
    def output_m_min(self) -> float:
        machine = self.assessment.file.machine
        return machine.feed.per_rev_mm * machine.frame.rpm / 1000

    @property
    def limiting(self) -> Check | None:
        """The check with the least room for more output. None if there is no law to judge."""
        if self.assessment.feed.geometry is None or any(check.name == "no_law" for check in self.assessment.checks):
            return None
        return min((c for c in self.assessment.checks if c.headroom is not None), key=_headroom, default=None)

    @property
    def output_text(self) -> str:
        if (first := self.limiting) is None:
            return "No feed law fits, so there is no output."
        text = f"Output is {show(self.output_m_min, 'm/min')}, limited by {_room_text(first)}."
        others = [c for c in self.assessment.checks if c.headroom is not None and c is not first]
        return f"{text} Next comes {_room_text(min(others, key=_headroom))}."

    @property
    def settings(self) -> dict[str, str]:
        figures = {figure.name: figure for topic in self.assessment.topics for figure in topic.figures}
        return {title: figures[name].text for name, title in _SETTINGS.items() if name in figures}

    def complaint(self, check: Check) -> str:
        return complaint(self.assessment.file, check)

    def as_json(self) -> dict[str, Any]:
        assessment, limiting = self.assessment, self.limiting
        design, pattern = assessment.design, assessment.pattern
        values = {field.name: getattr(design, field.name) for field in fields(design)} if design else {}
        failed = failing(assessment.checks)
        return {
            "ok": self.ok,
            "version": SHEET_VERSION,
            "name": assessment.file.machine.name,
            "output_m_min": self.output_m_min,
            "limited_by": limiting.name if limiting else None,
            "headroom": limiting.headroom if limiting else None,
            "spacers_mm": [gap.fitted_mm for gap in pattern.gaps] if pattern else None,
            "limits": {name: v for name, v in values.items() if isinstance(v, int | float | None)} or None,
            "topics": {topic.name: _topic_json(topic) for topic in assessment.topics},
            "switched_off": {key: lost for topic in assessment.topics for key, lost in topic.switched_off.items()},
            "failures": [self.complaint(check) for check in failed if check.verdict == "fail"],
            "warnings": [self.complaint(check) for check in failed if check.verdict == "warn"],
        }

    def as_text(self) -> str:
        file = self.assessment.file
        topics = self.assessment.topics
        titles = [figure.title for topic in topics for figure in topic.figures]
        width = max(map(len, titles + [check.title for check in self.assessment.checks]))
        name = "".join(letter if letter.isprintable() else " " for letter in file.machine.name)
        lines = [f"Set-up sheet: {name} ({file.name})"]
        for topic in topics:
            lines += ["", topic.title]
            lines += [f"        {figure.title:<{width}}  {figure.text}" for figure in topic.figures]
            for check in topic.checks:
                verdict = check.verdict if check.holds else check.verdict.upper()
                value = show(check.value, check.unit)
                lines.append(f"  {verdict}  {check.title:<{width}}  {value:<14} {check.limit_text}".rstrip())
                if not check.holds:
                    lines.append(_wrap(self.complaint(check), " " * 10))
            lines += [_wrap(off_text(*item), "  off   ") for item in topic.switched_off.items()]
        return "\n".join([*lines, "", _wrap(self.output_text, ""), self.verdict])


def make_sheet(file: MachineFile) -> Sheet:
    """Also compiles the file, so that the sheet never passes one that `config push` would refuse."""
    assessment = assess(file)
    if any(check.name == "geometry" and check.severity == "refuse" for check in assessment.checks):
        raise assessment.refusal()
    try:
        if assessment.design:
            compile_machine(file)
    except UserError as error:
        refused = Topic("firmware", "Firmware", checks=[Check.problem("firmware", "Configuration", "", str(error))])
        assessment = replace(assessment, topics=(*assessment.topics, refused), design=None)
    return Sheet(assessment)


def off_text(section: str, lost: str) -> str:
    return f"The file has no [{section}], which turns off {lost}."


def _wrap(text: str, first: str) -> str:
    indent = " " * len(first)
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _headroom(check: Check) -> float:
    return check.headroom or 0.0


def _room_text(check: Check) -> str:
    percent = 100 * (_headroom(check) - 1)
    what = "speed" if check.name == "cage_speed" else "feed"
    room = f"allows about {percent:.0f} % more" if percent >= 0 else f"needs about {math.ceil(-percent)} % less"
    room = "allows no more" if check.holds and percent < 0.5 else room
    return f"{_PARTS[check.name]}, which {room} {what}"


def _topic_json(topic: Topic) -> dict[str, Any]:
    names = ("name", "title", "verdict", "value", "bound", "limit", "unit", "key", "headroom")
    return {
        "figures": {figure.name: figure.value for figure in topic.figures},
        "checks": [{name: getattr(check, name) for name in names} for check in topic.checks],
    }
