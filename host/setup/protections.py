"""Which protections a saw's sensors and wiring leave it, and how fast each is.

The times are estimates from the machine file. The scenarios hold the simulated saw to them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from framesaw.host.machine.checks import Figure, Topic
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import Design
from framesaw.host.machine.pin_plans import wired_pins
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.load import torque_filter_s
from framesaw.shared.layout.groups.motor_load import LOOP_BROKEN_US

SUDDEN_LOAD = 1.1  # times the trip level
_HX711_S = 0.06  # at 80 samples a second
_OVERSPEED_S = 0.03
_INTERLOCK_S = 0.01


def overload_s(machine: Machine, design: Design) -> float:
    """With a cell, from the moment the torque passes the trip level. Otherwise from the onset of a sudden load."""
    load, turn_s = design.load, 60 / machine.frame.rpm
    if load.source == "cell" or load.motor is None:
        return _HX711_S if machine.loads.torque.source == "hx711" else 6 / design.tick_hz
    # The flywheel carries the load at first, and the motor takes it over as the crank slows.
    taken_over_s = (
        math.log(SUDDEN_LOAD / (SUDDEN_LOAD - 1)) * turn_s * load.motor.nm_per_rpm_lost / load.motor.nm_per_rpm
    )
    if load.loop:
        return taken_over_s + load.loop.response_s + torque_filter_s(machine) + load.loop.overload_s + turn_s
    return taken_over_s + 2.5 * turn_s


def _timed(name: str, title: str, seconds: float | None, why_not: str = "") -> Figure:
    if seconds is None:
        return Figure(f"{name}_ms", title, f"off: {why_not}")
    return Figure(f"{name}_ms", title, float(f"{1000 * seconds:.2g}"), "ms")


def _load_rows(machine: Machine, design: Design) -> Iterator[Figure]:
    load, turn_s, late_s = design.load, 60 / machine.frame.rpm, 4 / design.tick_hz
    answer = "lights the lamp" if machine.feed.drive == "none" else "slows the feed"
    if load.source == "cell":
        slow_s = _HX711_S if machine.loads.torque.source == "hx711" else 0.0
        yield _timed("overload", "An overload trips within", overload_s(machine, design))
        yield _timed("high_load", f"A high load {answer} within", slow_s + 3 * torque_filter_s(machine) + late_s)
        return
    yield _timed("overload", "A load 10 % over the trip level trips within", overload_s(machine, design))
    seen_s = 3 * (load.loop.response_s + torque_filter_s(machine)) if load.loop else 2 * turn_s
    yield _timed("high_load", f"A high motor torque {answer} within", seen_s)
    if load.loop:
        yield _timed("broken_loop", "A broken loop is a fault within", LOOP_BROKEN_US / 1e6 + 2 * late_s)


def _sensor_rows(machine: Machine) -> Iterator[Figure]:
    loads = machine.loads
    watched = {
        "the coupling's twist": machine.encoders.drive,
        "feed force": loads.feed_force and machine.blade,
        "clamp force": loads.clamp and machine.rollers,
        "saw tension": loads.tension and machine.blade,
        "roller slip": machine.encoders.log and machine.feed.drive != "none",
    }
    for name, title, fitted in (("also_watched", "Also watched", True), ("not_watched", "Not watched", False)):
        if parts := [part for part, sensor in watched.items() if bool(sensor) == fitted]:
            yield Figure(name, title, ", ".join(parts))


def protections_topic(file: MachineFile, design: Design, jam: Topic) -> Topic:
    machine, pins = file.machine, wired_pins(file)
    acts = {"permit": "stops the motor", "enable": "stops the feed", "brake": "brakes", "lamp": "lights the lamp"}
    does = ", ".join(words for signal, words in acts.items() if signal in pins) or "is logged"
    if "permit" not in pins:
        does += ". The permit is not wired, so the motor runs on"
    figures = [Figure("trip_does", "A trip", does), *_load_rows(machine, design)]
    if jammed := next((figure for figure in jam.figures if figure.name in ("jam_ms", "jam_trip")), None):
        missed = jammed.name == "jam_ms" and isinstance(jammed.value, str)
        value = "within a turn, or else as an overload" if missed else jammed.value
        figures.append(replace(jammed, name="jam_ms", value=value))
    interlock_s = _INTERLOCK_S if "interlock" in pins else None
    figures += [
        _timed("overspeed", "Overspeed trips within", _OVERSPEED_S),
        _timed("interlock", "An open interlock trips within", interlock_s, "board.pins gives it no pin"),
        *_sensor_rows(machine),
    ]
    if machine.board.chip != "rp2040":
        figures.append(_timed("late_tick", "On an ESP32 each may be later by", design.max_tick_gap_ms / 1000))
    return Topic("protections", "Protections", figures)
