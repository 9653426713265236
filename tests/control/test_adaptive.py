"""Adaptive feed, judged by what the plant's teeth and crank feel."""

from dataclasses import replace

import numpy as np
import pytest

from framesaw.hil.plant.noise import Noise
from framesaw.hil.plant.timber import Knot, Timber, random_logs
from framesaw.hil.sim.trial import foresighted_strokes, metres_an_hour, saw_logs, saw_one_log
from framesaw.host.machine.file import load_machine
from framesaw.host.machine.mills import mill_file

SET_POINT_NM = 2700
SETTLING_STROKES = 3  # the feed learns of a knot's end only by cutting past it, and then rises gently


def test_it_holds_the_set_point_and_nearly_matches_foresight():
    file = load_machine(None, ["adaptive.enabled=true", f"adaptive.load_nm={SET_POINT_NM}"])
    timber = next(random_logs(1))
    trial = saw_one_log(file, timber)
    at_mm = trial.at_mm
    in_knot = np.zeros(len(at_mm), bool)
    for knot in timber.knots:
        start_mm, end_mm = knot.at_mm - knot.length_mm / 2, knot.at_mm + knot.length_mm / 2
        in_knot[1:] |= (at_mm[1:] > start_mm) & (at_mm[:-1] < end_mm)
    error = trial.load_nm / SET_POINT_NM - 1
    assert error[~in_knot].max() <= 0.05  # too much load gets no allowance
    settling = np.convolve(in_knot, np.ones(SETTLING_STROKES + 1))[: len(at_mm)] > 0
    clear = ~settling & (at_mm > 300) & (at_mm < timber.length_mm)
    assert clear.sum() > len(at_mm) / 2
    assert np.abs(error[clear]).max() <= 0.05
    assert np.abs(np.diff(error))[clear[1:] & clear[:-1]].max() <= 0.025  # hunting would swing it
    assert foresighted_strokes(file, timber) / trial.strokes >= 0.9


def test_it_enters_at_the_entry_rate_and_gains_at_most_a_tenth_in_a_stroke():
    (log,) = saw_logs(load_machine(None, ["adaptive.enabled=true"]), [Timber(400, 0.7, 0.7, gap_mm=100)])
    fed_mm, entry = log.column("fed_mm"), int(np.argmax(log.column("at_mm") > 0))
    assert fed_mm[entry - 1 : entry + 2] == pytest.approx(23, abs=0.5)
    assert 4 < np.diff(fed_mm[entry:]).max() <= 4.7


def test_it_fills_the_gullets_of_each_log_and_never_overfills_them():
    """The deepest cut follows the shallowest, after the shortest gap."""
    thin = Timber(700, 0.6, 0.6, gap_mm=200)
    logs = [thin, Timber(700, 1.5, 1.45, gap_mm=100), Timber(700, 1.2, 1.25, gap_mm=130)]
    sawn = saw_logs(mill_file(), logs)
    assert max(log.worst_share for log in sawn) <= 1
    assert sawn[0].column("fed_mm")[-4] == pytest.approx(46, abs=0.5)
    for log in sawn[1:]:
        assert log.column("gullet_mm2")[-10:-2].min() >= 0.93 * 26 * 20.8 / 1.75 * 1.4
        assert set(log.column("limited_by")[-10:-2]) == {"gullets"}
    assert "entry" in sawn[1].column("limited_by")


def test_a_knot_and_mains_hum_cost_little_feed_in_a_deep_cut():
    """The knot adds no wood for the gullets. The hum is a seventh of the feed force's limit, and is no force."""
    knotty = Timber(900, 1.45, 1.45, (Knot(500, 140, 1.4),), gap_mm=100)
    (log,) = saw_logs(mill_file(), [knotty], noise=Noise(servo_boot_s=0))
    fed_mm, at_mm = log.column("fed_mm"), log.column("at_mm")
    clear_mm = fed_mm[(at_mm > 300) & (at_mm < 400)].mean()
    assert log.worst_share <= 1
    assert 0.75 * clear_mm < fed_mm[at_mm > 400].min() < 0.95 * clear_mm  # the set-point still acts
    assert fed_mm[(at_mm > 400) & (at_mm < 850)].mean() > 0.95 * clear_mm


@pytest.mark.parametrize(
    ("setting", "limit"),
    [("motor.power_kw=90", "motor"), ("coupling.slow_percent=50", "coupling"), ("blade.max_wander_mm=0.72", "saws")],
)
def test_it_keeps_and_names_each_limit(setting, limit):
    others = ["frame.gullet_fill_percent=250", "adaptive.load_nm=2900", "coupling.warn_percent=45"]
    (log,) = saw_logs(mill_file("example", [setting, *others]), [Timber(900, 1.3, 1.3, gap_mm=100)])
    assert 0.9 <= log.shares[limit] == log.worst_share <= 1
    assert set(log.column("limited_by")[-10:-2]) == {limit}


def test_a_log_tried_alone_meets_a_mill_as_warm_as_in_its_shift():
    """Else the fixed feed that adaptive feed is measured against would come out too slow."""
    noise, log = Noise(servo_boot_s=0), Timber(100, gap_mm=200)
    cold, later = (saw_logs(mill_file(), [log], noise=noise, starts_s=[at_s])[0] for at_s in (0, noise.warm_up_s))
    assert cold.strokes[3].load_nm == pytest.approx(300 + 300, abs=2)
    assert later.strokes[3].load_nm == pytest.approx(300 + 300 / np.e, abs=2)


def test_the_sawyers_rate_is_the_most_that_it_feeds():
    thin = Timber(500, 0.6, 0.6, gap_mm=50)
    slow, fast = saw_logs(mill_file(), [thin, replace(thin, length_mm=900)], rates=[0.6, 1.0])
    assert slow.column("fed_mm").max() == pytest.approx(0.6 * 46, abs=0.3)
    assert metres_an_hour([fast]) > 1.3 * metres_an_hour([slow])
