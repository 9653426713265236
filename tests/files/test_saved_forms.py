"""Traces, board measurements and spring catalogues give one result however they were saved."""

import openpyxl
import pytest

from framesaw.host.boards.measurements import read_boards
from framesaw.host.files.catalogue import read_catalogue
from framesaw.host.files.table import read_table


def trace(path):
    table = read_table(path, ["time_s", "crank_deg"])
    return table.numbers("time_s").tolist(), table.numbers("crank_deg").tolist()


def catalogue(path):
    return [(spring.name, spring.inner_mm, spring.force_n, spring.travel_mm) for spring in read_catalogue(path)]


KINDS = {
    "trace": (trace, "time_s,crank_deg\n0.0,0\n0.125,240.5\n1.125,2160\n", ([0, 0.125, 1.125], [0, 240.5, 2160])),
    "boards": (
        lambda path: read_boards(path).batch.readings_mm.tolist(),
        "Date,Pos1,Pos2\n2026-03-01,50.125,49.9\n2026-03-02,50.375,50\n2026-03-03,49.875,50.2\n",
        [[50.125, 49.9], [50.375, 50], [49.875, 50.2]],
    ),
    "catalogue": (
        catalogue,
        "name,outer_mm,inner_mm,force_n,travel_mm\n111,50,25.4,10000,1.2\n165,90,50,35500,2.2\n",
        [("111", 25.4, 10_000, 1.2), ("165", 50, 35_500, 2.2)],
    ),
}


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return "\n".join(",".join(f'"{cell}"' for cell in line.split(";")) for line in european(text).splitlines())


FORMS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16-be with no mark": lambda text: text.encode("utf-16-be"),
    "cp1251": lambda text: f"Замеры, смена 2\n{european(text)}".encode("cp1251"),
    "cp1252": lambda text: f"Säge Süd;Größe\n{european(text)}".encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "decimal commas": lambda text: european(text).encode(),
    "quoted decimal commas": lambda text: quoted(text).encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n,,\n\n")).encode(),
    "title": lambda text: f"Mill 2\nShift,3\n\n{text}".encode(),
    "capitals": lambda text: text.upper().encode(),
    "padding": lambda text: text.replace(",", " , ").replace("\n", ",,\n").encode(),
    "excel's sep line": lambda text: f"sep=;\n{european(text)}".encode(),
    "all at once": lambda text: f"Пила №2;;\n;;\n{european(text).upper()};;\n".replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_text_forms(tmp_path, kind, form):
    read, text, expected = KINDS[kind]
    path = tmp_path / "table.csv"
    path.write_bytes(FORMS[form](text))
    assert read(path) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_workbook_with_a_cover_sheet(tmp_path, kind):
    read, text, expected = KINDS[kind]
    book = openpyxl.Workbook()
    book.active.append(["Notes on this file"])
    sheet = book.create_sheet("Data")
    for line in text.splitlines():
        sheet.append([None, *(float(cell) if "." in cell else cell for cell in line.split(","))])
    book.save(tmp_path / "table.xlsx")
    assert read(tmp_path / "table.xlsx") == expected
