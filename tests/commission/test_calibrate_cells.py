"""`framesaw calibrate`, and the two commands at the command line."""

import io
import os
import re
import sys

import pytest
from millwright import WEIGHTS, Site

from framesaw.hil.plant.sensors import AdcFault
from framesaw.host.commission.amounts import force_n, length_mm, torque_nm
from framesaw.host.commission.terminal import Interrupted, Keyboard
from framesaw.host.errors import UserError
from framesaw.host.machine.file import update_machine_file
from framesaw.shared.layout.codes import Channel


@pytest.fixture
def site(tmp_path, monkeypatch):
    site = Site(tmp_path, "cells")
    monkeypatch.setattr("framesaw.host.link.controller.open_port", lambda _: site.bench.open_port())
    return site


@pytest.fixture
def calibrate(site, cli):
    return lambda *flags: cli("calibrate", site.path, *flags)


@pytest.fixture
def attended(site, monkeypatch):
    monkeypatch.setattr("framesaw.host.cli.commands.calibrate.Keyboard", lambda _: site.millwright)


def test_tare_and_span_by_flags_make_the_board_read_true(site, calibrate):
    tare = calibrate("--channel", "feed-force", "--tare", "--json").json
    assert tare["tare_counts"] == pytest.approx(-85_000, abs=200)
    assert tare["noise_counts"] == pytest.approx(1074, rel=0.1)  # the simulated converter's
    site.millwright.manual_work.load(Channel.FEED_FORCE, 1961.33)
    span = calibrate("--channel", "feed_force", "--load", "200 kg", "--json").json
    assert span["counts_per_unit"] == site.machine.loads.feed_force.counts_per_n == pytest.approx(170, rel=0.002)
    assert span["linearity_percent"] is None
    site.millwright.manual_work.load(Channel.FEED_FORCE, 5000)
    site.bench.run(0.1)
    assert site.controller.status().load(Channel.FEED_FORCE) == pytest.approx(5000, abs=20)


def test_by_questions_it_shows_noise_and_linearity(site, calibrate, attended):
    site.millwright.habits.insert(0, ("Which cell", "ten"))
    assert calibrate().status == 0
    assert site.controller.pull().machine.loads.tension.counts_per_n == pytest.approx(-110, rel=0.001)
    assert "Linearity: within 0.0" in site.millwright.text
    assert "counts rms" in site.millwright.text


def test_linearity_of_given_points_is_the_worst_miss_of_the_line(calibrate):
    # By hand: the span is (1·100 + 2·206) / (1 + 4) = 102.4, and the first load reads 23.4 N low, 1.17 % of 2 kN.
    points = "--point", "0=500", "--point", "1 kN=100500", "--point", "2000=206500"
    result = calibrate("--channel", "feed_force", *points, "--json").json
    assert (result["tare_counts"], result["counts_per_unit"]) == (500, 102.4)
    assert result["linearity_percent"] == pytest.approx(1.17, abs=0.005)
    assert "off the line" in result["warnings"][0]


def test_an_hx711_is_calibrated_too(tmp_path, cli, monkeypatch):
    site = Site(tmp_path, "cells", settings=["loads.clamp.source=hx711"])
    monkeypatch.setattr("framesaw.host.link.controller.open_port", lambda _: site.bench.open_port())
    site.millwright.manual_work.load(Channel.CLAMP, 8000)
    assert cli("calibrate", site.path, "--channel", "clamp", "--point", "0=140000", "--load", "8 kN").status == 0
    assert site.machine.loads.clamp.counts_per_n == pytest.approx(65, rel=0.001)


def _stuck(counts):
    return lambda site: setattr(site.bench.plant.cells[0], "stuck_counts", counts)


def _converter(fault):
    return lambda site: setattr(site.bench.plant, "adc_fault", fault)


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (_stuck(2_900_000), "torque cell is dead, or the load is too small"),
        (_stuck(-9e6), "saturated"),
        (_converter(AdcFault.FROZEN), "none of the noise"),
        (_converter(AdcFault.NO_DATA_READY), "no readings come"),
        (_converter(AdcFault.BAD_CRC), "arrive damaged"),
        (lambda site: site.millwright.manual_work.load(Channel.TORQUE, 9807), "saturates there"),  # kg typed for N
        (lambda site: site.bench.saw.set_rpm(50), "saw is turning"),
    ],
)
def test_a_bad_cell_is_refused_and_nothing_changes(site, calibrate, harm, words):
    assert calibrate("--channel", "torque", "--tare").status == 0
    before = site.path.read_bytes(), site.controller.pull()
    harm(site)
    result = calibrate("--channel", "torque", "--load", "1000")
    assert (result.status, words in " ".join(result.err.split())) == (1, True), result
    assert (site.path.read_bytes(), site.controller.pull()) == before


