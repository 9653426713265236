"""No figure is assumed silently, and figures that disagree are named."""

import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

from framesaw.host.errors import UserError
from framesaw.host.machine.assumptions import assumptions
from framesaw.host.machine.configuration import Limits
from framesaw.host.machine.doubts import file_doubts
from framesaw.host.machine.file import load_machine, parse_machine, update_machine_file
from framesaw.host.machine.keys import KEYS, value_of
from framesaw.host.machine.limits import derive
from framesaw.host.machine.mills import mill_file
from framesaw.host.machine.origins import is_figure

SMALL_FRAME = """
[frame]
stroke_mm = 400
rod_mm = 1500
rpm = 285
saws = 6
[feed]
per_rev_mm = 22
[servo]
[coupling]
crank_inertia_kg_m2 = 250
drive_inertia_kg_m2 = 30
"""


def doubts(text, *settings):
    return {check.key: check.cure for check in file_doubts(parse_machine(text, settings=settings))}


def test_a_file_that_leaves_keys_out_gets_no_plain_pass(cli, tmp_path):
    (path := tmp_path / "saw.toml").write_text(SMALL_FRAME)
    result = cli("setup", path, "--html", tmp_path / "sheet.html")
    assert result.status == 0
    assert "coupling.cam_height_mm=21" in result.out
    assert "frame.stroke_mm=" not in result.out
    assert not re.search(r"(?m)^  pass |^PASS:|Torque cell's range", result.out)
    assert not re.search(r'class="(badge|notice) pass"', (tmp_path / "sheet.html").read_text(encoding="utf-8"))
    assert re.search(r"assumed .*coupling.diameter_mm=500", cli("config", "check", path).out)


def test_an_untouched_init_file_is_assumed_until_its_figures_are_typed_over_or_confirmed(cli, tmp_path):
    cli("init", path := tmp_path / "saw.toml")
    assert {"frame.rpm", "frame.stroke_mm", "frame.saws"} <= cli("setup", path, "--json").json["assumed"].keys()
    text = path.read_text(encoding="utf-8").replace("rpm = 320.0", "rpm = 315").replace("# assumed 600:", "# 600:")
    path.write_text(text, encoding="utf-8")
    assumed = cli("setup", path, "--json").json["assumed"]
    assert ("frame.rpm" in assumed, "frame.stroke_mm" in assumed, assumed["frame.saws"]) == (False, False, 8)


def test_a_file_with_every_figure_given_passes_plainly(cli, tmp_path):
    text = re.sub(r"# assumed", "#", mill_file().text).replace("# gullet_depth_mm", "gullet_depth_mm")
    (path := tmp_path / "saw.toml").write_text(text.replace("# max_cut_depth", "max_cut_depth"), encoding="utf-8")
    out = cli("setup", path).out
    assert not re.search(r"(?mi)^ *assumed", out)
    assert out.splitlines()[-1].startswith("PASS: ")


def test_a_released_init_file_is_assumed_where_it_was_not_edited():
    file = load_machine(Path(__file__).parents[1] / "formats" / "v1" / "machine.toml", ["frame.saws=8"])
    origins = [file.origin(key) for key in ("frame.rpm", "feed.per_rev_mm", "frame.saws")]
    assert origins == ["assumed", "given", "given"]


def test_a_measured_figure_stays_measured_until_it_is_edited(tmp_path):
    (path := tmp_path / "saw.toml").write_text("[frame]\nrpm = 300 # assumed from the drawing\nsaws = 6\n")
    assert load_machine(path).origin("frame.rpm") == "assumed"
    for rpm in (290.0, 291.5):
        file = update_machine_file(path, {"frame.rpm": rpm, "frame.saws": 6, "servo.lag_ms": 3}, measured=True)
    assert {file.origin(key) for key in ("frame.rpm", "frame.saws", "servo.lag_ms")} == {"measured"}
    assert "rpm = 291.5 # measured 291.5: assumed from the drawing\n" in file.text
    assert parse_machine(file.text.replace("rpm = 291.5", "rpm = 280")).origin("frame.rpm") == "given"


