"""Couplings, motors, load signals and pins of the three fits, and the two ways to start a machine file."""

import io
import math
import re

import numpy as np
import pytest
from running import start_feeding

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.errors import UserError
from framesaw.host.machine.compile import STEP_DELAY_S, compile_machine
from framesaw.host.machine.file import load_machine, parse_machine
from framesaw.host.machine.limits import derive
from framesaw.host.machine.mills import MILLS, mill_file
from framesaw.host.machine.pin_plans import pin_plan
from framesaw.host.machine.pins import assign_pins, signal_pins
from framesaw.host.setup.sheet import make_sheet

RATED_NM = 45_000 / (285 / 60 * math.tau)  # of the belt mill's motor


def belt(*settings):
    return derive(mill_file("belt", settings))


def test_with_no_coupling_the_motor_sets_the_levels():
    design = belt()
    assert (design.coupling, design.load.release_nm) == (None, None)
    assert design.trip_torque_nm == pytest.approx(0.88 * 2 * RATED_NM)
    with pytest.raises(UserError, match=r"motor.power_kw: is missing. With no coupling"):
        belt("motor=none")


def test_the_weaker_of_coupling_and_motor_sets_the_levels():
    weak, strong = (belt("coupling.kind=other", f"coupling.release_nm={nm}") for nm in (2500, 6454))
    assert (weak.trip_torque_nm, strong.trip_torque_nm) == pytest.approx((0.88 * 2500, 0.88 * 2 * RATED_NM))
    assert not any("stall" in warning for warning in weak.warnings)
    assert any(re.search(r"motor.power_kw: .* is 3.767; .*stall", warning) for warning in strong.warnings)


def test_a_transducer_reads_the_rated_torque_at_the_nameplates_figures():
    power = belt("loads.loop.full_scale_kw=100", "motor.efficiency_percent=90").load.loop
    assert (power.torque_nm(4), power.torque_nm(12)) == pytest.approx((0, RATED_NM))  # 50 kW drawn, 45 given
    current = belt("loads.loop.measures=current", "loads.loop.full_scale_a=160", "motor.current_a=80").load.loop
    air_a = math.hypot(28, math.sqrt(80**2 - 28**2) * 130 / RATED_NM)  # the working current is at right angles to 28 A
    assert (current.torque_nm(4 + air_a / 10), current.torque_nm(12)) == pytest.approx((130, RATED_NM))


def test_a_narrow_transducer_lowers_the_trip_to_what_it_can_show():
    design = belt("loads.loop.full_scale_kw=75")
    assert design.load.loop.torque_nm(19) < design.trip_torque_nm < design.load.loop.torque_nm(19.5)
    with pytest.raises(UserError, match=r"full_scale_kw: transducer's range"):
        belt("loads.loop.full_scale_kw=50")


def test_a_missing_section_is_a_missing_part_only_from_format_2():
    def parts(version):
        machine = parse_machine(f"format = {version}\n[motor]").machine
        return machine.coupling.kind, machine.loads.torque.source

    assert (parts(1), parts(2)) == (("leaf", "ads131m04"), ("none", "none"))


@pytest.mark.parametrize("mill", MILLS)
def test_each_mill_passes_with_no_warning_and_all_its_figures_assumed(cli, tmp_path, mill):
    path = tmp_path / "saw.toml"
    assert cli("init", path, "--like", mill).status == 0
    sheet = cli("setup", path, "--json").json
    assert (sheet["ok"], sheet["warnings"]) == (True, [])
    checks = {check["name"]: check for topic in sheet["topics"].values() for check in topic["checks"]}
    assert all(check["assumed"] for check in checks.values())
    assert ("torque_range" in checks) == (mill == "example")
    assert load_machine(path).machine.adaptive.enabled == (mill != "watch")


def test_an_unknown_mill_gets_the_list(cli, tmp_path):
    result = cli("init", tmp_path / "saw.toml", "--like", "lamela")
    assert (result.status, "lamella" in result.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("chip", ["rp2040", "esp32", "esp32s3"])
@pytest.mark.parametrize(
    "mill",
    [*MILLS, "watch loads.torque.source=loop", "example loads.clamp.source=hx711", "example loads.torque.source=loop"],
)
def test_the_pin_plan_in_a_new_file_is_whole_once_its_comments_are_followed(mill, chip):
    name, *settings = mill.split()
    if "hx711" in mill and chip == "esp32":
        settings += ["board.pins.hx711_clock=0", "board.pins.hx711_data=22", "board.pins.stop=-1"]
    file = mill_file(name, [f"board.chip={chip}", *settings])
    assert signal_pins(file)["brake"] == signal_pins(file)["rate_knob"] == -1
    head, pins = file.text.split("[board.pins]\n")
    deleted = [f"{section}=none" for section in re.findall(r"delete \[([\w.]+)\]", pins)]
    wired = parse_machine(head + "[board.pins]\n" + re.sub(r"(?m)^# (\w+ = )", r"\1", pins), settings=deleted)
    gpios = {pin.name.lower(): gpio for pin, gpio in assign_pins(wired).items() if gpio >= 0}
    assert gpios == pin_plan(file).pins
    assert ("brake" in gpios, "rate_knob" in gpios) == (True, name != "watch")


def test_only_new_esp32_files_move_the_converters_clock():
    old, new = load_machine(None, ["board.chip=esp32"]), mill_file("example", ["board.chip=esp32"])
    assert (signal_pins(old)["adc_clock"], signal_pins(new)["adc_clock"]) == (0, 18)
    assert [any("capacitor" in warning for warning in derive(file).warnings) for file in (old, new)] == [True, False]


def answer(cli, monkeypatch, path, lines):
    monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))
    return cli("init", path, "--ask")


