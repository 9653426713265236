"""`framesaw calc springs`: roll force, disc springs, drive power and grip."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from framesaw.host.calculators.answer import Answer, Listing
from framesaw.host.calculators.inputs import build, gather
from framesaw.host.cli.options import Decimal, Encoding, Force, Json, MachineFile, Plot, Settings, Sheet
from framesaw.host.errors import UserError
from framesaw.host.files.catalogue import read_catalogue
from framesaw.host.html.charts import BLUE, GREY, RED, chart, dots, line
from framesaw.host.html.page import COLOURS, Page
from framesaw.shared.methods.springs import PAPER_SPRINGS, Grip, NoStackError, Rolls, Spring, Stack, choose_stacks

_SHOWN = 5
_HEADER = ("Spring", "Size", "Parallel", "Series", "Preload", "Table step", "Travel left", "Rate")


def springs(
    width_mm: Annotated[float | None, typer.Option(help="Width of wood under a roll. Default: 150.")] = None,
    strength_mpa: Annotated[
        float | None, typer.Option(help="Crushing strength across the grain. Default: 9, oak.")
    ] = None,
    contact_mm: Annotated[float | None, typer.Option(help="Length of the contact, along the feed. Default: 7.")] = None,
    friction: Annotated[float | None, typer.Option(help="Between roll and wood. Default: 0.34.")] = None,
    speed_m_min: Annotated[float | None, typer.Option(help="Feed speed. Default: 10.")] = None,
    pairs: Annotated[int | None, typer.Option(help="Pairs of rolls. Default: 2.")] = None,
    catalogue: Annotated[
        Path | None, typer.Option(help="Your springs, CSV or xlsx: name, outer_mm, inner_mm, force_n, travel_mm.")
    ] = None,
    spring: Annotated[str | None, typer.Option(help="Use only the spring of this name.")] = None,
    working_travel_mm: Annotated[
        float | None, typer.Option(help="How much further a stack must give. Default: 0.24.")
    ] = None,
    max_outer_mm: Annotated[float | None, typer.Option(help="Largest disc that fits.")] = None,
    log_kg: Annotated[float | None, typer.Option(help="Mass of the log, for the grip. Default: 300.")] = None,
    feed_force_n: Annotated[float | None, typer.Option(help="Force of the saws on the log. Default: 4000.")] = None,
    driven_rollers: Annotated[
        int | None, typer.Option(help="Driven rollers that press on the log. Default: 4.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Roll force, choice of disc springs, drive power and grip.

    The defaults are the paper's rolls. --machine or --set brings in the machine's log, speed and rollers.
    """
    flags = dict(locals())
    values = gather(flags, "rollers", machine, settings)
    discs = read_catalogue(catalogue, encoding=encoding, decimal=decimal, sheet=sheet) if catalogue else PAPER_SPRINGS
    if spring is not None:
        discs = (named_spring(discs, spring),)
    travel_mm = values.get("working_travel_mm", 0.24)
    answer = work_springs(build(Rolls(), values), build(Grip(), values), discs, travel_mm, max_outer_mm)
    answer.deliver(as_json, plot, force)


def named_spring(catalogue: Sequence[Spring], name: str) -> Spring:
    for spring in catalogue:
        if spring.name.casefold() == name.casefold():
            return spring
    names = ", ".join(repr(spring.name) for spring in catalogue[:20]) + "…" * (len(catalogue) > 20)
    raise UserError(f"The catalogue has no spring {name!r}. It has {names}.")


