"""Tables of boards with the extra columns and the slips that real ones have."""

import numpy as np
import pytest

from framesaw.host.boards.measurements import read_boards
from framesaw.host.boards.summary import summarise
from framesaw.host.errors import UserError


def sawn(boards=40, points=3, seed=1, decimals=1):
    rng = np.random.default_rng(seed)
    return (51.3 + rng.normal(0, 0.3, (boards, 1)) + rng.normal(0, 0.3, (boards, points))).round(decimals)


def saved(folder, columns):
    rows = (";".join(f"{cell:g}".replace(".", ",") for cell in row) for row in zip(*columns.values(), strict=True))
    path = folder / "boards.csv"
    path.write_text("\n".join([";".join(columns), *rows]), encoding="utf-8")
    return path


def named(readings):
    return {f"P{point + 1}": column for point, column in enumerate(readings.T)}


EXTRAS = {
    "nominal": lambda r: {"X": np.full(len(r), 50)},
    "more settings than points": lambda r: {f"X{n}": np.full(len(r), 50 + n / 2) for n in range(7)},
    "spacer changed midway": lambda r: {"X": np.where(np.arange(len(r)) < 15, 52.6, 52.8)},
    "dead gauge": lambda r: {"P9": np.full(len(r), 51.2)},
    "mean": lambda r: {"X": r.mean(axis=1).round(1)},
    "mean of the ends": lambda r: {"X": r[:, [0, -1]].mean(axis=1).round(2)},
    "all four sums": lambda r: {
        "W": np.median(r, axis=1),
        "X": r.min(axis=1),
        "Y": r.mean(axis=1).round(2),
        "Z": r.max(axis=1),
    },
    "dry size": lambda r: {"X": (r.mean(axis=1) / 1.036).round(1), "Y": r.min(axis=1) - 1.8},
    "weighted mean": lambda r: {"X": ((r[:, 0] + 4 * r[:, 1] + r[:, -1]) / 6).round(2)},
    "midrange": lambda r: {"X": ((r.min(axis=1) + r.max(axis=1)) / 2).round(2)},
    "control limit": lambda r: {"X": (r.mean(axis=1) + 3 * r.std(axis=1, ddof=1)).round(2)},
    "mean so far": lambda r: {"X": np.array([r[: n + 1].mean() for n in range(len(r))]).round(2)},
    "moving mean": lambda r: {"X": np.array([r[max(n - 4, 0) : n + 1].mean() for n in range(len(r))]).round(1)},
    "mean of a group": lambda r: {"X": r.reshape(-1, 2 * r.shape[1]).mean(axis=1).repeat(2).round(2)},
    "copy": lambda r: {"X": r[:, 1]},
    "inches too": lambda r: {f"X{n}": (column / 25.4).round(4) for n, column in enumerate(r.T)},
    "moisture": lambda r: {"X": np.random.default_rng(5).uniform(35, 70, len(r)).round()},
}


@pytest.mark.parametrize("points", [3, 6])
@pytest.mark.parametrize("extra", EXTRAS)
def test_columns_that_were_not_measured_are_left_out_and_named(tmp_path, extra, points):
    readings = sawn(points=points)
    extras = EXTRAS[extra](readings)
    boards = read_boards(saved(tmp_path, named(readings) | extras))
    np.testing.assert_array_equal(boards.batch.readings_mm, readings)
    assert [warning.split("'")[1] for warning in boards.warnings] == list(extras)


@pytest.mark.parametrize("extra", ["nominal", "mean", "mean of the ends", "all four sums", "copy"])
def test_ten_boards_are_enough_to_tell(tmp_path, extra):
    for seed in range(5):
        readings = sawn(10, seed=seed)
        assert read_boards(saved(tmp_path, named(readings) | EXTRAS[extra](readings))).points == ["P1", "P2", "P3"]


def test_a_sum_may_stand_before_the_points(tmp_path):
    readings = sawn(points=30)
    sums = {"X": readings.min(axis=1), "Y": readings.mean(axis=1).round(1)}
    assert read_boards(saved(tmp_path, sums | named(readings))).points == list(named(readings))


@pytest.mark.parametrize(("boards", "points", "decimals"), [(5, 3, 1), (8, 2, 1), (12, 4, 1), (30, 3, 0), (30, 5, 0)])
def test_measured_points_are_not_taken_for_derived_ones(tmp_path, boards, points, decimals):
    for seed in range(20):
        assert read_boards(saved(tmp_path, named(sawn(boards, points, seed, decimals)))).warnings == [], seed


@pytest.mark.parametrize("points", ["Комель,Вершина", "2,4", "Комель, мм; Вершина, мм"])
def test_the_user_names_the_columns(tmp_path, cli, points):
    columns = dict(zip(["Доска", "Комель, мм", "Середина, мм", "Вершина, мм"], [range(40), *sawn().T], strict=True))
    result = cli("boards", saved(tmp_path, columns), "--points", points, "--json").json
    assert result["points"] == ["Комель, мм", "Вершина, мм"]


def test_a_unit_in_the_header_is_converted(tmp_path):
    columns = {f"{name} (cm)": column / 10 for name, column in named(sawn()).items()}
    np.testing.assert_allclose(read_boards(saved(tmp_path, columns)).batch.readings_mm, sawn())


@pytest.mark.parametrize(("factor", "points"), [(10, [0]), (100, [1]), (0.1, [2]), (10, [0, 1]), (10, [0, 1, 2])])
def test_a_lost_decimal_mark_is_named_and_does_not_move_the_spacer(tmp_path, factor, points):
    readings = sawn()
    clean = summarise(read_boards(saved(tmp_path, named(readings))), {"nominal_mm": 50})
    readings[4, points] *= factor
    spoilt = summarise(read_boards(saved(tmp_path, named(readings))), {"nominal_mm": 50})
    assert spoilt.values["spacer_mm"] == pytest.approx(clean.values["spacer_mm"], abs=0.11)
    assert len(spoilt.warnings) == len(points)
    for point, warning in zip(points, spoilt.warnings, strict=True):
        assert f"line 6, column P{point + 1}, reads" in warning


def test_a_possible_slip_that_moves_the_spacer_is_named(tmp_path):
    readings = sawn()
    readings[4, 1] += 10
    (warning,) = summarise(read_boards(saved(tmp_path, named(readings))), {"nominal_mm": 50}).warnings
    assert "Outliers move the spacer" in warning
    assert "line 6, column P2" in warning


@pytest.mark.parametrize("columns", [1001, 30_000])
@pytest.mark.parametrize(("delimiter", "cell"), [(",", "51.2"), (";", "51,2"), ("\t", "51,2"), (" ", "51.2")])
def test_a_table_that_is_too_wide_names_the_limit(tmp_path, columns, delimiter, cell):
    path = tmp_path / "wide.csv"
    path.write_text("\n".join(map(delimiter.join, [[f"P{n}" for n in range(columns)], *[[cell] * columns] * 3])))
    with pytest.raises(UserError, match=f"It has {columns} columns, and the limit is 1000"):
        read_boards(path)


def test_a_table_of_several_blocks_keeps_every_cell_in_its_place(tmp_path):
    readings = sawn(2500, 100)
    readings[2345, 77] = 40
    boards = read_boards(saved(tmp_path, {"Board": range(1, 2501)} | named(readings)))
    np.testing.assert_array_equal(boards.batch.readings_mm, readings)
    worst = summarise(boards, {}).values["outliers"][0]
    assert worst == {"line": 2347, "label": "2346", "point": "P78", "thickness_mm": 40}
