import csv
import datetime

import numpy as np
import openpyxl
import pytest
from scipy.stats import f_oneway

from framesaw.host.boards.advice import advise
from framesaw.host.boards.measurements import read_boards
from framesaw.host.boards.summary import summarise
from framesaw.shared.methods.thickness import Batch


def sawn(boards=4000, seed=1):
    rng = np.random.default_rng(seed)
    return 51 + rng.normal(0, 0.3, (boards, 1)) + rng.normal(0, 0.4, (boards, 6))


@pytest.fixture
def lumber(recordings):
    return recordings / "lumber" / "six-point-board-thickness.csv"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "boards.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return save


def test_known_answers_for_real_boards(cli, lumber, tmp_path):
    result = cli("boards", lumber, "--unit", "mil", "--nominal-mm", 38, "--json", "--out", tmp_path / "b.html").json
    assert (result["boards"], result["readings"]) == (5000, 30_000)
    assert (result["mean_mm"], result["within_sd_mm"]) == pytest.approx((42.758, 0.923), abs=5e-4)
    assert result["min_mm"] == pytest.approx(22.35, abs=0.005)
    assert result["outliers"][0]["thickness_mm"] == result["min_mm"]
    # Wane gives real boards a long thin tail, which a normal curve misses.
    assert result["too_thin_observed_percent"] > 1 > 10 * result["too_thin_predicted_percent"]
    assert (tmp_path / "b.html").read_text(encoding="utf-8").count("<figure>") == 4


def test_the_textbooks_first_hundred_boards_from_a_workbook(cli, lumber, tmp_path):
    header, *rows = list(csv.reader(lumber.read_text().splitlines()))[:101]
    book = openpyxl.Workbook()
    for row in (["Line 2"], [], header, *([datetime.datetime.fromisoformat(r[0]), *map(int, r[1:])] for r in rows)):
        book.active.append(row)
    book.save(tmp_path / "boards.xlsx")
    result = cli("boards", tmp_path / "boards.xlsx", "--unit", "mil", "--json").json
    assert [round(mm / 0.0254) for mm in result["point_means_mm"]] == [1687, 1677, 1677, 1679, 1674, 1672]


@pytest.mark.parametrize("missing", [0, 0.3])
def test_deviations_within_and_between_boards(missing):
    readings = sawn()
    readings[:, 1:][np.random.default_rng(2).random((4000, 5)) < missing] = np.nan
    batch = Batch(readings)
    assert (batch.within_sd_mm, batch.between_sd_mm) == pytest.approx((0.4, 0.3), rel=0.03)


def test_agrees_with_scipys_analysis_of_variance():
    batch = Batch(sawn(50))
    assert 1 + 6 * (batch.between_sd_mm / batch.within_sd_mm) ** 2 == pytest.approx(f_oneway(*sawn(50)).statistic)


def test_control_charts_pass_a_steady_saw_and_catch_a_change():
    readings = sawn()
    steady = Batch(readings)
    assert 0.001 < steady.mean_chart().outside.mean() < 0.005
    assert 0.001 < steady.sd_chart().outside.mean() < 0.008
    chart = steady.sd_chart()
    assert (chart.low[0], chart.high[0]) / chart.centre[0] == pytest.approx((0.030, 1.970), abs=1e-3)  # B₃ and B₄
    readings[-200:] += 2.5
    readings[100, 2] -= 4
    changed = Batch(readings)
    assert changed.mean_chart().outside[-200:].all()
    assert changed.sd_chart().outside[100]


@pytest.mark.parametrize("wane", [0, 0.08])
def test_boards_sawn_with_the_advised_spacer_meet_the_share(wane):
    def boards(seed):
        readings, rng = sawn(20_000, seed), np.random.default_rng(seed + 100)
        readings[rng.random(20_000) < wane, 0] -= 3
        return readings

    advice = advise(Batch(boards(1)), {"nominal_mm": 50, "spacer_mm": 52.5})
    assert advice.sawing.setting_error_mm == pytest.approx(-0.1 - wane * 3 / 6, abs=0.01)
    dry = boards(2).min(axis=1) - 52.5 - np.random.default_rng(3).normal(1.8, 0.3, 20_000)
    assert np.mean(dry + advice.observed_mm < 48) == pytest.approx(0.05, abs=0.006)
    assert np.mean(dry + advice.spacer_mm < 48) < 0.056
    if wane:
        assert np.mean(dry + advice.method_3_mm < 48) > 0.07


ROWS = [(50.1, 50.3, 49.9), (50.6, 50.2, 50.4), (49.8, 50.0, 50.5), (50.2, 50.1, 49.7), (50.4, 50.6, 50.0)]


