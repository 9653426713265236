"""The questions of `framesaw init`: what a nameplate and a tape measure tell. The rest is estimated from them."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from framesaw.host.commission.amounts import amount, length_mm, torque_nm
from framesaw.host.errors import UserError
from framesaw.host.machine.example import HEADING, setting_line
from framesaw.host.machine.file import MachineFile, parse_machine
from framesaw.host.machine.keys import KEYS
from framesaw.host.machine.pin_plans import with_pin_plan
from framesaw.host.machine.schema import FORMAT_VERSION

_POWERS_KW = {"": 1.0, "kw": 1.0, "квт": 1.0, "киловатт": 1.0, "hp": 0.7457, "ps": 0.7355, "лс": 0.7355}
_SPEEDS_RPM = dict.fromkeys(("", "rpm", "/min", "об/мин", "об", "оборот", "u/min"), 1.0)
_MASSES_KG = {"": 1.0, "kg": 1.0, "кг": 1.0, "t": 1000.0, "т": 1000.0, "тонн": 1000.0, "lb": 0.45359237}
_METRES_A_MINUTE = {"m/min": 1.0, "м/мин": 1.0}
_AMPERES = {"a": 1.0, "а": 1.0}
_NO = ("no", "none", "n", "нет")


@dataclass
class Interview:
    """`read` shows a question and returns the typed line. An empty line leaves the figure to be estimated."""

    read: Callable[[str], str]
    say: Callable[[str], None]
    answers: dict[str, Any] = field(default_factory=dict)

    def ask(self, question: str, parse: Callable[[str], Mapping[str, Any]], needed: bool = False) -> None:
        """Repeats the question until its answer can be read and is within its key's bounds."""
        while True:
            line = self.read(f"{question} ").strip()
            if not line and not needed:
                return
            try:
                if not line:
                    raise UserError("This one cannot be guessed. Type it, or press Ctrl-C to stop.")
                self.answers |= {key: _bounded(key, value) for key, value in parse(line).items()}
                return
            except UserError as error:
                self.say(f"  {error}")

    def figure(self, question: str, key: str, parse: Callable[[str], float], needed: bool = False) -> None:
        self.ask(question, lambda line: {key: parse(line)}, needed)

    def choice(self, question: str, key: str, values: Mapping[str, str]) -> None:
        def parse(line: str) -> dict[str, str]:
            fitting = [word for word in values if word.startswith(line.lower())]
            if line.lower() not in values and len(fitting) != 1:
                raise UserError(f"Type one of: {', '.join(values)}.")
            return {key: values.get(line.lower()) or values[fitting[0]]}

        self.ask(f"{question} [{'/'.join(values)}]", parse, needed=True)


def _bounded(dotted: str, value: Any) -> Any:
    key = KEYS[dotted]
    if key.low is None or key.high is None:
        return value
    if not key.low <= value <= key.high or (key.kind is int and value != int(value)):
        whole = "a whole number " * (key.kind is int)
        raise UserError(f"That makes {dotted} {value:g}, and it must be {whole}from {key.allowed}. Is the unit right?")
    return int(value) if value == int(value) else float(f"{value:.5g}")


def _in(units: Mapping[str, float], example: str) -> Callable[[str], float]:
    return lambda line: amount(line, units, example)


def _feed_mm(line: str, rpm: float) -> float:
    if "/" in line and line.lower().endswith(("min", "мин")):
        return 1000 * amount(line, _METRES_A_MINUTE, "22 mm or 6 m/min") / rpm
    return length_mm(line)


def _rod_mm(line: str, stroke_mm: float) -> float:
    if (rod_mm := length_mm(line)) <= stroke_mm:
        raise UserError(f"That is {rod_mm:g} mm, but a rod is several times as long as the stroke. Is the unit right?")
    return rod_mm


def _coupling(line: str) -> dict[str, Any]:
    if line.lower() in _NO:
        return {"coupling.kind": "none"}
    return {"coupling.kind": "other", "coupling.release_nm": torque_nm(line)}


def _load_signal(line: str) -> dict[str, Any]:
    if line.lower() in _NO:
        return {}
    if line.lower() == "cell":
        return {"loads.torque.source": "ads131m04"}
    example = "no, cell, 90 kW or 150 A"
    if line.lower().endswith(tuple(_AMPERES)):
        return {"loads.loop.measures": "current", "loads.loop.full_scale_a": amount(line, _AMPERES, example)}
    named = {unit: kw for unit, kw in _POWERS_KW.items() if unit}
    return {"loads.loop.measures": "power", "loads.loop.full_scale_kw": amount(line, named, example)}


