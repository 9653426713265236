"""`make hil` and `make soak` as a builder runs them, and that each can fail."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from altered_firmware import after_each_tick

from framesaw.hil.acceptance.lasting import LASTING_FAULTS
from framesaw.hil.acceptance.report import ScenarioOutcome, acceptance_page
from framesaw.hil.acceptance.soak import soak, soak_with_faults
from framesaw.hil.acceptance.targets import Target
from framesaw.hil.plant.noise import Noise
from framesaw.host.errors import UserError
from framesaw.shared.layout.codes import Fault

ROOT = Path(__file__).resolve().parents[2]


def scenarios(*arguments):
    command = [sys.executable, "-m", "pytest", "hil/scenarios", "-p", "no:cacheprovider", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_a_run_writes_junit_and_the_report(tmp_path):
    junit, report = tmp_path / "junit.xml", tmp_path / "report.html"
    unwired = ("--machine-set", "board.pins.servo_ok=-1")
    run = scenarios("-k", "contact_opens", *unwired, "--junitxml", junit, "--acceptance", report)
    assert run.returncode == 0, run.stdout
    passed, skipped = ElementTree.parse(junit).iter("testcase")
    assert {"fault": "10 interlock"}.items() <= {p.get("name"): p.get("value") for p in passed.iter("property")}.items()
    assert "no servo_ok input" in skipped.find("skipped").get("message")
    page = report.read_text(encoding="utf-8")
    for text in ("Incomplete: 1 passed", "no hardware took part", "no servo_ok input", "6.00 ms", "servo_ok=-1"):
        assert text in page


def test_a_board_that_is_not_there_ends_the_run_with_advice(tmp_path):
    run = scenarios("--target", "board", "--port", tmp_path / "no-such-port", "--acceptance", tmp_path / "report.html")
    assert run.returncode == 2
    assert "There is no port" in run.stdout + run.stderr
    assert "Incomplete: 0 passed" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [(("pico",), "choose from sim"), (("board",), "needs PORT"), (("rig", "a"), "needs RIG"), (("sim", "a"), "TARGET")],
)
def test_a_wrong_target_is_named(arguments, complaint):
    with pytest.raises(UserError, match=complaint):
        Target(*arguments)


def test_one_failure_withholds_acceptance():
    outcomes = [
        ScenarioOutcome("test_on_work.py::test_stop", "pass"),
        ScenarioOutcome("test_on_work.py::test_jam", "fail", "<late>"),
    ]
    assert "Passed: all 1" in acceptance_page(Target(), outcomes[:1]).render()
    page = acceptance_page(Target(), outcomes).render()
    assert "Not accepted: 1 of 2" in page
    assert "&lt;late&gt;" in page


def missed(figures):
    return [figure for figure in figures if not figure.met]


def test_a_short_soak_passes(tmp_path):
    """Six seconds, with the disturbances of four minutes. With many more, every turn could have a stray index."""
    assert missed(soak(0.1, tmp_path / "soak.mcap", noise=Noise().more_often(40))) == []


def test_a_short_soak_with_faults_passes(tmp_path):
    faults = [fault for fault in LASTING_FAULTS if fault.named[0] in (Fault.JAM, Fault.INTERLOCK, Fault.ADC_CRC)]
    assert missed(soak_with_faults(1, tmp_path / "soak.mcap", noise=Noise().more_often(10), faults=faults)) == []


def test_the_soak_sees_a_false_stop_and_a_late_trip(tmp_path):
    long_dropouts = Noise(dropouts_per_hour=20_000, dropout_s=0.05, servo_boot_s=0)
    assert "False stops" in [figure.name for figure in missed(soak(0.02, tmp_path / "a.mcap", noise=long_dropouts))]
    too_soon = replace(LASTING_FAULTS[0], within_s=0.001)
    assert missed(soak_with_faults(1, tmp_path / "b.mcap", noise=Noise(servo_boot_s=0), faults=[too_soon]))


def test_the_soak_sees_pulses_that_the_law_did_not_ask_for(tmp_path, monkeypatch):
    def extra_pulse(m):
        m.feed.steps += m.feed.steps > 0 and m.clock.tick % 100 == 0

    after_each_tick(monkeypatch, extra_pulse)
    names = {figure.name for figure in missed(soak(0.03, tmp_path / "soak.mcap", noise=Noise(servo_boot_s=0)))}
    assert {"Pulses against the controller's count", "Pulses against the law, at worst", "Cross-check"} <= names
