import ast
from collections import Counter
from pathlib import Path

from framesaw.host.faults import ADVICE, LIMIT_ADVICE, RESULT_ADVICE
from framesaw.shared.layout import memory
from framesaw.shared.layout.codes import Fault, Limit, Result
from framesaw.shared.layout.fields import ConfiguredField, fields_of
from framesaw.shared.layout.groups import STATE_END, Memory

FIRMWARE = Path(__file__).parents[2] / "firmware"


def test_no_two_fields_share_a_word():
    """But for the inputs, which the load channels also have names for."""
    places = Counter(word for field in fields_of(Memory) for word in field.places() if word >= memory.INPUT_WORDS)
    assert [word for word, count in places.items() if count > 1] == []


def test_state_and_settings_keep_to_their_own_parts():
    assert STATE_END <= memory.CONFIG_START
    for field in fields_of(Memory):
        part = (
            range(memory.CONFIG_START, memory.MEMORY_WORDS) if isinstance(field, ConfiguredField) else range(STATE_END)
        )
        assert set(field.places()) <= set(part), field.name


def test_every_code_has_its_advice():
    assert set(ADVICE) == set(Fault) - {Fault.NONE}
    assert set(LIMIT_ADVICE) == set(Limit) - {Limit.NONE}
    assert set(RESULT_ADVICE) == set(Result) - {Result.OK}


def test_no_firmware_function_is_over_60_lines():
    lengths = {
        f"{path.relative_to(FIRMWARE).as_posix()}: {node.name}": node.end_lineno - node.lineno + 1
        for path in FIRMWARE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.FunctionDef)
    }
    assert len(lengths) > 100
    assert {name: lines for name, lines in lengths.items() if lines > 60} == {}
