"""The page in Chromium. The monitor's clock is the test's, so data grows old only when a test says so."""

import re
import shutil
from types import SimpleNamespace

import pytest
from monitored import Monitored

from framesaw.host.link import connect
from framesaw.host.monitor import server, view, watcher
from framesaw.host.monitor.server import PageServer

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

TYPED = "<b>Пила</b> & <img src=x>"
COLOURED = """([id, wanted]) => {
  const canvas = document.getElementById(id);
  const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer);
  return pixels.filter((pixel) => pixel === wanted).length > 100;
}"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver, driver.chromium.launch(executable_path=path) as launched:
        yield launched


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=1.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(view, "time", clock)
    monkeypatch.setattr(watcher, "time", SimpleNamespace(monotonic=clock.monotonic, sleep=None))
    return clock


@pytest.fixture
def tab(browser, clock):
    errors, requests = [], []
    with browser.new_context(viewport={"width": 1366, "height": 700}) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert errors == []
    assert all(url.startswith("http://127.0.0.1:") for url in requests)


def test_a_shift_on_the_page(tab):
    saw = Monitored(settings=[f'name="{TYPED}"'], plugged=False)
    saw.run(0.1)
    with PageServer(saw.watcher) as served:
        tab.goto(served.url)
        expect(tab.locator("#state")).to_have_text("No board")
        tab.click("#stop")
        expect(tab.locator("#stop-answer")).to_contain_text("NOT confirmed: there is no link")

        saw.bench.set_cable(True)
        saw.feed().run(0.6)
        expect(tab.locator("#state")).to_have_text("Feeding")
        expect(tab.locator("#speed b")).to_have_text(f"{saw.view['now']['gauges']['rpm'] + 0.01:.0f}")
        expect(tab.locator("#feed .detail")).to_contain_text("46.0 mm a stroke")
        expect(tab.locator("#verdict")).to_have_text("agrees")
        expect(tab.locator("#simulator")).to_be_visible()
        expect(tab.locator("#hil")).to_be_hidden()
        expect(tab.locator("#name")).to_have_text(TYPED)
        assert tab.locator("#name *, img").count() == 0
        tab.wait_for_function(COLOURED, arg=["torque-plot", 0xFFFFB85C])
        tab.wait_for_function(COLOURED, arg=["feed-plot", 0xFF8AD64F])
        assert tab.evaluate("document.documentElement.scrollHeight") <= 700

        saw.watcher.ask_rate = lambda rate: saw.while_asking(lambda: watcher.Watcher.ask_rate(saw.watcher, rate, 60))
        expect(tab.locator("#faster")).to_be_disabled()
        with tab.expect_response("**/rate"):
            tab.click("#slower")
        saw.run(0.7)
        expect(tab.locator("#rate-percent")).to_have_text("95")
        expect(tab.locator("#limited")).to_contain_text("Sawyer's rate")
        assert float(tab.inner_text("#sawn")) == pytest.approx(saw.bench.position_steps / 100_000, abs=0.2)

        saw.watcher.ask_stop = lambda: _stop_now(saw)
        tab.click("#stop")
        expect(tab.locator("#stop-answer")).to_have_text("The controller has taken the stop.")
        saw.until(lambda: saw.word == "Ready")
        steps = saw.bench.position_steps
        saw.run(0.3)
        assert saw.bench.position_steps == steps
        expect(tab.locator("#reason")).to_have_text("Stopped from a computer.")

        saw.bench.saw.cut.jammed = True
        saw.until(lambda: saw.word == "Fault 44")
        saw.watcher.log.problem = "The disk is full."
        saw.run(0.1)
        expect(tab.locator("#cure")).to_contain_text("lock it out")
        expect(tab.locator("#events li", has_text="Fault 44")).to_be_visible()
        expect(tab.locator("#log-alert")).to_contain_text("Not logging. The disk is full.")
        tab.set_viewport_size({"width": 360, "height": 740})
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        expect(tab.locator("#stop")).to_be_in_viewport()


def _stop_now(saw):
    """The real request, with the bench stepped for it: nothing else runs the watcher in these tests."""
    return saw.while_asking(lambda: watcher.Watcher.ask_stop(saw.watcher, 60))


def test_stale_data_looks_stale_and_the_page_finds_a_new_monitor(tab, clock, monkeypatch):
    saw = Monitored()
    saw.until(lambda: saw.word == "Ready")
    with PageServer(saw.watcher) as first:
        tab.goto(first.url)
        expect(tab.locator("#state")).to_have_text("Ready")
        expect(tab.locator("#gauges")).to_have_css("opacity", "1")
        clock.now_s += 30
        expect(tab.locator("#reason")).to_have_text("The controller has gone quiet.")
        expect(tab.locator("#causes")).to_contain_text(re.compile(r"Last heard \d\d\ss ago: Ready"))
        expect(tab.locator("#speed b")).to_have_css("text-decoration-line", "line-through")
        saw.run(0.2)
        expect(tab.locator("#state")).to_have_text("Ready")
    expect(tab.locator("#reason")).to_have_text("The monitor program does not answer.")
    expect(tab.locator("#gauges")).not_to_have_css("opacity", "1")
    tab.click("#stop")
    expect(tab.locator("#stop-answer")).to_contain_text("NOT confirmed")

    saw = Monitored(settings=['name="Second"'], running=False)
    connect(saw.bench.open_port()).set_hil_mode(True)
    saw.until(lambda: saw.word)
    monkeypatch.setattr(server, "is_this_computer", lambda *_: False)
    with PageServer(saw.watcher, port=first.port):
        expect(tab.locator("#name")).to_have_text("Second")
        expect(tab.locator("#hil")).to_be_visible()
        expect(tab.locator("#read-only")).to_be_visible()
        expect(tab.locator("#stop")).to_be_hidden()
        expect(tab.locator("#slower")).to_be_hidden()
