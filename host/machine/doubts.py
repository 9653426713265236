"""Warnings about the file itself: figures that contradict one another, and parts that are missing or not used."""

import math
import re
from collections.abc import Iterator

from framesaw.host.machine.checks import Check, show
from framesaw.host.machine.document import list_with_decimal_commas
from framesaw.host.machine.file import MachineFile
from framesaw.host.machine.fit import LEAF_KEYS
from framesaw.host.machine.pins import signal_pins
from framesaw.host.machine.schema import Machine
from framesaw.host.machine.topics.coupling import leaf_coupling
from framesaw.host.machine.topics.load import motor_line
from framesaw.shared.errors import MethodError

_KERF_TOLERANCE_MM = 0.15
_Doubts = Iterator[tuple[str, str]]  # the key to look at, and what is wrong


def _saws(machine: Machine) -> _Doubts:
    frame, blade, spacers = machine.frame, machine.blade, machine.spacers
    if frame.max_cut_depth_mm and frame.max_cut_depth_mm < frame.cut_depth_mm:
        yield "frame.max_cut_depth_mm", f"is less than the usual cut, frame.cut_depth_mm = {frame.cut_depth_mm:g}"
    if frame.gullet_depth_mm and frame.gullet_depth_mm > 1.5 * frame.pitch_mm:
        yield "frame.gullet_depth_mm", f"is too deep for teeth with frame.pitch_mm = {frame.pitch_mm:g}"
    if blade is None:
        return
    if (deepest_mm := frame.max_cut_depth_mm or frame.cut_depth_mm) > blade.free_length_mm:
        yield "blade.free_length_mm", f"is {blade.free_length_mm:g}, too short for a cut of {deepest_mm:g} mm"
    kerf = f"is {frame.kerf_mm:g}, but blade.thickness_mm = {blade.thickness_mm:g}"
    if spacers:
        cut_mm = blade.thickness_mm + 2 * spacers.tooth_set_mm
        if abs(cut_mm - frame.kerf_mm) > _KERF_TOLERANCE_MM:
            parts = f"plus twice spacers.tooth_set_mm = {spacers.tooth_set_mm:g} makes a kerf of {show(cut_mm, 'mm')}"
            yield "frame.kerf_mm", f"{kerf} {parts}. Measure all three"
    elif frame.kerf_mm > 2.5 * blade.thickness_mm:
        yield "frame.kerf_mm", f"{kerf}. No tooth is set so far that the kerf is that wide"


def _motor(machine: Machine) -> _Doubts:
    frame, motor, adaptive = machine.frame, machine.motor, machine.adaptive
    if motor is None:
        return
    rated_nm = motor_line(machine, motor).rated_nm
    rated = f"the {show(rated_nm, 'N·m')} that motor.power_kw = {motor.power_kw:g} gives at {frame.rpm:g} rpm"
    if adaptive.idle_nm > rated_nm / 2:
        yield "adaptive.idle_nm", f"is {adaptive.idle_nm:g}, more than half of {rated}"
    if adaptive.enabled and adaptive.load_nm > rated_nm:
        yield "adaptive.load_nm", f"is {adaptive.load_nm:g}, more than {rated}. The motor would overheat"
    if motor.idle_rpm and not 0.99 < motor.idle_rpm / frame.rpm < 1 + 2 * motor.slip_percent / 100:
        yield "motor.idle_rpm", f"is {motor.idle_rpm:g}, but should be a little above frame.rpm = {frame.rpm:g}"
    if motor.current_a and not 0.9 < motor.current_a / motor.power_kw < 4:  # from 690 V down to 220 V
        yield "motor.current_a", f"is {motor.current_a:g}, but a {motor.power_kw:g} kW motor draws about 1.8 A a kW"


def _inertias(machine: Machine) -> _Doubts:
    frame, coupling = machine.frame, machine.coupling
    # At mid-stroke the sash adds its own inertia to the crank's, and takes that share of the energy.
    ripple = frame.sash_kg * (frame.stroke_mm / 2000) ** 2 / coupling.crank_inertia_kg_m2 / 2
    if ripple > (frame.max_speed_percent - frame.min_speed_percent) / 200:
        sash = f"with frame.sash_kg = {frame.sash_kg:g} the speed would swing by {100 * ripple:.0f} % in each turn"
        yield "coupling.crank_inertia_kg_m2", f"is {coupling.crank_inertia_kg_m2:g}, which is too little: {sash}"


