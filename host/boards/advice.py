"""The share of measured boards that dry too thin, and the spacer that cures it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from framesaw.host.calculators.inputs import build_sawing
from framesaw.shared.methods.spacer import Sawing, round_up
from framesaw.shared.methods.thickness import Batch

_SHRINKAGE_PERCENT = 3.6  # 1.8 mm on the worked example's 50 mm board
_OTHER_SIZE = 0.15


@dataclass(frozen=True)
class SpacerAdvice:
    """`present_mm` is the spacer that cut these boards: as given, or else worked back from their mean."""

    sawing: Sawing
    nominal_assumed: bool
    present_mm: float
    method_3_mm: float
    observed_mm: float
    spacer_mm: float
    warnings: list[str]

    @property
    def least_green_mm(self) -> float:
        return self.sawing.least_mm + self.sawing.drying_mm

    @property
    def method_3_share(self) -> float:
        """Too thin after drying, with the present spacer."""
        return self.sawing.too_thin_share(self.present_mm)


def advise(batch: Batch, values: Mapping[str, Any]) -> SpacerAdvice:
    """`values` are by flag name: any field of `Sawing`, too_thin_percent, spacer_mm, step_mm and boards_mm."""
    values, warnings = dict(values), []
    if "shrinkage_mm" not in values:
        values.setdefault("shrinkage_percent", _SHRINKAGE_PERCENT)
    assumed = "nominal_mm" not in values
    if assumed:
        values["nominal_mm"] = _likely_nominal_mm(batch, values)
        warnings.append(
            f"The dry size is assumed to be {values['nominal_mm']:g} mm. The share too thin and the spacer depend on "
            "it: give yours with --nominal-mm."
        )
    sawing = build_sawing(Sawing(setting_error_mm=0), values)
    warnings += sawing.unit_warnings()
    if abs(sawing.nominal_mm + sawing.drying_mm - batch.mean_mm) > _OTHER_SIZE * batch.mean_mm:
        warnings.append(
            f"The boards average {batch.mean_mm:.1f} mm, far from a dry size of {sawing.nominal_mm:g} mm. "
            "Check --nominal-mm and --unit."
        )
    sawing = batch.sawing(sawing, values.get("spacer_mm"))
    if abs(sawing.setting_error_mm) > 3:
        warnings.append(f"The boards are {sawing.setting_error_mm:+.1f} mm off what --spacer-mm gives. Is it right?")
    present_mm = batch.mean_mm + 2 * sawing.tooth_set_mm - sawing.setting_error_mm
    method_3_mm, observed_mm = sawing.spacer_mm(), present_mm + batch.shift_needed_mm(sawing)
    spacer_mm = round_up(max(method_3_mm, observed_mm), values.get("step_mm", 0.1))
    if len(batch) < 30:
        warnings.append(f"{len(batch)} boards are too few to choose a spacer by. Measure 30 at least, and better 100.")
    return SpacerAdvice(sawing, assumed, present_mm, method_3_mm, observed_mm, spacer_mm, warnings)


def _likely_nominal_mm(batch: Batch, values: Mapping[str, Any]) -> float:
    """The nearest board of the machine's pattern, or else the nearest whole millimetre."""
    probe = build_sawing(Sawing(), {**values, "nominal_mm": 100.0, "lower_tolerance_mm": 0, "upper_tolerance_mm": 0})
    if probe.shrinkage_percent is None:
        dry_mm = batch.mean_mm - probe.shrinkage_mm
    else:
        dry_mm = batch.mean_mm / (1 + probe.shrinkage_percent / 100)
    smallest = 1 - min(values.get("lower_tolerance_mm", Sawing.lower_tolerance_mm), 0)
    sizes: list[float] = list(values.get("boards_mm", [max(float(round(dry_mm)), smallest)]))
    return min(sizes, key=lambda size: abs(size - dry_mm))
