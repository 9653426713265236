"""A machine file as TOML text: where each key stands, and edits that keep the comments."""

import re
from collections.abc import MutableMapping
from typing import Any

import tomlkit
from tomlkit.exceptions import ParseError, TOMLKitError

from framesaw.host.errors import UserError
from framesaw.host.machine.keys import KEYS, canonical

_NAME = r"""[\w\s."'-]+"""
_HEADER = re.compile(rf"\s*\[+({_NAME})\]")
_SETTING = re.compile(rf"({_NAME})=([^#]*)")
DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_THOUSANDS_PERHAPS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _settings(text: str) -> list[tuple[int, str, str | None]]:
    """Line, dotted key and raw value of each setting; a section's header has no value."""
    found: list[tuple[int, str, str | None]] = []
    prefix = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            prefix = re.sub("[\"']", "", header[1]) + "."
            found.append((number, canonical(prefix[:-1]), None))
        elif setting := _SETTING.match(line):
            found.append((number, canonical(prefix + re.sub("[\"']", "", setting[1])), setting[2].strip()))
    return found


def key_lines(text: str) -> dict[str, int]:
    return {dotted: number for number, dotted, _ in _settings(text)}


def value_with_points(dotted: str, value: str) -> str:
    """`3,6` as `3.6`, and `[19,5; 25]` as `[19.5, 25]`. Anything that could be read two ways stays as it is."""
    kind = KEYS[dotted].kind if dotted in KEYS else None
    if kind in (int, float) and DECIMAL_COMMA.fullmatch(value) and not _THOUSANDS_PERHAPS.fullmatch(value):
        return value.replace(",", ".")
    if kind is list and ";" in value and not re.search(r"\.|,\D|,\d{3}", value):
        return value.replace(",", ".").replace(";", ",")
    return value


def list_with_decimal_commas(written: str) -> str | None:
    """Advice for a list such as `[19,5, 25]`, in which a comma probably stands for a decimal point."""
    written = re.sub(r"\s+", " ", re.sub(r"#.*", "", written))
    # Where other commas have a space after them, one that has none is suspect. Otherwise only `19,5` is.
    suspect = r"(\d+),(\d{1,2})" if re.search(r", \d", written) else r"(\d\d+|(?<=\[)\d(?=,\d\])),(\d)"
    meant = re.sub(rf"(?<![\d.]){suspect}(?![\d.])", r"\1.\2", written)
    if meant == written:
        return None
    return f"In a list a comma parts two numbers. If you mean decimals, write {meant}; if not, put a space after each"


def with_decimal_points(text: str) -> str:
    lines = text.split("\n")
    for number, dotted, value in _settings(text):
        if value:
            name, _, rest = lines[number - 1].partition("=")
            lines[number - 1] = f"{name}={rest.replace(value, value_with_points(dotted, value), 1)}"
    return "\n".join(lines)


def comma_advice(value: str) -> str:
    if _THOUSANDS_PERHAPS.fullmatch(value):
        return f"{value} could be {value.replace(',', '.')} or {value.replace(',', '')}; write the one that you mean"
    return f"{value} has a comma; write {value.replace(',', '.')} with a decimal point, and no quotes"


def _explain(value: str, dotted: str) -> str | None:
    key = KEYS.get(dotted)
    if not value:
        return "the value is missing"
    if DECIMAL_COMMA.fullmatch(value):
        return comma_advice(value)
    if key and key.kind is str:
        return f'{value} is not valid text; put it in straight quotes, "like this", without backslashes'
    if key and key.kind is bool:
        return f"{value} must be true or false, in lower case"
    if key and key.kind in (int, float):
        return f"{value} is not a number; write digits and a decimal point only, from {key.allowed}"
    return None


def parse_document(text: str, name: str) -> tomlkit.TOMLDocument:
    settings = _settings(text)
    first_lines: dict[str, int] = {}
    for number, dotted, _ in settings:
        if first_lines.setdefault(dotted, number) != number and dotted in KEYS:
            raise UserError(f"{name}, line {number}: {dotted}: already given on line {first_lines[dotted]}; keep one")
    try:
        return tomlkit.parse(text)
    except ParseError as error:
        cause = "not valid TOML: " + re.sub(r" at line \d+ col \d+$", "", str(error))
        for number, dotted, value in settings:
            if number == error.line and value is not None:
                cause = f"{dotted}: {_explain(value, dotted) or cause}"
        raise UserError(f"{name}, line {error.line}: {cause}") from None
    except TOMLKitError as error:
        raise UserError(f"{name}: not valid TOML: {error}") from None


def set_key(document: tomlkit.TOMLDocument, dotted: str, value: object) -> None:
    """Set a key under whatever case the file spells it in, adding its section if need be. None removes it."""
    table: Any = document
    parts = dotted.split(".")
    for depth, part in enumerate(parts):
        if not isinstance(table, MutableMapping):
            raise UserError(f"cannot set {dotted}: {'.'.join(parts[:depth])} is a value, not a section")
        wanted = ".".join(parts[: depth + 1])
        spelt = next((have for have in table if canonical(".".join([*parts[:depth], have])) == wanted), part)
        if value is None and spelt not in table:
            return
        if wanted != dotted:
            table = table.setdefault(spelt, {})
        elif value is None:
            del table[spelt]
        else:
            table[spelt] = value
