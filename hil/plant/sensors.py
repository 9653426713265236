"""What the saw's sensors and panel put on the wires, with the ways in which each can fail."""

import heapq
import itertools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple, Protocol

from framesaw.hil.plant.motor import Transducer
from framesaw.hil.plant.saw import Saw
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout.codes import Output, Panel
from framesaw.shared.layout.memory import Pin

PANEL_AT_REST = int(Panel.INTERLOCK_OK | Panel.SERVO_OK | Panel.STOP_OK)
COUNTS_PER_VOLT = 2**23 / 9.375e-3  # of the converter, at gain 128
_SERVO_OK, _ENABLE = int(Panel.SERVO_OK), int(Output.ENABLE)


def knob_share(travel: float) -> float:
    """Of the supply, at this share of the knob's travel: it is 1 kΩ between two resistors of 220 Ω."""
    return (220 + 1000 * travel) / 1440


class AdcFault(Enum):
    NONE = auto()
    BAD_CRC = auto()
    NO_DATA_READY = auto()
    RESET = auto()  # an event, there for one step: the chip is at gain 1 until it is set up again
    FROZEN = auto()  # the same samples again and again, under a good CRC


_RESET = AdcFault.RESET  # an enum's member is slow to look up


class Signals(NamedTuple):
    """The wires at the end of a step. An encoder's count is the floor of its position."""

    crank: float
    drive: float
    log: float
    index_count: int | None  # the crank's count when the index rose, if it did in this step
    analog: tuple[float, float, float, float]  # at the ADC's inputs during the step, in its counts
    panel: int
    adc_fault: AdcFault
    loop_ma: float = 0.0  # through the load_loop pin's resistor
    knob: float = 0.0  # at the rate_knob pin, as a share of the supply
    rate_buttons: frozenset[Pin] = frozenset()  # of Pin.FASTER and Pin.SLOWER, those that are pressed


class World(Protocol):
    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        """`steps` count up while the direction pin is high; `outputs` are Output bits."""


@dataclass
class Encoder:
    counts_per_unit: float  # negative: A and B are swapped
    unplugged: bool = False
    channel_dead: bool = False  # the other channel alone rocks the count by one
    chatter: bool = False
    position: float = 0.0  # add to it to gain or lose counts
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
class Mounting:
    """How far a shaft encoder's disc stands from the true angle of its shaft."""

    runout_deg: float = 0.0  # either way, once in a turn
    runout_phase_rad: float = 0.0
    shake_deg: float = 0.0  # either way, as its bracket rings
    shake_hz: float = 47.0

    def error_rad(self, shaft_rad: float, time_s: float) -> float:
        if not (self.runout_deg or self.shake_deg):
            return 0.0
        runout_deg = self.runout_deg * math.sin(shaft_rad + self.runout_phase_rad)
        return math.radians(runout_deg + self.shake_deg * math.sin(math.tau * self.shake_hz * time_s))


