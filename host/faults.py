"""Turns the words that the board latched for a fault into a diagnosis, in engineering units."""

from dataclasses import asdict, dataclass
from typing import Any

from framesaw.host.advice import ADVICE, DISTURBANCE_ADVICE, LIMIT_ADVICE, RESULT_ADVICE, Advice
from framesaw.host.machine.configuration import Configuration
from framesaw.host.machine.scales import DEGREES_PER_ANGLE_UNIT, RPM_PER_SPEED_UNIT
from framesaw.host.machine.topics.load import loop_counts_per_ma
from framesaw.shared.layout.codes import Channel, Fault, Panel
from framesaw.shared.layout.memory import ONE

__all__ = ["ADVICE", "DISTURBANCE_ADVICE", "LIMIT_ADVICE", "RESULT_ADVICE", "Advice", "Diagnosis", "diagnose"]


@dataclass(frozen=True)
class Diagnosis:
    fault: str
    code: int
    what: str
    causes: str
    cure: str
    value: float | None
    limit: float | None
    unit: str

    def __str__(self) -> str:
        return f"Fault {self.code}, {self.fault}: {self.what}\nLikely causes: {self.causes}\nWhat to do: {self.cure}"

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


def _unit(kind: str, channel: Channel, configuration: Configuration | None) -> tuple[float, str, int]:
    """What one unit of the board's value is worth, in what, and the decimals worth showing."""
    if configuration and kind == "load":
        return configuration.scales.load_units[channel], "N·m" if channel == Channel.TORQUE else "N", 0
    if configuration and kind == "loop" and (loop := configuration.machine.loads.loop):
        return 1 / loop_counts_per_ma(loop), "mA", 1
    if configuration and kind == "twist":
        return configuration.scales.degrees_per_count, "°", 1
    return {
        "load": (100 / ONE, "% of full scale", 0),
        "twist": (1.0, "counts", 0),
        "loop": (1.0, "counts", 0),
        "rpm": (RPM_PER_SPEED_UNIT, "rpm", 1),
        "angle": (DEGREES_PER_ANGLE_UNIT, "°", 2),
        "share": (100 / ONE, "%", 0),
    }.get(kind, (1.0, kind, 0))


def diagnose(fault: Fault, value: int, limit: int, channel: int, configuration: Configuration | None) -> Diagnosis:
    """From the words that the board latched."""
    advice = ADVICE[fault]
    cell = Channel.TORQUE if fault in (Fault.OVERLOAD, Fault.ZERO_DRIFT, Fault.JAM) else Channel(channel & 3)
    worth, unit, decimals = _unit(advice.unit, cell, configuration)
    value_text, limit_text = (f"{word * worth:.{decimals}f} {unit}".replace(" °", "°") for word in (value, limit))
    what = advice.what.format(value=value_text, limit=limit_text, cell=cell.name.lower().replace("_", " "))
    if fault == Fault.BUTTON_STUCK:
        held = Panel(value & (Panel.START | Panel.JOG_FORWARD | Panel.JOG_BACK))
        what += f" Pressed: {', '.join(str(bit.name).lower() for bit in held)}." if held else ""
    measured, bound = (round(word * worth, decimals) if unit else None for word in (value, limit))
    return Diagnosis(fault.name.lower(), int(fault), what, advice.causes, advice.cure, measured, bound, unit)
