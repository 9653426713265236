from dataclasses import replace

import numpy as np
import pytest

from framesaw.shared.errors import MethodError
from framesaw.shared.methods.spacer import Sawing, cutting_pattern, quantile_for, round_up

EXAMPLE = Sawing()


def share_too_thin(spacer_mm, least_mm=48, shrinkage_mm=1.8, t=1.645):
    """The paper's chain (4), drawn board by board with the example's errors."""
    rng = np.random.default_rng(5)

    def draw(mean, sd):
        return rng.normal(mean, sd, 300_000)

    green = draw(spacer_mm, 0.05) - draw(0.7, 0.05) - draw(0.7, 0.05) + draw(-0.1, 0.2)
    return np.mean(green - t * draw(0.35, 0.1) - draw(shrinkage_mm, 0.3) < least_mm)


def test_check_values():
    assert [EXAMPLE.spacer_mm(method) for method in (1, 2, 3)] == pytest.approx([53.20, 52.04, 52.54], abs=0.005)


def test_method_3_leaves_five_percent_too_thin_and_method_2_far_more():
    assert share_too_thin(EXAMPLE.spacer_mm(3)) == pytest.approx(0.05, abs=0.0015)
    assert share_too_thin(EXAMPLE.spacer_mm(2)) > 0.3


@pytest.mark.parametrize("method", [1, 2, 3])
def test_predicted_share_matches_monte_carlo(method):
    spacer_mm = EXAMPLE.spacer_mm(method)
    assert EXAMPLE.too_thin_share(spacer_mm) == pytest.approx(share_too_thin(spacer_mm), rel=0.01, abs=0.001)


def test_another_allowed_share():
    sawing = replace(EXAMPLE, quantile=quantile_for(1))
    assert share_too_thin(sawing.spacer_mm(), t=2.3263) == pytest.approx(0.01, abs=0.0007)


def test_every_board_of_a_pattern_keeps_its_share():
    pattern = cutting_pattern(replace(EXAMPLE, shrinkage_percent=3.6), [25, 50, 100], blade_mm=2.2, step_mm=0.5)
    assert [gap.fitted_mm for gap in pattern.gaps] == [27, 53, 104.5]
    assert (pattern.saws, pattern.width_mm) == (4, pytest.approx(184.5 + 8.8))
    for gap in pattern.gaps:
        board = {"least_mm": gap.nominal_mm - 2, "shrinkage_mm": 0.036 * gap.nominal_mm}
        assert share_too_thin(gap.spacer_mm, **board) == pytest.approx(0.05, abs=0.0015)
        assert share_too_thin(gap.fitted_mm, **board) == pytest.approx(gap.too_thin_share, abs=0.001)


def test_a_size_that_is_made_is_not_rounded_further():
    assert [round_up(size, 0.1) for size in (52.3, 52.301, 1.1)] == [52.3, 52.4, 1.1]


def test_impossible_input():
    with pytest.raises(MethodError, match="lower_tolerance_mm is 3; it must be at most upper_tolerance_mm, 2"):
        Sawing(lower_tolerance_mm=3)
    with pytest.raises(MethodError, match=r"within_sd_mm is -0\.3; it must be at least 0"):
        Sawing(within_sd_mm=-0.3)
