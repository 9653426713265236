"""`framesaw calc saw`: sideways stiffness of a blade, and the tension for a wanted stiffness."""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
import typer

from framesaw.host.calculators.answer import Answer
from framesaw.host.calculators.inputs import build, gather
from framesaw.host.cli.options import Force, Json, MachineFile, Plot, Settings
from framesaw.host.html.charts import BLUE, GREY, ORANGE, chart, line
from framesaw.host.html.page import Page
from framesaw.shared.methods.quantities import require
from framesaw.shared.methods.saw import Ends, TensionedBlade

PAPER_BAND_SAW = TensionedBlade(tension_n=2000, length_mm=200, width_mm=100, thickness_mm=1)
_HIGH_STRESS_MPA = 300  # a prompt to look, not a rating: the saw's maker gives that

# JSON name, title, ends, whether torsion is restrained, colour and dash.
_CASES: tuple[tuple[str, str, Ends, bool, str, str], ...] = (
    ("hinged", "Hinged", "hinged", True, BLUE, "solid"),
    ("clamped", "Clamped", "clamped", True, ORANGE, "solid"),
    ("hinged_free_torsion", "Hinged, free torsion", "hinged", False, BLUE, "dash"),
    ("clamped_free_torsion", "Clamped, free torsion", "clamped", False, ORANGE, "dash"),
)


def saw(
    tension_n: Annotated[float | None, typer.Option(help="Tension of the blade.")] = None,
    length_mm: Annotated[float | None, typer.Option(help="Free length, between the spacers or guides.")] = None,
    width_mm: Annotated[float | None, typer.Option(help="Width of the blade.")] = None,
    thickness_mm: Annotated[float | None, typer.Option(help="Thickness of the blade.")] = None,
    modulus_gpa: Annotated[float | None, typer.Option(help="Young's modulus. Default: 215.")] = None,
    shear_modulus_gpa: Annotated[float | None, typer.Option(help="Shear modulus. Default: 81.")] = None,
    load_at_mm: Annotated[
        float | None, typer.Option(help="Distance of the side force from one end. Default: mid-span.")
    ] = None,
    wanted_n_per_mm: Annotated[
        float | None, typer.Option(help="Also find the tension that gives this stiffness.")
    ] = None,
    band: Annotated[bool, typer.Option("--band", help="Start from the paper's band saw, not the machine.")] = False,
    plot: Plot = None,
    force: Force = False,
    machine: MachineFile = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Sideways stiffness of a frame or band saw blade.

    Flags override the machine's values.
    """
    flags = dict(locals())
    complete = None not in (tension_n, length_mm, width_mm, thickness_mm)
    values = gather(flags, "blade", machine, settings, always=not (band or complete))
    blade = build(PAPER_BAND_SAW if band else TensionedBlade(), values)
    position = 0.5
    if load_at_mm is not None:
        require("load_at_mm", load_at_mm, 0.002 * blade.length_mm, 0.998 * blade.length_mm)
        position = load_at_mm / blade.length_mm
    work_saw(blade, position, wanted_n_per_mm).deliver(as_json, plot, force)


def work_saw(blade: TensionedBlade, position: float, wanted_n_per_mm: float | None) -> Answer:
    subtitle = (
        f"{blade.length_mm:g} × {blade.width_mm:g} × {blade.thickness_mm:g} mm at {blade.tension_n:g} N, "
        f"loaded {position * blade.length_mm:g} mm from one end"
    )
    answer = Answer("Saw stiffness", subtitle, blade.unit_warnings(), partial(_draw, blade, position))
    for name, title, ends, restrained, *_ in _CASES:
        answer.add(f"{name}_n_per_mm", title, blade.stiffness_n_per_mm(ends, position, restrained), "N/mm")
    for name, title, ends, *_ in _CASES[:2]:
        short = blade.short_form_n_per_mm(ends) if position == 0.5 else None
        answer.values[f"{name}_short_form_n_per_mm"] = short
        if short is not None:
            answer.lines.append((f"{title}, short form", f"{short:.2f} N/mm"))
    answer.add("half_kl", "kL/2", blade.kl / 2, decimals=3)
    answer.add("half_pl", "pL/2", blade.pl / 2, decimals=3)
    answer.add("hinge_error_percent", "Hinges understate clamps by", _loss_percent(blade, position, "hinged"), "%", 1)
    answer.add("hinge_error_bending", "  its estimate for bending, 2/kL", 2 / blade.kl, decimals=3)
    answer.add("hinge_error_torsion", "  its estimate for torsion, 2/pL", 2 / blade.pl, decimals=3)
    answer.add("stress_mpa", "Tensile stress", blade.stress_mpa, "MPa", 1)
    tensions = {"The tension": blade.tension_n}
    if wanted_n_per_mm is not None:
        for name, title, ends, restrained, *_ in _CASES:
            tension_n = blade.tension_for_n(wanted_n_per_mm, ends, position, restrained)
            answer.add(f"{name}_tension_n", f"Tension for {wanted_n_per_mm:g} N/mm: {title.lower()}", tension_n, "N", 0)
        tensions["With hinged ends, the tension needed"] = blade.tension_for_n(wanted_n_per_mm, "hinged", position)
    for subject, tension_n in tensions.items():
        if (stress_mpa := tension_n / (blade.width_mm * blade.thickness_mm)) > _HIGH_STRESS_MPA:
            answer.warnings.append(f"{subject} stresses the blade to {stress_mpa:.0f} MPa. Check the maker's limit.")
    return answer


def _loss_percent(blade: TensionedBlade, position: float, ends: Ends, restrained: bool = True) -> float:
    """How far a simpler model falls short of the clamped blade with restrained torsion."""
    stiffness = blade.stiffness_n_per_mm
    return 100 * (1 - stiffness(ends, position, restrained) / stiffness("clamped", position))


def _draw(blade: TensionedBlade, position: float, page: Page) -> None:
    lengths, tensions = np.linspace(0.5, 3, 60) * blade.length_mm, np.linspace(0.05, 3, 60) * blade.tension_n
    longer = [replace(blade, length_mm=length) for length in lengths]
    tighter = [replace(blade, tension_n=tension) for tension in tensions]
    losses = [
        line(title, lengths, [_loss_percent(each, position, ends, restrained) for each in longer], colour, dash)
        for name, title, ends, restrained, colour, dash in _CASES
        if name != "clamped"
    ]
    page.section("What the ends are worth").figure(
        chart(losses, "Free length, mm", "Error in stiffness, %", y={"rangemode": "tozero"}),
        "How far each simpler model falls short of a clamped blade with restrained torsion (the paper's figure 3).",
    )
    page.section("Stiffness")
    places = np.linspace(0.1, 0.9, 41)
    for x_title, x, now, loads in (
        ("Free length, mm", lengths, blade.length_mm, [(each, position) for each in longer]),
        ("Tension, N", tensions, blade.tension_n, [(each, position) for each in tighter]),
        ("Place of the load, as a share of the free length", places, position, [(blade, at) for at in places]),
    ):
        traces = [
            line(title, x, [each.stiffness_n_per_mm(ends, at, restrained) for each, at in loads], colour, dash)
            for _, title, ends, restrained, colour, dash in _CASES
        ]
        traces.append(line("This blade", [now, now], [0, max(traces[1]["y"])], GREY, "dot"))
        page.figure(chart(traces, x_title, "Stiffness, N/mm", y={"rangemode": "tozero"}), height_px=320)
