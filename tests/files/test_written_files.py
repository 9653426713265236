import shutil

import pytest

from framesaw.host.errors import UserError
from framesaw.host.files.output import csv_safe, write_text
from framesaw.host.html.charts import BLUE, chart, line
from framesaw.host.html.page import Badge, Page

TYPED = '</script><b>Ann & "Bo"</b>'


@pytest.mark.parametrize("note", ["=1+1", "+7 shift", "-dull saw", "@mill", " =A1", "\t=A1"])
def test_a_note_that_looks_like_a_formula_stays_text(note):
    assert csv_safe(note) == f"'{note}"


def test_an_ordinary_note_is_unchanged():
    assert csv_safe("saw 3 = dull") == "saw 3 = dull"


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "new" / "out.txt"
    write_text(path, "first")
    with pytest.raises(UserError, match="--force"):
        write_text(path, "second")
    assert path.read_text() == "first"
    write_text(path, "second", force=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["second"]


def test_a_page_draws_offline_and_shows_typed_names_as_text(tmp_path):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path:
        pytest.skip("Chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api")
    page = Page(TYPED, TYPED).section(TYPED).text(TYPED).notice(TYPED).bullets([TYPED]).tiles({TYPED: TYPED})
    page.table([TYPED], [[TYPED], [Badge(TYPED, "pass")]], TYPED)
    page.figure(chart([line(TYPED, [1, 2, 3], [1, 2, float("nan")], BLUE)], "x", "y"), TYPED).write(tmp_path / "p.html")
    requests, errors = [], []
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=browser_path) as browser:
        tab = browser.new_page()
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.set_default_timeout(180_000)  # the plotting script is large, and other tests share the machine
        tab.goto((tmp_path / "p.html").as_uri())
        tab.wait_for_selector(".js-line", state="attached")
        assert tab.locator("main b").count() == 0
        assert tab.title() == tab.inner_text("td") == TYPED
        assert tab.text_content(".legendtext") == TYPED
    assert (requests, errors) == ([(tmp_path / "p.html").as_uri()], [])
