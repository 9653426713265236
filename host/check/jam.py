"""Compares the jam trip with the float reference: the load that it sees on the crank, and whether it trips."""

import math
from itertools import pairwise

import numpy as np

from framesaw.host.check.findings import Findings
from framesaw.host.log.columns import Columns, field
from framesaw.host.log.entries import Snapshot, Words
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.host.machine.settings.jam import jam_unit_nm
from framesaw.host.machine.topics.jam import jam_levels
from framesaw.host.machine.topics.load import plan_load
from framesaw.shared.layout.codes import Channel, Fault, Output
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.jam import FORCE_SECTORS, FORCE_SECTORS_FROM, SECTORS
from framesaw.shared.layout.memory import ONE, SPEED_MAX
from framesaw.shared.methods.feed import Floats
from framesaw.shared.methods.jam import LEARNING_TURNS, JamLevels
from framesaw.shared.reference.feed import LATE_TICKS
from framesaw.shared.reference.jam import JamInputs, JamWatch

SURPRISE_TOLERANCE = 0.01  # of the release torque, and of the surprise itself
_RAD_S_PER_SPEED_UNIT = RPM_PER_SPEED_UNIT * math.pi / 30


def levels_of(configuration: Configuration) -> JamLevels | None:
    """From the machine file. None if the trip is off, as it is in a configuration from before there was one."""
    machine, scales = configuration.machine, configuration.scales
    if configuration.settings.jam.least_speed > SPEED_MAX:
        return None
    _, load = plan_load(machine, None if machine.coupling.kind == "none" else scales.load_units[Channel.TORQUE] * ONE)
    return jam_levels(machine, load, math.floor(1 / scales.tick_s)) if load else None


def _watch_from(m: Memory, levels: JamLevels, configuration: Configuration) -> JamWatch:
    """The reference, in the state that the board had reached."""
    jam, sectors, scales = m.jam, m.jam_sectors, configuration.scales
    nm, newtons = jam_unit_nm(scales), scales.load_units[Channel.FEED_FORCE]
    nms = nm * scales.tick_s
    watch = JamWatch(
        levels,
        rad_s=jam.last_speed * _RAD_S_PER_SPEED_UNIT,
        turns=jam.turns + (jam.sector == 0 and sectors.unfelt_sector >= 0 and jam.turns <= LEARNING_TURNS),
        sector=jam.sector % SECTORS,
        usual_nm=[sectors.usual_load[at] * nm for at in range(SECTORS)],
        expected_nm=jam.expected_load * nm,
        unlearned_nms=jam.unlearned_sum * nms,
        allowances_nm=(jam.allowance * nm, jam.allowance * nm, jam.gain_allowance * nm),
        fed_sectors=sectors.fed_sectors,
        speed_sums_rad_s=(sectors.last_speed_sum * _RAD_S_PER_SPEED_UNIT, sectors.speed_sum * _RAD_S_PER_SPEED_UNIT),
        slowing_turns=sectors.slowing_turns,
        force_rise_n=sectors.force_rise * newtons,
        wood_n=sectors.last_cut_force * newtons,
        wood_sum_n=sectors.force_sum * newtons,
        changed=(True, bool(sectors.wood_changed) and sectors.unfelt_sector < 0),
        smoothed_nm=(jam.smoothed_q11 / 2048 * nm, jam.surprise_q11 / 2048 * nm),
        lost_nms=(jam.lost_sum * nms, jam.lost_sum * nms),
        losing_ticks=(jam.losing_ticks, jam.losing_ticks),
        gained_nms=jam.gained_sum * nms,
        most_gained_nms=jam.most_gained_sum * nms,
        most_jolt_nm=jam.most_jolt * nm,
        peak_excess_nm=jam.peak_excess * nm,
    )
    for at in range(FORCE_SECTORS):
        watch.usual_force_n[FORCE_SECTORS_FROM + at] = sectors.usual_force[at] * newtons
    return watch


