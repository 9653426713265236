"""init, setup, calc feed and calc coupling, as a user runs them."""

import numpy as np
import pytest

from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import derive


def test_init_writes_a_file_that_passes_and_never_overwrites_it(cli, tmp_path):
    path = tmp_path / "saw.toml"
    assert cli("init", path, "--set", "name=Mill 2").status == 0
    assert cli("init", path).status == 2
    result = cli("setup", path)
    assert result.status == 0
    for expected in ("Mill 2", "52.6", "Overhang", "55000 N", "Preload", "Top speed", "Release torque", "PASS"):
        assert expected in result.out


def test_the_sheet_shows_the_limits_that_the_controller_gets(cli):
    sheet, design = cli("setup", "--json").json, derive(load_machine())
    figures = {name: value for topic in sheet["topics"].values() for name, value in topic["figures"].items()}
    shown = sheet["limits"].keys() & figures.keys()
    assert shown == sheet["limits"].keys() - {"accel_limit_m_s2", "max_tick_gap_ms"}
    assert all(figures[name] == getattr(design, name) for name in shown)
    assert sheet["spacers_mm"][3] == 52.6  # the method's worked example, 52.54 mm, rounded up
    assert {check["verdict"] for topic in sheet["topics"].values() for check in topic["checks"]} == {"pass"}


@pytest.mark.parametrize(
    ("setting", "limit", "status"),
    [
        ("feed.per_rev_mm=46", "cage_speed", 0),
        ("frame.rpm=360", "cage_speed", 1),
        ("frame.cut_depth_mm=300", "running_torque", 1),
        ("blade.max_wander_mm=0.5", "feed_force", 1),
        ("rollers.preload_mm=6", "grip", 0),
        ("servo.max_accel_m_s2=12", "servo_accel", 0),
        ("servo.max_speed_mm_s=350", "servo_speed", 0),
        ("servo.steps_per_mm=250", "step_rate", 0),
        ("servo.steps_per_mm=400", None, 1),
    ],
)
def test_the_sheet_names_what_limits_output(cli, setting, limit, status):
    result = cli("setup", "--set", setting, "--json")
    assert (result.json["limited_by"], result.status, result.json["ok"]) == (limit, status, status == 0)


@pytest.mark.parametrize(
    "setting",
    [
        "spacers.upper_tolerance_mm=0",
        "spacers.tooth_set_mm=2",
        "rollers.preload_mm=10",
        "coupling.allowed_stress_mpa=600",
        "blade.tension_n=75000",
    ],
)
def test_a_failed_check_names_its_key(cli, setting):
    result = cli("setup", "--set", setting, "--set", "loads.tension=none", "--set", "spacers.step_mm=1")
    assert result.status == 1
    assert f"--set {setting.partition('=')[0]}:" in " ".join(result.out.split())


def test_the_sheet_fails_a_file_that_the_firmware_cannot_hold(cli):
    under_one_step_a_tick = ("feed.per_rev_mm=2", "servo.steps_per_mm=20", "servo.max_step_rate_hz=1000")
    result = cli("setup", *(f"--set={setting}" for setting in under_one_step_a_tick), "--json")
    assert (result.status, result.json["limits"]) == (1, None)
    assert "servo.max_step_rate_hz" in result.json["failures"][0]


def test_impossible_geometry_is_bad_input_and_gets_no_sheet(cli):
    result = cli("setup", "--set", "frame.rod_mm=200")
    assert (result.status, result.out) == (2, "")
    assert "longer than the crank, 300 mm" in result.err
    assert "Is it in cm" in result.err


def test_the_page_keeps_a_name_as_text_and_is_not_overwritten(cli, tmp_path):
    page = tmp_path / "sheet.html"
    assert cli("setup", "--html", page, "--set", "name=<b>Mill</b> & Son", "--set", "blade=none").status == 0
    html = page.read_text(encoding="utf-8")
    assert "&lt;b&gt;Mill&lt;/b&gt; &amp; Son" in html
    assert "<b>Mill" not in html
    assert "has no [blade]" in html
    assert cli("setup", "--html", page).status == 2


def test_calc_feed(cli):
    result = cli("calc", "feed", "--law", "link", "--lambda", 0.4, "--json").json
    figures = [result[name] for name in ("overhang_mm", "peak_chip_mm", "scrape_mm", "peak_accel_m_s2")]
    assert figures == pytest.approx([0.379 * 46, 3.851, 2.329, 6.33], rel=1e-3)


def test_the_table_of_the_optimal_law_keeps_to_the_flags(cli, tmp_path):
    table = tmp_path / "law.csv"
    flags = ("--law", "optimal", "--feed-mm", 30, "--rpm", 300, "--max-accel", 5, "--harmonics", 3)
    assert cli("calc", "feed", *flags, "--table", table).status == 0
    assert table.read_text().startswith("crank_deg,feed_mm\n0,0.000000\n")
    degrees, feed_mm = np.loadtxt(table, delimiter=",", skiprows=1).T
    assert (degrees[-1], feed_mm[-1]) == (360, 30)
    assert np.abs(np.diff(feed_mm, 2)).max() * (300 * 6) ** 2 / 1000 == pytest.approx(5, abs=0.02)
    assert np.abs(np.fft.rfft((feed_mm - degrees / 12)[:-1])[4:]).max() < 1e-3


def test_calc_coupling(cli, tmp_path):
    result = cli("calc", "coupling", "--packs", 3, "--json", "--plot", tmp_path / "coupling.html").json
    assert (result["release_torque_nm"], result["stress_mpa"]) == pytest.approx((6454 / 2, 653), abs=0.5)
    assert "Leaf stress" in (tmp_path / "coupling.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("feed --lambda 1", 2, "lambda is 1"),
        ("feed --rod-mm 200", 2, "300 mm"),
        ("feed --rpm nan", 2, "rpm is nan"),
        ("feed --max-accel 1 --max-scrape-mm 0.1", 2, "acceleration limit of 1 m/s²"),
        ("feed --stroke-mm 0.6 --rod-mm 2 --pitch-mm 0.026", 0, "inches or metres?"),
        ("coupling --cam-angle-deg 6", 2, "friction angle, 6°"),
        ("coupling --cam-angle-deg 0.78 --friction-angle-deg 0.1", 0, "radians"),
    ],
)
def test_calc_explains_bad_input(cli, arguments, status, message):
    result = cli("calc", *arguments.split())
    assert result.status == status
    assert message in result.err


@pytest.mark.parametrize("like", ["belt", "lamella", "speed", "watch"])
def test_each_mill_has_a_printable_sheet(like, cli, tmp_path):
    assert cli("init", tmp_path / "saw.toml", "--like", like).status == 0
    assert cli("setup", tmp_path / "saw.toml", "--html", tmp_path / "sheet.html").status == 0
    assert "Protections" in (tmp_path / "sheet.html").read_text(encoding="utf-8")


def test_gullets_that_are_nearly_full_are_named_beside_what_limits_output(cli):
    assert "the gullets allow only about 3 % more feed" in " ".join(cli("setup").out.split())
    assert "gullets allow" not in " ".join(cli("setup", "--set", "frame.cut_depth_mm=150").out.split())
