import csv

import numpy as np
import openpyxl
import pyarrow.parquet
import pytest

from framesaw.host.log import tables
from framesaw.host.log.entries import event
from framesaw.host.log.whole import read_log
from framesaw.host.log.writer import LogWriter

NOTES = ['=HYPERLINK("x"), сосна', "#N/A", "3.6; 1,5", "007", "-5 °C\nfrozen"]


@pytest.fixture
def notes_log(tmp_path):
    with LogWriter(tmp_path / "a.mcap") as writer:
        for text in [*NOTES, "bell\x07 caf\udce9"]:
            writer.write(event(0.25, "note", text))
    return tmp_path / "a.mcap"


def test_csv_and_parquet_hold_the_same_ticks(jam_log, tmp_path, cli):
    assert cli("export", jam_log, "--out", tmp_path / "a.csv").status == 0
    assert cli("export", jam_log, "--out", tmp_path / "a.parquet").status == 0
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    table, ticks = pyarrow.parquet.read_table(tmp_path / "a.parquet"), read_log(jam_log).ticks
    for name in ("time_s", "crank_deg", "feed_mm", "torque_nm"):
        assert [float(row[name]) for row in rows] == table[name].to_pylist()
        np.testing.assert_allclose(table[name].to_numpy(), ticks[name], atol=0.001)
    assert (rows[4000]["state"], rows[-1]["state"], rows[-1]["fault"]) == ("feeding", "fault", "overload")


def test_released_columns_keep_their_places(jam_log, tmp_path, cli):
    assert cli("export", jam_log, "--out", tmp_path / "a.csv", "--rows", "strokes").status == 0
    header = (tmp_path / "a.csv").read_text().splitlines()[0].split(",")
    assert header[:8] == ["time_s", "number", "state", "limit", "in_wood", "period_s", "rpm", "fed_mm"]
    assert header.index("least_tension_n") == 22


@pytest.mark.parametrize("rows", ["ticks", "strokes"])
def test_semicolons_and_decimal_commas_and_xlsx_hold_the_same_numbers(jam_log, tmp_path, cli, rows, monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 500)
    for name, flags in (("a.parquet", ()), ("a.csv", ("--decimal", "comma")), ("a.xlsx", ())):
        span = ("--from-s", 1.0, "--to-s", 1.3)
        assert cli("export", jam_log, "--out", tmp_path / name, "--rows", rows, *span, *flags).status == 0
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet").to_pylist()
    text = (tmp_path / "a.csv").read_text(encoding="utf-8")
    found = list(csv.DictReader(text.splitlines(), delimiter=";"))
    assert "." not in text
    assert [float(row["rpm"].replace(",", ".")) for row in found] == [row["rpm"] for row in table]
    sheets = [list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")]
    filled = [{name: None if value == "" else value for name, value in row.items()} for row in table]
    assert [dict(zip(sheet[0], row, strict=True)) for sheet in sheets for row in sheet[1:]] == filled
    assert len(sheets) == (3 if rows == "ticks" else 1)


@pytest.mark.parametrize(("decimal", "delimiter"), [(".", ","), (",", ";")])
def test_a_note_stays_text_in_csv(notes_log, tmp_path, cli, decimal, delimiter):
    assert cli("export", notes_log, "--rows", "events", "--out", tmp_path / "a.csv", "--decimal", decimal).status == 0
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, delimiter=delimiter))
    assert [row["text"] for row in rows[:5]] == ["'" + NOTES[0], *NOTES[1:4], "'" + NOTES[4]]
    assert rows[0]["time_s"] == f"0{decimal}25"


def test_a_note_stays_text_in_a_workbook(notes_log, tmp_path, cli):
    assert cli("export", notes_log, "--rows", "events", "--out", tmp_path / "a.xlsx").status == 0
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["events"]["C"][1:7]
    assert [(cell.data_type, cell.value) for cell in cells] == [("s", text) for text in [*NOTES, "bell  caf?"]]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--out", "a.xls"), "must end in .csv, .xlsx, .parquet or .mcap"),
        (("--out", "a.xlsx", "--decimal", ","), "only for CSV"),
        (("--out", "a.csv", "--decimal", ";"), "point or comma"),
        (("--out", "a.mcap", "--from-s", 60), "no ticks in that span"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(jam_log, tmp_path, monkeypatch, cli, flags, cause):
    monkeypatch.chdir(tmp_path)
    result = cli("export", jam_log, *flags)
    assert (result.status, cause in result.err, list(tmp_path.iterdir())) == (2, True, [])
