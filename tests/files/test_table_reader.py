import openpyxl
import pytest

from framesaw.host.errors import UserError
from framesaw.host.files.table import read_table
from framesaw.host.files.text import read_text


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "table.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return save


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1 234,5", 1234.5), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("−2,5", -2.5), ("1,5E-3", 0.0015)],
)
def test_numbers_as_people_write_them(saved, cell, value):
    assert read_table(saved(f"a;b\n{cell};1"), ["a"]).numbers("a").tolist() == [value]


def test_a_mark_that_could_mean_either_is_refused_until_it_is_named(saved):
    path = saved("a\tb\n1,761\t2")
    with pytest.raises(UserError, match=r"line 2, a: '1,761' is ambiguous.*1\.761.*1761"):
        read_table(path, ["a"]).numbers("a")
    assert [read_table(path, ["a"], decimal=mark).numbers("a")[0] for mark in ".,"] == [1761, 1.761]


def test_a_row_of_units_is_skipped_if_it_agrees_with_the_header(saved):
    assert read_table(saved("time_s,crank_deg\n[s],°\n1,2"), ["time_s"]).numbers("time_s").tolist() == [1]
    with pytest.raises(UserError, match="line 2: time_s is given in ms"):
        read_table(saved("time_s,crank_deg\nms,deg\n1,2"), ["time_s"])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "a header but no rows"),
        ("x,b\n1,2", "has no column a"),
        ("a,A\n1,2", "columns 1 and 2 are both called a"),
        ("a,b\n\n1,2\nnan,3", "line 4, a: 'nan' is not a number"),
        ("a,b\n1e999,2", "'1e999' is not a number"),
        ("a,b\n1,5,2,5", "4 cells under a header of 2. With decimal commas"),
        (b"a,b\n1,\xe0", "encoding is ambiguous"),
        (b"\xd0\xcf\x11\xe0....", "old or password-protected Excel"),
        (b"PK\x03\x04....", "not an xlsx workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    ],
)
def test_the_message_names_the_cause(saved, data, message):
    with pytest.raises(UserError, match=message):
        read_table(saved(data), ["a"]).numbers("a")


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    book = openpyxl.Workbook()
    for title, value in (("Day", 1), ("Night", 2)):
        sheet = book.create_sheet(title)
        sheet.append(["a"])
        sheet.append([value])
    book.save(tmp_path / "shifts.xlsx")
    with pytest.raises(UserError, match="sheets 'Day', 'Night'"):
        read_table(tmp_path / "shifts.xlsx", ["a"])
    assert read_table(tmp_path / "shifts.xlsx", ["a"], sheet="night").numbers("a").tolist() == [2]


@pytest.mark.parametrize(("read", "limit_mb"), [(read_table, 50), (read_text, 1)])
def test_a_file_past_the_limit_is_refused(tmp_path, read, limit_mb):
    path = tmp_path / "large"
    with path.open("wb") as file:
        file.truncate(limit_mb * 1_000_000 + 1)
    with pytest.raises(UserError, match=f"the limit for this kind of file is {limit_mb} MB"):
        read(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Рама №2", "cp1251"),
        ("Рама 2Р75", "cp1251"),
        ("Т1;Т2", "cp1251"),
        ("Öl", "cp1252"),
        ("Gatter Süd, Ø 500", "cp1252"),
        ("Рама Süd", "utf-16-le"),
    ],
)
def test_names_keep_their_letters(saved, text, encoding):
    assert read_text(saved(f'name = "{text}"\r\n'.encode(encoding))) == f'name = "{text}"\n'
