"""The crank's encoder and its speeds."""

import math

from framesaw.host.machine.limits import Design
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.settings.units import angle_of, sign_of, speed_of
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import TURN

START_MARGIN = 1.02  # a start needs this much more than the least speed, so that the first cut does not stop it


def set_crank(m: Memory, machine: Machine, design: Design) -> None:
    crank, index = m.crank, m.crank_index
    encoder, polled = machine.encoders.crank, machine.board.chip != "rp2040"
    counts = 4 * encoder.lines
    count_deg = 360 / counts
    crank.counts_per_turn = counts
    crank.angle_per_count_q6 = round(2**30 / counts)
    crank.sign = sign_of(encoder.reverse)
    # An ESP32 can be interrupted between its clock and its counter.
    crank.jump_angle = angle_of((1.2 if polled else 0.3) + 1.5 * count_deg)
    crank.turning_speed = speed_of(design.min_rpm / 3)
    crank.least_speed = speed_of(design.min_rpm)
    crank.start_speed = speed_of(design.min_rpm * START_MARGIN)
    crank.overspeed = speed_of(design.overspeed_rpm)
    tick_counts = design.overspeed_rpm / 60 * counts * m.clock.period_us / 1e6
    index.angle = angle_of(encoder.index_offset_deg + count_deg / 2) % TURN  # a count stands for the middle of its step
    index.tolerance_counts = 4 + (math.ceil(tick_counts) if polled else 0)
    index.polled = polled
