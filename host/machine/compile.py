"""Turn a machine file into the integers that the firmware runs on."""

import math
from array import array
from functools import lru_cache

from framesaw.firmware.config import first_bad_word, set_defaults
from framesaw.host.machine.configuration import Configuration, Limits, word_name
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import Design, derive
from framesaw.host.machine.pins import assign_pins
from framesaw.host.machine.scales import Scales
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.settings.board import set_board, set_guard
from framesaw.host.machine.settings.crank import START_MARGIN, set_crank
from framesaw.host.machine.settings.feed import STEP_DELAY_S, set_feed
from framesaw.host.machine.settings.jam import set_jam
from framesaw.host.machine.settings.loads import CellScale, fitted_cells, set_cells, set_coupling, set_stroke
from framesaw.host.machine.settings.motor_load import set_motor_load
from framesaw.host.machine.settings.rate import RECOVERY_PER_S, set_rate
from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import CONFIG_START, MEMORY_WORDS, ONE

__all__ = ["RECOVERY_PER_S", "START_MARGIN", "STEP_DELAY_S", "compile_machine"]

_KEY_BEHIND = {
    "MotorLoad.slip_gain_q10": "motor.slip_percent",
    "STEPS_PER_REV": "servo.steps_per_mm",
    "CAM_TABLE": "servo.steps_per_mm",
    "Cam.slow_tables_q8": "servo.steps_per_mm",
    "Wheel.count_rate": "encoders.log.counts_per_mm",
    "SpeedOutput.duty_per_speed_q20": "speed_drive.full_speed_mm_s",
    "MAX_STEPS": "servo.max_step_rate_hz",
    "LOG_COUNTS_PER_REV": "encoders.log.counts_per_mm",
    "RELEASE_TWIST": "coupling.cam_height_mm",
    "LEAST_SWING": "loads.torque.min_swing_nm",
    "LATE_US": "board.max_tick_gap_ms",
    "MAX_SPEED": "frame.max_speed_percent",
    "MIN_SPEED": "frame.min_speed_percent",
}


def _binary_unit(at_release: float) -> float:
    """The power of two in which this value at release comes to between 2¹³ and 2¹⁴."""
    return float(2.0 ** math.ceil(math.log2(at_release / ONE)))


def _scales(machine: Machine, design: Design, cells: dict[Channel, CellScale], tick_us: int) -> Scales:
    torque, force, clamp, tension = (cells[each].full_scale / ONE if each in cells else 0.0 for each in Channel)
    leaves, release_nm = design.coupling, design.load.full_scale_nm
    return Scales(
        tick_s=tick_us / 1e6,
        mm_per_step=1 / machine.servo.steps_per_mm,
        degrees_per_count=90 / machine.encoders.crank.lines,
        load_units=(torque, force, clamp, tension),
        pack_force_n=_binary_unit(float(leaves.pack_force_n(release_nm))) if leaves else 0.0,
        deflection_mm=_binary_unit(float(leaves.deflection_mm(release_nm))) if leaves else 0.0,
        stress_mpa=_binary_unit(float(leaves.stress_mpa(release_nm))) if leaves else 0.0,
    )


@lru_cache(maxsize=32)
def compile_machine(file: MachineFile) -> Configuration:
    """All that a board needs, from a machine file. Raises UserError, naming the key, if no board could run it."""
    machine, design = file.machine, derive(file)
    m = Memory([0] * MEMORY_WORDS)
    set_defaults(m.words)
    set_board(m, machine, design, assign_pins(file))
    cells = fitted_cells(machine, design)
    scales = _scales(machine, design, cells, m.clock.period_us)
    set_crank(m, machine, design)
    set_cells(m, machine, cells)
    set_coupling(m, machine, design, scales)
    set_motor_load(m, design, scales)
    set_stroke(m, machine, scales)
    set_jam(m, design, scales)
    set_feed(m, machine, design)
    set_rate(m, machine, design, scales)
    set_guard(m, machine)
    if word := first_bad_word(m.words):
        name, bounds = word_name(word)
        owner = name.partition(".")[0]
        key = _KEY_BEHIND.get(name, f"loads.{owner.lower()}" if owner in Channel.__members__ else "board")
        raise file.error(key, f"makes the controller's {name} {m.words[word]}, which it cannot hold{bounds}")
    limits = Limits(*(getattr(design, name) for name in Limits.__dataclass_fields__))
    words, shaped = array("i", m.words[CONFIG_START:]).tobytes(), design.feed.commands[0]
    return Configuration(
        words, file.text, scales, limits, design.law, shaped=shaped if design.feed.drive.loop else None
    )
