import re
from pathlib import Path

import pytest
import typer.main

from framesaw.api import read_log
from framesaw.host.cli.main import build_app
from framesaw.host.fault_table import with_table
from framesaw.host.machine.keys import KEYS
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


def code_in(page):
    """Each line of a block of code, and each piece of code in a sentence."""
    text = text_of(page)
    fenced = "".join(re.findall(r"^```.*?\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    prose = re.sub(r"^```.*?^```", "", text, flags=re.DOTALL | re.MULTILINE)
    pieces = [" ".join(piece.split()) for piece in re.findall(r"`([^`]+)`", prose)]
    return [*fenced.splitlines(), *re.findall(r"^    (\S.*)", prose, re.MULTILINE), *pieces]


def test_every_command_that_the_manual_shows_exists_with_its_flags():
    root, shown, wrong = typer.main.get_command(build_app()), 0, []
    for page in [ROOT / "README.md", *PAGES]:
        for line in code_in(page):
            first, *words = line.partition("  #")[0].split() or [""]
            if first != "framesaw" or not words or words[0].startswith("-"):
                continue
            command, shown = root, shown + 1
            while words and words[0] in getattr(command, "commands", ()):
                command = command.commands[words.pop(0)]
            flags = {flag for each in command.params for flag in each.opts} | {"--help"}
            no_such_command = hasattr(command, "commands") and words and words[0].islower() and words[0] not in flags
            if no_such_command or {word for word in words if word.startswith("--")} - flags:
                wrong.append(f"{page.name}: {line}")
    assert (shown > 80, wrong) == (True, [])


def test_every_key_that_the_manual_names_exists():
    sections = "|".join({key.partition(".")[0] for key in KEYS if "." in key})
    named = {
        (page.name, key)
        for page in PAGES
        if page.name != "api.md"
        for key in re.findall(rf"(?<![\w./-])(?:{sections})(?:\.[a-z0-9_]+)+", text_of(page))
        if not key.endswith((".md", ".py", ".toml", ".svg")) and not key.startswith("board.pins.")
    }
    assert len(named) > 40
    assert sorted((page, key) for page, key in named if key not in KEYS) == []
