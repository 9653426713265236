"""The cross-check's view of the rate: the limits, the blend, the speed drive and a very fine feed."""

from contextlib import nullcontext

import pytest
from altered_firmware import stage_changed

from framesaw.hil.plant.timber import Knot, Timber
from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import connect
from framesaw.host.log.recording import Recording
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.mills import mill_file
from framesaw.shared.layout.codes import Channel, State


def logged(path, file, logs, *stages, hum_counts=0):
    """Each stage is a time to run, or something to do to the saw and the controller."""
    bench = SimBench(file, logs=logs)
    bench.plant.cells[Channel.FEED_FORCE].hum_counts = hum_counts
    with connect(bench.open_port()) as controller, Recording(controller, path) as recording:
        while not (recording.listener.status and recording.listener.status.state == State.READY):
            recording.run(0.1)
        controller.start()
        for stage in stages:
            stage(bench.saw, controller) if callable(stage) else recording.run(stage)
        assert controller.status().state == State.FEEDING
    return bench, check_log(path)


def with_every_limit(path, *settings):
    def set_saw(**values):
        return lambda saw, _: [setattr(saw, name, share * getattr(saw, name)) for name, share in values.items()]

    file = load_machine(None, ["jam.enabled=false", *settings])
    timber = Timber(knots=(Knot(250, 300, 2.0),))
    slower = lambda _, controller: controller.set_rate(70)  # noqa: E731
    stages = (1.7, set_saw(tension_n=0.76), 0.3, slower, set_saw(tension_n=1 / 0.76, clamp_n=0.6), 0.5)
    return logged(path, file, [timber], *stages)[1]


@pytest.mark.parametrize("law", ["optimal", "link"])
def test_the_limits_choose_the_rate_that_the_reference_does(tmp_path, law):
    findings = with_every_limit(tmp_path / "run.mcap", f"feed.law={law}")
    assert findings.first == {}
    assert findings.accuracy["limited_percent"].compared > 2000


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("* cell.slow_gain_q8) >> 8", "* cell.slow_gain_q8) >> 9"),
        ("governor.allowed_rate + governor.recovery_rate", "governor.allowed_rate + 1"),
    ],
    ids=["slows too little", "comes back too slowly"],
)
def test_a_wrong_governor_fails(tmp_path, right, wrong):
    with stage_changed(tmp_path, "governor", right, wrong):
        assert with_every_limit(tmp_path / "run.mcap").first["reference"].field == "limited_percent"


def test_a_shaped_command_passes(tmp_path):
    file = mill_file("example", ["servo.loop_hz=15", "servo.loop_delay_ms=3"])
    _, findings = logged(tmp_path / "run.mcap", file, [Timber()], 1.2)
    assert findings.first == {}
    assert findings.accuracy["feed_steps"].compared > 4000


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("", ""), ("max(before - taper,", "max(before - 4 * taper,"), (" + m.adaptive.hum_load - swing", " - swing")],
    ids=["as it is", "takes a knot for depth", "takes hum for force"],
)
def test_adaptive_feed_is_followed_through_a_knot_with_hum(tmp_path, right, wrong):
    timber = Timber(nose_depth=1.45, tail_depth=1.45, knots=(Knot(230, 140, 1.2),), gap_mm=250)
    with stage_changed(tmp_path, "adaptive", right, wrong) if wrong else nullcontext():
        _, findings = logged(tmp_path / "run.mcap", mill_file(), [timber], 3.6, hum_counts=60_000)
    assert findings.accuracy["adaptive_percent"].compared > 15
    assert [each.field for each in findings.first.values()] == ["adaptive_percent"] * bool(wrong)


def test_the_speed_fit_passes(tmp_path):
    _, findings = logged(tmp_path / "run.mcap", mill_file("speed"), [Timber(gap_mm=50)], 3.0)
    assert findings.first == {}
    assert all(findings.accuracy[name].compared > 3 for name in ("speed_volts", "trim_percent", "adaptive_percent"))


def test_a_wrong_speed_output_fails(tmp_path):
    with stage_changed(tmp_path, "speed_drive", "full * m.feed.rate", "full * (m.feed.rate + 200)"):
        _, findings = logged(tmp_path / "run.mcap", mill_file("speed"), [Timber()], 1.2)
    assert findings.first["reference"].field == "speed_volts"


def test_the_finest_feed_at_the_highest_speed_keeps_its_accuracy(tmp_path):
    """The measuring wheel gives 8 counts in a stroke, and at this rate under 3."""
    settings = ["frame.rpm=600", "feed.per_rev_mm=0.4", "frame.kerf_mm=0.9", "encoders.log.counts_per_mm=21"]
    file = mill_file("lamella", [*settings, "adaptive.enabled=false"])
    marks = []

    def mark(saw, controller):
        marks.append((saw.log_mm, saw.crank_rad, controller.status().limit))

    _, findings = logged(tmp_path / "run.mcap", file, [Timber()], lambda _, c: c.set_rate(33.5), 0.5, mark, 2.5, mark)
    assert findings.first == {}
    (start_mm, start_rad, _), (end_mm, end_rad, limit) = marks
    law = SimBench(file).configuration.law
    assert not limit
    assert end_mm - start_mm == pytest.approx(0.335 * (end_rad - start_rad) / 6.283185 * law.per_rev_mm, abs=0.1)
    assert findings.accuracy["feed_steps"].worst <= 1
