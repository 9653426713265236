"""Turn a machine file into the integers that the firmware runs on."""

import math
from array import array
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from framesaw.firmware.config import first_bad_word
from framesaw.host.machine.configuration import Configuration, Limits, word_name
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.limits import Design, derive
from framesaw.host.machine.pins import assign_pins
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT, Scales
from framesaw.host.machine.schema import Machine
from framesaw.shared.layout import memory as mem
from framesaw.shared.layout.codes import Channel, Chip, Source
from framesaw.shared.layout.memory import NEVER, ONE, CellParam, Param, Pin

STEP_DELAY_S = 85e-6  # from reading the encoders to the start of that tick's steps, on the emulated RP2040
START_MARGIN = 1.02  # a start needs this much more than the least speed, so that the first cut does not stop it
RECOVERY_PER_S = 0.25  # of full feed, once a limit lets go
_ADC_FULL_SCALE = 1 << 23


@dataclass(frozen=True)
class _Channel:
    """A load cell in engineering units. The feed falls from full at `slow_at` to nothing at `stop_at`."""

    source: Source
    tare_counts: int
    counts_per_unit: float
    full_scale: float
    slow_at: float | None = None
    stop_at: float = 0.0
    fault_at: float | None = None


def _channels(machine: Machine, design: Design) -> dict[Channel, _Channel]:
    loads, torque = machine.loads, machine.loads.torque
    channels = {
        Channel.TORQUE: _Channel(
            Source[torque.source.upper()],
            torque.tare_counts,
            torque.counts_per_nm,
            design.coupling.release_torque_nm,
            design.slow_torque_nm,
            design.trip_torque_nm,
        )
    }
    for channel in (Channel.FEED_FORCE, Channel.CLAMP, Channel.TENSION):
        if (cell := getattr(loads, channel.name.lower())) is None:
            continue
        sizes: tuple[float, ...] = (_ADC_FULL_SCALE / abs(cell.counts_per_n) / 2,)
        if channel == Channel.FEED_FORCE and (limit := design.feed_force_limit_n):
            sizes = (limit, limit, 1.5 * limit, 1.8 * limit)
        elif channel == Channel.CLAMP and design.clamp_needed_n and design.clamp_nominal_n:
            sizes = (design.clamp_nominal_n, design.clamp_needed_n, 0.0)  # the grip needed is in proportion to the rate
        elif channel == Channel.TENSION and design.tension_nominal_n and design.tension_slow_n:
            slow, least = design.tension_slow_n, design.tension_least_n or 0.0
            sizes = (design.tension_nominal_n, slow, least - (slow - least) / 4, least)
        channels[channel] = _Channel(Source[cell.source.upper()], cell.tare_counts, cell.counts_per_n, *sizes)
    return channels


