import re
from pathlib import Path

import numpy as np
import pytest

from framesaw.host.errors import UserError
from framesaw.host.machine.file import example_text, load_machine, parse_machine, update_machine_file
from framesaw.host.machine.keys import KEYS, value_of
from framesaw.host.machine.manual import manual_text


def test_the_example_has_every_section_and_every_default():
    machine = load_machine().machine
    for key in KEYS.values():
        value = value_of(machine, key.dotted)
        if key.in_example and key.example is None and (not key.section or KEYS[key.section].in_example):
            assert value is not None if key.is_section else value == key.default, key.dotted


def test_commented_keys_of_the_example_can_be_switched_on():
    machine = parse_machine(re.sub(r"(?m)^# (\w+ = )", r"\1", example_text())).machine
    assert (machine.feed.overhang_mm, machine.board.tick_hz) == (25.4, 4000)


def test_the_manual_is_current():
    page = Path(__file__).parents[2] / "docs" / "machine-file.md"
    cure = "run: python -m framesaw.host.machine.manual docs/machine-file.md"
    assert page.read_text(encoding="utf-8") == manual_text(), cure


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[feed]\n\nper_rev = 40", "line 3: feed.per_rev: unknown key; did you mean feed.per_rev_mm"),
        ("[feed]\nrpm = 300", "line 2: feed.rpm: unknown key; did you mean frame.rpm"),
        ("\n[sevro]\nlag_ms = 1", "line 2: sevro: unknown section; did you mean servo"),
        ("[feed]\nlambda = 1.0", "line 2: feed.lambda: is 1.0; it must be a number from 0 to 0.95"),
        ("[frame]\nstroke_mm = 0.6", "line 2: frame.stroke_mm: is 0.6.*50 to 1200"),
        ("[frame]\nrpm = nan", "line 2: frame.rpm: is NaN.*60 to 600"),
        ("[frame]\nrpm = true", "line 2: frame.rpm: is true; it must be a number"),
        ('[frame]\nrpm = "320"', "line 2: frame.rpm.*without quotes"),
        ("[frame]\nrpm = 320 rpm", "line 2: frame.rpm: 320 rpm is not a number"),
        ("[frame]\nsaws = 7.5", "line 2: frame.saws.*whole number"),
        ("[frame]\nrod_mm = 2,000", "line 2: frame.rod_mm: 2,000 could be 2.000 or 2000"),
        ('[frame]\nkerf_mm = "3,6"', "line 2: frame.kerf_mm: 3,6 has a comma; write 3.6"),
        ("[frame]\nsaws = 7,5", "line 2: frame.saws.*whole number"),
        ("[spacers]\nboards_mm = [25, 50; 25]", "line 2: spacers.boards_mm: not valid TOML"),
        ("[frame]\nrpm =", "line 2: frame.rpm: the value is missing"),
        ("[frame]\nrpm = 300\nRPM = 310", "line 3: frame.rpm: already given on line 2"),
        ('[feed]\nlaw = "cam"', 'line 2: feed.law.*"constant", "link", "optimal"'),
        ("[feed]\nlaw = link", "line 2: feed.law.*straight quotes"),
        ("[servo]\nreverse = True", "line 2: servo.reverse.*lower case"),
        ("[spacers]\nboards_mm = [25, 0]", "line 2: spacers.boards_mm: has 0.*1 to 500"),
        ("[board.pins]\nstep = 99", "line 2: board.pins.step.*48"),
        ("feed = 46", r"line 1: feed: is 46, but must be a section"),
        ("format = 3\nnew_key = 1", "line 1: format.*update framesaw"),
        ("[frame\nrpm = 1", "line 1: not valid TOML"),
        pytest.param("#" * 100_001, "at most 100000 characters", id="too large"),
    ],
)
def test_refusals_name_the_key_the_bound_and_the_line(text, message):
    with pytest.raises(UserError, match=message):
        parse_machine(text, "saw.toml")


