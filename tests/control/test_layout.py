import re
from pathlib import Path

import pytest

from framesaw.host import sync_layout
from framesaw.host.faults import ADVICE, LIMIT_ADVICE, RESULT_ADVICE
from framesaw.shared.layout import memory
from framesaw.shared.layout.codes import Fault, Limit, Result

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "path", list(sync_layout.files_with_layout()), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_firmware_constants_match_their_one_definition(path):
    source = path.read_text(encoding="utf-8")
    assert sync_layout.synchronised(source) == source, "run `make layout`"


def test_a_stale_constant_is_noticed():
    source = (ROOT / "firmware/control/feed.py").read_text(encoding="utf-8")
    assert sync_layout.synchronised(source.replace("_ONE = const(16384)", "_ONE = const(16383)")) == source


def test_the_blocks_of_memory_do_not_overlap():
    assert memory.STATE_END <= memory.CONFIG_START
    assert memory.PARAMS + len(memory.Param) <= memory.CELL_PARAMS
    assert len(memory.CellParam) <= memory.CELL_PARAM_WORDS
    assert memory.PINS + len(memory.Pin) <= memory.CAM_TABLE


def test_every_code_has_its_advice():
    assert set(ADVICE) == set(Fault) - {Fault.NONE}
    assert set(LIMIT_ADVICE) == set(Limit) - {Limit.NONE}
    assert set(RESULT_ADVICE) == set(Result) - {Result.OK}


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("firmware", r"framesaw\.(host|hil|shared\.(?!frames))"),
        ("shared", r"framesaw\.(host|hil|firmware)"),
        ("shared/reference", r"framesaw\.shared\.(layout|frames)"),
        ("shared/methods", r"framesaw\.shared\.(layout|frames)"),
        ("host", r"framesaw\.hil"),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    """The commands that run the simulator are the one exception."""
    paths = [path for path in (ROOT / folder).rglob("*.py") if path.parent.name != "commands"]
    assert paths
    pattern = re.compile(rf"^\s*(from|import) {forbidden}", re.MULTILINE)
    assert [path.name for path in paths if pattern.search(path.read_text(encoding="utf-8"))] == []
