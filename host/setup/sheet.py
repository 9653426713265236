"""The set-up sheet's content, and its forms for a terminal and for a program."""

import math
import textwrap
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

from framesaw.host.errors import UserError
from framesaw.host.machine.assumptions import assumed_text, assumed_under, assumed_values, assumptions
from framesaw.host.machine.checks import Check, Topic, failing, show
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.fit import FIT_NAMES
from framesaw.host.machine.limits import Assessment, assess, complaint
from framesaw.host.machine.pin_plans import pin_plan, pin_sentences, wired_pins
from framesaw.host.setup.feed_sheet import FeedSheet
from framesaw.host.setup.protections import protections_topic

SHEET_VERSION = 1
_WIDTH = 100
_SETTINGS = {  # what a sawyer sets by hand, and so looks for first
    "overhang_mm": "Overhang",
    "tension_nominal_n": "Saw tension",
    "preload_mm": "Spring preload",
    "law": "Feed law",
    "thickest_chip_mm": "Thickest chip",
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
    "gullet": "the gullets",
    "servo_torque": "the feed motor",
    "motor_load": "the motor",
    "drive_speed": "the feed drive's speed",
}


@dataclass(frozen=True)
class Sheet:
    assessment: Assessment

    @property
    def ok(self) -> bool:
        return all(check.verdict != "fail" for check in self.assessment.checks)

    @cached_property
    def feed_sheet(self) -> FeedSheet | None:
        design = self.assessment.design
        return FeedSheet(self.assessment.file.machine, design) if design else None

    def assumed(self, topic: Topic, check: Check) -> list[str]:
        """The assumed figures that a check rests on."""
        return assumed_under(self.assessment.file, topic.name, check)

    def label(self, topic: Topic, check: Check) -> str:
        """A check's verdict, or "assumed" for one that holds only as far as an assumed figure is right."""
        return "assumed" if check.holds and self.assumed(topic, check) else check.verdict

    @property
    def rests_on_assumptions(self) -> bool:
        return "assumed" in self._labels or bool(assumptions(self.assessment.file))

    @property
    def _labels(self) -> list[str]:
        return [self.label(topic, check) for topic in self.assessment.topics for check in topic.checks]

    @property
    def verdict(self) -> str:
        verdicts = [check.verdict for check in self.assessment.checks]
        failed, warned = verdicts.count("fail"), verdicts.count("warn")
        warnings = f", with {warned} warning{'s' * (warned > 1)}" if warned else ""
        if not failed and self.rests_on_assumptions:
            held = f"{verdicts.count('pass')} checks hold, {self._labels.count('assumed')} of them on assumed figures"
            return f"PASS, IF THE ASSUMED FIGURES ARE RIGHT: {held}{warnings}."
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
        text = f"Output is {show(self.output_m_min, 'm/min')}, limited by {self._room_text(first)}."
        others = [c for c in self.assessment.checks if c.headroom is not None and c is not first]
        if others:
            text += f" Next comes {self._room_text(min(others, key=_headroom))}."
        return text + self._gullets_text(first)

    def _gullets_text(self, limiting: Check) -> str:
        """The gullets limit only deep cuts, so they are named beside the machine's own limits."""
        check = next((c for c in self.assessment.checks if c.name == "gullet" and c.headroom is None), None)
        if check is None or not check.value or check.limit is None:
            return ""
        if (room := check.limit / check.value) >= _headroom(limiting):
            return ""
        depth = show(self.assessment.file.machine.frame.cut_depth_mm, "mm")
        more = f"only about {100 * (room - 1):.0f} % more feed" if room > 1.005 else "no more feed"
        return f" But in a cut of {depth} the gullets allow {more}."

    def _room_text(self, check: Check) -> str:
        percent, load = 100 * (_headroom(check) - 1), self.assessment.coupling.load
        what = "speed" if check.name == "cage_speed" else "feed"
        room = f"allows about {percent:.0f} % more" if percent >= 0 else f"needs about {math.ceil(-percent)} % less"
        room = "allows no more" if check.holds and percent < 0.5 else room
        room = "is exceeded even with no feed" if percent <= -99.5 else room
        part = _PARTS.get(check.name, f'the check "{check.title}"')
        if check.name == "running_torque" and load and load.bound_by != "coupling":
            part = "the motor's peak torque" if load.bound_by == "motor" else "the transducer's range"
        return f"{part}, which {room} {what}"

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
            "fit": FIT_NAMES[assessment.file.machine.feed.drive].lower(),
            "assumed": assumed_values(assessment.file),
            "topics": {topic.name: self._topic_json(topic) for topic in assessment.topics},
            "switched_off": {key: lost for topic in assessment.topics for key, lost in topic.switched_off.items()},
            "failures": [self.complaint(check) for check in failed if check.verdict == "fail"],
            "warnings": [self.complaint(check) for check in failed if check.verdict == "warn"],
            **(self.feed_sheet.as_json() if self.feed_sheet else {"feed_table": None, "log_gains": None}),
            "pins": wired_pins(assessment.file) if design else None,
            "pin_plan": asdict(plan) if design and (plan := pin_plan(assessment.file)) else None,
        }

    def _topic_json(self, topic: Topic) -> dict[str, Any]:
        names = ("name", "title", "verdict", "value", "bound", "limit", "unit", "key", "headroom")
        checks = [
            {name: getattr(c, name) for name in names} | {"assumed": self.assumed(topic, c)} for c in topic.checks
        ]
        return {"figures": {figure.name: figure.value for figure in topic.figures}, "checks": checks}

    def as_text(self) -> str:
        file = self.assessment.file
        topics = self.assessment.topics
        titles = [figure.title for topic in topics for figure in topic.figures]
        width = max(map(len, titles + [check.title for check in self.assessment.checks]))
        name = "".join(letter if letter.isprintable() else " " for letter in file.machine.name)
        lines = [f"Set-up sheet: {name} ({file.name})"]
        for topic in topics:
            lines += ["", topic.title]
            lines += [_wrap(figure.text, f"           {figure.title:<{width}}  ") for figure in topic.figures]
            for check in topic.checks:
                verdict = self.label(topic, check) if check.holds else check.verdict.upper()
                value = show(check.value, check.unit)
                lines.append(f"  {verdict:<7}  {check.title:<{width}}  {value:<14} {check.limit_text}".rstrip())
                if not check.holds:
                    lines.append(_wrap(self.complaint(check), " " * 13))
            lines += [_wrap(off_text(*item), "  off      ") for item in topic.switched_off.items()]
        if self.feed_sheet:
            lines += self.feed_sheet.lines(_WIDTH)
            lines += ["", "Pins", *(_wrap(sentence, " " * 11) for sentence in pin_sentences(file))]
        if assumed := assumed_text(file):
            lines += ["", "Assumed figures", assumed]
        return "\n".join([*lines, "", _wrap(self.output_text, ""), self.verdict])


def make_sheet(file: MachineFile) -> Sheet:
    """Also compiles the file, so that the sheet never passes one that `config push` would refuse."""
    assessment = assess(file)
    if any(check.name == "geometry" and check.severity == "refuse" for check in assessment.checks):
        raise assessment.refusal()
    try:
        if assessment.design:
            compile_machine(file)
            jam = next(topic for topic in assessment.topics if topic.name == "jam")
            protections = protections_topic(file, assessment.design, jam)
            assessment = replace(assessment, topics=(*assessment.topics, protections))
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