def _coupling(file: MachineFile) -> _Doubts:
    coupling = file.machine.coupling
    if coupling.release_nm is None:
        return
    if coupling.kind == "none":
        yield "coupling.release_nm", 'is not used, because coupling.kind is "none"'
    elif any(file.origin(f"coupling.{name}") != "assumed" for name in LEAF_KEYS):
        try:
            by_leaves_nm = leaf_coupling(coupling).release_torque_nm
        except MethodError:
            return
        if not math.isclose(by_leaves_nm, coupling.release_nm, rel_tol=0.15):
            by_leaves = f"the cams and leaves give {show(by_leaves_nm, 'N·m')}. The controller goes by release_nm"
            yield "coupling.release_nm", f"is {coupling.release_nm:g}, but {by_leaves}"


def _unused(file: MachineFile) -> _Doubts:
    machine, written = file.machine, file.written
    drive = f'feed.drive is "{machine.feed.drive}"'
    if str(written.get("feed.law", machine.feed.law)).strip().lower() != machine.feed.law:
        yield "feed.law", f"is not used: {drive}, and only a servo can follow a law. The feed is constant"
    if written.get("adaptive.enabled") and not machine.adaptive.enabled:
        yield "adaptive.enabled", f"is not used: {drive}, so the controller cannot change the feed"
    if "speed_drive" in written and machine.feed.drive != "speed":
        yield "speed_drive", f"is not used, because {drive}"
    if "encoders.drive" in written and not machine.encoders.drive:
        yield "encoders.drive", "is not used: the twist check needs a leaf-spring coupling and a torque cell"
    if "loads.loop" in written and not machine.loads.loop:
        yield "loads.loop", f'is not used: loads.torque.source is "{machine.loads.torque.source}". Delete that section'
    pins = {name.lower() for name, gpio in machine.board.pins.items() if gpio >= 0}
    if machine.brake and "brake" not in pins:
        yield "brake", "is not used until [board.pins] gives brake a pin"
    if "rate_knob" in pins and pins & {"faster", "slower"}:
        yield "board.pins.rate_knob", "sets the rate, and so do the buttons faster and slower. Wire one or the other"


def _missing(file: MachineFile) -> _Doubts:
    machine = file.machine
    stands_in = "this section is missing, so the example machine's assumed figures stand in for it"
    drive = {"none": [], "speed": ["speed_drive"], "servo": ["servo"]}[machine.feed.drive]
    for section in ("frame", "feed", *drive):
        if section not in file.written:
            yield section, stands_in
    if machine.coupling.kind == "leaf" and not any(f"coupling.{name}" in file.written for name in LEAF_KEYS):
        cure = 'Give its figures or coupling.release_nm. If there is none, write kind = "none" under [coupling]'
        lacking = "this section is missing" if "coupling" not in file.written else "the file does not describe it"
        yield "coupling", f"{lacking}, so the example's leaf-spring coupling is assumed and sets the trip level. {cure}"
    if machine.loads.torque.is_cell and "loads.torque" not in file.written:
        cure = 'If there is none, write source = "none" under [loads.torque]'
        yield "loads.torque", f"this section is missing, so the example's torque cell is assumed to be fitted. {cure}"


def _pins(file: MachineFile) -> _Doubts:
    if file.machine.board.chip == "esp32" and signal_pins(file)["adc_clock"] == 0:
        cure = "If the converter does not answer, move the wire and write adc_clock = 18 and adc_drdy = -1"
        yield "board.pins.adc_clock", f"is GPIO 0, where some boards have a capacitor that spoils the clock. {cure}"


def _decimal_commas(file: MachineFile) -> _Doubts:
    spacers = file.machine.spacers
    written = re.search(r"(?mi)^[^#\n]*boards_mm[\"']?\s*=\s*(\[[^\]]*\])", file.text)
    if spacers and written and (cure := list_with_decimal_commas(written[1])):
        read = ", ".join(f"{mm:g}" for mm in spacers.boards_mm)
        yield "spacers.boards_mm", f"is read as {len(spacers.boards_mm)} boards: {read} mm. {cure}"


def file_doubts(file: MachineFile) -> list[Check]:
    machine = file.machine
    kinds = {
        ("decimal_comma", "Decimal comma"): [*_decimal_commas(file)],
        ("contradiction", "Figures that disagree"): [
            *_saws(machine),
            *_motor(machine),
            *_inertias(machine),
            *_coupling(file),
        ],
        ("unused", "Not used"): [*_unused(file)],
        ("pin", "Pins"): [*_pins(file)],
        ("assumed", "Missing from the file"): [*_missing(file)],
    }
    return [
        Check.problem(name, title, key, message, "warn")
        for (name, title), doubts in kinds.items()
        for key, message in doubts
    ]