def work_springs(
    rolls: Rolls, grip: Grip, catalogue: Sequence[Spring], working_travel_mm: float, max_outer_mm: float | None
) -> Answer:
    warnings = rolls.unit_warnings() + grip.unit_warnings()
    doubts = [f"Spring {spring.name!r}: {doubt}" for spring in catalogue for doubt in spring.unit_warnings()]
    warnings += doubts[:_SHOWN]
    try:
        stacks = choose_stacks(rolls.spring_force_n, catalogue, working_travel_mm, max_outer_mm)[:_SHOWN]
    except NoStackError as error:  # the force and the power hold without one
        stacks = []
        warnings.append(f"No stack fits. {error}")
    subtitle = f"rolls {rolls.width_mm:g} mm wide on wood of {rolls.strength_mpa:g} MPa, {rolls.speed_m_min:g} m/min"
    answer = Answer("Disc springs", subtitle, warnings, partial(_draw, stacks, grip, rolls.roll_force_n))
    answer.add("roll_force_n", "Roll force", rolls.roll_force_n, "N", 0)
    answer.add("spring_force_n", "Force on each stack", rolls.spring_force_n, "N", 0)
    answer.add("traction_n", "Traction of one pair", rolls.traction_n, "N", 0)
    answer.add("power_kw", f"Drive power, {rolls.pairs} pair(s)", rolls.power_kw, "kW")
    answer.add("grip_n", f"Grip of {grip.driven_rollers} driven roller(s)", grip.force_n(rolls.roll_force_n), "N", 0)
    accel = grip.max_accel_m_s2(rolls.roll_force_n)
    answer.add("max_accel_m_s2", f"Most acceleration of a {grip.log_kg:g} kg log", accel, "m/s²", 1)
    if accel == 0:
        warnings.append(
            f"The feed force of {grip.feed_force_n:g} N alone makes the log slip: "
            f"the roll force must be above {grip.clamp_for_n(0):.0f} N."
        )
    described = [_describe(stack) for stack in stacks]
    answer.values |= (described[0] if stacks else {"spring": None}) | {"stacks": described}
    if stacks:
        answer.listings.append(Listing(_HEADER, [_row(stack) for stack in stacks], "Stacks, the best first"))
    return answer


def _describe(stack: Stack) -> dict[str, object]:
    keys = ("parallel", "series", "preload_mm", "table_preload_mm", "spare_travel_mm", "rate_n_per_mm")
    return {"spring": stack.spring.name} | {key: getattr(stack, key) for key in keys}


def _row(stack: Stack) -> list[str]:
    spring = stack.spring
    travels = (f"{mm:.2f} mm" for mm in (stack.preload_mm, stack.table_preload_mm, stack.spare_travel_mm))
    size, rate = f"{spring.outer_mm:g} × {spring.inner_mm:g} mm", f"{stack.rate_n_per_mm:.0f} N/mm"
    return [spring.name, size, str(stack.parallel), str(stack.series), *travels, rate]


def _draw(stacks: Sequence[Stack], grip: Grip, roll_force_n: float, page: Page) -> None:
    if stacks:
        traces = [
            line(
                f"{stack.spring.name}: {stack.parallel} parallel, {stack.series} in series",
                [0, stack.full_travel_mm],
                [0, stack.rate_n_per_mm * stack.full_travel_mm],
                colour,
            )
            for stack, colour in zip(stacks, COLOURS, strict=False)
        ]
        traces.append(dots("Preload", [each.preload_mm for each in stacks], [each.force_n for each in stacks], GREY))
        page.section("Stacks").figure(
            chart(traces, "Travel, mm", "Force, N"), "Discs in parallel add force; groups in series add travel."
        )
    slipping_n = grip.clamp_for_n(0)
    clamps = [0, slipping_n, 1.5 * max(roll_force_n, slipping_n)]
    traces = [
        line("Slip begins", clamps, [grip.max_accel_m_s2(clamp) for clamp in clamps], BLUE),
        dots("These rolls", [roll_force_n], [grip.max_accel_m_s2(roll_force_n)], RED),
    ]
    page.section("Grip").figure(
        chart(traces, "Roll force, N", "Acceleration of the log, m/s²"),
        f"A {grip.log_kg:g} kg log against {grip.feed_force_n:g} N of feed force. The law must stay under the line.",
    )