def test_a_feed_force_that_is_typed_in_holds_at_the_files_own_feed():
    text = mill_file().text.replace("per_rev_mm = 46.0", "per_rev_mm = 23")
    assert parse_machine(text).machine.feed_force_n == pytest.approx(4000 / 2**0.5)
    text = text.replace("feed_force_n = 4000.0", "feed_force_n = 3000")
    assert parse_machine(text).machine.feed_force_n == 3000
    assert parse_machine(text, settings=["feed.per_rev_mm=46"]).machine.feed_force_n == pytest.approx(3000 * 2**0.5)


def with_value(section, dotted, value):
    name, _, rest = dotted.partition(".")
    return section.model_copy(update={name: with_value(getattr(section, name), rest, value) if rest else value})


def limits_of(file):
    design = derive(file)
    return [getattr(design, field.name) for field in fields(Limits)]


@pytest.mark.parametrize("mill", ["example", "speed"])
def test_every_figure_that_moves_a_limit_is_listed(mill):
    file = mill_file(mill, ["feed.law=link"] if mill == "example" else [])
    before, listed = limits_of(file), {each.key for each in assumptions(file)}
    unlisted = [key for key in file.written if is_figure(key) and key not in listed and KEYS[key].kind is not list]
    tried = 0
    for key in unlisted:
        value = value_of(file.machine, key)
        other = value + 1 if KEYS[key].kind is int or not value else value * 1.03
        try:
            after = limits_of(replace(file, machine=with_value(file.machine, key, other)))
        except UserError:
            continue
        assert after == pytest.approx(before), key
        tried += 1
    assert tried > 10


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        ("frame.kerf_mm=4.2", "frame.kerf_mm", "makes a kerf of 3.6 mm"),
        ("spacers=none frame.kerf_mm=6", "frame.kerf_mm", "blade.thickness_mm = 2.2"),
        ("frame.max_cut_depth_mm=150", "frame.max_cut_depth_mm", "frame.cut_depth_mm = 200"),
        ("blade.free_length_mm=190", "blade.free_length_mm", "a cut of 200 mm"),
        ("frame.gullet_depth_mm=45", "frame.gullet_depth_mm", "frame.pitch_mm = 26"),
        ("motor.power_kw=90", "adaptive.load_nm", "2686 N·m"),
        ("adaptive.idle_nm=2500", "adaptive.idle_nm", "more than half"),
        ("motor.idle_rpm=300", "motor.idle_rpm", "frame.rpm = 320"),
        ("motor.current_a=24", "motor.current_a", "132 kW"),
        ("coupling.crank_inertia_kg_m2=100", "coupling.crank_inertia_kg_m2", "swing by 18 %"),
        ("coupling.packs=6 coupling.release_nm=4000", "coupling.release_nm", "give 6454 N·m"),
        ("coupling.kind=none coupling.release_nm=4000", "coupling.release_nm", "not used"),
        ("feed.drive=speed", "feed.law", "only a servo"),
        ("loads.loop={}", "loads.loop", "not used"),
        ("brake={}", "brake", "gives brake a pin"),
    ],
)
def test_figures_that_disagree(settings, key, words):
    assert doubts(mill_file().text) == {}
    assert words in doubts(mill_file().text, *settings.split())[key]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("[19,5, 25]", "[19.5, 25]"),
        ("[19,5, 25, 50, 19,5]", "[19.5, 25, 50, 19.5]"),
        ("[19,5,25]", "[19.5,25]"),
        ("[22,25, 50]", "[22.25, 50]"),
        ("[4,5, 4,5]", "[4.5, 4.5]"),
        ("[4,5]", "[4.5]"),
        ("[\n  19,5,  # outer\n  25,\n]", "[ 19.5, 25, ]"),
        ("[25,50,25]", None),
        ("[4,4,4,4]", None),
        ("[19, 5, 25]", None),
        ("[19.5,5.5]", None),
        ("[19,5; 25]", None),
    ],
)
def test_a_decimal_comma_in_a_list(written, meant):
    found = doubts(f"[spacers]\nboards_mm = {written}").get("spacers.boards_mm")
    assert f"write {meant};" in found if meant else found is None
    if "\n" not in written:
        assert doubts("[frame]", f"spacers.boards_mm={written}").get("spacers.boards_mm") == found
