"""Read, check and edit machine files. Every refusal names the file, the line, the key and its bound."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError

from framesaw.host.errors import UserError
from framesaw.host.files.output import write_text
from framesaw.host.files.text import read_text
from framesaw.host.machine.document import (
    DECIMAL_COMMA,
    comma_advice,
    key_lines,
    parse_document,
    set_key,
    value_with_points,
    with_decimal_points,
)
from framesaw.host.machine.example import example_text
from framesaw.host.machine.fit import settle
from framesaw.host.machine.keys import KEYS, canonical, suggest
from framesaw.host.machine.origins import Origin, with_origins, written_origins, written_values
from framesaw.host.machine.schema import FORMAT_VERSION, Machine

__all__ = ["MachineFile", "example_text", "load_machine", "parse_machine", "update_machine_file"]

MAX_CHARACTERS = 100_000
_MAX_ERRORS_SHOWN = 10
_WANTED = {float: "a number", int: "a whole number", bool: "true or false", str: "text in quotes"}


@dataclass(frozen=True)
class KeyLocations:
    """Where each key came from."""

    name: str
    lines: Mapping[str, int] = field(hash=False)
    overridden: frozenset[str]

    def locate(self, key: str, message: str) -> str:
        if any(key == given or (given.startswith(key + ".") and key not in KEYS) for given in self.overridden):
            return f"{self.name}, --set {key}: {message}"
        nearest = key
        while nearest and nearest not in self.lines:
            nearest = nearest.rpartition(".")[0]
        # An unknown section may stand only as the start of longer names.
        line = self.lines.get(nearest) or next((n for k, n in self.lines.items() if k.startswith(key + ".")), None)
        return f"{self.name}{f', line {line}' if line else ''}: {key}: {message}"


@dataclass(frozen=True)
class MachineFile:
    machine: Machine = field(hash=False)
    text: str  # with the settings applied and the comments kept
    source: KeyLocations

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def written(self) -> dict[str, Any]:
        """The keys and sections that the text spells out, with their values as written."""
        return written_values(self.text)

    @cached_property
    def _origins(self) -> dict[str, Origin]:
        return written_origins(self.text)

    def origin(self, key: str) -> Origin:
        """Whether the figure of a dotted key is given, measured or assumed."""
        return self._origins.get(canonical(key), "assumed")

    def error(self, key: str, message: str) -> UserError:
        return UserError(self.source.locate(canonical(key), message))


def _normalise(table: Mapping[str, Any], prefix: str, problems: list[tuple[str, str]]) -> dict[str, Any]:
    """Spell keys and choices as the schema does, and set aside the keys that it does not have."""
    result: dict[str, Any] = {}
    for spelt, value in table.items():
        dotted = canonical(prefix + spelt)
        name, key = dotted.removeprefix(prefix), KEYS.get(dotted)
        if key is None and not (prefix and KEYS[prefix[:-1]].kind is dict):
            problems.append((dotted, f"unknown {'section' if isinstance(value, dict) else 'key'}; {suggest(dotted)}"))
            continue
        if key is None:
            pass
        elif key.is_section and isinstance(value, dict):
            value = _normalise(value, dotted + ".", problems)
        elif key.choices and isinstance(value, str):
            value = value.strip().lower()
        elif key.kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        elif key.kind is list and isinstance(value, list):
            value = tuple(value)
        if name not in result:
            result[name] = value
        elif isinstance(value, dict) and isinstance(result[name], dict) and not value.keys() & result[name].keys():
            result[name] |= value  # [Loads.clamp] after [loads]
        else:
            problems.append((dotted, "is given twice; keep one"))
    return result


def _explain(error: Mapping[str, Any]) -> tuple[str, str]:
    dotted = ".".join(part for part in error["loc"] if isinstance(part, str))
    key, value = KEYS.get(dotted), error["input"]
    shown = json.dumps(value, default=str, ensure_ascii=False)
    shown = shown if len(shown) <= 60 else shown[:60] + "…"
    if isinstance(value, str) and DECIMAL_COMMA.fullmatch(value.strip()):
        return dotted, comma_advice(value)
    if key and key.choices:
        return dotted, f"is {shown}; it must be one of {key.allowed}"
    if key and key.is_section:
        return dotted, f"is {shown}, but must be a section, [{dotted}]"
    if key and key.kind in (int, float):
        unquote = ", without quotes" if isinstance(value, str) else ""
        return dotted, f"is {shown}; it must be {_WANTED[key.kind]} from {key.allowed}{unquote}"
    if key and key.kind is list:
        return (
            dotted,
            f"has {shown}; it must be a list such as [25, 50, 25]: {key.description.lower()}. Write 19.5, not 19,5",
        )
    if key and error["type"].endswith("_type"):
        return dotted, f"is {shown}; it must be {_WANTED[key.kind]}"
    return dotted, f"has {shown}; {error['msg'][0].lower()}{error['msg'][1:]}"


def _validate(data: Mapping[str, Any], source: KeyLocations) -> Machine:
    problems: list[tuple[str, str]] = []
    data = _normalise(data, "", problems)
    if isinstance(data.get("format"), int) and data["format"] > FORMAT_VERSION:
        newer = f"is {data['format']}, but this framesaw reads formats up to {FORMAT_VERSION}; update framesaw"
        raise UserError(source.locate("format", newer))
    try:
        machine = Machine.model_validate(data, strict=True)
        if not problems:
            return settle(machine)
    except ValidationError as error:
        problems += map(_explain, error.errors())
    lines = [source.locate(key, message) for key, message in problems[:_MAX_ERRORS_SHOWN]]
    if len(problems) > len(lines):
        lines.append(f"and {len(problems) - len(lines)} more")
    raise UserError("\n".join(lines))


def _parse_setting(setting: str) -> tuple[str, object]:
    spelt, equals, text = (part.strip() for part in setting.partition("="))
    dotted = canonical(spelt)
    if not equals or not all(dotted.split(".")) or not text:
        raise UserError(f"--set {setting}: write KEY=VALUE, such as feed.per_rev_mm=40")
    key = KEYS.get(dotted)
    if key and key.kind is str and text[0] not in "\"'":
        return dotted, text
    if text.lower() == "none" and key:
        return dotted, None
    text = value_with_points(dotted, text)
    try:
        value = tomllib.loads(f"value = {text.lower() if key and key.kind is bool else text}")["value"]
        # A list is stored as it was typed, so that a decimal comma in it can still be seen.
        return dotted, tomlkit.parse(f"value = {text}")["value"] if isinstance(value, list) else value
    except tomllib.TOMLDecodeError:
        try:
            return dotted, float(text)  # .5 and 5. are not TOML
        except ValueError:
            return dotted, text


def _edit(text: str, name: str, changes: Mapping[str, object], origin: Origin = "given") -> MachineFile:
    if len(text) > MAX_CHARACTERS:
        raise UserError(f"{name}: too large for a machine file, which holds at most {MAX_CHARACTERS} characters")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\u00a0", " ")  # text pasted from a web page has no-break spaces, which TOML refuses
    text = with_decimal_points(text)
    source = KeyLocations(name, key_lines(text), frozenset(changes))
    document = parse_document(text, name)
    for dotted, value in changes.items():
        set_key(document, dotted, value)
    if changes:
        text = document.as_string()
        document = parse_document(text, name)  # the text is what gets stored, so it is what must be valid
    machine = _validate(document.unwrap(), source)
    file = MachineFile(machine, with_origins(text, changes, origin) if changes else text, source)
    if file.origin("frame.feed_force_n") != "assumed" and file.origin("frame.feed_force_at_mm") == "assumed":
        # The user's own force holds at the user's own feed, not at the feed of the mill that the file started from.
        frame = machine.frame.model_copy(update={"feed_force_at_mm": None})
        return replace(file, machine=machine.model_copy(update={"frame": frame}))
    return file


def _force_stays_at_old_feed(text: str, name: str, changes: Mapping[str, object]) -> dict[str, object]:
    """The file's feed force holds at the file's feed, so a what-if on the feed has to move the force."""
    if "feed.per_rev_mm" not in changes or "frame.feed_force_n" in changes:
        return {}
    try:
        old = _edit(text, name, {}).machine
    except UserError:
        return {}  # the settings may mend the file
    return {} if old.frame.feed_force_at_mm else {"frame.feed_force_at_mm": old.feed_force_at_mm}


@lru_cache(maxsize=64)
def _parse(text: str, name: str, settings: tuple[str, ...]) -> MachineFile:
    changes = dict(map(_parse_setting, settings))
    return _edit(text, name, _force_stays_at_old_feed(text, name, changes) | changes)


def parse_machine(text: str, name: str = "machine file", settings: Sequence[str] = ()) -> MachineFile:
    """`settings` are KEY=VALUE. KEY=none removes a key or a section, and SECTION={} fits one with its defaults."""
    return _parse(text, name, tuple(settings or ()))


def _read(path: Path) -> str:
    text = read_text(path)
    if not key_lines(text):
        raise UserError(f"{path}: holds no settings, so it is not a machine file; `framesaw init FILE` writes one")
    return text


def load_machine(path: Path | None = None, settings: Sequence[str] = ()) -> MachineFile:
    """Read and check the machine file at `path`, or the example machine if that is None.

    Each of `settings` overrides one key, as in "feed.per_rev_mm=40". A mistake raises UserError, which names the key.
    """
    if path is None:
        return parse_machine(example_text(), "example machine", settings)
    return parse_machine(_read(Path(path)), str(path), settings)


def update_machine_file(
    path: Path, changes: Mapping[str, object], measured: bool = False, origin: Origin = "given"
) -> MachineFile:
    """Change dotted keys in place, keeping the comments; None removes one. If any is refused, nothing is written.

    The new figures count as `origin`, or with `measured` as measured.
    """
    path = Path(path)
    plain = {canonical(key): getattr(value, "item", lambda v=value: v)() for key, value in changes.items()}  # NumPy
    edited = _edit(_read(path), str(path), plain, "measured" if measured else origin)
    newline = "\r\n" if b"\r" in path.read_bytes() else "\n"
    write_text(path.resolve(), edited.text.replace("\n", newline), force=True)
    return parse_machine(edited.text, str(path))
