"""Adaptive feed, judged by the plant's true load."""

import numpy as np
import pytest

from framesaw.hil.plant.timber import random_logs
from framesaw.hil.sim.trial import foresighted_strokes, saw_one_log
from framesaw.host.machine.file import load_machine

SET_POINT_NM = 2700
SETTLING_STROKES = 3  # the feed learns of a knot's end only by cutting past it, and then rises gently


@pytest.fixture(scope="module", params=[1, 2, 3])
def sawn(request):
    file = load_machine(None, ["adaptive.enabled=true", f"adaptive.load_nm={SET_POINT_NM}"])
    timber = next(random_logs(request.param))
    return file, timber, saw_one_log(file, timber)


def test_it_holds_the_load_and_nearly_matches_foresight(sawn):
    file, timber, trial = sawn
    in_knot = np.zeros(trial.strokes, bool)
    for knot in timber.knots:
        start_mm, end_mm = knot.at_mm - knot.length_mm / 2, knot.at_mm + knot.length_mm / 2
        in_knot[1:] |= (trial.at_mm[1:] > start_mm) & (trial.at_mm[:-1] < end_mm)
    error = trial.load_nm / SET_POINT_NM - 1
    assert error[~in_knot].max() <= 0.05  # too much load gets no allowance
    settling = np.convolve(in_knot, np.ones(SETTLING_STROKES + 1))[: trial.strokes] > 0
    clear = ~settling & (trial.at_mm > 300) & (trial.at_mm < timber.length_mm)
    assert clear.sum() > trial.strokes / 2
    assert np.abs(error[clear]).max() <= 0.05
    assert np.abs(np.diff(error))[clear[1:] & clear[:-1]].max() <= 0.025  # hunting would swing it
    assert foresighted_strokes(file, timber) / trial.strokes >= 0.9

    # It meets the log at the entry rate, and gains at most a tenth of full feed in a stroke.
    fed_mm = np.diff(trial.at_mm)
    entry = int(np.argmax(trial.at_mm > 0))
    assert fed_mm[entry - 1] == pytest.approx(23, abs=0.5)
    assert np.diff(fed_mm[entry : entry + 8]).max() <= 4.7
