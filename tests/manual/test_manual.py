import re
from pathlib import Path

import pytest

from framesaw.api import read_log
from framesaw.host.fault_table import with_table
from framesaw.shared.layout.codes import Fault
from framesaw.shared.layout.wire import Request

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def text_of(path):
    return path.read_text(encoding="utf-8")


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"```python\n(.*?)```", text_of(ROOT / "docs/api.md"), re.DOTALL), {}
    for example in examples:
        exec(example, names)
    assert len(examples) >= 4
    assert len(names["log"].ticks["time_s"]) > 3000


def test_every_fault_is_listed_with_today_s_advice():
    page = text_of(ROOT / "docs/operating.md")
    assert with_table(page) == page, "run `make docs`"
    assert all(f"| {fault.value} | `{fault.name.lower()}` |" in page for fault in Fault if fault)


def test_every_request_and_column_is_described(jam_log):
    protocol, logs = text_of(ROOT / "docs/protocol.md"), text_of(ROOT / "docs/logs.md")
    assert [request.name for request in Request if f"`{request.name}`" not in protocol] == []
    assert [column for column in read_log(jam_log).ticks if f"`{column}`" not in logs] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"docs/{page.name}" not in text_of(ROOT / "README.md")] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE) if anchor and target.exists() else []
        anchors = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
        if not target.exists() or (anchor and anchor not in anchors):
            broken.append(f"{name}#{anchor}")
    assert broken == []
