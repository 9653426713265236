"""`calc saw`, `bearing`, `spacer` and `springs`, as a user runs them."""

import dataclasses
import json
import random

import pytest

from framesaw.host.calculators.bearing import work_bearing
from framesaw.host.calculators.saw import work_saw
from framesaw.host.calculators.spacer import parse_pattern, work_spacer
from framesaw.host.calculators.springs import work_springs
from framesaw.shared.errors import MethodError
from framesaw.shared.methods.bearing import CrankPinBearing, Tooth
from framesaw.shared.methods.saw import TensionedBlade
from framesaw.shared.methods.spacer import Sawing
from framesaw.shared.methods.springs import PAPER_SPRINGS, Grip, Rolls


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (
            "saw --tension-n 10000 --length-mm 500 --width-mm 160 --thickness-mm 2.5 --wanted-n-per-mm 58.89",
            {"hinged_n_per_mm": 58.89, "clamped_n_per_mm": 78.35, "hinged_tension_n": 10_000},
        ),
        ("saw --band", {"hinged_n_per_mm": 24.47, "clamped_n_per_mm": 34.26}),
        (
            "saw --set blade.free_length_mm=500 --set blade.thickness_mm=2.5 --width-mm 160 --tension-n 10000",
            {"hinged_n_per_mm": 58.89},
        ),
        ("bearing --rpm 280", {"force_top_n": 941, "force_bottom_n": 1317}),
        ("bearing --set frame.stroke_mm=700 --set frame.rpm=360", {"force_top_n": 1576, "force_bottom_n": 2151}),
        ("spacer --nominal-mm 50", {"spacer_mm": 52.54, "method_1_mm": 53.2, "method_2_mm": 52.04}),
        ("spacer --set spacers.tooth_set_mm=0.8 --shrinkage-mm 2.8", {"spacer_mm": 53.74}),
        ("springs --width-mm 550 --strength-mpa 9", {"roll_force_n": 45_045, "power_kw": 6.64, "spring": "165"}),
        ("springs --width-mm 550 --spring 111", {"parallel": 3}),
        ("springs --width-mm 1900 --strength-mpa 30", {"roll_force_n": 518_700, "spring": None}),
    ],
)
def test_flags_and_json_keys(cli, command, expected):
    result = cli("calc", *command.split(), "--json")
    assert result.status == 0
    for key, value in expected.items():
        assert result.json[key] == (value if isinstance(value, str | None) else pytest.approx(value, rel=6e-4))


@pytest.mark.parametrize(("method", "plots"), [("saw", 4), ("bearing", 4), ("spacer", 2), ("springs", 2)])
def test_plots_are_written_and_never_over_a_file(cli, tmp_path, method, plots):
    page = tmp_path / "plots.html"
    result = cli("calc", method, "--plot", page)
    assert result.status == 0
    assert "unit" not in result.err
    assert page.read_text(encoding="utf-8").count("<figure>") == plots
    assert "--force" in cli("calc", method, "--plot", page).err


def test_a_load_near_the_end_meets_a_stiffer_blade(cli):
    result = cli("calc", "saw", "--band", "--load-at-mm", 40, "--json").json
    assert result["hinged_n_per_mm"] == pytest.approx(
        TensionedBlade(2000, 200, 100, 1).stiffness_n_per_mm(position=0.2)
    )
    assert result["hinged_n_per_mm"] > 1.5 * 24.47


@pytest.mark.parametrize("text", ["25,2x50.5,25", "25 2 × 50.5 25", "25;50,5;50,5;25"])
def test_patterns_as_people_type_them(text):
    assert parse_pattern(text) == [25, 50.5, 50.5, 25]


def test_a_whole_pattern(cli):
    result = cli("calc", "spacer", "--pattern", "25,2x50", "--shrinkage-percent", 3.6, "--json").json
    assert [gap["fitted_mm"] for gap in result["pattern"]] == [26.7, 52.6, 52.6]
    assert result["saws"] == 4