def _cell_words(channel: _Channel | None, visit_s: float, filter_s: float) -> dict[CellParam, int]:
    words = dict.fromkeys(CellParam, 0) | {
        CellParam.SPAN: 1,
        CellParam.FILTER_GAIN: max(1, round(ONE * -math.expm1(-visit_s / filter_s))),
        CellParam.STALE_VISITS: 1,
        CellParam.SLOW_AT: NEVER,
        CellParam.FAULT_AT: NEVER,
    }
    if channel is None:
        return words
    counts = channel.counts_per_unit * channel.full_scale
    shift = min(10, max(0, math.ceil(math.log2(abs(counts) / (2 * ONE)))))
    gain = round(ONE * ONE * 2**shift / counts)
    stale_s = 0.25 if channel.source == Source.HX711 else 0.001  # an HX711 may give only 10 samples a second
    words |= {
        CellParam.SOURCE: channel.source,
        CellParam.TARE: channel.tare_counts,
        CellParam.SHIFT: shift,
        CellParam.GAIN: gain,
        CellParam.SPAN: min(CellParam.SPAN.high, mem.LOAD_MAX * ONE // max(1, abs(gain))),
        CellParam.STALE_VISITS: max(3, math.ceil(stale_s / visit_s)),
    }
    if channel.slow_at is not None:
        sign = 1 if channel.stop_at > channel.slow_at else -1
        per_unit = ONE / channel.full_scale
        words[CellParam.SIGN] = sign
        words[CellParam.SLOW_AT] = round(sign * channel.slow_at * per_unit)
        words[CellParam.SLOW_GAIN] = min(ONE, round(256 * channel.full_scale / abs(channel.stop_at - channel.slow_at)))
        if channel.fault_at is not None:
            words[CellParam.FAULT_AT] = round(sign * channel.fault_at * per_unit)
    return words


def _binary_unit(at_release: float) -> float:
    """The power of two in which this value at release comes to between 2¹³ and 2¹⁴."""
    return float(2.0 ** math.ceil(math.log2(at_release / ONE)))


def _sign(reverse: bool) -> int:
    return -1 if reverse else 1


def _speed(rpm: float) -> int:
    return round(rpm / RPM_PER_SPEED_UNIT)


def _rate(percent: float) -> int:
    return round(ONE * percent / 100)


def _crank_words(machine: Machine, design: Design, tick_us: int) -> dict[Param, int]:
    encoder, polled = machine.encoders.crank, machine.board.chip != "rp2040"
    counts = 4 * encoder.lines
    count_deg = 360 / counts
    tick_counts = design.overspeed_rpm / 60 * counts * tick_us / 1e6
    # A count stands for the middle of its step. An ESP32 can be interrupted between its clock and its counter.
    index_deg = encoder.index_offset_deg + count_deg / 2
    return {
        Param.COUNTS: counts,
        Param.COUNT_ANGLE: round(2**30 / counts),
        Param.CRANK_SIGN: _sign(encoder.reverse),
        Param.INDEX_ANGLE: round(index_deg / DEGREES_PER_ANGLE_UNIT) % mem.TURN,
        Param.INDEX_TOLERANCE: 4 + (math.ceil(tick_counts) if polled else 0),
        Param.INDEX_POLLED: polled,
        Param.JUMP_ANGLE: round(((1.2 if polled else 0.3) + 1.5 * count_deg) / DEGREES_PER_ANGLE_UNIT),
        Param.TURNING_SPEED: _speed(design.min_rpm / 3),
        Param.MIN_SPEED: _speed(design.min_rpm),
        Param.START_SPEED: _speed(design.min_rpm * START_MARGIN),
        Param.MAX_SPEED: _speed(design.overspeed_rpm),
    }


def _load_words(machine: Machine, design: Design, scales: Scales) -> dict[Param, int]:
    coupling, adaptive, drive = design.coupling, machine.adaptive, machine.encoders.drive
    release_nm, nm = coupling.release_torque_nm, scales.load_units[Channel.TORQUE]
    twist_counts = float(coupling.twist_deg(release_nm)) / scales.degrees_per_count if drive else 0.0
    flywheel_nm = machine.coupling.crank_inertia_kg_m2 * RPM_PER_SPEED_UNIT * math.pi / 30 * machine.frame.rpm / 60
    frame = machine.frame
    cutting_nm = frame.cutting_work_mj_m3 * frame.saws * frame.kerf_mm * frame.cut_depth_mm * machine.feed.per_rev_mm
    slow_torque = machine.loads.torque.source == "hx711"
    return {
        Param.WARN_TORQUE: round(design.warn_torque_nm / nm),
        Param.TRIP_TORQUE: round(design.trip_torque_nm / nm),
        Param.LEAST_SWING: 0 if slow_torque else round(machine.loads.torque.min_swing_nm / nm),
        Param.PACK_FORCE_GAIN: round(float(coupling.pack_force_n(release_nm)) / scales.pack_force_n),
        Param.DEFLECTION_GAIN: round(float(coupling.deflection_mm(release_nm)) / scales.deflection_mm),
        Param.STRESS_GAIN: round(float(coupling.stress_mpa(release_nm)) / scales.stress_mpa),
        Param.DRIVE_SIGN: _sign(drive.reverse) if drive else 0,
        Param.RELEASE_TWIST: round(16 * twist_counts),
        Param.TWIST_TOLERANCE: round(twist_counts * (1.0 if slow_torque else 0.3)) + 3,
        Param.MISMATCH_US: 500_000 if slow_torque else 20_000,
        Param.ADAPTIVE: adaptive.enabled,
        Param.SET_LOAD: min(mem.LOAD_MAX, max(1, round((adaptive.load_nm - adaptive.idle_nm) / nm))),
        Param.IDLE_LOAD: min(mem.LOAD_MAX, round(adaptive.idle_nm / nm)),
        Param.WOOD_LOAD: min(ONE, max(1, round(0.1 * cutting_nm / 1000 / math.tau / nm))),
        Param.FLYWHEEL_GAIN: min(Param.FLYWHEEL_GAIN.high, round(1024 * flywheel_nm / nm)),
        Param.FLOOR_RATE: _rate(adaptive.floor_percent),
        Param.ENTRY_RATE: _rate(adaptive.entry_percent),
    }


def _feed_words(machine: Machine, tick_us: int) -> dict[Param, int]:
    feed, servo, wheel = machine.feed, machine.servo, machine.encoders.log
    steps_per_rev = feed.per_rev_mm * servo.steps_per_mm
    step_rate_hz = min(servo.max_step_rate_hz, 5e5 / servo.pulse_us)
    return {
        Param.LOG_SIGN: _sign(wheel.reverse) if wheel else 0,
        Param.LOG_COUNTS_PER_REV: round(wheel.counts_per_mm * feed.per_rev_mm) if wheel else 1,
        Param.LEAST_GRIP: _rate(100 - wheel.max_slip_percent) if wheel else 0,
        Param.WHEEL_DISTANCE: round(ONE * abs(wheel.distance_mm) / feed.per_rev_mm) if wheel else 0,
        Param.STEPS_PER_REV: round(steps_per_rev),
        Param.CAM_FRACTION: int(steps_per_rev * 256 % 1 * 2**20),
        Param.LEAD_US: round(servo.lag_ms * 1000 + STEP_DELAY_S * 1e6) + tick_us,
        Param.RAMP_PER_US: int(ONE * ONE / (feed.ramp_s * 1e6)),
        Param.MAX_STEPS: int(step_rate_hz * tick_us / 1e6),
        Param.JOG_PER_TICK: max(1, round(256 * feed.jog_mm_s * servo.steps_per_mm * tick_us / 1e6)),
        Param.SLOWEST: _rate(feed.slowest_percent),
        Param.RECOVERY: max(1, round(ONE * RECOVERY_PER_S * 4 * tick_us / 1e6)),
        Param.DIRECTION_INVERTED: servo.reverse,
        Param.PULSE_NS: round(servo.pulse_us * 1000),
        Param.DIRECTION_SETUP_NS: round(servo.dir_setup_us * 1000),
        Param.DIRECTION_HOLD_NS: round(servo.dir_hold_us * 1000),
    }


def _cam_table(machine: Machine, design: Design) -> list[int]:
    per_mm = 256 * machine.servo.steps_per_mm
    end = int(machine.feed.per_rev_mm * machine.servo.steps_per_mm * 256)
    table = np.rint(design.law.position_mm(np.linspace(0, math.tau, mem.CAM_SEGMENTS + 1)) * per_mm)
    table[0], table[-1] = 0, end
    return [int(entry) for entry in np.minimum(np.maximum.accumulate(table), end)]


def _scales(machine: Machine, design: Design, channels: dict[Channel, _Channel], tick_us: int) -> Scales:
    coupling, release_nm = design.coupling, design.coupling.release_torque_nm
    torque, force, clamp, tension = (channels[c].full_scale / ONE if c in channels else 0.0 for c in Channel)
    return Scales(
        tick_s=tick_us / 1e6,
        mm_per_step=1 / machine.servo.steps_per_mm,
        degrees_per_count=90 / machine.encoders.crank.lines,
        load_units=(torque, force, clamp, tension),
        pack_force_n=_binary_unit(float(coupling.pack_force_n(release_nm))),
        deflection_mm=_binary_unit(float(coupling.deflection_mm(release_nm))),
        stress_mpa=_binary_unit(float(coupling.stress_mpa(release_nm))),
    )


_KEY_BEHIND = {
    "STEPS_PER_REV": "servo.steps_per_mm",
    "CAM_TABLE": "servo.steps_per_mm",
    "MAX_STEPS": "servo.max_step_rate_hz",
    "LOG_COUNTS_PER_REV": "encoders.log.counts_per_mm",
    "RELEASE_TWIST": "coupling.cam_height_mm",
    "LEAST_SWING": "loads.torque.min_swing_nm",
    "LATE_US": "board.max_tick_gap_ms",
    "MIN_SPEED": "frame.min_speed_percent",
}


@lru_cache(maxsize=32)
def compile_machine(file: MachineFile) -> Configuration:
    machine, design, pins = file.machine, derive(file), assign_pins(file)
    tick_us = 1_000_000 // design.tick_hz
    channels = _channels(machine, design)
    scales = _scales(machine, design, channels, tick_us)
    params = {
        Param.CHIP: Chip[machine.board.chip.upper()].value,
        Param.TICK_US: tick_us,
        Param.LATE_US: tick_us * 3 // 2,
        Param.MAX_GAP_US: round(design.max_tick_gap_ms * 1000),
        Param.BOOT_US: 900_000 if any(c.source == Source.HX711 for c in channels.values()) else 100_000,
        Param.HOST_TIMEOUT_US: round(machine.board.host_timeout_s * 1e6),
        Param.PANEL_WIRED: sum(1 << bit for bit in range(7) if pins[Pin(Pin.INTERLOCK + bit)] >= 0),
    }
    params |= _crank_words(machine, design, tick_us) | _load_words(machine, design, scales)
    params |= _feed_words(machine, tick_us)

    memory = [0] * mem.MEMORY_WORDS
    for param in Param:
        memory[mem.PARAMS + param] = int(params[param])
    for channel in Channel:
        visit_s = scales.tick_s * (1 if channel == Channel.TORQUE else 4)
        for offset, value in _cell_words(channels.get(channel), visit_s, machine.loads.filter_ms / 1000).items():
            memory[mem.CELL_PARAMS + channel * mem.CELL_PARAM_WORDS + offset] = int(value)
    for pin, gpio in pins.items():
        memory[mem.PINS + pin] = gpio
    memory[mem.CAM_TABLE :] = _cam_table(machine, design)
    if word := first_bad_word(memory):
        name, bounds = word_name(word)
        cell = f"loads.{name.partition('.')[0].lower()}" if "." in name else "board"
        raise file.error(
            _KEY_BEHIND.get(name, cell), f"makes the controller's {name} {memory[word]}, which it cannot hold{bounds}"
        )
    limits = Limits(*(getattr(design, name) for name in Limits.__dataclass_fields__))
    return Configuration(array("i", memory[mem.CONFIG_START :]).tobytes(), file.text, scales, limits, design.law)