def _ask_all(talk: Interview) -> None:
    answers = talk.answers
    talk.say("Each answer may have its unit, such as 40 cm. Press Enter for one that you do not know.")
    drives = {"watch": "none", "speed": "speed", "servo": "servo"}
    talk.choice("Will framesaw only watch, set a 0 to 10 V feed drive's speed, or step a servo?", "feed.drive", drives)
    talk.choice("Which board?", "board.chip", {"pico": "rp2040", "esp32": "esp32", "s3": "esp32s3"})
    talk.figure("Power of the main motor, in kW?", "motor.power_kw", _in(_POWERS_KW, "45 or 45 kW"), needed=True)
    talk.figure("Speed of the crank, not of the motor, in rpm?", "frame.rpm", _in(_SPEEDS_RPM, "285"), needed=True)
    talk.figure("Stroke of the sash, in mm?", "frame.stroke_mm", length_mm, needed=True)
    talk.figure("Connecting rod, pin to pin, in mm?", "frame.rod_mm", lambda s: _rod_mm(s, answers["frame.stroke_mm"]))
    talk.figure("Tooth pitch, from tip to tip, in mm?", "frame.pitch_mm", length_mm)
    talk.figure("How many saws?", "frame.saws", _in({"": 1.0}, "6"))
    talk.figure("Width of the kerf, in mm?", "frame.kerf_mm", length_mm)
    talk.figure("Usual depth of cut, in mm?", "frame.cut_depth_mm", length_mm)
    feed = "Usual feed, in mm for each turn, or such as 6 m/min?"
    talk.figure(feed, "feed.per_rev_mm", lambda line: _feed_mm(line, answers["frame.rpm"]))
    talk.ask("Torque at which the overload coupling lets go, in N·m? Type no if there is none.", _coupling)
    signal = "Is there a load signal? Type no, cell, or what a 4 to 20 mA transducer shows at 20 mA (90 kW, 150 A)."
    talk.ask(signal, _load_signal)
    if answers["feed.drive"] == "servo":
        talk.figure("Heaviest log, in kg?", "frame.log_kg", _in(_MASSES_KG, "600 or 0.6 t"))
    if answers["feed.drive"] == "speed":
        top = _in({unit: 1000 / 60 for unit in ("", *_METRES_A_MINUTE)} | {"mm/s": 1.0, "мм/с": 1.0}, "12 or 200 mm/s")
        talk.figure("Fastest feed of the drive, in m/min?", "speed_drive.full_speed_mm_s", top)


def _estimates(answers: Mapping[str, Any]) -> dict[str, float]:
    """Rough proportions of a frame saw, so that a small saw does not get a large one's figures."""
    known: dict[str, Any] = dict(answers)

    def guess(dotted: str, value: float) -> float:
        key = KEYS[dotted]
        rounded = min(max(float(f"{value:.2g}"), key.low or 0), key.high or math.inf)
        return float(known.setdefault(dotted, int(rounded) if rounded == int(rounded) else rounded))

    stroke_mm, rpm, drive = known["frame.stroke_mm"], known["frame.rpm"], known["feed.drive"]
    rad_s, watts = rpm * math.pi / 30, 1000 * known["motor.power_kw"]
    rated_nm, size = watts / rad_s, stroke_mm / 600
    guess("frame.rod_mm", 3.5 * stroke_mm)
    guess("frame.pitch_mm", 26 * size**0.6)
    sash_kg = guess("frame.sash_kg", 400 * size**1.8)
    wood_mm2 = guess("frame.saws", 8) * guess("frame.kerf_mm", 3.6) * guess("frame.cut_depth_mm", stroke_mm / 3)
    idle_nm = guess("adaptive.idle_nm", 0.08 * rated_nm)
    by_motor_mm = (0.7 * rated_nm - idle_nm) * math.tau * 1000 / KEYS["frame.cutting_work_mj_m3"].default / wood_mm2
    feed_mm = guess("feed.per_rev_mm", min(by_motor_mm, 46 * size))
    # The flywheel holds about 3.5 s of the motor's power, and far more than the sash takes from it in a stroke.
    inertia = guess("coupling.crank_inertia_kg_m2", max(7 * watts / rad_s**2, 25 * sash_kg * (stroke_mm / 2000) ** 2))
    guess("coupling.drive_inertia_kg_m2", inertia / 8)
    if drive != "none":
        range_kw = known.get("loads.loop.full_scale_kw") or known.get("loads.loop.full_scale_a", math.inf) / 2
        weakest_nm = min(known.get("coupling.release_nm", math.inf), 1000 * range_kw / rad_s)
        guess("adaptive.load_nm", min(0.85 * rated_nm, 0.55 * weakest_nm))
    if drive == "speed":
        guess("speed_drive.full_speed_mm_s", 1.5 * feed_mm * rpm / 60)
        guess("feed.ramp_s", 0.5)
    if drive == "servo":
        guess("servo.steps_per_mm", 4000 / feed_mm)
    if "loads.torque.source" in known:
        guess("loads.torque.counts_per_nm", 3e6 / known.get("coupling.release_nm", 2 * rated_nm))
        guess("loads.torque.min_swing_nm", rated_nm / 50)
    return {key: value for key, value in known.items() if key not in answers}


def short_file(name: str, answers: Mapping[str, Any]) -> MachineFile:
    """A file of the answers and of the estimates that follow from them, which are marked as assumed."""
    values = {**answers, **_estimates(answers)}
    if answers["feed.drive"] != "none":
        values["adaptive.enabled"] = True
        values["adaptive.entry_percent"] = 100  # the deepest cut sets less
    lines = [HEADING.replace('Delete a section marked "Optional" if you lack the part. ', "")]
    lines += [f"format = {FORMAT_VERSION}", f"name = {json.dumps(name[:80], ensure_ascii=False)}"]
    section = ""
    for key in (key for key in KEYS.values() if key.dotted in values):
        if key.section != section:
            lines += ["", f"[{(section := key.section)}]"]
        lines.append(setting_line(key, values[key.dotted], assumed=key.dotted not in answers))
    return with_pin_plan(parse_machine("\n".join([*lines, "", "[board.pins]", ""]), name))


def interview(name: str, read: Callable[[str], str], say: Callable[[str], None]) -> MachineFile:
    talk = Interview(read, say)
    _ask_all(talk)
    return short_file(name, talk.answers)