@dataclass
class LoadCell:
    counts_per_unit: float
    zero_counts: float
    added: float = 0.0  # a load on the cell alone, such as a test weight or a shock
    stuck_counts: float | None = None  # a broken bridge: at the rail, or near zero
    hum_counts: float = 0.0  # either way; the cable picks it up whether or not the bridge works
    drift_counts: float = 0.0  # of its zero
    spike_counts: float = 0.0  # added while a spike lasts

    def counts(self, load: float, mains: float) -> float:
        """At the converter's input; `mains` is the sine of the mains' phase."""
        bridge = self.stuck_counts
        if bridge is None:
            bridge = self.zero_counts + self.drift_counts + (load + self.added) * self.counts_per_unit
        return bridge + self.hum_counts * mains + self.spike_counts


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
        loop, nameplate = loads.loop, machine.motor
        self.transducer = Transducer(saw.motor, loop, nameplate) if loop and nameplate else None
        self.knob = knob_share(1.0)
        self.rate_buttons: frozenset[Pin] = frozenset()
        self.crank_mounting, self.drive_mounting = Mounting(), Mounting()
        self.mains_hz = 50.0
        self.index_rad = math.radians(encoders.crank.index_offset_deg)
        self.indices_to_miss = 0
        self.indices_to_double = 0  # each comes again in the next step
        self.false_index = False  # one, in the next step
        self.servo_reversed = machine.servo.reverse  # the log goes in while the direction pin is low
        self.servo_boots_until_s = 0.0  # its ready contact is open until then
        self.servo_ready_after_enable_s: float | None = None  # for a drive that is ready only once enabled
        self.panel = PANEL_AT_REST
        self.bounce_s = 0.0  # a contact that changes chatters for this long
        self.adc_fault = AdcFault.NONE
        self._dice = random.Random(seed)
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._flipped = 0  # Panel bits that read the wrong way for the moment
        self._disabled_s = 0.0
        self._spoilt_until_s = 0.0
        self._echo: int | None = None
        self._disc_error_rad = 0.0
        # The index lies on an edge of the count, as on a real disc.
        self.crank.position = (saw.crank_rad - self.index_rad) * self.crank.counts_per_unit
        self.crank.read(saw.crank_rad, self._dice)

    def later(self, seconds: float, action: Callable[[], object]) -> None:
        """Do this before the first step that begins at least so long from now."""
        heapq.heappush(self._agenda, (self.saw.time_s + seconds - 1e-9, next(self._order), action))

    def set_input(self, bits: Panel, energised: bool) -> None:
        before = self.panel
        self.panel = self.panel | int(bits) if energised else self.panel & ~int(bits)
        changed, at_s = self.panel ^ before, 0.0
        while changed and (at_s := at_s + self._dice.uniform(0.0003, 0.0012)) < self.bounce_s:
            open_s = min(self._dice.uniform(0.0001, 0.0008), self.bounce_s - at_s)
            self.later(at_s, partial(self.glitch, changed, open_s))
            at_s += open_s

    def glitch(self, bits: int, seconds: float) -> None:
        """These inputs read the wrong way for a moment: a closed contact drops out, an open one picks up noise."""
        bits = int(bits) & ~self._flipped
        self._flipped |= bits
        self.later(seconds, lambda: setattr(self, "_flipped", self._flipped & ~bits))

    def spike(self, channel: int, counts: float, seconds: float) -> None:
        """Ahead of the converter's filter, as from a slip ring or a contactor."""
        cell = self.cells[channel]
        cell.spike_counts = counts
        self.later(seconds, lambda: setattr(cell, "spike_counts", 0.0))

    def spoil_frames(self, seconds: float) -> None:
        self._spoilt_until_s = self.saw.time_s + seconds + 1e-9

    def step(self, dt_s: float, steps: int, outputs: int) -> Signals:
        saw, dice, agenda = self.saw, self._dice, self._agenda
        while agenda and agenda[0][0] <= saw.time_s:
            heapq.heappop(agenda)[2]()
        servo_ready = self._servo_ready(outputs)
        if not servo_ready:
            steps = 0
        before_rad, before_mm = saw.crank_rad + self._disc_error_rad, saw.rollers.log_mm
        saw.step(dt_s, -steps if self.servo_reversed else steps, outputs)
        log_mm = saw.rollers.log_mm
        if self.wheel_distance_mm and not saw.cut.wood_at(log_mm + self.wheel_distance_mm):
            self._lifted_mm += log_mm - before_mm
        self._disc_error_rad = self.crank_mounting.error_rad(saw.crank_rad, saw.time_s)
        disc_rad = saw.crank_rad + self._disc_error_rad
        crank = self.crank.read(disc_rad, dice)
        drive = self.drive.read(saw.drive_rad + self.drive_mounting.error_rad(saw.drive_rad, saw.time_s), dice)
        wheel = self.wheel.read(log_mm - self._lifted_mm, dice)
        panel = (self.panel if servo_ready else self.panel & ~_SERVO_OK) ^ self._flipped
        fault = self.adc_fault
        if fault is _RESET:
            self.adc_fault = AdcFault.NONE
        elif saw.time_s <= self._spoilt_until_s and fault is AdcFault.NONE:
            fault = AdcFault.BAD_CRC
        index_count = self._index(before_rad, disc_rad, crank)
        loop_ma = self.transducer.read_ma(dt_s) if self.transducer else 0.0
        return Signals(
            crank, drive, wheel, index_count, self._analog(), panel, fault, loop_ma, self.knob, self.rate_buttons
        )

    def _servo_ready(self, outputs: int) -> bool:
        now_s = self.saw.time_s
        if self.servo_ready_after_enable_s is not None:
            if not outputs & _ENABLE:
                self._disabled_s = now_s
            if now_s <= self._disabled_s + self.servo_ready_after_enable_s:
                return False
        return now_s >= self.servo_boots_until_s

    def _index(self, before_rad: float, after_rad: float, count: float) -> int | None:
        """The count at which an index pulse rose while the disc turned between these angles."""
        index_count, self._echo = self._echo, None
        before_rad, after_rad = before_rad - self.index_rad, after_rad - self.index_rad
        if before_rad // math.tau != after_rad // math.tau and not self.crank.unplugged:
            past_rad = after_rad - max(before_rad, after_rad) // math.tau * math.tau
            past_counts = past_rad * self.crank.counts_per_unit
            if self.indices_to_miss:
                self.indices_to_miss -= 1
            else:
                index_count = round(count - past_counts) - (0 if past_counts >= 0 else 1)
                if self.indices_to_double:
                    self.indices_to_double, self._echo = self.indices_to_double - 1, index_count
        if self.false_index:
            self.false_index, index_count = False, math.floor(count)
        return index_count

    def _analog(self) -> tuple[float, float, float, float]:
        saw, (torque, feed_force, clamp, tension) = self.saw, self.cells
        mains = math.sin(math.tau * self.mains_hz * saw.time_s)
        return (
            torque.counts(saw.torque_nm, mains),
            feed_force.counts(saw.cut.feed_force_n, mains),
            clamp.counts(saw.rollers.clamp_n, mains),
            tension.counts(saw.tension_n, mains),
        )
