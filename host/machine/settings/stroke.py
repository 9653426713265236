"""What turns a stroke's sums into its load."""

import math

from framesaw.host.machine.scales import RPM_PER_SPEED_UNIT, Scales
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.load import flywheel_kg_m2
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.stroke import StrokeSummary
from framesaw.shared.layout.memory import LOAD_MAX, ONE


def set_stroke(m: Memory, machine: Machine, scales: Scales) -> None:
    frame, nm = machine.frame, scales.load_units[Channel.TORQUE]
    flywheel_nm = flywheel_kg_m2(machine) * RPM_PER_SPEED_UNIT * math.pi / 30 * frame.rpm / 60
    cutting_nm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * machine.feed.per_rev_mm
    m.stroke.idle_load = min(LOAD_MAX, round(machine.adaptive.idle_nm / nm))
    m.stroke.wood_load = min(ONE, max(1, round(0.1 * cutting_nm / 1000 / math.tau / nm)))
    m.stroke.flywheel_gain_q10 = min(StrokeSummary.flywheel_gain_q10.high, round(1024 * flywheel_nm / nm))
