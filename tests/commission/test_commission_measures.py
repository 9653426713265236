"""What commissioning measures on machines that differ from their files, and how it takes the operator's slips."""

import math
import re

import numpy as np
import pytest
from millwright import WEIGHTS, Site

from framesaw.host.commission import flywheel
from framesaw.host.log.recording import Recording
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.mills import MILLS, mill_file
from framesaw.shared.layout.codes import Channel, Output, Panel, State
from framesaw.shared.layout.memory import Pin

DRIVE_SETTINGS = [("loop's gain", "50"), ("feed-forward", "90 %")]


def once(site, pattern, slip):
    """The millwright answers this question wrongly, the first time."""

    def habit(*groups):
        site.millwright.habits.pop(0)
        return slip(*groups) if callable(slip) else slip

    site.millwright.habits.insert(0, (pattern, habit))


@pytest.mark.parametrize("like", MILLS)
def test_each_mill_goes_from_init_through_commission_to_a_checked_log(like, tmp_path, cli, monkeypatch):
    told = mill_file(like).machine
    # With a lighter flywheel, the example's coupling would reach its trip level as the run-up passes its resonance.
    crank_kg_m2 = (1.2 if like == "example" else 0.8) * told.coupling.crank_inertia_kg_m2
    idle_nm, rpm = 1.2 * told.adaptive.idle_nm, told.frame.rpm
    truth = [
        f"coupling.crank_inertia_kg_m2={crank_kg_m2}",
        f"adaptive.idle_nm={idle_nm}",
        f"motor.idle_rpm={1.015 * rpm}",
    ]
    truth += ["speed_drive.full_speed_mm_s=240", "speed_drive.lag_ms=220"] * (like == "speed")
    path = tmp_path / "saw.toml"
    settings = ["board.tick_hz=1000", "feed.jog_mm_s=60", f"motor.power_kw={told.motor.power_kw}"]
    assert cli("init", path, "--like", like, *(f"--set={setting}" for setting in settings)).status == 0
    site = Site(path, "lines", "index-offset", "feed-reversed", truth=truth, habits=DRIVE_SETTINGS)
    bench, millwright = site.bench, site.millwright
    bench.plant.crank_mounting.runout_deg, bench.plant.crank_mounting.runout_phase_rad = 0.3, 2.0
    monkeypatch.setattr("framesaw.host.link.controller.open_port", lambda _: bench.open_port())
    monkeypatch.setattr("framesaw.host.cli.commands.commission.Keyboard", lambda _: millwright)

    result = cli("commission", path, "--json").json
    assert (result["ok"], result["pushed"], result["fault"]) == (True, True, None), millwright.text[-2000:]
    assert {step["result"] for step in result["steps"].values()} <= {"passed", "not fitted"}
    assert millwright.prompts <= 32
    assert like == "watch" or not millwright.moved_unasked
    file = load_machine(path)
    machine, coupling = file.machine, file.machine.coupling
    assert machine.encoders.crank.lines == told.encoders.crank.lines * 1000 // 2048
    assert machine.encoders.crank.index_offset_deg == pytest.approx(73.5, abs=0.7)
    assert "run-out 0.3°" in result["steps"]["motor"]["detail"]
    assert machine.motor.idle_rpm == pytest.approx(1.015 * rpm, rel=0.002)
    # With no signal of torque, the give of the belt makes the inertia come out about a tenth low. A power transducer
    # reads high in air, because it cannot show the power that flows back twice in each turn.
    total_kg_m2 = coupling.crank_inertia_kg_m2 + coupling.drive_inertia_kg_m2
    tolerance = {"example": 0.03, "speed": 0.1}.get(like, 0.17)
    assert total_kg_m2 == pytest.approx(crank_kg_m2 + told.coupling.drive_inertia_kg_m2, rel=tolerance)
    friction_nm = float(re.search(r"friction (\d+)", result["steps"]["motor"]["detail"])[1])
    # The friction, with the motor's fan, is the inertia times the slowing, and shares its error.
    assert friction_nm == pytest.approx(idle_nm + 0.01 * bench.saw.motor.rated_nm, rel=max(0.15, tolerance))
    if like != "speed":  # there it is what the transducer reads in air, with the motor's losses
        assert machine.adaptive.idle_nm == pytest.approx(idle_nm, rel=0.12)
    assert {file.origin(key) for key in ("coupling.crank_inertia_kg_m2", "encoders.crank.lines")} == {"measured"}
    if like == "speed":
        assert machine.speed_drive.full_speed_mm_s == pytest.approx(240 * bench.saw.feed.gain, rel=0.015)
        assert machine.speed_drive.lag_ms == pytest.approx(220, rel=0.1)

    controller = site.reconnect()
    millwright.switch_on(lambda: controller.wait(0.05))
    with Recording(controller, tmp_path / "first.mcap") as recording:
        recording.run(1.5)
        millwright.manual_work.place_log(told.feed.per_rev_mm, length_mm=6 * told.feed.per_rev_mm)
        if machine.feed.drive != "none":
            assert controller.status().state == State.READY
            bench.press(Panel.START)
        while not bench.saw.cut.logs_sawn:
            assert not controller.status().fault, controller.status().diagnosis
            recording.run(0.5)
    checked = cli("check", tmp_path / "first.mcap")
    assert checked.status == 0, checked.out