def test_init_asks_what_a_nameplate_and_a_tape_tell(cli, monkeypatch, tmp_path):
    lines = ["speed", "pico", "45 кВт", "285", "0,4", "40 cm", "1.5 m", "22", "6,5", "6", "3,6", "220", "5,7 m/min"]
    result = answer(cli, monkeypatch, path := tmp_path / "Рама 2.toml", [*lines, "no", "160 A", "12"])
    assert result.status == 0
    assert len(set(re.findall(r"[A-Z][^.?\n]*\?", result.err)) - {"Is the unit right?"}) <= 15
    assert result.err.count("Stroke of the sash") == result.err.count("How many saws") == 2
    file = load_machine(path)
    frame, machine = file.machine.frame, file.machine
    assert (machine.name, frame.stroke_mm, frame.rod_mm, frame.saws, frame.kerf_mm) == ("Рама 2", 400, 1500, 6, 3.6)
    assert (machine.feed.per_rev_mm, machine.speed_drive.full_speed_mm_s, machine.loads.loop.full_scale_a) == (
        20,
        200,
        160,
    )
    assert (file.origin("motor.power_kw"), file.origin("coupling.crank_inertia_kg_m2")) == ("given", "assumed")
    assert len(file.text.splitlines()) < 60
    assert compile_machine(file).limits.trip_torque_nm < 2 * RATED_NM


@pytest.mark.parametrize("fit", ["watch", "speed", "servo"])
@pytest.mark.parametrize("saw", [("11", "550", "200"), ("45", "285", "400"), ("160", "340", "700")])
def test_the_five_answers_that_cannot_be_guessed_give_a_file_that_passes(cli, monkeypatch, tmp_path, fit, saw):
    assert answer(cli, monkeypatch, path := tmp_path / "saw.toml", [fit, "pico", *saw, *[""] * 10]).status == 0
    assert cli("setup", path, "--json").json["failures"] == []


def test_init_writes_nothing_when_the_answers_end_early(cli, monkeypatch, tmp_path):
    result = answer(cli, monkeypatch, tmp_path / "saw.toml", ["watch", "pico", ""])
    assert (result.status, list(tmp_path.iterdir())) == (2, [])
    assert "cannot be guessed" in result.err


def test_the_feed_keeps_its_accuracy_on_the_thinnest_and_fastest_frame():
    """To one step, which is a four-hundredth of the feed."""
    thin = ["frame.rpm=600", "feed.per_rev_mm=0.4", "frame.kerf_mm=0.9", "blade.thickness_mm=0.6"]
    bench = start_feeding(SimBench(mill_file("lamella", [*thin, "adaptive.enabled=false"]), logs=[]), 0.6)
    rows = []
    bench.watchers.append(lambda time_s, *_: rows.append((time_s, bench.saw.crank_rad, bench.position_steps)))
    bench.run(1.0)
    times_s, crank_rad, steps = np.array(rows).T
    true_rad = np.interp(times_s + STEP_DELAY_S + 0.002, times_s, crank_rad)  # the steps lead by the servo's lag
    error_mm = (steps / 1000 - bench.configuration.law.position_mm(true_rad))[:-20]
    assert np.ptp(error_mm) / 2 < 0.001


@pytest.mark.parametrize(
    ("mill", "settings", "row", "words"),
    [
        ("example", [], "overload_ms", "1.5"),
        ("speed", [], "broken_loop_ms", "52"),
        ("belt", [], "not_watched", "feed force"),
        ("watch", [], "interlock_ms", "off"),
        ("watch", ["board.pins.permit=-1"], "trip_does", "the motor runs on"),
        ("watch", ["board.pins.brake=7"], "trip_does", "brakes"),
    ],
)
def test_the_sheet_says_which_protections_are_left(mill, settings, row, words):
    assert words in str(make_sheet(mill_file(mill, settings)).as_json()["topics"]["protections"]["figures"][row])
