"""Amounts as a millwright types them: `1,5 kN`, `200 kg`, `80 kg x 1.5 m`, `19.8 cm`."""

import re
from collections.abc import Mapping

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import is_ambiguous, parse_number

_GRAVITY_M_S2 = 9.80665
_FORCES_N = {"n": 1.0, "kn": 1e3, "kg": _GRAVITY_M_S2, "kgf": _GRAVITY_M_S2, "t": 1e3 * _GRAVITY_M_S2}
_FORCES_N |= {"lb": 0.45359237 * _GRAVITY_M_S2, "lbf": 0.45359237 * _GRAVITY_M_S2}
_LENGTHS_MM = {"mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "ft": 304.8}
_TORQUES_NM = {"nm": 1.0, "knm": 1e3}
_AMOUNT = re.compile(r"([-+−]?[\d.,][\d.,'\s]*)(.*)")
_LEVER = re.compile(r"(.*\d.*?)\s*(?:x|×|\*|at|@)\s*(\d.*)")


def amount(text: str, units: Mapping[str, float], example: str) -> float:
    """The number times its unit. `units[""]`, if there, is what a bare number means."""
    match = _AMOUNT.fullmatch(text.strip().lower())
    digits, unit = (match[1].strip(), re.sub(r"[\s·.*-]", "", match[2])) if match else ("", "")
    value = parse_number(digits, ".")
    if value is None or unit not in units:
        raise UserError(f'Cannot read "{text.strip()}". Write it like {example}.')
    if is_ambiguous(digits):
        whole, part = re.split("[.,]", digits)
        raise UserError(f'"{digits}" could be read two ways. Write {whole}{part} or {whole}.{part}0.')
    return value * units[unit]


def length_mm(text: str) -> float:
    return amount(text, _LENGTHS_MM | {"": 1.0}, "198, 198 mm or 19.8 cm")


def force_n(text: str) -> float:
    return amount(text, _FORCES_N | {"": 1.0}, "2000, 2 kN or 200 kg")


def torque_nm(text: str) -> float:
    example = "1200, 1.2 kN·m or 80 kg x 1.5 m"
    if lever := _LEVER.fullmatch(text.strip().lower()):
        return amount(lever[1], _FORCES_N, example) * amount(lever[2], _LENGTHS_MM, example) / 1000
    return amount(text, _TORQUES_NM | {"": 1.0}, example)