@pytest.mark.parametrize(("hz", "damping", "delay_ms"), [(15, 0.7, 3), (8, 1.0, 0), (20, 0.35, 1)])
def test_the_drives_loop_is_measured_with_the_wheel(tmp_path, hz, damping, delay_ms):
    loop = [f"servo.loop_hz={hz}", f"servo.loop_damping={damping}", f"servo.loop_delay_ms={delay_ms}"]
    site = Site(tmp_path, truth=loop)
    site.millwright.impatient = True
    assert site.commission("lag").ok
    servo = site.controller.pull().machine.servo
    assert (servo.loop_hz, servo.loop_damping) == pytest.approx((hz, damping), rel=0.04)
    assert servo.loop_delay_ms == pytest.approx(delay_ms, abs=0.4)


def test_backlash_is_measured_and_is_not_taken_for_a_loop(tmp_path):
    site = Site(tmp_path, truth=["servo.backlash_mm=1", "servo.loop_hz=15"])
    site.millwright.impatient = True
    report = site.commission("feed", "lag")
    assert site.machine.servo.backlash_mm == pytest.approx(1, abs=0.1)
    assert (report.outcomes["lag"].result, site.machine.servo.loop_hz) == ("skipped", None)


def test_a_braked_coast_gives_no_friction_and_an_unknown_slip_leaves_the_inertia_assumed(tmp_path):
    site = Site(tmp_path, like="watch", habits=[("nameplate", "")])
    once(site, "Use no brake", site.millwright.switch_off)
    assert site.commission("motor").ok
    assert "no free coast" in site.millwright.text
    assert "adaptive.idle_nm" not in site.millwright.text
    assert site.machine.coupling.crank_inertia_kg_m2 == pytest.approx(500, rel=0.15)
    assert load_machine(site.path).origin("coupling.crank_inertia_kg_m2") == "assumed"


def test_a_broken_transducer_is_named(tmp_path):
    site = Site(tmp_path, like="lamella")
    site.bench.plant.transducer.broken = True
    assert "transducer gives 0.0 mA" in site.commission("cells").outcomes["cells"].detail


def test_the_flywheels_fits_take_sparse_readings_of_a_swinging_angle():
    """A run-up at 2 rad/s² under 1500 N·m, of which 300 are friction, is 600 kg·m²."""
    time_s = np.cumsum(np.random.default_rng(1).uniform(0.02, 0.05, 600))
    rad_s = np.minimum(2 * time_s, 30.0)
    true_rad = np.where(time_s < 15, time_s**2, 225 + 30 * (time_s - 15))
    angle_rad = true_rad + math.radians(0.8) * np.sin(true_rad + 1)
    torque_nm = np.where(time_s < 15, 1500, 300) + 400 * np.sin(2 * true_rad)
    motion = flywheel.CrankMotion(time_s, angle_rad, rad_s, torque_nm)
    idle = flywheel.idling(motion, load_machine().machine.frame)
    assert (idle.rad_s, idle.torque_nm, idle.runout_deg) == pytest.approx((30, 300, 0.8), rel=0.01)
    assert flywheel.inertia_by_torque(motion, idle) == pytest.approx(600, rel=0.03)
    assert flywheel.inertia_by_torque(motion.between(10, 99), idle) is None
    assert flywheel.settling_time_s(motion, idle, 0.03) is None  # a converter's ramp ends with no settling