@pytest.mark.parametrize(
    ("header", "row", "footer"),
    [
        ("", "{a},{b},{c}", ""),
        ("", "{n},{a},{b},{c}", ""),
        ("Board,1,2,3", "{n},{a},{b},{c}", ""),
        ("Board,50,200,350", "{n},{a},{b},{c}", ""),
        (",0,1,2", "{n},{a},{b},{c}", ""),
        ("Board no.,Date,Sawyer,A,B,C", "5{n},2026-03-0{n},Max,{a},{b},{c}", ""),
        ("Tag,Butt,Middle,Top,Mean,Nominal,Width", "{n},{a},{b},{c},50.2,50,52", ""),
        ("Tag,A,B,C,Mean\n,mm,mm,mm,mm", "{n},{a},{b},{c},50.2", ""),
        ("Day,Saw 1,Saw 2,Saw 3,Note", "46100.{n},{a},{b},{c},ok", ""),
        ("Доска,Т1,Т2,Т3", "{n},{a},{b},{c}", "Среднее,50.2,50.2,50.1\nStd dev,0.3,0.2,0.3\n"),
    ],
)
def test_only_measuring_points_count(saved, header, row, footer):
    lines = [row.format(n=n, a=a, b=b, c=c) for n, (a, b, c) in enumerate(ROWS, 1)]
    np.testing.assert_array_equal(read_boards(saved("\n".join([header, *lines, footer]))).batch.readings_mm, ROWS)


@pytest.mark.parametrize(
    ("text", "unit", "first_mm"),
    [
        ('A,B\n"1,761","1,739"\n"1,801","1,688"', "mil", 44.7294),
        ("A;B\n1.761;1.739\n1.801;1.688", "mil", 44.7294),
        ("A\tB\n1,761\t1,739\n1,801\t1,688", "in", 44.7294),
    ],
)
def test_the_unit_settles_a_mark_before_three_digits(saved, text, unit, first_mm):
    assert read_boards(saved(text), unit).batch.readings_mm[0, 0] == pytest.approx(first_mm)


def test_outliers_are_listed_and_can_be_left_out(saved):
    lines = [f"b{n},{a},{b},{c}" for n, (a, b, c) in enumerate(ROWS)]
    boards = read_boards(saved("\n".join(["Name,A,B,C", *lines, "<img src=x>,50.1,25.02,"])))
    kept, dropped = summarise(boards, {}), summarise(boards, {}, drop_outliers=True)
    assert kept.values["outliers"] == [{"line": 7, "label": "<img src=x>", "point": "B", "thickness_mm": 25.02}]
    assert (kept.values["min_mm"], dropped.values["min_mm"]) == (25.02, 49.7)
    assert "&lt;img src=x&gt;" in kept.page().render()
    assert any("1 reading(s) are missing" in warning for warning in kept.warnings)


@pytest.mark.filterwarnings("error")
def test_identical_boards_give_no_nan(cli, saved, tmp_path):
    result = cli("boards", saved("A,B\n" + "50.1,50.1\n" * 7), "--json", "--out", tmp_path / "b.html").json
    assert result["total_sd_mm"] == pytest.approx(0, abs=1e-9)
    assert result["outlier_readings"] == result["out_of_control_mean"] == 0


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("A,B\n1761,1739\n1801,1688", "--unit mil gives 44.4 mm"),
        ("A,B\n25.1,25.3\n50.2,50.1\n25.0,25.2\n50.4,50.0", "several sizes"),
        ("A,B\n50.1,50.3\n50.2,50.1", "dry size is assumed to be 48 mm"),
    ],
)
def test_warnings(cli, saved, text, warning):
    result = cli("boards", saved(text))
    assert result.status == 0
    assert warning in result.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B\n50.1,50.3\n50.2,5O.1\n50.0,50.1", "line 3, B: '5O.1' is not a number"),
        ("A,B\n50.1,50.3\n50.2,0\n50.0,50.1", "line 3, B: 0 is no thickness"),
        ("Board,Thickness\n1,50.3\n2,50.1", "needs at least 2"),
        ("A,B\n50.1,50.3", "the number of boards is 1; it must be at least 2"),
        ("A,B,C,D\n50.1,50.3,150.2,150.1\n50.0,50.2,150.4,150.3", "in A, B or in C, D. Choose with --points"),
    ],
)
def test_bad_tables(cli, saved, text, message):
    result = cli("boards", saved(text))
    assert result.status == 2
    assert message in result.err


def test_the_measurements_are_never_overwritten(cli, saved):
    path = saved("A,B\n50.1,50.3\n50.2,50.1")
    assert cli("boards", path, "--out", path, "--force").status == 2
    assert path.read_text().startswith("A,B")
