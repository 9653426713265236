"""The jam trip where the scenarios do not reach: what must not trip it, other machines, and its cross-check."""

import pytest
from running import sim, start_feeding, word

from framesaw.api import Recording, check_log, connect
from framesaw.hil.plant.timber import Knot, Timber
from framesaw.host.machine import compile as compiler
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.limits import assess
from framesaw.shared.layout.codes import Fault, Output
from framesaw.shared.layout.memory import S


def trip_s(bench, size):
    onset_s, bench.saw.jam_nm, bench.saw.cut.jammed = bench.time_s, size * bench.saw.release_nm, True
    bench.run(0.3)
    assert word(bench, S.FAULT) == Fault.JAM
    return next(at_s for at_s, bits in bench.output_changes if at_s > onset_s and not bits & Output.PERMIT) - onset_s


def sheet(*settings):
    (topic,) = (topic for topic in assess(load_machine(None, settings)).topics if topic.name == "jam")
    return {figure.name: figure.value for figure in topic.figures}, topic.checks


@pytest.mark.parametrize("settings", [(), ("board.chip=esp32",), ("encoders.crank.lines=1024",)])
def test_the_saw_trips_in_the_time_on_its_set_up_sheet(settings):
    bench = start_feeding(sim(*settings), 1.6)
    assert 0.015 < trip_s(bench, 1.0) <= sheet(*settings)[0]["jam_ms"] / 1000 + 0.002


def test_the_sheet_says_when_the_encoder_is_too_coarse():
    assert all(check.holds for check in sheet()[1])
    (check,) = sheet("encoders.crank.lines=256")[1]
    assert not check.holds


def test_neither_a_stall_nor_a_step_in_the_count_is_a_jam():
    bench = start_feeding(sim("board.max_tick_gap_ms=12", "encoders.drive=none"), 1.2)
    for counts in (-4, 4):
        bench.plant.crank.position += counts
        bench.run(0.33)
    for _ in range(5):
        bench.stall(0.008)
        bench.run(0.11)
    assert word(bench, S.FAULT) == Fault.NONE
    bench.run(3)
    assert trip_s(bench, 1.0) < 0.06  # the noise has been forgotten


def checked_jam(path, *settings):
    bench = sim(*settings, logs=[Timber(gap_mm=100, knots=(Knot(200, 100, 1.4),), jam_at_mm=450)])
    with connect(bench.open_port()) as controller, Recording(controller, path) as recording:
        recording.run(0.7)
        controller.start()
        recording.run(3.3)
    return word(bench, S.FAULT), check_log(path)


def test_the_float_reference_agrees(tmp_path):
    fault, findings = checked_jam(tmp_path / "run.mcap")
    assert (fault, findings.first) == (Fault.JAM, {})
    assert all(findings.accuracy[name].compared > 4 for name in ("sudden_load_nm", "jam_without_cause"))


@pytest.mark.parametrize(
    ("group", "name", "times", "field"),
    [
        ("jam", "inertia_gain", 0.8, "sudden_load_nm"),
        ("jam", "least_sum", 4, "permit_in_jam"),
        ("jam_sectors", "any_cut_allowance", 0.1, "jam_without_cause"),
    ],
)
def test_the_float_reference_sees_a_wrong_setting(tmp_path, monkeypatch, group, name, times, field):
    def set_jam(m, *given, right=compiler.set_jam):
        right(m, *given)
        setattr(getattr(m, group), name, round(times * getattr(getattr(m, group), name)))

    monkeypatch.setattr(compiler, "set_jam", set_jam)
    _, findings = checked_jam(tmp_path / "run.mcap", f"name={name}", "board.tick_hz=2000")
    assert findings.first.keys() == {"reference"}
    assert findings.accuracy[field].worst > findings.accuracy[field].tolerance


@pytest.mark.parametrize(("inertia", "lines"), [(20_000, 2048), (12_000, 5000)])
def test_a_flywheel_that_hides_every_jam_switches_the_trip_off_with_a_warning(inertia, lines):
    figures, (check,) = sheet(f"coupling.crank_inertia_kg_m2={inertia}", f"encoders.crank.lines={lines}")
    assert (figures["jam_trip"].startswith("off"), check.verdict) == (True, "warn")
