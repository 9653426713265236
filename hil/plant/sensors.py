"""What the saw's sensors and panel put on the wires, with the ways in which each can fail."""

import math
import random
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

from framesaw.hil.plant.saw import Saw
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.codes import Panel

PANEL_AT_REST = int(Panel.INTERLOCK_OK | Panel.SERVO_OK | Panel.STOP_OK)


class AdcFault(Enum):
    NONE = auto()
    BAD_CRC = auto()
    NO_DATA_READY = auto()
    RESET = auto()  # an event, there for one step: the chip is at gain 1 until it is set up again
    FROZEN = auto()  # the same samples again and again, under a good CRC


class Signals(NamedTuple):
    """The wires at the end of a step. An encoder's count is the floor of its position."""

    crank: float
    drive: float
    log: float
    index_count: int | None  # the crank's count when the index rose, if it did in this step
    analog: tuple[float, float, float, float]  # at the ADC's inputs during the step, in its counts
    panel: int
    adc_fault: AdcFault


class World(Protocol):
    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        """`steps` count up while the direction pin is high; `outputs` are Output bits."""


@dataclass
class Encoder:
    counts_per_unit: float  # negative: A and B are swapped
    unplugged: bool = False
    channel_dead: bool = False  # the other channel alone rocks the count by one
    chatter: bool = False
    position: float = 0.0
    _last: float | None = None
    _free: float = 0.0

    def read(self, travel: float, dice: random.Random) -> float:
        moved = 0.0 if self._last is None else (travel - self._last) * self.counts_per_unit
        self._last = travel
        if self.unplugged:
            return self.position
        if self.channel_dead:
            self._free += moved
            return self.position + (int(self._free // 2) & 1)
        self.position += moved
        return self.position + dice.getrandbits(1) if self.chatter else self.position


@dataclass
class LoadCell:
    counts_per_unit: float
    zero_counts: float
    added: float = 0.0  # a load on the cell alone, such as a test weight or a shock
    stuck_counts: float | None = None  # a broken bridge: at the rail, or near zero


class Plant:
    """The saw with its sensors, wired as the machine file says until a scenario changes them."""

    def __init__(self, saw: Saw, machine: Machine, seed: int = 0) -> None:
        encoders, loads = machine.encoders, machine.loads
        per_rad = 4 * encoders.crank.lines / math.tau
        self.saw = saw
        self.crank = Encoder(-per_rad if encoders.crank.reverse else per_rad)
        self.drive = Encoder(0.0 if not encoders.drive else -per_rad if encoders.drive.reverse else per_rad)
        self.wheel = Encoder(encoders.log.counts_per_mm * (-1 if encoders.log.reverse else 1) if encoders.log else 0.0)
        self.wheel_distance_mm = encoders.log.distance_mm if encoders.log else 0.0
        self._lifted_mm = 0.0  # of the log's travel, which the wheel did not see
        self.cells = [LoadCell(loads.torque.counts_per_nm, loads.torque.tare_counts)] + [
            LoadCell(cell.counts_per_n, cell.tare_counts) if cell else LoadCell(0.0, 0.0)
            for cell in (loads.feed_force, loads.clamp, loads.tension)
        ]
        self.index_rad = math.radians(encoders.crank.index_offset_deg)
        self.indices_to_miss = 0
        self.false_index = False  # one, in the next step
        self.servo_reversed = machine.servo.reverse  # the log goes in while the direction pin is low
        self.panel = PANEL_AT_REST
        self.adc_fault = AdcFault.NONE
        self._dice = random.Random(seed)
        # The index lies on an edge of the count, as on a real disc.
        self.crank.position = (saw.crank_rad - self.index_rad) * self.crank.counts_per_unit
        self.crank.read(saw.crank_rad, self._dice)

    def set_input(self, bits: Panel, energised: bool) -> None:
        self.panel = self.panel | int(bits) if energised else self.panel & ~int(bits)

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        saw, dice = self.saw, self._dice
        before_rad, before_mm = saw.crank_rad - self.index_rad, saw.log_mm
        saw.step(dt_s, -steps if self.servo_reversed else steps, outputs)
        if self.wheel_distance_mm and not saw.cut.wood_at(saw.log_mm + self.wheel_distance_mm):
            self._lifted_mm += saw.log_mm - before_mm
        crank = self.crank.read(saw.crank_rad, dice)
        index_count = None
        after_rad = saw.crank_rad - self.index_rad
        if before_rad // math.tau != after_rad // math.tau and not self.crank.unplugged:
            past_rad = after_rad - max(before_rad, after_rad) // math.tau * math.tau
            if self.indices_to_miss:
                self.indices_to_miss -= 1
            else:
                rising = past_rad * self.crank.counts_per_unit >= 0
                index_count = round(crank - past_rad * self.crank.counts_per_unit) - (0 if rising else 1)
        if self.false_index:
            self.false_index, index_count = False, math.floor(crank)
        a, b, c, d = [
            cell.zero_counts + (load + cell.added) * cell.counts_per_unit
            if cell.stuck_counts is None
            else cell.stuck_counts
            for cell, load in zip(self.cells, (saw.torque_nm, saw.feed_force_n, saw.clamp_n, saw.tension_n))  # noqa: B905
        ]
        fault = self.adc_fault
        if fault is AdcFault.RESET:
            self.adc_fault = AdcFault.NONE
        drive, wheel = self.drive.read(saw.drive_rad, dice), self.wheel.read(saw.log_mm - self._lifted_mm, dice)
        return Signals(crank, drive, wheel, index_count, (a, b, c, d), self.panel, fault)