def test_a_mistyped_load_is_refused(site, calibrate, attended, monkeypatch):
    monkeypatch.setitem(WEIGHTS, Channel.CLAMP, [("5000", 5000), ("8000", 10_000)])
    before = site.path.read_bytes()
    result = calibrate("--channel", "clamp")
    assert (result.status, "off the line" in result.err, site.path.read_bytes()) == (1, True, before)


def test_a_tare_taken_under_load_is_doubted(site, calibrate):
    update_machine_file(site.path, {"loads.clamp.tare_counts": 140_000, "loads.clamp.counts_per_n": 65.0})
    site.millwright.manual_work.load(Channel.CLAMP, 3000)
    assert re.search("moved by (299|300)[0-9] N", calibrate("--channel", "clamp", "--tare").out)


def test_it_mends_spans_that_the_controller_refuses(site, calibrate):
    site.controller.push(site.bench.configuration)
    update_machine_file(site.path, {"loads.clamp.counts_per_n": 0.0, "loads.tension.counts_per_n": 0.0})
    points = "--point", "0=9", "--point", "5000=400009"
    assert "loads.tension.counts_per_n" in calibrate("--channel", "clamp", *points).err
    assert calibrate("--channel", "tension", *points).status == 0
    assert site.controller.pull().machine.loads.clamp.counts_per_n == 80


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tare"], "--channel"),
        (["--channel", "force", "--tare"], 'no channel "force"'),
        (["--channel", "torque", "--tare", "--load", "5"], "either unloaded or loaded"),
        (["--channel", "torque", "--load", "80 kg"], "80 kg x 1.5 m"),
        (["--channel", "torque", "--load", "1000"], "no tare yet"),
        (["--channel", "torque", "--point", "1000"], "LOAD=COUNTS"),
    ],
)
def test_bad_flags_name_their_cause(calibrate, flags, words):
    result = calibrate(*flags)
    assert (result.status, words in result.err) == (2, True), result


def test_commission_reads_standard_input_and_stops_at_its_end(site, cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("yes\nskip\n"))
    result = cli("commission", site.path, "--step", "inputs,crank", "--json")
    assert [step["result"] for step in result.json["steps"].values()] == ["skipped", "not done"]
    assert (result.status, result.json["error"]) == (1, "The input has ended.")
    assert "Bar the saw over" in result.err


def test_a_missing_file_points_to_init(cli, tmp_path):
    result = cli("commission", tmp_path / "saw.toml")
    assert (result.status, "framesaw init" in result.err) == (2, True)


def test_at_a_terminal_a_line_typed_ahead_stops_motion_and_answers_nothing(monkeypatch):
    class Terminal(io.TextIOWrapper):
        def isatty(self):
            return True

    reading, writing = os.pipe()
    with Terminal(open(reading, "rb")) as stdin, open(writing, "wb", buffering=0) as keys:
        monkeypatch.setattr(sys, "stdin", stdin)
        keyboard, answers = Keyboard(io.StringIO()), [b"no\r\n"]
        assert not keyboard.wants_stop()
        keys.write(b"yes\n")
        while not keyboard.wants_stop():
            pass
        assert keyboard.read("Move?", lambda: answers and keys.write(answers.pop())) == "no"
        keys.close()
        with pytest.raises(Interrupted):
            keyboard.read("Move?", lambda: None)


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (force_n, "1,5 kN", 1500),
        (force_n, "10 000 N", 10_000),
        (force_n, "100KG", 980.665),
        (force_n, "100 lbf", 444.822),
        (torque_nm, "1.2 kN·m", 1200),
        (torque_nm, "900 N.m", 900),
        (torque_nm, "100 kg at 50 cm", 490.333),
        (torque_nm, "500N×2m", 1000),
        (length_mm, "19,85 cm", 198.5),
        (length_mm, "8 in", 203.2),
        (force_n, "1,5 т", 14_709.975),
        (force_n, "200 КГС", 1961.33),
        (torque_nm, "1,2 кН·м", 1200),
        (torque_nm, "100 кгс*м", 980.665),
        (torque_nm, "100 кг на 50 см", 490.333),
        (torque_nm, "50 даН·м", 500),
        (torque_nm, "1,2 кHм", 1200),  # with a Latin H
        (torque_nm, "1200 ньютон-метров", 1200),
        (force_n, "2 тонны", 19_613.3),
        (length_mm, "19,8 см.", 198),
    ],
)
def test_amounts_as_people_type_them(parse, text, value):
    assert parse(text) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("text", ["", "nan", "1,500", "80 kg", "80 x 1.5", "1..2"])
def test_an_amount_that_is_not_plain_is_not_guessed(text):
    with pytest.raises(UserError):
        torque_nm(text)