class JamCheck:
    """For one unbroken run. It takes the crank's speed and the torque from the log, where they are checked already.

    A tick's record has no room for the load, so that is compared at the snapshots.
    """

    def __init__(
        self, configuration: Configuration, levels: JamLevels, findings: Findings, snapshot: Words | None
    ) -> None:
        self._configuration, self._levels, self._findings = configuration, levels, findings
        self._least_speed = configuration.settings.jam.least_speed
        self._watch: JamWatch | None = None
        self._first_permit: bool | None = None  # before the run's first tick, until that has been followed
        if snapshot is not None:
            m = Memory(snapshot.tolist())
            self._watch = _watch_from(m, levels, configuration)
            self._first_permit = bool(m.guard.outputs & Output.PERMIT)
        self._snapshots: dict[int, Memory] = {}

    def add_snapshot(self, snapshot: Snapshot) -> None:
        self._snapshots[snapshot.tick] = Memory(snapshot.words.tolist())

    def add_ticks(self, log: Columns, words: Words, dt_s: Floats) -> None:
        """The first tick was given last time."""
        ticks = log["tick"]
        places = {
            at: self._snapshots.pop(tick)
            for tick in list(self._snapshots)
            if (at := (tick - int(ticks[0])) % 2**30) < len(ticks)
        }
        start = int(self._first_permit is None)
        if self._watch is None:
            if not places:
                return
            self._watch, start = _watch_from(places[min(places)], self._levels, self._configuration), min(places) + 1
        surprise_nm, must, may = self._follow(self._watch, log, words, dt_s, start)

        def compare(name: str, logged: Floats, expected: Floats, tolerance: float) -> None:
            self._findings.compare(name, log["time_s"], ticks, logged, expected, tolerance)

        logged_nm, nm = np.full(len(ticks), np.nan), jam_unit_nm(self._configuration.scales)
        for at, m in places.items():
            logged_nm[at] = m.jam.surprise_q11 / 2048 * nm
        slack_nm = SURPRISE_TOLERANCE * np.abs(surprise_nm)
        expected_nm = np.clip(logged_nm, surprise_nm - slack_nm, surprise_nm + slack_nm)
        compare("sudden_load_nm", logged_nm, expected_nm, SURPRISE_TOLERANCE * 1024 * nm)
        jammed = field(words, "fault") == Fault.JAM
        began = np.concatenate(([False], jammed[1:] & ~jammed[:-1]))
        compare("permit_in_jam", log["permit"].astype(float), np.where(must, 0.0, np.nan), 0)
        compare("jam_without_cause", began.astype(float), np.where(may, np.nan, 0.0), 0)

    def _follow(self, watch: JamWatch, log: Columns, words: Words, dt_s: Floats, start: int) -> tuple[Floats, ...]:
        """For each tick: the surprise, or NaN while it is not armed; whether it must trip; and whether it may."""
        speed = field(words, "speed")
        inputs = JamInputs(
            field(words, "angle").astype(np.float64) * DEGREES_PER_ANGLE_UNIT,
            speed.astype(np.float64) * _RAD_S_PER_SPEED_UNIT,
            log["torque_nm"],
            log["feed_force_n"],
            log["feed_percent"] > 0,
            np.where(dt_s > LATE_TICKS * self._levels.tick_s + 1e-9, dt_s, 0.0),
        )
        surprise_nm, must, may = np.full(len(speed), np.nan), np.zeros(len(speed)), np.zeros(len(speed))
        may[:start] = 1
        permitted = np.concatenate(([bool(self._first_permit)], log["permit"][:-1]))
        at_work, self._first_permit = log["homed"] & (speed >= self._least_speed) & permitted, None
        changes = (np.flatnonzero(np.diff(at_work[start:])) + start + 1).tolist()
        for first, end in pairwise(sorted({start, *changes, len(speed)})):
            if not at_work[first]:
                watch.turns, watch.rad_s = 0, float(inputs.rad_s[end - 1])
                continue
            for piece in watch.pieces(inputs.angle_deg[first:end]):
                part = slice(first + piece.start, first + piece.stop)
                verdict = watch.follow(JamInputs(*(column[part] for column in inputs)))  # type: ignore[arg-type]
                if watch.turns > LEARNING_TURNS:
                    surprise_nm[part], must[part], may[part] = verdict
        return surprise_nm, must, may