def test_the_users_catalogue(cli, tmp_path):
    path = tmp_path / "springs.csv"
    text = "Пружины\r\nName;Outer (mm);Inner (mm);Force (N);Travel (mm)\r\nМалая;40;20,4;3000;1,5\r\n"
    path.write_bytes(f"{text}Большая;63;31;12 285;1,6\r\nИтого;103;51,4;15285;3,1\r\n".encode("cp1251"))
    result = cli("calc", "springs", "--catalogue", path, "--json").json
    assert [(stack["spring"], stack["parallel"]) for stack in result["stacks"]] == [("Большая", 1), ("Малая", 3)]
    assert result["preload_mm"] == pytest.approx(0.8)
    path.write_text("name,outer_mm,inner_mm,force_n,travel_mm\nA,40,45,3000,1\n")
    assert "line 2: inner_mm is 45; it must be under outer_mm, 40" in cli("calc", "springs", "--catalogue", path).err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("saw --band --tension-n 0", "tension_n is 0; it must be at least"),
        ("saw --band --load-at-mm 250", "load_at_mm is 250; it must be at most 199.6"),
        ("saw --band --width-mm inf", "width_mm is inf; it must be at most"),
        ("bearing --rpm nan", "rpm is not a number"),
        ("bearing --rod-mm 300", "it must be under rod_mm, 300"),
        ("spacer --nominal-mm -5", "nominal_mm is -5; it must be at least"),
        ("spacer --pattern 25,abc", "'abc' is not a thickness"),
        ("spacer --pattern 999999999x25", "it must be at most 100"),
        ("spacer --shrinkage-mm 1 --shrinkage-percent 3", "not both"),
        ("springs --strength-mpa 0", "strength_mpa is 0; it must be at least"),
        ("springs --spring 7", "no spring '7'. It has '111', '165'"),
    ],
)
def test_bad_input_names_the_value_and_its_bound(cli, command, message):
    result = cli("calc", *command.split())
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    "command",
    [
        "saw --band --tension-n 10",
        "saw --band --length-mm 0.5",
        "bearing --rpm 33.5",
        "bearing --pitch-radius-mm 0.125 --roller-radius-mm 0.016",
        "spacer --nominal-mm 1700",
        "springs --strength-mpa 1300",
        "springs --speed-m-min 0.17",
    ],
)
def test_a_likely_wrong_unit_gets_a_warning(cli, command):
    result = cli("calc", *command.split(), "--json")
    assert result.status == 0
    assert "Is the unit right?" in result.err
    assert any("Is the unit right?" in warning for warning in result.json["warnings"])


def extreme(kind, rng):
    """The defaults, with a few fields at their bounds."""
    fields = rng.sample(dataclasses.fields(kind), rng.randint(1, 4))
    return kind(**{field.name: rng.choice(field.metadata["bounds"]) for field in fields})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "work",
    [
        lambda rng: work_saw(extreme(TensionedBlade, rng), rng.choice([0.002, 0.5, 0.998]), rng.choice([None, 0, 50])),
        lambda rng: work_bearing(extreme(CrankPinBearing, rng), extreme(Tooth, rng), rng.choice([0, 320, 1e5]), 1.3),
        lambda rng: work_spacer(extreme(Sawing, rng), [25, 50], 2.2, 0.1),
        lambda rng: work_springs(extreme(Rolls, rng), extreme(Grip, rng), PAPER_SPRINGS, 0.24, None),
    ],
    ids=["saw", "bearing", "spacer", "springs"],
)
def test_any_input_gives_finite_figures_or_a_message(work):
    rng, worked = random.Random(1), 0
    for _ in range(120):
        try:
            values = work(rng).values
        except MethodError:
            continue
        json.dumps(values, allow_nan=False)
        assert all(value > 0 for key, value in values.items() if key.endswith("_n_per_mm") and value is not None)
        worked += 1
    assert worked >= 10
