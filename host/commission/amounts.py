"""Amounts as a millwright types them: `1,5 kN`, `200 kg`, `80 kg x 1.5 m`, `19.8 cm`, `80 кг х 1,5 м`."""

import re
from collections.abc import Mapping

from framesaw.host.errors import UserError
from framesaw.host.files.numbers import is_ambiguous, parse_number
from framesaw.host.files.units import known_spelling


def _units(sizes: Mapping[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_KGF_N = 9.80665
_FORCES_N = _units(
    {
        "n н ньютон": 1.0,
        "dan дан": 10.0,
        "kn кн килоньютон": 1e3,
        "kg kgf kp кг кгс килограмм": _KGF_N,
        "t tf т тс тонн": 1e3 * _KGF_N,
        "lb lbf": 0.45359237 * _KGF_N,
    }
)
_LENGTHS_MM = _units(
    {
        "mm мм миллиметр": 1.0,
        "cm см сантиметр": 10.0,
        "m м метр": 1e3,
        'in " дюйм': 25.4,
        "ft": 304.8,
    }
)
_TORQUES_NM = _units(
    {
        "nm нм ньютонметр": 1.0,
        "danm данм": 10.0,
        "knm кнм килоньютонметр": 1e3,
        "kgfm kgm kpm кгсм кгм": _KGF_N,
        "tfm тсм": 1e3 * _KGF_N,
        "lbfft lbft ftlb ftlbf": 0.45359237 * _KGF_N * 0.3048,
    }
)
_SPEEDS_RPM = _units({"rpm /min u/min об об/мин мин1": 1.0})
_AMOUNT = re.compile(r"([-+−]?[\d.,][\d.,'\s]*)(.*)")
_LEVER = re.compile(r"(.*\d.*?)\s*(?:x|х|×|\*|at|на|@)\s*(\d.*)")


def amount(text: str, units: Mapping[str, float], example: str) -> float:
    """The number times its unit. `units[""]`, if there, is what a bare number means."""
    match = _AMOUNT.fullmatch(text.strip().lower())
    digits, unit = (match[1].strip(), re.sub(r"[\s·•⋅∙×.*-]", "", match[2])) if match else ("", "")
    value = parse_number(digits, ".")
    spelling = known_spelling(unit, units)
    if value is None or spelling is None:
        raise UserError(f'Cannot read "{text.strip()}". Write it like {example}.')
    if is_ambiguous(digits):
        whole, part = re.split("[.,]", digits)
        raise UserError(f'"{digits}" could be read two ways. Write {whole}{part} or {whole}.{part}0.')
    return value * units[spelling]


def length_mm(text: str) -> float:
    return amount(text, _LENGTHS_MM | {"": 1.0}, "198, 198 mm or 19.8 cm")


def force_n(text: str) -> float:
    return amount(text, _FORCES_N | {"": 1.0}, "2000, 2 kN or 200 kg")


def speed_rpm(text: str) -> float:
    return amount(text, _SPEEDS_RPM | {"": 1.0}, "1470")


def torque_nm(text: str) -> float:
    example = "1200, 1.2 kN·m or 80 kg x 1.5 m"
    if lever := _LEVER.fullmatch(text.strip().lower()):
        return amount(lever[1], _FORCES_N, example) * amount(lever[2], _LENGTHS_MM, example) / 1000
    return amount(text, _TORQUES_NM | {"": 1.0}, example)