def test_every_bound_is_enforced():
    for key in KEYS.values():
        for value in () if key.low is None or not key.section else (key.low - 1, key.high + 1):
            with pytest.raises(UserError, match=f"line 2: {key.dotted}: .*{re.escape(key.allowed)}"):
                parse_machine(f"[{key.section}]\n{key.name} = {value}")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Рама № 2"),
        ("utf-16", "Рама № 2"),
        ("utf-16-be", "Gattersäge"),
        ("cp1251", "Рама № 2"),
        ("cp1252", "Gattersäge"),
    ],
)
def test_files_as_people_save_them(tmp_path, encoding, name, newline):
    text = f'\nName = "{name}"\n\n\n[FEED]\n  Law = "Link"\t\nHarmonics = 3.0\n[Loads.Clamp]\n[loads]\nfilter_ms = 5'
    (path := tmp_path / "saw.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    machine = load_machine(path).machine
    assert (machine.name, machine.feed.law, machine.feed.harmonics, machine.loads.filter_ms) == (name, "link", 3, 5)
    assert machine.loads.clamp is not None


@pytest.mark.parametrize("encoding", ["cp1251", "cp1252"])
def test_the_example_survives_an_editor_that_saves_in_a_code_page(tmp_path, encoding):
    (path := tmp_path / "saw.toml").write_bytes(example_text().encode(encoding))
    assert load_machine(path).machine == load_machine().machine


def test_decimal_commas():
    text = 'name = "3,6"\n[frame]\nkerf_mm = 3,4 # was 3,4\n[feed]\nlambda=0,125\n[spacers]\nboards_mm = [19,5; 25]'
    file = parse_machine(text, settings=["servo.lag_ms=2,5"])
    machine = file.machine
    assert (machine.name, machine.frame.kerf_mm, machine.feed.link_ratio) == ("3,6", 3.4, 0.125)
    assert (machine.spacers.boards_mm, machine.servo.lag_ms) == ((19.5, 25), 2.5)
    assert "kerf_mm = 3.4 # was 3,4" in file.text
    assert parse_machine("[spacers]\nboards_mm = [25,50]").machine.spacers.boards_mm == (25, 50)


def test_text_pasted_from_a_web_page():
    assert parse_machine("[frame]\nrpm\u00a0=\u00a0300").machine.frame.rpm == 300


def test_an_empty_file_is_not_the_example_machine(tmp_path):
    (path := tmp_path / "saw.toml").write_text("")
    with pytest.raises(UserError, match="holds no settings"):
        load_machine(path)


def test_settings_change_the_machine_and_its_stored_text():
    file = load_machine(None, ["feed.law=link", "feed.lambda=.3", "blade=none", "spacers.boards_mm=[19, 38]"])
    machine = file.machine
    assert (machine.feed.link_ratio, machine.blade, machine.spacers.boards_mm) == (0.3, None, (19, 38))
    assert parse_machine(file.text).machine == machine


@pytest.mark.parametrize(
    ("setting", "message"),
    [("feed.lambda=2", "--set feed.lambda: is 2"), ("feed.lamda=0", "did you mean feed.lambda"), ("rpm", "KEY=VALUE")],
)
def test_bad_settings(setting, message):
    with pytest.raises(UserError, match=message):
        load_machine(None, [setting])


def test_an_update_keeps_comments_case_and_line_ends(tmp_path):
    (path := tmp_path / "saw.toml").write_bytes("# наша рама\r\n[Servo]\r\nLag_ms = 2 # note\r\n".encode("cp1251"))
    machine = update_machine_file(path, {"servo.lag_ms": np.float64(3.5), "loads.clamp.tare_counts": 7}).machine
    assert (machine.servo.lag_ms, machine.loads.clamp.tare_counts) == (3.5, 7)
    assert path.read_bytes().decode().startswith("# наша рама\r\n[Servo]\r\nLag_ms = 3.5 # note\r\n")


def test_a_refused_update_writes_nothing(tmp_path):
    (path := tmp_path / "saw.toml").write_text("[servo]\nlag_ms = 2\n")
    with pytest.raises(UserError, match="0 to 12"):
        update_machine_file(path, {"servo.reverse": True, "servo.lag_ms": 99})
    assert path.read_text() == "[servo]\nlag_ms = 2\n"
