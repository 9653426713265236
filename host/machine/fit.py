"""What is fitted to the saw, as it follows from the keys and sections that the file has.

After `settle`, four values say it for all other code: `feed.drive`, `feed.law`, `coupling.kind` and
`loads.torque.source`. Format 1 knew one kind of saw, so there a missing coupling or torque cell is the example's.
"""

from dataclasses import fields
from typing import TypeVar

from framesaw.host.machine.keys import value_of
from framesaw.host.machine.schema import LoadLoop, Machine, Section
from framesaw.shared.methods.coupling import LeafCoupling

FIT_NAMES = {"none": "Watch", "speed": "Speed", "servo": "Servo"}
LEAF_KEYS = tuple(field.name for field in fields(LeafCoupling))
_S = TypeVar("_S", bound=Section)


def _changed(section: _S, **values: object) -> _S:
    return section.model_copy(update=values)


def _coupling_kind(machine: Machine) -> str:
    coupling, given = machine.coupling, machine.coupling.model_fields_set
    if coupling.kind != "none" and coupling.release_nm is not None:
        return "other"
    if "kind" in given or machine.format == 1 or given.intersection(LEAF_KEYS):
        return coupling.kind
    return "none"


def _torque_source(machine: Machine) -> str:
    loads = machine.loads
    if "source" in loads.torque.model_fields_set:
        return loads.torque.source
    if loads.loop:
        return "loop"
    return loads.torque.source if machine.format == 1 or "torque" in loads.model_fields_set else "none"


def settle(machine: Machine) -> Machine:
    """The machine with its fit spelt out, and without the parts that this fit cannot use."""
    kind, source = _coupling_kind(machine), _torque_source(machine)
    torque = _changed(machine.loads.torque, source=source)
    loop = (machine.loads.loop or LoadLoop()) if source == "loop" else None
    sees_twist = kind == "leaf" and torque.is_cell
    return _changed(
        machine,
        feed=machine.feed if machine.feed.drive == "servo" else _changed(machine.feed, law="constant"),
        adaptive=_changed(machine.adaptive, enabled=machine.adaptive.enabled and machine.feed.drive != "none"),
        coupling=_changed(machine.coupling, kind=kind),
        loads=_changed(machine.loads, torque=torque, loop=loop),
        encoders=_changed(machine.encoders, drive=machine.encoders.drive if sees_twist else None),
    )


def is_used(dotted: str, machine: Machine) -> bool:
    """Whether a key or section means anything for this settled machine."""
    section, _, name = dotted.rpartition(".")
    drive, loads = machine.feed.drive, machine.loads
    if section and (value_of(machine, section) is None or not is_used(section, machine)):
        return False
    if section == "coupling" and name in (*LEAF_KEYS, "allowed_stress_mpa"):
        return machine.coupling.kind == "leaf"
    if section == "feed" and name not in ("drive", "per_rev_mm", "overhang_mm"):
        return drive == "servo" or (drive == "speed" and name in ("ramp_s", "jog_mm_s", "slowest_percent"))
    if section == "adaptive":
        return drive != "none" or name == "idle_nm"
    if section == "servo":
        return drive == "servo" or name in ("reverse", "ok_needs_enable", "enable_delay_ms")
    measures = loads.loop.measures if loads.loop else None
    return {
        "servo": drive != "none",
        "speed_drive": drive == "speed",
        "rate": drive != "none",
        "loads.torque": loads.torque.is_cell,
        "loads.loop.full_scale_kw": measures == "power",
        "loads.loop.full_scale_a": measures == "current",
        "motor.efficiency_percent": measures is not None,
        "motor.current_a": measures == "current",
        "motor.idle_current_percent": measures == "current",
    }.get(dotted, True)
