"""Ways in which a new installation differs from its machine file, for tests and for rehearsing the first start."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from framesaw.hil.plant.sensors import Signals, World
from framesaw.hil.sim.bench import Bench
from framesaw.host.errors import UserError
from framesaw.shared.layout.codes import Channel, Output, Panel


def _swap_bits(word: int, pair: int) -> int:
    return word if word & pair in (0, pair) else word ^ pair


@dataclass
class Defects:
    """What no machine file can make up for. A pair is two bits in one mask."""

    swapped_inputs: int = 0
    cut_inputs: int = 0
    swapped_outputs: int = 0
    cut_outputs: int = 0
    cut_direction: bool = False
    cut_index: bool = False
    cell_on_channel: tuple[int, ...] = (0, 1, 2, 3)
    stuck_counts: dict[int, float] = field(default_factory=dict)


class Cabling:
    """The wires between the board and the plant."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.defects = Defects()
        self.outputs = 0  # as they arrive at the machine

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        defects = self.defects
        self.outputs = _swap_bits(outputs, defects.swapped_outputs) & ~defects.cut_outputs
        signals = self.world.step(dt_s, -abs(steps) if defects.cut_direction else steps, self.outputs)
        if defects == _SOUND:
            return signals
        a, b, c, d = (defects.stuck_counts.get(cell, signals.analog[cell]) for cell in defects.cell_on_channel)
        return signals._replace(
            analog=(a, b, c, d),
            panel=_swap_bits(signals.panel, defects.swapped_inputs) & ~defects.cut_inputs,
            index_count=None if defects.cut_index else signals.index_count,
        )


_SOUND = Defects()


def cabling_of(bench: Bench) -> Cabling:
    if not isinstance(bench.world, Cabling):
        bench.world = Cabling(bench.world)
    return bench.world


def repair(bench: Bench) -> None:
    """Mend the defects. What only differs from the file stays as it is."""
    cabling_of(bench).defects = Defects()
    bench.plant.crank.channel_dead = bench.plant.drive.unplugged = bench.plant.wheel.unplugged = False


class Miswiring(NamedTuple):
    description: str
    apply: Callable[[Bench], object]


def _change(part: Callable[[Bench], object], name: str, to: Callable[[float], object]) -> Callable[[Bench], None]:
    return lambda bench: setattr(part(bench), name, to(getattr(part(bench), name)))


def _scale(encoders: str, factor: float) -> Callable[[Bench], None]:
    def apply(bench: Bench) -> None:
        for name in encoders.split():
            getattr(bench.plant, name).counts_per_unit *= factor

    return apply


def _defect(name: str, value: object) -> Callable[[Bench], None]:
    return lambda bench: setattr(cabling_of(bench).defects, name, value)


def _stick(channel: Channel, counts: float) -> Callable[[Bench], None]:
    return lambda bench: cabling_of(bench).defects.stuck_counts.update({channel: counts})


def _uncalibrate(bench: Bench) -> None:
    spans, zeros = (-0.8, 1.7, 0.65, -1.1), (2_900_000, -85_000, 140_000, 61_000)
    for cell, span, zero in zip(bench.plant.cells, spans, zeros, strict=True):
        cell.counts_per_unit *= span
        cell.zero_counts += zero


# Commissioning measures these, and writes them into the file.
DIFFERENCES = {
    "crank-reversed": Miswiring("the crank encoder's A and B are swapped", _scale("crank", -1)),
    "drive-reversed": Miswiring("the drive encoder's A and B are swapped", _scale("drive", -1)),
    "lines": Miswiring("both shaft encoders have 1000 lines for each 2048", _scale("crank drive", 1000 / 2048)),
    "index-offset": Miswiring(
        "the index comes 73.5° later", _change(lambda b: b.plant, "index_rad", lambda rad: rad + math.radians(73.5))
    ),
    "cells": Miswiring("every cell has another zero and span, and two read backwards", _uncalibrate),
    "feed-reversed": Miswiring(
        "the feed runs the other way", _change(lambda b: b.plant, "servo_reversed", lambda was: not was)
    ),
    "feed-scale": Miswiring(
        "a step moves the log 1.25 times as far", _change(lambda b: b.saw, "mm_per_step", lambda mm: 1.25 * mm)
    ),
    "wheel-reversed": Miswiring("the measuring wheel's A and B are swapped", _scale("wheel", -1)),
    "wheel-scale": Miswiring("the measuring wheel gives 0.68 times the counts", _scale("wheel", 0.68)),
    "servo-lag": Miswiring("the servo lags 3.5 ms more", _change(lambda b: b.saw, "servo_lag_s", lambda s: s + 0.0035)),
}
# Commissioning names these, and someone must mend them.
DEFECTS = {
    "jog-swapped": Miswiring(
        "the two jog buttons are swapped", _defect("swapped_inputs", int(Panel.JOG_FORWARD | Panel.JOG_BACK))
    ),
    "start-cut": Miswiring("the start button's wire is broken", _defect("cut_inputs", int(Panel.START))),
    "stop-cut": Miswiring("the stop button's wire is broken", _defect("cut_inputs", int(Panel.STOP_OK))),
    "outputs-swapped": Miswiring(
        "servo enable and the permit are swapped", _defect("swapped_outputs", int(Output.ENABLE | Output.PERMIT))
    ),
    "lamp-cut": Miswiring("the lamp's wire is broken", _defect("cut_outputs", int(Output.LAMP))),
    "direction-cut": Miswiring("the servo's direction wire is broken", _defect("cut_direction", True)),
    "index-cut": Miswiring("the index wire is broken", _defect("cut_index", True)),
    "crank-b-cut": Miswiring(
        "the crank encoder's B wire is broken", _change(lambda b: b.plant.crank, "channel_dead", lambda _: True)
    ),
    "drive-unplugged": Miswiring(
        "the drive encoder is unplugged", _change(lambda b: b.plant.drive, "unplugged", lambda _: True)
    ),
    "wheel-unplugged": Miswiring(
        "the measuring wheel is unplugged", _change(lambda b: b.plant.wheel, "unplugged", lambda _: True)
    ),
    "torque-dead": Miswiring("the torque cell has no supply", _stick(Channel.TORQUE, 1500)),
    "torque-saturated": Miswiring("a wire of the torque cell's bridge is open", _stick(Channel.TORQUE, 9e6)),
    "cells-swapped": Miswiring(
        "the plugs of the feed force and clamp cells are swapped", _defect("cell_on_channel", (0, 2, 1, 3))
    ),
}
MISWIRINGS = DIFFERENCES | DEFECTS
NEW_MACHINE = "new"  # all the differences at once


def catalogue() -> dict[str, str]:
    new = f"the next {len(DIFFERENCES)} together, which a machine file can make up for"
    return {NEW_MACHINE: new} | {name: miswiring.description for name, miswiring in MISWIRINGS.items()}


def miswire(bench: Bench, names: Iterable[str]) -> None:
    spelt = [name.strip().lower().replace("_", "-") for text in names for name in text.split(",")]
    chosen = [each for name in spelt for each in (DIFFERENCES if name == NEW_MACHINE else [name])]
    for name in dict.fromkeys(chosen):
        if name not in MISWIRINGS:
            raise UserError(f'There is no miswiring "{name}". There are: {", ".join(catalogue())}.')
        MISWIRINGS[name].apply(bench)