def test_a_mistyped_load_is_asked_for_again_and_hum_is_no_noise(tmp_path, monkeypatch):
    monkeypatch.setitem(WEIGHTS, Channel.FEED_FORCE, [("100", 980.67), ("2500", 2500)])  # the kg is left out
    site = Site(tmp_path, "cells", habits=[("For load 1 of the feed force cell", "100 кг")])
    site.bench.plant.cells[Channel.FEED_FORCE].hum_counts = 45_000
    assert site.commission("cells").ok
    assert site.machine.loads.feed_force.counts_per_n == pytest.approx(170, rel=0.003)
    assert site.millwright.text.count("Put a known load on the feed force cell") == 2


@pytest.mark.parametrize(("pattern", "slip"), [("How far did it move", "2 towards"), ("How far did it move", "2,1 см")])
def test_a_slip_in_a_distance_repeats_the_question_and_not_the_move(tmp_path, pattern, slip):
    site = Site(tmp_path)
    once(site, pattern, slip)
    assert site.commission("feed").ok
    assert site.machine.servo.steps_per_mm == pytest.approx(100, rel=0.003)
    assert site.millwright.text.count("WILL TURN") == 3
    assert site.bench.saw.log_mm < 230


@pytest.mark.parametrize(
    ("step", "pattern", "slip"),
    [
        ("inputs", "Open a guard", lambda site: ""),
        ("inputs", "in this order", lambda site: any(map(site.millwright.press, ("stop", "jog back", "start")))),
        ("crank", "three turns", lambda site: site.millwright.bar(1.5)),
        ("index", "sash FALLING", lambda site: ""),
        ("cells", "Put a known load", lambda site: "900"),
    ],
)
def test_a_slip_of_the_hands_does_not_fail_the_step(tmp_path, step, pattern, slip):
    site = Site(tmp_path)
    once(site, pattern, lambda: slip(site))
    assert site.commission(step).outcomes[step].result == "passed"
    assert "FAILED" not in site.millwright.text


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        ("sound", "7 inputs work"),
        ("knob reversed", "Swap the wires at its two ends"),
        ("knob cut", "knob's wire is broken"),
        ("buttons swapped", "went from 60 % to 65 %"),
    ],
)
def test_the_sawyers_rate_controls_are_tried(tmp_path, wiring, words):
    pins = ["rate_knob=27", "faster=28", "slower=26", "jog_back=-1", "jog_forward=-1"]
    site = Site(tmp_path, settings=[f"board.pins.{pin}" for pin in pins])
    millwright, turn, press = site.millwright, site.millwright.turn_knob, site.millwright.press_rate
    if wiring.startswith("knob"):
        millwright.turn_knob = lambda travel: (
            turn(1 - travel if wiring == "knob reversed" else -1) or millwright.pause(0.4)
        )
    if wiring == "buttons swapped":
        millwright.press_rate = lambda pin: press(Pin.FASTER if pin == Pin.SLOWER else Pin.SLOWER)
    assert words in site.commission("inputs").outcomes["inputs"].detail
    assert wiring != "sound" or site.controller.status().as_dict()["rate_percent"] == 100


def test_a_flywheel_of_half_the_files_inertia_is_measured_though_its_coast_trips(tmp_path):
    site = Site(tmp_path, like="watch", truth=["coupling.crank_inertia_kg_m2=250"])
    report = site.commission("motor")
    assert (report.ok, report.fault) == (True, None)
    assert site.machine.coupling.crank_inertia_kg_m2 == pytest.approx(250, rel=0.15)
    assert "friction" in report.outcomes["motor"].detail


@pytest.mark.parametrize("is_cut", [False, True])
def test_the_brake_and_a_drive_that_is_ready_only_when_enabled_are_tried(tmp_path, is_cut):
    site = Site(tmp_path, settings=["board.pins.brake=28", "servo.ok_needs_enable=true"])
    site.bench.plant.servo_ready_after_enable_s = 0.05
    site.millwright.cabling.defects.cut_outputs = Output.BRAKE * is_cut
    report = site.commission("inputs", "outputs")
    assert report.outcomes["inputs"].result == "passed"
    assert ("`brake` (GPIO 28)" if is_cut else "4 outputs work") in report.outcomes["outputs"].detail
