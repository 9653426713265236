"""Saws one log on the simulator and measures, in the plant, what the feed made of it."""

import math
from dataclasses import dataclass

import numpy as np

from framesaw.hil.plant.timber import Timber
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import CheckFailed
from framesaw.host.machine.file import MachineFile
from framesaw.shared.layout.codes import Panel, State
from framesaw.shared.layout.memory import ONE, S
from framesaw.shared.methods.feed import Floats


@dataclass(frozen=True)
class Trial:
    """One entry for each stroke, from the start of the feed to the log's tail."""

    at_mm: Floats  # where the stroke ended, from the log's nose
    load_nm: Floats  # its true mean load
    peak_torque_nm: float

    @property
    def strokes(self) -> int:
        return len(self.at_mm)


def saw_one_log(file: MachineFile, timber: Timber, rate: float = 1.0) -> Trial:
    bench = SimBench(file, logs=[timber])
    m, saw = bench.app.controller.memory, bench.saw
    while m[S.STATE] != State.READY and bench.time_s < 5:
        bench.run(0.01)
    m[S.RATE] = round(rate * ONE)
    bench.press(Panel.START)
    at_mm, load_nm, peak_nm = [], [], 0.0
    while not saw.cut.logs_sawn:
        if m[S.STATE] != State.FEEDING:
            raise CheckFailed(f"The feed stopped with fault {m[S.FAULT]}.")
        turn, loads_nm = saw.crank_rad // math.tau, []
        while saw.crank_rad // math.tau == turn:
            bench.step()
            loads_nm.append(saw.load_nm)
            peak_nm = max(peak_nm, saw.torque_nm)
        at_mm.append(saw.cut.front_mm - saw.cut.nose_mm)
        load_nm.append(sum(loads_nm) / len(loads_nm))
    return Trial(np.array(at_mm), np.array(load_nm), peak_nm)


def foresighted_strokes(file: MachineFile, timber: Timber) -> float:
    """Strokes for a feed that knows the log: full in the gap, and just at the set-point everywhere in the wood."""
    machine = file.machine
    frame, per_rev_mm = machine.frame, machine.feed.per_rev_mm
    full_nm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * per_rev_mm / 1000 / math.tau
    efforts = np.array([timber.effort(at_mm) for at_mm in np.linspace(0, timber.length_mm, 2000)])
    rates = np.minimum(1.0, (machine.adaptive.load_nm - machine.adaptive.idle_nm) / (full_nm * efforts))
    return float((timber.gap_mm + timber.length_mm * np.mean(1 / rates)) / per_rev_mm)
