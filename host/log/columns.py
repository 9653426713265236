"""Tick records as NumPy columns in engineering units."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framesaw.host.link.status import LOAD_KEYS, signed_counter
from framesaw.host.log.entries import Configured, Entry, Ticks, Words
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.shared.layout.codes import Channel, Fault, Home, Limit, Output, State
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, TURN_MASK, CellParam, In, Param
from framesaw.shared.layout.wire import Record

Columns = dict[str, NDArray[Any]]
BATCH_TICKS = 16_384
_RECORDED_OUTPUTS = (Output.ENABLE, Output.PERMIT, Output.LAMP)  # only the status has the brake

# (word, lowest bit, bits, signed)
FIELDS: dict[str, tuple[int, int, int, bool]] = {
    "outputs": (Record.OUTCOME, 0, 3, False),
    "state": (Record.OUTCOME, 3, 3, False),
    "limit": (Record.OUTCOME, 6, 3, False),
    "fault": (Record.OUTCOME, 9, 7, False),
    "steps": (Record.OUTCOME, 16, 16, True),
    "tick": (Record.TICK, 0, 32, True),
    "angle": (Record.ANGLE, 0, 24, False),
    "home": (Record.ANGLE, 24, 8, False),
    "speed": (Record.SPEED, 8, 24, True),
    "step_carry": (Record.SPEED, 0, 8, False),
    "position": (Record.POSITION, 0, 32, True),
    "torque": (Record.TORQUE, 0, 16, True),
    "filtered_torque": (Record.TORQUE, 16, 16, True),
    "pack_force": (Record.LEAF, 0, 16, True),
    "deflection": (Record.LEAF, 16, 16, True),
    "stress": (Record.STRESS, 0, 16, True),
    "margin": (Record.STRESS, 16, 16, True),
    "scale": (Record.SCALE, 0, 16, False),
    "twist": (Record.SCALE, 16, 16, True),
}


def field(words: Words, name: str) -> NDArray[np.int64]:
    word, shift, bits, signed = FIELDS[name]
    value = words[:, word].astype(np.int64) >> shift & (1 << bits) - 1
    return (value ^ 1 << bits - 1) - (1 << bits - 1) if signed else value


def _names(codes: Iterable[State | Limit | Fault], size: int) -> NDArray[Any]:
    names = np.array([str(number) for number in range(size)], dtype=object)
    for code in codes:
        names[code] = "" if code.name == "NONE" else code.name.lower()
    return names


_STATES, _LIMITS, _FAULTS = _names(State, 8), _names(Limit, 8), _names(Fault, 128)


class ColumnMaker:
    """Unwraps the crank angle and the feed from one batch to the next, and across gaps."""

    def __init__(self, first_crank_deg: float | None = None) -> None:
        self._first_deg = first_crank_deg  # roughly; it picks the turn
        self._last: tuple[float, float, float] | None = None  # time, angle and speed in rpm
        self._position: int | None = None
        self._steps = 0
        self._feed_origin_mm = self._feed_mm = 0.0

    def restart(self) -> None:
        """Control restarted, so the board's step count did too."""
        self._position, self._steps, self._feed_origin_mm = None, 0, self._feed_mm

    def columns(self, ticks: Ticks, configuration: Configuration) -> Columns:
        words, scales, times_s = ticks.words, configuration.scales, ticks.times_s
        rpm = field(words, "speed") * RPM_PER_SPEED_UNIT
        crank_deg = np.unwrap((field(words, "angle") & TURN_MASK) * DEGREES_PER_ANGLE_UNIT, period=360)
        if self._last:
            last_s, last_deg, last_rpm = self._last
            crank_deg += 360 * round((last_deg + 3 * (last_rpm + rpm[0]) * (times_s[0] - last_s) - crank_deg[0]) / 360)
        elif self._first_deg is not None:
            crank_deg += 360 * round((self._first_deg - crank_deg[0]) / 360)
        self._last = times_s[-1], crank_deg[-1], rpm[-1]

        position, steps = field(words, "position"), field(words, "steps")
        start = int(position[0] - steps[0])
        self._steps += 0 if self._position is None else signed_counter(start - self._position)
        sent = self._steps + np.cumsum(steps)
        self._position, self._steps = int(position[-1]) & COUNTER_MASK, int(sent[-1])
        feed_mm = self._feed_origin_mm + sent * scales.mm_per_step
        self._feed_mm = float(feed_mm[-1])

        outputs, absent = field(words, "outputs"), np.full(len(words), np.nan)
        columns: Columns = {
            "time_s": times_s,
            "crank_deg": crank_deg,
            "feed_mm": feed_mm,
            "torque_nm": field(words, "torque") * scales.load_units[Channel.TORQUE],
            "state": _STATES[field(words, "state")],
            "limit": _LIMITS[field(words, "limit")],
            "fault": _FAULTS[field(words, "fault")],
            "rpm": rpm,
            "feed_percent": field(words, "scale") * (100 / ONE),
            "steps": steps,
            "filtered_torque_nm": field(words, "filtered_torque") * scales.load_units[Channel.TORQUE],
            "pack_force_n": field(words, "pack_force") * scales.pack_force_n,
            "deflection_mm": field(words, "deflection") * scales.deflection_mm,
            "stress_mpa": field(words, "stress") * scales.stress_mpa,
            "margin_percent": field(words, "margin") * (100 / ONE),
            "twist_deg": field(words, "twist") * scales.degrees_per_count
            if configuration.param(Param.DRIVE_SIGN)
            else absent,
        }
        for channel in (Channel.FEED_FORCE, Channel.CLAMP, Channel.TENSION):  # as read: spikes and noise included
            tare, shift, gain = (
                configuration.cell_param(channel, word) for word in (CellParam.TARE, CellParam.SHIFT, CellParam.GAIN)
            )
            unit = scales.load_units[channel] * gain / ONE / 2.0**shift
            columns[LOAD_KEYS[channel]] = ((words[:, In.TORQUE + channel] >> 8) - tare) * unit if unit else absent
        columns |= {str(bit.name).lower(): outputs & bit != 0 for bit in _RECORDED_OUTPUTS}
        return columns | {"homed": field(words, "home") == Home.FOUND, "tick": field(words, "tick")}


def join(blocks: list[Ticks]) -> Ticks:
    return Ticks(blocks[0].time_s, np.concatenate([block.words for block in blocks]), all(b.intact for b in blocks))


def with_columns(entries: Iterable[Entry], first_crank_deg: float | None = None) -> Iterator[Entry | Columns]:
    """Yield the same entries, with the ticks in batches. A batch is a dict of NumPy arrays, named as in an export.

    No batch spans a gap. Whole turns are added to the crank angle, so that it begins near `first_crank_deg`.
    """
    maker, count = ColumnMaker(first_crank_deg), 0
    blocks: list[Ticks] = []
    configuration: Configuration | None = None
    for entry in entries:
        broken = isinstance(entry, Ticks) and blocks and entry.first_tick != blocks[-1].next_tick
        if configuration and blocks and (broken or count >= BATCH_TICKS or isinstance(entry, Configured)):
            yield maker.columns(join(blocks), configuration)
            blocks, count = [], 0
        if isinstance(entry, Ticks):
            blocks.append(entry)
            count += len(entry.words)
            continue
        if isinstance(entry, Configured):
            configuration = entry.configuration
            maker.restart()
        yield entry
    if configuration and blocks:
        yield maker.columns(join(blocks), configuration)
