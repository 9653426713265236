"""A whole pin plan for one machine: its wiring, with the brake and the sawyer's rate knob added.

No chip has pins to spare on every machine, so a plan also says what has to give way.
"""

import re
from dataclasses import dataclass

from framesaw.host.machine.file import MachineFile, parse_machine
from framesaw.host.machine.pins import NOT_WIRED, signal_pins

# The ways to wire each signal, best first. A way may move another signal to make room. The knob needs an analogue pin.
_WAYS: dict[str, dict[str, list[dict[str, int]]]] = {
    "rp2040": {
        "rate_knob": [{"rate_knob": 27}, {"rate_knob": 26}],
        "brake": [{"brake": 28}, {"brake": 7}, {"brake": 3}, {"brake": 22}],
    },
    "esp32": {
        "rate_knob": [{"rate_knob": 39}],
        "brake": [{"brake": 25}, {"brake": 19}, {"brake": 33}, {"brake": 33, "log_a": 36}],
    },
    "esp32s3": {
        "rate_knob": [{"rate_knob": 7}, {"rate_knob": 8, "servo_ok": 38}, {"rate_knob": 8, "servo_ok": 41}],
        "brake": [{"brake": 48}, {"brake": 15}, {"brake": 42}],
    },
}
_SECTIONS = {"drive": ("encoders.drive", "the pulley's encoder"), "log": ("encoders.log", "the measuring wheel")}
# GPIO0, the standard pin, has a capacitor on some boards. An ESP32 does not read DRDY, so the clock can take its pin.
_BETTER_ESP32_CLOCK = {"adc_clock": 18, "adc_drdy": NOT_WIRED}


@dataclass(frozen=True)
class PinPlan:
    pins: dict[str, int]  # every signal that is wired
    changes: dict[str, int]  # what to add to [board.pins]
    gives_way: str  # a sentence

    @property
    def added_parts(self) -> str:
        parts = {"brake": "a brake", "rate_knob": "a rate knob"}
        return " and ".join(words for signal, words in parts.items() if signal in self.changes)


def _displaced(pins: dict[str, int], way: dict[str, int]) -> list[str]:
    return [signal for signal, gpio in pins.items() if gpio in way.values() and signal not in way]


def _cost(pins: dict[str, int], way: dict[str, int]) -> int:
    """A jog button is missed less than a sensor. Any other signal cannot be spared."""
    return sum({"jog": 1, "drive": 2, "log": 3}.get(signal.partition("_")[0], 100) for signal in _displaced(pins, way))


def wired_pins(file: MachineFile) -> dict[str, int]:
    return {signal: gpio for signal, gpio in signal_pins(file).items() if gpio != NOT_WIRED}


def pin_plan(file: MachineFile) -> PinPlan | None:
    """None if the file's own pins leave no room."""
    machine, pins = file.machine, wired_pins(file)
    changes: dict[str, int] = {}
    lost: dict[str, str] = {}
    for signal, ways in _WAYS[machine.board.chip].items():
        has_rate = machine.feed.drive == "none" or "faster" in pins
        if signal in pins or (signal == "rate_knob" and has_rate):
            continue
        possible = [{name: gpio for name, gpio in way.items() if name == signal or name in pins} for way in ways]
        way = min(possible, key=lambda each: _cost(pins, each))
        if _cost(pins, way) >= 100:
            return None
        for other in _displaced(pins, way):
            part = other.partition("_")[0]
            if part in _SECTIONS:
                lost[_SECTIONS[part][0]] = _SECTIONS[part][1]
                pins = {name: gpio for name, gpio in pins.items() if not name.startswith(f"{part}_")}
            else:
                lost[other], changes[other] = f"the {other.replace('_', ' ')} button", NOT_WIRED
                del pins[other]
        pins, changes = pins | way, changes | way
    sections = tuple(name for name in lost if "." in name)
    words = " and ".join(f"{words} (delete [{name}])" if name in sections else words for name, words in lost.items())
    return PinPlan(
        pins, changes, f"{words[0].upper()}{words[1:]} must give way." if lost else "Nothing has to give way."
    )


def pin_sentences(file: MachineFile) -> list[str]:
    """For the set-up sheet: the file's wiring, and how to add what it lacks."""

    def listed(pins: dict[str, int]) -> str:
        return ", ".join(f"{signal}={gpio}" for signal, gpio in pins.items())

    plan, wiring = pin_plan(file), f"The GPIO numbers on the {file.machine.board.chip} are {listed(wired_pins(file))}."
    if plan is None:
        return [wiring, "The pins that the file gives leave no room for both a brake and a rate knob."]
    if not plan.changes:
        return [wiring]
    return [wiring, f"For {plan.added_parts}, add to [board.pins]: {listed(plan.changes)}. {plan.gives_way}"]


def with_pin_plan(file: MachineFile) -> MachineFile:
    """For a new file: the better clock pin on an ESP32, and the plan as comments under [board.pins]."""
    machine = file.machine
    own = {name.lower() for name in machine.board.pins} & _BETTER_ESP32_CLOCK.keys()
    pins = signal_pins(file)
    if machine.board.chip == "esp32" and pins["adc_clock"] == 0 and pins["adc_drdy"] == 18 and not own:
        file = parse_machine(
            file.text, file.name, [f"board.pins.{n}={gpio}" for n, gpio in _BETTER_ESP32_CLOCK.items()]
        )
    plan = pin_plan(file)
    if plan is None or not plan.changes:
        return file
    lines = [f"# For {plan.added_parts} on the {machine.board.chip}, take the # off the lines below. {plan.gives_way}"]
    lines += [f"# {signal} = {gpio}" for signal, gpio in plan.changes.items()]
    comment = "".join(f"{line}\n" for line in lines)
    text = re.sub(r"(?m)^\[board\.pins\]\n(?:#.*\n)*", lambda header: header[0] + comment, file.text, count=1)
    return parse_machine(text, file.name)
