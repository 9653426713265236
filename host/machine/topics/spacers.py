"""The spacers for the cutting pattern. The controller does not use them, so nothing here makes it refuse a file."""

from collections import Counter
from dataclasses import fields
from statistics import NormalDist

from framesaw.host.machine.checks import Check, Figure, Topic, failing
from framesaw.host.machine.schema import Machine, Spacers
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.spacer import Pattern, Sawing, cutting_pattern


def sawing_of(section: Spacers, nominal_mm: float) -> Sawing:
    given = section.model_dump(include={field.name for field in fields(Sawing)})
    return Sawing(nominal_mm, quantile=NormalDist().inv_cdf(1 - section.max_reject_percent / 100), **given)


def plan_spacers(machine: Machine) -> tuple[Topic, Pattern | None]:
    section, frame, topic = machine.spacers, machine.frame, Topic("spacers", "Spacers")
    if section is None:
        topic.switched_off["spacers"] = "the spacers for a cutting pattern"
        return topic, None
    blade_mm = frame.kerf_mm - 2 * section.tooth_set_mm
    if blade_mm < 0.1:
        message = f"is {section.tooth_set_mm:g}; it must be well under half of frame.kerf_mm, {frame.kerf_mm:g}"
        topic.checks.append(Check.problem("geometry", "Tooth set", "spacers.tooth_set_mm", message, "fail"))
        return topic, None
    try:
        boards = {mm: sawing_of(section, mm) for mm in section.boards_mm}
        pattern = cutting_pattern(boards[section.boards_mm[0]], section.boards_mm, blade_mm, section.step_mm)
    except MethodError as error:
        topic.checks.append(Check.from_error("Pattern", "spacers", error, "fail"))
        return topic, None
    topic.figures.append(
        Figure("order", "Spacers across the sash, mm", " | ".join(f"{g.fitted_mm:g}" for g in pattern.gaps))
    )
    for gap, count in Counter(pattern.gaps).items():
        title = f"  for {count} board{'s' * (count > 1)} of {gap.nominal_mm:g} mm"
        topic.figures.append(Figure(f"spacer_for_{gap.nominal_mm:g}_mm", title, gap.fitted_mm, "mm"))
    thin_percent = 100 * max(gap.too_thin_share for gap in pattern.gaps)
    thick_percent = 100 * max(boards[gap.nominal_mm].too_thick_share(gap.fitted_mm) for gap in pattern.gaps)
    topic.figures.append(Figure("too_thin_percent", "Boards too thin, predicted", thin_percent, "%"))
    topic.checks += [
        Check(
            "too_thick",
            "Share of boards too thick",
            round(thick_percent, 4),
            "at most",
            section.max_reject_percent,
            "%",
            "spacers.upper_tolerance_mm",
            "The boards vary more than their tolerances allow. Saw more evenly, or make spacers in finer steps.",
            "fail",
        ),
        Check(
            "pattern_width",
            "Width over the outer saws",
            pattern.width_mm,
            "at most",
            section.sash_width_mm,
            "mm",
            "spacers.boards_mm",
            "That is spacers.sash_width_mm. Cut fewer or thinner boards.",
            "fail",
        ),
    ]
    cure = f"The pattern has {len(pattern.gaps)} boards, and the cutting load is worked out from frame.saws."
    topic.checks += failing(
        Check("saws", "Number of saws", frame.saws, bound, pattern.saws, "", "frame.saws", cure, "warn")
        for bound in ("at least", "at most")
    )
    return topic, pattern
